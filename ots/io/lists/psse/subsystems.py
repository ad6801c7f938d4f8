"""A .sub file: named sets of buses. Selections add up, and inside a JOIN those of different kinds must all hold."""

from collections import defaultdict, deque
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from ots.io.lists.psse.equipment import Equipment
from ots.io.lists.psse.statements import NotAppliedError, Statement, Statements

_KINDS = ("BUS", "AREA", "ZONE", "KV", "OWNER")  # a bus's number, then the fields of its Place
_RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "KVRANGE": "KV", "OWNERS": "OWNER"}
_KEYWORDS = {*_KINDS, *_RANGES, "JOIN", "SKIP", "END"}
_OPENINGS = ("SUBSYSTEM", "SYSTEM")
SELECTION = rf"((?:SUBSYSTEM|{'|'.join(_KINDS)}) \S+|(?:{'|'.join(_RANGES)}) \S+ \S+)"


class Subsystems:
    """Those of the .sub file beside another: the one of the same name, or else the folder's only one."""

    def __init__(self, equipment: Equipment, beside: Path) -> None:
        self.equipment = equipment
        self.beside = beside
        self.warnings: list[str] = []
        self._partly_read: set[str] = set()

    def buses(self, selection: str) -> set[int]:
        """Of a `SELECTION`."""
        kind, _, name = selection.partition(" ")
        if kind != "SUBSYSTEM":
            return self._selected(selection)
        if name not in self._named:
            raise NotAppliedError(f"the .sub file has no subsystem {name}")
        return self._named[name]

    def is_partly_read(self, selection: str) -> bool:
        return selection.removeprefix("SUBSYSTEM ") in self._partly_read

    @cached_property
    def _named(self) -> dict[str, set[int]]:
        file = Statements(self._path())
        file.waiting = deque(clause for statement in file.waiting for clause in _clauses(statement))
        named: dict[str, set[int]] = {}
        for statement in file:
            found = statement.match(r"SUBSYSTEM(?: (\S+))?")
            if not found:
                file.note(statement, "not understood")
                continue
            name = found[1] or "UNNAMED"
            earlier_problems = len(file.problems)
            if name in named:
                file.note(statement, "it replaces an earlier subsystem of that name")
            named[name] = self._subsystem(file, statement)
            if len(file.problems) > earlier_problems:
                self._partly_read.add(name)
        self.warnings += file.warnings
        return named

    def _path(self) -> Path:
        near = [path for path in self.beside.parent.iterdir() if path.suffix.lower() == ".sub"]
        same_name = [path for path in near if path.stem.lower() == self.beside.stem.lower()]
        candidates = same_name or near
        if len(candidates) != 1:
            raise NotAppliedError(f"it needs {self.beside.stem}.sub in the same folder")
        return candidates[0]

    def _subsystem(self, file: Statements, opening: Statement) -> set[int]:
        buses: set[int] = set()
        skipped: set[int] = set()
        for statement in file.block(opening):
            if statement.match(r"JOIN(?: \S+)?"):
                buses |= self._joined(file, statement)
            elif statement.match(r"SKIP .+"):
                skipped |= self._selected_or_noted(file, statement)
            else:
                buses |= self._selected_or_noted(file, statement)
        return buses - skipped

    def _joined(self, file: Statements, opening: Statement) -> set[int]:
        by_kind = defaultdict[str, set[int]](set)
        for statement in file.block(opening):
            word = statement.text.split()[0]
            kind = _RANGES.get(word, word)
            if kind in _KINDS:
                by_kind[kind] |= self._selected_or_noted(file, statement)
            else:
                file.note(statement, "not understood")
        return set.intersection(*by_kind.values()) if by_kind else set()

    def _selected_or_noted(self, file: Statements, statement: Statement) -> set[int]:
        try:
            return self._selected(statement.text.removeprefix("SKIP "))
        except NotAppliedError as cause:
            file.note(statement, cause)
            return set()

    @cached_property
    def _table(self) -> np.ndarray:
        """A row for each bus, and a column for each of `_KINDS`. An owner that is not known is NaN."""
        return np.array([(bus, *place) for bus, place in self.equipment.places.items()], dtype=float)

    def _selected(self, selection: str) -> set[int]:
        word, *numbers = selection.split()
        if word not in _RANGES:
            numbers = [*numbers, *numbers]  # one value is both ends of its range
        try:
            values = self._table[:, _KINDS.index(_RANGES.get(word, word))]
            low, high = map(float, numbers)
        except ValueError:
            raise NotAppliedError("not understood") from None
        if np.isnan(values).all():
            raise NotAppliedError("the case has no owners")
        is_chosen = (values > low - 1e-6) & (values < high + 1e-6)
        if not is_chosen.any():
            raise NotAppliedError("the case has no such bus")
        return set(self._table[is_chosen, 0].astype(int).tolist())


def _clauses(statement: Statement) -> Iterator[Statement]:
    """A line may hold several statements, up to a whole subsystem. Each begins with a keyword."""
    words = [word.upper() for word in statement.words]
    if words[0] not in _KEYWORDS and words[0] not in _OPENINGS:
        yield statement
        return
    start = 0
    for k in range(1, len(words)):
        is_name = words[k - 1] in _OPENINGS and k == start + 1
        is_skipped = words[k - 1] == "SKIP"
        if (words[k] in _KEYWORDS or words[k] in _OPENINGS) and not (is_name or is_skipped):
            yield statement._replace(words=statement.words[start:k])
            start = k
    yield statement._replace(words=statement.words[start:])
