"""The kernel's OPF near a given dispatch, with priced linear limits on the controls.

The controls are what an outage leaves as it was: voltage settings, real power, and fixed reactive power.
"""

import math
from dataclasses import replace

import numpy as np

from ots.grid.costs import Cost
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.grid.point import Point
from ots.kernel.opf import Request, minimise
from ots.kernel.system import Border, State, System, Work
from ots.solvers.kernel import KernelOpf

_VOLTAGE_WEIGHT = 100.0  # in a step's squared length, a per unit of voltage against one of power
_LEAST_SPRING = 1e-3  # in typical marginal costs; without one, linear costs leave the border's factors inaccurate
_VIOLATION = 2e-6  # per unit; the verifier allows 1e-5


class BorderedOpf(KernelOpf):
    """It also takes concave and cubic costs, by their tangents at the given dispatch."""

    def __init__(self, grid: Network, regulated: np.ndarray, regulates: np.ndarray) -> None:
        self._curved = [cost for cost in grid.costs if not cost.is_convex_quadratic]
        super().__init__(
            replace(grid, costs=tuple(_chord(grid, cost) for cost in grid.costs)) if self._curved else grid
        )
        self._is_free = self.system.held[regulated, 1] == 0
        follows_voltage = np.column_stack([np.zeros_like(regulates), regulates]).ravel()
        self._buses, self._units = regulated[self._is_free], np.flatnonzero(~follows_voltage[self.units.outputs[:, 0]])
        self._weights = np.repeat([_VOLTAGE_WEIGHT, 1.0], [len(self._buses), len(self._units)])

    def controls(self, state: State) -> np.ndarray:
        return np.append(state.buses[4 * self._buses + 1], state.units[self._units])

    def squared_distance(self, state: State, other: State) -> float:
        return float(self._weights @ (self.controls(state) - self.controls(other)) ** 2)

    def by_control(self, by_setting: np.ndarray, by_output: np.ndarray) -> np.ndarray:
        outputs, shares = self.units.outputs[self._units], self.units.shares[self._units]
        return np.hstack([by_setting[:, self._is_free], (by_output[:, outputs] * shares).sum(axis=2)])

    def point(self, plan: Plan, state: State) -> Point:
        point = super().point(plan, state)
        powers = ((cost, (point.qg if cost.reactive else point.pg)[cost.generator]) for cost in self._curved)
        return replace(point, cost=point.cost + sum(cost(x) - _chord(self.grid, cost)(x) for cost, x in powers))

    def near(
        self,
        plan: Plan,
        centre: State,
        spring: float,
        promise: float,
        hinges: np.ndarray | None = None,
        aim: np.ndarray | float = 0.0,
        weights: np.ndarray | None = None,
    ) -> tuple[State, np.ndarray] | None:
        """Minimises cost + spring / 2 * squared distance + weights @ max(0, hinges @ (controls, 1) + aim), in $/h.

        `promise` is roughly how much that will gain. Also gives the hinges' prices.
        """
        system, here = self.with_shunts_of(plan), self.controls(centre)
        squares = (spring / self.price + _LEAST_SPRING) * self._weights / 2
        proximal, count = np.column_stack([-2 * squares * here, squares]), len(self._buses)
        voltage_cost, unit_cost = system.voltage_cost.copy(), system.unit_cost + self._tangents(centre)
        voltage_cost[self._buses] += proximal[:count]
        unit_cost[self._units] += proximal[count:]
        system, start = system._replace(voltage_cost=voltage_cost, unit_cost=unit_cost), np.zeros(0)
        if hinges is not None and weights is not None and len(weights) and len(here):
            rows = np.ascontiguousarray(hinges[:, :-1])
            border = Border(self._buses, self._units, rows, -hinges[:, -1] - aim, weights.clip(1e-6) / self.price)
            system, start = system._replace(border=border), np.where(rows @ here > -hinges[:, -1], border.penalty, 0.0)
        cost = float((system.unit_cost[:, 1] * centre.units + self.system.unit_cost[:, 0]) @ centre.units)
        size = max(abs(float(self.system.unit_cost[:, 0] @ centre.units)), promise / self.price, 1e-2)
        gap = max(1e-6 * size, 1e-3 * promise / self.price) / max(size, abs(cost), float(squares @ here**2))
        for barrier in (promise / self.price, 10 * size):
            state = State(centre.buses.copy(), centre.units.copy(), np.append(centre.multipliers, start))
            if self._solves(system, plan, state, barrier / len(state.multipliers), gap):
                own, prices = np.split(state.multipliers, [len(centre.multipliers)])
                return state._replace(multipliers=own.copy()), self.price * prices if len(start) else 0 * np.asarray(
                    aim
                )
        return None

    def strongest(self, plan: Plan, start: State) -> State | None:
        """With low losses and each generator far from its reactive limits, whatever that costs."""
        low, high = self.units.ranges.clip(-10, 10).T
        is_reactive, squares = self.units.outputs[:, 0] % 2 == 1, 0.1 / (high - low + 0.1)
        costs = np.column_stack(
            [np.where(is_reactive, -squares * (low + high), self.units.shares[:, 0]), squares * is_reactive]
        )
        system, state = self.with_shunts_of(plan)._replace(unit_cost=costs), start.copy()
        return state if self._solves(system, plan, state, 0.1, 1e-5) else None

    def _solves(self, system: System, plan: Plan, state: State, barrier: float, gap: float) -> bool:
        penalty = max(1e5, 30 * system.border.penalty.max(initial=0.0))
        request = Request(barrier, penalty, gap, math.inf, 80)
        ending = minimise(system, self.grid.closed(plan), state, Work.for_system(system), request)
        return ending.converged and ending.violation < _VIOLATION

    def _tangents(self, at: State) -> np.ndarray:
        """By unit, what turns a chord's factors into the tangent's."""
        by_output, powers = np.zeros(len(self.units.rest)), self.units.dispatch(at.units).ravel()
        for cost in self._curved:
            place, curve = 2 * cost.generator + cost.reactive, np.polynomial.Polynomial(cost.polynomial)
            by_output[place] += curve.deriv()(powers[place]) - _chord(self.grid, cost).polynomial[1]
        linear = (by_output[self.units.outputs] * self.units.shares).sum(axis=1) / self.price
        return np.column_stack([linear, 0 * linear])


def _chord(grid: Network, cost: Cost) -> Cost:
    if cost.is_convex_quadratic:
        return cost
    reach = float(np.clip((grid.generators.qmax if cost.reactive else grid.generators.pmax)[cost.generator], 0.1, 10))
    return replace(cost, polynomial=(cost(0.0), (cost(reach) - cost(0.0)) / reach))
