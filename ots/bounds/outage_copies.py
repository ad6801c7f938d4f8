"""Outages in the relaxation: for each of a few, a copy of the network without its branch.

The copies are further islands of one large network, so branch k's image in copy c is c * branches + k, with the grid
before an outage as copy 0. A copy has no costs and no angle limits. It holds every state that the response in
docs/security.md can reach, since of that response it keeps only this:

- Outputs that an outage leaves as they were are the same as before it.
- A generator backs down by no more than its share of the losses before the outage, since no more can be saved.
- Voltages are free, and reactive power is free within its limits. That covers any switching between PV and PQ.

With a price, ratings and voltage limits may be exceeded at that price. Outages that have no copy are left out.
No violation is negative, so the bound holds for them too.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ots.engine.flow import capacities, regulated_buses
from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE, Criterion
from ots.grid.network import Branches, Buses, Generators, Network

Table = TypeVar("Table", Buses, Branches, Generators)


@dataclass(frozen=True)
class Copied:
    """Which outages have a copy."""

    lost: tuple[int, ...] = ()  # branches
    most_violation: float | None = None  # MVA, of any point that could beat the best plan; None for hard limits


NO_COPIES = Copied()


def copiable(grid: Network, criterion: Criterion, outages: Iterable[int]) -> list[int]:
    """The branches of those outages that lose one branch alone, and under no secure plan cut off a bus."""
    bridges = grid.graph.bridges(grid.initially_open)
    lost = (criterion.contingencies[number] for number in outages)
    of_branches = (outage.branches for outage in lost if not (outage.generators or outage.busbars))
    single = (branches[0] for branches in of_branches if len(branches) == 1)
    return list(dict.fromkeys(k for k in single if k not in bridges and k not in grid.initially_open))


class Copies:
    def __init__(self, grid: Network, criterion: Criterion | None, copied: Copied) -> None:
        self.original = grid
        self.count = 1 + len(copied.lost)  # with the grid before an outage
        self.lost = frozenset(copy * len(grid.branches) + k for copy, k in enumerate(copied.lost, 1))
        self.price = criterion.price if criterion and copied.lost else None
        assert (self.price is None) == (copied.most_violation is None)
        self.most_overload = (copied.most_violation or 0.0) / grid.base_mva
        self.most_excess = (copied.most_violation or 0.0) / MVA_PER_VOLTAGE

        # If a plan opens the lost branch, the outage does not count. Its copy must then hold the state before it.
        self.ratings = grid.branches.rating
        self.vmin = grid.buses.vmin
        self.vmax = grid.buses.vmax
        if criterion:
            self.ratings = np.maximum(_in_outage_weights(grid.branches), criterion.ratings) * (1 + TOLERANCE)
            self.vmin = np.minimum(self.vmin, criterion.vmin) - TOLERANCE
            self.vmax = np.maximum(self.vmax, criterion.vmax) + TOLERANCE
        self.grid = self._joined(copied.lost) if copied.lost else grid

    def images(self, branches: Iterable[int]) -> frozenset[int]:
        """In every copy, but for the lost ones."""
        if not self.lost:
            return frozenset(branches)
        size = len(self.original.branches)
        return frozenset(copy * size + k for k in branches for copy in range(self.count)) - self.lost

    def originals(self, images: frozenset[int]) -> frozenset[int]:
        """Those before an outage."""
        size = len(self.original.branches)
        return frozenset(k for k in images if k < size) if self.lost else images

    def bus_images(self, buses: Iterable[int]) -> list[int]:
        return [copy * len(self.original.buses) + bus for bus in buses for copy in range(self.count)]

    @property
    def priced_ratings(self) -> np.ndarray:
        """By branch of all copies. The network's own ratings are higher by the most that they can be exceeded."""
        return np.append(self.original.branches.rating, np.tile(self.ratings, self.count - 1))

    def _joined(self, lost: tuple[int, ...]) -> Network:
        grid = self.original
        lines = grid.branches
        gens = grid.generators
        buses = [grid.buses]
        branches = [lines]
        generators = [gens]
        dc_lines = list(grid.dc_lines)
        for copy, k in enumerate(lost, 1):
            first_bus = copy * len(grid.buses)
            first_generator = copy * len(gens)
            shunts = grid.shunts(grid.initially_open | {k})
            vmin = (self.vmin - self.most_excess).clip(0)
            buses.append(
                replace(grid.buses, gs=shunts.real, bs=shunts.imag, vmin=vmin, vmax=self.vmax + self.most_excess)
            )
            branches.append(
                replace(
                    lines,
                    from_bus=lines.from_bus + first_bus,
                    to_bus=lines.to_bus + first_bus,
                    rating=self.ratings + self.most_overload,
                    end_weight=lines.outage_end_weight,
                    angle_min=lines.shift - lines.shift_range - math.pi,
                    angle_max=lines.shift + lines.shift_range + math.pi,
                )
            )
            generators.append(replace(gens, bus=gens.bus + first_bus))
            dc_lines += [
                line._replace(sender=line.sender + first_generator, receiver=line.receiver + first_generator)
                for line in grid.dc_lines
            ]
        return replace(
            grid,
            buses=_stacked(buses),
            branches=_stacked(branches),
            generators=_stacked(generators),
            dc_lines=tuple(dc_lines),
            initially_open=self.images(grid.initially_open) | self.lost,
        )

    def fixed_outputs(self) -> np.ndarray:
        """By generator, for its real and its reactive power: whether an outage leaves it as it was."""
        grid = self.original
        _, island = np.unique(grid.islands, return_inverse=True)
        return np.column_stack([capacities(grid) == 0, regulated_buses(grid, island) < 0])

    def shares_of_saved_losses(self) -> np.ndarray | None:
        """By generator, the most that it takes of a fall in losses. None if the losses do not limit that fall.

        Each backs down by  min(level * capacity, room),  where room = pg - PMIN. With rho the largest of
        (PMAX - PMIN) / capacity, that is at least level * room / rho. So  level <= rho * fall / (all room),  and all
        room is at least the demand less the least that is generated.
        """
        grid = self.original
        gens = grid.generators
        lines = grid.branches
        conductances = np.concatenate([lines.r, grid.busbar_shunts.real, lines.from_shunt.real, lines.to_shunt.real])
        if (conductances < 0).any() or len(set(grid.islands.tolist())) > 1:
            return None
        capacity = capacities(grid)
        shares = capacity > 0
        room = grid.buses.pd.sum() - gens.pmin[shares].sum() - gens.pmax[~shares].sum()
        rho = ((gens.pmax - gens.pmin)[shares] / capacity[shares]).max(initial=0.0)
        if not (room > 0 and math.isfinite(rho)):
            return shares.astype(float)
        return np.minimum(1.0, rho * capacity / room)


def _in_outage_weights(lines: Branches) -> np.ndarray:
    """By branch, the most that a flow within the normal limits counts as after an outage."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.nan_to_num(lines.outage_end_weight / lines.end_weight, posinf=np.inf)
    return lines.rating * ratio.max(axis=1, initial=1e-9)


def _stacked(tables: list[Table]) -> Table:
    columns = {name: np.concatenate([getattr(table, name) for table in tables]) for name in vars(tables[0])}
    return replace(tables[0], **columns)
