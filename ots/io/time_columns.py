"""Which of a profile's columns tell the time, by the names that markets and libraries give them."""

import re
from dataclasses import astuple, dataclass
from functools import lru_cache

from ots.errors import InputError
from ots.io.clock_changes import OFFSETS, fixed_zone, named_zone
from ots.io.moments import CLOCK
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
    def used(self) -> list[int]:
        return sorted(column for column in astuple(self) if column is not None)


def find_time_columns(sheet: Sheet) -> TimeColumns:
    roles = {i: found for i, name in enumerate(sheet.header) if (found := role(name)) and (name or i == 0)}
    texts = {i: [cells[i] for _, cells in sheet.rows] for i in roles}
    is_dated = {i: any(map(_DATE.search, texts[i])) for i in roles}
    is_utc = {i: bool(re.search("utc|gmt", sheet.header[i])) for i in roles}

    def best(*wanted: str, dated: bool = False) -> int | None:
        ranks = {
            i: (
                not is_utc[i],
                not any(":" in text for text in texts[i]),
                wanted.index(found),
                sheet.header[i] != "time",
            )
            for i, found in roles.items()
            if found in wanted and is_dated[i] == dated and (found in ("zone", "repeat") or _has_digits(texts[i]))
        }
        first, *others = sorted(ranks, key=ranks.__getitem__) or [-1]
        for other in others:
            if ranks[other] == ranks[first] and texts[other] != texts[first]:
                raise InputError(f"{sheet.path}: the columns {sheet.names([first, other])} mean the same; remove one")
        return first if ranks else None

    date, time = best(*_TIME_OF_DAY, "date", "day", "index", "end", "end_date", dated=True), best(*_TIME_OF_DAY)
    if date is None and (serial := best("date")) is not None and re.fullmatch(r"\d{5}([.,]\d+)?", texts[serial][0]):
        raise sheet.error(
            sheet.rows[0][0], f"'{texts[serial][0]}' is no date; format this column as dates, such as 2030-01-31"
        )
    year = month = None
    if date is None and None not in (parts := (best("year"), best("month"), best("day"))):
        year, month, date = parts
    elif date is not None and time is not None:
        one_a_day = len(set(texts[date])) == len(texts[date]) > 1
        if _has_times(texts[date]) or (one_a_day and (roles[time] == "period" or roles[date] == "start")):
            time = None
    if time is None and (date is None or not _has_times(texts[date])):
        time = best("end", *(["index"] if date is None else []))
    if date is None and time is None:  # whatever the column holds, so that the error can show it
        time = next((i for i, found in roles.items() if found in (*_TIME_OF_DAY, "date")), None)
    if (main := date if time is None else time) is None:
        raise InputError(f"{sheet.path}: needs a column 'time', or the columns 'date' and 'hour'")

    end_date = end_time = None
    if roles[main] not in ("end", "end_date", "hour_ending") and any(":" in text for text in texts[main]):
        end_date, end_time = best("end", "end_date", "hour_ending", dated=True), best("end")
        if end_date is not None and _has_times(texts[end_date]):
            end_time = None
        if end_date is not None and is_utc[end_date] != is_utc[main]:
            end_date = None
    by_hour = roles[main].startswith("hour") and not any(":" in text for text in texts[main])
    minute, interval = (best("minute"), best("period")) if by_hour else (None, None)
    zone = None if is_utc[main] else best("zone")
    if zone is not None and not all(fixed_zone(text) or named_zone(text) for text in set(texts[zone])):
        zone = None
    interval = interval if minute is None else None
    return TimeColumns(date, time, year, month, minute, interval, end_date, end_time, zone, best("repeat"))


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
    clocks = (clock for text in texts if (clock := CLOCK.search(text)))
    return any(not re.fullmatch(r"0?0:00(:00(\.0+)?)?|12:00(:00)? ?a.*", clock[0], re.IGNORECASE) for clock in clocks)
