"""A .mon file: the branches whose flows count after an outage."""

from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.io.lists.psse.equipment import BRANCH_NAME, Branch, Equipment
from ots.io.lists.psse.statements import NotAppliedError, Statement, Statements
from ots.io.lists.psse.subsystems import SELECTION, Subsystems


def read_mon(case: Case, path: Path) -> tuple[tuple[int, ...], list[str]]:
    file = Statements(path)
    equipment = Equipment(case)
    subsystems = Subsystems(equipment, path)
    rows: set[int] = set()
    for statement in file:
        opening = statement._replace(words=[str(statement)])  # so that another MONITOR does not end its block
        try:
            if statement.match("(MONITOR )?BRANCH"):
                rows.update(equipment.branch_block(file, opening))
            elif statement.match("(MONITOR )?INTERFACE.*"):
                file.skip_block(opening)
                raise NotAppliedError("interfaces are not modelled")
            else:
                rows.update(row for branch in _selected(statement, equipment, subsystems) for row in branch.rows)
        except NotAppliedError as cause:
            file.note(statement, cause)
    warnings = file.warnings + subsystems.warnings
    if not rows:
        raise InputError(" ".join([f"{path}: monitors no branch.", *warnings]))
    return tuple(sorted(rows)), warnings


def _selected(statement: Statement, equipment: Equipment, subsystems: Subsystems) -> list[Branch]:
    if statement.match("MONITOR ALL BRANCH"):
        return equipment.branches
    if found := statement.match(f"MONITOR BRANCH {BRANCH_NAME}"):
        return [equipment.branch(*found.groups())]
    if found := statement.match(f"MONITOR BRANCH IN {SELECTION}( 3WLOWVOLTAGE)?"):
        inside = subsystems.buses(found[1])
        return [branch for branch in equipment.branches if equipment.lies_in(branch, inside, bool(found[2]))]
    if found := statement.match(f"MONITOR TIE FROM {SELECTION}(?: TO {SELECTION})?(?: 3WLOWVOLTAGE)?"):
        inside = subsystems.buses(found[1])
        beyond = (subsystems.buses(found[2]) if found[2] else set(equipment.places)) - inside
        touching = [branch for branch in equipment.branches if inside.intersection(branch.buses)]
        return [branch for branch in touching if beyond.intersection(branch.buses)]
    if statement.match("MONITOR VOLTAGE .*"):
        raise NotAppliedError("every bus is held to the case's own limits, which emergency_voltage widens")
    raise NotAppliedError("not understood")
