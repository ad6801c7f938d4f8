"""One step of a bundle method: the kernel's OPF near a given dispatch, with priced linear cuts on the controls.

    minimise  cost + proximal_weight / 2 * |u - centre|^2 + penalties @ max(0, factors @ (u, 1) + margin)

The controls u are what an outage leaves as it was: voltage settings, real power, and fixed reactive power. The cuts
enter the kernel as its dense rows (`ots.kernel.dense_rows`).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ots.engine.opf import KernelOpf
from ots.grid.costs import Cost
from ots.grid.network import Network
from ots.grid.point import Point
from ots.grid.topology import Topology
from ots.kernel.opf import Request, minimise
from ots.kernel.system import VOLTAGE, DenseRows, State, System, Work

_VOLTAGE_WEIGHT = 100.0  # in a step's squared length, a per unit of voltage against one of power
_LEAST_PROXIMAL_WEIGHT = 1e-3  # in typical marginal costs; without it, linear costs leave the Schur complement inexact
_VIOLATION = 2e-6  # per unit; the verifier allows 1e-5


class Cuts(NamedTuple):
    factors: np.ndarray  # by cut: of the controls, and then the constant
    margin: np.ndarray
    penalties: np.ndarray  # $/h for each per unit above zero


class Step(NamedTuple):
    state: State
    cut_prices: np.ndarray  # $/h for each per unit


class ProximalOpf(KernelOpf):
    """It also takes concave and cubic costs, by their tangents at the given dispatch."""

    def __init__(self, grid: Network, regulated: np.ndarray, regulates: np.ndarray) -> None:
        """`regulated` lists buses, and `regulates` says of each generator whether it holds a voltage."""
        self._curved = [cost for cost in grid.costs if not cost.is_convex_quadratic]
        if self._curved:
            grid = replace(grid, costs=tuple(_chord(grid, cost) for cost in grid.costs))
        super().__init__(grid)
        self._is_free = self.system.held[regulated, VOLTAGE] == 0
        follows_voltage = np.column_stack([np.zeros_like(regulates), regulates]).ravel()  # by output
        # The controls are these buses' voltages, and then these units.
        self._buses = regulated[self._is_free]
        self._units = np.flatnonzero(~follows_voltage[self.units.outputs[:, 0]])
        self._weights = np.repeat([_VOLTAGE_WEIGHT, 1.0], [len(self._buses), len(self._units)])

    def controls(self, state: State) -> np.ndarray:
        return np.append(state.buses[4 * self._buses + VOLTAGE], state.units[self._units])

    def squared_distance(self, state: State, other: State) -> float:
        return float(self._weights @ (self.controls(state) - self.controls(other)) ** 2)

    def by_control(self, by_setting: np.ndarray, by_output: np.ndarray) -> np.ndarray:
        """Derivatives by the controls, from those by the voltage settings and the generators' outputs."""
        outputs = self.units.outputs[self._units]
        shares = self.units.shares[self._units]
        by_unit = (by_output[:, outputs] * shares).sum(axis=2)
        return np.hstack([by_setting[:, self._is_free], by_unit])

    def point(self, topology: Topology, state: State) -> Point:
        """With the true costs in place of the chords."""
        point = super().point(topology, state)
        correction = 0.0
        for cost in self._curved:
            power = (point.qg if cost.reactive else point.pg)[cost.generator]
            correction += cost(power) - _chord(self.grid, cost)(power)
        return replace(point, cost=point.cost + correction)

    def step(
        self,
        topology: Topology,
        centre: State,
        proximal_weight: float,
        expected_decrease: float,
        cuts: Cuts | None = None,
    ) -> Step | None:
        """In $/h. The expected decrease is a rough guess, which sets the first barrier and the accuracy."""
        controls = self.controls(centre)
        squares = (proximal_weight / self.price + _LEAST_PROXIMAL_WEIGHT) * self._weights / 2
        system = self._with_proximal_term(self.with_shunts_of(topology), centre, squares)
        cut_multipliers = np.zeros(0)
        if cuts is not None and len(cuts.penalties) and len(controls):
            dense = self._dense_rows(cuts)
            system = system._replace(dense_rows=dense)
            is_broken = dense.rows @ controls > -cuts.factors[:, -1]
            cut_multipliers = np.where(is_broken, dense.penalty, 0.0)

        # The kernel's gap is a share of its own objective, which the proximal term can make far larger than the cost.
        linear_cost = self.system.unit_cost[:, 0]
        size = max(abs(float(linear_cost @ centre.units)), expected_decrease / self.price, 1e-2)
        objective = float((system.unit_cost[:, 1] * centre.units + linear_cost) @ centre.units)
        accuracy = max(1e-6 * size, 1e-3 * expected_decrease / self.price)
        gap = accuracy / max(size, abs(objective), float(squares @ controls**2))

        for barrier in (expected_decrease / self.price, 10 * size):  # a warm start, and then a colder one
            state = State(centre.buses.copy(), centre.units.copy(), np.append(centre.multipliers, cut_multipliers))
            if self._solves(system, topology, state, barrier / len(state.multipliers), gap):
                own, of_cuts = np.split(state.multipliers, [len(centre.multipliers)])
                if cuts is not None and not len(of_cuts):  # there is no control for them to act on
                    of_cuts = np.zeros(len(cuts.penalties))
                return Step(state._replace(multipliers=own.copy()), self.price * of_cuts)
        return None

    def _with_proximal_term(self, system: System, centre: State, squares: np.ndarray) -> System:
        """Adds squares @ (u - centre)^2 to the costs, but for its constant."""
        factors = np.column_stack([-2 * squares * self.controls(centre), squares])
        voltage_cost = system.voltage_cost.copy()
        voltage_cost[self._buses] += factors[: len(self._buses)]
        unit_cost = system.unit_cost + self._tangents(centre)
        unit_cost[self._units] += factors[len(self._buses) :]
        return system._replace(voltage_cost=voltage_cost, unit_cost=unit_cost)

    def _dense_rows(self, cuts: Cuts) -> DenseRows:
        return DenseRows(
            buses=self._buses,
            units=self._units,
            rows=np.ascontiguousarray(cuts.factors[:, :-1]),
            highest=-cuts.factors[:, -1] - cuts.margin,
            penalty=cuts.penalties.clip(1e-6) / self.price,
        )

    def with_most_reserve(self, topology: Topology, start: State) -> State | None:
        """With low losses and each generator far from its reactive limits, whatever that costs."""
        low, high = self.units.ranges.clip(-10, 10).T
        is_reactive = self.units.outputs[:, 0] % 2 == 1
        # Real power costs the same everywhere, and reactive power by its squared distance from the middle of its range.
        weight = 0.1 / (high - low + 0.1)
        linear = np.where(is_reactive, -weight * (low + high), self.units.shares[:, 0])
        linear = np.where(self.units.is_shortage, self.system.unit_cost[:, 0], linear)
        square = np.where(is_reactive, weight, 0.0)
        system = self.with_shunts_of(topology)._replace(unit_cost=np.column_stack([linear, square]))
        state = start.copy()
        return state if self._solves(system, topology, state, barrier=0.1, gap=1e-5) else None

    def _solves(self, system: System, topology: Topology, state: State, barrier: float, gap: float) -> bool:
        """It moves `state`. The limits before an outage cost far more than any cut."""
        penalty = max(1e5, 30 * system.dense_rows.penalty.max(initial=0.0))
        request = Request(barrier, penalty, gap, cutoff=math.inf, iterations=80)
        ending = minimise(system, topology.closed, state, Work.for_system(system), request)
        return ending.converged and ending.violation < _VIOLATION

    def _tangents(self, at: State) -> np.ndarray:
        """By unit, what turns a chord's factors into the tangent's."""
        powers = self.units.dispatch(at.units).ravel()
        by_output = np.zeros(len(powers))
        for cost in self._curved:
            output = 2 * cost.generator + cost.reactive
            slope = np.polynomial.Polynomial(cost.polynomial).deriv()(powers[output])
            by_output[output] += slope - _chord(self.grid, cost).polynomial[1]
        linear = (by_output[self.units.outputs] * self.units.shares).sum(axis=1) / self.price
        return np.column_stack([linear, np.zeros_like(linear)])


def _chord(grid: Network, cost: Cost) -> Cost:
    """For a cost that the kernel cannot hold, the straight line through its values at no output and at full output."""
    if cost.is_convex_quadratic:
        return cost
    highest = grid.generators.qmax if cost.reactive else grid.generators.pmax
    full = float(np.clip(highest[cost.generator], 0.1, 10))
    return replace(cost, polynomial=(cost(0.0), (cost(full) - cost(0.0)) / full))
