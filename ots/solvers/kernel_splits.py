"""Substations as the kernel's arrays, and the splits that it expects most of."""

from collections.abc import Iterable, Sequence

import numpy as np

from ots.grid.network import Network
from ots.grid.plan import Plan, Split
from ots.grid.substation import LEAST_BRANCHES, Substation
from ots.kernel.splitting import MOST_ELEMENTS, Elements, Paths, best_splits, split_repair_costs, tree_depths
from ots.kernel.system import State, System, Work
from ots.solvers.kernel_units import Units

_STARTS = 6  # random splits of each bus, from which elements are moved


class SplitScreen:
    """For a network with any splits: a bus that is still whole has the same elements in all of them."""

    def __init__(self, grid: Network, units: Units, substations: Iterable[Substation]) -> None:
        self.grid, self.units, self.substations = grid, units, list(substations)
        self.number = {own.bus: n for n, own in enumerate(self.substations)}
        ends, rows, buses, gens = list[int](), list[int](), len(grid.buses), len(grid.generators)
        for own in self.substations:  # rows of `_injections`
            others = [3 * buses + g for g in own.generators] + [buses + own.bus] * own.has_load
            others += [2 * buses + own.bus] * own.has_shunt
            sides = [2 * k + (grid.graph.ends[k][1] == own.bus) for k in own.branches]
            ends += [-1, *sides, *[-1] * len(others)][:MOST_ELEMENTS]
            rows += [own.bus, *[3 * buses + gens] * len(sides), *others][:MOST_ELEMENTS]
        self.ends, self.rows = np.array(ends, np.int64), np.array(rows, np.int64)
        self.counts = np.array([min(1 + own.size, MOST_ELEMENTS) for own in self.substations], np.int64)
        self.first, self.buses = np.append(0, self.counts.cumsum()), np.array(list(self.number), np.int64)

    def best(
        self,
        system: System,
        work: Work,
        plan: Plan,
        state: State,
        buses: Sequence[int],
        loop_labels: Sequence[int],
        rng: np.random.Generator,
        count: int,
    ) -> list[tuple[Split, float, float]]:
        """Straight after the kernel's `screen`: so many splits, each with its change in cost and its repair cost."""
        stations, closed = np.array([self.number[bus] for bus in buses], np.int64), self.grid.closed(plan)
        gradient, own = (values[self.rows] for values in self._injections(system, work, state))
        labels = np.append(np.array(loop_labels, np.int64), 0)[self.ends >> 1]
        elements = Elements(self.first, self.buses, self.ends, labels, gradient, own, np.zeros_like(own))
        sets = self._random_sets(stations, closed, rng)
        changes, shifts = np.empty(sets.shape), np.zeros((*sets.shape, 4))
        best_splits(system, closed, state, work, elements, self._paths(system), stations, sets, changes, shifts)

        found: dict[Split, int] = {}
        for at in np.argsort(changes, axis=None)[: np.isfinite(changes).sum()].tolist():
            substation, chosen = self.substations[stations[at // _STARTS]], int(sets.flat[at])
            found.setdefault(substation.split(bool(chosen >> e + 1 & 1) for e in range(substation.size)), at)
            if len(found) == count:
                break
        best, repairs = np.unravel_index(np.array(list(found.values()), int), sets.shape), np.empty(len(found))
        split_repair_costs(system, closed, work, elements, stations[best[0]], sets[best], shifts[best], repairs)
        return list(zip(found, changes[best].tolist(), repairs.tolist()))

    def _random_sets(self, stations: np.ndarray, closed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each has enough closed branches on both sides, where the bus has that many."""
        places = np.arange(self.counts.max(initial=1))
        exists = (places < self.counts[stations, None])[:, None]
        ends = np.append(self.ends, -1)[np.where(exists, self.first[stations, None, None] + places, -1)]
        is_branch, draws = (ends >= 0) & closed[ends >> 1], rng.random((len(stations), _STARTS, len(places)))
        spare = (is_branch.sum(axis=2, keepdims=True) - 2 * LEAST_BRANCHES + 1) * rng.random((*draws.shape[:2], 1))
        rank = np.where(is_branch, draws, 2.0).argsort(axis=2).argsort(axis=2)
        moves = np.where(ends >= 0, is_branch & (rank < LEAST_BRANCHES + spare.astype(int)), exists & (draws < 0.5))
        return np.ascontiguousarray((moves << places).sum(axis=2) | 1, np.int64)

    def _paths(self, system: System) -> Paths:
        place, depth = np.argsort(system.pattern.order), np.zeros(len(system.demand), np.int64)
        tree_depths(system.pattern, depth)
        most, height = int(self.counts.max(initial=1)), depth.max() + 1
        return Paths(
            place, depth, np.zeros((most, height), np.int64), np.empty((most, height, 16)), np.empty((most**2, 16))
        )

    def _injections(self, system: System, work: Work, state: State) -> tuple[np.ndarray, np.ndarray]:
        """g and D of: by bus, half of its voltage limits, its load and its shunt; each generator; and nothing."""
        grid, size, at = self.grid, len(self.grid.buses), 4 * len(self.grid.branches)
        gradient, own = (
            np.zeros((3 * size + len(grid.generators) + 1, 4)),
            np.zeros((3 * size + len(grid.generators) + 1, 4, 4)),
        )
        limits, load, shunt, generator = (slice(n * size, (n + 1) * size if n < 3 else -1) for n in range(4))
        gradient[limits, 1] = state.multipliers[at : at + 2 * size].reshape(-1, 2) @ [-0.5, 0.5]
        own[limits, 1, 1] = work.stiffness[at : at + 2 * size].reshape(-1, 2) @ [0.5, 0.5]
        gradient[load, 2:] = np.column_stack([grid.buses.pd, grid.buses.qd])

        unknowns, taken = state.buses.reshape(-1, 4)[:size], grid.busbar_shunts.conj().view(float).reshape(-1, 2)
        v, own[shunt, 1, 1] = unknowns[:, 1:2], 2 * (taken * unknowns[:, 2:]).sum(axis=1)
        gradient[shunt, 1:] = np.column_stack([own[shunt, 1, 1:2] * v, taken * v**2])
        own[shunt, 1, 2:] = own[shunt, 2:, 1] = 2 * taken * v

        units = self.units
        gradient[generator, 2:] = -units.dispatch(state.units)
        gives = np.bincount(units.outputs.ravel(), (units.shares**2 * work.unit_give[:, None]).ravel(), len(units.rest))
        own[generator, 2, 2], own[generator, 3, 3] = -gives[::2], -gives[1::2]
        return gradient, own
