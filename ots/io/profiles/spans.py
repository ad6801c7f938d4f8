"""From a profile's time columns to the start and end of each row, as far as they are written."""

import re
from datetime import datetime, time, timezone
from itertools import pairwise
from typing import NamedTuple

from ots.io.profiles.clock_changes import DAY, HOUR, Clock, fixed_zone, usual, wall
from ots.io.profiles.moments import NO_DATE, Cells, Range, closing, doubtful_date, on_day, read_ranges, shown_order
from ots.io.profiles.numbered_hours import NUMBERED, read_numbered
from ots.io.profiles.time_columns import TimeColumns, customary_order, role
from ots.io.sheet import Sheet

_REPEAT_MARK = re.compile(r"(?<=\d)\s*(?:DST|[XAB*])$", re.IGNORECASE)


class Span(NamedTuple):
    line: int
    text: str  # for messages
    start: datetime
    end: datetime | None
    mark: str  # differs between the two passes of a repeated hour, where the file tells them apart


def read_spans(sheet: Sheet, columns: TimeColumns, clock: Clock) -> list[Span]:
    """Where the file gives only ends, of no known length, they stand as the starts: see `gives_only_ends`."""
    cells = [(line, _REPEAT_MARK.sub("", cell)) for line, cell in _cells(sheet, columns.main)]
    day_first = _is_day_first(sheet, columns)
    days = _days(sheet, columns, day_first)
    if columns.time is None and columns.year is not None:
        ranges: list[Range] = [(day, None) for day in days]
    elif columns.time is not None and NUMBERED.fullmatch(cells[0][1]):
        ranges = read_numbered(sheet, columns, cells, days, clock)
    else:
        ranges = _timed(sheet, columns, cells, days, day_first)

    shown = [column for column in (columns.year, columns.month, columns.date, columns.time) if column is not None]
    spans = []
    for (line, row), (start, end) in zip(sheet.rows, ranges):
        zone = None if columns.zone is None else fixed_zone(row[columns.zone])
        if zone and not start.tzinfo:
            start = start.replace(tzinfo=timezone(zone.utcoffset(None), "local"))
        mark = "".join(_REPEAT_MARK.findall(row[columns.main])) if columns.repeat is None else row[columns.repeat]
        text = " ".join(row[column] for column in shown)
        spans.append(Span(line, text, start, end, mark))
    return spans


def gives_only_ends(sheet: Sheet, columns: TimeColumns) -> bool:
    return role(sheet.header[columns.main]) in ("end", "end_date")


def _cells(sheet: Sheet, column: int | None) -> Cells:
    return [] if column is None else [(line, cells[column]) for line, cells in sheet.rows]


def _is_day_first(sheet: Sheet, columns: TimeColumns) -> bool:
    cells = _cells(sheet, columns.date) + _cells(sheet, columns.end_date)
    order = shown_order(cells)
    if order is not None:
        return order
    doubt = doubtful_date(cells)
    if not doubt:
        return False
    line, date = doubt
    order = customary_order(sheet, columns)
    if order is None:
        raise sheet.error(line, f"'{date}' could have the day or the month first; write dates as 2030-01-31")
    sheet.warn(f"'{date}' is read with the {'day' if order else 'month'} first, as is usual under these headings")
    return order


def _days(sheet: Sheet, columns: TimeColumns, day_first: bool) -> list[datetime]:
    """Each row's midnight, where the date stands apart from the time."""
    if columns.year is None or columns.month is None or columns.date is None:
        cells = [] if columns.time is None else _cells(sheet, columns.date)
    else:
        parts = (columns.year, columns.month, columns.date)
        cells = [(line, "-".join(str(sheet.whole(line, row[i])) for i in parts)) for line, row in sheet.rows]
    days = [datetime.combine(day, time()) for day, _ in read_ranges(sheet, cells, day_first)]
    return days or [NO_DATE] * len(sheet.rows)


def _timed(sheet: Sheet, columns: TimeColumns, cells: Cells, days: list[datetime], day_first: bool) -> list[Range]:
    """Where the main column holds clock times, and not the numbers of hours."""
    written = read_ranges(sheet, cells, day_first)
    moments = [on_day(day, start) for day, (start, _) in zip(days, written)]
    ends = [end for _, end in written]
    kind = role(sheet.header[columns.main])
    into_day = [wall(moment) - day for moment, day in zip(moments, days)]
    goes_from_1_to_24 = max(into_day) == DAY and bool(min(into_day))
    if kind == "hour" and columns.date is not None and goes_from_1_to_24:
        kind = "hour_ending"
    if kind in ("hour_ending", "end") and not any(ends):
        # A midnight that ends a day may have that day's date.
        moments[1:] = [closing(before, end) if end.time() == time() else end for before, end in pairwise(moments)]
        if kind == "hour_ending":
            length = min(HOUR, usual(wall(end) - wall(before) for before, end in pairwise(moments)))
            return [(end - length, end) for end in moments]
    for column in (columns.end_date, columns.end_time):
        if column is not None:
            given = [moment for moment, _ in read_ranges(sheet, _cells(sheet, column), day_first)]
            ends = [on_day(day, moment) if day else moment for day, moment in zip(ends, given)]
    return [(start, closing(start, end) if end else None) for start, end in zip(moments, ends)]
