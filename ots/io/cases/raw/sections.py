"""Sorts a RAW file's lines into sections, by the format's order. Every line must fit the section that it falls in."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import takewhile

from ots.errors import InputError
from ots.io.cases.raw import layouts
from ots.io.cases.raw.records import Line, Record
from ots.io.cases.raw.revision import stated_revision, tell_revision

_MAY_BE_ABSENT = ("GNE", "induction machine", "substation")


@dataclass(frozen=True)
class RawFile:
    header: Record
    sections: dict[str, list[Record]]
    warnings: list[str]

    def __getitem__(self, section: str) -> list[Record]:
        return self.sections.get(section, [])


def read_sections(text: str, source: str) -> RawFile:
    header, lines = _header_and_lines(text, source)
    end = next((k for k, line in enumerate(lines) if _is_q(line)), len(lines))
    first = _first_bus(lines[:end])
    revision = tell_revision(header, lines[first:end], system_wide=first > 0)
    reader = _Reader(lines[first:end], lines[-1] if lines else header.line, revision, has_q=end < len(lines))
    sections = reader.read()

    warnings = reader.warnings
    stated = stated_revision(header)
    if stated != revision:
        said = f"says revision {stated}" if stated else "gives no revision"
        warnings.append(f"The header {said}; the records have the shape of revision {revision}, and are read so.")
    after = [line for line in lines[end + 1 :] if not line.ends_section and not _is_q(line)]
    if after:
        warnings.append(f"The Q on line {lines[end].number} ends the data; {len(after)} later lines are not read.")
    return RawFile(header, sections, warnings)


def _header_and_lines(text: str, source: str) -> tuple[Record, list[Line]]:
    """The lines that hold data. The two after the header are a title, and may hold anything."""
    numbered = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@")]
    start = next(k for k, (_, line) in enumerate(numbered) if line.strip())
    header = Record(Line.split(source, *numbered[start]), layouts.HEADER, "header")
    lines = (Line.split(source, number, line) for number, line in numbered[start + 3 :])
    return header, [line for line in lines if line.fields]


def _is_q(line: Line) -> bool:
    return line[0].upper() == "Q"


def _first_bus(lines: list[Line]) -> int:
    """From revision 34, solver settings come first, each behind a keyword."""
    settings = next((k for k, line in enumerate(lines) if not line[0][:1].isalpha()), len(lines))
    return settings + 1 if settings < len(lines) and lines[settings].ends_section else 0


class _Reader:
    def __init__(self, lines: list[Line], last: Line, revision: int, has_q: bool) -> None:
        self.lines = lines
        self.last = last  # of the whole file, for messages
        self.revision = revision
        self.has_q = has_q
        self.at = 0
        self.warnings: list[str] = []

    def read(self) -> dict[str, list[Record]]:
        order = layouts.sections(self.revision)
        position = 0
        found: dict[str, list[Record]] = defaultdict(list)
        while self.at < len(self.lines):
            start = self.at
            name = order[position] if position < len(order) else None
            try:
                records = self._section(name)
            except InputError as error:
                name, records = self._announced(start, [other for other in order if not found[other]], name, error)
            if name and records:
                if found[name]:
                    raise records[0].error("this section has already ended")
                found[name] = records
            position = order.index(name) + 1 if name else position
        if position < len(order) and not self.has_q:
            if order[position] not in _MAY_BE_ABSENT:
                raise self._cut_off(order[position])
            if self.revision >= 33:
                self.warnings.append(f"The file ends without Q, before its {order[position]} data.")
        return found

    def _announced(
        self, start: int, unread: list[str], expected: str | None, error: InputError
    ) -> tuple[str, list[Record]]:
        """Some programs leave out empty sections, so records that do not fit may be what the comment says."""
        comment = self.lines[start - 1].comment if start else ""
        for name in unread:
            if name != expected and re.search(rf"BEGIN\s+{name}", comment, re.IGNORECASE):
                self.at = start
                try:
                    records = self._section(name)
                except InputError:
                    break
                self.warnings.append(
                    f"The {name} data on line {self.lines[start].number} are out of the format's order of sections, "
                    "and are known by the comment before them."
                )
                return name, records
        raise error

    def _section(self, name: str | None) -> list[Record]:
        records: list[Record] = []
        while self.at < len(self.lines) or not self.has_q:
            line = self._next(name or "last")
            # The further lines of these devices vary in number, and may hold nothing but zeros.
            loose = bool(records) and name in ("GNE", "induction machine")
            if line.ends_section and not (loose and line.value(1) == 0):
                break
            if name is None:
                raise line.error("there are data after the last section; is there a stray 0 above?")
            try:
                records.append(self._record(name, line))
            except InputError as error:
                if loose:
                    continue
                if records or self.at < 2 or not self.lines[self.at - 2].ends_section:
                    raise
                start = self.lines[self.at - 2].number
                raise InputError(f"{error}. In the format's order, line {start} begins the {name} data") from None
        return records

    def _record(self, name: str, line: Line) -> Record:
        if line.value(0) == 0:
            raise line.error(f"a {name} record is numbered 0, which the format keeps for the end of a section")
        record = Record(line, layouts.layout(name, self.revision, line), name)
        match name:
            case "transformer":
                impedances = layouts.THREE_WINDINGS if record["K"] else layouts.TWO_WINDINGS
                parts = [impedances, *[layouts.winding(self.revision)] * (3 if record["K"] else 2)]
                record.parts = [Record(self._next(name), part, name) for part in parts]
            case "two-terminal DC" | "VSC DC":
                part = layouts.VSC_CONVERTER if name == "VSC DC" else layouts.CONVERTER
                record.parts = [Record(self._next(name), part, name) for _ in range(2)]
            case "multi-terminal DC":
                for _ in range(record["NCONV"] + record["NDCBS"] + record["NDCLN"]):
                    Record(self._next(name), "I# J# ...", name)
            case "impedance correction":
                record.parts = self._points(line)
            # These two would otherwise take a misplaced shunt for one of their own.
            case "GNE" if not math.isnan(line.value(0)):
                raise record.error("NAME must be a name")
            case "load" if len(line.fields) <= 5:
                raise record.error("has no power; is the 0 that ends the loads missing?")
            case "substation":
                for kind in layouts.SUBSTATION_PARTS:
                    while not (inner := self._next(name)).ends_section:
                        record.parts.append(Record(inner, layouts.substation_part(kind, inner), kind))
        return record

    def _points(self, line: Line) -> list[Record]:
        """Pairs on one line; from revision 34 triples, six a line. A factor of zero ends the table."""
        name = "impedance correction"
        width = 3 if self.revision >= 34 else 2
        points: list[Record] = []
        fields = line.fields[1:]
        while True:
            chunks = [replace(line, fields=fields[k : k + width]) for k in range(0, len(fields), width)]
            read = [Record(chunk, "T=0 RE=0 IM=0", name) for chunk in chunks]
            used = list(takewhile(lambda point: point["RE"] or point["IM"], read))
            points += used
            if any(point["RE"] for point in read[len(used) :]):
                raise read[0].error("there are points after a factor of zero")
            is_full_line = len(used) == len(read) and width == 3 and len(fields) >= 18
            data_follow = self.at < len(self.lines) and len(self.lines[self.at].fields) != 1
            if not (is_full_line and data_follow):
                return points
            line = self._next(name)
            fields = line.fields

    def _next(self, section: str) -> Line:
        if self.at == len(self.lines):
            raise self._cut_off(section)
        self.at += 1
        return self.lines[self.at - 1]

    def _cut_off(self, section: str) -> InputError:
        how = "within a record" if self.has_q else "without the closing Q"
        return self.last.error(f"the RAW data end early, in the {section} section, {how}")
