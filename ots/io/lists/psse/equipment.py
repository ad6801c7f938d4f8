"""A case's equipment as PSS/E's statements name it: by the file's own buses. Rows are counted from 1."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS
from ots.grid.graph import Graph
from ots.grid.origins import Place
from ots.io.lists.psse.statements import NotAppliedError, Statement, Statements, as_word

# The buses, and the circuit, of a branch or a three-winding transformer.
BRANCH_NAME = (
    r"(?:FROM )?(?:BUS )?(\d{1,15}) (?:TO )?(?:BUS )?(\d{1,15})(?: TO (?:BUS )?(\d{1,15}))?(?: (?:CKT )?(\S+))?"
)


class Branch(NamedTuple):
    """A line or a transformer. One with three windings has a row for each of its buses, in the same order."""

    rows: tuple[int, ...]
    buses: tuple[int, ...]


class Equipment:
    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def places(self) -> dict[int, Place]:
        """Of every bus in the file."""
        table = self.case.bus[:, [BUS.BUS_I, BUS.BUS_AREA, BUS.ZONE, BUS.BASE_KV]].tolist()
        places = {int(number): Place(area, zone, kv) for number, area, zone, kv in table}
        for star in self.case.star_buses:
            del places[star]
        return places | dict(self.case.origins.places)

    @cached_property
    def branches(self) -> list[Branch]:
        stars = set(self.case.star_buses)
        found = []
        windings = defaultdict[int, dict[int, int]](dict)  # by star point and row, the other end
        for row, (i, j) in enumerate(self.case.branch_ends, 1):
            # A merged bus may have the number that a star point was given, so the table says which is meant.
            start, end = self.case.branch[row - 1, :2].tolist()
            if end in stars:
                windings[j][row] = i
            elif start in stars:
                windings[i][row] = j
            else:
                found.append(Branch((row,), (i, j)))
        return found + [Branch(tuple(legs), tuple(legs.values())) for legs in windings.values()]

    @cached_property
    def _by_name(self) -> dict[tuple[frozenset[int], str], list[Branch]]:
        """Where the case names no circuits, they count the parallel branches."""
        by_name = defaultdict(list)
        parallel = Counter[frozenset[int]]()
        for branch in self.branches:
            buses = frozenset(branch.buses)
            parallel[buses] += 1
            circuit = self.case.circuit(branch.rows[0] - 1) if self.case.circuits else str(parallel[buses])
            by_name[buses, as_word(circuit)].append(branch)
        return by_name

    @cached_property
    def _by_bus(self) -> dict[int, list[int]]:
        rows = defaultdict[int, list[int]](list)
        for branch in self.branches:
            for bus in branch.buses:
                rows[bus] += branch.rows
        return rows

    @cached_property
    def _generators(self) -> dict[int, list[int]]:
        rows = defaultdict(list)
        for row, bus in enumerate(self.case.generator_buses, 1):
            rows[bus].append(row)
        return rows

    def is_in_service(self, branch: Branch) -> bool:
        return any(self.case.branch[row - 1, BRANCH.BR_STATUS] > 0 for row in branch.rows)

    def lies_in(self, branch: Branch, inside: set[int], by_low_voltage: bool) -> bool:
        """With 3WLOWVOLTAGE, a three-winding transformer lies where its winding of the lowest voltage does."""
        if by_low_voltage and len(branch.buses) == 3:
            return min(branch.buses, key=lambda bus: self.places[bus].kv) in inside
        return inside.issuperset(branch.buses)

    def branch(self, first: str, second: str, third: str | None, circuit: str | None) -> Branch:
        """From the groups of a `BRANCH_NAME`."""
        buses = {int(first), int(second)}
        if third and int(third):
            buses.add(int(third))
        found = self._by_name.get((frozenset(buses), circuit or "1"), [])
        if len(found) > 1:
            raise NotAppliedError(f"the case has {len(found)} branches of that name")
        if found:
            return found[0]
        if len(buses) > 1 and len({self.case.origins.kept(bus) for bus in buses}) == 1:
            raise NotAppliedError("closed switches merge these buses, and what lies between them cannot be opened")
        raise NotAppliedError("the case has no such branch")

    def branch_block(self, file: Statements, opening: Statement) -> Iterator[int]:
        """The rows of the branches that a block lists."""
        for statement in file.block(opening):
            try:
                found = statement.match(BRANCH_NAME)
                if not found:
                    raise NotAppliedError("not understood")
                yield from self.branch(*found.groups()).rows
            except NotAppliedError as cause:
                file.note(statement, cause)

    def branches_at(self, bus: int) -> list[int]:
        return self._by_bus.get(bus, [])

    def generators_at(self, bus: int) -> list[int]:
        return self._generators.get(bus, [])

    def generator(self, name: str, bus: int) -> int:
        """Where the case names none, by its place among those at its bus."""
        rows = self.generators_at(bus)
        ids = self.case.generator_ids
        names = [as_word(ids[row - 1]) if ids else str(place) for place, row in enumerate(rows, 1)]
        if name not in names:
            raise NotAppliedError("the case has no such generator")
        if names.count(name) > 1:
            raise NotAppliedError(f"the case has {names.count(name)} generators of that name")
        return rows[names.index(name)]

    def check_loss_of(self, lost: set[int]) -> None:
        """A part of a merged bus can be lost only if that comes down to losing its branches and generators."""
        origins = self.case.origins
        for bus in sorted(lost):
            merged = origins.merged_with(bus)
            rest = merged - lost
            if not rest:
                continue
            if bus in origins.loaded_buses or any(bus in (link.from_bus, link.to_bus) for link in origins.bypassed):
                raise NotAppliedError(
                    f"bus {bus} is merged with bus {min(rest)}, and its load or shunts cannot be lost apart"
                )
            if not self._stay_joined(rest):
                raise NotAppliedError(f"the loss of bus {bus} would part other buses that are merged")

    def _stay_joined(self, buses: set[int]) -> bool:
        position = {bus: k for k, bus in enumerate(buses)}
        closed = [link for link in self.case.origins.switches if link.from_bus in buses and link.to_bus in buses]
        starts = [position[link.from_bus] for link in closed]
        ends = [position[link.to_bus] for link in closed]
        return len(set(Graph(len(buses), starts, ends).islands())) == 1
