"""`dc_ots` with actions that no model has variables for, such as splits. The plan is then the search's."""

from ots.evaluation.dispatch import dispatch
from ots.grid.plan import NO_ACTIONS
from ots.methods.answer import Answer, settled
from ots.methods.driver import drive
from ots.methods.job import Job
from ots.methods.searches import DC

# Shares of the time that is left
_AS_IT_IS, _AS_IT_IS_IN_AC, _SEARCH = 0.5, 0.3, 0.75


def solve(job: Job) -> Answer:
    problem = job.problem
    job.progress.enter("dispatching the grid as it is")
    base = dispatch(problem.fixed(NO_ACTIONS), job.deadline.share(_AS_IT_IS))
    ac_base = job.in_ac(NO_ACTIONS, job.deadline.share(_AS_IT_IS_IN_AC))
    job.progress.record(base.cost)

    found = drive(job.until(job.deadline.share(_SEARCH)), DC)
    plan = found.best.plan
    best = dispatch(problem.fixed(plan), job.last_call) if plan else base
    if best.cost < base.cost:
        job.progress.enter("checking in AC")
        ac = job.in_ac(plan, job.last_call)
    else:
        best, ac = base, ac_base
    return Answer(
        best=settled(job, best, found.bound, best.error),
        base=base,
        ac=ac if best.point else None,
        ac_base=ac_base,
        hit_time_limit=found.hit_time_limit,
        solver_seconds=job.progress.seconds,
    )
