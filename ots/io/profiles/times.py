"""A profile's periods: a distinct label and the true length of each."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from ots.errors import listing
from ots.io.profiles.clock_changes import DAY, HOUR, ZERO, Clock, named_zone, usual, wall
from ots.io.profiles.moments import NO_DATE
from ots.io.profiles.spans import Span, gives_only_ends, read_spans
from ots.io.profiles.time_columns import TimeColumns, role
from ots.io.sheet import Sheet

_MINUTE = timedelta(minutes=1)
_ORDER = "give each period one row, in order of time, and times around a clock change their UTC offsets"


class Step(NamedTuple):
    line: int
    label: str
    hours: float


def read_times(sheet: Sheet, columns: TimeColumns, blank: Collection[int] = ()) -> list[Step]:
    """`blank` are the lines that hold no values, which is right for the hour that the clocks skip."""
    steps = _counted(sheet, columns) or _clocked(sheet, columns, blank)
    most = usual(step.hours * HOUR for step in steps) / HOUR
    odd = [step for step in steps if abs(step.hours - most) > 1e-3 * most]
    if odd:
        examples = listing((f"{step.hours:g} h at line {step.line}" for step in odd), 3)
        sheet.warn(f"the steps are uneven: {most:g} h, but {examples}")
    return steps


def _counted(sheet: Sheet, columns: TimeColumns) -> list[Step]:
    """Plain numbers of hours, with no date. Empty if the time is not given so."""
    if columns.time is None or {columns.date, columns.minute, columns.interval} != {None}:
        return []
    kind = role(sheet.header[columns.time])
    cells = [(line, row[columns.time]) for line, row in sheet.rows]
    if kind in ("hour_ending", "end") or not re.fullmatch(r"\d+([.,]\d+)?", cells[0][1]):
        return []
    starts = [sheet.number(line, cell) for line, cell in cells]
    if max(map(abs, starts)) > 9000:
        raise sheet.error(
            cells[0][0], "plain numbers count hours; format this column as dates, such as 2030-01-31 13:00"
        )
    hours = [later - earlier for earlier, later in pairwise(starts)]
    for (line, cell), length in zip(cells[1:], hours):
        if length <= 0:
            raise sheet.error(line, f"the time '{cell}' does not come after the one before; {_ORDER}")
    hours.append(hours[-1] if hours else 1.0)
    is_named_hours = kind in ("start", "hour", "hour_beginning") or sheet.header[columns.time] == "period"
    if not is_named_hours or not 0.08 < min(hours) <= 12:  # such as row numbers, minutes or fractions of a day
        sheet.warn(f"the numbers under {sheet.names([columns.time])} are taken as hours")
    return [Step(line, f"{start:g}", length) for (line, _), start, length in zip(cells, starts, hours)]


def _clocked(sheet: Sheet, columns: TimeColumns, blank: Collection[int]) -> list[Step]:
    clock = _clock(sheet, columns)
    spans = read_spans(sheet, columns, clock)
    spans = [span for span in spans if not (span.line in blank and _is_skipped(span.start, clock))] or spans
    _check_alike(sheet, spans)
    if spans[0].end:
        spans = _in_order(sheet, spans, clock)
        lengths = _own_lengths(sheet, spans, clock)
    elif gives_only_ends(sheet, columns):
        between = _time_between(sheet, spans, clock)
        lengths = [between[0], *between] if between else [HOUR]
        spans = [span._replace(start=span.start - length) for span, length in zip(spans, lengths)]
    else:
        between = _time_between(sheet, spans, clock)
        lengths = [*between, between[-1]] if between else [HOUR]
    if clock.zone is None:
        for day, shift in clock.inferred.items():
            sheet.warn(f"the clocks are taken to go {'forward' if shift > ZERO else 'back'} an hour on {day}")
    return _labelled(sheet, spans, lengths)


def _clock(sheet: Sheet, columns: TimeColumns) -> Clock:
    """In the zone that a heading names, or a cell such as Europe/Paris."""
    names = [sheet.titles[column] for column in (columns.date, columns.time) if column is not None]
    zone = "" if columns.zone is None else sheet.rows[0][1][columns.zone]
    if "/" in zone:
        names.append(zone)
    return Clock(named_zone(" ".join(names)))


def _time_between(sheet: Sheet, spans: list[Span], clock: Clock) -> list[timedelta]:
    """From each row to the next."""
    expected = usual(wall(later.start) - wall(earlier.start) for earlier, later in pairwise(spans))
    lengths = []
    for earlier, later in pairwise(spans):
        length = clock.elapsed(earlier.start, later.start, expected, marked=earlier.mark != later.mark)
        if length <= ZERO:
            raise sheet.error(later.line, f"the time '{later.text}' does not come after the one before; {_ORDER}")
        lengths.append(length)
    return lengths


def _labelled(sheet: Sheet, spans: list[Span], lengths: list[timedelta]) -> list[Step]:
    steps: dict[str, Step] = {}
    for span, length in zip(spans, lengths):
        label = _label(span.start)
        if label in steps:
            label = f"{label} (repeated)"
        if label in steps:
            raise sheet.error(span.line, f"the time '{span.text}' comes a third time; {_ORDER}")
        steps[label] = Step(span.line, label, length / HOUR)
    return list(steps.values())


def _is_skipped(start: datetime, clock: Clock) -> bool:
    return 1 <= start.hour <= 3 and not start.tzinfo and clock.changing(start.date(), HOUR) is not None


def _has_offset(moment: datetime) -> bool:
    """In figures. A zone's name is often given only around a clock change, and is left out of labels."""
    return (moment.tzname() or "").startswith("UTC")


