"""What each action of a plan is worth, and an order in which to take them. Every point behind these is confirmed."""

import itertools
import math

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.search.search import Search

_FIRST_ROUND = 0.7  # share of the time for pruning
_SPARE_DEAD_ENDS = 10  # beyond one for each action, before the search for an order starts again


def _solve(evaluator: Evaluator, plan: Plan, near: Solution, deadline: Deadline) -> Solution | None:
    """None if time ran out."""
    found = evaluator.insist(plan, near, deadline)
    return None if found.cost == math.inf and deadline.passed else found


def seconds_to_explain(search: Search) -> float:
    """Three rounds of pruning on all cores, and one of ordering. These solves are not cut short as the search's are."""
    solves = (3 / search.evaluators.cores + 1.5) * len(search.best.plan) + 4
    return solves * 2 * search.seconds_per_solve


def prune(search: Search, deadline: Deadline, withdraws: bool = True) -> tuple[dict[Action, float], set[Action]]:
    """Withdraws what saves less than `min_saving`. Gives the rise in cost if each action that is left goes alone.

    That is infinite where no feasible point is then found, and missing where time ran out. Also gives the actions
    whose figure dates from before others were withdrawn, since there was no time to measure it again.
    """
    known: dict[Action, float] = {}
    until = deadline.share(_FIRST_ROUND)
    while True:
        best = search.best
        least = search.least_saving(best) if withdraws else -math.inf
        without = _without_each_action(search, until)
        savings = {action: found.cost - best.cost for action, found in without.items()}
        still_valid = {action: saving for action, saving in known.items() if action in best.plan and saving >= least}
        known = still_valid | savings
        idle = sorted((action for action in savings if savings[action] < least), key=savings.__getitem__)
        if not idle:
            return known, known.keys() - savings.keys()

        # Two actions can each be idle only while the other stays, so they go one at a time.
        search.best = without[idle[0]]
        for action in idle[1:]:
            found = _solve(search.evaluator, search.best.plan - {action}, search.best, deadline)
            if found and found.cost - search.best.cost < least:
                search.best = found
        until = deadline.earlier(seconds_to_explain(search) / 2)  # an order matters more than a second look


def _without_each_action(search: Search, deadline: Deadline) -> dict[Action, Solution]:
    """The best plan's, as far as time allows."""
    best = search.best
    actions = sorted(best.plan)
    if len(actions) == 1 and search.base.cost < math.inf:  # its worth is then the saving that is reported
        return {actions[0]: search.base}
    solved = search.evaluators.map(_solve, ((best.plan - {action}, best, deadline) for action in actions))
    return {action: found for action, found in zip(actions, solved) if found}


def order_of_actions(
    evaluator: Evaluator, base: Solution, best: Solution, savings: dict[Action, float], deadline: Deadline
) -> list[Action] | None:
    """One in which the grid can be dispatched after every step. None if there is none, or if time ran out.

    It is a depth-first search. Backing out of an early mistake step by step can take for ever, so it starts again
    now and then, from each end in turn.
    """
    plan = best.plan
    rng = np.random.default_rng(0)
    preferred = sorted(plan, key=lambda action: (-savings.get(action, math.inf), action))
    if base.cost == math.inf:  # the plan's own point is then the only start, if it has the same buses
        has_sections = evaluator.choices.grid.topology(plan).sections
        base = Solution(NO_ACTIONS) if has_sections else best._replace(plan=NO_ACTIONS)

    dead_ends: dict[Plan, set[Plan]] = {plan: set(), NO_ACTIONS: set()}  # by goal
    for start, goal in itertools.cycle([(base, plan), (best, NO_ACTIONS)]):
        path = [start]
        if _reaches(evaluator, path, goal, preferred, dead_ends[goal], deadline):
            plans = [*(solution.plan for solution in path), goal]
            steps = [step for before, after in itertools.pairwise(plans) for step in before ^ after]
            return steps if goal == plan else steps[::-1]
        if not path or deadline.passed:
            break
        preferred = [preferred[index] for index in rng.permutation(len(preferred))]
    return None


def _reaches(
    evaluator: Evaluator,
    path: list[Solution],
    goal: Plan,
    preferred: list[Action],
    dead_ends: set[Plan],
    deadline: Deadline,
) -> bool:
    """Extends the path until it is one step from the goal, or has met many dead ends. An empty path has no way."""
    patience = len(dead_ends) + len(preferred) + _SPARE_DEAD_ENDS
    while path and len(dead_ends) < patience:
        here = path[-1].plan
        left = here ^ goal
        if len(left) <= 1:
            return True
        action = next((own for own in preferred if own in left and here ^ {own} not in dead_ends), None)
        if action is None:
            dead_ends.add(path.pop().plan)
            continue
        found = _solve(evaluator, here ^ {action}, path[-1], deadline)
        if found is None:
            return False
        if found.cost < math.inf:
            path.append(found)
        else:
            dead_ends.add(found.plan)
            preferred.remove(action)
            preferred.append(action)  # it is likely to fail for some steps more
    return False
