"""When to switch: which of some known plans to hold in each period."""

import math
from collections.abc import Sequence

import numpy as np

from ots.grid.plan import ALL_CLOSED, Plan


def strategies(
    costs: np.ndarray, plans: Sequence[Plan], switch_cost: float, most_actions: int | None
) -> dict[str, list[int] | None]:
    """For each strategy, its plan in each period. The first plan is all closed; `costs` is by period and plan, in $."""
    whole_day = costs.sum(axis=0) + switch_cost * np.array(list(map(len, plans)))
    return {
        "never switch": [0] * len(costs),
        "one plan": [int(whole_day.argmin())] * len(costs),
        "schedule": cheapest_schedule(costs, plans, switch_cost, most_actions),
        "free choice": costs.argmin(axis=1).tolist(),
    }


def cheapest_schedule(
    costs: np.ndarray, plans: Sequence[Plan], switch_cost: float, most_actions: int | None
) -> list[int] | None:
    """By dynamic programming, starting from all closed; None if there is none."""
    actions = np.array([[len(old ^ new) for new in plans] for old in (*plans, ALL_CLOSED)])
    is_capped = most_actions is not None and most_actions < actions.max() * len(costs)
    levels = (most_actions or 0) + 1 if is_capped else 1
    spent, fees = actions * is_capped, actions * (switch_cost + 1e-6)  # at equal cost, fewer actions
    best = np.full((len(plans) + 1, levels), math.inf)  # by the plan in force, and the actions used so far
    best[-1, 0] = 0
    choices = []
    for period in costs:
        before = np.arange(levels) - spent[:, :, None]
        options = (
            np.where(before >= 0, best[np.arange(len(best))[:, None, None], before.clip(0)], math.inf)
            + fees[:, :, None]
        )
        choices.append(options.argmin(axis=0))
        best = np.vstack([options.min(axis=0) + period[:, None], np.full(levels, math.inf)])
    if best.min() == math.inf:
        return None
    plan, used = (int(index) for index in np.unravel_index(best.argmin(), best.shape))
    schedule = []
    for choice in reversed(choices):
        schedule.append(plan)
        previous = int(choice[plan, used])
        plan, used = previous, used - int(spent[previous, plan])
    return schedule[::-1]
