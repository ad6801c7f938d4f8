"""What a solve returns."""

import html
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ots.errors import InputError
from ots.grid.network import Network
from ots.grid.plan import Action
from ots.grid.point import Point
from ots.io.exports.formats import RAO_RESULT, export, format_for
from ots.io.text import write_text
from ots.results.actions import in_words
from ots.results.constraints import constraint_rows
from ots.results.describe import describe
from ots.results.instruction import keeps_the_dispatch
from ots.results.outages import OutageStudy
from ots.results.rao_result import rao_result
from ots.results.relief import move_records, set_point_rows
from ots.results.schema import RESULT, TABLES, Columns
from ots.results.stations import station_rows, switching_rows
from ots.results.tables import branch_columns, bus_columns, generator_columns
from ots.stations.switchings import CannotSwitchError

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
    _order: Sequence[Action] = ()  # of the plan's actions
    _monitored: Sequence[Mapping[str, Any]] = ()
    _stages: Sequence[Mapping[str, Any]] = ()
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
        """Write the grid in the format that the name says: the user's own file with the plan in it, or MATPOWER.

        It has the DC point of a DC formulation, and else the AC-verified one.
        """
        for text in self._export(path):
            warnings.warn(text, stacklevel=2)

    def _export(self, path: str | PathLike[str]) -> list[str]:
        point = self._points.get("" if self.formulation.startswith("dc_") else "ac_")
        if point is None:
            raise InputError(f"{path} was not written: the run found no verified operating point")
        if format_for(Path(path), self._grid.case) == RAO_RESULT:
            assert self._grid.case.crac and self._study
            remedies = {outage: own[0].actions for outage, own in self._study.remedies.items() if own}
            write_text(
                Path(path), rao_result(self._grid.case.crac, point.plan, remedies, (self.base_margin, self.margin))
            )
            return []
        is_dispatched = self.formulation != "ac_pf" and not keeps_the_dispatch(self._fields)
        return export(Path(path), self._grid, point, self._order or sorted(point.plan), is_dispatched)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one offline HTML page on this result."""
        assert self._write_page
        self._write_page(self, Path(path))

    @cached_property
    def buses(self) -> "pl.DataFrame":
        return self._frame("buses")

    @cached_property
    def branches(self) -> "pl.DataFrame":
        return self._frame("branches")

    @cached_property
    def generators(self) -> "pl.DataFrame":
        return self._frame("generators")

    @cached_property
    def actions(self) -> "pl.DataFrame":
        """The plan's, in order, and then those of each outage's best remedy."""
        return self._frame("actions")

    @cached_property
    def switchings(self) -> "pl.DataFrame":
        """The operations that carry out each action, where the file has its switches."""
        return self._frame("switchings")

    @cached_property
    def stations(self) -> "pl.DataFrame":
        """The busbars, switches and equipment of each station that the plan changes."""
        return self._frame("stations")

    @cached_property
    def monitored_flows(self) -> "pl.DataFrame":
        """At the file's dispatch: the flows that break a limit or come nearest, without the decisions and with them."""
        return self._frame("monitored_flows")

    @cached_property
    def steps(self) -> "pl.DataFrame":
        """At the file's dispatch: what each further action buys."""
        return self._frame("steps")

    @cached_property
    def set_points(self) -> "pl.DataFrame":
        """With `goal=redispatch`: the generators' voltage set points that move."""
        return self._frame("set_points")

    @cached_property
    def contingencies(self) -> "pl.DataFrame":
        """The table; the key of that name is in `to_dict()`."""
        return self._frame("contingencies")

    @cached_property
    def remedies(self) -> "pl.DataFrame":
        return self._frame("remedies")

    @cached_property
    def alternatives(self) -> "pl.DataFrame":
        """The table; the key of that name is in `to_dict()`."""
        return self._frame("alternatives")

    @cached_property
    def constraints(self) -> "pl.DataFrame":
        return self._frame("constraints")

    @cached_property
    def trace(self) -> "pl.DataFrame":
        """The best cost and bound over time."""
        return self._frame("trace")

    def _frame(self, name: str) -> "pl.DataFrame":
        from ots.results.frames import frame, polars_schema  # Polars is slow to import, and `ots solve` does without

        return frame(polars_schema(TABLES[name]), [columns_of(self, name)])


def columns_of(result: Result, name: str) -> Columns:
    """Of one of its tables."""
    grid = result._grid
    points = result._points
    study = result._study
    moves_voltages = result.goal == "redispatch" and "ac_" in points
    makers: dict[str, Callable[[], Columns]] = {
        "buses": lambda: bus_columns(grid, points),
        "branches": lambda: branch_columns(grid, points),
        "generators": lambda: generator_columns(grid, points),
        "trace": lambda: _trace_columns(result._history),
        "contingencies": lambda: study.contingency_columns() if study else {},
        "remedies": lambda: study.remedy_columns() if study else {},
        "alternatives": lambda: _by_column(name, result._alternatives),
        "constraints": lambda: _by_column(name, _constraint_rows(result)),
        "actions": lambda: _by_column(name, _action_rows(result)),
        "switchings": lambda: _by_column(name, _switching_rows(result)),
        "monitored_flows": lambda: _by_column(name, result._monitored),
        "steps": lambda: _by_column(name, result._stages),
        "set_points": lambda: _by_column(name, list(set_point_rows(grid, points["ac_"])) if moves_voltages else []),
        "stations": lambda: _by_column(name, station_rows(grid, result._order)),
    }
    return makers[name]()


def _by_column(name: str, rows: Sequence[Mapping[str, Any]]) -> Columns:
    return {column: [row.get(column) for row in rows] for column in TABLES[name]}


def _action_rows(result: Result) -> list[dict[str, Any]]:
    point = result._points.get("")
    moved = move_records(result._grid, point) if point and result.goal == "redispatch" else ()
    records = [*(result.plan_actions or ()), *moved, *(result._study.best_remedies() if result._study else ())]
    return [record | {"label": "; ".join([record["label"], *record["details"]])} for record in records]


def _switching_rows(result: Result) -> list[dict[str, Any]]:
    rows = list(result.switch_operations or ())
    study = result._study
    for outage, remedies in study.remedies.items() if study and result._grid.case.stations else ():
        assert study
        label = study.criterion.contingencies[outage].label
        with suppress(CannotSwitchError):
            own = switching_rows(result._grid, sorted(remedies[0].actions), result._order) if remedies else []
            rows += [row | {"contingency": label} for row in own]
    return rows


def _constraint_rows(result: Result) -> list[dict[str, Any]]:
    criterion = result._study.criterion if result._study else None
    verdicts = result._study.verdicts if result._study else {}
    rows: list[dict[str, Any]] = []
    for topology, prefix in (("plan", ""), ("base", "base_")):
        point = result._points.get(prefix)
        if prefix and point is result._points.get("") and verdicts.get("ac_") is verdicts.get("ac_base_"):
            rows += [row | {"topology": topology} for row in rows]
        elif point:
            rows += constraint_rows(topology, result._grid, point, criterion, verdicts.get(f"ac_{prefix}"))
    return rows


def _trace_columns(history: list[tuple[float, float, float]]) -> Columns:
    columns = np.array(history, dtype=float).reshape(-1, 3).T
    columns[~np.isfinite(columns)] = np.nan
    return dict(zip(("seconds", "cost", "bound"), columns.copy()))
