"""The free format that the three files share, and the equipment that their statements name."""

import re
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, GEN
from ots.io.text import read_text

_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(?<!\S)[/#!].*|/\*.*|([^\s,]+)""")
_SYNONYMS = {
    "LINE": "BRANCH", "LINES": "BRANCH", "BRANCHES": "BRANCH", "TIES": "TIE", "CIRCUIT": "CKT", "UNIT": "MACHINE",
    "GENERATOR": "MACHINE", "SYSTEM": "SUBSYSTEM", "DISCONNECT": "OPEN", "TRIP": "OPEN", "REMOVE": "OPEN",
}  # fmt: skip
# The buses, and the circuit, of a branch or a three-winding transformer.
BRANCH_NAME = r"(?:FROM )?(?:BUS )?(\d+) (?:TO )?(?:BUS )?(\d+)(?: TO (?:BUS )?(\d+))?(?: (?:CKT )?(\S+))?"


class NotAppliedError(Exception):
    """A statement that is not understood, or names what the case does not have."""


class Statement(NamedTuple):
    line: int
    words: list[str]  # as written, without quotes

    @property
    def text(self) -> str:
        """In capitals, with one word for each meaning, and with no space inside a word."""
        return " ".join(_SYNONYMS.get(word.upper(), word.upper().replace(" ", "_") or "_") for word in self.words)

    def match(self, pattern: str) -> re.Match[str] | None:
        return re.fullmatch(pattern, self.text)


class Statements:
    def __init__(self, path: Path) -> None:
        self.path, self.waiting, self.problems = path, deque[Statement](), list[str]()
        for number, line in enumerate(read_text(path).split("\n"), 1):
            words = [found[found.lastindex].strip() for found in _WORD.finditer(line) if found.lastindex]
            if words and words[0].upper() != "COM":
                self.waiting.append(Statement(number, words))

    def __iter__(self) -> Iterator[Statement]:
        """Those outside blocks. Files that were joined have an END in the middle, so that ends nothing."""
        while self.waiting:
            if (statement := self.waiting.popleft()).text != "END":
                yield statement

    def block(self, opening: Statement) -> Iterator[Statement]:
        while self.waiting and self.waiting[0].words[0].upper() != opening.words[0].upper():
            if (statement := self.waiting.popleft()).text == "END":
                return
            yield statement
        raise InputError(f"{self.path}: line {opening.line}: '{' '.join(opening.words)}' has no END")

    def note(self, statement: Statement, cause: object) -> None:
        self.problems.append(f"line {statement.line}, '{' '.join(statement.words)[:80]}' ({cause})")

    @property
    def warnings(self) -> list[str]:
        return [f"{self.path}: not applied: {listing(self.problems, 50)}."] * bool(self.problems)


class Equipment:
    """A case's branches and generators as PSS/E names them. Rows are counted from 1."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def branches(self) -> dict[tuple[int, ...], tuple[int, ...]]:
        """By rows, the buses of each line or transformer."""
        found, windings = dict[tuple[int, ...], tuple[int, ...]](), dict[int, list[tuple[int, int]]]()
        for row, (i, j) in enumerate(self.case.branch[:, :2].astype(int).tolist(), 1):
            if i in self.case.star_buses or j in self.case.star_buses:
                windings.setdefault(j if j in self.case.star_buses else i, []).append(
                    (row, i if j in self.case.star_buses else j)
                )
            else:
                found[row,] = i, j
        return found | {tuple(row for row, _ in legs): tuple(bus for _, bus in legs) for legs in windings.values()}

    @cached_property
    def _by_name(self) -> dict[tuple[frozenset[int], str], tuple[int, ...]]:
        return {
            (frozenset(buses), self.case.circuit(rows[0] - 1).upper()): rows for rows, buses in self.branches.items()
        }

    def in_service(self) -> dict[tuple[int, ...], tuple[int, ...]]:
        status = self.case.branch[:, BRANCH.BR_STATUS]
        return {rows: buses for rows, buses in self.branches.items() if any(status[row - 1] > 0 for row in rows)}

    def branch(self, first: str, second: str, third: str | None, circuit: str | None) -> tuple[int, ...]:
        buses = frozenset(int(bus) for bus in (first, second, third) if bus and (bus != third or int(bus)))
        if (rows := self._by_name.get((buses, circuit or "1"))) is None:
            raise NotAppliedError("the case has no such branch")
        return rows

    def generators_at(self, bus: int) -> list[int]:
        return ((self.case.gen[:, GEN.GEN_BUS] == bus).nonzero()[0] + 1).tolist()

    def generator(self, name: str, bus: int) -> int:
        """Where the case names none, by its place among those at its bus."""
        for place, row in enumerate(self.generators_at(bus), 1):
            if name == (self.case.generator_ids[row - 1].upper() if self.case.generator_ids else str(place)):
                return row
        raise NotAppliedError("the case has no such generator")
