"""The cheapest dispatch of one topology in AC, with the violations after outages priced in.

It minimises the *merit*, cost(u) + price * violation(u), over the controls u by a proximal bundle method. Each round
linearises the limits that outages break or come near into cuts (`bundle.py`), and solves the exact AC OPF

    minimise  cost(u) + price * sum of max(0, cut(u)) + proximal_weight / 2 * |u - best u|^2

The proximal term keeps the step within the range where the cuts hold. Only the power flows at the new dispatch decide
whether a step is kept, so the result is never worse than the start.

Reference: Kiwiel, "Proximity control in bundle methods for convex nondifferentiable minimization" (1990).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ots.clock import Deadline
from ots.engine.flow import KernelFlow
from ots.engine.proximal import Cuts, ProximalOpf
from ots.evaluation.bundle import Bundle, bundled
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.grid.point import Point
from ots.kernel.system import P_PRICE, State
from ots.security.post_contingency import PostContingencyLimits, PostContingencyState, Rows

_RESOLUTION = 1e-5  # share of the merit below which a round's predicted decrease ends the descent
_ROUNDS = 60
_SCREENING_ROUNDS = 3
_MANY_CUTS = 60  # from which it pays to learn without them whether a topology can be dispatched at all
_LEAST_ROUND = 30  # a round's OPF takes about as long as so many power flows
_WATCHED_VIOLATION = 1e-3  # MVA; an outage with more is solved in every round

_COARSE = 0.005  # share of its gain on the cut-off, below which a predicted decrease ends a search's descent
# What a descent might gain beyond a round's model: times the proximal term, and as a share of the predicted decrease
_HELD_BACK = 8.0
_MISJUDGED = 0.2

# The actual decrease as a share of the predicted one. A poor step raises the proximal weight, and a good one lowers it.
_POOR_STEP = 0.25
_GOOD_STEP = 0.7

_MOST_FAILED_SOLVES = 3
_MOST_RETREATS = 6  # failed solves count towards these too


@dataclass(frozen=True, eq=False)
class Trial:
    """A dispatch that meets every limit before an outage."""

    state: State
    point: Point
    post_contingency: PostContingencyState
    binding: tuple[Rows, np.ndarray] | None = None  # rows of the last model here, and their $/h for each per unit
    bundle: Bundle | None = None  # those rows in full, a fair guess for a first step in a topology much like this one

    def merit(self, price: float) -> float:
        if self.post_contingency.diverging:
            return math.inf
        return self.point.cost + price * self.post_contingency.total_violation

    @property
    def is_secure(self) -> bool:
        return not (self.post_contingency.diverging or self.post_contingency.is_broken.any())


class SecureOpf:
    """Every `price` is that of a violation, in $/h for each MVA."""

    def __init__(self, grid: Network, criterion: Criterion, threads: int = 1) -> None:
        self.grid = grid
        self.flow = KernelFlow(grid)
        self.opf = ProximalOpf(grid, self.flow.regulated, self.flow.target >= 0)
        self.limits = PostContingencyLimits(self.flow, criterion.on(grid), threads)

    def trial(self, plan: Plan, state: State, outages: np.ndarray, deadline: Deadline) -> Trial | None:
        """None if time ran out."""
        point = self.opf.point(self.grid.topology(plan), state)
        post_contingency = self.limits.state_at(point, outages, deadline)
        return None if post_contingency is None else Trial(state, point, post_contingency)

    def moved(self, plan: Plan, last: Trial, price: float, proximal_weight: float) -> State | None:
        """A first dispatch for another topology: near the last one, and within its cuts."""
        expected_decrease = 1e-3 * abs(last.merit(price)) + 1e-3 * self.opf.price
        cuts = None if last.bundle is None else self.priced_cuts(last.bundle, price)
        topology = self.grid.topology(plan)
        is_slow = cuts is not None and len(cuts.penalties) > _MANY_CUTS
        if is_slow and self.opf.step(topology, last.state, proximal_weight, expected_decrease) is None:
            return None
        step = self.opf.step(topology, last.state, proximal_weight, expected_decrease, cuts)
        return None if step is None else step.state

    def worth_watching(self, trial: Trial) -> np.ndarray:
        """The outages that break a limit there, or come nearest to one."""
        after = trial.post_contingency
        return _worth_watching(after, self.limits.rows(after))

    def priced_cuts(self, bundle: Bundle, price: float) -> Cuts:
        penalties = price * self.limits.mva[bundle.rows.limit] * bundle.rows.size
        return Cuts(bundle.cuts, bundle.margin, penalties)

    def minimise(
        self,
        start: Trial,
        outages: np.ndarray,
        price: float,
        deadline: Deadline,
        cutoff: float = math.inf,
        proximal_weight: float = 0.0,
    ) -> Trial:
        """The best that has been through all `outages`, as the start has. It stops once the cut-off is out of reach.

        Rounds solve only the outages that have come near a limit, until they have taken as long as a whole study.
        """
        descent = _Descent(self, start, price, proximal_weight, cutoff)
        studied = start
        work = 0
        for number in range(1, _ROUNDS + 1):
            has_advanced = descent.advance(deadline)
            if descent.is_hopeless or (not has_advanced and deadline.passed):
                break

            work += _LEAST_ROUND + 2 * len(descent.watched)
            if descent.has_settled or number == _ROUNDS or work >= 2 * len(outages):
                work = 0
                if not descent.study_all(outages, deadline):
                    break
            if len(descent.best.post_contingency.solved) == len(outages):
                if descent.best.post_contingency.diverging and not descent.retreat_to(studied):
                    break
                studied = min(descent.best, studied, key=lambda trial: trial.merit(price))
            if descent.has_settled:
                break
        return studied

    def screened(
        self, start: Trial, price: float, deadline: Deadline, cutoff: float, proximal_weight: float
    ) -> State | None:
        """A few rounds on the start's own outages. None if these alone keep the merit above the cut-off."""
        descent = _Descent(self, start, price, proximal_weight, cutoff)
        for _ in range(_SCREENING_ROUNDS):
            if descent.best_merit < cutoff or descent.has_settled or not descent.advance(deadline):
                break
        is_too_dear = descent.is_hopeless or (descent.has_settled and descent.best_merit > cutoff)
        return None if is_too_dear else descent.best.state

    def polished(self, start: Trial, outages: np.ndarray, price: float, deadline: Deadline) -> Trial:
        """A high proximal weight or a stale cut can end a descent early, so it restarts until that gains little."""
        best = start
        while not deadline.passed:
            before = best.merit(price)
            best = self.minimise(best, outages, price, deadline)
            has_gained = best.merit(price) < before - 5 * _RESOLUTION * abs(before)
            if not has_gained:
                break
        return best

    def priced(self, trial: Trial) -> Point:
        """With security in its prices: more demand at a bus also changes what the outages do."""
        if trial.binding is None:
            return trial.point
        by_demand = self.limits.marginal_costs(trial.point, *trial.binding).by_demand
        limits = self.limits.binding(trial.post_contingency, *trial.binding)
        return replace(trial.point, prices=trial.point.prices + by_demand, outage_limits=limits)


