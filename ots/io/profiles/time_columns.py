"""Which of a profile's columns tell the time, by the names that markets and libraries give them."""

import re
from dataclasses import astuple, dataclass
from functools import lru_cache

from ots.errors import InputError
from ots.io.profiles.clock_changes import OFFSETS, fixed_zone, named_zone
from ots.io.profiles.moments import CLOCK
from ots.io.sheet import Sheet

_SPAN = "(?:interval|period|delivery|datetime|time|valid)?"
_ROLES = {  # names without their underscores; of two columns that could serve, the earlier role does
    "start": f"time|timestamp|datetime|mtu|timeinterval|timestep|{_SPAN}(?:start|begin|beginning|from)(?:time)?",
    "hour_beginning": "hb|hour(?:beginning|start|starting)",
    "hour_ending": "he|(?:hour|hr)end(?:ing)?|oprhr|deliveryhour|timeatendofhour",
    "hour": "hour|hr|hournumber|hourofday",
    "period": "(?:settlement|trading)?period|(?:delivery|opr)?interval",
    "date": "date|(?:start|delivery|oper|operating|opr|market|trade|trading|settlement|data)(?:date|day|dt)",
    "day": "day",
    "index": r"|index|unnamed\d+|indexlevel\d+|snapshots?",
    "end": f"{_SPAN}(?:end|ending|to)(?:time)?",
    "end_date": "enddate",
    "year": "year",
    "month": "month",
    "minute": "minute",
    "zone": "timezone|tz|utcoffset",
    "repeat": "dstflag|repeat(?:ed)?hour(?:flag)?",
}
_NOTE = "|".join([r"(?:utc|gmt)\d*|local|[ecmp]pt|(?:europe|america|australia)[a-z]+", *map(str.lower, OFFSETS)])
_LAYOUT = "h|hours|hhmm|yyyymmdd|ddmmyyyy|mmddyyyy"
_DATE = re.compile(r"\d+([-./])\w+\1\d+|[A-Za-z]{3,},? \d+,? \d{4}|\d [A-Za-z]{3,},? \d{4}|^(19|20)\d{6}(T|$)")
_TIME_OF_DAY = ("start", "hour_beginning", "hour_ending", "hour", "period")
_US_MARKETS = re.compile(r"datetime_(beginning|ending)_|opr_dt|oper_?day|dst_?flag|repeated_?hour|mm_dd_yyyy")


@lru_cache(1000)
def role(name: str) -> str | None:
    for found, pattern in _ROLES.items():
        around = f"(?:{_NOTE})*(?:{pattern})(?:{_NOTE}|{_LAYOUT})*" if found != "index" else pattern
        if re.fullmatch(around, name.replace("_", "")):
            return found
    return None


@dataclass(frozen=True)
class TimeColumns:
    """Each is a position in the sheet, or None."""

    date: int | None  # may hold the time of day too; with `year` and `month`, the day of the month
    time: int | None  # a time of day, or the number of an hour or period
    year: int | None
    month: int | None
    minute: int | None
    interval: int | None  # numbers the parts of an hour
    end_date: int | None
    end_time: int | None
    zone: int | None
    repeat: int | None  # marks the hour that comes twice

    @property
    def main(self) -> int:
        """The one that tells most about a period's start."""
        main = self.date if self.time is None else self.time
        assert main is not None
        return main

    @property
    def used(self) -> list[int]:
        return sorted(column for column in astuple(self) if column is not None)


