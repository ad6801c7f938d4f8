"""What a solve returns."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ots.errors import InputError
from ots.grid.network import Network
from ots.grid.point import Point
from ots.io.export import write_case
from ots.results.actions import in_words
from ots.results.constraints import constraint_rows
from ots.results.describe import describe
from ots.results.outages import OutageStudy
from ots.results.schema import RESULT, TABLES

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Every field of docs/results.md is an attribute; the tables are Polars frames."""

    _fields: Mapping[str, Any]
    _grid: Network
    _points: Mapping[str, Point]  # by the prefix of their columns
    _history: list[tuple[float, float, float]]
    _study: OutageStudy | None = None
    _alternatives: Sequence[Mapping[str, Any]] = ()
    _raw_bound: float = -np.inf  # `lower_bound` is never above the cost, so only this can show an unsound bound
    _write_page: "Callable[[Result, Path], None] | None" = None  # the report is a later layer

    def __getattr__(self, name: str) -> Any:
        if name not in RESULT:
            raise AttributeError(f"a result has no field '{name}'")
        return self._fields.get(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *RESULT]

    def __repr__(self) -> str:
        shown = {name: getattr(self, name) for name in ("case", "formulation", "status", "objective", "open_branches")}
        if len(self.plan_actions or ()) > len(self.open_branches or ()):
            shown["plan"] = in_words(self._fields)
        shown["ac_saving"] = self.ac_saving
        return f"Result({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def _repr_html_(self) -> str:
        text = "\n".join([describe(self), *(f"warning: {text}" for text in self.warnings)])
        return f'<pre style="white-space: pre-wrap">{html.escape(text)}</pre>'

    def to_dict(self) -> dict[str, Any]:
        """The fields, as `--json` prints them."""
        return {name: self._fields.get(name) for name in RESULT}

    def export(self, path: str | PathLike[str]) -> None:
        """Write a solved MATPOWER case: the DC point of a DC formulation, else the AC-verified one."""
        point = self._points.get("" if self.formulation.startswith("dc_") else "ac_")
        if point is None:
            raise InputError(f"{path} was not written: the run found no verified operating point")
        write_case(Path(path), self._grid, point)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline HTML page on this result."""
        assert self._write_page
        self._write_page(self, Path(path))

    @cached_property
    def buses(self) -> "pl.DataFrame":
        return _tables().bus_table(self._grid, self._points)

    @cached_property
    def branches(self) -> "pl.DataFrame":
        return _tables().branch_table(self._grid, self._points)

    @cached_property
    def generators(self) -> "pl.DataFrame":
        return _tables().generator_table(self._grid, self._points)

    @cached_property
    def actions(self) -> "pl.DataFrame":
        """The plan's, in order, and then those of each outage's best remedy."""
        records = [*(self.plan_actions or ()), *(self._study.best_remedies() if self._study else ())]
        rows = [record | {"label": "; ".join([record["label"], *record["details"]])} for record in records]
        return _from_rows("actions", rows)

    @cached_property
    def contingencies(self) -> "pl.DataFrame":
        """The table; the key of that name is in `to_dict()`."""
        return _frame("contingencies", self._study.contingency_columns() if self._study else {})

    @cached_property
    def remedies(self) -> "pl.DataFrame":
        return _frame("remedies", self._study.remedy_columns() if self._study else {})

    @cached_property
    def alternatives(self) -> "pl.DataFrame":
        """The table; the key of that name is in `to_dict()`."""
        return _from_rows("alternatives", self._alternatives)

    @cached_property
    def constraints(self) -> "pl.DataFrame":
        criterion = self._study.criterion if self._study else None
        verdicts = self._study.verdicts if self._study else {}
        rows = []
        for topology, prefix in (("plan", ""), ("base", "base_")):
            if point := self._points.get(prefix):
                rows += constraint_rows(topology, self._grid, point, criterion, verdicts.get(f"ac_{prefix}"))
        return _from_rows("constraints", rows)

    @cached_property
    def trace(self) -> "pl.DataFrame":
        """The best cost and bound over time."""
        columns = np.array(self._history, dtype=float).reshape(-1, 3).T
        columns[~np.isfinite(columns)] = np.nan
        return _frame("trace", dict(zip(("seconds", "cost", "bound"), columns.copy())))


def _tables() -> ModuleType:
    from ots.results import tables  # Polars is slow to import, and `ots solve` does without

    return tables


def _frame(name: str, columns: Mapping[str, Any]) -> "pl.DataFrame":
    return _tables().frame(name, columns, len(next(iter(columns.values()), ())))


def _from_rows(name: str, rows: Sequence[Mapping[str, Any]]) -> "pl.DataFrame":
    return _frame(name, {column: [row.get(column) for row in rows] for column in TABLES[name]})
