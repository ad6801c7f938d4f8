"""Iterated local search: kick the plan, descend, and accept the outcome as simulated annealing would.

See Lourenco, Martin and Stuetzle, "Iterated local search", in the Handbook of Metaheuristics (2003).
A walk is a function of its arguments alone, so it gives the same plan on any core.
"""

import math
from time import monotonic
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import SWITCHES, Choices
from ots.grid.plan import Plan
from ots.search.descent import Descent
from ots.search.kicks import kick
from ots.search.tuning import TUNING


class Walk(NamedTuple):
    start: Solution
    elite: list[Plan]  # to copy parts from
    kicks: int
    is_loose: bool  # whether it begins with limits that are cheap to exceed
    seed: int
    action_cost: float
    scale: float  # $/h; the temperature, and what a kick may cost, are shares of it
    misses: np.ndarray
    deadline: Deadline


class Walked(NamedTuple):
    walk: Walk
    best: Solution
    misses: np.ndarray
    solves: int
    seconds: float


def run_walk(evaluator: Evaluator, walk: Walk) -> Walked:
    started = monotonic()
    descent = Descent(evaluator, np.random.default_rng(walk.seed), walk.action_cost, walk.misses.copy(), walk.deadline)
    start = walk.start
    kicks = walk.kicks
    if walk.is_loose:
        kicks //= 2
        reached = _through_loose_limits(descent, walk)
        if reached.merit < math.inf or start.merit == math.inf:
            start = reached
    best = _iterate(descent, start, kicks, walk)
    return Walked(walk, best, descent.misses, descent.solves, monotonic() - started)


def _through_loose_limits(descent: Descent, walk: Walk) -> Solution:
    """Strategic oscillation: infeasible plans surround some good ones, so the penalty starts low and rises."""
    at = walk.start
    factor = math.exp(descent.rng.uniform(*np.log(TUNING.looseness)))
    for share in TUNING.loose_kicks:
        at = descent.evaluator.repenalised(at, factor, is_loose=True)
        if at.merit == math.inf:
            return at
        at = _iterate(descent, at, int(share * walk.kicks), walk)
        descent.forget()
        factor = TUNING.tightening
    return descent.evaluator.repenalised(at, 10 * factor, is_loose=False)


def _iterate(descent: Descent, start: Solution, kicks: int, walk: Walk) -> Solution:
    def rank(solution: Solution, handicap: float = 0.0) -> tuple[bool, float]:
        """Feasible plans come first."""
        return solution.cost == math.inf, descent.score(solution) + handicap

    choices = descent.choices
    current = descent.run(start, choices.places, start if start.plan else None)
    best = current
    for _ in range(kicks):
        if walk.deadline.passed:
            break
        kicked, around = kick(descent, current, walk.elite, walk.scale)
        if kicked.merit == math.inf:
            continue
        among = choices.places if _frees_a_budget(choices, current.plan, kicked.plan) else around
        found = descent.run(kicked, among, current)
        accepted_setback = TUNING.temperature * walk.scale * descent.rng.exponential()
        if rank(found) < rank(current, accepted_setback):
            current = found
            best = min(best, found, key=rank)
    return best


def _frees_a_budget(choices: Choices, before: Plan, after: Plan) -> bool:
    """An action that was withdrawn from a full budget may be better spent anywhere, not only nearby."""
    if len(before) >= choices.budget:
        return True
    room = choices.room(before)
    return any(not room[group] for group in choices.room(after) if group != SWITCHES)
