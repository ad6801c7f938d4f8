"""Substations as the kernel's arrays, and the splits that it expects most of. `ots.kernel.splitting` has the method.

A substation's elements are: half of its voltage limits, its branches, its generators, its loads and its shunts. A set
of them is an integer, with one bit for each.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from ots.actions.split import Split
from ots.actions.substation import Substation
from ots.actions.switchyard import Switchyard
from ots.engine.units import Units
from ots.grid.network import Network
from ots.grid.plan import Site
from ots.grid.topology import Topology
from ots.kernel.splitting import MOST_ELEMENTS, Elements, Paths, best_splits, split_repair_costs, tree_depths
from ots.kernel.system import P_PRICE, Q_PRICE, VOLTAGE, State, System, Work
from ots.stations.arrangements import LEAST_BRANCHES

_STARTS = 6  # random splits of each bus, from which elements are moved
_POOL = 32  # of them, where its switches allow only some
_ALL = 2**MOST_ELEMENTS - 1


class SplitScreen:
    """For a network with any splits: a bus that is still whole has the same elements in all of them."""

    def __init__(self, grid: Network, units: Units, sites: Iterable[Site]) -> None:
        self.grid = grid
        self.units = units
        self.substations = [site for site in sites if isinstance(site, Substation)]
        self.number = {substation.bus: n for n, substation in enumerate(self.substations)}
        self.buses = np.array(list(self.number), np.int64)

        # The rows of `_injections`. The last is zero, for branches, whose terms the kernel adds.
        buses = len(grid.buses)
        self.limit_rows = slice(0, buses)
        self.generator_rows = slice(buses, buses + len(grid.generators))
        passive = [(substation.bus, *own) for substation in self.substations for own in substation.passive(grid)]
        self.passive_bus = np.array([bus for bus, _, _ in passive], np.int64)
        self.passive_demand = np.array([demand for _, demand, _ in passive], complex)
        self.passive_shunt = np.array([shunt for _, _, shunt in passive], complex)
        self.passive_rows = slice(self.generator_rows.stop, self.generator_rows.stop + len(passive))
        self.zero_row = self.passive_rows.stop

        by_substation = [self._elements(substation)[:MOST_ELEMENTS] for substation in self.substations]
        self.ends = np.array([end for elements in by_substation for end, _ in elements], np.int64)
        self.rows = np.array([row for elements in by_substation for _, row in elements], np.int64)
        self.counts = np.array([len(elements) for elements in by_substation], np.int64)
        self.first = np.append(0, self.counts.cumsum())

    def _elements(self, substation: Substation) -> list[tuple[int, int]]:
        """Each as its branch's end, or -1, and its row of `_injections`."""
        bus = substation.bus
        elements = [(-1, self.limit_rows.start + bus)]
        for k in substation.branches:
            is_to_end = self.grid.graph.ends[k][1] == bus
            elements.append((2 * k + is_to_end, self.zero_row))
        elements += [(-1, self.generator_rows.start + g) for g in substation.generators]
        return elements + [(-1, self.passive_rows.start + n) for n in np.flatnonzero(self.passive_bus == bus).tolist()]

    @cached_property
    def _pools(self) -> tuple[np.ndarray, np.ndarray]:
        """By substation: whether its switches allow only some sets; and some of those, each with its free elements."""
        is_restricted = np.array([isinstance(own, Switchyard) and not own.is_unrestricted for own in self.substations])
        pools = np.zeros((len(self.substations), _POOL, 2), np.int64)
        rng = np.random.default_rng(0)
        for substation, pool in zip(compress(self.substations, is_restricted), np.flatnonzero(is_restricted)):
            assert isinstance(substation, Switchyard)
            draws = (substation.draw(rng) for _ in range(_POOL))
            pools[pool] = [((moved << 1 | 1) & _ALL, free << 1 & _ALL) for moved, free in draws]
        return is_restricted, pools

    def best(
        self,
        system: System,
        work: Work,
        topology: Topology,
        state: State,
        buses: Sequence[int],
        loop_labels: Sequence[int],
        rng: np.random.Generator,
        count: int,
    ) -> list[tuple[Split, float, float]]:
        """Straight after the kernel's `screen`: so many splits, each with its change in cost and its repair cost."""
        closed = topology.closed
        stations = np.array([self.number[bus] for bus in buses], np.int64)
        gradient, own = self._injections(work, state)
        elements = Elements(
            first=self.first,
            bus=self.buses,
            end=self.ends,
            label=np.append(np.array(loop_labels, np.int64), 0)[self.ends // 2],
            gradient=gradient[self.rows],
            own=own[self.rows],
            across=np.zeros((len(self.rows), 4, 4)),
        )
        sets = self._random_sets(stations, closed, rng)
        is_restricted, pools = self._pools
        free = np.full(sets.shape, _ALL)
        if (restricted := is_restricted[stations]).any():
            drawn = pools[stations[restricted, None], rng.integers(_POOL, size=(restricted.sum(), _STARTS))]
            sets[restricted], free[restricted] = drawn.transpose(2, 0, 1)
        changes = np.empty(sets.shape)
        shifts = np.zeros((*sets.shape, 4))
        best_splits(system, closed, state, work, elements, self._paths(system), stations, sets, free, changes, shifts)

        found = self._best_distinct(stations, sets, changes, count)
        best = np.unravel_index(np.array(list(found.values()), int), sets.shape)
        repairs = np.empty(len(found))
        split_repair_costs(system, closed, work, elements, stations[best[0]], sets[best], shifts[best], repairs)
        return list(zip(found, changes[best].tolist(), repairs.tolist()))

    def _best_distinct(
        self, stations: np.ndarray, sets: np.ndarray, changes: np.ndarray, count: int
    ) -> dict[Split, int]:
        """Each split with its flat index in `sets`. Several starts may have led to the same one."""
        found: dict[Split, int] = {}
        best_first = np.argsort(changes, axis=None)[: np.isfinite(changes).sum()]
        for index in best_first.tolist():
            substation = self.substations[stations[index // _STARTS]]
            bits = int(sets.flat[index])
            moves = (bool((bits >> element) & 1) for element in range(1, substation.size + 1))
            found.setdefault(substation.split(moves), index)
            if len(found) == count:
                break
        return found

    def _random_sets(self, stations: np.ndarray, closed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each has enough closed branches on both sides, where the bus has that many."""
        # The arrays are by station, start and element.
        places = np.arange(self.counts.max(initial=1))
        exists = (places < self.counts[stations, None])[:, None]
        ends = np.append(self.ends, -1)[np.where(exists, self.first[stations, None, None] + places, -1)]
        is_closed_branch = (ends >= 0) & closed[ends // 2]
        draws = rng.random((len(stations), _STARTS, len(places)))

        # So many closed branches move, in a random order. Any other element moves on the toss of a coin.
        spare = is_closed_branch.sum(axis=2, keepdims=True) - 2 * LEAST_BRANCHES
        moving = LEAST_BRANCHES + ((spare + 1) * rng.random((len(stations), _STARTS, 1))).astype(int)
        rank = np.where(is_closed_branch, draws, 2.0).argsort(axis=2).argsort(axis=2)
        moves = np.where(ends >= 0, is_closed_branch & (rank < moving), exists & (draws < 0.5))
        moves[:, :, 0] = True
        return np.ascontiguousarray((moves << places).sum(axis=2), np.int64)

    def _paths(self, system: System) -> Paths:
        depth = np.zeros(len(system.demand), np.int64)
        tree_depths(system.pattern, depth)
        most = int(self.counts.max(initial=1))
        height = depth.max() + 1
        return Paths(
            place=np.argsort(system.pattern.order),
            depth=depth,
            buses=np.zeros((most, height), np.int64),
            blocks=np.empty((most, height, 16)),
            coupling=np.empty((most**2, 16)),
        )

    def _injections(self, work: Work, state: State) -> tuple[np.ndarray, np.ndarray]:
        """For each element that is no branch, the gradient g and second derivative D of its term of the Lagrangian."""
        grid = self.grid
        buses = len(grid.buses)
        gradient = np.zeros((self.zero_row + 1, 4))
        own = np.zeros((self.zero_row + 1, 4, 4))

        first = 4 * len(grid.branches)
        voltage_limits = slice(first, first + 2 * buses)
        gradient[self.limit_rows, VOLTAGE] = state.multipliers[voltage_limits].reshape(-1, 2) @ [-0.5, 0.5]
        own[self.limit_rows, VOLTAGE, VOLTAGE] = work.barrier_weight[voltage_limits].reshape(-1, 2) @ [0.5, 0.5]

        # The term of a load or a shunt is prices @ (demand + taken * v^2).
        unknowns = state.buses.reshape(-1, 4)[self.passive_bus]
        v = unknowns[:, VOLTAGE]
        demand = self.passive_demand.view(float).reshape(-1, 2)
        taken = self.passive_shunt.conj().view(float).reshape(-1, 2)
        curvature = 2 * (taken * unknowns[:, P_PRICE:]).sum(axis=1)
        mixed = 2 * taken * v[:, None]
        gradient[self.passive_rows, VOLTAGE] = curvature * v
        gradient[self.passive_rows, P_PRICE:] = demand + taken * v[:, None] ** 2
        own[self.passive_rows, VOLTAGE, VOLTAGE] = curvature
        own[self.passive_rows, VOLTAGE, P_PRICE:] = mixed
        own[self.passive_rows, P_PRICE:, VOLTAGE] = mixed

        # A generator's units are eliminated, which leaves how far each output follows its price.
        units = self.units
        by_unit = units.shares**2 * work.unit_inverse[:, None]
        response = np.bincount(units.outputs.ravel(), by_unit.ravel(), len(units.rest)).reshape(-1, 2)
        gradient[self.generator_rows, P_PRICE:] = -units.dispatch(state.units)
        own[self.generator_rows, P_PRICE, P_PRICE] = -response[:, 0]
        own[self.generator_rows, Q_PRICE, Q_PRICE] = -response[:, 1]
        return gradient, own
