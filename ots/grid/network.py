"""The immutable network: elements in service, in per unit and radians, indexed from 0."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.grid.costs import Cost
from ots.grid.graph import Graph
from ots.grid.plan import ALL_CLOSED, Action, Plan, Split, openings, splits


@dataclass(frozen=True, eq=False)
class _Table:
    """Read-only columns. Iterating gives rows of plain Python numbers, which Pyomo handles fastest."""

    row: np.ndarray  # in the case's table, from 0

    def __post_init__(self) -> None:
        for column in vars(self).values():
            column.flags.writeable = False

    def __len__(self) -> int:
        return len(self.row)

    def __iter__(self) -> Iterator[Any]:
        columns = {name: column.tolist() for name, column in vars(self).items()}
        for index, values in enumerate(zip(*columns.values())):
            yield SimpleNamespace(index=index, **dict(zip(columns, values)))


@dataclass(frozen=True, eq=False)
class Buses(_Table):
    number: np.ndarray
    pd: np.ndarray
    qd: np.ndarray
    gs: np.ndarray
    bs: np.ndarray
    vmin: np.ndarray
    vmax: np.ndarray
    is_reference: np.ndarray  # one bus in each island


@dataclass(frozen=True, eq=False)
class Generators(_Table):
    """The case's generators, then the from ends of its DC lines, then their to ends."""

    bus: np.ndarray
    pmin: np.ndarray
    pmax: np.ndarray
    qmin: np.ndarray
    qmax: np.ndarray
    q_per_p: np.ndarray  # a dispatchable load's fixed ratio, else NaN
    is_converter: np.ndarray


@dataclass(frozen=True, eq=False)
class Branches(_Table):
    from_bus: np.ndarray
    to_bus: np.ndarray
    r: np.ndarray
    x: np.ndarray
    charging: np.ndarray
    tap: np.ndarray
    shift: np.ndarray
    rating: np.ndarray  # infinite where there is none
    angle_min: np.ndarray  # likewise, until a scenario sets one
    angle_max: np.ndarray
    from_shunt: np.ndarray  # the part of gs + j bs at its from bus that is its own, and leaves with it
    to_shunt: np.ndarray

    @property
    def middle_angle(self) -> np.ndarray:
        return (self.angle_min + self.angle_max) / 2

    @property
    def winding_shift(self) -> np.ndarray:
        """The shifts that come from a transformer's vector group: multiples of 30 degrees, and all beyond 45."""
        steps = self.shift / np.radians(30)
        return np.where((np.abs(steps - steps.round()) < 1e-6) | (np.abs(steps) > 1.5), self.shift, 0.0)


