"""Iterated local search: kick the plan, descend, and accept the outcome as annealing would.

A walk is a function of its arguments alone, so it gives the same plan on any core.
"""

import math
from collections.abc import Sequence
from time import monotonic
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import Site
from ots.grid.plan import Action, Plan, splits
from ots.search.descent import Descent
from ots.search.tuning import TUNING


class Walk(NamedTuple):
    start: Solution
    elite: list[Plan]  # to copy parts from
    kicks: int
    is_loose: bool  # whether it begins with limits that are cheap to exceed
    seed: int
    action_cost: float
    scale: float  # $/h; temperatures and the room for kicks are shares of it
    misses: np.ndarray
    deadline: Deadline


class Walked(NamedTuple):
    walk: Walk
    best: Solution
    misses: np.ndarray
    solves: int
    seconds: float


def run_walk(evaluator: Evaluator, walk: Walk) -> Walked:
    started, start = monotonic(), walk.start
    descent = Descent(evaluator, np.random.default_rng(walk.seed), walk.action_cost, walk.misses.copy(), walk.deadline)
    if walk.is_loose:
        start = min(_through_loose_limits(descent, walk), start, key=lambda solution: solution.merit == math.inf)
    best = _iterate(descent, start, walk.kicks // 2 if walk.is_loose else walk.kicks, walk)
    return Walked(walk, best, descent.misses, descent.solves, monotonic() - started)


def _through_loose_limits(descent: Descent, walk: Walk) -> Solution:
    """Some good plans are walled in by infeasible ones, so the penalty starts low and rises (strategic oscillation)."""
    at, factor = walk.start, math.exp(descent.rng.uniform(*np.log(TUNING.looseness)))
    for share in TUNING.loose_kicks:
        if (at := descent.evaluator.repenalised(at, factor, is_loose=True)).merit == math.inf:
            return at
        at, factor = _iterate(descent, at, int(share * walk.kicks), walk), TUNING.tightening
        descent.forget()
    return descent.evaluator.repenalised(at, 10 * factor, is_loose=False)


def _iterate(descent: Descent, start: Solution, kicks: int, walk: Walk) -> Solution:
    def rank(solution: Solution, handicap: float = 0.0) -> tuple[bool, float]:
        return solution.cost == math.inf, descent.score(solution) + handicap

    choices = descent.choices
    best = current = descent.run(start, choices.sites, start if start.plan else None)
    for _ in range(kicks):
        if walk.deadline.passed:
            break
        kicked, around = _kick(descent, current, walk)
        if kicked.merit < math.inf:
            # With no room in the budget, an action that was withdrawn may be better spent anywhere.
            is_freed = len(splits(kicked.plan)) < len(splits(current.plan)) == choices.most_splits
            among = choices.sites if is_freed or len(current.plan) >= choices.budget else around
            found = descent.run(kicked, among, current)
            if rank(found) < rank(current, TUNING.temperature * walk.scale * descent.rng.exponential()):
                current, best = found, min(best, found, key=rank)
    return best


def _kick(descent: Descent, at: Solution, walk: Walk) -> tuple[Solution, list[Site]]:
    """The kicked plan, and the sites around the kick, nearest first."""
    rng, choices, has_room = descent.rng, descent.choices, len(at.plan) < descent.choices.budget
    differences = at.plan ^ walk.elite[rng.integers(len(walk.elite))] if walk.elite else frozenset()
    possible = {"relink": differences, "withdraw": at.plan, "add": has_room, "substitute": at.plan}
    possible["resplit"] = choices.most_splits
    kinds = [kind for kind in possible if possible[kind]]
    shares = np.cumsum([getattr(TUNING, kind) for kind in kinds])
    kind = kinds[np.searchsorted(shares, shares[-1] * rng.random())]

    centres = differences if kind == "relink" else at.plan if rng.random() < TUNING.beside_plan else ()
    around = choices.near(int(rng.choice(sorted(map(choices.site, centres)) or choices.sites)), TUNING.neighbourhood)
    if kind == "resplit":
        return _resplit(descent, at), around
    if kind == "relink":
        theirs = {split.bus for split in splits(differences - at.plan)}  # these replace the plan's own there
        flips = differences.difference(split for split in splits(at.plan) if split.bus in theirs)
        return _relink(descent, at, choices.at_sites(flips, around), TUNING.relink_room * walk.scale), around
    taken = choices.at_sites(at.plan, around)
    room = math.inf if rng.random() < TUNING.unchecked_kicks else TUNING.kick_room * walk.scale
    if kind == "add" or (has_room and not taken):
        return _add(descent, at, around, room), around
    taken = taken or [sorted(at.plan)[rng.integers(len(at.plan))]]
    return (_withdraw(descent, at, taken) if kind == "withdraw" else _substitute(descent, at, taken[0], room)), around


def _relink(descent: Descent, at: Solution, differences: Sequence[Action], room: float) -> Solution:
    """Take over the nearest of another plan's differences."""
    flips = list(differences[: int(len(differences) ** descent.rng.uniform(0.2, 0.95))])
    buses = {split.bus for split in splits(flips)}
    flips += [split for split in splits(at.plan) if split.bus in buses and split not in flips]
    return descent.solve(descent.choices.flipped(at.plan, flips), at, at.merit + room)


def _withdraw(descent: Descent, at: Solution, taken: Sequence[Action]) -> Solution:
    """The nearest actions: mostly one or two, at times very many."""
    count = int((len(taken) + 1) ** descent.rng.random() ** 2)
    return descent.solve(at.plan.difference(taken[:count]), at, math.inf)


def _add(descent: Descent, at: Solution, around: Sequence[Site], room: float) -> Solution:
    """An action that seems not to pay, but not to be hopeless either."""
    if not (ranked := descent.ranked(at, [site for site in around if site not in at.plan])):
        return Solution(at.plan)
    _, action = ranked[int(len(ranked) * descent.rng.random() ** 1.5)]
    return descent.solve(at.plan | {action}, at, at.merit + room)


def _resplit(descent: Descent, at: Solution) -> Solution:
    """A random split, improved by exact solves: the model favours drastic splits, and misses some mild ones."""
    rng, choices, divided = descent.rng, descent.choices, splits(at.plan)
    split = choices.substations[int(rng.choice(list(choices.substations)))].random_split(rng)
    gone = [own for own in divided if own.bus == split.bus]
    if not gone and len(divided) >= choices.most_splits:
        gone = [divided[rng.integers(len(divided))]]
    if split not in (plan := choices.flipped(at.plan, [*gone, split])):
        return Solution(at.plan)
    found = descent.solve(plan, at, math.inf)
    return descent.rearranged(found, [split]) if found.merit < math.inf else found


def _substitute(descent: Descent, at: Solution, action: Action, room: float) -> Solution:
    """The best of three that might take its place. Neither half of such an exchange need be feasible alone."""
    best, others = Solution(at.plan), descent.choices.substitutes(action, at.plan, descent.rng)
    for index in descent.rng.permutation(len(others))[:3]:
        found = descent.solve(at.plan - {action} | {others[index]}, at, min(best.merit, at.merit + room))
        best = min(best, found, key=descent.score)
    return best
