"""What each action of a plan is worth, and an order in which to take them. Every point behind these is confirmed."""

import itertools
import math

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.plan import ALL_CLOSED, Action, Plan
from ots.search.search import Search


def _solve(evaluator: Evaluator, plan: Plan, near: Solution, deadline: Deadline) -> Solution | None:
    """None if time ran out."""
    found = evaluator.insist(plan, near, deadline)
    return None if found.cost == math.inf and deadline.passed else found


def seconds_to_explain(search: Search) -> float:
    """Two rounds of pruning and one of ordering, with solves that are not cut short as the search's are."""
    return (3 * len(search.best.plan) / search.evaluators.cores + 4) * 2 * search.seconds_per_solve


def prune(search: Search, deadline: Deadline) -> tuple[dict[Action, float], set[Action]]:
    """Withdraws what saves less than `min_saving`. Gives the rise in cost if each action that is left goes alone.

    That is infinite where no feasible point is then found, and missing where time ran out. Also gives the actions
    whose figure dates from before others were withdrawn, since there was no time to measure it again.
    """
    known: dict[Action, float] = {}
    until = deadline.share(0.7)
    while True:
        best, actions = search.best, sorted(search.best.plan)
        solved = search.evaluators.map(_solve, ((best.plan - {action}, best, until) for action in actions))
        without = {action: found for action, found in zip(actions, solved) if found}
        savings = {action: found.cost - best.cost for action, found in without.items()}
        least = search.min_saving * abs(best.cost)
        known = {
            action: saving for action, saving in known.items() if action in best.plan and saving >= least
        } | savings
        idle = sorted((action for action in savings if savings[action] < least), key=savings.__getitem__)
        if not idle:
            return known, known.keys() - savings.keys()
        search.best = without[idle[0]]
        for action in idle[1:]:
            found = _solve(search.evaluator, search.best.plan - {action}, search.best, deadline)
            if found and found.cost - search.best.cost < least:
                search.best = found
        until = deadline.earlier(seconds_to_explain(search) / 2)  # an order matters more than a second look


def order_of_actions(search: Search, savings: dict[Action, float], deadline: Deadline) -> list[Action] | None:
    """One in which the grid can be dispatched after every step; found backwards, from the least valuable action."""
    wanted = sorted(search.best.plan, key=lambda action: (-savings.get(action, math.inf), action))
    dead_ends: set[Plan] = set()

    # Mostly the obvious order works, and its steps can be checked side by side.
    path = [search.best]
    sizes = itertools.takewhile(lambda _: not dead_ends, range(len(wanted) - 1, 0, -1))
    for found in search.evaluators.map(_solve, ((frozenset(wanted[:size]), path[-1], deadline) for size in sizes)):
        if found and len(found.plan) == len(path[-1].plan) - 1:
            path.append(found) if found.cost < math.inf else dead_ends.add(found.plan)

    rng, restart_at = np.random.default_rng(0), 2 * len(wanted)
    while path and len(path[-1].plan) > 1:
        if len(dead_ends) > restart_at:  # backing out of an early mistake step by step can take for ever
            path, wanted, restart_at = path[:1], rng.permutation(wanted).tolist(), len(dead_ends) + 2 * len(wanted)
        last = path[-1]
        steps = [action for action in reversed(wanted) if action in last.plan and last.plan - {action} not in dead_ends]
        if not steps:
            dead_ends.add(path.pop().plan)
        elif (found := _solve(search.evaluator, last.plan - {steps[0]}, last, deadline)) is None:
            return None
        elif found.cost < math.inf:
            path.append(found)
        else:
            dead_ends.add(found.plan)
            wanted.insert(0, wanted.pop(wanted.index(steps[0])))  # it is likely to be needed for some steps more
    if not path:
        return None
    plans = [ALL_CLOSED, *(found.plan for found in reversed(path))]
    return [action for before, after in itertools.pairwise(plans) for action in after - before]
