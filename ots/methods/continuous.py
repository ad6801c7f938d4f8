"""Formulations with nothing to switch: one dispatch, and its check in AC."""

from ots.evaluation.dispatch import dispatch
from ots.grid.plan import ALL_CLOSED
from ots.methods.job import Answer, Job


def solve_continuous(job: Job) -> Answer:
    job.progress.enter("dispatching")
    solver = "auto" if job.problem.formulation.switching else job.settings.solver
    found = dispatch(job.problem.fixed(ALL_CLOSED), job.deadline, solver, job.settings.gap)
    answer = Answer(found, found, hit_time_limit=job.deadline.passed, build_seconds=found.build_seconds)
    answer.solver_seconds = job.progress.seconds - found.build_seconds
    if job.problem.formulation.is_exact:
        answer.ac = answer.ac_base = found if found.point or not answer.hit_time_limit else None
    elif found.point:
        job.progress.enter("checking in AC")
        answer.ac = answer.ac_base = job.in_ac(ALL_CLOSED, job.last_call)
    return answer
