"""Cells of a side file that name a bus, a branch or a generator: by its id, or by its row or number."""

import re
from collections.abc import Container, Sequence
from difflib import get_close_matches

from ots.grid.case import Case
from ots.io.sheet import Sheet

ID = {"id", "ids"}
NOUNS = {"bus": "bus", "branch": "branch", "gen": "generator"}
_WHOLE = re.compile(r"[-+]?\d+([.,]0*)?")
_NUMERIC = re.compile(r"[-+\u2212]?\d[\d.,\s'\u2019]*([eE][-+]?\d+)?")
_MOST_COMPARED = 20_000


def is_id(case: Case, table: str, cell: str) -> bool:
    """A whole number counts as an id only in a column of ids."""
    return cell in case.rows_by_id[table] and not _WHOLE.fullmatch(cell)


def is_numeric(cell: str) -> bool:
    """Or empty, since a number is what is then said to be missing."""
    return not cell or bool(_NUMERIC.fullmatch(cell))


def number_in(case: Case, table: str, sheet: Sheet, line: int, cell: str) -> int:
    """The row from 1, or the bus's number, in a cell that holds either that or an id."""
    if is_id(case, table, cell):
        return _number_of(case, table, cell)
    if table == "bus" and cell in case.origins.merged_ids and not _WHOLE.fullmatch(cell):
        return case.origins.merged_ids[cell]
    if not is_numeric(cell):
        raise sheet.error(line, unknown_id(case, [table], cell))
    number = sheet.whole(line, cell)
    count = len(case.ids[table])
    if table != "bus" and not 1 <= number <= count:
        raise sheet.error(line, f"there is no {NOUNS[table]} row {number}: {case.source} has rows 1 to {count}")
    return number


def number_of_id(case: Case, table: str, sheet: Sheet, line: int, cell: str) -> int:
    """Likewise in a column of ids, where an id comes first even if it is a number."""
    if cell in case.rows_by_id[table]:
        return _number_of(case, table, cell)
    number = number_in(case, table, sheet, line, cell)
    if table != "bus" and case.ids[table][number - 1].isdecimal() and case.ids[table][number - 1] != str(number):
        # The file numbers its equipment otherwise, so this is a wrong id more likely than a row.
        raise sheet.error(line, f"{case.source} has no {NOUNS[table]} with the id {cell}")
    return number


def warn_of_other_id(sheet: Sheet, line: int, cell: str, own_ids: Sequence[str]) -> None:
    """A line that gives a row or buses too goes by those, since its 'id' may be the list's own numbering."""
    text = "the column 'id' is ignored where it does not agree with the other columns"
    if cell and cell not in own_ids and not any(text in warning for warning in sheet.warnings):
        sheet.warn(f"{text}, as on line {line}")


def unknown_id(case: Case, tables: Sequence[str], cell: str) -> str:
    """For a message."""
    kinds = " or ".join(f"a {NOUNS[table]}" for table in tables)
    known = [name for table in tables for name in case.ids[table][:_MOST_COMPARED]]
    close = get_close_matches(cell, known, 1)
    hint = f". Did you mean '{close[0]}'?" if close else ""
    return f"'{cell}' is not a number, nor the id of {kinds} in {case.source}{hint}"


def bare_cells(
    case: Case, tables: Sequence[str], sheet: Sheet, header: str, also: Container[str] = ()
) -> list[tuple[int, str]]:
    """Those of a list without a header, each with its line: one a line, or all on one line."""

    def is_known(cell: str) -> bool:
        is_merged = "bus" in tables and cell in case.origins.merged_ids
        return is_merged or cell in also or any(is_id(case, table, cell) for table in tables)

    lines = []
    for line, cells in sheet.rows:
        whole = sheet.texts[line].strip().strip('"')  # an id may hold spaces or commas
        lines.append((line, [whole] if is_known(whole) else [cell for cell in cells if cell]))
    # Among ids, a title could not be told from an id that is misspelt.
    if not any(is_known(cell) for _, cells in lines for cell in cells):
        lines = _without_titles(sheet, lines, "bus numbers" if "bus" in tables else "branch rows")
    for line, cells in lines:
        if len(cells) > 1 and len(lines) > 1:
            if is_known(cells[0]) or is_numeric(cells[0]):
                raise sheet.error(line, f"several columns need a header, such as {header}")
            raise sheet.error(line, unknown_id(case, tables, sheet.texts[line].strip()))
    return [(line, cell) for line, cells in lines for cell in cells]


def _without_titles(sheet: Sheet, lines: list[tuple[int, list[str]]], meaning: str) -> list[tuple[int, list[str]]]:
    starts = [place for place, (_, cells) in enumerate(lines) if re.match(r"[-+\d]", cells[0])]
    first = starts[0] if starts else 0
    for line, cells in lines[:first]:
        sheet.warn(f"line {line}: '{' '.join(cells)}' is taken as a title, and the numbers below it as {meaning}")
    return lines[first:]


def _number_of(case: Case, table: str, identifier: str) -> int:
    row = case.rows_by_id[table][identifier]
    return int(case.bus[row, 0]) if table == "bus" else row + 1
