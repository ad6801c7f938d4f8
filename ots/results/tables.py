"""A run's figures by bus, branch and generator: every row of the case, in its own numbers and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ots.grid.columns import BRANCH, BUS, GEN
from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED, openings, splits
from ots.grid.point import Point
from ots.results.market import flow_price
from ots.results.schema import TABLES

Columns = dict[str, np.ndarray]


def element_table(name: str, grid: Network, points: Mapping[str, Point]) -> pl.DataFrame:
    case, mva, plan = grid.case, grid.base_mva, points[""].plan if "" in points else None
    own, size = ~grid.generators.is_converter, len({"buses": case.bus, "branches": case.branch}.get(name, case.gen))
    divided, fixed = grid.with_splits(plan or ALL_CLOSED), dict[str, Any]()
    if name == "buses":
        sections, size = slice(len(grid.buses), None), size + len(divided.splits)
        rows, source = np.append(grid.buses.row, np.arange(len(case.bus), size)), np.arange(size)
        source[len(case.bus) :], numbers = divided.buses.row[sections], case.bus[:, BUS.BUS_I]
        fixed = {"bus": np.append(numbers, divided.buses.number[sections])}
        fixed["name"] = [case.bus_names[row] for row in source] if case.bus_names else None
        fixed["section_of"] = np.where(source == np.arange(size), np.nan, numbers[source])
        fixed["x"], fixed["y"] = np.array([case.coordinates.get(n, (np.nan, np.nan)) for n in numbers[source]]).T.copy()
        live = {"pd_mw": divided.buses.pd * mva, "qd_mvar": divided.buses.qd * mva}
    elif name == "branches":
        rows, numbers = grid.branches.row, np.arange(1, size + 1)
        fixed = {"branch": numbers, "from_bus": case.branch[:, BRANCH.F_BUS], "to_bus": case.branch[:, BRANCH.T_BUS]}
        fixed["opened"] = None if plan is None else np.isin(numbers - 1, rows[openings(plan)])
        live = {"rating_mva": grid.branches.rating * mva}
    else:
        rows = grid.generators.row[own]
        fixed = {"generator": np.arange(1, size + 1), "bus": case.gen[:, GEN.GEN_BUS]}
        live = {"pmin_mw": grid.generators.pmin[own] * mva, "pmax_mw": grid.generators.pmax[own] * mva}
    for prefix, point in points.items():
        # While its bus is whole, a section has the bus's figures.
        which = divided.origin if name == "buses" and not splits(point.plan) else slice(None)
        live |= {prefix + column: values[which] for column, values in _state(name, grid, point).items()}

    columns = fixed | {"in_service": np.isin(np.arange(size), rows)}
    for column, values in live.items():
        columns[column] = spread = np.full(size, np.nan)
        spread[rows] = np.where(np.isfinite(values), values, np.nan)
    return frame(name, {column: values for column, values in columns.items() if values is not None}, size)


def _state(name: str, grid: Network, point: Point) -> Columns:
    mva, own = grid.base_mva, ~grid.generators.is_converter
    if name == "buses":
        return {"vm": point.vm, "va_deg": np.degrees(point.va)} | dict(zip(("lmp", "lmp_q"), point.prices.T / mva))
    if name == "generators":
        return {"pg_mw": point.pg[own] * mva, "qg_mvar": point.qg[own] * mva}
    apparent = np.hypot(point.flows[:, ::2], np.nan_to_num(point.flows[:, 1::2])).max(axis=1)
    loading = np.where(np.isfinite(grid.branches.rating), apparent / grid.branches.rating, np.nan)
    flows = dict(zip(("pf_mw", "qf_mvar", "pt_mw", "qt_mvar"), point.flows.T * mva))
    return flows | {"loading": loading, "flow_price": flow_price(grid, point)}


def polars_schema(columns: Mapping[str, Any]) -> pl.Schema:
    return pl.Schema({
        name: pl.List(pl.Struct(polars_schema(kind[0]))) if isinstance(kind, list) else kind
        for name, kind in columns.items()
    })  # fmt: skip


def frame(name: str, columns: Mapping[str, Any], size: int) -> pl.DataFrame:
    """With all of the table's columns, and null for whatever is unknown."""

    def series(column: str, kind: Any) -> pl.Series:
        values = columns.get(column, [None] * size)
        return pl.Series(column, values, kind if isinstance(values, list) else None, nan_to_null=True).cast(kind)

    return pl.DataFrame([series(column, kind) for column, kind in polars_schema(TABLES[name]).items()])
