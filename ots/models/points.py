"""Operating points out of a model's variables, and starting values into them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import value

from ots.grid.angles import angles_along_a_tree, unwound
from ots.grid.loading import where_binding
from ots.grid.plan import Plan
from ots.grid.point import Limit, Point
from ots.models.mccormick import pieces_at
from ots.models.model import Model, Row

Duals = dict[Any, float]
_LEAST_PRICE = 1e-3  # $/MWh; a limit with a lower one does not count as binding


def read_plan(m: Model) -> Plan:
    return m.problem.taken | {action for action, is_taken in m.taken.items() if value(is_taken) > 0.5}


def read_pieces(m: Model) -> tuple[int, ...]:
    picked = {k: piece for (k, piece), binary in m["in_piece"].items() if binary.value > 0.5}
    return tuple(picked.get(k, 0) for k in range(len(m.lines))) if picked else ()


def read_point(m: Model, cost: float, duals: Duals) -> Point:
    grid = m.grid
    gens = grid.generators
    dc = m.problem.formulation.physics == "dc"
    is_polar = m.problem.formulation.physics == "polar"
    plan = read_plan(m)
    opened = grid.topology(plan).opened
    flows = _flows(m, opened)
    prices = [[_dual(m, duals, name, bus.index, math.nan) for name in ("p_balance", "q_balance")] for bus in m.buses]
    vm = np.sqrt([max(value(w), 0.0) for w in m.w])
    return Point(
        plan=plan,
        cost=cost - m.problem.excess_price * float(_values(m, "excess").sum()),
        vm=vm,
        va=_bus_angles(m, opened),
        pg=np.clip(_values(m, "pg"), gens.pmin, gens.pmax),
        qg=np.full(len(gens), np.nan) if dc else np.clip(_values(m, "qg"), gens.qmin, gens.qmax),
        flows=flows,
        prices=np.array(prices),
        flow_prices=where_binding(_flow_prices(m, duals, opened, vm), grid.branches, flows, vm),
        voltage_prices=np.abs([duals.get(id(v), math.nan) for v in m["v"].values()]) if is_polar else None,
        angle_prices=np.abs([_dual(m, duals, "angle", k) for k in range(len(m.lines))]) if is_polar or dc else None,
        outage_limits=tuple(_priced_cuts(m, flows[:, 0], duals)),
    )


def shortage_rounding(m: Model) -> float:
    """What the objective lacks because a solver ends just outside a limit. At a shortage price that is dollars."""
    gens = m.grid.generators
    if not gens.is_shortage.any():
        return 0.0
    solved = _values(m, "pg")
    within = np.clip(solved, gens.pmin, gens.pmax)
    curves = (cost for cost in m.grid.costs if gens.is_shortage[cost.generator])
    return float(sum(cost(within[cost.generator]) - cost(solved[cost.generator]) for cost in curves))


def _flows(m: Model, opened: set[int]) -> np.ndarray:
    """By branch: pf, qf, pt and qt. DC has no reactive power."""
    dc = m.problem.formulation.physics == "dc"
    flows = np.array([[value(flow) for flow in of_line] for of_line in m.flows]).reshape(len(m.lines), 1 if dc else 4)
    flows[list(opened)] = 0.0
    return flows * [1, np.nan, -1, np.nan] if dc else flows


def _dual(m: Model, duals: Duals, name: str, key: Any, if_unconstrained: float = 0.0) -> float:
    """NaN if the solver gave none."""
    return duals.get(m[name][key], math.nan) if key in m[name] else if_unconstrained


def _flow_prices(m: Model, duals: Duals, opened: set[int], vm: np.ndarray) -> np.ndarray:
    """By branch and end."""
    prices = np.zeros((len(m.lines), 2))
    for k, line in enumerate(m.lines):
        if line.rating == math.inf or k in opened:
            continue
        if m.problem.formulation.physics == "dc":
            dual = _dual(m, duals, "rating", k)
            prices[k] = -dual, dual
        else:  # the dual of (43) belongs to the squared flow
            prices[k] = [-_rating_slope(line, end, vm) * _dual(m, duals, "rating", (k, end)) for end in (0, 1)]
    return prices


def _rating_slope(line: Row, end: int, vm: np.ndarray) -> float:
    """How fast the squared flow that (43) allows rises with the rating."""
    return 2 * line.rating * (vm[(line.from_bus, line.to_bus)[end]] ** 2 if line.limits_current[end] else 1.0)


def _priced_cuts(m: Model, flows: np.ndarray, duals: Duals) -> Iterator[Limit]:
    for number, constraint in m["cut"].items():
        cut = m.problem.cuts[number]
        price = abs(duals.get(constraint, 0.0))
        if price > _LEAST_PRICE * m.grid.base_mva:
            after = flows[list(cut.branches)] @ cut.factors
            yield Limit(cut.outage, "flow", cut.branches[0], after, cut.high, price)


def _values(m: Model, name: str) -> np.ndarray:
    return np.array([variable.value for variable in m[name].values()], dtype=float)


def _bus_angles(m: Model, opened: set[int]) -> np.ndarray:
    """A model without any gets them from its branches' angles, along a tree."""
    graph = m.grid.graph
    roots = m.grid.buses.is_reference
    angles = _values(m, "theta")
    if not m["theta"]:
        angles = angles_along_a_tree(graph, np.arctan2(_values(m, "s"), _values(m, "c")), roots, opened)
    elif m.problem.formulation.physics != "polar":
        return angles
    return unwound(graph, angles, m.grid.branches.middle_angle, roots, opened)


