"""Contingencies from a file: our own lists, MATPOWER's change tables, and PSS/E's .con files."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, CHANGE_TABLE, GEN
from ots.grid.contingency import Contingency
from ots.io.cases.matlab import Matrix, evaluate
from ots.io.cases.matlab_tokens import ScriptError
from ots.io.lists.branch_list import BRANCH_COLUMNS, BRANCH_HEADERS, BranchColumns, branch_columns, branch_on_line
from ots.io.lists.id_cells import bare_cells, is_id, is_numeric, number_in, number_of_id, unknown_id, warn_of_other_id
from ots.io.lists.psse.contingencies import read_con
from ots.io.lists.psse.equipment import Equipment
from ots.io.sheet import Sheet, read_sheet
from ots.io.text import read_text

_NAME = {"contingency", "contingency_name", "outage", "label", "name"}
_GENERATOR = {"generator", "generators", "gen", "gen_row", "generator_row", "unit"}
# In a change table, by the code of a table and the number of its status column.
_STATUS_OF = {
    (CHANGE_TABLE["CT_TBRCH"], BRANCH.BR_STATUS + 1): "branch",
    (CHANGE_TABLE["CT_TGEN"], GEN.GEN_STATUS + 1): "generator",
}


def read_contingencies(case: Case, name: str) -> tuple[tuple[Contingency, ...], list[str]]:
    """By the case's rows, with labels that differ; and the warnings."""
    path = Path(name)
    if not path.exists() and not path.suffix:
        raise InputError(f"contingencies must be branches, busbars, all or a file, not {name!r}")
    suffix = path.suffix.lower()
    if suffix == ".con":
        found, warnings = read_con(case, path)
    else:
        found, warnings = _change_table(case, path) if suffix == ".m" else _own_list(case, path)
        found = _with_whole_transformers(case, found)
    if all(c.is_empty for c in found):
        raise InputError(" ".join([f"{path}: holds no contingency that can be applied to {case.source}.", *warnings]))
    idle = [c.label for c in found if (c.branches or c.generators) and not _is_in_service(case, c)]
    if idle:
        warnings.append(f"{path}: these contingencies take out only what is out of service already: {listing(idle)}.")
    return _with_own_labels(found), warnings


def _with_own_labels(found: list[Contingency]) -> tuple[Contingency, ...]:
    """A label that comes again is numbered."""
    by_label: dict[str, Contingency] = {}
    seen = Counter[str]()
    for contingency in dict.fromkeys(found):
        label = contingency.label
        while label in by_label:
            seen[contingency.label] += 1
            label = f"{contingency.label} ({seen[contingency.label] + 1})"
        by_label[label] = contingency._replace(label=label)
    return tuple(by_label.values())


def _with_whole_transformers(case: Case, found: list[Contingency]) -> list[Contingency]:
    """The row of one winding stands for its three-winding transformer."""
    whole = {row: branch.rows for branch in Equipment(case).branches for row in branch.rows}
    completed = []
    for contingency in found:
        rows = [row for own in contingency.branches for row in whole[own]]
        completed.append(contingency._replace(branches=tuple(dict.fromkeys(rows))))
    return completed


def _is_in_service(case: Case, contingency: Contingency) -> bool:
    has_branch = any(case.branch[row - 1, BRANCH.BR_STATUS] > 0 for row in contingency.branches)
    has_generator = any(case.gen[row - 1, GEN.GEN_STATUS] > 0 for row in contingency.generators)
    return has_branch or has_generator


def _own_list(case: Case, path: Path) -> tuple[list[Contingency], list[str]]:
    """Lines that share a name are lost together."""
    sheet = read_sheet(path, (BRANCH_COLUMNS | _NAME | _GENERATOR).__contains__)
    if not sheet.header:
        bare = bare_cells(case, ["branch", "gen"], sheet, BRANCH_HEADERS, also=case.busbars)
        return [_labelled(case, _lost_by_name(case, sheet, *cell, number_in)) for cell in bare], sheet.warnings
    name = sheet.column({"contingency"} if "contingency" in sheet.header else _NAME)
    generator = sheet.column(_GENERATOR)
    columns = branch_columns(sheet, optional=generator is not None)
    sheet.warn_of_unused([name, generator, *columns])
    groups = defaultdict[str | int, list[Contingency]](list)
    for line, cells in sheet.rows:
        lost = _lost_on_line(case, sheet, columns, generator, line, cells)
        label = "" if name is None else cells[name]
        groups[_plain(label) or label or line].append(_labelled(case, lost, label))
    found = [_together(sheet, parts) for parts in groups.values()]
    return found + [Contingency(f"line {line}") for line in sheet.ignored], sheet.warnings


