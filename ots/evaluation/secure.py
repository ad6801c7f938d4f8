"""What a plan costs if one dispatch must survive every outage."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dc_program import DcProgram, with_linear_costs
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.preventive import Preventive, dc_cuts
from ots.grid.factors import Factors
from ots.grid.plan import Action, Plan
from ots.models.problem import Problem


class _SecureEvaluator:
    def __init__(self, problem: Problem, security: Preventive) -> None:
        self.problem, self.security, self.choices = problem, security, problem.choices(keeps_loops=True)

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        raise NotImplementedError

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        return self.evaluate(plan, near, deadline)

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        """Limits are hard here."""
        return Solution(at.plan)

    def confirm(self, solution: Solution) -> Solution:
        """An AC dispatch has passed the verifier and every outage already, and a DC plan is solved again."""
        return solution


class SecureDcEvaluator(_SecureEvaluator):
    """In milliseconds. Quadratic costs are replaced by tangents, so its costs only rank plans."""

    def __init__(self, problem: Problem, security: Preventive) -> None:
        super().__init__(problem, security)
        self.lp, self.limits = DcProgram(replace(problem, grid=with_linear_costs(problem.grid))), security.limits
        self.known: dict[Plan, float] = {}

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        if plan not in self.known and not deadline.passed:
            self._solve(plan, cutoff)
        return Solution(plan, cost := self.known.get(plan, math.inf), cost)

    def _solve(self, plan: Plan, cutoff: float) -> None:
        lp, first = self.lp, len(self.lp.program.constraints)
        factors, outages = Factors(self.problem.grid, plan), [k for k in self.security.outages if k not in plan]
        while (cost := lp.solve(plan)) < cutoff:
            if not (
                cuts := dc_cuts(factors, np.array(lp.highs.getSolution().col_value)[lp.flows], self.limits, outages)
            ):
                self.known[plan] = cost
                break
            for cut in cuts:
                columns = lp.flows[[key[0] for _, key in cut.terms]]
                lp.highs.addRow(-math.inf, cut.high, 2, columns, list(cut.terms.values()))
        lp.highs.deleteRows(lp.highs.getNumRow() - first, np.arange(first, lp.highs.getNumRow()))

    def estimate(
        self, at: Solution, actions: Sequence[Action], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        """Exact, but for flips that cost much more, and those that there is no time for."""
        here, until = self.evaluate(at.plan, at, deadline).cost, deadline.share(0.3)
        costs = np.array([self.evaluate(at.plan ^ {k}, at, until, here + 0.02 * abs(here)).cost for k in actions])
        return costs - (here if here < math.inf else 2 * np.abs(costs[costs < math.inf]).max(initial=0.0))


class SecureAcEvaluator(_SecureEvaluator):
    """A solution's state is its dispatch."""

    def __init__(self, problem: Problem, security: Preventive) -> None:
        super().__init__(problem, security)
        self.guide = SecureDcEvaluator(problem, security) if problem.grid.branches.x.all() else None

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        return self.adopt(plan, self.security.dispatch(self.problem.fixed(plan), deadline, cutoff))

    def adopt(self, plan: Plan, found: Dispatch) -> Solution:
        return Solution(plan, found.cost, found.cost, replace(found, model=None) if found.point else None)

    def estimate(
        self, at: Solution, actions: Sequence[Action], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        """By the secure DC cost. Where that sees no change, or no dispatch, by what the branch earns at AC prices."""
        changes = self.guide.estimate(at, actions, rng, deadline) if self.guide else np.zeros(len(actions))
        if at.state is None:
            return changes
        point, lines = at.state.point, self.problem.grid.branches
        earned = -(np.hstack([point.prices[lines.from_bus], point.prices[lines.to_bus]]) * point.flows).sum(axis=1)
        changes = np.where(np.abs(changes) < 1e-5 * abs(at.cost), 0.0, np.minimum(changes, 0.02 * abs(at.cost)))
        return changes + 1e-3 * np.nan_to_num(earned[list(actions)])
