"""What one plan costs if it is held through several periods: the weighted mean of its cost in each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import UNKNOWN, Dispatch
from ots.evaluation.evaluator import Evaluator, Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import NO_ACTIONS, Action, Plan, Site
from ots.models.problem import Problem


class OverPeriods:
    """A solution's state is its solution in each period. A plan that fails in one period has no cost."""

    def __init__(self, problem: Problem, of_period: Callable[[Problem], Evaluator] = KernelEvaluator) -> None:
        self.evaluators = [of_period(problem.at(period)) for period in problem.periods]
        weights = np.array([period.weight for period in problem.periods])
        self.weights = weights / weights.sum()
        self.choices = self.evaluators[0].choices
        self.resolution = max(evaluator.resolution for evaluator in self.evaluators)

    def _joined(self, plan: Plan, at: Solution, solve: Callable[[Evaluator, Solution], Solution]) -> Solution:
        """From `solve` in each period, which gets that period's part of `at`."""
        parts = []
        for evaluator, part in zip(self.evaluators, self._parts(at)):
            parts.append(solve(evaluator, part))
            if parts[-1].merit == math.inf:
                return Solution(plan)
        cost = float(self.weights @ [part.cost for part in parts])
        merit = float(self.weights @ [part.merit for part in parts])
        return Solution(plan, cost, merit, parts)

    def _parts(self, solution: Solution) -> list[Solution]:
        return solution.state or [Solution(NO_ACTIONS)] * len(self.evaluators)

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        """No period can be cut off by itself, since the others may make up for it."""
        return self._joined(plan, near, lambda evaluator, part: evaluator.evaluate(plan, part, deadline))

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        return self._joined(plan, near, lambda evaluator, part: evaluator.insist(plan, part, deadline))

    def refined(self, solution: Solution, deadline: Deadline) -> Solution:
        return self._joined(solution.plan, solution, lambda evaluator, part: evaluator.refined(part, deadline))

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        return self._joined(at.plan, at, lambda evaluator, part: evaluator.repenalised(part, factor, is_loose))

    def confirm(self, solution: Solution) -> Solution:
        return self._joined(solution.plan, solution, lambda evaluator, part: evaluator.confirm(part))

    def dispatch(self, solution: Solution) -> Dispatch:
        """There is no one point."""
        return UNKNOWN

    def estimate(
        self, at: Solution, branches: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        periods = zip(self.evaluators, self._parts(at))
        return self.weights @ [evaluator.estimate(part, branches, rng, deadline) for evaluator, part in periods]

    def propose(
        self, at: Solution, sites: Sequence[Site], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Action, float]:
        """Those of one period, which is drawn by its weight."""
        period = rng.choice(len(self.weights), p=self.weights)
        return self.evaluators[period].propose(self._parts(at)[period], sites, rng, deadline)
