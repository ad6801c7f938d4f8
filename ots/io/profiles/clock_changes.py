"""Local clocks: the names of their zones, the days on which they change, and the time that truly passes."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

ZERO = timedelta()
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
OFFSETS = {
    **{"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2},
    **{"EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4},
    **{"CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}
_PREVAILING = {
    "CET.CEST": "Europe/Berlin",
    "EET.EEST": "Europe/Helsinki",
    "WET.WEST|GMT.BST": "Europe/London",
    "[ECMP]PT": "America/New_York",  # all four change at the same local time
}
_CALENDARS = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


def fixed_zone(text: str) -> timezone | None:
    """From 'CEST', which keeps its name, or from 'Z', '+01:00' or 'UTC-5'."""
    text = text.strip("() ").upper().replace("\u2212", "-")
    if text in ("Z", "UTC"):
        return UTC
    if text in OFFSETS:
        return timezone(OFFSETS[text] * HOUR, text)
    match = re.fullmatch(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", text)
    if match is None:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def named_zone(text: str) -> tzinfo | None:
    """The zone that a heading names. 'CET' alone does not count: it is often written for summer time too."""
    for pattern, name in _PREVAILING.items():
        if re.search(rf"(?<![A-Z])({pattern})(?![A-Z])", text.upper()):
            return ZoneInfo(name)
    place = re.search(r"[A-Z][a-z]+/[A-Z]\w+", text)
    if place:
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(place[0])
    return UTC if re.search("UTC|GMT", text.upper()) else None


def usual(steps: Iterable[timedelta]) -> timedelta:
    """The most frequent step forwards; of several, the shortest."""
    counts = Counter(step for step in steps if step > ZERO)
    return min(counts, key=lambda step: (-counts[step], step), default=HOUR)


def wall(moment: datetime) -> datetime:
    return moment.replace(tzinfo=None)


@dataclass
class Clock:
    """The clock of one file. With no zone, it may change on any day on which those of the large markets do."""

    zone: tzinfo | None = None
    inferred: dict[date, timedelta] = field(default_factory=dict)  # the changes that `elapsed` took to have happened

    def changing(self, day: date, shift: timedelta) -> tzinfo | None:
        """A zone whose clocks move by `shift` in the night of this day."""
        for zone in [self.zone] if self.zone else map(ZoneInfo, _CALENDARS):
            before, after = (datetime.combine(day, time(hour), zone).utcoffset() or ZERO for hour in (0, 12))
            if after - before == shift:
                return zone
        return None

    def elapsed(self, first: datetime, second: datetime, expected: timedelta, marked: bool = False) -> timedelta:
        """A step that is an hour off what is `expected` is a clock change, if it falls in one or is `marked` as one."""
        if first.tzinfo and second.tzinfo:
            return second - first
        shown = wall(second) - wall(first)
        if self.zone and shown > HOUR:
            return shown + (self.zone.utcoffset(wall(first)) or ZERO) - (self.zone.utcoffset(wall(second)) or ZERO)
        shift = shown - expected
        day = second.date()
        is_at_night = first.date() == day and second.hour <= 4
        if abs(shift) != HOUR or expected > HOUR or not is_at_night or day in self.inferred:
            return shown
        if marked and shift < ZERO:
            return expected
        if self.changing(day, shift):
            self.inferred[day] = shift
            return expected
        return shown
