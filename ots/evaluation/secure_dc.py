"""What a plan costs in DC if one dispatch must survive every outage."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dc_program import DcProgram, with_linear_costs
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.evaluator import Solution, random_splits
from ots.evaluation.preventive import Preventive
from ots.grid.plan import Action, Plan, Split, openings, splits
from ots.models.problem import Cut, Problem


class SecureDcEvaluator:
    """In milliseconds. Quadratic costs are replaced by tangents, so its costs only rank plans."""

    def __init__(self, problem: Problem, security: Preventive) -> None:
        self.security, self.choices = security, problem.choices(keeps_loops=True)
        grid = with_linear_costs(problem.grid)
        self._programs = lru_cache(8)(lambda divided: DcProgram(replace(problem, grid=grid.with_splits(divided))))
        self.known: dict[Plan, float] = {}

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        if plan not in self.known and not deadline.passed:
            self._solve(plan, cutoff)
        return Solution(plan, cost := self.known.get(plan, math.inf), cost)

    def _solve(self, plan: Plan, cutoff: float) -> None:
        highs, stated = (lp := self._programs(splits(plan))).highs, list[Cut]()
        rows, columns = highs.getNumRow(), highs.getNumCol()
        while self.security.holds_for(plan) and (cost := lp.solve(frozenset(openings(plan)))) < cutoff:
            if not (cuts := self.security.cuts(plan, np.array(highs.getSolution().col_value)[lp.flows], stated)):
                self.known[plan] = cost
                break
            for cut in cuts:
                highs.addRow(-math.inf, cut.high, len(cut.branches), lp.flows[list(cut.branches)], cut.factors)
                if self.security.price:
                    highs.addCol(self.security.price, 0.0, math.inf, 1, [highs.getNumRow() - 1], [-1.0])
            stated += cuts
        highs.deleteRows(len(stated), np.arange(rows, highs.getNumRow()))
        highs.deleteCols(highs.getNumCol() - columns, np.arange(columns, highs.getNumCol()))

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        return self.evaluate(plan, near, deadline)

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        """The limits before an outage are always hard here."""
        return Solution(at.plan)

    def confirm(self, solution: Solution) -> Solution:
        """An exact method solves the plan again."""
        return solution

    def dispatch(self, solution: Solution) -> Dispatch:
        return Dispatch("no_solution")

    def estimate(
        self, at: Solution, branches: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        return self._changes(at, branches, deadline)

    def propose(
        self, at: Solution, buses: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Split, float]:
        drawn = splits(self.choices.additions(at.plan, list(random_splits(self.choices, buses, rng))))
        return dict(zip(drawn, self._changes(at, drawn, deadline).tolist()))

    def _changes(self, at: Solution, actions: Sequence[Action], deadline: Deadline) -> np.ndarray:
        """Exact, but for flips that cost much more, and those that there is no time for."""
        here, until = self.evaluate(at.plan, at, deadline).cost, deadline.share(0.3)
        costs = np.array([self.evaluate(at.plan ^ {k}, at, until, here + 0.02 * abs(here)).cost for k in actions])
        return costs - (here if here < math.inf else 2 * np.abs(costs[costs < math.inf]).max(initial=0.0))
