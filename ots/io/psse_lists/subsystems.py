"""A .sub file: named sets of buses. Selections add up, and inside a JOIN those of different kinds must all hold."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.io.psse_lists.statements import NotAppliedError, Statement, Statements

_COLUMNS = {"BUS": BUS.BUS_I, "AREA": BUS.BUS_AREA, "ZONE": BUS.ZONE, "KV": BUS.BASE_KV}
_RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "KVRANGE": "KV"}
SELECTION = r"(SUBSYSTEM|AREA|ZONE|KV) (\S+)"


class Subsystems:
    """Those of the .sub file beside another: the one of the same name, or else the folder's only one."""

    def __init__(self, case: Case, beside: Path) -> None:
        self.case, self.beside, self.warnings = case, beside, list[str]()

    def buses(self, kind: str, name: str) -> set[int]:
        """Of a `SELECTION`."""
        if kind != "SUBSYSTEM":
            return self._selected(kind, [name])
        if name not in self._named:
            raise NotAppliedError(f"the .sub file has no subsystem {name}")
        return self._named[name]

    @cached_property
    def _named(self) -> dict[str, set[int]]:
        near = [path for path in self.beside.parent.iterdir() if path.suffix.lower() == ".sub"]
        near = [path for path in near if path.stem.lower() == self.beside.stem.lower()] or near
        if len(near) != 1:
            raise NotAppliedError(f"it needs {self.beside.stem}.sub in the same folder")
        file, named = Statements(near[0]), {}
        for statement in file:
            if found := statement.match(r"SUBSYSTEM(?: (\S+))?"):
                named[found[1] or "UNNAMED"] = self._subsystem(file, statement)
            else:
                file.note(statement, "not understood")
        self.warnings += file.warnings
        return named

    def _subsystem(self, file: Statements, opening: Statement) -> set[int]:
        buses, skipped = set[int](), set[int]()
        for statement in file.block(opening):
            if statement.match(r"JOIN(?: \S+)?"):
                kinds = list(self._by_kind(file, file.block(statement)).values())
                buses |= set.intersection(*kinds) if kinds else set()
            elif statement.match(r"SKIP .+"):
                skipped.update(*self._by_kind(file, [statement._replace(words=statement.words[1:])]).values())
            else:
                buses.update(*self._by_kind(file, [statement]).values())
        return buses - skipped

    def _by_kind(self, file: Statements, statements: Iterable[Statement]) -> dict[str, set[int]]:
        kinds: dict[str, set[int]] = {}
        for statement in statements:
            word, *numbers = statement.text.split()
            try:
                kinds.setdefault(_RANGES.get(word, word), set()).update(self._selected(word, numbers))
            except NotAppliedError as cause:
                kinds = {kind: buses for kind, buses in kinds.items() if kind in _COLUMNS}
                file.note(statement, cause)
        return kinds

    def _selected(self, word: str, numbers: list[str]) -> set[int]:
        try:
            values, bounds = self.case.bus[:, _COLUMNS[_RANGES.get(word, word)]], np.array(numbers, dtype=float)
            low, high = bounds if word in _RANGES else (bounds.item(),) * 2
        except (KeyError, ValueError):
            raise NotAppliedError("not understood") from None
        if not (is_chosen := (values > low - 1e-6) & (values < high + 1e-6)).any():
            raise NotAppliedError("the case has no such bus")
        return set(self.case.bus[is_chosen, BUS.BUS_I].astype(int).tolist())
