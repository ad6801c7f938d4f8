"""Contingencies from a file: our own lists, MATPOWER's change tables, and PSS/E's .con files."""

from pathlib import Path

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, CHANGE_TABLE, GEN
from ots.grid.contingency import Contingency
from ots.io.branch_list import BRANCH_COLUMNS, bare_rows, branch_columns, branch_on_line
from ots.io.matlab import Matrix, evaluate
from ots.io.matlab_tokens import ScriptError
from ots.io.psse_lists.contingencies import read_con
from ots.io.sheet import read_sheet
from ots.io.text import read_text

_NAME = {"contingency", "contingency_name", "outage", "label", "name"}
_GENERATOR = {"generator", "generators", "gen", "gen_row", "generator_row", "unit"}


def read_contingencies(case: Case, name: str) -> tuple[tuple[Contingency, ...], list[str]]:
    """By the case's rows, with labels that differ; and the warnings."""
    if not (path := Path(name)).exists() and not path.suffix:
        raise InputError(f"contingencies must be branches, all or a file, not {name!r}")
    found, warnings = {".con": read_con, ".m": _change_table}.get(path.suffix.lower(), _own_list)(case, path)
    if not any(c.branches or c.generators for c in found):
        raise InputError(" ".join([f"{path}: holds no contingency that can be applied to {case.source}.", *warnings]))
    if idle := [c.label for c in found if (c.branches or c.generators) and not _is_in_service(case, c)]:
        warnings.append(f"{path}: these contingencies take out only what is out of service already: {listing(idle)}.")
    by_label, seen = dict[str, Contingency](), dict[str, int]()
    for contingency in dict.fromkeys(found):
        seen[contingency.label] = count = seen.get(contingency.label, 0) + 1
        label = contingency.label + f" ({count})" * (count > 1)
        by_label[label] = contingency._replace(label=label)
    return tuple(by_label.values()), warnings


def _is_in_service(case: Case, contingency: Contingency) -> bool:
    branches, generators = (np.array(rows, dtype=int) - 1 for rows in (contingency.branches, contingency.generators))
    return bool((case.branch[branches, BRANCH.BR_STATUS] > 0).any() or (case.gen[generators, GEN.GEN_STATUS] > 0).any())


def _own_list(case: Case, path: Path) -> tuple[list[Contingency], list[str]]:
    """Lines that share a name are lost together."""
    sheet = read_sheet(path, (BRANCH_COLUMNS | _NAME | _GENERATOR).__contains__)
    if not sheet.header:
        return [Contingency(case.short_label(row - 1), (row,)) for row in bare_rows(case, sheet)], sheet.warnings
    name, generator = (
        sheet.column({"contingency"} if "contingency" in sheet.header else _NAME),
        sheet.column(_GENERATOR),
    )
    columns = branch_columns(sheet, optional=generator is not None)
    sheet.warn_of_unused([name, generator, *columns])
    found: dict[object, Contingency] = {}
    for line, cells in sheet.rows:
        units = () if generator is None or not cells[generator] else (sheet.whole(line, cells[generator]),)
        if units and not 1 <= units[0] <= len(case.gen):
            raise sheet.error(
                line, f"there is no generator row {units[0]}: {case.source} has rows 1 to {len(case.gen)}"
            )
        names_branch = any(column is not None and cells[column] for column in columns[:3])
        rows = (branch_on_line(case, sheet, columns, line, cells),) if names_branch or not units else ()
        own = [case.short_label(row - 1) for row in rows] + [case.generator_label(row - 1) for row in units]
        label = "" if name is None else cells[name]
        known = found.get(label or line, Contingency(label or " and ".join(own)))
        found[label or line] = Contingency(known.label, known.branches + rows, known.generators + units)
    return list(found.values()), sheet.warnings


def _change_table(case: Case, path: Path) -> tuple[list[Contingency], list[str]]:
    """Its columns are label, probability, table, row, column, kind of change and value."""
    try:
        variables, outputs = evaluate(read_text(path))
    except ScriptError as error:
        raise InputError(f"{path}: {error}") from None
    table = variables.get(outputs[0] if outputs else next(reversed(variables), ""))
    if not isinstance(table, Matrix) or table.values.shape[1] != 7 or not np.isfinite(table.values).all():
        raise InputError(f"{path}: is not a change table, which is a matrix of seven numbers a row")
    statuses = {
        (CHANGE_TABLE["CT_TBRCH"], BRANCH.BR_STATUS + 1): (0, "branch", len(case.branch)),
        (CHANGE_TABLE["CT_TGEN"], GEN.GEN_STATUS + 1): (1, "generator", len(case.gen)),
    }
    lost, problems = dict[str, tuple[list[int], list[int]]](), dict[str, str]()
    for number, (key, _, which, row, column, change, value) in enumerate(table.values.tolist()):
        place, label = f"line {table.lines[number]}" if table.lines else f"row {number + 1}", f"{key:.15g}"
        kind, noun, count = statuses.get((which, column), (0, "", 0))
        lost.setdefault(label, ([], []))[kind].append(int(row))
        if not noun or value or change not in (CHANGE_TABLE["CT_REP"], CHANGE_TABLE["CT_REL"]):
            problems.setdefault(label, f"{label} ({place} does not switch off a branch or a generator)")
        elif not (1 <= row <= count and row % 1 == 0):
            problems.setdefault(label, f"{label} ({place}: the case has no {noun} row {row:g})")
    found = [Contingency(label, *map(tuple, () if label in problems else rows)) for label, rows in lost.items()]
    return found, [f"{path}: these contingencies are left out: {listing(problems.values(), 50)}."] * bool(problems)
