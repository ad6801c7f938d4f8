"""What a plan costs in DC if one dispatch must survive every outage."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ots.clock import Deadline
from ots.engine.units import units_of
from ots.evaluation.dc_program import DcProgram, with_linear_costs
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.evaluator import Solution, random_actions, resolution_of
from ots.evaluation.preventive import Preventive
from ots.grid.plan import Action, Plan, Site
from ots.models.problem import Cut, Problem


class SecureDcEvaluator:
    """In milliseconds. Quadratic costs are replaced by tangents, so its costs only rank plans."""

    def __init__(self, problem: Problem) -> None:
        """None of the criterion's enforced contingencies may change an injection."""
        assert problem.criterion
        self.grid = with_linear_costs(problem.grid)
        self.security = Preventive(problem.grid, problem.criterion, list(problem.criterion.enforced))
        self.choices = problem.choices(keeps_loops=True)
        self._programs = lru_cache(8)(lambda layout: DcProgram(replace(problem, grid=self.grid.under(layout))))
        self.resolution = resolution_of(units_of(problem.grid, is_dc=True))
        self.known: dict[Plan, float] = {}

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        if plan not in self.known and not (deadline.passed or self.choices.lacks_a_closing(plan)):
            self._solve(plan, cutoff)
        cost = self.known.get(plan, math.inf)
        return Solution(plan, cost, cost)

    def _solve(self, plan: Plan, cutoff: float) -> None:
        """Adds the limits that outages break until none is left, and then takes them out again for the next plan."""
        topology = self.grid.topology(plan)
        lp = self._programs(topology.layout)
        if not self.security.holds_for(plan):
            return
        highs = lp.highs
        rows = highs.getNumRow()
        columns = highs.getNumCol()
        stated: list[Cut] = []
        while (cost := lp.solve(topology.opened)) < cutoff:
            flows = np.array(highs.getSolution().col_value)[lp.flows]
            cuts = self.security.cuts(plan, flows, stated)
            if not cuts:
                self.known[plan] = cost
                break
            for cut in cuts:
                self._add(lp, cut)
            stated += cuts
        highs.deleteRows(len(stated), np.arange(rows, highs.getNumRow()))
        highs.deleteCols(highs.getNumCol() - columns, np.arange(columns, highs.getNumCol()))

    def _add(self, lp: DcProgram, cut: Cut) -> None:
        """With a price, the cut gets a variable for its excess."""
        row = lp.highs.getNumRow()
        lp.highs.addRow(-math.inf, cut.high, len(cut.branches), lp.flows[list(cut.branches)], cut.factors)
        if self.security.price:
            lp.highs.addCol(self.security.price, 0.0, math.inf, 1, [row], [-1.0])

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        return self.evaluate(plan, near, deadline)

    def refined(self, solution: Solution, deadline: Deadline) -> Solution:
        return solution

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
        return self._changes(at, [at.plan ^ {self.choices.switches[k]} for k in branches], deadline)

    def propose(
        self, at: Solution, sites: Sequence[Site], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Action, float]:
        plans = {action: self.choices.flipped(at.plan, [action]) for action in random_actions(sites, rng)}
        plans = {action: plan for action, plan in plans.items() if action in plan}
        return dict(zip(plans, self._changes(at, list(plans.values()), deadline).tolist()))

    def _changes(self, at: Solution, plans: Sequence[Plan], deadline: Deadline) -> np.ndarray:
        """Exact, but for flips that cost much more, and those that there is no time for."""
        here = self.evaluate(at.plan, at, deadline).cost
        until = deadline.share(0.3)
        cutoff = here + 0.02 * abs(here)
        costs = np.array([self.evaluate(plan, at, until, cutoff).cost for plan in plans])
        if here == math.inf:  # then any plan that has a cost is a gain
            here = 2 * np.abs(costs[costs < math.inf]).max(initial=0.0)
        return costs - here
