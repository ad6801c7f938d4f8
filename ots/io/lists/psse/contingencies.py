"""A .con file. A contingency is applied whole or not at all, and one that is not has a label but no rows."""

import math
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from ots.grid.case import Case
from ots.grid.columns import GEN
from ots.grid.contingency import Contingency
from ots.io.lists.psse.equipment import BRANCH_NAME, Branch, Equipment
from ots.io.lists.psse.statements import NotAppliedError, Statement, Statements
from ots.io.lists.psse.subsystems import SELECTION, Subsystems

_MOST_PAIRS = 200_000
_RULE = rf"(SINGLE|DOUBLE|BUSDOUBLE|PARALLEL) (BRANCH|TIE|MACHINE|BUS) (?:IN|FROM) {SELECTION}( 3WLOWVOLTAGE)?"


class _Loss(NamedTuple):
    """What one statement takes out, or one choice of a rule."""

    label: str = ""
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    buses: frozenset[int] = frozenset()  # those that it lies at
    is_bus: bool = False


def read_con(case: Case, path: Path) -> tuple[list[Contingency], list[str]]:
    file = Statements(path)
    reader = _Reader(file, Equipment(case))
    entries: list[Contingency | Statement] = []
    for statement in file:
        if statement.words[0].upper() == "CONTINGENCY":
            entries.append(reader.listed(statement))
        elif statement.text == "SKIP":
            reader.skipped.update(reader.equipment.branch_block(file, statement))
        elif statement.text != "BUSNUMBERS":
            entries.append(statement)
    # Rules come second, since a SKIP holds for those above it too.
    found: list[Contingency] = []
    for entry in entries:
        if isinstance(entry, Contingency):
            found.append(entry)
        else:
            found += reader.by_rule(entry)
    return found, file.warnings + reader.subsystems.warnings


