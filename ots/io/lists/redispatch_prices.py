"""What each generator asks for moving up or down."""

from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.io.lists.id_cells import ID, number_in, number_of_id
from ots.io.sheet import read_sheet

_GENERATOR = {"generator", "gen", "row", *ID}
Prices = tuple[tuple[int, float, float], ...]  # a generator's row from 1, and $/MWh up and down


def read_redispatch_prices(case: Case, path: Path) -> tuple[Prices, list[str]]:
    """A price for moving down is what is paid to the generator, so it is negative where that pays back."""
    sheet = read_sheet(path, {*_GENERATOR, "up", "down"}.__contains__)
    generator, up, down = sheet.column(_GENERATOR), sheet.column({"up"}), sheet.column({"down"})
    if generator is None or up is None or down is None or not sheet.rows:
        raise InputError(f"{path}: needs a column 'generator' or 'id', 'up' and 'down' in $/MWh, and at least one line")
    sheet.warn_of_unused([generator, up, down])
    number = number_of_id if sheet.header[generator] in ID else number_in
    prices = {}
    for line, cells in sheet.rows:
        row = number(case, "gen", sheet, line, cells[generator])
        if row in prices:
            raise sheet.error(line, f"{case.label('gen', row - 1)} is listed twice")
        prices[row] = sheet.number(line, cells[up]), sheet.number(line, cells[down])
        if sum(prices[row]) < 0:
            raise sheet.error(line, "up + down is negative, so moving up and down again would earn money")
    return tuple((row, *own) for row, own in sorted(prices.items())), sheet.warnings
