"""Formulations with nothing to switch: one dispatch, and its check in AC."""

from ots.evaluation.dispatch import dispatch
from ots.grid.plan import NO_ACTIONS
from ots.methods.answer import Answer
from ots.methods.job import Job


def solve(job: Job) -> Answer:
    job.progress.enter("dispatching")
    formulation = job.problem.formulation
    solver = "auto" if formulation.switching else job.settings.solver
    found = dispatch(job.problem.fixed(NO_ACTIONS), job.deadline, solver, job.settings.gap)
    hit_time_limit = job.deadline.passed
    solver_seconds = job.progress.seconds - found.build_seconds

    ac = None
    if formulation.is_exact and (found.point or not hit_time_limit):
        ac = found
    elif found.point:
        job.progress.enter("checking in AC")
        ac = job.in_ac(NO_ACTIONS, job.last_call)
    return Answer(
        best=found,
        base=found,
        ac=ac,
        ac_base=ac,
        hit_time_limit=hit_time_limit,
        build_seconds=found.build_seconds,
        solver_seconds=solver_seconds,
    )
