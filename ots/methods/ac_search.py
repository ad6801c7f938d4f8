"""`ac_ots` on its fast path: search for plans and tighten the bound in turn, then verify and explain the best."""

import math
from dataclasses import replace
from itertools import pairwise

from ots.bounds.branching import Brancher
from ots.bounds.tree import BoundTree
from ots.clock import Deadline, interrupted
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import ALL_CLOSED
from ots.methods.alternatives import before_alternatives, choose_alternatives, look_for_alternatives
from ots.methods.explanation import explain
from ots.methods.in_ac import priced, pyomo_seconds, solved_anyhow
from ots.methods.job import Answer, Job
from ots.progress import Progress
from ots.search.enumeration import is_enumerable, try_all_plans
from ots.search.explain import seconds_to_explain
from ots.search.search import Search
from ots.solvers.outcome import judge
from ots.workers import Team

_ROOT_SECONDS_PER_BRANCH = 3e-4  # to build the relaxation, which cannot be cut short, and for its first iterations
_FIRST_TURN = 30.0  # seconds, or a quarter of the time limit, in which the search has all cores
_TURN = 0.05  # of the time limit, for each later turn of the search or of the bound
_PLAN_WEIGHT = 30  # a cheaper plan is a saving, and a higher bound is only knowledge


def solve_by_search(job: Job) -> Answer:
    settings, progress, answer = job.settings, job.progress, Answer()
    progress.enter("dispatching with all branches closed")
    with Team(job.cores, job.problem) as team:
        evaluators = team.share(KernelEvaluator)
        evaluator, answer.build_seconds = evaluators.local, progress.seconds
        base, by_ipopt = solved_anyhow(job, evaluator, ALL_CLOSED, Solution(ALL_CLOSED))
        search = Search(evaluators, base, settings.seed, settings.min_saving, progress)
        tree = BoundTree(team.share(Brancher, lazily=True), search, settings.gap)
        _search_and_bound(before_alternatives(job), search, tree, answer)
        candidates = look_for_alternatives(job, search, _before_finishing(search, job))
        progress.enter("checking the plan")
        explain(search, answer, job.last_call.earlier(pyomo_seconds(job) / 2 + 6 * search.seconds_per_solve))
        choose_alternatives(job, search, candidates, answer)

    answer.base = min(priced(job, evaluator, search.base), by_ipopt, key=lambda found: found.cost)
    best = priced(job, evaluator, search.best) if search.best.plan else answer.base
    if answer.base.cost <= best.cost:
        best, answer.action_savings, answer.action_order = answer.base, {}, []
    answer.settle(replace(best, solver=best.solver or "ipopt"), tree.bound, settings.gap, by_ipopt.error)
    is_infeasible = "infeasible" in (by_ipopt.status, answer.best.status)
    answer.ac, answer.ac_base = best if best.point else None, Dispatch("infeasible") if is_infeasible else answer.base
    answer.all_plans_tried |= judge(best.cost, tree.bound, min(settings.gap, 1e-4)).status in ("optimal", "infeasible")
    answer.solver_seconds = progress.seconds - answer.build_seconds
    return answer


def _search_and_bound(job: Job, search: Search, tree: BoundTree, answer: Answer) -> None:
    progress, limit, essential = job.progress, job.settings.time_limit, job.deadline.earlier(-1.5)

    def search_until(pause: Deadline) -> None:
        progress.enter("searching")
        # It also pauses now and then, since a plan that has grown needs more time to explain.
        while not search.run(deadline := _before_finishing(search, job), pause=min(pause, deadline.share(0.3))):
            if pause.passed:
                break

    def bound_until(pause: Deadline) -> None:
        progress.enter("tightening the bound")
        tree.run(_before_finishing(search, job), pause)

    if search.base.cost < math.inf:  # else the relaxation may prove at once that no plan is feasible
        search_until(Deadline.after(min(0.25 * limit, 0.5)))
    if len(job.problem.grid.branches) * _ROOT_SECONDS_PER_BRANCH < essential.left:
        progress.enter("bounding")
        tree.solve_root(essential)
    if tree.bound == math.inf:
        return
    search_until(min(_before_finishing(search, job).share(0.95), Deadline.after(max(_FIRST_TURN, 0.25 * limit))))
    if is_enumerable(search.choices):
        bound_until(_before_finishing(search, job).share(0.2))
        if search.best.cost > search.target:
            progress.enter("trying every plan")
            answer.all_plans_tried = try_all_plans(search, _before_finishing(search, job).share(0.9))

    plans, bounds = Gains(progress.seconds, _costs(progress)), Gains(0.0, [])
    while not ((search.finished and tree.finished) or _before_finishing(search, job).passed):
        started, cost, bound, pause = progress.seconds, search.best.cost, tree.bound, Deadline.after(_TURN * limit)
        is_search_due = _PLAN_WEIGHT * plans.rate >= bounds.rate or 2 * plans.seconds < bounds.seconds
        if tree.finished or (is_search_due and not (search.finished or answer.all_plans_tried)):
            search_until(pause)
            plans.add(progress.seconds - started, cost - search.best.cost)
        else:
            bound_until(pause)
            bounds.add(progress.seconds - started, tree.bound - bound)
    answer.hit_time_limit = not (search.finished and tree.finished and tree.bound > -math.inf)
    if tree.bound == -math.inf and not interrupted.is_set():
        answer.warnings.append(
            "There is no bound: the time limit is too short for the relaxation of a grid this large."
        )


class Gains:
    """How fast the plan, or the bound, has improved in the later half of its own time."""

    def __init__(self, seconds: float, gains: list[tuple[float, float]]) -> None:
        self.seconds, self.gains = seconds, gains

    def add(self, seconds: float, gain: float) -> None:
        self.seconds += seconds
        self.gains.append((self.seconds, gain))

    @property
    def rate(self) -> float:
        recent = sum(gain for when, gain in self.gains if when > self.seconds / 2 and math.isfinite(gain))
        return 2 * recent / self.seconds if self.seconds else math.inf


def _costs(progress: Progress) -> list[tuple[float, float]]:
    return [(after[0], before[1] - after[1]) for before, after in pairwise(progress.history)]


def _before_finishing(search: Search, job: Job) -> Deadline:
    """Finishing may use the overtime that a time limit allows, but is not planned to use more than half of it."""
    needed = min(seconds_to_explain(search), 0.3 * job.settings.time_limit) + pyomo_seconds(job)
    return job.deadline.earlier(max(0.0, needed - (job.last_call.at - job.deadline.at) / 2))
