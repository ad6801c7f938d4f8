"""Cells that hold a date, a time of day, both, or a range of them. What could mean two things is refused."""

import re
from contextlib import suppress
from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from ots.io.profiles.clock_changes import DAY, HOUR, ZERO, Clock, fixed_zone, wall
from ots.io.sheet import Sheet

Cells = list[tuple[int, str]]  # (line, text)
Range = tuple[datetime, datetime | None]

NO_DATE = datetime(1900, 1, 1)  # the day of a bare time of day
CLOCK = re.compile(r"(?<![\d:])(\d{1,2}):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?(?:\s*([ap])\.?m\.?)?", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(?<!\S)(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)")
_NAMED_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d %Y")
_SEPARATOR = re.compile(r"\s*(?:--?|[\u2013\u2014/]|\bto\b)\s*")
_WHOLE_HOURS = re.compile(r"(?<!\S)(?:(\d{1,2})\s*[-\u2013]\s*(\d{1,2})|(\d\d)(\d\d)\s*[-\u2013]\s*(\d\d)(\d\d))$")
_RANGE_OR_OFFSET = re.compile(r"(?P<start>[^:]*\d:\d\d(?P<seconds>:[\d.]+)?) ?-(?P<hour>\d\d):(?P<minute>\d\d)")


def shown_order(cells: Cells) -> bool | None:
    """Whether dates such as 01/02/2030 have the day first, if any of them shows it."""
    dates = [match for _, cell in cells for match in _NUMERIC_DATE.finditer(cell)]
    if any(int(match[1]) > 12 or match[2] == "." for match in dates):
        return True
    return False if any(int(match[3]) > 12 for match in dates) else None


def doubtful_date(cells: Cells) -> tuple[int, str] | None:
    """The first date that would be another with its day and month exchanged."""
    dates = ((line, match) for line, cell in cells for match in _NUMERIC_DATE.finditer(cell))
    return next(((line, match[0]) for line, match in dates if int(match[1]) != int(match[3])), None)


def read_ranges(sheet: Sheet, cells: Cells, day_first: bool) -> list[Range]:
    """Each cell's moment and, if it is a range, its end as written."""
    texts = [(line, _WHOLE_HOURS.sub(_with_minutes, cell)) for line, cell in cells]
    has_offsets = _has_offsets(sheet, texts, day_first)
    found = []
    for (line, cell), (_, text) in zip(cells, texts):
        ends = None if has_offsets and _RANGE_OR_OFFSET.fullmatch(text) else _range(text, day_first)
        start, end = ends or (_moment(text, day_first), None)
        if start is None:
            cause = f"cannot read the time '{cell}'" if cell else "the time is missing"
            raise sheet.error(line, f"{cause}; write it as 2030-01-31 13:00")
        found.append((start, end))
    return found


def on_day(day: datetime, moment: datetime) -> datetime:
    """The moment, on this day if it has no date of its own."""
    if moment.year != NO_DATE.year:
        return moment
    return datetime.combine(day, time(), moment.tzinfo) + (wall(moment) - NO_DATE)


def closing(start: datetime, end: datetime) -> datetime:
    """The end of a range, which may leave out its date, or give midnight the date of the day that it closes."""
    dated = on_day(start, end)
    back = wall(start) - wall(dated)
    if back < ZERO:
        return dated
    clocks_go_back = back < HOUR and 1 <= start.hour <= 3 and Clock().changing(start.date(), -HOUR)
    closes_day = end.time() == time() and ZERO < back < DAY
    is_next_day = not clocks_go_back and (end.year == NO_DATE.year or closes_day)
    return dated + DAY if is_next_day else dated


def _with_minutes(hours: re.Match[str]) -> str:
    return f"{hours[1] or hours[3]}:{hours[4] or '00'} - {hours[2] or hours[5]}:{hours[6] or '00'}"


class _Doubtful(NamedTuple):
    """A cell such as '2030-01-14 04:00-05:00'."""

    start: datetime
    suffix: timedelta
    end: datetime  # if it is a range


def _has_offsets(sheet: Sheet, cells: Cells, day_first: bool) -> bool:
    """Whether the '-05:00' of '2030-01-14 04:00-05:00' is a UTC offset. Only the column as a whole can tell."""
    matches = [(line, match) for line, cell in cells if (match := _RANGE_OR_OFFSET.fullmatch(cell))]
    rows = []
    for _, match in matches:
        start = _moment(match["start"], day_first)
        suffix = timedelta(hours=int(match["hour"]), minutes=int(match["minute"]))
        if start:
            rows.append(_Doubtful(start, suffix, closing(start, NO_DATE + suffix)))
    if not rows or any(row.suffix > 12 * HOUR for row in rows):
        return False
    changes = [(row, later) for row, later in pairwise(rows) if row.suffix != later.suffix]
    if any(row.end == later.start and row.end - row.start < DAY for row, later in changes):
        return False  # as ranges they follow on from each other
    if any(match["seconds"] or re.search(r"\dT\d", match[0]) for _, match in matches):
        return True  # ISO 8601, as programs write it
    if rows[0].start.year == NO_DATE.year:
        return False
    if any(row.end - row.start > HOUR for row in rows):
        return all(_may_be_clock_change(row, later) for row, later in changes)
    if changes:
        return False
    if any(row.start < later.start < row.end for row, later in pairwise(rows)):
        return True  # as ranges they would overlap
    line, match = matches[0]
    advice = "write a range as 00:00 - 01:00, and an offset as 00:00:00-01:00"
    raise sheet.error(line, f"'{match[0]}' could be a range or have a UTC offset; {advice}")


def _may_be_clock_change(row: _Doubtful, later: _Doubtful) -> bool:
    """An offset moves only by an hour, and within one day only if that is a Sunday."""
    is_one_day = row.start.date() == later.start.date()
    return abs(row.suffix - later.suffix) == HOUR and (not is_one_day or row.start.isoweekday() == 7)


def _range(text: str, day_first: bool) -> tuple[datetime, datetime] | None:
    for mark in _SEPARATOR.finditer(text):
        first, second = text[: mark.start()], text[mark.end() :]
        is_offset = mark[0] == "-" and first.upper().endswith(("UTC", "GMT"))
        if CLOCK.search(first) and CLOCK.search(second) and not is_offset:
            start, end = _moment(first, day_first), _moment(second, day_first)
            if start and end:
                return start, end
    return None


def _moment(text: str, day_first: bool) -> datetime | None:
    moment = None
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
    moment = moment or _spelled(text, day_first)
    return moment if moment and 1 < moment.year < 9999 else None  # leaves room for a day's arithmetic


def _spelled(text: str, day_first: bool) -> datetime | None:
    """In any other way than ISO 8601."""
    clock = CLOCK.search(text)
    date = text[: clock.start()] if clock else text
    rest = text[clock.end() :] if clock else ""
    into_day = _time_of_day(clock) if clock else ZERO
    zone = fixed_zone(rest) if rest else None
    if into_day > DAY or (rest and not zone):
        return None
    date = date.strip(" T,").replace(",", "")
    layouts = [""] if clock and not date else _date_layouts(date, day_first)
    for layout in layouts:
        with suppress(ValueError, OverflowError):
            return datetime.strptime(date, layout).replace(tzinfo=zone) + into_day
    return None


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute, second, half = clock.groups("")
    hours = int(hour) % 12 if half else int(hour)
    if half.lower() == "p":
        hours += 12
    return timedelta(hours=hours, minutes=int(minute), seconds=int(second or 0))


def _date_layouts(date: str, day_first: bool) -> list[str]:
    numeric = _NUMERIC_DATE.fullmatch(date)
    if not numeric:
        return [*_NAMED_DATES, "%B %d %Y"]
    order = ["%d", "%m"] if day_first else ["%m", "%d"]
    year = "%Y" if len(numeric[4]) == 4 else "%y"
    return [numeric[2].join([*order, year])]
