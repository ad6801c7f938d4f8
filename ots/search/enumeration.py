"""Where there are few plans, every one is tried."""

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.plan import Action, Choices, Plan
from ots.search.descent import score
from ots.search.search import Search
from ots.search.tuning import TUNING

_MARGIN = 5  # times the best cost, above it, at which a solve is dropped: an early estimate can be far too high


def count_of_plans(choices: Choices) -> int:
    """At most; and beyond 20 actions, just very many."""
    return sum(math.comb(len(choices.actions), count) for count in range(min(choices.budget, 20) + 1))


def is_enumerable(choices: Choices) -> bool:
    return count_of_plans(choices) * (choices.size + 100) <= TUNING.enumeration_work


def try_all_plans(search: Search, deadline: Deadline) -> bool:
    """True if it finished. Time may run out, so plans with the actions that look best alone come first."""
    choices, base = search.choices, search.base
    if not choices.budget:
        return True
    actions = choices.additions(base.plan, choices.actions)
    order = np.argsort(search.evaluator.estimate(base, actions, search.rng, deadline), kind="stable")
    waiting, finished = deque(actions[index] for index in order), True

    def calls() -> Iterator[tuple[Action, list[Action], Solution, Solution, float, Deadline]]:
        while waiting and not deadline.passed:
            near = base if base.cost < math.inf or search.best.cost == math.inf else search.best
            yield waiting.popleft(), list(waiting), near, search.best, search.action_cost, deadline

    for found, is_whole in search.evaluators.map(_best_with, calls()):
        search.offer(found)
        finished &= is_whole
    return finished and not waiting


def _best_with(
    evaluator: Evaluator,
    first: Action,
    others: Sequence[Action],
    near: Solution,
    best: Solution,
    action_cost: float,
    deadline: Deadline,
) -> tuple[Solution, bool]:
    """Of `best`, and every plan that has `first` and else only `others`. Also whether there was time for all."""

    def visit(plan: Plan, later: Sequence[Action], start: Solution) -> None:
        nonlocal best
        later = evaluator.choices.additions(plan, later) if len(plan) < evaluator.choices.budget else []
        found = evaluator.evaluate(plan, start, deadline, best.cost + _MARGIN * abs(best.cost))
        if found.cost < math.inf and score(found, action_cost) < score(best, action_cost):
            best = checked if (checked := evaluator.confirm(found)).cost < math.inf else best
        for index, action in enumerate(later):
            if not deadline.passed:
                visit(plan | {action}, later[index + 1 :], found if found.cost < math.inf else start)

    visit(frozenset([first]), others, near)
    return best, not deadline.passed
