"""`security=n-1` in AC: one dispatch, and one plan, for all outages."""

import math
from dataclasses import replace

from ots.clock import NEVER
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_dispatch import SecureBase, secure_base
from ots.grid.plan import NO_ACTIONS
from ots.methods.answer import Answer, Explanation, settled
from ots.methods.bounding import relaxed_bound
from ots.methods.driver import drive
from ots.methods.job import Job
from ots.methods.left_out import note_left_out
from ots.methods.searches import SECURE_AC

# Shares of the time limit. With a price, the grid as it is has an answer at any moment, so it can be cut short.
_AS_IT_IS, _AS_IT_IS_WITH_A_PRICE = 0.9, 0.35
_NEARLY_OVER = 0.1


def solve(job: Job) -> Answer:
    problem = job.problem
    job.progress.enter("making the grid as it is secure")
    evaluator = SecureAcEvaluator(problem, job.cores)
    share = _AS_IT_IS_WITH_A_PRICE if problem.has_choices and not evaluator.is_hard else _AS_IT_IS
    closed = secure_base(problem, evaluator, job.deadline.share(share), job.last_call)
    if not note_left_out(job, closed.left_out):
        closed = closed._replace(solution=Solution(NO_ACTIONS))
    job.progress.record(closed.solution.cost)

    has_a_start = problem.has_choices and closed.solution.cost < math.inf
    answer = _searched(job, evaluator, closed) if has_a_start else _unswitched(job, evaluator, closed)
    is_late = answer.best.status != "optimal" and job.deadline.left < _NEARLY_OVER * job.settings.time_limit
    return replace(answer, hit_time_limit=answer.hit_time_limit or is_late, solver_seconds=job.progress.seconds)


def _dispatched(evaluator: SecureAcEvaluator, closed: SecureBase, base: Solution) -> Dispatch:
    return evaluator.dispatch(base) if base.state else closed.failure


def _unswitched(job: Job, evaluator: SecureAcEvaluator, closed: SecureBase) -> Answer:
    base = _dispatched(evaluator, closed, closed.solution)
    answer = Answer(best=base, base=base, ac=base if base.point else None, ac_base=base)
    if not job.problem.formulation.switching:
        return answer
    is_infeasible = closed.failure.status == "infeasible" and not job.problem.has_choices
    bound = math.inf if is_infeasible else relaxed_bound(job)
    return replace(answer, best=settled(job, base, bound, closed.failure.error), explanation=Explanation({}, []))


def _searched(job: Job, evaluator: SecureAcEvaluator, closed: SecureBase) -> Answer:
    found = drive(job.enforcing(evaluator.criterion.enforced), SECURE_AC, closed.solution, evaluator)
    # A plan's dispatch may have led to a better one for the grid as it is. That must leave out the same outages.
    as_it_is = found.base
    if not (evaluator.is_hard or _still_unsolvable(evaluator, as_it_is, closed.left_out)):
        as_it_is = closed.solution
    base = _dispatched(evaluator, closed, as_it_is)

    plan = found.best.plan
    saving = as_it_is.cost - found.best.cost
    best = evaluator.dispatch(found.best) if plan and saving > 0 else base
    explanation = found.explanation
    if best is base:
        explanation = replace(explanation, savings={}, order=[])
    elif len(plan) == 1:  # the grid as it is has been refined since
        explanation = replace(explanation, savings=dict.fromkeys(plan, saving))
    return Answer(
        best=settled(job, best, found.bound, closed.failure.error),
        base=base,
        ac=best if best.point else None,
        ac_base=base,
        explanation=explanation,
        all_plans_tried=found.all_plans_tried,
        hit_time_limit=found.hit_time_limit,
    )


def _still_unsolvable(evaluator: SecureAcEvaluator, base: Solution, outages: list[int]) -> bool:
    grid = evaluator.grid
    chosen = evaluator.criterion.present(grid, grid.topology(NO_ACTIONS), outages)
    after = evaluator.secure.limits.state_at(base.state.trial.point, chosen, NEVER)
    return after is not None and len(after.diverging) == len(outages)
