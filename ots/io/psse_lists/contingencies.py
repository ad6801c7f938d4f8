"""A .con file. A contingency is applied whole or not at all."""

import math
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

from ots.grid.case import Case
from ots.grid.columns import BUS, GEN
from ots.grid.contingency import Contingency
from ots.io.psse_lists.statements import BRANCH_NAME, Equipment, NotAppliedError, Statement, Statements
from ots.io.psse_lists.subsystems import SELECTION, Subsystems

_MOST_PAIRS = 200_000
_RULE = rf"(SINGLE|DOUBLE|BUSDOUBLE|PARALLEL) (BRANCH|TIE|MACHINE|BUS) (?:IN|FROM) {SELECTION}"


def read_con(case: Case, path: Path) -> tuple[list[Contingency], list[str]]:
    """One that cannot be applied has no rows."""
    file, equipment, subsystems = Statements(path), Equipment(case), Subsystems(case, path)
    entries, skipped = list[Contingency | Statement](), set[int]()
    for statement in file:
        if statement.words[0].upper() == "CONTINGENCY":
            entries.append(_listed(file, statement, equipment))
        elif statement.text == "SKIP":
            skipped.update(branch_block(file, statement, equipment))
        elif statement.text != "BUSNUMBERS":
            entries.append(statement)
    found = list[Contingency]()
    for entry in entries:
        try:
            found += [entry] if isinstance(entry, Contingency) else _by_rule(entry, equipment, subsystems, skipped)
        except NotAppliedError as cause:
            assert isinstance(entry, Statement)
            file.note(entry, cause)
            found += [Contingency(" ".join(entry.words))] * bool(entry.match(_RULE + ".*"))
    return found, file.warnings + subsystems.warnings


def branch_block(file: Statements, opening: Statement, equipment: Equipment) -> Iterator[int]:
    for statement in file.block(opening):
        try:
            if not (found := statement.match(BRANCH_NAME)):
                raise NotAppliedError("not understood")
            yield from equipment.branch(*found.groups())
        except NotAppliedError as cause:
            file.note(statement, cause)


def _listed(file: Statements, opening: Statement, equipment: Equipment) -> Contingency:
    label, parts, is_whole = " ".join(opening.words[1:]) or f"line {opening.line}", [], True
    for statement in file.block(opening):
        try:
            parts.append(_action(statement, equipment))
        except NotAppliedError as cause:
            file.note(statement, f"{cause}, so {label} is left out")
            is_whole = False
        if statement.text.endswith("DISPATCH"):
            list(file.block(statement))
    return _together(label, parts if is_whole else [])


def _together(label: str, parts: list[Contingency]) -> Contingency:
    return Contingency(label, *(tuple(sorted({row for part in parts for row in part[kind]})) for kind in (1, 2)))  # type: ignore[arg-type]


def _action(statement: Statement, equipment: Equipment) -> Contingency:
    if found := statement.match(f"OPEN BRANCH {BRANCH_NAME}"):
        return Contingency("", equipment.branch(*found.groups()))
    if found := statement.match(r"OPEN MACHINE (\S+) (?:FROM|AT) (?:BUS )?(\d+)"):
        return Contingency("", (), (equipment.generator(found[1], int(found[2])),))
    if found := statement.match(r"OPEN BUS (\d+)"):
        return _bus(int(found[1]), equipment)
    raise NotAppliedError("not understood")


def _bus(bus: int, equipment: Equipment) -> Contingency:
    if bus not in equipment.case.bus[:, BUS.BUS_I]:
        raise NotAppliedError("the case has no such bus")
    branches = tuple(row for rows, buses in equipment.branches.items() if bus in buses for row in rows)
    return Contingency(f"bus {bus}", branches, tuple(equipment.generators_at(bus)))


def _by_rule(
    statement: Statement, equipment: Equipment, subsystems: Subsystems, skipped: set[int]
) -> list[Contingency]:
    if not (found := statement.match(_RULE)):
        raise NotAppliedError("not understood")
    (order, kind), inside, case = found.groups()[:2], subsystems.buses(found[3], found[4]), equipment.case
    if kind == "BUS":
        singles = {_bus(bus, equipment): {bus} for bus in sorted(inside.difference(case.star_buses))}
    elif kind == "MACHINE":
        rows = (
            row
            for bus in sorted(inside)
            for row in equipment.generators_at(bus)
            if case.gen[row - 1, GEN.GEN_STATUS] > 0
        )
        singles = {
            Contingency(case.generator_label(row - 1), (), (row,)): {case.gen[row - 1, GEN.GEN_BUS]} for row in rows
        }
    else:
        singles = {
            Contingency(case.equipment_label([row - 1 for row in rows]), rows): set(buses)
            for rows, buses in equipment.in_service().items()
            if inside.intersection(buses)
            and inside.issuperset(buses) == (kind == "BRANCH")
            and skipped.isdisjoint(rows)
        }
    if order == "DOUBLE" and math.comb(len(singles), 2) > _MOST_PAIRS:
        raise NotAppliedError(f"it makes more than {_MOST_PAIRS:,} contingencies")
    chosen = list(singles)
    if order != "SINGLE":
        pairs = (
            (a, b)
            for a, b in combinations(singles, 2)
            if order == "DOUBLE" or (singles[a] == singles[b] if order == "PARALLEL" else singles[a] & singles[b])
        )
        chosen = [_together(f"{a.label} and {b.label}", [a, b]) for a, b in pairs]
    if not chosen:
        raise NotAppliedError("it selects nothing")
    return chosen