def _set(m: Model, name: str, values: Any) -> None:
    for key, variable in m[name].items():
        if math.isfinite(values[key]):
            variable.set_value(float(values[key]), skip_validation=True)


def start_near(m: Model, point: Point) -> None:
    """Start from the voltages and dispatch of a point that any formulation found."""
    lines = m.grid.branches
    across = point.va[lines.from_bus] - point.va[lines.to_bus]
    product = point.vm[lines.from_bus] * point.vm[lines.to_bus] * np.exp(1j * across)
    columns = {
        "theta": point.va,
        "v": point.vm,
        "w": point.vm**2,
        "pg": point.pg,
        "qg": point.qg,
        "c": product.real,
        "s": product.imag,
        "delta": across,
        "flow": point.flows,
    }
    for name, column in columns.items():
        _set(m, name, column)


def duals_of(m: Model, point: Point) -> Duals:
    """Those of the balances and ratings of an AC model that give the point's prices."""
    duals = {}
    for column, name in enumerate(("p_balance", "q_balance")):
        for bus, constraint in m[name].items():
            duals[constraint] = point.prices[bus, column]
    for (k, end), constraint in m["rating"].items():
        duals[constraint] = -point.flow_prices[k, end] / _rating_slope(m.lines[k], end, point.vm)
    return duals


def start_at(m: Model, solved: Model) -> None:
    """Give a switching model a complete solution: that of the same problem solved with a plan fixed."""
    plan = read_plan(solved)
    opened = m.grid.topology(plan).opened
    start_near(m, read_point(solved, math.nan, {}))
    for name in ("pg", "qg", "piece", "c", "s", "delta", "v", "turn", "mix", "cosine", "sine"):
        if solved[name]:
            _set(m, name, {key: solved[name][key].value if key in solved[name] else 0.0 for key in m[name]})
    _set(m, "z", m.grid.closed(opened))
    for k, actions in m.problem.freedom.shifts.items():
        for number, action in enumerate(actions):
            m["is_at"][k, number].set_value(int(action in plan))
    _start_voltage_copies(m, opened)
    if m.problem.formulation.physics != "dc":
        for k in sorted(opened):
            _start_open_branch(m, k)
    _start_commodity(m, opened)
    if m["in_piece"]:
        _start_pieces(m, solved.problem.chosen_pieces, opened)


def _start_voltage_copies(m: Model, opened: set[int]) -> None:
    is_closed = m.grid.closed(opened)
    w = np.array([value(square) for square in m.w])[m.grid.graph.end_buses]  # by end and branch
    _set(m, "wf", np.where(is_closed, w[0], 0.0))
    _set(m, "wt", np.where(is_closed, w[1], 0.0))
    _set(m, "absent", np.where(is_closed, 0.0, w).T)


def _start_pieces(m: Model, chosen: tuple[int, ...], opened: set[int]) -> None:
    nearest = pieces_at(m.lines, m.problem.pieces, _values(m, "delta"))
    for k, piece in m["in_piece"]:
        is_idle = k in opened and not m.problem.big_m
        share = float(piece == (nearest[k] if is_idle else chosen[k]))
        for name, whole in (("in_piece", 1), ("piece_c", m["c"][k].value), ("piece_delta", m["delta"][k].value)):
            m[name][k, piece].set_value(share * whole, skip_validation=True)


def _start_commodity(m: Model, opened: set[int]) -> None:
    """The single-commodity flow that shows the plan to be connected."""
    graph = m.grid.graph
    needed = np.zeros(len(m.buses))
    needed[list(set(graph.islands(m.problem.switchable | opened)))] = 1  # at one bus of each group
    # This tree keeps every group in one piece, so that each takes its unit over a single switch.
    unused = {*opened, *graph.openable(sorted(m.problem.switchable - opened), opened)}
    tree = graph.forest(unused, np.flatnonzero(m.grid.buses.is_reference).tolist())
    carried = np.zeros(len(m.lines))
    for bus, k, parent in reversed(tree):
        if k >= 0:
            carried[k] = needed[bus] if m.lines[k].to_bus == bus else -needed[bus]
            needed[parent] += needed[bus]
    _set(m, "good", carried)


def _start_open_branch(m: Model, k: int) -> None:
    """Its own variables, where the solved model had no use for them."""
    line = m.lines[k]
    formulation = m.problem.formulation
    if formulation.switching == "big_m" and m.problem.big_m:
        return
    angle = min(max(line.shift, line.angle_min), line.angle_max)
    size = 0.0 if formulation.switching == "hull" else math.sqrt(value(m.w[line.from_bus] * m.w[line.to_bus]))
    delta = math.tan(angle) if formulation.link == "mccormick" else angle
    for name, number in (("c", size * math.cos(angle)), ("s", size * math.sin(angle)), ("delta", delta)):
        if k in m[name]:
            m[name][k].set_value(number, skip_validation=True)
