"""A profile's periods: a distinct label and the true length of each."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from ots.errors import listing
from ots.io.clock_changes import DAY, HOUR, ZERO, Clock, named_zone, usual, wall
from ots.io.moments import NO_DATE
from ots.io.sheet import Sheet
from ots.io.spans import Span, gives_only_ends, read_spans
from ots.io.time_columns import TimeColumns, role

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
    if odd := [step for step in steps if abs(step.hours - most) > 1e-3 * most]:
        examples = listing((f"{step.hours:g} h at line {step.line}" for step in odd), 3)
        sheet.warn(f"the steps are uneven: {most:g} h, but {examples}")
    return steps


def _counted(sheet: Sheet, columns: TimeColumns) -> list[Step]:
    """Plain numbers of hours, with no date. Empty if the time is not given so."""
    if columns.time is None or {columns.date, columns.minute, columns.interval} != {None}:
        return []
    kind, cells = role(sheet.header[columns.time]), [(line, row[columns.time]) for line, row in sheet.rows]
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
    names = [sheet.titles[i] for i in (columns.date, columns.time) if i is not None]
    if columns.zone is not None and "/" in (place := sheet.rows[0][1][columns.zone]):
        names.append(place)
    clock = Clock(named_zone(" ".join(names)))
    spans = read_spans(sheet, columns, clock)
    spans = [span for span in spans if not (span.line in blank and _is_skipped(span.start, clock))] or spans
    _check_alike(sheet, spans)
    if spans[0].end:
        spans = _in_order(sheet, spans, clock)
        lengths = _own_lengths(sheet, spans, clock)
    else:
        expected = usual(wall(b.start) - wall(a.start) for a, b in pairwise(spans))
        lengths = [clock.elapsed(a.start, b.start, expected, a.mark != b.mark) for a, b in pairwise(spans)]
        for span, length in zip(spans[1:], lengths):
            if length <= ZERO:
                raise sheet.error(span.line, f"the time '{span.text}' does not come after the one before; {_ORDER}")
        if gives_only_ends(sheet, columns):
            lengths.insert(0, lengths[0] if lengths else HOUR)
            spans = [span._replace(start=span.start - length) for span, length in zip(spans, lengths)]
        else:
            lengths.append(lengths[-1] if lengths else HOUR)
    for day, shift in clock.inferred.items() if clock.zone is None else ():
        sheet.warn(f"the clocks are taken to go {'forward' if shift > ZERO else 'back'} an hour on {day}")

    steps: dict[str, Step] = {}
    for span, length in zip(spans, lengths):
        label = _label(span.start)
        if (label := f"{label} (repeated)" if label in steps else label) in steps:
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
    if not (all(span.start.tzinfo for span in spans) or (clock.zone is UTC and not any(s.start.tzinfo for s in spans))):
        return spans
    if (ordered := sorted(spans, key=lambda span: span.start)) != spans:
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
    gaps = []
    for (before, span), end, length in zip(pairwise(spans), ends, lengths):
        if before.start.tzinfo and span.start.tzinfo:
            gap = span.start - before.start - length
        else:
            gap = clock.elapsed(end, span.start, ZERO, before.mark != span.mark)
        if gap < ZERO:
            raise sheet.error(span.line, f"the time '{span.text}' does not come after the period before; {_ORDER}")
        gaps += [f"{gap / HOUR:g} h before line {span.line}"] * (gap > ZERO)
    if gaps:
        sheet.warn(f"the steps are uneven, and no period covers {listing(gaps, 3)}")
    return lengths


def _label(start: datetime) -> str:
    text = (start if _has_offset(start) else wall(start)).isoformat(" ", "seconds" if start.second else "minutes")
    return text.removeprefix("1900-01-01 ").replace("1900-01-02 00:", "24:")
