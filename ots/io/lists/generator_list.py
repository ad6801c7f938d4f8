"""Lists of generators, by row or by id."""

from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.io.lists.id_cells import ID, number_in, number_of_id
from ots.io.sheet import read_sheet

_COLUMNS = {"generator", "gen", "row", *ID}


def read_generator_rows(case: Case, key: str, value: str | tuple[int | str, ...]) -> tuple[tuple[int, ...], list[str]]:
    """Counted from 1, and the warnings."""
    if not isinstance(value, str):
        return tuple(sorted({case.row_of("gen", name, key) + 1 for name in value})), []
    sheet = read_sheet(Path(value), _COLUMNS.__contains__)
    column = sheet.column(_COLUMNS)
    if column is None:
        raise InputError(f"{value}: needs a column 'generator' or 'id'")
    number = number_of_id if sheet.header[column] in ID else number_in
    rows = {number(case, "gen", sheet, line, cells[column]) for line, cells in sheet.rows}
    return tuple(sorted(rows)), sheet.warnings
