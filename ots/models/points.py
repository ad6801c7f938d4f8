"""Operating points out of a model's variables, and starting values into them."""

import math
from typing import Any

import numpy as np
from pyomo.core import value

from ots.grid.angles import angles_along_a_tree, whole_turns
from ots.grid.network import Network, Plan
from ots.grid.point import Point
from ots.models.model import Model


def read_plan(m: Model) -> Plan:
    return m.problem.opened | {k for k, z in m["z"].items() if z.value < 0.5}


def read_point(m: Model, cost: float, duals: dict[Any, float]) -> Point:
    grid, plan, dc = m.grid, read_plan(m), m.problem.formulation.physics == "dc"
    flows = np.array([[value(flow) for flow in flows] for flows in m.flows]).reshape(len(m.lines), 1 if dc else 4)
    flows[list(plan)] = 0.0
    if dc:
        flows = flows * [1, np.nan, -1, np.nan]

    def dual(name: str, key: Any, missing: float) -> float:
        return duals.get(m[name][key], math.nan) if key in m[name] else missing

    prices = np.array([[dual(name, bus.index, math.nan) for name in ("p_balance", "q_balance")] for bus in m.buses])
    for number, cut in enumerate(m.problem.cuts):
        if cut.per_demand is not None:
            prices -= dual("cut", number, 0.0) * cut.per_demand
    flow_prices = np.zeros((len(m.lines), 2))
    for k, line in enumerate(m.lines):
        if line.rating < math.inf and k not in plan:
            if dc:
                flow_prices[k] = np.array([-1, 1]) * dual("rating", k, 0.0)
            else:  # the dual of (43) belongs to the squared flow
                flow_prices[k] = [-2 * line.rating * dual("rating", (k, end), 0.0) for end in (0, 1)]
    # An interior-point solver leaves a trace of price on limits that do not bind.
    loading = np.hypot(flows[:, ::2], np.nan_to_num(flows[:, 1::2])) / grid.branches.rating[:, None]
    flow_prices = np.where(loading < 1 - 1e-3, 0.0, np.maximum(flow_prices, 0.0))

    gens = grid.generators
    return Point(
        plan=plan,
        cost=cost - m.problem.excess_price * float(_values(m, "excess").sum()),
        vm=np.sqrt([max(value(w), 0.0) for w in m.w]),
        va=_bus_angles(m, plan),
        pg=np.clip(_values(m, "pg"), gens.pmin, gens.pmax),
        qg=np.full(len(gens), np.nan) if dc else np.clip(_values(m, "qg"), gens.qmin, gens.qmax),
        flows=flows,
        prices=prices,
        flow_prices=flow_prices,
    )


def _values(m: Model, name: str) -> np.ndarray:
    return np.array([variable.value for variable in m[name].values()], dtype=float)


def _bus_angles(m: Model, plan: Plan) -> np.ndarray:
    if m["theta"]:
        theta = _values(m, "theta")
        return unwound(m.grid, theta, plan) if m.problem.formulation.physics == "polar" else theta
    across = np.arctan2(_values(m, "s"), _values(m, "c"))
    return unwound(m.grid, angles_along_a_tree(m.grid.graph, across, m.grid.buses.is_reference, plan), plan)


def unwound(grid: Network, angles: np.ndarray, plan: Plan) -> np.ndarray:
    """The same voltages, without the whole turns by which a solver may end away from the branches' limits."""
    lines = grid.branches
    turns = whole_turns(angles[lines.from_bus] - angles[lines.to_bus] - (lines.angle_min + lines.angle_max) / 2)
    return angles - angles_along_a_tree(grid.graph, turns, grid.buses.is_reference, plan) if turns.any() else angles


def _set(m: Model, name: str, values: Any) -> None:
    for key, variable in m[name].items():
        if math.isfinite(values[key]):
            variable.set_value(float(values[key]), skip_validation=True)


def start_near(m: Model, point: Point) -> None:
    """Start from the voltages and dispatch of a point that any formulation found."""
    lines, vm = m.grid.branches, point.vm
    across = point.va[lines.from_bus] - point.va[lines.to_bus]
    product = vm[lines.from_bus] * vm[lines.to_bus] * np.exp(1j * across)
    values = {"theta": point.va, "v": vm, "w": vm**2, "pg": point.pg, "qg": point.qg}
    for name, column in (values | {"c": product.real, "s": product.imag, "delta": across, "flow": point.flows}).items():
        _set(m, name, column)


def start_at(m: Model, solved: Model) -> None:
    """Give a switching model a complete solution: that of the same problem solved with a plan fixed."""
    plan, dc = read_plan(solved), m.problem.formulation.physics == "dc"
    closed = m.grid.closed(plan)
    start_near(m, read_point(solved, math.nan, {}))
    for name in ("pg", "qg", "piece", "c", "s", "delta"):
        if solved[name]:
            _set(m, name, {key: variable.value for key, variable in solved[name].items()})
    _set(m, "z", closed)
    for name, ends in (("wf", m.grid.branches.from_bus), ("wt", m.grid.branches.to_bus)):
        _set(m, name, closed * np.array([value(m.w[bus]) for bus in ends]))
    for k in plan if not dc else ():
        _rest(m, k)
    _send_goods(m, plan)


def _send_goods(m: Model, plan: Plan) -> None:
    """The made-up flow that shows the plan to be connected."""
    good, needed = np.zeros(len(m.lines)), np.zeros(len(m.buses))
    group = m.grid.graph.islands(m.problem.switchable)
    needed[list(set(group))] = 1
    # This tree keeps every group in one piece, so that each takes its unit over a single switch.
    loose = {*plan, *m.grid.graph.openable(sorted(m.problem.switchable - plan), plan)}
    for bus, k, parent in m.grid.graph.forest(loose, np.flatnonzero(m.grid.buses.is_reference).tolist())[::-1]:
        if k >= 0:
            good[k] = needed[bus] if m.lines[k].to_bus == bus else -needed[bus]
            needed[parent] += needed[bus]
    _set(m, "good", good)


def _rest(m: Model, k: int) -> None:
    """An open branch's own variables, where the solved model had no use for them."""
    line, switching = m.lines[k], m.problem.formulation.switching
    if switching == "big_m" and m.problem.big_m:
        return
    angle = min(max(line.shift, line.angle_min), line.angle_max)
    size = 0.0 if switching == "hull" else math.sqrt(value(m.w[line.from_bus] * m.w[line.to_bus]))
    delta = math.tan(angle) if m.problem.formulation.link == "mccormick" else angle
    for name, number in (("c", size * math.cos(angle)), ("s", size * math.sin(angle)), ("delta", delta)):
        if k in m[name]:
            m[name][k].set_value(number, skip_validation=True)
