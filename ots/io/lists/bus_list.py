"""Lists of buses, by number or by id."""

from pathlib import Path

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.io.lists.id_cells import ID, bare_cells, number_in, number_of_id, warn_of_other_id
from ots.io.sheet import Sheet, read_sheet

_BUS = {"bus", "buses", "bus_i", "bus_number", "number", "splittable"}


def read_bus_numbers(case: Case, key: str, value: str | tuple[int | str, ...]) -> tuple[tuple[int, ...], list[str]]:
    """The numbers in the case's tables, and the warnings."""
    known = {*case.bus[:, BUS.BUS_I].tolist(), *case.origins.merged_buses}
    if isinstance(value, str):
        numbers, warnings = _read(case, Path(value), known)
    else:
        numbers = tuple(name if isinstance(name, int) else _number_of(case, key, name) for name in value)
        warnings = []
    missing = [number for number in numbers if number not in known]
    if missing:
        raise InputError(f"{key} names bus {missing[0]}, which {case.source} does not have")
    kept = case.origins.kept
    merged = [f"{number} into {kept(number)}" for number in numbers if kept(number) != number]
    if merged:
        warnings.append(f"{key} names buses that are merged into others, and applies to those: {listing(merged)}.")
    return tuple(sorted(set(map(kept, numbers)))), warnings


def _number_of(case: Case, key: str, identifier: str) -> int:
    if identifier in case.origins.merged_ids and identifier not in case.rows_by_id["bus"]:
        return case.origins.merged_ids[identifier]
    return int(case.bus[case.row_of("bus", identifier, key), BUS.BUS_I])


def _read(case: Case, path: Path, known: set[int]) -> tuple[tuple[int, ...], list[str]]:
    sheet = read_sheet(path, (_BUS | ID).__contains__)
    if not sheet.rows:
        raise InputError(f"{sheet.path}: lists no buses")
    numbers = _numbers(case, sheet)
    for line, number in numbers:
        if number not in known:
            raise sheet.error(line, f"{case.source} has no bus {number}")
    return tuple(sorted({number for _, number in numbers})), sheet.warnings


def _numbers(case: Case, sheet: Sheet) -> list[tuple[int, int]]:
    """Each with its line."""
    if not sheet.header:
        cells = bare_cells(case, ["bus"], sheet, "'bus' or 'id'")
        return [(line, number_in(case, "bus", sheet, line, cell)) for line, cell in cells]
    columns = [sheet.column(_BUS), sheet.column(ID)]
    sheet.warn_of_unused(columns)
    id_by_number = dict(zip(case.bus[:, BUS.BUS_I].tolist(), case.ids["bus"]))
    numbers = []
    for line, row in sheet.rows:
        bus, identifier = ("" if column is None else row[column] for column in columns)
        if bus or not identifier:
            number = number_in(case, "bus", sheet, line, bus)
            warn_of_other_id(sheet, line, identifier, [id_by_number.get(number, identifier)])
        else:
            number = number_of_id(case, "bus", sheet, line, identifier)
        numbers.append((line, number))
    return numbers
