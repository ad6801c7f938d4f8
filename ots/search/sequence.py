"""The cheapest sequence of known plans over time, by dynamic programming."""

import math
from collections.abc import Sequence

import numpy as np

from ots.grid.network import ALL_CLOSED, Plan


def cheapest_sequence(
    costs: np.ndarray, plans: Sequence[Plan], switch_cost: float, most_actions: int | None
) -> list[int] | None:
    """A plan for each period, starting from all closed; None if there is none. `costs` is by period and plan, in $."""
    actions = np.array([[len(old ^ new) for new in plans] for old in (*plans, ALL_CLOSED)])
    is_capped = most_actions is not None and most_actions < actions.max() * len(costs)
    levels = (most_actions or 0) + 1 if is_capped else 1
    spent, toll = actions * is_capped, actions * (switch_cost + 1e-6)  # at equal cost, fewer actions
    best = np.full((len(plans) + 1, levels), math.inf)  # by the plan in force, and the actions used so far
    best[-1, 0] = 0
    choices = []
    for period in costs:
        before = np.arange(levels) - spent[:, :, None]
        options = (
            np.where(before >= 0, best[np.arange(len(best))[:, None, None], before.clip(0)], math.inf)
            + toll[:, :, None]
        )
        choices.append(options.argmin(axis=0))
        best = np.vstack([options.min(axis=0) + period[:, None], np.full(levels, math.inf)])
    if best.min() == math.inf:
        return None
    plan, used = (int(index) for index in np.unravel_index(best.argmin(), best.shape))
    sequence = []
    for choice in reversed(choices):
        sequence.append(plan)
        previous = int(choice[plan, used])
        plan, used = previous, used - int(spent[previous, plan])
    return sequence[::-1]
