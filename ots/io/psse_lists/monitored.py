"""A .mon file: the branches whose flows count after an outage."""

from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.io.psse_lists.contingencies import branch_block
from ots.io.psse_lists.statements import BRANCH_NAME, Equipment, NotAppliedError, Statement, Statements
from ots.io.psse_lists.subsystems import SELECTION, Subsystems


def read_mon(case: Case, path: Path) -> tuple[tuple[int, ...], list[str]]:
    file, equipment, subsystems, rows = Statements(path), Equipment(case), Subsystems(case, path), set[int]()
    for statement in file:
        try:
            if statement.match("(MONITOR )?BRANCH"):
                rows.update(branch_block(file, statement._replace(words=[" ".join(statement.words)]), equipment))
            elif statement.match("(MONITOR )?INTERFACE.*"):
                list(file.block(statement._replace(words=[" ".join(statement.words)])))
                raise NotAppliedError("interfaces are not modelled")
            else:
                rows.update(row for group in _selected(statement, equipment, subsystems) for row in group)
        except NotAppliedError as cause:
            file.note(statement, cause)
    warnings = file.warnings + subsystems.warnings
    if not rows:
        raise InputError(" ".join([f"{path}: monitors no branch.", *warnings]))
    return tuple(sorted(rows)), warnings


def _selected(statement: Statement, equipment: Equipment, subsystems: Subsystems) -> list[tuple[int, ...]]:
    every = equipment.branches
    if statement.match("MONITOR ALL BRANCH"):
        return list(every)
    if found := statement.match(f"MONITOR BRANCH {BRANCH_NAME}"):
        return [equipment.branch(*found.groups())]
    if found := statement.match(f"MONITOR BRANCH IN {SELECTION}"):
        inside = subsystems.buses(*found.groups())
        return [rows for rows, buses in every.items() if inside.issuperset(buses)]
    if found := statement.match(f"MONITOR TIE FROM {SELECTION}(?: TO {SELECTION})?"):
        inside, beyond = subsystems.buses(found[1], found[2]), found[3] and subsystems.buses(found[3], found[4])
        outside = {rows: set(buses) - inside for rows, buses in every.items() if inside.intersection(buses)}
        return [rows for rows, buses in outside.items() if (buses & beyond if beyond else buses)]
    if statement.match("MONITOR VOLTAGE .*"):
        raise NotAppliedError("every bus is held to the case's own limits, which emergency_voltage widens")
    raise NotAppliedError("not understood")
