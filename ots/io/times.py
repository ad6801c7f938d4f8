"""A profile's time column, as spreadsheets write it. What could mean two things is refused."""

import itertools
import re
from contextlib import suppress
from datetime import datetime, timedelta

from ots.io.sheet import Sheet

_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?\s*(?:([ap])\.?m\.?)?$", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)")
_NAMED_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")


def read_times(sheet: Sheet, column: int) -> tuple[list[str], list[float]]:
    """Each period's label, and its length in hours. The last is as long as the one before."""
    cells = [(line, row[column]) for line, row in sheet.rows]
    if all(re.fullmatch(r"\d+([.,]\d+)?", cell) for _, cell in cells):
        starts = [sheet.number(line, cell) for line, cell in cells]
        if max(starts) > 9000:
            raise sheet.error(
                cells[0][0], "plain numbers count hours; format this column as dates, such as 2030-01-31 13:00"
            )
        labels = [f"{start:g}" for start in starts]
    else:
        day_first = _is_day_first(sheet, cells)
        times = [_moment(sheet, line, cell, day_first) for line, cell in cells]
        if len({time.tzinfo is None for time in times}) > 1:
            raise sheet.error(cells[0][0], "some times have a time zone and others none")
        starts = [(time - times[0]).total_seconds() / 3600 for time in times]
        labels = [
            time.isoformat(" ", "seconds" if time.second else "minutes").removeprefix("1900-01-01 ") for time in times
        ]
    hours = [later - earlier for earlier, later in itertools.pairwise(starts)]
    for (line, cell), length in zip(cells[1:], hours):
        if length <= 0:
            raise sheet.error(line, f"the time '{cell}' does not come after the one before")
    return labels, [*hours, hours[-1] if hours else 1.0]


def _is_day_first(sheet: Sheet, cells: list[tuple[int, str]]) -> bool:
    dates = [(line, match) for line, cell in cells if (match := _NUMERIC_DATE.match(cell))]
    if any(int(match[1]) > 12 or match[2] == "." for _, match in dates):
        return True
    for line, match in dates if all(int(match[3]) <= 12 for _, match in dates) else ():
        if int(match[1]) != int(match[3]):
            raise sheet.error(line, f"'{match[0]}' could have the day or the month first; write dates as 2030-01-31")
    return False


def _moment(sheet: Sheet, line: int, cell: str, day_first: bool) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    clock, into_day = _CLOCK.search(cell), timedelta()
    if clock:
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
        into_day = timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0))
    date = cell[: clock.start() if clock else None].strip(" T,").replace(",", "")
    layouts: tuple[str, ...] = _NAMED_DATES if date or not clock else ("",)
    if match := _NUMERIC_DATE.fullmatch(date):
        layouts = (
            match[2].join([*(("%d", "%m") if day_first else ("%m", "%d")), "%Y" if len(match[4]) == 4 else "%y"]),
        )
    for layout in layouts if into_day <= timedelta(days=1) else ():
        with suppress(ValueError):
            return datetime.strptime(date, layout) + into_day
    raise sheet.error(line, f"cannot read the time '{cell}'; write it as 2030-01-31 13:00")
