"""The limits that bind or are broken, before an outage and after one, each with its price."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ots.grid.contingency import MVA_PER_VOLTAGE, Criterion
from ots.grid.loading import base_amperes, nominal_kv, rated_flows
from ots.grid.network import Network
from ots.grid.point import Limit, Point

if TYPE_CHECKING:
    from ots.security.verdict import Verdict

_BINDING = 1e-5  # how near to its limit a value counts as being at it: per unit, or radians
_PRICED = 1e-3  # for each MVA, degree or per unit of voltage; an interior-point solver leaves traces below it


def constraint_rows(
    topology: str, grid: Network, point: Point, criterion: Criterion | None, verdict: "Verdict | None"
) -> list[dict[str, Any]]:
    """Flows first, and among limits of one kind the dearest first."""
    grid = grid.after(point.plan)
    flow_unit = "MW" if np.isnan(point.qg).all() else "MVA"
    limits = [(limit, flow_unit) for limit in (*_before_outages(grid, point), *point.outage_limits)]
    if criterion and verdict:
        priced = {limit[:3] for limit in point.outage_limits} if flow_unit == "MVA" else set()
        broken = [limit for limit in verdict.broken_limits if limit[:3] not in priced]
        limits += [(_at_violation_price(grid, criterion, limit, flow_unit), "MVA") for limit in broken]
    own_units = _OwnUnits(grid, point) if grid.case.is_in_amperes else None
    rows = [{"topology": topology, **_row(grid, criterion, limit, unit, own_units)} for limit, unit in limits]
    return sorted(rows, key=_importance)


def _importance(row: dict[str, Any]) -> tuple[bool, float, float]:
    excess = abs(row["value"] - row["limit"]) / (abs(row["limit"]) or 1.0)
    return row["kind"] != "flow", -round(row["price"] or 0.0, 3), -excess


def _before_outages(grid: Network, point: Point) -> Iterator[Limit]:
    lines = grid.branches
    buses = grid.buses
    apparent = rated_flows(lines, point.flows, point.vm).max(axis=1, initial=0.0)
    flow_prices = point.flow_prices.sum(axis=1)
    is_congested = flow_prices > _PRICED * grid.base_mva
    for k in np.flatnonzero(is_congested | (apparent > lines.rating - _BINDING)).tolist():
        yield Limit(None, "flow", k, apparent[k], lines.rating[k], flow_prices[k])

    across = point.va[lines.from_bus] - point.va[lines.to_bus]
    across[~grid.topology(point.plan).closed] = np.nan
    yield from _at_an_end("angle", across, lines.angle_min, lines.angle_max, point.angle_prices)
    if not np.isnan(point.qg).all():
        yield from _at_an_end("voltage", point.vm, buses.vmin, buses.vmax, point.voltage_prices)


def _at_an_end(
    kind: str, values: np.ndarray, low: np.ndarray, high: np.ndarray, prices: np.ndarray | None
) -> Iterator[Limit]:
    nearer = np.where(values - low < high - values, low, high)
    for i in np.flatnonzero(np.minimum(values - low, high - values) < _BINDING).tolist():
        yield Limit(None, kind, i, values[i], nearer[i], math.nan if prices is None else prices[i])


def _at_violation_price(grid: Network, criterion: Criterion, limit: Limit, flow_unit: str) -> Limit:
    """In AC, easing a limit that is broken saves the price on its violation."""
    if criterion.price is None or flow_unit != "MVA" or limit.outage not in criterion.enforced:
        return limit
    mva = grid.base_mva if limit.kind == "flow" else MVA_PER_VOLTAGE
    return limit._replace(price=criterion.price * mva)


class _OwnUnits:
    """kV, and for a flow those of the end that is nearer to its limit before any outage."""

    def __init__(self, grid: Network, point: Point) -> None:
        self.grid = grid
        self.kv = nominal_kv(grid)
        self.amperes = base_amperes(grid)
        lines = grid.branches
        self.flows = rated_flows(replace(lines, end_weight=np.ones_like(lines.end_weight)), point.flows, point.vm)

    def of(self, limit: Limit, unit: str, scale: float) -> tuple[str, float]:
        if limit.kind == "voltage" and np.isfinite(self.kv[limit.element]):
            return "kV", self.kv[limit.element]
        if unit != "MVA":
            return unit, scale
        lines = self.grid.branches
        k = limit.element
        weights = (lines.end_weight if limit.outage is None else lines.outage_end_weight)[k]
        end = int(np.argmax(weights * (self.flows[k] + 1e-9)))
        if lines.limits_current[k, end] and np.isfinite(self.amperes[k, end]):
            return "A", self.amperes[k, end] / weights[end]
        return unit, scale / weights[end]


def _row(
    grid: Network, criterion: Criterion | None, limit: Limit, flow_unit: str, own_units: _OwnUnits | None
) -> dict[str, Any]:
    units = {"flow": (flow_unit, grid.base_mva), "angle": ("deg", math.degrees(1)), "voltage": ("pu", 1.0)}
    unit, scale = own_units.of(limit, *units[limit.kind]) if own_units else units[limit.kind]
    if limit.kind == "voltage":
        identifier = grid.id("bus", limit.element)
        label = f"bus {grid.buses.number[limit.element]}"
    else:
        identifier = grid.id("branch", limit.element)
        label = grid.case.short_label(grid.branches.row[limit.element])
    outage = criterion.contingencies[limit.outage] if criterion and limit.outage is not None else None
    return {
        "contingency": outage and outage.label,
        "kind": limit.kind,
        "id": identifier,
        "label": label,
        "branch": None if limit.kind == "voltage" else int(grid.branches.row[limit.element]) + 1,
        "value": float(limit.value * scale),
        "limit": float(limit.limit * scale),
        "unit": unit,
        "price": None if math.isnan(limit.price) else float(limit.price / scale),
    }
