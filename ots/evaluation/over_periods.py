"""What one plan costs if it is held through several periods: the weighted mean of its cost in each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import UNKNOWN, Dispatch
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import Choices
from ots.grid.plan import NO_ACTIONS, Action, Plan, Site, plan_on


class OverPeriods:
    """A solution's state is its solution in each period. A plan that fails in one period has no cost.

    Plans are in terms of the network of `choices`, which has the equipment of all the periods.
    """

    def __init__(self, choices: Choices, evaluators: Sequence[Evaluator], weights: Sequence[float]) -> None:
        self.choices = choices
        self.evaluators = evaluators
        self.weights = np.array(weights) / sum(weights)
        self.resolution = max(evaluator.resolution for evaluator in evaluators)
        self.costs: dict[Plan, float] = {}  # the least found for each plan

    def joined(self, plan: Plan, parts: list[Solution]) -> Solution:
        merit = float(self.weights @ [part.merit for part in parts])
        if any(part.cost == math.inf for part in parts):
            return Solution(plan, math.inf, merit, parts)
        cost = float(self.weights @ [part.cost for part in parts])
        self.costs[plan] = min(cost, self.costs.get(plan, math.inf))
        return Solution(plan, cost, merit, parts)

    def _in_each(self, plan: Plan, at: Solution, solve: Callable[[Evaluator, Plan, Solution], Solution]) -> Solution:
        """`solve` gets each period's evaluator, the plan as far as it applies there, and its part of `at`."""
        parts = []
        for evaluator, part in zip(self.evaluators, self._parts(at)):
            choices = evaluator.choices
            own = plan_on(choices.grid, plan, self.choices.grid)
            if choices.size < self.choices.size and not choices.keeps_connected(own):
                return Solution(plan)
            parts.append(solve(evaluator, own, part))
            if parts[-1].merit == math.inf:
                return Solution(plan)
        return self.joined(plan, parts)

    def _parts(self, solution: Solution) -> list[Solution]:
        return solution.state or [Solution(NO_ACTIONS)] * len(self.evaluators)

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        """No period can be cut off by itself, since the others may make up for it."""
        return self._in_each(plan, near, lambda evaluator, own, part: evaluator.evaluate(own, part, deadline))

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        return self._in_each(plan, near, lambda evaluator, own, part: evaluator.insist(own, part, deadline))

    def refined(self, solution: Solution, deadline: Deadline) -> Solution:
        return self._in_each(solution.plan, solution, lambda evaluator, _, part: evaluator.refined(part, deadline))

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        return self._in_each(at.plan, at, lambda evaluator, _, part: evaluator.repenalised(part, factor, is_loose))

    def confirm(self, solution: Solution) -> Solution:
        return self._in_each(solution.plan, solution, lambda evaluator, _, part: evaluator.confirm(part))

    def dispatch(self, solution: Solution) -> Dispatch:
        """There is no one point."""
        return UNKNOWN

    def estimate(
        self, at: Solution, branches: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        rows = self.choices.grid.rows("branch")[list(branches)]
        changes = np.zeros(len(rows))
        for evaluator, weight, part in zip(self.evaluators, self.weights, self._parts(at)):
            own_rows = evaluator.choices.grid.rows("branch")
            is_there = np.isin(rows, own_rows)
            if is_there.any():
                indices = np.searchsorted(own_rows, rows[is_there]).tolist()
                changes[is_there] += weight * evaluator.estimate(part, indices, rng, deadline)
        return changes

    def propose(
        self, at: Solution, sites: Sequence[Site], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Action, float]:
        """Those of one period, which is drawn by its weight."""
        period = rng.choice(len(self.weights), p=self.weights)
        evaluator = self.evaluators[period]
        grid = evaluator.choices.grid
        places = {action.place for action in plan_on(grid, frozenset(site.first for site in sites), self.choices.grid)}
        own_sites = [site for site in evaluator.choices.sites.values() if site.first.place in places]
        proposed = evaluator.propose(self._parts(at)[period], own_sites, rng, deadline) if own_sites else {}
        return {own: change for action, change in proposed.items() if (own := action.on(self.choices.grid, grid))}
