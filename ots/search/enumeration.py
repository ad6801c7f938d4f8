"""Where there are few plans, every one is tried."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import Choices
from ots.grid.plan import ALL_CLOSED, Action, Plan, openings
from ots.search.descent import score
from ots.search.search import Search
from ots.search.tuning import TUNING

_MARGIN = 5  # times the best cost, above it, at which a solve is dropped: an early estimate can be far too high


def count_of_plans(choices: Choices) -> int:
    """At most; and beyond 20 actions of a kind, just very many."""
    ways = sum(own.count_of_splits for own in choices.substations.values())
    kinds = (len(choices.switchable), choices.most_openings), (ways, choices.most_splits)
    return math.prod(sum(math.comb(count, taken) for taken in range(min(most, 20) + 1)) for count, most in kinds)


def is_enumerable(choices: Choices) -> bool:
    return count_of_plans(choices) * (choices.size + 100) <= TUNING.enumeration_work


def try_all_plans(search: Search, deadline: Deadline) -> bool:
    """True if it finished. Time may run out, so plans with the openings that look best alone come first."""
    choices, base = search.choices, search.base
    actions = choices.additions(base.plan, choices.every_action())
    if branches := openings(actions):
        order = np.argsort(search.evaluator.estimate(base, branches, search.rng, deadline), kind="stable")
        actions[: len(branches)] = [branches[index] for index in order]
    waiting, finished = deque(actions), True
    at_once = 1 if choices.budget > 1 else math.ceil(len(actions) / 300)

    def calls() -> Iterator[tuple[list[Action], int, Solution, Solution, float, Deadline]]:
        while waiting and not deadline.passed:
            near = base if base.cost < math.inf or search.best.cost == math.inf else search.best
            firsts = [waiting.popleft() for _ in range(min(at_once, len(waiting)))]
            later = list(waiting) if choices.budget > 1 else []
            yield firsts + later, len(firsts), near, search.best, search.action_cost, deadline

    for found, is_whole in search.evaluators.map(_best_with, calls()):
        search.offer(found)
        finished &= is_whole
    return finished and not waiting


def _best_with(
    evaluator: Evaluator,
    actions: Sequence[Action],
    firsts: int,
    near: Solution,
    best: Solution,
    action_cost: float,
    deadline: Deadline,
) -> tuple[Solution, bool]:
    """Of `best`, and every plan of these actions that has one of the `firsts`. Also whether there was time for all."""

    def extend(plan: Plan, allowed: Sequence[Action], count: int, start: Solution) -> None:
        nonlocal best
        for index, action in enumerate(allowed[:count]):
            if deadline.passed:
                return
            found = evaluator.evaluate(plan | {action}, start, deadline, best.cost + _MARGIN * abs(best.cost))
            if found.cost < math.inf and score(found, action_cost) < score(best, action_cost):
                best = checked if (checked := evaluator.confirm(found)).cost < math.inf else best
            if len(found.plan) < evaluator.choices.budget:
                later = evaluator.choices.additions(found.plan, allowed[index + 1 :])
                extend(found.plan, later, len(later), found if found.cost < math.inf else start)

    extend(ALL_CLOSED, actions, firsts, near)
    return best, not deadline.passed
