"""What a plan costs in AC if one dispatch must survive every outage, or pay for its violations."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.evaluator import Solution, random_splits
from ots.evaluation.on_kernel import estimated_changes, proposed_splits
from ots.evaluation.secure_opf import SecureOpf, Trial
from ots.evaluation.verify import is_feasible
from ots.grid.plan import Plan, Split, splits
from ots.kernel.system import State
from ots.models.problem import Problem
from ots.solvers.kernel_splits import SplitScreen

_HARD_PRICES = 3.0, 30.0, 300.0  # times a typical marginal cost; they are tried in turn until nothing is broken
_HOLD = 3.0  # likewise: the spring that keeps a new topology's first dispatch near the last one


class _Start(NamedTuple):
    trial: Trial
    price: float


class SecureAcEvaluator:
    """It covers the criterion's enforced contingencies, and a plan after which one has no power flow has no cost."""

    def __init__(self, problem: Problem) -> None:
        assert problem.criterion
        self.criterion, self.choices = problem.criterion, problem.choices(keeps_loops=True)
        self.grid, self.secure = problem.grid, SecureOpf(problem.grid, problem.criterion)
        typical = self.secure.opf.price / self.grid.base_mva
        self.is_hard = self.criterion.price is None
        self.prices = [typical * f for f in _HARD_PRICES] if self.criterion.price is None else [self.criterion.price]
        self.split_screen = SplitScreen(self.grid, self.secure.opf.units, self.choices.substations.values())
        self._divided = lru_cache(8)(lambda divided: SecureOpf(self.grid.with_splits(divided), self.criterion))

    def secure_for(self, plan: Plan) -> SecureOpf:
        return self._divided(divided) if (divided := splits(plan)) else self.secure

    def outages(self, plan: Plan) -> np.ndarray:
        return self.criterion.present(plan, self.criterion.enforced)

    def enforce(self, outages: Sequence[int]) -> None:
        self.criterion = replace(self.criterion, enforced=tuple(sorted(outages)))

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        if near.state is None or deadline.passed:
            return Solution(plan)
        (last, price), secure, outages = near.state, self.secure_for(plan), self.outages(plan)
        if (other := self.grid.with_splits(near.plan)).splits != (opf := secure.opf).grid.splits:
            last = replace(last, state=opf.carried(last.state, other), bundle=None)  # its controls are others
        moved = secure.moved(plan, last, price, spring := _HOLD * opf.price)
        trial = moved and secure.trial(plan, moved, outages, deadline)
        if trial and trial.exposure.diverging and (strong := opf.strongest(plan, trial.state)):
            trial = secure.trial(plan, strong, outages, deadline)
        if not trial or trial.exposure.diverging:
            return Solution(plan)
        bundle = last.bundle and last.bundle.chosen(np.isin(last.bundle.rows.outage, outages))
        return self.solution(plan, *self.descend(replace(trial, bundle=bundle), price, deadline, cutoff, spring / 10))

    def descend(
        self, start: Trial, price: float, deadline: Deadline, cutoff: float = math.inf, spring: float = 0.0
    ) -> tuple[Trial, float]:
        outages, secure = self.outages(start.point.plan), self.secure_for(start.point.plan)
        found = secure.minimise(start, outages, price, deadline, cutoff, spring)
        for higher in (other for other in self.prices if other > price):
            if not found.is_secure and found.merit(price) < cutoff:
                found, price = secure.minimise(found, outages, higher, deadline, cutoff), higher
        return found, price

    def polished(self, start: Trial, price: float, deadline: Deadline) -> tuple[Trial, float]:
        """With hard limits, a secure dispatch is never given up for one that is not."""
        outages, found = self.outages(start.point.plan), start
        for price in [other for other in self.prices if other >= price]:
            if (found := self.secure_for(start.point.plan).polished(found, outages, price, deadline)).is_secure:
                break
        return start if self.is_hard and start.is_secure and not found.is_secure else found, price

    def from_dispatch(self, plan: Plan, state: State, deadline: Deadline) -> Trial | None:
        return self.secure_for(plan).trial(plan, state, self.outages(plan), deadline)

    def solution(self, plan: Plan, trial: Trial, price: float) -> Solution:
        if trial.exposure.diverging:
            return Solution(plan)
        if not self.is_hard:
            return Solution(plan, trial.merit(price), trial.merit(price), _Start(trial, price))
        if trial.is_secure:
            return Solution(plan, trial.point.cost, trial.point.cost, _Start(trial, min(price, self.prices[1])))
        return Solution(plan, math.inf, trial.merit(price), _Start(trial, self.prices[1]))

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        return self.confirm(self.evaluate(plan, near, deadline))

    def refined(self, solution: Solution, deadline: Deadline) -> Solution:
        """For the solutions that are reported."""
        if solution.state is None:
            return solution
        trial, price = solution.state
        again = self.confirm(self.solution(solution.plan, *self.polished(trial, price, deadline)))
        return min(again, solution, key=lambda found: found.cost)

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        """The limits before an outage are always hard here."""
        return Solution(at.plan)

    def confirm(self, solution: Solution) -> Solution:
        passes = solution.cost == math.inf or is_feasible(self.grid, solution.state.trial.point)
        return solution if passes else solution._replace(cost=math.inf)

    def estimate(
        self, at: Solution, branches: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        """The kernel's estimate for the grid before an outage, and to first order what the priced limits gain."""
        if at.state is None:
            return -rng.random(len(branches))
        trial, secure = at.state.trial, self.secure_for(at.plan)
        changes = estimated_changes(secure.opf, at.plan, trial.state, trial.point.cost, branches, rng)
        if trial.binding:
            changes += secure.exposures.worth(trial.point, *trial.binding)[1][list(branches)]
        return changes

    def propose(
        self, at: Solution, buses: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Split, float]:
        """For the grid before an outage alone."""
        if at.state is None:
            return random_splits(self.choices, buses, rng)
        here = Solution(at.plan, at.cost, at.state.trial.point.cost, at.state.trial.state)
        return proposed_splits(self.secure_for(at.plan).opf, self.split_screen, self.choices, here, buses, rng)

    def dispatch(self, solution: Solution) -> Dispatch:
        if solution.cost == math.inf:
            return Dispatch("no_solution")
        point = self.secure_for(solution.plan).priced(solution.state.trial)
        return Dispatch("feasible", point, solver="kernel", penalty=solution.cost - point.cost)
