"""What a plan costs in AC if one dispatch must survive every outage, or pay for its violations.

Hard limits are met by raising the price of a violation until no limit is broken: an exact penalty method (Nocedal and
Wright, Numerical Optimization, chapter 17).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ots.actions.substation import Substation
from ots.clock import Deadline
from ots.engine.flow import Turning
from ots.engine.splits import SplitScreen
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.estimates import Estimates
from ots.evaluation.evaluator import Solution, random_actions, resolution_of
from ots.evaluation.secure_opf import SecureOpf, Trial
from ots.evaluation.split_slopes import SplitSlopes
from ots.evaluation.verify import is_feasible
from ots.grid.factors import SingularError
from ots.grid.plan import NO_ACTIONS, Action, Plan, Site
from ots.grid.topology import Layout
from ots.kernel.system import State
from ots.models.problem import Problem

_HARD_PRICES = 3.0, 30.0, 300.0  # times a typical marginal cost; they are tried in turn until nothing is broken
_FIRST_PROXIMAL_WEIGHT = 3.0  # likewise; it keeps a new topology's first dispatch near the last one
_PROXIMAL_WEIGHT = 0.3  # likewise, for the rounds after that
_CURVATURE = 0.02  # of the violations, as a share of what is paid for them; it adds to that weight
_ONE_PLAN = 0.25  # share of the time that is left; on a large grid one descent could take all of it
_FEW_WATCHED = 0.7  # share of the outages up to which a plan is first tried on those that mattered before
_DWARFED = 0.05  # share of the cost; from this price for one MVA, a polished dispatch is sought again
_RESTARTS = 3
_WORTH_A_RESTART = 0.01  # share of the cost that the last one must have gained


class _Start(NamedTuple):
    trial: Trial
    price: float


class SecureAcEvaluator:
    """It covers the criterion's enforced contingencies, and a plan after which one has no power flow has no cost."""

    def __init__(self, problem: Problem, threads: int = 1, seconds_per_plan: float = math.inf) -> None:
        """A plan's dispatch is improved for up to `seconds_per_plan`. Most of the gain comes in its first rounds."""
        assert problem.criterion
        self.seconds_per_plan = seconds_per_plan
        self.grid = problem.grid
        self.criterion = problem.criterion
        self.choices = problem.choices(keeps_loops=True)
        self.secure = SecureOpf(problem.grid, problem.criterion, threads)
        self.is_hard = self.criterion.price is None
        if self.criterion.price is None:
            typical = self.secure.opf.price / self.grid.base_mva
            self.prices = [typical * factor for factor in _HARD_PRICES]
        else:
            self.prices = [self.criterion.price]
        self.resolution = resolution_of(self.secure.opf.units)
        self.split_screen = SplitScreen(self.grid, self.secure.opf.units, self.choices.sites.values())
        self._secure_under = lru_cache(8)(self._new_secure)
        # The loss of a branch that is open in the grid as it is says nothing of that grid, and is never given up.
        self._only_with_closings = set(self.criterion.enforced).difference(self.outages(NO_ACTIONS).tolist())

    def _new_secure(self, layout: Layout) -> SecureOpf:
        if layout == self.grid.layout:
            return self.secure
        return SecureOpf(self.grid.under(layout), self.criterion, self.secure.limits.threads)

    def secure_for(self, plan: Plan) -> SecureOpf:
        return self._secure_under(self.grid.topology(plan).layout)

    def outages(self, plan: Plan) -> np.ndarray:
        return self.criterion.present(self.grid, self.grid.topology(plan), self.criterion.enforced)

    def enforce(self, outages: Sequence[int]) -> None:
        self.criterion = replace(self.criterion, enforced=tuple(sorted(self._only_with_closings.union(outages))))

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        if near.state is None or deadline.passed or self.choices.lacks_a_closing(plan):
            return Solution(plan)
        last, price = near.state
        secure = self.secure_for(plan)
        outages = self.outages(plan)
        watched = np.intersect1d(self.secure_for(near.plan).worth_watching(last), outages)
        other = self.grid.after(near.plan)
        if other.layout.sections != secure.grid.layout.sections:
            last = replace(last, state=secure.opf.carried(last.state, other), bundle=None)  # its controls are others

        state = secure.moved(plan, last, price, _FIRST_PROXIMAL_WEIGHT * secure.opf.price)
        penalty = 0.0 if self.is_hard else price * last.post_contingency.total_violation
        proximal_weight = _PROXIMAL_WEIGHT * secure.opf.price + _CURVATURE * penalty
        if state is not None and cutoff < math.inf and len(watched) < _FEW_WATCHED * len(outages):
            partial = self._solvable(plan, state, watched, deadline)
            state = None if partial is None else secure.screened(partial, price, deadline, cutoff, proximal_weight)
        start = None if state is None else self._solvable(plan, state, outages, deadline)
        if start is None:
            return Solution(plan)
        until = min(deadline.share(_ONE_PLAN), Deadline.after(self.seconds_per_plan, deadline.interruptible))
        trial, price = self.descend(start, price, until, cutoff, proximal_weight)
        return self.solution(plan, trial, price) if trial.merit(price) < cutoff else Solution(plan)

    def _solvable(self, plan: Plan, state: State, outages: np.ndarray, deadline: Deadline) -> Trial | None:
        """A dispatch at which these outages have a power flow: this one, or else that with most reactive reserve."""
        secure = self.secure_for(plan)
        trial = secure.trial(plan, state, outages, deadline)
        if trial is not None and trial.post_contingency.diverging:
            safest = secure.opf.with_most_reserve(self.grid.topology(plan), state)
            trial = None if safest is None else secure.trial(plan, safest, outages, deadline)
        return None if trial is None or trial.post_contingency.diverging else trial

    def descend(
        self, start: Trial, price: float, deadline: Deadline, cutoff: float = math.inf, proximal_weight: float = 0.0
    ) -> tuple[Trial, float]:
        """A descent at this price, then at each higher one while a limit is broken. Also gives the last price."""
        outages = self.outages(start.point.plan)
        secure = self.secure_for(start.point.plan)
        found = secure.minimise(start, outages, price, deadline, cutoff, proximal_weight)
        for higher in self.prices:
            if higher > price and not found.is_secure and found.merit(price) < cutoff:
                price = higher
                found = secure.minimise(found, outages, price, deadline, cutoff)
        return found, price

    def polished(self, start: Trial, lowest_price: float, deadline: Deadline) -> tuple[Trial, float]:
        """With hard limits, a secure dispatch is never given up for one that is not.

        Where the price dwarfs the cost, as in a redispatch, a descent stalls at the limits well above the optimum.
        Starting again at the lowest price lets it cross them.
        """
        found, price = self._up_the_prices(start, lowest_price, deadline)
        for _ in range(_RESTARTS):
            cost = found.point.cost
            if not (found.is_secure and price > max(self.prices[0], _DWARFED * abs(cost))):
                break
            again, last_price = self._up_the_prices(found, self.prices[0], deadline)
            if again.point.cost < cost:
                found, price = again, last_price
            if again.point.cost > cost - _WORTH_A_RESTART * abs(cost):
                break
        return found, price

    def _up_the_prices(self, start: Trial, lowest_price: float, deadline: Deadline) -> tuple[Trial, float]:
        outages = self.outages(start.point.plan)
        secure = self.secure_for(start.point.plan)
        found = start
        price = lowest_price
        for price in [other for other in self.prices if other >= lowest_price]:
            found = secure.polished(found, outages, price, deadline)
            if found.is_secure:
                break
        if self.is_hard and start.is_secure and not found.is_secure:
            return start, price
        return found, price

    def from_dispatch(self, plan: Plan, state: State, deadline: Deadline) -> Trial | None:
        return self.secure_for(plan).trial(plan, state, self.outages(plan), deadline)

    def solution(self, plan: Plan, trial: Trial, price: float) -> Solution:
        if trial.post_contingency.diverging:
            return Solution(plan)
        if not self.is_hard:
            return Solution(plan, trial.merit(price), trial.merit(price), _Start(trial, price))
        if trial.is_secure:
            return Solution(plan, trial.point.cost, trial.point.cost, _Start(trial, min(price, self.prices[1])))
        return Solution(plan, math.inf, trial.merit(price), _Start(trial, self.prices[1]))

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        return self.confirm(self.evaluate(plan, near, deadline))

    def refined(self, solution: Solution, deadline: Deadline) -> Solution:
        if solution.state is None:
            return solution
        trial, price = self.polished(solution.state.trial, solution.state.price, deadline)
        again = self.confirm(self.solution(solution.plan, trial, price))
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
        trial = at.state.trial
        changes = self._estimates(at, rng).of_switches(branches)
        if trial.binding:
            marginal = self.secure_for(at.plan).limits.marginal_costs(trial.point, *trial.binding)
            changes += marginal.by_flip[list(branches)]
        return changes

    def propose(
        self, at: Solution, sites: Sequence[Site], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Action, float]:
        """The kernel's proposals for the grid before an outage, and each substation's best split to first order."""
        if at.state is None:
            return random_actions(sites, rng)
        proposed = self._estimates(at, rng).of_sites(sites, self.split_screen, self.choices)
        substations = [site for site in sites if isinstance(site, Substation)]
        slopes = self._split_slopes(at) if substations else None
        if slopes is None:
            return proposed

        for substation in substations:
            if own := [action for action in proposed if action.place == substation.first.place]:
                after_outages = slopes.of(substation, own)[1:].sum(axis=0)
                proposed |= {action: proposed[action] + change for action, change in zip(own, after_outages.tolist())}
            for split, change in slopes.ranked(substation):
                if self.choices.fits(at.plan, split):
                    proposed.setdefault(split, change)
                    break
        return proposed

    def _split_slopes(self, at: Solution) -> SplitSlopes | None:
        """The first state is that before an outage. None if no outage has a price."""
        trial = at.state.trial
        if not trial.binding:
            return None
        secure = self.secure_for(at.plan)
        topology = self.grid.topology(at.plan)
        before = Turning(trial.point.flows[:, ::2], trial.point.pg, secure.opf.shift_prices(trial.state))
        rows, prices = trial.binding
        after = secure.limits.marginal_costs(trial.point, rows, prices, for_splits=True).turnings
        try:
            return SplitSlopes(secure.grid, topology.opened, [before, *after])
        except SingularError:
            return None

    def _estimates(self, at: Solution, rng: np.random.Generator) -> Estimates:
        trial = at.state.trial
        return Estimates(self.secure_for(at.plan).opf, at.plan, trial.state, trial.point.cost, rng)

    def dispatch(self, solution: Solution) -> Dispatch:
        if solution.cost == math.inf:
            return Dispatch("no_solution")
        point = self.secure_for(solution.plan).priced(solution.state.trial)
        return Dispatch("feasible", point, solver="kernel", penalty=solution.cost - point.cost)
