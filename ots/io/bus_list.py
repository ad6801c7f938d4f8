"""Lists of buses, by number."""

from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.io.branch_list import bare_cells
from ots.io.sheet import read_sheet

_BUS = {"bus", "buses", "bus_i", "bus_number", "number", "splittable"}


def read_bus_numbers(case: Case, key: str, value: str | tuple[int, ...]) -> tuple[tuple[int, ...], list[str]]:
    """With the warnings about the file, if the key's value names one."""
    known = set(case.bus[:, BUS.BUS_I].tolist())
    if not isinstance(value, str):
        if missing := [number for number in value if number not in known]:
            raise InputError(f"{key} names bus {missing[0]}, which {case.source} does not have")
        return value, []
    if not (sheet := read_sheet(Path(value), _BUS.__contains__)).rows:
        raise InputError(f"{sheet.path}: lists no buses")
    if (column := sheet.column(_BUS)) is None:
        cells = bare_cells(sheet, "bus numbers", "'bus'")
    else:
        sheet.warn_of_unused([column])
        cells = [(line, row[column]) for line, row in sheet.rows]
    for line, cell in cells:
        if sheet.whole(line, cell) not in known:
            raise sheet.error(line, f"{case.source} has no bus {cell}")
    return tuple(sorted({sheet.whole(*cell) for cell in cells})), sheet.warnings
