"""Where there are few plans, every one is tried."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import SWITCHES, Choices, group_of
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.search.descent import score
from ots.search.search import Search
from ots.search.tuning import TUNING

MARGIN = 5.0  # times the best cost, above it, at which a solve is dropped: an early estimate can be far too high
_MOST_CALLS = 300  # for single actions, which are too quick to be sent to a worker one by one


def count_of_plans(choices: Choices) -> int:
    """At most; and beyond 20 actions of a kind, just very many."""
    # Without a closing, an opening that is barred now stays so.
    switches = choices.switches if choices.grid.initially_open else choices.free_switches(NO_ACTIONS, choices.switches)
    counts = {SWITCHES: [1] * len(switches)}
    for site in choices.sites.values():
        counts.setdefault(group_of(site.first), []).append(site.count)
    return math.prod(_ways(own, min(choices.most[group], 20)) for group, own in counts.items())


def _ways(counts: list[int], most: int) -> int:
    """To take an action at up to `most` sites, which have so many actions each."""
    by_size = [1] + [0] * most
    for count, sites in Counter(counts).items():
        own = [math.comb(sites, size) * count**size for size in range(most + 1)]
        by_size = [sum(by_size[part] * own[size - part] for part in range(size + 1)) for size in range(most + 1)]
    return sum(by_size)


def is_enumerable(choices: Choices) -> bool:
    return count_of_plans(choices) * (choices.size + 100) <= TUNING.enumeration_work


def try_all_plans(search: Search, deadline: Deadline, margin: float = MARGIN) -> bool:
    """True if it finished. Time may run out, so plans with the openings that look best alone come first."""
    choices = search.choices
    base = search.base
    waiting = deque(_in_order_of_trial(search, deadline))
    finished = True
    at_once = 1 if choices.budget > 1 else math.ceil(len(waiting) / _MOST_CALLS)

    def calls() -> Iterator[tuple[list[Action], int, Solution, Solution, float, float, Deadline]]:
        while waiting and not deadline.passed:
            near = base if base.cost < math.inf or search.best.cost == math.inf else search.best
            firsts = [waiting.popleft() for _ in range(min(at_once, len(waiting)))]
            later = list(waiting) if choices.budget > 1 else []
            yield firsts + later, len(firsts), near, search.best, search.action_cost, margin, deadline

    for found, is_whole in search.evaluators.map(_best_with, calls()):
        search.offer(found)
        finished &= is_whole
    return finished and not waiting


def _in_order_of_trial(search: Search, deadline: Deadline) -> list[Action]:
    """Closings come first, since some other actions keep the grid connected only after one."""
    choices = search.choices
    actions = choices.every_action()
    if not (choices.grid.initially_open and choices.budget > 1):
        actions = choices.additions(search.base.plan, actions)
    switches = [action for action in actions if action.is_switch]
    if switches:
        changes = search.evaluator.estimate(search.base, [action.index for action in switches], search.rng, deadline)
        switches = [switches[n] for n in np.argsort(changes, kind="stable")]
    switches.sort(key=lambda action: action.index not in choices.grid.initially_open)
    return switches + [action for action in actions if not action.is_switch]


def _best_with(
    evaluator: Evaluator,
    actions: Sequence[Action],
    firsts: int,
    near: Solution,
    best: Solution,
    action_cost: float,
    margin: float,
    deadline: Deadline,
) -> tuple[Solution, bool]:
    """Of `best`, and every plan of these actions that has one of the `firsts`. Also whether there was time for all."""

    def extend(plan: Plan, allowed: Sequence[Action], count: int, start: Solution) -> None:
        nonlocal best
        for index, action in enumerate(allowed[:count]):
            if deadline.passed:
                return
            found = evaluator.evaluate(plan | {action}, start, deadline, best.cost + margin * abs(best.cost))
            is_better = found.cost < math.inf and score(found, action_cost) < score(best, action_cost)
            if is_better and evaluator.confirm(found).cost < math.inf:
                best = found
            if len(found.plan) < evaluator.choices.budget:
                later = evaluator.choices.additions(found.plan, allowed[index + 1 :])
                extend(found.plan, later, len(later), found if found.cost < math.inf else start)

    possible = evaluator.choices.additions(NO_ACTIONS, actions[:firsts])
    extend(NO_ACTIONS, [*possible, *actions[firsts:]], len(possible), near)
    return best, not deadline.passed
