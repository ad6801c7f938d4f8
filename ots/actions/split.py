"""Splitting a bus into two sections."""

from dataclasses import dataclass, replace

import numpy as np

from ots.errors import InputError
from ots.grid.network import Network
from ots.grid.plan import Action
from ots.grid.topology import Section, Topology


@dataclass(frozen=True)
class Split(Action):
    """Its fields say what moves to the new section."""

    kind = "split"
    table = "bus"
    budget = "splits"
    undoing = "rejoin"
    needs = "a busbar with four branches and a loop, and if the file has its switches, some that can split it"

    branches: tuple[int, ...]
    generators: tuple[int, ...] = ()
    load: bool = False
    shunt: bool = False
    parts: tuple[str, ...] = ()

    def edit(self, topology: Topology) -> None:
        topology.sections.append(Section(self.index, self.branches, self.generators, self.load, self.shunt, self.parts))

    @classmethod
    def named(cls, grid: Network, index: int, value: float | None) -> Action | None:
        raise InputError("a split is given by what it moves, as in the bus_splits of a result's JSON")

    def on(self, grid: Network, source: Network) -> Action | None:
        """Without the branches and generators that are out there."""

        def present(table: str, indices: tuple[int, ...]) -> tuple[int, ...]:
            rows = source.rows(table)[list(indices)].tolist()
            return tuple(grid.indices[table][row] for row in rows if row in grid.indices[table])

        bus = present("bus", (self.index,))
        branches = present("branch", self.branches)
        generators = present("gen", self.generators)
        return replace(self, index=bus[0], branches=branches, generators=generators) if bus else None

    def sides(self, grid: Network) -> tuple[str, str]:
        """What stays, and what moves."""
        gens = grid.generators
        bus = self.index
        branches = [k for k, _ in grid.graph.incident[bus]]
        case = grid.case
        name_of = (lambda row: case.label("branch", row)) if case.load_flow_rules else case.short_label
        elements = [(name_of(grid.branches.row[k]), k in self.branches) for k in branches]
        for g in np.flatnonzero((gens.bus == bus) & ~gens.is_shortage).tolist():
            name = f"DC line {gens.row[g] + 1}" if gens.is_converter[g] else f"generator {grid.id('gen', g)}"
            elements.append((name, g in self.generators))
        if self.parts:
            for name, (_, shunt) in grid.parts_at(bus).items():
                kind, with_the_rest = ("shunt", self.shunt) if shunt else ("load", self.load)
                elements.append((f"{kind} {name}", with_the_rest or name in self.parts))
        else:
            if grid.buses.pd[bus] or grid.buses.qd[bus]:
                elements.append((f"the load of {grid.buses.pd[bus] * grid.base_mva:,.1f} MW", self.load))
            if grid.busbar_shunts[bus]:
                elements.append(("the shunt", self.shunt))
        staying = ", ".join(name for name, moves in elements if not moves)
        moving = ", ".join(name for name, moves in elements if moves)
        return staying, moving

    def details(self, grid: Network) -> list[str]:
        staying, moving = self.sides(grid)
        number = int(grid.buses.number[self.index])
        if (station := grid.case.station_at.get(number)) and number in station.described:
            return [f"leaving together {staying}", f"setting apart {moving}"]  # the switches may move either
        return [f"keeping {staying}", f"moving {moving}"]