def _check_alike(sheet: Sheet, spans: list[Span]) -> None:
    def parts(span: Span) -> dict[str, bool]:
        is_dated = abs(wall(span.start) - NO_DATE) > DAY
        return {"a time zone": _has_offset(span.start), "a date": is_dated, "an end": span.end is not None}

    first = parts(spans[0])
    for span in spans:
        for part, has in parts(span).items():
            if has != first[part]:
                raise sheet.error(span.line, f"'{span.text}': some times have {part} and others none; give all {part}")


def _in_order(sheet: Sheet, spans: list[Span], clock: Clock) -> list[Span]:
    """Some markets list their intervals in no order. Sorting is safe where no local time can repeat."""
    zones = [span.start.tzinfo for span in spans]
    is_all_utc = clock.zone is UTC and not any(zones)
    if not (all(zones) or is_all_utc):
        return spans
    ordered = sorted(spans, key=lambda span: span.start)
    if ordered != spans:
        sheet.warn("the rows are put in order of time")
    return ordered


def _own_lengths(sheet: Sheet, spans: list[Span], clock: Clock) -> list[timedelta]:
    ends = [span.end or span.start for span in spans]
    if all(end.minute % 15 == 14 and span.start.minute % 15 == 0 for span, end in zip(spans, ends)):
        ends = [end.replace(second=0, microsecond=0) + _MINUTE for end in ends]  # 00:00-00:59 is a whole hour
    expected = usual(wall(end) - wall(span.start) for span, end in zip(spans, ends))
    lengths = [clock.elapsed(span.start, end, expected) for span, end in zip(spans, ends)]
    for span, length in zip(spans, lengths):
        if length <= ZERO:
            raise sheet.error(span.line, f"the period '{span.text}' does not end after it starts; correct its end")
    _check_gaps(sheet, spans, ends, lengths, clock)
    return lengths


def _check_gaps(sheet: Sheet, spans: list[Span], ends: list[datetime], lengths: list[timedelta], clock: Clock) -> None:
    """Periods that overlap are refused, and time that none covers gets a warning."""
    gaps = []
    for (before, span), end, length in zip(pairwise(spans), ends, lengths):
        if before.start.tzinfo and span.start.tzinfo:
            gap = span.start - before.start - length
        else:
            gap = clock.elapsed(end, span.start, ZERO, before.mark != span.mark)
        if gap < ZERO:
            raise sheet.error(span.line, f"the time '{span.text}' does not come after the period before; {_ORDER}")
        if gap > ZERO:
            gaps.append(f"{gap / HOUR:g} h before line {span.line}")
    if gaps:
        sheet.warn(f"the steps are uneven, and no period covers {listing(gaps, 3)}")


def _label(start: datetime) -> str:
    shown = start if _has_offset(start) else wall(start)
    text = shown.isoformat(" ", "seconds" if start.second else "minutes")
    return text.removeprefix("1900-01-01 ").replace("1900-01-02 00:", "24:")
