"""The columns of a grid's relaxation, and the rows that are the same at every node."""

import numpy as np

from ots.bounds.branch_forms import OWN, Symbol
from ots.bounds.outage_copies import Copies
from ots.engine.conic import Affine
from ots.engine.units import units_of
from ots.grid.contingency import MVA_PER_VOLTAGE
from ots.kernel.pattern import minimum_degree

CONSTANT, COST_SLACK, BUDGET_SLACK, LOSSES = range(4)  # the first columns
CHORD_TURN, _BUS_TURN, EQUALITY_TURN = 1, 2, 3  # within a bus's turn
_UNLIMITED = 1e5  # per unit; stands in for a limit that a case gives as infinite


class Layout:
    """Each variable's column, cost, bounds and start. Costs are in units of `price`, a typical marginal cost."""

    def __init__(self, copies: Copies) -> None:
        self.grid = grid = copies.grid
        self.ends = grid.graph.end_buses
        self.units = units_of(grid, is_dc=False)
        self.unit_bus = grid.generators.bus[self.units.outputs // 2]
        self.price = self.units.typical_price

        self.size = LOSSES + 1
        self.unit = self._new_columns(len(self.units.ranges))  # each unit's output
        self.square = self._new_columns(len(self.units.ranges))  # at least the square of that
        self.w = self._new_columns(len(grid.buses))
        self.theta = self._new_columns(len(grid.buses))
        self.own = self._new_columns(OWN * len(grid.branches)).reshape(-1, OWN).T  # by symbol and branch
        self.z = self.own[Symbol.Z]
        # After outages, where violations have a price
        priced = 0 if copies.price is None else copies.count - 1
        self.overload = self._new_columns(priced * len(copies.original.branches))
        self.excess = self._new_columns(priced * len(copies.original.buses))  # of a voltage

        # The order of elimination. A bus's turn has four parts: its branches, its chords, its own columns, equalities.
        links = np.vstack([self.ends.T, self.unit_bus])
        self.bus_turn = 4 * np.argsort(minimum_degree(len(grid.buses), links))
        self.last_turn = 4 * len(grid.buses)
        self.turn = np.zeros(self.size, dtype=int)
        self.turn[self.own] = self.bus_turn[self.ends].min(axis=0)
        self.turn[self.w] = self.turn[self.theta] = self.bus_turn + _BUS_TURN
        if copies.lost:  # these join the copies, so eliminating them early would fill the factors in
            is_real = self.units.outputs[:, 0] % 2 == 0
            is_before = self.units.outputs[:, 0] < 2 * len(copies.original.generators)
            self.turn[[LOSSES, *self.unit[is_real & is_before]]] = self.last_turn - 1

        self.cost = np.zeros(self.size)
        self.cost[CONSTANT] = self.units.fixed_cost / self.price
        self.cost[self.unit], self.cost[self.square] = self.units.costs.T / self.price
        self.cost[self.overload] = (copies.price or 0.0) * grid.base_mva / self.price
        self.cost[self.excess] = (copies.price or 0.0) * MVA_PER_VOLTAGE / self.price

        low, high = self.units.ranges.clip(-_UNLIMITED, _UNLIMITED).T
        self.lower, self.upper = self._bounds(low, high)
        self.upper[self.overload] = copies.most_overload
        self.upper[self.excess] = copies.most_excess
        original = copies.original
        self.upper[LOSSES] = max(0.0, original.generators.pmax.clip(max=_UNLIMITED).sum() - original.buses.pd.sum())
        self.flat = self._flat_start(low, high)

        self.injections = self._injections()
        self.squares = self._squares()
        self.unit_limits = Affine.within(self.unit, *self.units.ranges.T)

    def _new_columns(self, count: int) -> np.ndarray:
        self.size += count
        return np.arange(self.size - count, self.size)

    def _bounds(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those that no node changes, given the units' limits."""
        lower, upper = np.zeros((2, self.size))
        lower[CONSTANT] = upper[CONSTANT] = 1.0
        lower[self.unit] = low
        upper[self.unit] = high
        upper[self.square] = np.maximum(low**2, high**2)
        upper[self.z] = 1.0
        return lower, upper

    def _flat_start(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        x = np.zeros(self.size)
        x[self.unit] = np.clip(0.0, low, high) / 2 + np.clip((low + high) / 2, -10, 10) / 2
        x[self.square] = x[self.unit] ** 2
        x[self.w] = 1.0
        x[self.own[[Symbol.Z, Symbol.WF, Symbol.WT]]] = 1.0
        return x

    def _injections(self) -> Affine:
        """By bus, real and then reactive: generation less demand, and less the shunts that are no branch's."""
        buses = self.grid.buses
        units = self.units
        rows = np.arange(2 * len(buses))
        constant = -np.column_stack([buses.pd, buses.qd])
        np.add.at(constant, self.grid.generators.bus, units.rest.reshape(-1, 2))
        shunts = -self.grid.busbar_shunts.conj()
        unit_rows = 2 * self.unit_bus + units.outputs % 2

        row = np.concatenate([rows, rows, unit_rows.ravel()])
        column = np.concatenate([np.full_like(rows, CONSTANT), self.w.repeat(2), self.unit.repeat(2)])
        value = np.concatenate([constant.ravel(), shunts.view(float), units.shares.ravel()])
        kept = value != 0
        return Affine(len(rows), row[kept], column[kept], value[kept])

    def _squares(self) -> Affine:
        """[[square, x], [x, 1]] is semidefinite, for each unit whose cost is curved."""
        is_curved = self.units.costs[:, 1] > 0
        columns = np.column_stack([self.square, self.unit, self.unit, np.full_like(self.unit, CONSTANT)])[is_curved]
        return Affine.from_table(columns.reshape(-1, 1), np.ones((columns.size, 1)))
