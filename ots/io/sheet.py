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
_NUMBERED = r'\s*"?#\d'  # a comment, or a name such as "#1 tie"
_QUOTED = r'(?<![^\n,;|\t]) *"(?:[^"]|"")*+"(?= *(?:[,;|\t]|$))'  # a whole cell, which may hold line breaks
_RECORD = re.compile(rf"^(?: *[#%].*|(?:{_QUOTED}|.)*+)", re.MULTILINE)
_NUMBER = re.compile(r"[-+\u2212\d.,\s%eE'\u2019]*\d[\s%]*")
_DATA = r"\d[\d\WTZ]*"  # a number or a time
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_MOST_LINES_ABOVE_HEADER = 30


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
    ignored: list[int] = field(default_factory=list)  # lines that may be data, and are not read
    texts: dict[int, str] = field(default_factory=dict)  # by line, before it is split into cells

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
        unused = [i for i in filled if i not in used]
        if len(unused) == 1:
            self.warn(f"the column {self.names(unused)} is ignored")
        elif unused:
            self.warn(f"the columns {self.names(unused)} are ignored")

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
        value = float(text.replace(",", "."))
        if not math.isfinite(value):
            raise self.error(line, f"'{cell}' is too large")
        return value

    def whole(self, line: int, cell: str) -> int:
        value = self.number(line, cell)
        if value % 1:
            raise self.error(line, f"'{cell}' is not a whole number")
        return int(value)


def read_sheet(path: Path, is_known: Callable[[str], bool]) -> Sheet:
    """`is_known` tells a column's name, in its normal form, from other text."""
    try:
        return _read(path, is_known)
    except csv.Error as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, is_known: Callable[[str], bool]) -> Sheet:
    filled = {line: text for line, text in _records(read_text(path)) if re.search(r'[^\s,;|"]', text)}
    texts = {line: text for line, text in filled.items() if not re.match(_COMMENT, text)}
    delimiter = next((mark for mark in "\t;|," if any(mark in text for text in texts.values())), " ")

    header: list[str] = []
    above: list[int] = []  # lines that look like data, and stand above the header
    found = _find_header(list(texts.values()), is_known)
    if found:
        heading, mark = found
        header = _split(heading, mark)
        delimiter = mark if len(header) > 1 else delimiter.replace(" ", ";")
        start = next(line for line, text in texts.items() if text == heading)
        above = [line for line, text in texts.items() if line < start and re.fullmatch(_DATA, _split(text, mark)[0])]
        # The header comes again where files were joined.
        texts = {line: text for line, text in texts.items() if line > start and text != heading}

    rows = [(line, _split(text, delimiter)) for line, text in texts.items()]
    for line, cells in rows:
        if header and any(cells[len(header) :]):
            raise InputError(f"{path}: line {line}: has more values than the header has names")
        cells += [""] * (len(header) - len(cells))
    decimal = _decimal_mark(path, set().union(*(cells for _, cells in rows)), delimiter)
    sheet = Sheet(path, header, rows, decimal, texts=texts)

    if above:
        sheet.warn(f"what stands above the header is ignored: line {listing(above)}")
    numbered = {line: text for line, text in filled.items() if re.match(_NUMBERED, text)}
    doubtful = [line for line, text in numbered.items() if len(_split(text, delimiter)) == len(header) > 1]
    if doubtful:
        sheet.warn(f"what begins with # is taken as a comment: line {listing(doubtful)}")
    sheet.ignored.extend(above + doubtful)
    return sheet


def _find_header(texts: list[str], is_known: Callable[[str], bool]) -> tuple[str, str] | None:
    """The line with the most known names, and its delimiter. A title may hold one too, so the last of equals wins."""
    candidates = []
    for place, text in enumerate(texts[:_MOST_LINES_ABOVE_HEADER]):
        for mark in ";\t|, ":
            cells = _split(text, mark)
            known = sum(is_known(normal(cell)) for cell in cells)
            is_sentence = mark == " " and known < len(cells)
            if known and not is_sentence:
                width = 0 if mark == " " else len(cells)
                has_no_numbers = not any(cell[:1].isdigit() for cell in cells)
                candidates.append(((known, width, has_no_numbers, place), text, mark))
    if not candidates:
        return None
    _, text, mark = max(candidates, key=lambda candidate: candidate[0])
    return text, mark


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return text.split()
    return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Each row as one line, with the number of the line on which it starts."""
    line = 1
    for record in _RECORD.findall(text):
        yield line, record.replace("\n", " ")
        line += record.count("\n") + 1


def _decimal_mark(path: Path, cells: set[str], delimiter: str) -> str | None:
    pattern = re.compile(r"[-+\u2212]?(?:\d{1,3}(?:([.,\s'])\d{3})+|\d*)(?!\1)([.,])\d+(?:[eE][-+]?\d+)?")
    marks = {match[2] for cell in cells if not _GROUPED.fullmatch(cell) and (match := pattern.fullmatch(cell))}
    if len(marks) > 1:
        raise InputError(f"{path}: some numbers have a decimal point and others a decimal comma")
    if not marks and delimiter == "," and not any("," in cell and _GROUPED.fullmatch(cell) for cell in cells):
        return "."
    return marks.pop() if marks else None
