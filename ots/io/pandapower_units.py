"""What pandapower's OPF dispatches: limits and costs, in terms of injected power."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ots.errors import InputError
from ots.grid.columns import PIECEWISE, POLYNOMIAL

SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}


@dataclass(frozen=True)
class Unit:
    table: str
    index: int
    element: Any  # its row in pandapower's table
    injection: float
    p: tuple[float, float]
    q: tuple[float, float]
    holds_voltage: bool
    costs: tuple[list[float] | None, list[float] | None]  # MATPOWER's rows, for active and reactive power

    def __str__(self) -> str:
        return f"{self.table} {self.index}"


def value(element: Any, name: str, default: Any) -> Any:
    from pandas import isna

    return default if isna(found := element.get(name)) else found


def read_units(net: Any, source: str) -> list[Unit]:
    return [
        _unit(net, source, table, index, element)
        for table in SIGNS
        for index, element in net[table].iterrows()
        if table in ("ext_grid", "gen") or value(element, "controllable", False)
    ]


def _unit(net: Any, source: str, table: str, index: int, element: Any) -> Unit:
    sign, fixed = SIGNS[table], value(element, "p_mw", 0.0) * value(element, "scaling", 1.0)
    is_slack = table == "ext_grid" or value(element, "slack", False)
    is_free = value(element, "controllable", table == "gen")
    # An empty limit is no limit. A table without the column was made for power flows, and its set points stand.
    p = [
        value(element, name, limit) if is_slack or (is_free and name in element) else fixed
        for name, limit in (("min_p_mw", -math.inf), ("max_p_mw", math.inf))
    ]
    q = [value(element, "min_q_mvar", -math.inf), value(element, "max_q_mvar", math.inf)]
    (pmin, pmax), (qmin, qmax) = ([sign * limit for limit in limits[::sign]] for limits in (p, q))
    active, reactive = (cost_row(net, source, table, index, power, sign) for power in "pq")
    return Unit(table, index, element, sign * fixed, (pmin, pmax), (qmin, qmax), not is_free, (active, reactive))


def dc_line_row(line: Any, from_bus: int, to_bus: int) -> list[float]:
    """As in runopp, the sign of p_mw gives the one direction, and loss_percent is a share of what arrives."""
    share, most = line.loss_percent / 100, value(line, "max_p_mw", math.inf)
    if line.p_mw > 0:
        sent, losses = [line.loss_mw, most], [line.loss_mw / (1 + share), share / (1 + share)]
    else:
        sent, losses = [(line.loss_mw - most) / (1 + share), 0], [line.loss_mw, -share]
    reactive = [
        value(line, f"{side}_q_{end}_mvar", sign * math.inf)
        for end in ("from", "to")
        for side, sign in (("min", -1), ("max", 1))
    ]
    return [from_bus, to_bus, line.in_service, 0, 0, 0, 0, 1, 1, *sent, *reactive, *losses]


def cost_row(net: Any, source: str, table: str, index: int, power: str, sign: int) -> list[float] | None:
    """In terms of `sign` times the element's own power."""
    unit = {"p": "mw", "q": "mvar"}[power]
    polynomials, curves = (
        costs[(costs.et == table) & (costs.element == index)] for costs in (net.poly_cost, net.pwl_cost)
    )
    found = []
    for _, cost in polynomials.iterrows():
        factors = [cost[f"c{power}2_eur_per_{unit}2"], sign * cost[f"c{power}1_eur_per_{unit}"], cost[f"c{power}0_eur"]]
        if power == "p" or any(factors):
            found.append([POLYNOMIAL, 0, 0, 3, *factors])
    for ranges in curves.points[curves.power_type == power]:
        if not all(math.isclose(first[1], second[0]) for first, second in pairwise(ranges)):
            raise InputError(
                f"{source}: {table} {index}: each range of its pwl_cost must start where the last one ends"
            )
        points = [(ranges[0][0], ranges[0][0] * ranges[0][2])]
        for low, high, slope in ranges:
            points.append((high, points[-1][1] + (high - low) * slope))
        found.append([PIECEWISE, 0, 0, len(points), *(number for p, c in points[::sign] for number in (sign * p, c))])
    if len(found) > 1:
        raise InputError(f"{source}: {table} {index} has {len(found)} costs in poly_cost and pwl_cost; keep one")
    return found[0] if found else None
