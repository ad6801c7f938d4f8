"""`security=n-1` in AC: one dispatch, and one plan, for all outages."""

import math
from dataclasses import replace

from ots.bounds.relaxation import Relaxation
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_closed import secure_closed_grid
from ots.grid.plan import ALL_CLOSED
from ots.methods.alternatives import before_alternatives, choose_alternatives, look_for_alternatives
from ots.methods.explanation import explain
from ots.methods.job import Answer, Job
from ots.methods.left_out import note_left_out
from ots.search.enumeration import count_of_plans, is_enumerable, try_all_plans
from ots.search.explain import seconds_to_explain
from ots.search.search import Search
from ots.workers import Team

_EFFORT = 0.02  # of the plain search's patience, since each solve takes a hundred times as long
_ROOT_SECONDS_PER_BRANCH = 3e-3


def solve_secure_ac(job: Job) -> Answer:
    problem, settings, progress, answer = job.problem, job.settings, job.progress, Answer()
    progress.enter("making the closed grid secure")
    evaluator = SecureAcEvaluator(problem)
    share = 0.35 if problem.has_choices and not evaluator.is_hard else 0.9
    closed = secure_closed_grid(job.problem, evaluator, job.deadline.share(share), job.last_call)
    base = best = closed.solution
    if not note_left_out(job, answer, closed.left_out):
        base = best = Solution(ALL_CLOSED)
    progress.record(base.cost)
    bound = math.inf if closed.failure.status == "infeasible" and not problem.has_choices else -math.inf
    if problem.formulation.switching and bound < math.inf:
        bound = _bound(job)
    if problem.has_choices and base.cost < math.inf:
        base, best = _search(replace(job, problem=replace(problem, criterion=evaluator.criterion)), base, bound, answer)
        if not evaluator.is_hard and not _still_unsolvable(evaluator, base, closed.left_out):
            base = closed.solution

    answer.base = answer.ac_base = evaluator.dispatch(base) if base.state else closed.failure
    answer.best = found = evaluator.dispatch(best) if best.plan and best.cost < base.cost else answer.base
    if problem.formulation.switching:
        answer.settle(found, bound, settings.gap, closed.failure.error)
        if found is answer.base:
            answer.action_savings, answer.action_order = {}, []
        elif len(best.plan) == 1:  # the closed grid has been refined since
            answer.action_savings = dict.fromkeys(best.plan, base.cost - best.cost)
    answer.ac = found if found.point else None
    answer.hit_time_limit |= answer.best.status != "optimal" and job.deadline.left < 0.1 * settings.time_limit
    answer.solver_seconds = progress.seconds
    return answer


def _bound(job: Job) -> float:
    """The relaxation leaves the outages out, and no violation is negative, so it bounds secure plans too."""
    if len(job.grid.branches) * _ROOT_SECONDS_PER_BRANCH > job.deadline.left:
        return -math.inf
    job.progress.enter("bounding")
    relaxation = Relaxation(job.problem)
    bound = relaxation.solve(relaxation.root, job.deadline.share(0.3), 1e-4 * relaxation.layout.price).bound
    job.progress.record(bound=bound)
    return bound


def _search(job: Job, base: Solution, bound: float, answer: Answer) -> tuple[Solution, Solution]:
    """Gives the closed grid's solution too, which a plan's dispatch may have led to a better one."""
    settings, progress = job.settings, job.progress
    main = before_alternatives(job)
    with Team(job.cores, job.problem) as team:
        evaluators = team.share(SecureAcEvaluator)
        search = Search(evaluators, base, settings.seed, settings.min_saving, progress, _EFFORT)
        search.target = bound + settings.gap * abs(bound) if math.isfinite(bound) else -math.inf

        def deadline(job: Job = main) -> Deadline:
            """Solves that explain a plan are not cut short, and take about three times as long."""
            return job.deadline.earlier(min(3 * seconds_to_explain(search) / job.cores, 0.35 * settings.time_limit))

        progress.enter("searching")
        first = main.deadline.earlier(0.25 * main.deadline.left)
        search.run(first)
        if search.best.cost > search.target and (
            (search.choices.budget == 1 and is_enumerable(search.choices))
            or 5 * count_of_plans(search.choices) * search.seconds_per_solve < job.cores * deadline().left
        ):
            progress.enter("trying every plan")
            answer.all_plans_tried = try_all_plans(search, deadline())
        search.run(deadline())
        answer.hit_time_limit = not search.finished
        candidates = look_for_alternatives(job, search, deadline(job))
        progress.enter("checking the plan")
        search.offer(evaluators.local.refined(search.best, job.last_call.share(0.15)))
        explain(search, answer, job.last_call.share(0.85), KernelEvaluator(job.problem))
        choose_alternatives(job, search, candidates, answer)
        return evaluators.local.refined(search.base, job.last_call), search.best


def _still_unsolvable(evaluator: SecureAcEvaluator, base: Solution, outages: list[int]) -> bool:
    chosen = evaluator.criterion.present(ALL_CLOSED, outages)
    exposure = evaluator.secure.exposures.at(base.state.trial.point, chosen, Deadline(math.inf, False))
    return exposure is not None and len(exposure.diverging) == len(outages)
