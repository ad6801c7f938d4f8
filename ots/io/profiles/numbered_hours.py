"""Hours and periods that are numbered within their day: 0 to 23, hours ending 1 to 24, or periods 1 to 96."""

import re
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise

from ots.io.profiles.clock_changes import DAY, HOUR, ZERO, Clock, usual, wall
from ots.io.profiles.moments import Cells, Range
from ots.io.profiles.time_columns import TimeColumns, role
from ots.io.sheet import Sheet

NUMBERED = re.compile(r"(?:H[EB]?\s*)?(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_PREFIXES = {"HE": "hour_ending", "HB": "hour_beginning"}


def read_numbered(sheet: Sheet, columns: TimeColumns, cells: Cells, days: list[datetime], clock: Clock) -> list[Range]:
    name = sheet.header[columns.main]
    kind = _PREFIXES.get(cells[0][1][:2].upper(), role(name)) or ""
    numbers = _numbers(sheet, cells, kind)

    length: timedelta | None = None  # if the numbers name whole periods, and not just their starts
    if kind == "period":
        length = _period_length(sheet, name, cells, numbers, days)
    elif kind == "hour_ending":
        length = HOUR
    elif kind != "hour_beginning" and columns.minute is None and _count_from_one(numbers):
        length = HOUR
        if max(numbers) < 24:
            sheet.warn(f"'{name}' is taken as the hour ending, so hour 1 starts at 00:00")
    first = 1 if length and min(numbers) > 0 else 0
    starts = [(number - first) * (length or HOUR) for number in numbers]
    starts, length = _within_hours(sheet, columns, starts, length)

    moments = []
    for day, group in groupby(zip(days, starts), key=lambda pair: pair[0]):
        moments += _on_the_clock(day, [start for _, start in group], length or HOUR, clock)
    for (line, cell), day, moment in zip(cells, days, moments):
        if moment - day > DAY - (length or ZERO):
            raise sheet.error(line, f"'{cell}' lies past the end of its day, on which no clock is known to go back")
    return [(moment, moment + length if length else None) for moment in moments]


def _numbers(sheet: Sheet, cells: Cells, kind: str) -> list[float]:
    lowest = 1 if kind == "hour_ending" else 0
    highest = 300 if kind == "period" else 25
    numbers: list[float] = []
    for line, cell in cells:
        match = NUMBERED.fullmatch(cell)
        number = sheet.number(line, match[1] if match else cell)
        if not lowest <= number <= highest:
            noun = kind.replace("_", " ").replace("start", "hour")
            raise sheet.error(line, f"a day has no {noun} '{cell}'")
        # Some markets call the repeated hour 25, and list it in its place.
        is_repeated = kind != "period" and number == 25 and numbers[-1:] in ([2], [3])
        numbers.append(numbers[-1] if is_repeated else number)
    return numbers


def _count_from_one(numbers: list[float]) -> bool:
    steps = ((later - earlier) * HOUR for earlier, later in pairwise(numbers))
    return all(number >= 1 and number % 1 == 0 for number in numbers) and usual(steps) == HOUR


def _within_hours(
    sheet: Sheet, columns: TimeColumns, starts: list[timedelta], length: timedelta | None
) -> tuple[list[timedelta], timedelta | None]:
    """The starts and the length, once a column of minutes or of intervals has divided the hours."""
    if columns.minute is not None:
        minutes = _parts(sheet, columns.minute, 59)
        return [start + timedelta(minutes=minute) for start, minute in zip(starts, minutes)], None
    if columns.interval is None:
        return starts, length
    intervals = _parts(sheet, columns.interval, 12)
    if not any(intervals):
        return starts, length
    if max(intervals) not in (4, 12) or min(intervals) < 1:
        title = sheet.names([columns.interval])
        raise sheet.error(sheet.rows[0][0], f"{title} must count 1 to 4 or 1 to 12 in an hour")
    length = HOUR / max(intervals)
    return [start + (interval - 1) * length for start, interval in zip(starts, intervals)], length


def _parts(sheet: Sheet, column: int, most: int) -> list[int]:
    parts = [sheet.whole(line, cells[column]) for line, cells in sheet.rows]
    for (line, _), part in zip(sheet.rows, parts):
        if not 0 <= part <= most:
            raise sheet.error(line, f"an hour has no {sheet.header[column]} {part}")
    return parts


def _period_length(sheet: Sheet, name: str, cells: Cells, numbers: list[float], days: list[datetime]) -> timedelta:
    """Told by the number of periods in a day, which has 23 to 25 hours."""
    if "settlement" in name:
        return HOUR / 2
    count = max(numbers) + 1 if min(numbers) == 0 else max(numbers)
    per_hour = 1 if count <= 25 else next((n for n in (2, 4, 6, 12) if count / n in (23, 24, 25)), None)
    restarts = all(b <= a for (a, b), (day, later) in zip(pairwise(numbers), pairwise(days)) if day != later)
    if not per_hour or not restarts:
        line, cell = cells[numbers.index(max(numbers))]
        raise sheet.error(line, f"periods up to '{cell}' do not show how long one is; give times such as 13:15")
    if count != 24:
        sheet.warn(f"each {name} is taken to last {60 // per_hour} minutes, as the highest is {max(numbers):g}")
    return HOUR / per_hour


def _on_the_clock(day: datetime, starts: list[timedelta], length: timedelta, clock: Clock) -> list[datetime]:
    """A day that is numbered straight through to 23 or 25 hours counts the time since midnight, not the clock's."""
    shift = DAY - (starts[-1] + length)
    is_unbroken = all(later - earlier == length for earlier, later in pairwise(starts))
    zone = clock.changing(day.date(), shift) if abs(shift) == HOUR and is_unbroken else None
    if zone:
        midnight = day.replace(tzinfo=zone).astimezone(UTC)
        return [wall((midnight + start).astimezone(zone)) for start in starts]
    return [day + start for start in starts]
