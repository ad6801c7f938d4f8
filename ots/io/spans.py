"""From a profile's time columns to the start and end of each row, as far as they are written."""

import re
from datetime import datetime, time, timezone
from itertools import pairwise
from typing import NamedTuple

from ots.io.clock_changes import DAY, HOUR, Clock, fixed_zone, usual, wall
from ots.io.moments import NO_DATE, Cells, Range, closing, doubtful_date, on_day, read_ranges, shown_order
from ots.io.numbered_hours import NUMBERED, read_numbered
from ots.io.sheet import Sheet
from ots.io.time_columns import TimeColumns, customary_order, role

_REPEAT_MARK = re.compile(r"(?<=\d)\s*(?:DST|[XAB*])$", re.IGNORECASE)


class Span(NamedTuple):
    line: int
    text: str  # for messages
    start: datetime
    end: datetime | None
    mark: str  # differs between the two passes of a repeated hour, where the file tells them apart


def read_spans(sheet: Sheet, columns: TimeColumns, clock: Clock) -> list[Span]:
    """Where the file gives only ends, of no known length, they stand as the starts: see `gives_only_ends`."""
    main = columns.date if columns.time is None else columns.time
    written = _cells(sheet, main)
    cells = [(line, _REPEAT_MARK.sub("", cell)) for line, cell in written]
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
    for (line, row), (start, end), (_, cell) in zip(sheet.rows, ranges, written):
        if columns.zone is not None and not start.tzinfo and (zone := fixed_zone(row[columns.zone])):
            start = start.replace(tzinfo=timezone(zone.utcoffset(None), "local"))
        mark = "".join(_REPEAT_MARK.findall(cell)) if columns.repeat is None else row[columns.repeat]
        spans.append(Span(line, " ".join(row[column] for column in shown), start, end, mark))
    return spans


def gives_only_ends(sheet: Sheet, columns: TimeColumns) -> bool:
    main = columns.date if columns.time is None else columns.time
    return role(sheet.header[main or 0]) in ("end", "end_date")


def _cells(sheet: Sheet, column: int | None) -> Cells:
    return [] if column is None else [(line, cells[column]) for line, cells in sheet.rows]


def _is_day_first(sheet: Sheet, columns: TimeColumns) -> bool:
    cells = _cells(sheet, columns.date) + _cells(sheet, columns.end_date)
    if (order := shown_order(cells)) is not None or not (doubt := doubtful_date(cells)):
        return bool(order)
    line, date = doubt
    if (order := customary_order(sheet, columns)) is None:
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
    read = read_ranges(sheet, cells, day_first)
    starts, ends = [on_day(day, start) for day, (start, _) in zip(days, read)], [end for _, end in read]
    kind = role(sheet.header[(columns.date if columns.time is None else columns.time) or 0])
    into_day = [wall(start) - day for start, day in zip(starts, days)]
    if kind == "hour" and columns.date is not None and max(into_day) == DAY and min(into_day):
        kind = "hour_ending"
    if kind in ("hour_ending", "end") and not any(ends):
        starts[1:] = [closing(a, b) if b.time() == time() else b for a, b in pairwise(starts)]
        if kind == "hour_ending":
            length = min(HOUR, usual(wall(b) - wall(a) for a, b in pairwise(starts)))
            return [(end - length, end) for end in starts]
    for column in (columns.end_date, columns.end_time):
        if column is not None:
            given = [moment for moment, _ in read_ranges(sheet, _cells(sheet, column), day_first)]
            ends = [on_day(day, moment) if day else moment for day, moment in zip(ends, given)]
    return [(start, end and closing(start, end)) for start, end in zip(starts, ends)]
