"""A run's figures by bus, branch and generator: every row of the case, in its own numbers and units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ots.grid.columns import BRANCH, BUS, GEN
from ots.grid.loading import base_amperes, end_powers, loadings, nominal_kv, thermal_ratings
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.grid.shortage import shortages
from ots.results.market import flow_price
from ots.results.schema import Columns
from ots.stations.busbars import busbars_by_bus

Points = Mapping[str, Point]  # by the prefix of their columns


def bus_columns(grid: Network, points: Points) -> Columns:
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
        "in_service": _marked(rows, len(source)),
        "section_of": np.where(source == np.arange(len(source)), np.nan, numbers),
        "x": x,
        "y": y,
    }
    if case.bus_names:
        columns["name"] = [case.bus_names[row] for row in source]
    if case.stations:
        busbars = busbars_by_bus(divided)
        columns["busbars"] = [busbars.get(number, []) for number in columns["bus"].tolist()]

    figures = {"pd_mw": divided.buses.pd * grid.base_mva, "qd_mvar": divided.buses.qd * grid.base_mva}
    for prefix, point in points.items():
        # While its bus is whole, a section has the bus's figures.
        bus = divided.origin if len(point.vm) == len(grid.buses) else slice(None)
        figures[f"{prefix}vm"] = point.vm[bus]
        if case.is_in_amperes:
            figures["nominal_kv"] = nominal_kv(divided)
            figures[f"{prefix}v_kv"] = point.vm[bus] * figures["nominal_kv"]
        figures[f"{prefix}va_deg"] = np.degrees(point.va[bus])
        figures[f"{prefix}lmp"] = point.prices[bus, 0] / grid.base_mva
        figures[f"{prefix}lmp_q"] = point.prices[bus, 1] / grid.base_mva
        if grid.generators.is_shortage.any():
            by_bus = np.bincount(grid.after(point.plan).generators.bus, shortages(grid, point), len(divided.buses))
            figures[f"{prefix}shortage_mw"] = by_bus * grid.base_mva
    return columns | _spread(figures, rows, len(source))


def branch_columns(grid: Network, points: Points) -> Columns:
    case = grid.case
    size = len(case.branch)
    rows = grid.branches.row

    def at(branches: Any) -> np.ndarray:
        return _marked(rows[sorted(branches)], size)

    columns: dict[str, Any] = {
        "id": case.ids["branch"],
        "label": case.short_labels,
        "branch": np.arange(1, size + 1),
        "from_bus": case.branch[:, BRANCH.F_BUS],
        "to_bus": case.branch[:, BRANCH.T_BUS],
        "in_service": at(range(len(rows))) & ~at(grid.initially_open),
        "under_maintenance": _marked(list(case.under_maintenance), size),
    }
    if "" in points:
        opened = grid.topology(_plan(points)).opened
        columns["opened"] = at(opened - grid.initially_open)
        columns["closed"] = at(grid.initially_open - opened)

    figures = {"rating_mva": thermal_ratings(grid) * grid.base_mva}
    if case.is_in_amperes:
        weights = np.where(
            grid.branches.limits_current & (grid.branches.end_weight > 0), grid.branches.end_weight, np.nan
        )
        figures["from_rating_a"], figures["to_rating_a"] = (
            thermal_ratings(grid)[:, None] / weights * base_amperes(grid)
        ).T
    for prefix, point in points.items():
        lines = grid.after(point.plan).branches
        powers = end_powers(lines, point.flows, point.vm)
        for name, flows in zip(("pf_mw", "qf_mvar", "pt_mw", "qt_mvar"), powers.view(float).T):
            figures[prefix + name] = flows * grid.base_mva
        if case.is_in_amperes:
            currents = np.abs(powers) / point.vm[lines.ends] * base_amperes(grid)
            figures[f"{prefix}if_a"], figures[f"{prefix}it_a"] = currents.T
        figures[f"{prefix}loading"] = loadings(grid, point)
        figures[f"{prefix}flow_price"] = flow_price(grid, point)
    return columns | _spread(figures, rows, size)


def generator_columns(grid: Network, points: Points) -> Columns:
    case = grid.case
    size = len(case.gen)
    rows = grid.rows("gen")
    own = grid.generators.is_generator
    columns = {
        "id": case.ids["gen"],
        "generator": np.arange(1, size + 1),
        "bus": case.gen[:, GEN.GEN_BUS],
        "in_service": _marked(rows, size),
    }
    powers = {"pmin_mw": grid.generators.pmin, "pmax_mw": grid.generators.pmax}
    for prefix, point in points.items():
        powers[f"{prefix}pg_mw"] = point.pg
        powers[f"{prefix}qg_mvar"] = point.qg
    figures = {name: values[own] * grid.base_mva for name, values in powers.items()}
    return columns | _spread(figures, rows, size)


def _plan(points: Points) -> Plan:
    return points[""].plan if "" in points else NO_ACTIONS


def _marked(rows: Any, size: int) -> np.ndarray:
    marks = np.zeros(size, dtype=bool)
    marks[rows] = True
    return marks


def _spread(figures: Mapping[str, np.ndarray], rows: np.ndarray, size: int) -> dict[str, np.ndarray]:
    """From the network's indices to the table's rows. The other rows, and infinite figures, are unknown."""
    table = np.full((len(figures), size), np.nan)
    table[:, rows] = list(figures.values())
    table[np.isinf(table)] = np.nan
    return dict(zip(figures, table))
