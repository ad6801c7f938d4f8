"""When to switch: which of some known plans to hold in each period."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ots.actions.written import WrittenPlan, place_of

NEVER_SWITCH = "never switch"
ONE_PLAN = "one plan"
SCHEDULE = "schedule"
FREE_CHOICE = "free choice"
_TIE_BREAK = 1e-6  # added to each action's cost, so that of equally cheap schedules the one with fewest wins
_MOST_WORK = 4e8  # transitions between states, up to which a limit on the actions is met exactly
_HALVINGS = 14


class Options(NamedTuple):
    """Of one period: the plans that have a point there, by their numbers in rising order, and its whole cost."""

    plans: np.ndarray
    costs: np.ndarray


class Plans:
    """Numbered from 0, which is the grid as it is."""

    def __init__(self, plans: Sequence[WrittenPlan]) -> None:
        items = {item: number for number, item in enumerate(dict.fromkeys(own for plan in plans for own in plan), 1)}
        places = {place: number for number, place in enumerate(dict.fromkeys(map(place_of, items)), 1)}
        # By plan, padded with zeros
        self._items = np.zeros((len(plans), max(map(len, plans))), dtype=np.int32)
        self._places = np.zeros_like(self._items)
        for number, plan in enumerate(plans):
            self._items[number, : len(plan)] = [items[item] for item in plan]
            self._places[number, : len(plan)] = [places[place_of(item)] for item in plan]
        self.sizes = np.count_nonzero(self._items, axis=1)

    def operations(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """By old and new plan: at how many places they differ."""
        both = np.concatenate([old, new])
        places, columns = np.unique(self._places[both], return_inverse=True)
        by_place = np.zeros((len(both), len(places)), dtype=np.int32)
        by_place[np.arange(len(both))[:, None], columns.reshape(len(both), -1)] = self._items[both]
        return np.count_nonzero(by_place[: len(old), None] != by_place[None, len(old) :], axis=2)

    def operations_along(self, sequence: Sequence[int]) -> list[int]:
        """At the start of each period, from the grid as it is."""
        steps = zip([0, *sequence], sequence)
        return [0 if old == new else self.operations(np.array([old]), np.array([new])).item() for old, new in steps]


def strategies(
    periods: Sequence[Options], plans: Plans, switch_cost: float, most_actions: int | None, has_order: bool = True
) -> dict[str, list[int]]:
    """For each strategy, its plan in each period. Periods that have no order in time have no schedule.

    A strategy serves every period that some plan serves, or failing that, those that need no plan. Through the other
    periods it holds the plan that it has.
    """
    choosers: dict[str, Callable[[list[Options]], list[int] | None]] = {
        NEVER_SWITCH: lambda own: [0] * len(own),
        ONE_PLAN: lambda own: cheapest_plan(own, plans, switch_cost),
        SCHEDULE: lambda own: cheapest_schedule(own, plans, switch_cost, most_actions),
        FREE_CHOICE: lambda own: [int(period.plans[period.costs.argmin()]) for period in own],
    }
    if not has_order:
        del choosers[SCHEDULE]
    by_any_plan = np.array([len(period.plans) > 0 for period in periods])
    as_it_is = np.array([0 in period.plans[:1] for period in periods])
    found = {}
    for name, choose in choosers.items():
        for served in (by_any_plan, as_it_is):
            chosen = choose([periods[number] for number in np.flatnonzero(served).tolist()])
            if chosen is not None:
                found[name] = _held_between(chosen, served)
                break
    return found


def _held_between(chosen: list[int], served: np.ndarray) -> list[int]:
    """From a plan for each period that is served, a plan for every period."""
    from_closed = np.array([0, *chosen])
    return from_closed[served.cumsum()].tolist()


def cheapest_plan(periods: Sequence[Options], plans: Plans, switch_cost: float) -> list[int] | None:
    """The same plan for each period; None if no plan has a point in all."""
    totals = (switch_cost + _TIE_BREAK) * plans.sizes
    counts = np.zeros(len(totals), dtype=int)
    for period in periods:
        totals[period.plans] += period.costs
        counts[period.plans] += 1
    totals[counts < len(periods)] = math.inf
    return [int(totals.argmin())] * len(periods) if totals.min() < math.inf else None


def cheapest_schedule(
    periods: Sequence[Options], plans: Plans, switch_cost: float, most_actions: int | None
) -> list[int] | None:
    """Starting from the grid as it is; None if there is none."""
    start = np.zeros(1, dtype=int)
    before = [start, *(period.plans for period in periods)]
    steps = [plans.operations(old, period.plans).astype(np.int16) for old, period in zip(before, periods)]
    schedule, actions = _shortest_path(periods, steps, switch_cost)
    if most_actions is None or actions <= most_actions:
        return schedule
    if sum(step.size for step in steps) * (most_actions + 1) <= _MOST_WORK:
        return _shortest_path_within(periods, steps, switch_cost, most_actions)
    return _with_a_higher_fee(periods, steps, switch_cost, most_actions)


def _shortest_path(periods: Sequence[Options], steps: list[np.ndarray], fee: float) -> tuple[list[int], int]:
    """By dynamic programming over the plan in force. Also gives the number of actions."""
    least = np.zeros(1)  # the cost of reaching each of the last period's plans
    predecessors = []
    for period, actions in zip(periods, steps):
        options = least[:, None] + (fee + _TIE_BREAK) * actions
        predecessors.append(options.argmin(axis=0))
        least = options.min(axis=0) + period.costs

    choice = int(least.argmin())
    schedule = []
    used = 0
    for period, actions, predecessor in reversed(list(zip(periods, steps, predecessors))):
        schedule.append(int(period.plans[choice]))
        used += int(actions[predecessor[choice], choice])
        choice = int(predecessor[choice])
    return schedule[::-1], used


def _shortest_path_within(
    periods: Sequence[Options], steps: list[np.ndarray], fee: float, most_actions: int
) -> list[int] | None:
    """Likewise, but a state is the plan in force and the number of actions used so far."""
    levels = np.arange(most_actions + 1)
    least = np.where(levels == 0, 0.0, math.inf)[None]
    predecessors = []
    for period, actions in zip(periods, steps):
        used_before = levels - actions[:, :, None]  # by old plan, new plan and actions used after the step
        old_plan = np.arange(len(least))[:, None, None]
        before = np.where(used_before >= 0, least[old_plan, used_before.clip(0)], math.inf)
        options = before + (fee + _TIE_BREAK) * actions[:, :, None]
        predecessors.append(options.argmin(axis=0).astype(np.int16))
        least = options.min(axis=0) + period.costs[:, None]
    if least.min() == math.inf:
        return None

    choice, used = divmod(int(least.argmin()), len(levels))
    schedule = []
    for period, actions, predecessor in reversed(list(zip(periods, steps, predecessors))):
        schedule.append(int(period.plans[choice]))
        previous = int(predecessor[choice, used])
        used -= int(actions[previous, choice])
        choice = previous
    return schedule[::-1]


def _with_a_higher_fee(
    periods: Sequence[Options], steps: list[np.ndarray], fee: float, most_actions: int
) -> list[int] | None:
    """Lagrangian relaxation of the limit: the schedule at about the lowest fee at which it keeps within it."""
    low = fee + _TIE_BREAK
    high = low + sum(float(np.ptp(period.costs)) for period in periods)  # more than any action could save
    best, actions = _shortest_path(periods, steps, high)
    if actions > most_actions:
        return None
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        schedule, actions = _shortest_path(periods, steps, middle)
        if actions <= most_actions:
            best = schedule
            high = middle
        else:
            low = middle
    return best
