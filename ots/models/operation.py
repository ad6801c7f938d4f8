"""What all formulations share: generators, ratings, power balance and cost."""

import math

from pyomo.core import Objective

from ots.grid.costs import Cost
from ots.models.big_m import flow_limit
from ots.models.envelopes import sector
from ots.models.model import Cone, Expr, Model, Row


def generators(m: Model) -> None:
    """(17), (18), with the fixed power factor of dispatchable loads and the losses of DC lines."""
    pg = m.variables("pg", {g.index: (g.pmin, g.pmax) for g in m.generators})
    for k, line in enumerate(m.grid.dc_lines):
        m.equal("dc_line", k, pg[line.receiver] + (1 - line.loss1) * pg[line.sender], -line.loss0)
    if m.problem.formulation.physics != "dc":
        qg = m.variables("qg", {g.index: (g.qmin, g.qmax) for g in m.generators})
        for g in m.generators:
            if not math.isnan(g.q_per_p):
                m.equal("power_factor", g.index, qg[g.index] - g.q_per_p * pg[g.index])


def ratings(m: Model) -> None:
    """(9), (43): p^2 + q^2 <= (rating * z)^2 at both ends. A limit on current is  p^2 + q^2 <= rating^2 w z."""
    for line in m.lines:
        k = line.index
        flows = m.flows[k]
        if m.is_open(line) or line.rating == math.inf:
            continue
        scaled = m.is_switch(line) and m.problem.formulation.switching != "bilinear"
        most = line.rating * (m.z[k] if scaled else 1)
        if len(flows) == 4:
            for end in (0, 1):
                _end_rating(m, line, end, most)
        elif scaled:
            m.nonnegative("switched_rating", k, [most - flows[0], most + flows[0]])
        else:
            m.require("rating", k, -most, flows[0], most)


def _end_rating(m: Model, line: Row, end: int, most: Expr) -> None:
    weight = line.end_weight[end]
    if not weight:
        return
    p, q = m.flows[line.index][2 * end : 2 * end + 2]
    w = m.w[(line.from_bus, line.to_bus)[end]]
    if shunt := line.metered_shunt[end]:
        w_while_closed = w - m.w_while_open.get((line.index, end), 0)
        p = p + shunt.real * w_while_closed
        q = q - shunt.imag * w_while_closed
    allowed = line.rating * w if line.limits_current[end] else most
    m.cone("rating", (line.index, end), Cone((weight * p, weight * q), most, allowed))


def losses(m: Model) -> None:
    """Valid inequalities that keep a half-open branch from making power.

    A branch loses r |I|^2, and pf^2 <= |I|^2 |Vf / tap|^2 since charging carries no real power. It also absorbs
    x |I|^2 of reactive power, less its charging.
    """
    for line in m.lines:
        if not m.is_switch(line):
            continue
        k = line.index
        pf, qf, pt, qt = m.flows[k]
        ranges = sector(line, m.buses)
        wf = (ranges.vf[1] / line.tap) ** 2  # at most
        wt = ranges.vt[1] ** 2
        most = flow_limit(line, ranges, dc=False) * m.z[k]
        m.nonnegative("closed_flow", k, [most + sign * flow for flow in m.flows[k] for sign in (1, -1)])
        if line.r >= 0:
            m.require("real_loss", k, 0.0, pf + pt, math.inf if line.r else 0.0)
        if line.r > 0:
            m.require("least_loss", k, 0.0, pf + pt - line.r / wf * pf**2, math.inf)
        if line.x >= 0:
            m.nonnegative("reactive_loss", k, [qf + qt + max(line.charging, 0) / 2 * (wf + wt) * m.z[k]])


def balance(m: Model) -> None:
    """(38), (39) with shunts: generation - shunt - flows out = demand. The dual is the bus's price."""
    dc = m.problem.formulation.physics == "dc"
    # DC keeps the shunts as they are in the file. AC has those of all branches, and takes off those of the open ones.
    shunts = m.grid.shunts(m.grid.initially_open if dc else ()).tolist()
    p: list[list[Expr]] = [[-shunt.real * w] for shunt, w in zip(shunts, m.w)]
    q: list[list[Expr]] = [[shunt.imag * w] for shunt, w in zip(shunts, m.w)]
    for g in m.generators:
        p[g.bus].append(m["pg"][g.index])
        if not dc:
            q[g.bus].append(m["qg"][g.index])
    for line in m.lines:
        if m.is_open(line):
            continue
        flows = m.flows[line.index]
        pf, qf, pt, qt = (flows[0], 0, -flows[0], 0) if dc else flows
        p[line.from_bus].append(-pf)
        q[line.from_bus].append(-qf)
        p[line.to_bus].append(-pt)
        q[line.to_bus].append(-qt)
    if not dc:
        for (k, end), w_while_open in m.w_while_open.items():
            line = m.lines[k]
            at = line.to_bus if end else line.from_bus
            shunt = line.to_shunt if end else line.from_shunt
            p[at].append(shunt.real * w_while_open)
            q[at].append(-shunt.imag * w_while_open)
    for bus in m.buses:
        m.equal("p_balance", bus.index, sum(p[bus.index]), bus.pd)
        if not dc:
            m.equal("q_balance", bus.index, sum(q[bus.index]), bus.qd)


def cost(m: Model) -> None:
    """(16): the sum of the cost curves."""
    costs = [curve for curve in m.grid.costs if m["qg"] or not curve.reactive]
    powers = [m["qg" if curve.reactive else "pg"][curve.generator] for curve in costs]
    terms = []
    for curve, power in zip(costs, powers):
        terms += [factor * power**degree for degree, factor in enumerate(curve.polynomial) if factor and degree]
    terms += [curve.polynomial[0] for curve in costs if curve.polynomial]
    piecewise = [k for k, curve in enumerate(costs) if curve.lines]
    m.variables("piece", dict.fromkeys(piecewise, (-math.inf, math.inf)))
    terms += [_piecewise_cost(m, k, costs[k], powers[k]) for k in piecewise]
    m.pyomo.cost = Objective(expr=sum(terms))


def _piecewise_cost(m: Model, k: int, curve: Cost, power: Expr) -> Expr:
    """A variable above each of the curve's lines, in units of its steepest slope."""
    height = m["piece"][k]
    unit = max(abs(slope) for slope, _ in curve.lines) or 1.0
    m.nonnegative("piece_line", k, [height - (slope * power + base) / unit for slope, base in curve.lines])
    if power.has_lb() and power.has_ub():
        least = max(min(slope * power.lb, slope * power.ub) + base for slope, base in curve.lines)
        most = max(curve(power.lb), curve(power.ub))
        height.bounds = (least / unit - 1, most / unit + 1)
    return unit * height
