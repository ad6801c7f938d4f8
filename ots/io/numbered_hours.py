"""Hours and periods that are numbered within their day: 0 to 23, hours ending 1 to 24, or periods 1 to 96."""

import re
from datetime import UTC, datetime, timedelta
from itertools import groupby, pairwise

from ots.io.clock_changes import DAY, HOUR, ZERO, Clock, usual, wall
from ots.io.moments import Cells, Range
from ots.io.sheet import Sheet
from ots.io.time_columns import TimeColumns, role

NUMBERED = re.compile(r"(?:(H[EB]?)\s*)?(\d+(?:[.,]\d+)?)", re.IGNORECASE)


def read_numbered(sheet: Sheet, columns: TimeColumns, cells: Cells, days: list[datetime], clock: Clock) -> list[Range]:
    name = sheet.header[columns.time or 0]
    matches = [NUMBERED.fullmatch(cell) for _, cell in cells]
    numbers = [sheet.number(line, match[2] if match else cell) for (line, cell), match in zip(cells, matches)]
    prefix = matches[0][1] or "" if matches[0] else ""
    kind = {"HE": "hour_ending", "HB": "hour_beginning"}.get(prefix.upper(), role(name))
    for (line, cell), number in zip(cells, numbers):
        if not (kind == "hour_ending") <= number <= (300 if kind == "period" else 25):
            raise sheet.error(line, f"a day has no {(kind or '').replace('_', ' ').replace('start', 'hour')} '{cell}'")
    for i in range(1, len(numbers)):  # some markets call the repeated hour 25, and list it in its place
        if kind != "period" and numbers[i] == 25 and numbers[i - 1] in (2, 3):
            numbers[i] = numbers[i - 1]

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
    if columns.minute is not None:
        starts = [start + part * HOUR / 60 for start, part in zip(starts, _parts(sheet, columns.minute, 59))]
        length = None
    elif columns.interval is not None and any(parts := _parts(sheet, columns.interval, 12)):
        if max(parts) not in (4, 12) or min(parts) < 1:
            raise sheet.error(cells[0][0], f"{sheet.names([columns.interval])} must count 1 to 4 or 1 to 12 in an hour")
        length = HOUR / max(parts)
        starts = [start + (part - 1) * length for start, part in zip(starts, parts)]

    moments = []
    for day, group in groupby(zip(days, starts), key=lambda pair: pair[0]):
        moments += _on_the_clock(day, [start for _, start in group], length or HOUR, clock)
    for (line, cell), day, moment in zip(cells, days, moments):
        if moment - day > DAY - (length or ZERO):
            raise sheet.error(line, f"'{cell}' lies past the end of its day, on which no clock is known to go back")
    return [(moment, moment + length if length else None) for moment in moments]


def _count_from_one(numbers: list[float]) -> bool:
    return all(n >= 1 and n % 1 == 0 for n in numbers) and usual((b - a) * HOUR for a, b in pairwise(numbers)) == HOUR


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
    count = max(numbers) + (min(numbers) == 0)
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
    unbroken = all(b - a == length for a, b in pairwise(starts))
    if abs(shift) == HOUR and unbroken and (zone := clock.changing(day.date(), shift)):
        midnight = day.replace(tzinfo=zone).astimezone(UTC)
        return [wall((midnight + start).astimezone(zone)) for start in starts]
    return [day + start for start in starts]
