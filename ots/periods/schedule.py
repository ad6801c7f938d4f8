"""When to switch: which of some known plans to hold in each period."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ots.actions.written import operations

Plan = frozenset[Any]  # of written actions, which mean the same in every period
_TIE_BREAK = 1e-6  # added to each action's cost, so that of equally cheap schedules the one with fewest wins


def strategies(
    costs: np.ndarray, plans: Sequence[Plan], switch_cost: float, most_actions: int | None
) -> dict[str, list[int]]:
    """For each strategy, its plan in each period.

    `costs` is each period's whole cost under each plan, and infinite where the plan has no point. The first plan is
    empty. A strategy serves every period that some plan serves, or failing that, those that need no plan.
    Through the other periods it holds the plan that it has.
    """
    choosers: dict[str, Callable[[np.ndarray], list[int] | None]] = {
        "never switch": lambda own: [0] * len(own),
        "one plan": lambda own: cheapest_plan(own, plans, switch_cost),
        "schedule": lambda own: cheapest_schedule(own, plans, switch_cost, most_actions),
        "free choice": lambda own: own.argmin(axis=1).tolist(),
    }
    has_point = np.isfinite(costs)
    found = {}
    for name, choose in choosers.items():
        for served in (has_point.any(axis=1), has_point[:, 0]):
            chosen = choose(costs[served])
            if chosen is not None:
                found[name] = _held_between(chosen, served)
                break
    return found


def _held_between(chosen: list[int], served: np.ndarray) -> list[int]:
    """From a plan for each period that is served, a plan for every period."""
    from_closed = np.array([0, *chosen])
    return from_closed[served.cumsum()].tolist()


def cheapest_plan(costs: np.ndarray, plans: Sequence[Plan], switch_cost: float) -> list[int] | None:
    """The same plan for each period; None if no plan has a point in all."""
    actions = np.array([len(plan) for plan in plans])
    totals = costs.sum(axis=0) + switch_cost * actions
    return [int(totals.argmin())] * len(costs) if totals.min() < math.inf else None


def cheapest_schedule(
    costs: np.ndarray, plans: Sequence[Plan], switch_cost: float, most_actions: int | None
) -> list[int] | None:
    """By dynamic programming, starting from the grid as it is; None if there is none.

    A state is the plan in force and the number of actions used so far. The start is a further plan, after the others.
    """
    actions = np.array(
        [[operations(old, new) for new in plans] for old in (*plans, frozenset())]
    )  # by old and new plan
    fees = actions * (switch_cost + _TIE_BREAK)
    if most_actions is not None and most_actions < actions.max() * len(costs):
        counted = actions
        levels = most_actions + 1
    else:  # the limit cannot be reached, so the actions need no counting
        counted = np.zeros_like(actions)
        levels = 1
    old_plan = np.arange(len(plans) + 1)[:, None, None]
    used_before = np.arange(levels) - counted[:, :, None]  # by old plan, new plan and actions used after the step

    least = np.full((len(plans) + 1, levels), math.inf)  # the cost of reaching each state
    least[-1, 0] = 0
    predecessors = []
    for period in costs:
        before = np.where(used_before >= 0, least[old_plan, used_before.clip(0)], math.inf)
        options = before + fees[:, :, None]
        predecessors.append(options.argmin(axis=0))
        least[:-1] = options.min(axis=0) + period[:, None]
        least[-1] = math.inf
    if least.min() == math.inf:
        return None

    plan, used = divmod(int(least.argmin()), levels)
    schedule = []
    for predecessor in reversed(predecessors):
        schedule.append(plan)
        previous = int(predecessor[plan, used])
        used -= int(counted[previous, plan])
        plan = previous
    return schedule[::-1]