class _Candidates:
    """The columns whose names are those of times, and what their cells look like."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.roles: dict[int, str] = {}
        for column, name in enumerate(sheet.header):
            found = role(name)
            if found and (name or column == 0):  # only the first may be an index without a name
                self.roles[column] = found
        self.texts = {column: [cells[column] for _, cells in sheet.rows] for column in self.roles}
        self._is_dated = {column: any(map(_DATE.search, texts)) for column, texts in self.texts.items()}

    def is_utc(self, column: int) -> bool:
        return bool(re.search("utc|gmt", self.sheet.header[column]))

    def has_colons(self, column: int) -> bool:
        return any(":" in text for text in self.texts[column])

    def best(self, *wanted: str, dated: bool = False) -> int | None:
        """Of the columns with one of these roles: UTC before local time, clock times before numbers, then by role."""

        def rank(column: int) -> tuple[bool, bool, int, bool]:
            by_role = wanted.index(self.roles[column])
            return not self.is_utc(column), not self.has_colons(column), by_role, self.sheet.header[column] != "time"

        fitting = [column for column, found in self.roles.items() if found in wanted and self._fits(column, dated)]
        if not fitting:
            return None
        first, *others = sorted(fitting, key=rank)
        for other in others:
            if rank(other) == rank(first) and self.texts[other] != self.texts[first]:
                both = self.sheet.names([first, other])
                raise InputError(f"{self.sheet.path}: the columns {both} mean the same; remove one")
        return first

    def _fits(self, column: int, dated: bool) -> bool:
        needs_digits = self.roles[column] not in ("zone", "repeat")
        return self._is_dated[column] == dated and (not needs_digits or _has_digits(self.texts[column]))


def find_time_columns(sheet: Sheet) -> TimeColumns:
    candidates = _Candidates(sheet)
    year, month, date = _date_columns(candidates)
    time = _time_column(candidates, date, is_day_of_month=year is not None)
    main = date if time is None else time
    if main is None:
        raise InputError(f"{sheet.path}: needs a column 'time', or the columns 'date' and 'hour'")
    end_date, end_time = _end_columns(candidates, main)
    minute, interval = _parts_of_hours(candidates, main)
    zone = _zone_column(candidates, main)
    return TimeColumns(date, time, year, month, minute, interval, end_date, end_time, zone, candidates.best("repeat"))


def _date_columns(candidates: _Candidates) -> tuple[int | None, int | None, int | None]:
    """Those of the year, the month and the day; or only the last, which then holds whole dates."""
    date = candidates.best(*_TIME_OF_DAY, "date", "day", "index", "end", "end_date", dated=True)
    if date is not None:
        return None, None, date
    undated = candidates.best("date")
    first = "" if undated is None else candidates.texts[undated][0]
    if re.fullmatch(r"\d{5}([.,]\d+)?", first):  # a spreadsheet's count of days
        line = candidates.sheet.rows[0][0]
        raise candidates.sheet.error(line, f"'{first}' is no date; format this column as dates, such as 2030-01-31")
    parts = candidates.best("year"), candidates.best("month"), candidates.best("day")
    return (None, None, None) if None in parts else parts


def _time_column(candidates: _Candidates, date: int | None, is_day_of_month: bool) -> int | None:
    """None where the dates say all."""
    time = candidates.best(*_TIME_OF_DAY)
    if date is None:
        if time is None:
            time = candidates.best("end", "index")
        if time is None:  # whatever the column holds, so that the error can show it
            named = (column for column, found in candidates.roles.items() if found in (*_TIME_OF_DAY, "date"))
            time = next(named, None)
        return time

    dates = candidates.texts[date]
    if time is not None and not is_day_of_month:
        is_one_a_day = len(set(dates)) == len(dates) > 1
        only_counts_rows = is_one_a_day and (candidates.roles[time] == "period" or candidates.roles[date] == "start")
        if _has_times(dates) or only_counts_rows:
            time = None
    if time is None and not _has_times(dates):
        return candidates.best("end")
    return time


def _end_columns(candidates: _Candidates, main: int) -> tuple[int | None, int | None]:
    """Those of each period's last date and time, where the main column gives its start by the clock."""
    if candidates.roles[main] in ("end", "end_date", "hour_ending") or not candidates.has_colons(main):
        return None, None
    end_date = candidates.best("end", "end_date", "hour_ending", dated=True)
    end_time = candidates.best("end")
    if end_date is not None and _has_times(candidates.texts[end_date]):
        end_time = None
    if end_date is not None and candidates.is_utc(end_date) != candidates.is_utc(main):
        end_date = None
    return end_date, end_time


def _parts_of_hours(candidates: _Candidates, main: int) -> tuple[int | None, int | None]:
    """That of the minute, or else of the interval, where the main column numbers the hours."""
    if not candidates.roles[main].startswith("hour") or candidates.has_colons(main):
        return None, None
    minute = candidates.best("minute")
    interval = candidates.best("period")
    return minute, interval if minute is None else None


def _zone_column(candidates: _Candidates, main: int) -> int | None:
    zone = None if candidates.is_utc(main) else candidates.best("zone")
    if zone is None or not all(fixed_zone(text) or named_zone(text) for text in set(candidates.texts[zone])):
        return None
    return zone


def customary_order(sheet: Sheet, columns: TimeColumns) -> bool | None:
    """Whether the day comes first in the dates of the market whose headings these are, if it is known."""
    names = " ".join(sheet.header)
    if re.search(r"\bmtu|cet_cest|dd_mm_yyyy", names):
        return True
    zone = "" if columns.zone is None else sheet.rows[0][1][columns.zone]
    return False if _US_MARKETS.search(names) or re.fullmatch("[ECMP][SD]T", zone) else None


def _has_digits(texts: list[str]) -> bool:
    return any(re.match(r"(H[EB]? ?)?-?\d", text, re.IGNORECASE) or _DATE.search(text) for text in texts)


def _has_times(texts: list[str]) -> bool:
    """Other than the midnight that spreadsheets add to a date."""
    clocks = filter(None, map(CLOCK.search, texts))
    return any(not re.fullmatch(r"0?0:00(:00(\.0+)?)?|12:00(:00)? ?a.*", clock[0], re.IGNORECASE) for clock in clocks)
