"""The columns of a grid's relaxation, and the rows that are the same at every node."""

import numpy as np

from ots.bounds.branch_forms import OWN
from ots.grid.network import Network
from ots.kernel.pattern import minimum_degree
from ots.solvers.kernel_conic import Affine
from ots.solvers.kernel_units import units_of

CONSTANT, COST_SLACK, BUDGET_SLACK = range(3)  # the first columns
_UNLIMITED = 1e5  # per unit; stands in for a limit that a case gives as infinite


class Layout:
    """Costs are counted in `price`, a typical marginal cost."""

    def __init__(self, grid: Network) -> None:
        self.grid, self.ends, self.units = grid, grid.graph.end_buses, units_of(grid, is_dc=False)
        buses, units = len(grid.buses), self.units
        firsts = np.cumsum([3, len(units.ranges), len(units.ranges), buses, buses, OWN * len(grid.branches)])
        self.unit, self.square, self.w, self.theta, own = (np.arange(*firsts[n : n + 2]) for n in range(5))
        self.own, self.size = own.reshape(-1, OWN).T, int(firsts[-1])  # by variable and branch

        # A bus's turn has four parts: its branches, its chords, its own columns, and then equalities.
        self.unit_bus = grid.generators.bus[units.outputs // 2]
        self.bus_turn = 4 * np.argsort(minimum_degree(buses, np.vstack([self.ends.T, self.unit_bus])))
        self.turn, self.last_turn = np.zeros(self.size, dtype=int), 4 * buses
        self.turn[self.own] = self.bus_turn[self.ends].min(axis=0)
        self.turn[self.w] = self.turn[self.theta] = self.bus_turn + 2

        self.price = units.typical_price
        self.cost, self.lower, self.upper, self.flat = np.zeros((4, self.size))
        self.cost[CONSTANT] = units.fixed_cost / self.price
        self.cost[self.unit], self.cost[self.square] = units.costs.T / self.price
        low, high = self.lower[self.unit], self.upper[self.unit] = units.ranges.clip(-_UNLIMITED, _UNLIMITED).T
        self.lower[CONSTANT] = self.upper[CONSTANT] = self.upper[self.own[0]] = 1.0
        self.upper[self.square] = np.maximum(low**2, high**2)
        self.flat[self.unit] = np.clip(0.0, low, high) / 2 + np.clip((low + high) / 2, -10, 10) / 2
        self.flat[self.square], self.flat[self.w], self.flat[self.own[:3]] = self.flat[self.unit] ** 2, 1.0, 1.0

        self.injections, self.squares = self._injections(), self._squares()
        self.unit_limits = Affine.within(self.unit, *units.ranges.T)

    def _injections(self) -> Affine:
        """By bus, real and then reactive: generation less demand, and less the shunts that are no branch's."""
        buses, units, rows = self.grid.buses, self.units, np.arange(2 * len(self.grid.buses))
        constant = -np.column_stack([buses.pd, buses.qd])
        np.add.at(constant, self.grid.generators.bus, units.rest.reshape(-1, 2))
        row = np.concatenate([rows, rows, (2 * self.unit_bus + units.outputs % 2).ravel()])
        column = np.concatenate([0 * rows, self.w.repeat(2), self.unit.repeat(2)])
        shunts = -self.grid.busbar_shunts.conj()
        value = np.concatenate([constant.ravel(), shunts.view(float), units.shares.ravel()])
        return Affine(len(rows), row[value != 0], column[value != 0], value[value != 0])

    def _squares(self) -> Affine:
        """[[square, x], [x, 1]] is semidefinite, for each unit whose cost is curved."""
        columns = np.column_stack([self.square, self.unit, self.unit, 0 * self.unit])[self.units.costs[:, 1] > 0]
        return Affine.from_table(columns.reshape(-1, 1), np.ones((columns.size, 1)))