def _lost_on_line(
    case: Case, sheet: Sheet, columns: BranchColumns, generator: int | None, line: int, cells: list[str]
) -> Contingency:
    """A branch, a generator, or one of each."""
    row, first, second, _, identifier = columns.cells(cells)
    unit = "" if generator is None else cells[generator]
    names_branch = bool(row or first or second)
    if identifier and not (names_branch or unit):
        return _lost_by_name(case, sheet, line, identifier, number_of_id)
    units = (number_in(case, "gen", sheet, line, unit),) if unit else ()
    if units and not names_branch:
        own_id = case.ids["gen"][units[0] - 1]
        if identifier == own_id or not is_id(case, "branch", identifier):
            warn_of_other_id(sheet, line, identifier, [own_id])
            return Contingency("", (), units)
    return Contingency("", (branch_on_line(case, sheet, columns, line, cells),), units)


def _lost_by_name(case: Case, sheet: Sheet, line: int, cell: str, find: Callable[..., int]) -> Contingency:
    """An id may be a branch's, a generator's or a busbar's. A number is always a branch's."""
    is_branch = is_id(case, "branch", cell)
    is_generator = is_id(case, "gen", cell)
    if is_branch and is_generator:
        raise sheet.error(line, f"'{cell}' is a branch and a generator; put it in a column 'branch' or 'generator'")
    if is_generator:
        return Contingency("", (), (find(case, "gen", sheet, line, cell),))
    if not is_branch and cell in case.busbars:
        return Contingency("", busbars=(cell,))
    if not is_branch and not is_numeric(cell):
        raise sheet.error(line, unknown_id(case, ["branch", "gen"], cell))
    return Contingency("", (find(case, "branch", sheet, line, cell),))


def _labelled(case: Case, lost: Contingency, label: str = "") -> Contingency:
    """By its equipment, if the list gives it no name."""
    branches = [case.short_label(row - 1) for row in lost.branches]
    generators = [case.generator_label(row - 1) for row in lost.generators]
    busbars = [f"busbar {name}" for name in lost.busbars]
    return lost._replace(label=label or " and ".join(branches + generators + busbars))


def _plain(name: str) -> str:
    """Without what differs when one name is typed twice: case, Unicode form, spacing, and a mark at its end."""
    letters = unicodedata.normalize("NFKC", name).casefold()
    visible = "".join(letter for letter in letters if unicodedata.category(letter) != "Cf")
    return " ".join(visible.split()).rstrip(".,;: ")


def _together(sheet: Sheet, parts: list[Contingency]) -> Contingency:
    spellings = list(dict.fromkeys(part.label for part in parts))
    if len(spellings) > 1:
        sheet.warn(f"the names {listing(map(repr, spellings))} are taken as one contingency")
    branches = tuple(row for part in parts for row in part.branches)
    generators = tuple(row for part in parts for row in part.generators)
    return Contingency(spellings[0], branches, generators, tuple(name for part in parts for name in part.busbars))


def _change_table(case: Case, path: Path) -> tuple[list[Contingency], list[str]]:
    """Its columns are label, probability, table, row, column, kind of change and value."""
    table = _read_change_table(path)
    counts = {"branch": len(case.branch), "generator": len(case.gen)}
    lost: dict[str, dict[str, list[int]]] = {}
    problems: dict[str, str] = {}
    for number, (key, _, which, row, column, change, value) in enumerate(table.values.tolist()):
        place = f"line {table.lines[number]}" if table.lines else f"row {number + 1}"
        label = f"{key:.15g}"
        rows = lost.setdefault(label, {"branch": [], "generator": []})
        noun = _STATUS_OF.get((which, column))
        if noun is None or value or change not in (CHANGE_TABLE["CT_REP"], CHANGE_TABLE["CT_REL"]):
            problems.setdefault(label, f"{label} ({place} does not switch off a branch or a generator)")
        elif not (1 <= row <= counts[noun] and row % 1 == 0):
            problems.setdefault(label, f"{label} ({place}: the case has no {noun} row {row:g})")
        else:
            rows[noun].append(int(row))
    found = [
        Contingency(label) if label in problems else Contingency(label, tuple(rows["branch"]), tuple(rows["generator"]))
        for label, rows in lost.items()
    ]
    warning = f"{path}: these contingencies are left out: {listing(problems.values(), 50)}."
    return found, [warning] if problems else []


def _read_change_table(path: Path) -> Matrix:
    try:
        variables, outputs = evaluate(read_text(path))
    except ScriptError as error:
        raise InputError(f"{path}: {error}") from None
    table = variables.get(outputs[0] if outputs else next(reversed(variables), ""))
    if not isinstance(table, Matrix) or table.values.shape[1] != 7 or not np.isfinite(table.values).all():
        raise InputError(f"{path}: is not a change table, which is a matrix of seven numbers a row")
    return table