class DcLine(NamedTuple):
    """Two converters, by generator index. Of the power P sent, P - (loss0 + loss1 * P) arrives."""

    sender: int
    receiver: int
    loss0: float
    loss1: float


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    case: Case
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: tuple[DcLine, ...]
    costs: tuple[Cost, ...]
    warnings: tuple[str, ...]
    splits: tuple[Split, ...] = ()  # their sections are the last buses
    whole: "Network | None" = None  # before those

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.buses)} buses, {len(self.branches)} branches>"

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def base_mva(self) -> float:
        return self.case.base_mva

    @cached_property
    def graph(self) -> Graph:
        if self.whole:
            return self.whole.graph.with_splits(self.splits)
        return Graph(len(self.buses), self.branches.from_bus.tolist(), self.branches.to_bus.tolist())

    @cached_property
    def origin(self) -> np.ndarray:
        """By bus: itself, or the bus that it is a section of."""
        return np.append(np.arange(len(self.buses) - len(self.splits)), [s.bus for s in self.splits]).astype(int)

    @cached_property
    def islands(self) -> np.ndarray:
        """By bus, the lowest bus of its island."""
        return self.whole.islands[self.origin] if self.whole else np.array(self.graph.islands())

    def with_splits(self, plan: Iterable[Action]) -> "Network":
        """With exactly the plan's. Branches and generators keep their indices."""
        if (wanted := splits(plan)) == self.splits:
            return self
        return _divided(self.whole or self, wanted) if wanted else self.whole or self

    def counterparts(self, other: "Network") -> np.ndarray:
        """By bus: in the same network with other splits, the bus at which one of its branches ends."""
        found = self.origin.copy()
        found[self.branches.from_bus], found[self.branches.to_bus] = other.branches.from_bus, other.branches.to_bus
        return found

    def closed(self, plan: Plan) -> np.ndarray:
        closed = np.ones(len(self.branches), dtype=bool)
        closed[openings(plan)] = False
        return closed

    def shunts(self, plan: Plan) -> np.ndarray:
        """gs + j bs by bus."""
        lines, opened, shunts = self.branches, openings(plan), self.buses.gs + 1j * self.buses.bs
        np.subtract.at(shunts, lines.from_bus[opened], lines.from_shunt[opened])
        np.subtract.at(shunts, lines.to_bus[opened], lines.to_shunt[opened])
        return shunts

    @cached_property
    def busbar_shunts(self) -> np.ndarray:
        """Those that are no branch's."""
        own = self.shunts(frozenset(range(len(self.branches))) if self.has_branch_shunts else ALL_CLOSED)
        return np.where(np.abs(own) < 1e-12, 0.0, own)

    @cached_property
    def has_branch_shunts(self) -> bool:
        return bool(self.branches.from_shunt.any() or self.branches.to_shunt.any())

    def scenario(self, load_scale: float, max_angle_deg: float) -> "Network":
        """With demand scaled, and an angle limit wherever the file sets none."""
        buses, lines, angle = self.buses, self.branches, np.radians(max_angle_deg)
        centre = lines.winding_shift
        low = np.where(np.isfinite(lines.angle_min), lines.angle_min, np.minimum(centre - angle, lines.angle_max))
        high = np.where(np.isfinite(lines.angle_max), lines.angle_max, np.maximum(centre + angle, lines.angle_min))
        return replace(
            self,
            buses=replace(buses, pd=buses.pd * load_scale, qd=buses.qd * load_scale),
            branches=replace(lines, angle_min=low, angle_max=high),
        )


@lru_cache(16)
def _divided(grid: Network, divided: tuple[Split, ...]) -> Network:
    """Sections are numbered on from the case's highest bus. A reference that loses all its generators follows them."""
    lines, size, origin = grid.branches, len(grid.buses), [split.bus for split in divided]
    buses = {name: np.concatenate([column, column[origin]]) for name, column in vars(grid.buses).items()}
    buses["number"][size:] = grid.case.bus[:, BUS.BUS_I].max() + 1 + np.arange(len(divided))
    ends, gen_bus = np.array([lines.from_bus, lines.to_bus]), grid.generators.bus.copy()
    for section, (bus, branches, generators, load, shunt) in enumerate(divided, size):
        moved = grid.busbar_shunts[bus] * shunt
        for k in branches:
            is_to = int(ends[1, k] == bus)
            ends[is_to, k], moved = section, moved + (lines.to_shunt if is_to else lines.from_shunt)[k]
        gen_bus[list(generators)] = section
        for name, part in (("gs", moved.real), ("bs", moved.imag), *((n, load * buses[n][bus]) for n in ("pd", "qd"))):
            buses[name][bus], buses[name][section] = buses[name][bus] - part, part
        follows = bool(generators) and not ((gen_bus == bus) & ~grid.generators.is_converter).any()
        buses["is_reference"][bus if follows else section] = False
    return replace(
        grid,
        buses=Buses(**buses),
        generators=replace(grid.generators, bus=gen_bus),
        branches=replace(lines, from_bus=ends[0], to_bus=ends[1]),
        splits=divided,
        whole=grid,
    )
