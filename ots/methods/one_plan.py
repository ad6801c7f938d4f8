"""The plans that are cheapest to hold through many periods. None need be the best of any one of them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from time import monotonic

import numpy as np

from ots.actions.written import WrittenPlan, written
from ots.clock import Deadline
from ots.evaluation.over_periods import OverPeriods
from ots.grid.plan import NO_ACTIONS, Plan
from ots.methods.driver import drive
from ots.methods.job import Job
from ots.methods.searches import OVER_PERIODS
from ots.periods.costing import Costing

_MOST_BRANCHES = 20_000  # in all the periods that guide the search
_SETTING_UP = 0.2  # share of the time
_SEARCHING = 0.9  # share of the rest
_HELD = 0.15  # share of a period's time that the plans may take
_MOST_PLANS = 12
_FEW_ACTIONS = 4  # up to which every part of the best plan is tried


def plans_to_hold(
    job: Job, hours: np.ndarray, costing_of: Callable[[int], Costing], period_seconds: float
) -> list[WrittenPlan]:
    """The best first, and as many as each period has time for. The job's grid has the equipment of all the periods.

    A period that is not feasible without switching has no say, as in any total.
    """
    started = monotonic()
    costings, weights = _sample(job, hours, costing_of)
    if not costings:
        return []
    setting_up = (monotonic() - started) / len(costings)
    is_secure = job.settings.security != "none"
    choices = job.problem.choices(keeps_loops=is_secure)
    evaluator = OverPeriods(choices, [costing.evaluator for costing in costings], weights)
    base = evaluator.joined(NO_ACTIONS, [costing.base for costing in costings])

    best = drive(replace(job, cores=1).until(job.deadline.share(_SEARCHING)), OVER_PERIODS, base, evaluator).best
    for part in _parts(best.plan):
        if part not in evaluator.costs and choices.allows(part):
            evaluator.evaluate(part, best, job.deadline)

    plan_seconds = setting_up / (2 if is_secure else 4)  # roughly
    most = int(np.clip(_HELD * period_seconds / plan_seconds, 1, _MOST_PLANS))
    gaining = {plan: cost for plan, cost in evaluator.costs.items() if cost < base.cost - evaluator.resolution}
    return [written(job.grid, plan) for plan in _varied(gaining)[:most]]


def _sample(job: Job, hours: np.ndarray, costing_of: Callable[[int], Costing]) -> tuple[list[Costing], list[float]]:
    """As many periods as there is time and room for, with weights that make their sum stand for that of all.

    Reference: Duffield, Lund and Thorup, "Priority sampling for estimation of arbitrary subset sums" (2007).
    """
    priorities = hours / (1 - np.random.default_rng(job.settings.seed).random(len(hours)))
    deadline: Deadline = job.deadline.share(_SETTING_UP)
    most = max(2, _MOST_BRANCHES // len(job.grid.branches))
    taken: dict[int, Costing] = {}
    threshold = 0.0
    for period in np.argsort(-priorities)[: np.count_nonzero(hours)].tolist():
        if len(taken) == most or (deadline.passed and len(taken) > 1) or job.deadline.passed:
            threshold = priorities[period]
            break
        costing = costing_of(period)
        if costing.base.cost < math.inf:
            taken[period] = costing
    return list(taken.values()), [max(hours[period], threshold) for period in taken]


def _parts(plan: Plan) -> Iterator[Plan]:
    """With a cost on each action, a part of the best plan may be the one to hold."""
    sizes = range(1, len(plan)) if len(plan) <= _FEW_ACTIONS else (1, len(plan) - 1)
    for size in sizes:
        yield from map(frozenset, combinations(sorted(plan), size))


def _varied(costs: dict[Plan, float]) -> list[Plan]:
    """The best of each size comes before the second best of any. One that a part of it matches is left out."""

    def has_an_idle_action(plan: Plan) -> bool:
        least_worth = 1e-6 * abs(costs[plan])
        return any(costs.get(plan - {action}, math.inf) < costs[plan] + least_worth for action in plan)

    rank_in_its_size: dict[Plan, int] = {}
    counts: dict[int, int] = {}
    for plan in sorted(costs, key=costs.__getitem__):
        if not has_an_idle_action(plan):
            rank_in_its_size[plan] = counts[len(plan)] = counts.get(len(plan), 0) + 1
    return sorted(rank_in_its_size, key=rank_in_its_size.__getitem__)
