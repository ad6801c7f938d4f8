"""Operating points out of a model's variables, and starting values into them."""

import math
from typing import Any

import numpy as np
from pyomo.core import value

from ots.grid.angles import angles_along_a_tree, unwound
from ots.grid.plan import Plan, openings
from ots.grid.point import Point, where_binding
from ots.models.mccormick import pieces_at
from ots.models.model import Model


def read_plan(m: Model) -> Plan:
    return m.problem.taken | {k for k, z in m["z"].items() if z.value < 0.5}


def read_pieces(m: Model) -> tuple[int, ...]:
    picked = {k: piece for (k, piece), binary in m["in_piece"].items() if binary.value > 0.5}
    return tuple(picked.get(k, 0) for k in range(len(m.lines))) if picked else ()


def read_point(m: Model, cost: float, duals: dict[Any, float]) -> Point:
    grid, plan, dc = m.grid, read_plan(m), m.problem.formulation.physics == "dc"
    flows = np.array([[value(flow) for flow in flows] for flows in m.flows]).reshape(len(m.lines), 1 if dc else 4)
    flows[openings(plan)] = 0.0
    if dc:
        flows = flows * [1, np.nan, -1, np.nan]

    def dual(name: str, key: Any, missing: float) -> float:
        return duals.get(m[name][key], math.nan) if key in m[name] else missing

    prices = np.array([[dual(name, bus.index, math.nan) for name in ("p_balance", "q_balance")] for bus in m.buses])
    flow_prices = np.zeros((len(m.lines), 2))
    for k, line in enumerate(m.lines):
        if line.rating < math.inf and k not in plan:
            if dc:
                flow_prices[k] = np.array([-1, 1]) * dual("rating", k, 0.0)
            else:  # the dual of (43) belongs to the squared flow
                flow_prices[k] = [-2 * line.rating * dual("rating", (k, end), 0.0) for end in (0, 1)]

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
        flow_prices=where_binding(flow_prices, flows, grid.branches.rating),
    )


def _values(m: Model, name: str) -> np.ndarray:
    return np.array([variable.value for variable in m[name].values()], dtype=float)


def _bus_angles(m: Model, plan: Plan) -> np.ndarray:
    graph, roots, angles = m.grid.graph, m.grid.buses.is_reference, _values(m, "theta")
    if not m["theta"]:
        angles = angles_along_a_tree(graph, np.arctan2(_values(m, "s"), _values(m, "c")), roots, plan)
    elif m.problem.formulation.physics != "polar":
        return angles
    return unwound(graph, angles, m.grid.branches.middle_angle, roots, plan)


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


def duals_of(m: Model, point: Point) -> dict[Any, float]:
    """Those of the balances and ratings of an AC model that give the point's prices."""
    duals = {
        row: point.prices[bus, n] for n, name in enumerate(("p_balance", "q_balance")) for bus, row in m[name].items()
    }
    return duals | {row: -point.flow_prices[key] / (2 * m.lines[key[0]].rating) for key, row in m["rating"].items()}


def start_at(m: Model, solved: Model) -> None:
    """Give a switching model a complete solution: that of the same problem solved with a plan fixed."""
    plan, dc = read_plan(solved), m.problem.formulation.physics == "dc"
    closed = m.grid.closed(plan)
    start_near(m, read_point(solved, math.nan, {}))
    for name in ("pg", "qg", "piece", "c", "s", "delta", "v", "turn", "mix", "cosine", "sine"):
        if solved[name]:
            _set(m, name, {key: solved[name][key].value if key in solved[name] else 0.0 for key in m[name]})
    _set(m, "z", closed)
    for name, ends in (("wf", m.grid.branches.from_bus), ("wt", m.grid.branches.to_bus)):
        _set(m, name, closed * np.array([value(m.w[bus]) for bus in ends]))
    _set(m, "absent", {(k, end): (k in plan) * value(m.w[m.grid.graph.ends[k][end]]) for k, end in m["absent"]})
    for k in openings(plan) if not dc else ():
        _rest(m, k)
    _send_goods(m, plan)
    if m["in_piece"]:
        nearest = pieces_at(m.lines, m.problem.pieces, _values(m, "delta"))
        for k, piece in m["in_piece"]:
            is_idle = k in plan and not m.problem.big_m
            share = float(piece == (nearest if is_idle else solved.problem.chosen_pieces)[k])
            for name, whole in (("in_piece", 1), ("piece_c", m["c"][k].value), ("piece_delta", m["delta"][k].value)):
                m[name][k, piece].set_value(share * whole, skip_validation=True)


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
