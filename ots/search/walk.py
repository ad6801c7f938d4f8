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
from ots.search.descent import Descent, Outcome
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

    def run(self, evaluator: Evaluator) -> Outcome:
        started = monotonic()
        rng = np.random.default_rng(self.seed)
        descent = Descent(evaluator, rng, self.action_cost, self.misses.copy(), self.deadline)
        start = self.start
        kicks = self.kicks
        if self.is_loose:
            kicks //= 2
            reached = _through_loose_limits(descent, self)
            if reached.merit < math.inf or start.merit == math.inf:
                start = reached
        best = _iterate(descent, start, kicks, self)
        return Outcome(self, best, descent.misses, descent.solves, monotonic() - started)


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
        found = descent.run(kicked, among, current, tabu=kicked.plan ^ current.plan)
        accepted_setback = TUNING.temperature * walk.scale * descent.rng.exponential()
        if descent.rank(found) < descent.rank(current, accepted_setback):
            current = found
            best = min(best, found, key=descent.rank)
    return best


def _frees_a_budget(choices: Choices, before: Plan, after: Plan) -> bool:
    """An action that was withdrawn from a full budget may be better spent anywhere, not only nearby."""
    if len(before) >= choices.budget:
        return True
    room = choices.room(before)
    return any(not room[group] for group in choices.room(after) if group != SWITCHES)
