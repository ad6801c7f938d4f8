"""Costs that the user supplies in place of the case's."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ots.errors import InputError, listing
from ots.grid.columns import COST, GEN, POLYNOMIAL
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.sheet import read_sheet

_GENERATOR, _BUS = {"generator", "gen", "row", "gen_row"}, {"bus", "gen_bus"}
_FACTORS = ({"c2", "quadratic"}, {"c1", "linear", "cost", "price", "marginal_cost"}, {"c0", "constant", "fixed"})


def with_costs(grid: Network, costs: str, load_scale: float) -> Network:
    """From a file; or for 'losses', 1 $/MWh on generation beyond demand, so that the cost is the loss in MW."""
    case, used = grid.case, grid.generators.row[~grid.generators.is_converter]
    table = np.tile([POLYNOMIAL, 0, 0, 3, 0.0, 0, 0], (len(case.gen), 1))
    if costs == "losses":
        table[:, -2] = 1
        table[used[:1], -1] = -load_scale * grid.buses.pd.sum() * grid.base_mva
        return interpret(
            replace(case, gencost=table, dclinecost=case.dclinecost[:0], lines={**case.lines, "gencost": ()})
        )

    sheet = read_sheet(Path(costs), _GENERATOR.union(_BUS, *_FACTORS).__contains__)
    generator, bus, factors = sheet.column(_GENERATOR), sheet.column(_BUS), list(map(sheet.column, _FACTORS))
    if (generator is None and bus is None) or factors[1] is None:
        raise InputError(f"{costs}: needs a column 'generator' or 'bus', and 'c1' in $/MWh; 'c2' and 'c0' are optional")
    for i, name in enumerate(sheet.header):
        if i not in (generator, bus, *factors) and re.match(r"c_?\d|cost|price|[abc]$", name) and sheet.has_numbers(i):
            raise InputError(f"{costs}: the column '{name}' looks like a cost; name it c2, c1 or c0, or remove it")
    sheet.warn_of_unused([generator, bus, *factors])
    given: dict[int, int] = {}
    for line, cells in sheet.rows:
        rows = list(range(len(case.gen)))
        if generator is not None:
            rows = [row for row in [sheet.whole(line, cells[generator]) - 1] if row in range(len(case.gen))]
        if bus is not None:
            rows = np.array(rows, int)[case.gen[rows, GEN.GEN_BUS] == sheet.whole(line, cells[bus])].tolist()
        if not rows:
            raise sheet.error(line, f"{case.source} has no such generator")
        for row in rows:
            if given.setdefault(row, line) != line:
                raise sheet.error(line, f"generator {row + 1} already has a cost, from line {given[row]}")
        optional = [i is None or (i != factors[1] and not cells[i]) for i in factors]
        table[rows, COST.COST :] = [
            0 if skip else sheet.number(line, cells[i or 0]) for i, skip in zip(factors, optional)
        ]
    for i in (i for i in factors if i is not None):
        if empty := [line for line, cells in sheet.rows if not cells[i]]:
            sheet.warn(f"{sheet.names([i])} is taken as 0 where it is empty: line {listing(empty)}")
    if missing := [row + 1 for row in used.tolist() if row not in given]:
        raise InputError(f"{costs}: gives no cost for generator rows {listing(missing)}")
    warnings = (*case.warnings, *sheet.warnings)
    return interpret(replace(case, gencost=table, lines={**case.lines, "gencost": ()}, warnings=warnings))
