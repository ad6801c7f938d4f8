"""What all formulations share: generators, ratings, power balance and cost."""

import math

from pyomo.core import Objective

from ots.models.big_m import flow_limit
from ots.models.envelopes import sector
from ots.models.model import Cone, Expr, Model
from ots.models.physics import absent_voltages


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
    """(9), (43): p^2 + q^2 <= (rating * z)^2 at both ends."""
    for line in m.lines:
        k, flows = line.index, m.flows[line.index]
        if m.is_open(line) or line.rating == math.inf:
            continue
        scaled = m.is_switch(line) and m.problem.formulation.switching != "bilinear"
        most = line.rating * (m.z[k] if scaled else 1)
        if len(flows) == 4:
            m.cone("rating", (k, 0), Cone(flows[:2], most, most))
            m.cone("rating", (k, 1), Cone(flows[2:], most, most))
        elif scaled:
            m.nonnegative("switched_rating", k, [most - flows[0], most + flows[0]])
        else:
            m.require("rating", k, -most, flows[0], most)


def losses(m: Model) -> None:
    """Valid inequalities that keep a half-open branch from making power.

    A branch loses r |I|^2, and pf^2 <= |I|^2 |Vf / tap|^2 since charging carries no real power. It also absorbs
    x |I|^2 of reactive power, less its charging.
    """
    for line in m.lines:
        if not m.is_switch(line):
            continue
        k, (pf, qf, pt, qt), ranges = line.index, m.flows[line.index], sector(line, m.buses)
        wf, wt = (ranges.vf[1] / line.tap) ** 2, ranges.vt[1] ** 2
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
    p: list[list[Expr]] = [[-bus.gs * w] for bus, w in zip(m.buses, m.w)]
    q: list[list[Expr]] = [[bus.bs * w] for bus, w in zip(m.buses, m.w)]
    dc = m.problem.formulation.physics == "dc"
    for g in m.generators:
        p[g.bus].append(m["pg"][g.index])
        q[g.bus].append(0 if dc else m["qg"][g.index])
    for line in m.lines:
        if not m.is_open(line):
            flows = m.flows[line.index]
            pf, qf, pt, qt = (flows[0], 0, -flows[0], 0) if dc else flows
            for terms, bus, flow in zip((p, q, p, q), [line.from_bus] * 2 + [line.to_bus] * 2, (pf, qf, pt, qt)):
                terms[bus].append(-flow)
    for (k, end), absent in () if dc else absent_voltages(m).items():
        line = m.lines[k]
        bus, shunt = (line.to_bus, line.to_shunt) if end else (line.from_bus, line.from_shunt)
        p[bus].append(shunt.real * absent)
        q[bus].append(-shunt.imag * absent)
    for bus in m.buses:
        m.equal("p_balance", bus.index, sum(p[bus.index]), bus.pd)
        if not dc:
            m.equal("q_balance", bus.index, sum(q[bus.index]), bus.qd)


def cost(m: Model) -> None:
    """(16). A piecewise-linear cost is a variable above each of its lines, in units of its steepest slope."""
    curves = [(c, m["qg" if c.reactive else "pg"][c.generator]) for c in m.grid.costs if m["qg"] or not c.reactive]
    terms = [factor * power**n for c, power in curves for n, factor in enumerate(c.polynomial) if factor and n]
    terms += [c.polynomial[0] for c, _ in curves if c.polynomial]
    pieces = {k: (c, power) for k, (c, power) in enumerate(curves) if c.lines}
    height = m.variables("piece", dict.fromkeys(pieces, (-math.inf, math.inf)))
    for k, (c, power) in pieces.items():
        unit = max(abs(slope) for slope, _ in c.lines) or 1.0
        m.nonnegative("piece_line", k, [height[k] - (slope * power + base) / unit for slope, base in c.lines])
        terms.append(unit * height[k])
        if power.has_lb() and power.has_ub():
            least = max(min(slope * power.lb, slope * power.ub) + base for slope, base in c.lines)
            height[k].bounds = (least / unit - 1, max(c(power.lb), c(power.ub)) / unit + 1)
    m.pyomo.cost = Objective(expr=sum(terms))
