"""The cheapest dispatch of one topology in AC, with the violations after outages priced in.

A proximal bundle method. Each round linearises the limits that outages break or come near, and solves the exact AC OPF
with those as its border. A spring on the controls keeps the step as short as the linear model needs. Only the power
flows decide whether a step is kept, so the result is never worse than the start.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ots.clock import Deadline
from ots.evaluation.bundle import Bundle, bundled
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.grid.point import Point
from ots.kernel.system import State
from ots.security.exposure import Exposure, Exposures, Rows
from ots.solvers.kernel_border import BorderedOpf
from ots.solvers.kernel_flow import KernelFlow

_RESOLUTION = 1e-5  # share of the merit below which a round's promise ends the descent
_ROUNDS = 60
_WHOLE_STUDY_EVERY = 6  # rounds; the others solve only the outages that have come near a limit
_OPTIMISM = 2.0, 6.0  # times the first round's promise, and a later one's, that might still be gained


@dataclass(frozen=True, eq=False)
class Trial:
    """A dispatch that meets every limit before an outage."""

    state: State
    point: Point
    exposure: Exposure
    binding: tuple[Rows, np.ndarray] | None = None  # rows of the last model here, and their $/h for each per unit
    bundle: Bundle | None = None  # those rows in full, which are a fair guess for a topology much like this one

    def merit(self, price: float) -> float:
        return math.inf if self.exposure.diverging else self.point.cost + price * float(self.exposure.violation.sum())

    @property
    def is_secure(self) -> bool:
        return not (self.exposure.diverging or self.exposure.is_broken.any())


class SecureOpf:
    def __init__(self, grid: Network, criterion: Criterion) -> None:
        self.grid, self.flow = grid, KernelFlow(grid)
        self.opf = BorderedOpf(grid, self.flow.regulated, self.flow.target >= 0)
        self.exposures = Exposures(self.flow, criterion.on(grid))

    def trial(self, plan: Plan, state: State, outages: np.ndarray, deadline: Deadline) -> Trial | None:
        """None if time ran out."""
        exposure = self.exposures.at(point := self.opf.point(plan, state), outages, deadline)
        return exposure and Trial(state, point, exposure)

    def moved(self, plan: Plan, last: Trial, price: float, spring: float) -> State | None:
        """A first dispatch for another topology: near the last one, and within its rows."""
        promise, bundle = 1e-3 * abs(last.merit(price)) + 1e-3 * self.opf.price, last.bundle
        rows = () if bundle is None else (bundle.hinges, bundle.aim, self.weights(bundle, price))
        found = self.opf.near(plan, last.state, spring, promise, *rows)
        return found and found[0]

    def weights(self, bundle: Bundle, price: float) -> np.ndarray:
        return price * self.exposures.mva[bundle.rows.limit] * bundle.rows.size

    def minimise(
        self,
        start: Trial,
        outages: np.ndarray,
        price: float,
        deadline: Deadline,
        cutoff: float = math.inf,
        spring: float = 0.0,
    ) -> Trial:
        """The best that has been through all `outages`, as the start has. It stops once the cut-off is out of reach."""
        descent, studied = _Descent(self, start, price, spring), start
        for number in range(_ROUNDS):
            if not descent.advance(deadline) and deadline.passed:
                break
            if descent.best.merit(price) - _OPTIMISM[number > 0] * descent.promise > cutoff:
                break
            is_last = descent.has_settled or number + 1 == _ROUNDS
            if (is_last or (number + 1) % _WHOLE_STUDY_EVERY == 0) and not descent.study_all(outages, deadline):
                break
            if len(descent.best.exposure.solved) == len(outages):
                if descent.best.exposure.diverging and not descent.back_to(studied):
                    break
                studied = min(descent.best, studied, key=lambda trial: trial.merit(price))
            if descent.has_settled:
                break
        return studied

    def polished(self, start: Trial, outages: np.ndarray, price: float, deadline: Deadline) -> Trial:
        """A stiff spring or a stale row can end a descent early, so it starts afresh until that gains little."""
        while not deadline.passed:
            before, start = start.merit(price), self.minimise(start, outages, price, deadline)
            if not start.merit(price) < before - 5 * _RESOLUTION * abs(before):
                break
        return start

    def priced(self, trial: Trial) -> Point:
        """More demand at a bus also changes what the outages do."""
        if trial.binding is None:
            return trial.point
        return replace(trial.point, prices=trial.point.prices + self.exposures.worth(trial.point, *trial.binding)[0])


class _Descent:
    """The model is made at the latest dispatch, even a worse one, and the spring is tied to the best."""

    def __init__(self, secure: SecureOpf, start: Trial, price: float, spring: float) -> None:
        self.secure, self.opf, self.price, self.best, self.latest = secure, secure.opf, price, start, start
        self.spring, self.failures, self.has_settled = spring, 0, False
        self.promise = 1e-3 * abs(start.point.cost) + 0.3 * price * float(start.exposure.violation.sum())
        self.watched, self.bundle = np.zeros(0, int), start.bundle if spring else None

    @property
    def small(self) -> float:
        return _RESOLUTION * max(abs(self.best.merit(self.price)), 1.0)

    def advance(self, deadline: Deadline) -> bool:
        secure, opf, best, latest, price = self.secure, self.opf, self.best, self.latest, self.price
        rows, exposure, plan = secure.exposures.rows(latest.exposure), latest.exposure, best.point.plan
        self.watched = np.union1d(self.watched, np.append(rows.outage, exposure.solved[exposure.violation > 1e-3]))
        if (slopes := secure.exposures.gradients(latest.point, rows, deadline)) is None:
            return False
        bundle = bundled(secure.exposures, rows, opf.by_control(*slopes), opf.controls(latest.state), self.bundle)
        weights = secure.weights(bundle, price)
        found = opf.near(plan, best.state, self.spring, self.promise, bundle.hinges, bundle.aim, weights)
        if found is None:
            self.spring, self.failures = 10 * self.spring + 0.1 * opf.price, self.failures + 1
            self.has_settled = self.failures > 2
            return False
        state, prices = found
        has_price = prices > 1e-3 * np.minimum(weights, prices.max(initial=0.0))
        has_price &= bundle.hinges @ (controls := np.append(opf.controls(state), 1.0)) > -1e-3
        self.bundle = bundle.kept(has_price)
        if (trial := secure.trial(plan, state, self.watched, deadline)) is None:
            return False
        predicted = trial.point.cost + weights @ (bundle.hinges @ controls).clip(0)
        self._judge(
            replace(trial, binding=(bundle.rows.chosen(has_price), prices[has_price]), bundle=self.bundle), predicted
        )
        return True

    def _judge(self, trial: Trial, predicted: float) -> None:
        """A first setback is forgiven, since the next model, made there, corrects for the curvature."""
        best, merit = self.best, self.best.merit(self.price)
        promised, gained = merit - predicted, merit - trial.merit(self.price)
        halving = 0.5 * abs(promised) / (self.opf.squared_distance(trial.state, best.state) + 1e-12)
        self.has_settled = abs(promised) < self.small and abs(gained) < 10 * self.small
        self.promise = max(abs(promised), self.small)
        if trial.exposure.diverging:
            self.spring, self.latest = 4 * max(self.spring, halving), best
            self.has_settled = abs(promised) < self.small
            return
        if gained < max(0.0, 0.25 * promised):
            self.spring = max(3 * self.spring, halving) if self.latest is not best or gained > 0 else self.spring
        elif gained > 0.7 * promised:
            self.spring /= 3
        self.latest, self.best = trial, trial if gained > 0 else best
        if self.has_settled and gained <= 0:  # so near that its prices hold there too
            buses = np.hstack([best.state.buses.reshape(-1, 4)[:, :2], trial.state.buses.reshape(-1, 4)[:, 2:]]).ravel()
            state = State(buses, best.state.units, trial.state.multipliers)
            self.best = replace(
                trial, state=state, point=self.opf.point(best.point.plan, state), exposure=best.exposure
            )

    def study_all(self, outages: np.ndarray, deadline: Deadline) -> bool:
        """At the best dispatch. False if time ran out."""
        if len(self.best.exposure.solved) < len(outages):
            if (exposure := self.secure.exposures.at(self.best.point, outages, deadline)) is None:
                return False
            known, self.best = self.best.merit(self.price) + self.small, replace(self.best, exposure=exposure)
            self.latest, self.has_settled = self.best, self.has_settled and self.best.merit(self.price) < known
            self.promise = max(self.promise, 0.0 if exposure.diverging else self.best.merit(self.price) - known)
        return True

    def back_to(self, trial: Trial) -> bool:
        """From a dispatch at which an outage that was not watched has no power flow. False once that is no use."""
        self.watched = np.union1d(self.watched, list(self.best.exposure.diverging))
        self.best = self.latest = trial
        self.failures, self.has_settled = self.failures + 1, False
        return self.failures < 6
