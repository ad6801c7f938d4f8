"""The immutable network, in per unit and radians, indexed from 0.

It has the equipment that is in service, and the open branches that a plan may close. Its case keeps all the rest.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.grid.costs import Cost
from ots.grid.graph import Graph
from ots.grid.topology import Layout, Section, Topology

_AS_IN_THE_FILE = Layout()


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
    """The case's generators, then the from ends of its DC lines, then their to ends, then those of `shortage.py`."""

    bus: np.ndarray
    pmin: np.ndarray
    pmax: np.ndarray
    qmin: np.ndarray
    qmax: np.ndarray
    q_per_p: np.ndarray  # a dispatchable load's fixed ratio, else NaN
    is_converter: np.ndarray
    is_shortage: np.ndarray
    owner: np.ndarray  # of a shortage unit, the generator that it stays with; -1 for any other, and for a load's

    @property
    def is_generator(self) -> np.ndarray:
        """One of the case's own."""
        return ~(self.is_converter | self.is_shortage)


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
    shift_range: np.ndarray  # how far the actions that are allowed can move its shift, either way
    # By branch and end, as in `EndLimits`
    limits_current: np.ndarray
    end_weight: np.ndarray
    outage_end_weight: np.ndarray  # for its rating after an outage
    metered_shunt: np.ndarray  # its own shunt, where that counts in the flow

    @property
    def ends(self) -> np.ndarray:
        return np.column_stack([self.from_bus, self.to_bus])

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
    initially_open: frozenset[int] = frozenset()  # branches; the buses' shunts do not include theirs
    layout: Layout = _AS_IN_THE_FILE  # what has been applied to the tables. Its sections are the last buses
    original: "Network | None" = None  # before that

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.buses)} buses, {len(self.branches)} branches>"

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def base_mva(self) -> float:
        return self.case.base_mva

    def topology(self, plan: frozenset[Any]) -> Topology:
        """What the plan's actions make of the grid as it is in the file."""
        return _topology(len(self.branches), self.initially_open, plan)

    def under(self, layout: Layout) -> "Network":
        """With exactly these sections, taps and shunts. Branches and generators keep their indices."""
        if layout == self.layout:
            return self
        original = self.original or self
        return original if layout == _AS_IN_THE_FILE else _under(original, layout)

    def after(self, plan: frozenset[Any]) -> "Network":
        return self.under(self.topology(plan).layout)

    @cached_property
    def graph(self) -> Graph:
        """Of all branches, open or not."""
        if self.original:
            return self.original.graph.with_sections(self.layout.sections)
        return Graph(len(self.buses), self.branches.from_bus.tolist(), self.branches.to_bus.tolist())

    @cached_property
    def origin(self) -> np.ndarray:
        """By bus: itself, or the bus that it is a section of."""
        divided = [section.bus for section in self.layout.sections]
        return np.append(np.arange(len(self.buses) - len(divided)), divided).astype(int)

    @cached_property
    def islands(self) -> np.ndarray:
        """By bus, the lowest bus of its island."""
        return self.original.islands[self.origin] if self.original else np.array(self.graph.islands())

    def counterparts(self, other: "Network") -> np.ndarray:
        """By bus: in the same network with other sections, the bus at which one of its branches ends."""
        found = self.origin.copy()
        found[self.branches.from_bus] = other.branches.from_bus
        found[self.branches.to_bus] = other.branches.to_bus
        return found

    def closed(self, opened: Collection[int]) -> np.ndarray:
        """By branch."""
        return Topology(len(self.branches), set(opened)).closed

    def shunts(self, opened: Collection[int]) -> np.ndarray:
        """gs + j bs by bus, while these branches are open."""
        lines = self.branches
        shunts = self.buses.gs + 1j * self.buses.bs
        for sign, changed in ((-1, set(opened) - self.initially_open), (1, self.initially_open.difference(opened))):
            at = sorted(changed)
            np.add.at(shunts, lines.from_bus[at], sign * lines.from_shunt[at])
            np.add.at(shunts, lines.to_bus[at], sign * lines.to_shunt[at])
        return shunts

    @cached_property
    def busbar_shunts(self) -> np.ndarray:
        """By bus, the part of its shunt that is no branch's."""
        own = self.shunts(range(len(self.branches)) if self.has_branch_shunts else ())
        return np.where(np.abs(own) < 1e-12, 0.0, own)

    def parts_at(self, bus: int) -> dict[str, tuple[complex, complex]]:
        """By id, the demand and the shunt of each load and shunt that the file has at this bus of a station.

        The loads share the bus's demand as in the file, whatever has scaled it since.
        """
        number = int(self.buses.number[bus])
        station = self.case.station_at[number]
        own = [terminal for terminal in station.terminals if terminal.bus == number]
        loads = {terminal.id: terminal.power for terminal in own if terminal.kind == "load"}
        in_file = dict(station.demand).get(number, 0j)
        real = self.buses.pd[bus] / in_file.real if abs(in_file.real) > 1e-9 else 1 / self.base_mva
        reactive = self.buses.qd[bus] / in_file.imag if abs(in_file.imag) > 1e-9 else real
        parts = {name: (complex(real * power.real, reactive * power.imag), 0j) for name, power in loads.items()}
        return parts | {shunt.id: (0j, shunt.power / self.base_mva) for shunt in own if shunt.kind == "shunt"}

    @cached_property
    def has_branch_shunts(self) -> bool:
        return bool(self.branches.from_shunt.any() or self.branches.to_shunt.any())

    def rows(self, table: str) -> np.ndarray:
        """By index, the row of that table of the case, from 0. Only the case's own generators count here."""
        if table == "gen":
            return self.generators.row[self.generators.is_generator]
        return self.buses.row if table == "bus" else self.branches.row

    @cached_property
    def indices(self) -> dict[str, dict[int, int]]:
        """By table, and by row from 0."""
        original = self.original or self
        return {
            table: {row: index for index, row in enumerate(original.rows(table).tolist())}
            for table in ("bus", "branch", "gen")
        }

    @cached_property
    def bus_indices(self) -> dict[int, int]:
        """By number."""
        return {number: index for index, number in enumerate(self.buses.number.tolist())}

    def id(self, table: str, index: int) -> str:
        """A section's is its number, or where its bus has a name, that with a letter after it."""
        name = self.case.ids[table][self.rows(table)[index]]
        if table != "bus" or self.origin[index] == index:
            return name
        number = str(self.buses.number[index])
        is_numbered = name == str(self.buses.number[self.origin[index]])
        return number if is_numbered else f"{name} B"

    def label(self, table: str, index: int) -> str:
        return self.case.label(table, int(self.rows(table)[index]))

    def buses_at(self, table: str, index: int) -> tuple[int, ...]:
        if table == "branch":
            return self.graph.ends[index]
        return (int(self.generators.bus[index]) if table == "gen" else index,)

    def scenario(self, load_scale: float, max_angle_deg: float) -> "Network":
        """With demand scaled, and an angle limit wherever the file sets none."""
        buses = self.buses
        lines = self.branches
        lowest = np.minimum(lines.winding_shift - np.radians(max_angle_deg), lines.angle_max)
        highest = np.maximum(lines.winding_shift + np.radians(max_angle_deg), lines.angle_min)
        angle_min = np.where(np.isfinite(lines.angle_min), lines.angle_min, lowest)
        angle_max = np.where(np.isfinite(lines.angle_max), lines.angle_max, highest)
        return replace(
            self,
            buses=replace(buses, pd=buses.pd * load_scale, qd=buses.qd * load_scale),
            branches=replace(lines, angle_min=angle_min, angle_max=angle_max),
        )


