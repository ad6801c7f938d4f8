"""Small tables as spreadsheets save them: any delimiter, decimal commas, a title above the header, empty rows."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ots.errors import InputError, listing
from ots.io.text import read_text

_COMMENT = r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|sep=)'  # but not a spreadsheet's error, such as #REF!
_QUOTED = r'(?<![^\n,;|\t]) *"(?:[^"]|"")*+"(?= *(?:[,;|\t]|$))'  # a whole cell, which may hold line breaks
_RECORD = re.compile(rf"^(?: *[#%].*|(?:{_QUOTED}|.)*+)", re.MULTILINE)
_NUMBER = re.compile(r"[-+\u2212\d.,\s%eE'\u2019]*\d[\s%]*")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def normal(name: str) -> str:
    """'From Bus', 'from-bus' and 'FROM_BUS' are one name."""
    return re.sub(r"[\W_]+", "_", name.strip().lower()).strip("_")


@dataclass(frozen=True)
class Sheet:
    path: Path
    titles: list[str]  # the header as written; empty if the file has none
    rows: list[tuple[int, list[str]]]  # (line, cells)
    decimal: str | None  # the mark that the file is seen to use
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def header(self) -> list[str]:
        return [normal(title) for title in self.titles]

    def names(self, columns: Iterable[int]) -> str:
        """For messages."""
        return listing((f"'{self.titles[i]}'" if self.titles[i] else f"{i + 1} (unnamed)" for i in columns), 30)

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path}: {text}.")

    def warn_of_unused(self, used: Collection[int | None]) -> None:
        filled = [i for i, title in enumerate(self.titles) if title or any(cells[i] for _, cells in self.rows)]
        if unused := [i for i in filled if i not in used]:
            self.warn(
                f"the column{'s' * (len(unused) > 1)} {self.names(unused)} {'are' if unused[1:] else 'is'} ignored"
            )

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}: line {line}: {cause}")

    def column(self, names: Collection[str]) -> int | None:
        found = [i for i, name in enumerate(self.header) if name in names]
        if len(found) > 1:
            raise InputError(f"{self.path}: the columns {' and '.join(self.header[i] for i in found)} mean the same")
        return found[0] if found else None

    def has_numbers(self, column: int) -> bool:
        return any(_NUMBER.fullmatch(cells[column]) for _, cells in self.rows)

    def number(self, line: int, cell: str) -> float:
        text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}\b)", "", cell).replace("\u2212", "-")
        if self.decimal is None and _GROUPED.fullmatch(text):
            raise self.error(line, f"'{cell}' could have a decimal or a thousands separator; add a digit or remove it")
        decimal = self.decimal or "."
        grouping = "," if decimal == "." else "."
        if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+([{decimal}]\d*)?", text):
            text = text.replace(grouping, "")
        if not re.fullmatch(rf"[-+]?(\d+[{decimal}]?\d*|[{decimal}]\d+)([eE][-+]?\d+)?", text):
            raise self.error(line, f"'{cell}' is not a number" if cell else "a number is missing")
        if not math.isfinite(value := float(text.replace(",", "."))):
            raise self.error(line, f"'{cell}' is too large")
        return value

    def whole(self, line: int, cell: str) -> int:
        if (value := self.number(line, cell)) % 1:
            raise self.error(line, f"'{cell}' is not a whole number")
        return int(value)


def read_sheet(path: Path, is_known: Callable[[str], bool]) -> Sheet:
    """The header is the line with the most known column names; a title may be one too."""
    lines = [(n, line) for n, line in _records(read_text(path)) if re.search(r'[^\s,;|"]', line)]
    lines = [(n, line) for n, line in lines if not re.match(_COMMENT, line)]

    def split(line: str, delimiter: str) -> list[str]:
        try:
            cells = (
                line.split()
                if delimiter == " "
                else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            )
        except csv.Error as error:
            raise InputError(f"{path}: {error}") from None
        return [cell.strip() for cell in cells]

    def score(line: str, delimiter: str) -> tuple[int, int, bool]:
        cells = split(line, delimiter)
        names = sum(is_known(normal(cell)) for cell in cells)
        if delimiter == " " and names < len(cells):
            return 0, 0, False
        return names, len(cells) * (delimiter != " "), not any(cell[:1].isdigit() for cell in cells)

    header: list[str] = []
    above: list[int] = []  # lines that look like data, and stand above the header
    delimiter = next((mark for mark in "\t;|," if any(mark in line for _, line in lines)), " ")
    scores = [(score(line, mark), at, mark) for at, (_, line) in enumerate(lines[:30]) for mark in ";\t|, "]
    (names, _, _), at, mark = max(scores, key=lambda entry: entry[:2], default=((0, 0, False), 0, ""))
    if names:
        heading = lines[at][1]  # comes again where files were joined
        at = [line for _, line in lines].index(heading)
        above = [n for n, line in lines[:at] if re.fullmatch(r"\d[\d\WTZ]*", split(line, mark)[0])]
        header, lines = split(heading, mark), [(n, line) for n, line in lines[at:] if line != heading]
        delimiter = mark if len(header) > 1 else delimiter.replace(" ", ";")
    rows = [(n, split(line, delimiter)) for n, line in lines]
    for n, cells in rows:
        if header and any(cells[len(header) :]):
            raise InputError(f"{path}: line {n}: has more values than the header has names")
        cells += [""] * (len(header) - len(cells))
    sheet = Sheet(path, header, rows, _decimal_mark(path, [cell for _, cells in rows for cell in cells], delimiter))
    if above:
        sheet.warn(f"what stands above the header is ignored: line {listing(above)}")
    return sheet


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Each row as one line, with the number of the line on which it starts."""
    line = 1
    for record in _RECORD.findall(text):
        yield line, record.replace("\n", " ")
        line += record.count("\n") + 1


def _decimal_mark(path: Path, cells: list[str], delimiter: str) -> str | None:
    pattern = re.compile(r"[-+\u2212]?(?:\d{1,3}(?:([.,\s'])\d{3})+|\d*)(?!\1)([.,])\d+(?:[eE][-+]?\d+)?")
    marks = {match[2] for cell in cells if not _GROUPED.fullmatch(cell) and (match := pattern.fullmatch(cell))}
    if len(marks) > 1:
        raise InputError(f"{path}: some numbers have a decimal point and others a decimal comma")
    if not marks and delimiter == "," and not any("," in cell and _GROUPED.fullmatch(cell) for cell in cells):
        return "."
    return marks.pop() if marks else None
