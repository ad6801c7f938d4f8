"""A run's figures by bus, branch and generator: every row of the case, in its own numbers and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ots.grid.columns import BRANCH, BUS, GEN
from ots.grid.loading import loadings, thermal_ratings
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.results.market import flow_price
from ots.results.schema import TABLES

Points = Mapping[str, Point]  # by the prefix of their columns


def bus_table(grid: Network, points: Points) -> pl.DataFrame:
    """The plan's new sections follow the case's buses."""
    case = grid.case
    divided = grid.after(_plan(points))
    sections = range(len(grid.buses), len(divided.buses))
    source = np.append(np.arange(len(case.bus)), divided.buses.row[sections])  # by row of the table, that of the case
    numbers = case.bus[source, BUS.BUS_I]
    rows = np.append(grid.buses.row, np.arange(len(case.bus), len(source)))
    coordinates = [case.coordinates.get(number, (np.nan, np.nan)) for number in numbers]
    x, y = np.array(coordinates).T.copy()
    columns: dict[str, Any] = {
        "id": [*case.ids["bus"], *(divided.id("bus", section) for section in sections)],
        "bus": np.append(case.bus[:, BUS.BUS_I], divided.buses.number[sections]),
        "in_service": np.isin(np.arange(len(source)), rows),
        "section_of": np.where(source == np.arange(len(source)), np.nan, numbers),
        "x": x,
        "y": y,
    }
    if case.bus_names:
        columns["name"] = [case.bus_names[row] for row in source]

    figures = {"pd_mw": divided.buses.pd * grid.base_mva, "qd_mvar": divided.buses.qd * grid.base_mva}
    for prefix, point in points.items():
        # While its bus is whole, a section has the bus's figures.
        bus = divided.origin if len(point.vm) == len(grid.buses) else slice(None)
        figures[f"{prefix}vm"] = point.vm[bus]
        figures[f"{prefix}va_deg"] = np.degrees(point.va[bus])
        figures[f"{prefix}lmp"] = point.prices[bus, 0] / grid.base_mva
        figures[f"{prefix}lmp_q"] = point.prices[bus, 1] / grid.base_mva
    return frame("buses", columns | _spread(figures, rows, len(source)), len(source))


def branch_table(grid: Network, points: Points) -> pl.DataFrame:
    case = grid.case
    size = len(case.branch)
    rows = grid.branches.row

    def at(branches: Any) -> np.ndarray:
        return np.isin(np.arange(size), rows[sorted(branches)])

    columns: dict[str, Any] = {
        "id": case.ids["branch"],
        "label": [case.short_label(row) for row in range(size)],
        "branch": np.arange(1, size + 1),
        "from_bus": case.branch[:, BRANCH.F_BUS],
        "to_bus": case.branch[:, BRANCH.T_BUS],
        "in_service": at(range(len(rows))) & ~at(grid.initially_open),
        "under_maintenance": np.isin(np.arange(size), list(case.under_maintenance)),
    }
    if "" in points:
        opened = grid.topology(_plan(points)).opened
        columns["opened"] = at(opened - grid.initially_open)
        columns["closed"] = at(grid.initially_open - opened)

    figures = {"rating_mva": thermal_ratings(grid) * grid.base_mva}
    for prefix, point in points.items():
        for name, flows in zip(("pf_mw", "qf_mvar", "pt_mw", "qt_mvar"), point.flows.T):
            figures[prefix + name] = flows * grid.base_mva
        figures[f"{prefix}loading"] = loadings(grid, point)
        figures[f"{prefix}flow_price"] = flow_price(grid, point)
    return frame("branches", columns | _spread(figures, rows, size), size)


def generator_table(grid: Network, points: Points) -> pl.DataFrame:
    case = grid.case
    size = len(case.gen)
    rows = grid.rows("gen")
    own = ~grid.generators.is_converter
    columns = {
        "id": case.ids["gen"],
        "generator": np.arange(1, size + 1),
        "bus": case.gen[:, GEN.GEN_BUS],
        "in_service": np.isin(np.arange(size), rows),
    }
    powers = {"pmin_mw": grid.generators.pmin, "pmax_mw": grid.generators.pmax}
    for prefix, point in points.items():
        powers[f"{prefix}pg_mw"] = point.pg
        powers[f"{prefix}qg_mvar"] = point.qg
    figures = {name: values[own] * grid.base_mva for name, values in powers.items()}
    return frame("generators", columns | _spread(figures, rows, size), size)


def _plan(points: Points) -> Plan:
    return points[""].plan if "" in points else NO_ACTIONS


def _spread(figures: Mapping[str, np.ndarray], rows: np.ndarray, size: int) -> dict[str, np.ndarray]:
    """From the network's indices to the table's rows. The other rows, and infinite figures, are unknown."""
    columns = {}
    for name, values in figures.items():
        columns[name] = np.full(size, np.nan)
        columns[name][rows] = np.where(np.isfinite(values), values, np.nan)
    return columns


def polars_schema(columns: Mapping[str, Any]) -> pl.Schema:
    def polars_type(kind: Any) -> Any:
        return pl.List(pl.Struct(polars_schema(kind[0]))) if isinstance(kind, list) else kind

    return pl.Schema({name: polars_type(kind) for name, kind in columns.items()})


def frame(name: str, columns: Mapping[str, Any], size: int) -> pl.DataFrame:
    """With all of the table's columns, and null for whatever is unknown."""

    def series(column: str, kind: Any) -> pl.Series:
        values = columns.get(column, [None] * size)
        return pl.Series(column, values, kind if isinstance(values, list) else None, nan_to_null=True).cast(kind)

    return pl.DataFrame([series(column, kind) for column, kind in polars_schema(TABLES[name]).items()])