@lru_cache(256)
def _topology(branch_count: int, initially_open: frozenset[int], plan: frozenset[Any]) -> Topology:
    topology = Topology(branch_count, set(initially_open), plan=plan)
    for action in plan:
        action.edit(topology)
    return topology


@lru_cache(16)
def _under(grid: Network, layout: Layout) -> Network:
    changed = _with_settings(grid, layout)
    if layout.sections:
        changed = _with_sections(changed, layout.sections)
    return replace(changed, layout=layout, original=grid)


def _with_settings(grid: Network, layout: Layout) -> Network:
    def assigned(column: np.ndarray, values: tuple[tuple[int, Any], ...]) -> np.ndarray:
        column = column.copy()
        for index, value in values:
            column[index] = value
        return column

    if layout.shifts or layout.ratios:
        lines = grid.branches
        lines = replace(lines, shift=assigned(lines.shift, layout.shifts), tap=assigned(lines.tap, layout.ratios))
        grid = replace(grid, branches=lines)
    if layout.shunts:
        change = assigned(grid.busbar_shunts, layout.shunts) - grid.busbar_shunts
        grid = replace(grid, buses=replace(grid.buses, gs=grid.buses.gs + change.real, bs=grid.buses.bs + change.imag))
    if layout.demands:
        pd = grid.buses.pd.copy()
        for (bus, _), added in layout.demands:
            pd[bus] += added
        grid = replace(grid, buses=replace(grid.buses, pd=pd))
    return grid


def _with_sections(grid: Network, sections: tuple[Section, ...]) -> Network:
    """Sections are numbered on from the case's highest bus. A reference that loses all its generators follows them."""
    lines = grid.branches
    gens = grid.generators
    first = len(grid.buses)
    divided = [section.bus for section in sections]
    buses = {name: np.concatenate([column, column[divided]]) for name, column in vars(grid.buses).items()}
    buses["number"][first:] = grid.case.bus[:, BUS.BUS_I].max() + 1 + np.arange(len(sections))
    ends = np.array([lines.from_bus, lines.to_bus])
    generator_bus = gens.bus.copy()

    for new, section in enumerate(sections, first):
        bus = section.bus
        demand = complex(buses["pd"][bus], buses["qd"][bus]) * section.load
        shunt = grid.busbar_shunts[bus] * section.shunt
        for name in section.parts:
            own_demand, own_shunt = grid.parts_at(bus)[name]
            demand += own_demand
            shunt += own_shunt
        for k in section.branches:
            end = int(ends[1, k] == bus)
            ends[end, k] = new
            if k not in grid.initially_open:
                shunt += (lines.from_shunt, lines.to_shunt)[end][k]
        moved = {"gs": shunt.real, "bs": shunt.imag, "pd": demand.real, "qd": demand.imag}
        for name, part in moved.items():
            buses[name][bus] -= part
            buses[name][new] = part

        is_of_the_load = gens.is_shortage & (gens.owner < 0) & (generator_bus == bus)
        generator_bus[list(section.generators)] = new
        generator_bus[np.isin(gens.owner, section.generators) | (is_of_the_load & section.load)] = new
        keeps_a_generator = ((generator_bus == bus) & gens.is_generator).any()
        reference_moves = bool(section.generators) and not keeps_a_generator
        buses["is_reference"][bus if reference_moves else new] = False

    return replace(
        grid,
        buses=Buses(**buses),
        generators=replace(gens, bus=generator_bus),
        branches=replace(lines, from_bus=ends[0], to_bus=ends[1]),
    )