def _worth_watching(after: PostContingencyState, rows: Rows) -> np.ndarray:
    return np.union1d(rows.outage, after.solved[after.violation > _WATCHED_VIOLATION])


class _Descent:
    """The cuts are made at the latest dispatch, even a worse one, and the proximal term is centred on the best."""

    def __init__(self, secure: SecureOpf, start: Trial, price: float, proximal_weight: float, cutoff: float) -> None:
        self.secure = secure
        self.opf = secure.opf
        self.price = price
        self.plan = start.point.plan
        self.topology = secure.grid.topology(self.plan)
        self.best = start
        self.latest = start
        self.proximal_weight = proximal_weight
        self.predicted_decrease = 1e-3 * abs(start.point.cost) + 0.3 * price * start.post_contingency.total_violation
        self.cutoff = cutoff
        self.bundle: Bundle | None = None
        self.linearised: tuple[Trial, Bundle] | None = None
        self.watched = np.zeros(0, int)  # outages that are solved in every round
        self.without_rows = 0.0  # MVA of violation that the model takes to stay as it is
        self.failures = 0
        self.has_settled = False
        self.is_hopeless = False  # the cut-off is out of reach

    @property
    def best_merit(self) -> float:
        return self.best.merit(self.price)

    @property
    def tolerance(self) -> float:
        gain = self.cutoff - self.best_merit if self.cutoff < math.inf else 0.0
        return max(_RESOLUTION * max(abs(self.best_merit), 1.0), _COARSE * gain)

    def advance(self, deadline: Deadline) -> bool:
        """One round. False if it gave no new dispatch."""
        bundle = self._linearise(deadline)
        if bundle is None:
            return False
        cuts = self.secure.priced_cuts(bundle, self.price)
        step = self.opf.step(self.topology, self.best.state, self.proximal_weight, self.predicted_decrease, cuts)
        if step is None:
            self.proximal_weight = 10 * self.proximal_weight + 0.1 * self.opf.price
            self.failures += 1
            self.has_settled = self.failures >= _MOST_FAILED_SOLVES
            return False

        cut_values = bundle.cuts @ np.append(self.opf.controls(step.state), 1.0)
        has_price = step.cut_prices > 1e-3 * np.minimum(cuts.penalties, step.cut_prices.max(initial=0.0))
        is_active = has_price & (cut_values > -1e-3)
        self.bundle = bundle.kept(is_active, step.cut_prices, self.secure.limits.most_rows)

        point = self.opf.point(self.topology, step.state)
        predicted_merit = point.cost + cuts.penalties @ cut_values.clip(0) + self.price * self.without_rows
        proximal_term = self.proximal_weight / 2 * self.opf.squared_distance(step.state, self.best.state)
        hoped_for = _HELD_BACK * proximal_term + _MISJUDGED * abs(self.best_merit - predicted_merit)
        self.is_hopeless = min(self.best_merit, predicted_merit - hoped_for) > self.cutoff
        after = None if self.is_hopeless else self.secure.limits.state_at(point, self.watched, deadline)
        if after is None:
            return False
        binding = bundle.rows.chosen(is_active), step.cut_prices[is_active]
        self._judge(Trial(step.state, point, after, binding, self.bundle), predicted_merit)
        return True

    def _linearise(self, deadline: Deadline) -> Bundle | None:
        """The bundle, with new cuts at the latest dispatch. Their outages are watched from now on."""
        if self.linearised and self.linearised[0] is self.latest:
            return self.linearised[1]
        limits = self.secure.limits
        after = self.latest.post_contingency
        rows = limits.rows(after)
        self.without_rows = max(0.0, after.total_violation - limits.violation_of(rows))
        self.watched = np.union1d(self.watched, _worth_watching(after, rows))
        gradients = limits.gradients(self.latest.point, rows, deadline)
        if gradients is None:
            return None
        controls = self.opf.controls(self.latest.state)
        bundle = bundled(limits, after, rows, self.opf.by_control(*gradients), controls, self.bundle)
        self.linearised = self.latest, bundle
        return bundle

    def _judge(self, trial: Trial, predicted_merit: float) -> None:
        """Keeps a better trial (a serious step) and not a worse one (a null step), and adapts the proximal weight."""
        predicted = self.best_merit - predicted_merit
        actual = self.best_merit - trial.merit(self.price)
        squared_step = self.opf.squared_distance(trial.state, self.best.state)
        halving_weight = 0.5 * abs(predicted) / (squared_step + 1e-12)  # it would make the step about half as long
        expects_little = abs(predicted) < self.tolerance
        self.predicted_decrease = max(abs(predicted), self.tolerance)
        if trial.post_contingency.diverging:
            self.proximal_weight = 4 * max(self.proximal_weight, halving_weight)
            self.latest = self.best
            self.has_settled = expects_little
            return

        self.has_settled = expects_little and abs(actual) < 10 * self.tolerance
        if actual < max(0.0, _POOR_STEP * predicted):
            # A first null step leaves the weight as it is, since the cuts made there correct for the curvature.
            if actual > 0 or self.latest is not self.best:
                self.proximal_weight = max(3 * self.proximal_weight, halving_weight)
        elif actual > _GOOD_STEP * predicted:
            self.proximal_weight /= 3

        self.latest = trial
        if actual > 0:
            self.best = trial
        elif self.has_settled:
            self.best = self._best_with_prices_of(trial)

    def _best_with_prices_of(self, trial: Trial) -> Trial:
        """The trial is so near that its prices hold at the best dispatch too."""
        buses = self.best.state.buses.reshape(-1, 4).copy()
        buses[:, P_PRICE:] = trial.state.buses.reshape(-1, 4)[:, P_PRICE:]
        state = State(buses.ravel(), self.best.state.units, trial.state.multipliers)
        point = self.opf.point(self.topology, state)
        return replace(trial, state=state, point=point, post_contingency=self.best.post_contingency)

    def study_all(self, outages: np.ndarray, deadline: Deadline) -> bool:
        """At the best dispatch. False if time ran out."""
        if len(self.best.post_contingency.solved) >= len(outages):
            return True
        whole = self.secure.limits.state_at(self.best.point, outages, deadline)
        if whole is None:
            return False
        expected_at_most = self.best_merit + self.tolerance
        self.best = replace(self.best, post_contingency=whole)
        self.latest = self.best
        self.has_settled = self.has_settled and self.best_merit < expected_at_most
        if not whole.diverging:
            self.predicted_decrease = max(self.predicted_decrease, self.best_merit - expected_at_most)
        return True

    def retreat_to(self, trial: Trial) -> bool:
        """From a dispatch at which an outage that was not watched has no power flow. False once that is no use."""
        self.watched = np.union1d(self.watched, list(self.best.post_contingency.diverging))
        self.best = trial
        self.latest = trial
        self.failures += 1
        self.has_settled = False
        return self.failures < _MOST_RETREATS
