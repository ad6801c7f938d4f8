"""Costs that the user supplies in place of the case's."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import COST, GEN, POLYNOMIAL
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.lists.id_cells import ID, is_id, number_in, number_of_id
from ots.io.sheet import Sheet, read_sheet

_GENERATOR = {"generator", "gen", "row", "gen_row"}
_BUS = {"bus", "gen_bus"}
_FACTORS = ({"c2", "quadratic"}, {"c1", "linear", "cost", "price", "marginal_cost"}, {"c0", "constant", "fixed"})


def with_costs(grid: Network, costs: str) -> Network:
    case = grid.case
    used = grid.generators.row[~grid.generators.is_converter]
    table = np.tile([POLYNOMIAL, 0, 0, 3, 0.0, 0, 0], (len(case.gen), 1))
    lines = {**case.lines, "gencost": ()}
    sheet = read_sheet(Path(costs), _GENERATOR.union(ID, _BUS, *_FACTORS).__contains__)
    factors = _factors_by_line(case, sheet)
    line_of = _line_by_generator(case, sheet)
    if missing := [row + 1 for row in used.tolist() if row not in line_of and row not in case.auxiliary_units]:
        raise InputError(f"{costs}: gives no cost for generator rows {listing(missing)}")
    for row, line in line_of.items():
        table[row, COST.COST :] = factors[line]
    warnings = (*case.warnings, *sheet.warnings)
    unpriced = frozenset(range(len(case.gen))).difference(line_of, case.auxiliary_units)
    return interpret(replace(case, gencost=table, lines=lines, warnings=warnings, generators_without_cost=unpriced))


def _generator_column(case: Case, sheet: Sheet) -> int | None:
    """Beside a column of buses, 'id' counts only if it holds generators' ids. It may be a machine's id at its bus."""
    rows, ids = sheet.column(_GENERATOR), sheet.column(ID)
    if rows is not None or ids is None:
        return rows
    holds_ids = any(is_id(case, "gen", cells[ids]) for _, cells in sheet.rows)
    return ids if holds_ids or sheet.column(_BUS) is None else None


def _factors_by_line(case: Case, sheet: Sheet) -> dict[int, list[float]]:
    """c2, c1 and c0."""
    keys = [_generator_column(case, sheet), sheet.column(_BUS)]
    columns = [sheet.column(names) for names in _FACTORS]
    linear = columns[1]
    if keys == [None, None] or linear is None:
        raise InputError(
            f"{sheet.path}: needs a column 'generator', 'id' or 'bus', and 'c1' in $/MWh; 'c2' and 'c0' are optional"
        )
    for i, name in enumerate(sheet.header):
        if i not in keys + columns and re.match(r"c_?\d|cost|price|[abc]$", name) and sheet.has_numbers(i):
            raise InputError(f"{sheet.path}: the column '{name}' looks like a cost; name it c2, c1 or c0, or remove it")
    sheet.warn_of_unused(keys + columns)
    for column in columns:
        if column is not None and (empty := [line for line, cells in sheet.rows if not cells[column]]):
            sheet.warn(f"{sheet.names([column])} is taken as 0 where it is empty: line {listing(empty)}")

    def factor(line: int, cells: list[str], column: int | None) -> float:
        if column is None or (column != linear and not cells[column]):
            return 0.0
        return sheet.number(line, cells[column])

    return {line: [factor(line, cells, column) for column in columns] for line, cells in sheet.rows}


def _line_by_generator(case: Case, sheet: Sheet) -> dict[int, int]:
    """A generator that no line names by its own bus takes the line for the bus that it is merged into."""
    generator, bus = _generator_column(case, sheet), sheet.column(_BUS)
    find = number_of_id if generator == sheet.column(ID) else number_in
    own_buses = np.array(case.generator_buses)
    named: dict[int, int] = {}
    inherited: dict[int, int] = {}
    for line, cells in sheet.rows:
        rows = np.arange(len(case.gen))
        if generator is not None:
            rows = rows[rows + 1 == find(case, "gen", sheet, line, cells[generator])]
        merged = rows[:0]
        if bus is not None:
            number = sheet.whole(line, cells[bus])
            merged = rows[case.gen[rows, GEN.GEN_BUS] == number]
            rows = rows[own_buses[rows] == number]
        if not (len(rows) or len(merged)):
            raise sheet.error(line, f"{case.source} has no such generator")
        for row in rows.tolist():
            if named.setdefault(row, line) != line:
                raise sheet.error(line, f"generator {row + 1} already has a cost, from line {named[row]}")
        inherited |= dict.fromkeys(merged.tolist(), line)
    if unnamed := [case.generator_label(row) for row in inherited if row not in named]:
        sheet.warn(f"these have no line, and take that of the bus that theirs is merged into: {listing(unnamed)}")
    return inherited | named
