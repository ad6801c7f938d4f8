"""What pandapower's OPF dispatches: set points, limits and costs, in terms of injected power."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ots.errors import InputError
from ots.grid.columns import PIECEWISE, POLYNOMIAL

SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}

Limits = tuple[float, float]
CostRow = list[float] | None  # MATPOWER's


@dataclass(frozen=True)
class Unit:
    table: str
    index: int
    element: Any  # its row in pandapower's table
    injection: complex  # at its set point
    p: Limits
    q: Limits
    is_slack: bool
    is_controllable: bool
    costs: tuple[CostRow, CostRow]  # of active and of reactive power

    def __str__(self) -> str:
        return f"{self.table} {self.index}"

    @property
    def has_voltage_setting(self) -> bool:
        return self.table in ("ext_grid", "gen")


def value(element: Any, name: str | int, default: Any) -> Any:
    from pandas import isna

    found = element.get(name)
    return default if isna(found) else found


def read_units(net: Any, source: str) -> list[Unit]:
    return [
        _unit(net, source, table, index, element)
        for table in SIGNS
        for index, element in net[table].iterrows()
        if table in ("ext_grid", "gen") or value(element, "controllable", False)
    ]


def _unit(net: Any, source: str, table: str, index: int, element: Any) -> Unit:
    sign = SIGNS[table]
    set_point = complex(value(element, "p_mw", 0.0), value(element, "q_mvar", 0.0)) * value(element, "scaling", 1.0)
    is_slack = table == "ext_grid" or bool(value(element, "slack", False))
    is_controllable = bool(value(element, "controllable", table == "gen"))

    def real_limit(name: str, no_limit: float) -> float:
        """An empty limit is no limit. A table without the column was made for power flows, and its set points stand."""
        if is_slack or (is_controllable and name in element):
            return float(value(element, name, no_limit))
        return float(set_point.real)

    def injected(lowest: float, highest: float) -> Limits:
        return (lowest, highest) if sign > 0 else (-highest, -lowest)

    q = injected(value(element, "min_q_mvar", -math.inf), value(element, "max_q_mvar", math.inf))
    injection = sign * set_point
    if table in ("ext_grid", "gen"):  # it has no reactive set point, but equal limits are one
        injection = complex(injection.real, min(max(0.0, q[0]), q[1]))
    return Unit(
        table=table,
        index=index,
        element=element,
        injection=injection,
        p=injected(real_limit("min_p_mw", -math.inf), real_limit("max_p_mw", math.inf)),
        q=q,
        is_slack=is_slack,
        is_controllable=is_controllable,
        costs=(cost_row(net, source, table, index, "p", sign), cost_row(net, source, table, index, "q", sign)),
    )


def dc_line_row(line: Any, from_bus: int, to_bus: int) -> list[float]:
    """As in runopp, the sign of p_mw gives the one direction, and loss_percent is a share of what arrives."""
    share = line.loss_percent / 100
    most = value(line, "max_p_mw", math.inf)
    if line.p_mw > 0:
        sent = [line.loss_mw, most]
        losses = [line.loss_mw / (1 + share), share / (1 + share)]
    else:
        sent = [(line.loss_mw - most) / (1 + share), 0]
        losses = [line.loss_mw, -share]
    return [from_bus, to_bus, line.in_service, 0, 0, 0, 0, 1, 1, *sent, *dc_line_reactive_limits(line), *losses]


def dc_line_reactive_limits(line: Any) -> list[float]:
    return [
        value(line, "min_q_from_mvar", -math.inf),
        value(line, "max_q_from_mvar", math.inf),
        value(line, "min_q_to_mvar", -math.inf),
        value(line, "max_q_to_mvar", math.inf),
    ]


def cost_row(net: Any, source: str, table: str, index: int, power: str, sign: int) -> CostRow:
    """In terms of `sign` times the element's own `power`, which is 'p' or 'q'."""

    def own(costs: Any) -> Any:
        return costs[(costs.et == table) & (costs.element == index)]

    unit = {"p": "mw", "q": "mvar"}[power]
    found = []
    for _, cost in own(net.poly_cost).iterrows():
        quadratic = cost[f"c{power}2_eur_per_{unit}2"]
        linear = sign * cost[f"c{power}1_eur_per_{unit}"]
        constant = cost[f"c{power}0_eur"]
        factors = [quadratic, linear, constant]
        if power == "p" or any(factors):
            found.append([POLYNOMIAL, 0, 0, 3, *factors])
    curves = own(net.pwl_cost)
    for ranges in curves.points[curves.power_type == power]:
        if not all(math.isclose(first[1], second[0]) for first, second in pairwise(ranges)):
            raise InputError(
                f"{source}: {table} {index}: each range of its pwl_cost must start where the last one ends"
            )
        found.append(_piecewise_row(ranges, sign))
    if len(found) > 1:
        raise InputError(f"{source}: {table} {index} has {len(found)} costs in poly_cost and pwl_cost; keep one")
    return found[0] if found else None


def _piecewise_row(ranges: list[list[float]], sign: int) -> list[float]:
    """Each range is its lowest power, its highest, and the price between them."""
    start, _, first_price = ranges[0]
    points = [(start, start * first_price)]
    for low, high, price in ranges:
        points.append((high, points[-1][1] + (high - low) * price))
    row: list[float] = [PIECEWISE, 0, 0, len(points)]
    if sign < 0:
        points.reverse()  # so that the injected power rises
    for power, cost in points:
        row += [sign * power, cost]
    return row
