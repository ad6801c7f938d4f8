"""A RAW file's lines, split into fields, and its records, whose fields have names."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from ots.errors import InputError

_FIELD = re.compile(
    r"""\s*(?:
        (['"])(.{0,200}?)\1(?=[\s,/]|$)  # a name may hold commas, slashes and apostrophes
      | ([A-Za-z][^,/'"]{0,80}+(?=,) | [^\s,/]+)
      | (?=,)                       # left out
    )\s*,?""",
    re.VERBOSE,
)
_COLUMN = re.compile(r"(\w+)([#?'^]?)(=?)(.*)")


@dataclass(frozen=True)
class Line:
    source: str
    number: int
    fields: list[str]  # those that were quoted begin with '
    comment: str
    place: str = ""  # where the file has no lines to go by
    # In a RAWX file: its table, its row from 0, and the names of its fields
    table: str = ""
    row: int = 0
    names: tuple[str, ...] = ()

    @classmethod
    def split(cls, source: str, number: int, text: str) -> "Line":
        fields = []
        at = 0
        while match := _FIELD.match(text, at):
            fields.append(f"'{match[2]}" if match[1] else (match[3] or "").strip())
            at = match.end()
        while len(fields) > 1 and not fields[-1]:
            fields.pop()
        return cls(source, number, fields, text[at:])

    def __getitem__(self, position: int) -> str:
        return self.fields[position] if position < len(self.fields) else ""

    def value(self, position: int) -> float:
        """NaN for what is not a number."""
        try:
            return float(self[position].upper().replace("D", "E"))  # Fortran may write 1D-3
        except ValueError:
            return math.nan

    def is_quoted(self, position: int) -> bool:
        return self[position].startswith("'")

    @property
    def ends_section(self) -> bool:
        """A 0 with no data after it."""
        return self.value(0) == 0 and not any(
            self.is_quoted(k) or abs(self.value(k)) > 0 for k in range(1, len(self.fields))
        )

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}: {self.place or f'line {self.number}'}: {cause}")


class Record(dict[str, Any]):
    """A line's values by the names in a layout (see layouts.py), and the further lines that belong to it."""

    def __init__(self, line: Line, layout: str, kind: str) -> None:
        self.line = line
        self.kind = kind
        self.parts: list[Record] = []
        columns = _columns(layout)
        if len(line.fields) > len(columns) and not layout.endswith("..."):
            raise self.error(f"has {len(line.fields)} fields, but at most {len(columns)} are expected")
        for position, (name, form, optional, default) in enumerate(columns):
            text = line[position]
            if not text and not optional:
                raise self.error(f"{name} is missing")
            if form == "'":
                self[name] = text.removeprefix("'").strip() or default
            elif text or default:
                self[name] = self._number(name, form, line.value(position) if text else float(default), text)
            else:
                self[name] = None

    def _number(self, name: str, form: str, value: float, text: str) -> float:
        if form == "?" and value not in (0, 1):
            expected = "0 or 1"
        elif not (abs(value) < 1e15 or (form == "^" and not math.isnan(value))):
            expected = "a number"
        elif form == "#" and value % 1:
            expected = "a whole number"
        else:
            return int(value) if form in ("#", "?") else value
        shown = f"the text {text[:30]}'" if text.startswith("'") else text[:30]
        raise self.error(f"{name} must be {expected}, not {shown}")

    def position(self, name: str) -> int:
        """Of that field in its line."""
        return list(self).index(name)

    def positive(self, name: str, default: float = 0.0) -> float:
        value: float = self[name] or default
        if value < 1e-9:
            raise self.error(f"{name} must be positive")
        return value

    def code(self, name: str, *allowed: int) -> int:
        value: int = self[name]
        if value not in allowed:
            raise self.error(f"{name} is {value}, but must be one of {', '.join(map(str, allowed))}")
        return value

    def error(self, cause: str) -> InputError:
        return self.line.error(f"{self.kind} record: {cause}")


def with_fields(text: str, values: Mapping[int, str]) -> str:
    """A line with these fields replaced, by their positions. Fields that it leaves out at its end are added."""
    spans = []
    at = 0
    while match := _FIELD.match(text, at):
        group = 0 if match[1] else 3
        spans.append(match.span(group) if match[group] else (match.end() - 1, match.end() - 1))
        at = match.end()
    further = [values.get(position, "") for position in range(len(spans), max(values, default=-1) + 1)]
    if further:
        comma = "" if text[:at].rstrip().endswith(",") else ","
        text = f"{text[:at].rstrip()}{comma}{','.join(further)} {text[at:]}".rstrip()
    for position in sorted((position for position in values if position < len(spans)), reverse=True):
        start, end = spans[position]
        text = text[:start] + values[position] + text[end:]
    return text


@cache
def _columns(layout: str) -> list[tuple[str, ...]]:
    return [match.groups() for word in layout.split() if (match := _COLUMN.fullmatch(word))]
