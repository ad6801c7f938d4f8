"""Splitting a bus into two sections."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from ots.errors import InputError
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Action, Site
from ots.grid.topology import Section, Topology

LEAST_BRANCHES = 2  # closed, on each section


@dataclass(frozen=True)
class Split(Action):
    """Its fields say what moves to the new section."""

    kind = "split"
    table = "bus"
    budget = "splits"
    undoing = "rejoin"
    needs = "a busbar with four branches and a loop"

    branches: tuple[int, ...]
    generators: tuple[int, ...] = ()
    load: bool = False
    shunt: bool = False

    def edit(self, topology: Topology) -> None:
        topology.sections.append(Section(self.index, self.branches, self.generators, self.load, self.shunt))

    @classmethod
    def sites(cls, grid: Network, indices: Iterable[int], criterion: Criterion | None) -> list[Site]:
        """A three-winding transformer's star point is no busbar."""
        twins_differ = criterion is not None and any(outage.generators for outage in criterion.contingencies)
        twins = _twins_by_bus(grid, twins_differ)
        bridges = grid.graph.bridges()
        with_converter = set(grid.generators.bus[grid.generators.is_converter].tolist())
        found: list[Site] = []
        for bus in indices:
            branches = tuple(sorted(k for k, _ in grid.graph.incident[bus]))
            is_busbar = grid.buses.number[bus] not in grid.case.star_buses
            if is_busbar and len(branches) >= 2 * LEAST_BRANCHES and not bridges.issuperset(branches):
                substation = Substation(
                    bus,
                    branches,
                    twins.get(bus, ()),
                    has_load=bool(grid.buses.pd[bus] or grid.buses.qd[bus]),
                    has_shunt=bool(grid.busbar_shunts[bus]),
                    has_converter=bus in with_converter,
                )
                found.append(substation)
        return found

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
        return Split(bus[0], branches, present("gen", self.generators), self.load, self.shunt) if bus else None

    def sides(self, grid: Network) -> tuple[str, str]:
        """What stays, and what moves."""
        gens = grid.generators
        bus = self.index
        branches = [k for k, _ in grid.graph.incident[bus]]
        elements = [(grid.case.short_label(grid.branches.row[k]), k in self.branches) for k in branches]
        for g in np.flatnonzero((gens.bus == bus) & ~gens.is_shortage).tolist():
            name = f"DC line {gens.row[g] + 1}" if gens.is_converter[g] else f"generator {grid.id('gen', g)}"
            elements.append((name, g in self.generators))
        if grid.buses.pd[bus] or grid.buses.qd[bus]:
            elements.append((f"the load of {grid.buses.pd[bus] * grid.base_mva:,.1f} MW", self.load))
        if grid.busbar_shunts[bus]:
            elements.append(("the shunt", self.shunt))
        staying = ", ".join(name for name, moves in elements if not moves)
        moving = ", ".join(name for name, moves in elements if moves)
        return staying, moving

    def details(self, grid: Network) -> list[str]:
        staying, moving = self.sides(grid)
        return [f"keeping {staying}", f"moving {moving}"]


def _twins_by_bus(grid: Network, all_differ: bool) -> dict[int, tuple[tuple[int, ...], ...]]:
    """Each bus's generators, in groups of identical ones."""
    curves: dict[int, list[object]] = {}
    for cost in grid.costs:
        curves.setdefault(cost.generator, []).append((cost.reactive, cost.polynomial, cost.lines))
    groups: dict[int, dict[str, list[int]]] = {}
    for g in grid.generators:
        if not (g.is_converter or g.is_shortage):
            data = g.index if all_differ else (g.pmin, g.pmax, g.qmin, g.qmax, g.q_per_p, curves.get(g.index))
            groups.setdefault(g.bus, {}).setdefault(repr(data), []).append(g.index)
    return {bus: tuple(map(tuple, alike.values())) for bus, alike in groups.items()}