class _Reader:
    def __init__(self, file: Statements, equipment: Equipment) -> None:
        self.file = file
        self.equipment = equipment
        self.subsystems = Subsystems(equipment, file.path)
        self.skipped: set[int] = set()

    def listed(self, opening: Statement) -> Contingency:
        label = " ".join(opening.words[1:]) or f"line {opening.line}"
        losses = []
        is_whole = True
        for statement in self.file.block(opening):
            try:
                losses.append(self._action(statement))
            except NotAppliedError as cause:
                self.file.note(statement, f"{cause}, so {label} is left out")
                is_whole = False
            if statement.text.endswith("DISPATCH"):
                self.file.skip_block(statement)
        return self._together(opening, label, losses) if is_whole else Contingency(label)

    def by_rule(self, statement: Statement) -> list[Contingency]:
        """Whatever is not understood may have meant outages, so it counts as one that is left out."""
        try:
            found = statement.match(_RULE)
            if not found:
                raise NotAppliedError("not understood")
            order, kind, selection, by_low_voltage = found.groups()
            inside = self.subsystems.buses(selection)
            groups = _groups(order, list(self._singles(kind, inside, bool(by_low_voltage))))
        except NotAppliedError as cause:
            self.file.note(statement, cause)
            return [Contingency(str(statement))]
        chosen = [self._together(statement, " and ".join(loss.label for loss in group), group) for group in groups]
        if self.subsystems.is_partly_read(selection):
            chosen.append(Contingency(f"part of {statement}"))
        return chosen

    def _together(self, statement: Statement, label: str, losses: list[_Loss]) -> Contingency:
        try:
            if any(not (loss.branches or loss.generators or loss.is_bus) for loss in losses):
                raise NotAppliedError("what lies between merged buses cannot be opened")
            self.equipment.check_loss_of({bus for loss in losses if loss.is_bus for bus in loss.buses})
        except NotAppliedError as cause:
            self.file.note(statement, f"{cause}, so {label} is left out")
            return Contingency(label)
        branches = {row for loss in losses for row in loss.branches}
        generators = {row for loss in losses for row in loss.generators}
        return Contingency(label, tuple(sorted(branches)), tuple(sorted(generators)))

    def _action(self, statement: Statement) -> _Loss:
        if found := statement.match(f"OPEN BRANCH {BRANCH_NAME}"):
            return _Loss(branches=self.equipment.branch(*found.groups()).rows)
        found = statement.match(f"OPEN THREEWINDING (?:AT )?{BRANCH_NAME}")
        if found and int(found[3] or 0):  # only with a third bus; the winding at the first is opened
            transformer = self.equipment.branch(*found.groups())
            winding = transformer.rows[transformer.buses.index(int(found[1]))]
            return _Loss(branches=(winding,))
        if found := statement.match(r"OPEN MACHINE (\S+) (?:FROM|AT) (?:BUS )?(\d{1,15})"):
            return _Loss(generators=(self.equipment.generator(found[1], int(found[2])),))
        if found := statement.match(r"OPEN BUS (\d{1,15})"):
            return self._bus(int(found[1]))
        raise NotAppliedError("not understood")

    def _bus(self, bus: int) -> _Loss:
        if bus not in self.equipment.places:
            raise NotAppliedError("the case has no such bus")
        branches = tuple(self.equipment.branches_at(bus))
        generators = tuple(self.equipment.generators_at(bus))
        return _Loss(f"bus {bus}", branches, generators, frozenset({bus}), is_bus=True)

    def _singles(self, kind: str, inside: set[int], by_low_voltage: bool) -> Iterator[_Loss]:
        if kind == "BUS":
            return map(self._bus, sorted(inside))
        if kind == "MACHINE":
            return self._machines(inside)
        return self._branches(inside, kind == "TIE", by_low_voltage)

    def _machines(self, inside: set[int]) -> Iterator[_Loss]:
        case = self.equipment.case
        for bus in sorted(inside):
            for row in self.equipment.generators_at(bus):
                if case.gen[row - 1, GEN.GEN_STATUS] > 0:
                    yield _Loss(case.generator_label(row - 1), generators=(row,), buses=frozenset({bus}))

    def _branches(self, inside: set[int], as_ties: bool, by_low_voltage: bool) -> Iterator[_Loss]:
        """Those between merged buses come last, and have no rows."""
        equipment = self.equipment
        case = equipment.case

        def is_chosen(branch: Branch) -> bool:
            if as_ties:
                return bool(inside.intersection(branch.buses)) and not inside.issuperset(branch.buses)
            return equipment.lies_in(branch, inside, by_low_voltage)

        for branch in equipment.branches:
            if is_chosen(branch) and equipment.is_in_service(branch) and self.skipped.isdisjoint(branch.rows):
                label = case.equipment_label([row - 1 for row in branch.rows])
                yield _Loss(label, branch.rows, buses=frozenset(branch.buses))
        for noun, links in (("branch", case.origins.bypassed), ("switch", case.origins.switches)):
            for i, j, circuit in links:
                if is_chosen(Branch((), (i, j))):
                    yield _Loss(f"{noun} {i}-{j} circuit {circuit}", buses=frozenset({i, j}))


def _groups(order: str, singles: list[_Loss]) -> list[list[_Loss]]:
    """What a rule loses at once."""
    if order == "DOUBLE" and math.comb(len(singles), 2) > _MOST_PAIRS:
        raise NotAppliedError(f"it makes more than {_MOST_PAIRS:,} contingencies")
    pairs = combinations(singles, 2)
    if order == "SINGLE":
        groups = [[loss] for loss in singles]
    elif order == "DOUBLE":
        groups = [[a, b] for a, b in pairs]
    elif order == "PARALLEL":
        groups = [[a, b] for a, b in pairs if a.buses == b.buses]
    else:
        groups = [[a, b] for a, b in pairs if a.buses & b.buses]
    if not groups:
        raise NotAppliedError("it selects nothing")
    return groups
