"""What each action of a plan is worth, and an order in which to take them. Every point behind these is confirmed."""

import itertools
import math

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.plan import ALL_CLOSED, Action, Plan, splits
from ots.search.search import Search


def _solve(evaluator: Evaluator, plan: Plan, near: Solution, deadline: Deadline) -> Solution | None:
    """None if time ran out."""
    found = evaluator.insist(plan, near, deadline)
    return None if found.cost == math.inf and deadline.passed else found


def seconds_to_explain(search: Search) -> float:
    """Three rounds of pruning on all cores, and one of ordering. These solves are not cut short as the search's are."""
    return ((3 / search.evaluators.cores + 1.5) * len(search.best.plan) + 4) * 2 * search.seconds_per_solve


def prune(search: Search, deadline: Deadline, withdraws: bool = True) -> tuple[dict[Action, float], set[Action]]:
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
        if len(actions) == 1 and search.base.cost < math.inf:
            without[actions[0]] = min([search.base, *without.values()], key=lambda found: found.cost)
        savings = {action: found.cost - best.cost for action, found in without.items()}
        least = search.min_saving * abs(best.cost) if withdraws else -math.inf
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


def order_of_actions(
    evaluator: Evaluator, base: Solution, best: Solution, savings: dict[Action, float], deadline: Deadline
) -> list[Action] | None:
    """One in which the grid can be dispatched after every step. None if there is none, or if time ran out.

    Backing out of an early mistake step by step can take for ever, so it starts again, from each end in turn.
    """
    plan, rng = best.plan, np.random.default_rng(0)
    wanted = sorted(plan, key=lambda action: (-savings.get(action, math.inf), action))
    closed = base if base.cost < math.inf else Solution(ALL_CLOSED) if splits(plan) else best._replace(plan=ALL_CLOSED)
    dead_ends = {plan: set[Plan](), ALL_CLOSED: set[Plan]()}  # by goal
    for start, goal in itertools.cycle([(closed, plan), (best, ALL_CLOSED)]):
        path, patience = [start], len(dead_ends[goal]) + len(plan) + 10
        while path and len(dead_ends[goal]) < patience:
            here = path[-1].plan
            if len(left := here ^ goal) <= 1:
                steps = [step for a, b in itertools.pairwise(path) for step in a.plan ^ b.plan] + list(left)
                return steps if goal == plan else steps[::-1]
            action = next((a for a in wanted if a in left and here ^ {a} not in dead_ends[goal]), None)
            if action is None:
                dead_ends[goal].add(path.pop().plan)
            elif (found := _solve(evaluator, here ^ {action}, path[-1], deadline)) is None:
                return None
            elif found.cost < math.inf:
                path.append(found)
            else:
                dead_ends[goal].add(found.plan)
                wanted.append(wanted.pop(wanted.index(action)))  # it is likely to fail for some steps more
        if not path:
            break
        wanted = [wanted[index] for index in rng.permutation(len(wanted))]
    return None