@dataclass(frozen=True, eq=False)
class Substation(Site):
    """A bus has too many splits to list. Its elements are in this order: branches, generators, the load, the shunt."""

    divides = True

    bus: int
    branches: tuple[int, ...]
    twins: tuple[tuple[int, ...], ...] = ()  # its generators, in groups of identical ones
    has_load: bool = False
    has_shunt: bool = False
    has_converter: bool = False  # a DC line's end stays where it is

    @property
    def generators(self) -> tuple[int, ...]:
        return tuple(sorted(g for group in self.twins for g in group))

    @property
    def size(self) -> int:
        return len(self.branches) + len(self.generators) + self.has_load + self.has_shunt

    def split(self, moves: Iterable[bool]) -> Split:
        """By element. Of two mirror images it is the one in which the first generator stays, or else the load."""
        moves = list(moves)
        count = len(self.branches)
        generators = self.generators
        staying = count if generators or self.has_load else 0
        if moves[staying] and not self.has_converter:
            moves = [not move for move in moves]
        return Split(
            self.bus,
            branches=tuple(k for k, move in zip(self.branches, moves) if move),
            generators=tuple(g for g, move in zip(generators, moves[count:]) if move),
            load=self.has_load and bool(moves[count + len(generators)]),
            shunt=self.has_shunt and bool(moves[-1]),
        )

    def moves(self, split: Action) -> list[bool]:
        """By element."""
        assert isinstance(split, Split)
        moves = [k in split.branches for k in self.branches] + [g in split.generators for g in self.generators]
        if self.has_load:
            moves.append(split.load)
        if self.has_shunt:
            moves.append(split.shunt)
        return moves

    @cached_property
    def first(self) -> Action:
        return self.split(element < LEAST_BRANCHES for element in range(self.size))

    @cached_property
    def count(self) -> int:
        branches = len(self.branches)
        ways_of_branches = 2**branches - 2 - 2 * branches  # less those that leave a section none, or one
        ways_of_twins = [len(group) + 1 for group in self.twins]
        ways = ways_of_branches * 2 ** (self.has_load + self.has_shunt) * math.prod(ways_of_twins)
        if self.has_converter:
            return ways
        # Mirror images count once.
        return ways * (ways_of_twins[0] - 1) // ways_of_twins[0] if self.twins else ways // 2

    def every(self) -> Iterator[Action]:
        """Of identical generators, only the number that moves matters."""
        count = len(self.branches)
        moved_twins = product(*([group[kept:] for kept in range(len(group), -1, -1)] for group in self.twins))
        generator_moves = [[g in sum(moved, ()) for g in self.generators] for moved in moved_twins]
        other_moves = list(product((False, True), repeat=self.has_load + self.has_shunt))
        for size in range(LEAST_BRANCHES, count - LEAST_BRANCHES + 1):
            for branches, generators, others in product(combinations(range(count), size), generator_moves, other_moves):
                moves = [*(n in branches for n in range(count)), *generators, *others]
                split = self.split(moves)
                if self.moves(split) == moves:  # else it is the mirror image
                    yield split

    def random(self, rng: np.random.Generator) -> Action:
        count = len(self.branches)
        branches = rng.permutation(count) < rng.integers(LEAST_BRANCHES, count - LEAST_BRANCHES + 1)
        return self.split([*branches, *(rng.random(self.size - count) < 0.5)])

    def some(self, count: int) -> list[Action]:
        """All if there are no more, and else always the same sample."""
        if self.count <= count:
            return list(self.every())
        rng = np.random.default_rng(self.bus)
        return list(dict.fromkeys(self.random(rng) for _ in range(count)))

    def neighbours(self, action: Action) -> list[Action]:
        """With one element moved over. From a section that cannot spare a branch, two change places."""
        moves = self.moves(action)
        count = len(self.branches)
        changes: list[Sequence[int]] = [[element] for element in range(len(moves))]
        if LEAST_BRANCHES in (sum(moves[:count]), count - sum(moves[:count])):
            changes += [(a, b) for a, b in combinations(range(count), 2) if moves[a] != moves[b]]
        others = (self.split(move != (n in changed) for n, move in enumerate(moves)) for changed in changes)
        return [other for other in dict.fromkeys(others) if other != action and self.permits(other, ())]

    def permits(self, action: Action, opened: Collection[int]) -> bool:
        assert isinstance(action, Split)
        closed = [k in action.branches for k in self.branches if k not in opened]
        return LEAST_BRANCHES <= sum(closed) <= len(closed) - LEAST_BRANCHES
