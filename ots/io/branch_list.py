"""Lists of branches: by row, or by buses and circuit."""

import re
from pathlib import Path

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.io.sheet import Sheet, read_sheet

_ROW = {"row", "rows", "branch", "branches", "branch_row", "line", "lines", "switchable"}
_FROM = {"from", "from_bus", "frombus", "f_bus", "fbus", "bus_from"}
_TO = {"to", "to_bus", "tobus", "t_bus", "tbus", "bus_to"}
_CIRCUIT = {"circuit", "ckt", "circuit_id"}


def branch_rows(case: Case, key: str, value: str | tuple[int, ...]) -> tuple[int, ...]:
    """The rows, counted from 1, that a key's value names."""
    return read_branch_rows(case, key, value)[0]


def read_branch_rows(case: Case, key: str, value: str | tuple[int, ...]) -> tuple[tuple[int, ...], list[str]]:
    """Likewise, with the warnings about the file if it names one."""
    if value == "all":
        return tuple(range(1, len(case.branch) + 1)), []
    if isinstance(value, str):
        sheet = read_sheet(Path(value), (_ROW | _FROM | _TO | _CIRCUIT).__contains__)
        rows = tuple(sorted(set(_read(case, sheet))))
        if off := [row for row in rows if case.branch[row - 1, BRANCH.BR_STATUS] <= 0]:
            sheet.warn(f"these branch rows are out of service, so listing them has no effect: {listing(off)}")
        return rows, sheet.warnings
    if value and max(value) > len(case.branch):
        raise InputError(f"{key} names branch row {max(value)}, but {case.source} has {len(case.branch)} branches")
    return value, []


def _read(case: Case, sheet: Sheet) -> list[int]:
    row, first, second, circuit = map(sheet.column, (_ROW, _FROM, _TO, _CIRCUIT))
    if not sheet.rows:
        raise InputError(f"{sheet.path}: lists no branches")
    if not sheet.header:
        return _bare_rows(case, sheet)
    if (first is None) != (second is None) or (row is None and first is None):
        raise InputError(f"{sheet.path}: needs a column 'row', or the columns 'from_bus' and 'to_bus'")
    sheet.warn_of_unused([row, first, second, None if first is None else circuit])
    between: dict[frozenset[float], list[int]] = {}
    for number, ends in enumerate(case.branch[:, :2].tolist(), 1):
        between.setdefault(frozenset(ends), []).append(number)

    rows = []
    for line, cells in sheet.rows:
        named = _row(case, sheet, line, cells[row]) if row is not None and cells[row] else None
        if first is None or second is None or not (cells[first] or cells[second]):
            rows.append(named or _row(case, sheet, line, ""))
            continue
        i, j = sheet.whole(line, cells[first]), sheet.whole(line, cells[second])
        parallel = between.get(frozenset((i, j)), [])
        if wanted := "" if circuit is None else cells[circuit].strip("' ").lower():
            labels = [case.circuits[n - 1].lower() for n in parallel] if case.circuits else range(1, len(parallel) + 1)
            parallel = [n for n, label in zip(parallel, labels) if str(label) == re.sub(r"[.,]0+$", "", wanted)]
        place = f"between buses {i} and {j}" + (f" with circuit {wanted}" if wanted else "")
        if not parallel or (named and named not in parallel):
            raise sheet.error(line, f"row {named} is not {place}" if parallel else f"there is no branch {place}")
        if len(parallel) > 1 and not named:
            raise sheet.error(line, f"{len(parallel)} branches lie {place}; say which in a column 'circuit'")
        rows.append(named or parallel[0])
    return rows


def _bare_rows(case: Case, sheet: Sheet) -> list[int]:
    """Rows alone: one a line, or all on one line. A title may stand above them."""
    lines = [(line, [cell for cell in cells if cell]) for line, cells in sheet.rows]
    while lines and not re.match(r"[-+\d]", lines[0][1][0]) and len(lines) > 1:
        line, cells = lines.pop(0)
        sheet.warn(f"line {line}: '{' '.join(cells)}' is taken as a title, and the numbers below it as branch rows")
    if len(lines) > 1 and (wide := next((line for line, cells in lines if len(cells) > 1), None)):
        raise sheet.error(wide, "several columns need a header, such as 'from_bus,to_bus,circuit' or 'row'")
    return [_row(case, sheet, line, cell) for line, cells in lines for cell in cells]


def _row(case: Case, sheet: Sheet, line: int, cell: str) -> int:
    if not 1 <= (row := sheet.whole(line, cell)) <= len(case.branch):
        raise sheet.error(line, f"there is no branch row {row}: {case.source} has rows 1 to {len(case.branch)}")
    return row
