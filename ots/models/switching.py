"""Switch variables, and the ways to make an open branch carry nothing."""

import math
from collections.abc import Iterator

from pyomo.core import Binary

from ots.models.big_m import flow_limit, valid_big_m
from ots.models.envelopes import sector
from ots.models.model import Expr, Model, Row
from ots.models.physics import ClosedFlows


def switches(m: Model) -> None:
    """(49), (59): z is 1 for a closed branch, and a variable only where there is a switch."""
    z = m.variables("z", dict.fromkeys(sorted(m.problem.switchable), (0, 1)), start=1, domain=Binary)
    m.z = [z[line.index] if m.is_switch(line) else int(not m.is_open(line)) for line in m.lines]
    for k in z:
        m.taken[m.problem.switches[k]] = z[k] if k in m.grid.initially_open else 1 - z[k]


def shifts(m: Model) -> None:
    """A binary for each other shift that a branch can have, of which at most one is 1."""
    options = m.problem.freedom.shifts
    keys = [(k, number) for k, actions in options.items() for number in range(len(actions))]
    is_at = m.variables("is_at", dict.fromkeys(keys, (0, 1)), domain=Binary)
    for k, actions in options.items():
        taken = {action: is_at[k, number] for number, action in enumerate(actions)}
        m.require("one_shift", k, -math.inf, sum(taken.values()), 1)
        m.added_shift[k] = sum((shift - m.lines[k].shift) * taken[action] for action, shift in actions.items())
        m.taken |= taken


def budget(m: Model) -> None:
    """(15): at most N_sw switches are operated."""
    operated = sum(is_taken for action, is_taken in m.taken.items() if action.is_switch)
    m.require("n_sw", 0, -math.inf, operated, m.problem.budget)


def _groups(m: Model) -> list[int]:
    """By bus. Those that are joined by closed branches without a switch count as one."""
    return m.grid.graph.islands(m.problem.switchable | m.problem.topology.opened)


def _switches_between(m: Model, group: list[int]) -> dict[int, list[tuple[int, int]]]:
    """By group, its switches to other groups, each with +1 if it arrives there and -1 if it leaves."""
    switches_at: dict[int, list[tuple[int, int]]] = {}
    for k in m["z"]:
        i, j = (group[bus] for bus in m.grid.graph.ends[k])
        if i != j:
            switches_at.setdefault(i, []).append((k, -1))
            switches_at.setdefault(j, []).append((k, 1))
    return switches_at


def degrees(m: Model) -> None:
    """Every group keeps a closed branch."""
    for node, branches in _switches_between(m, _groups(m)).items():
        m.require("degree", node, 1, sum(m.z[k] for k, _ in branches), math.inf)


def connected(m: Model) -> None:
    """A single-commodity flow: each island's reference sends one unit to every other group, over closed branches."""
    group = _groups(m)
    switches_at = _switches_between(m, group)
    most = len(switches_at) - 1
    commodity = m.variables("good", {k: (-most, most) for branches in switches_at.values() for k, _ in branches})
    for k in commodity:
        m.nonnegative("carry", k, [most * m.z[k] - commodity[k], most * m.z[k] + commodity[k]])
    sources = {group[bus.index] for bus in m.buses if bus.is_reference}
    for node in sorted(switches_at.keys() - sources):
        m.equal("receive", node, sum(sign * commodity[k] for k, sign in switches_at[node]), 1.0)


def _flow_variables(m: Model, closed: ClosedFlows) -> Iterator[tuple[Row, tuple[int, int], Expr, Expr]]:
    """(line, key, flow variable, its value if closed) for every flow."""
    dc = m.problem.formulation.physics == "dc"
    bounds = {}
    for line in m.lines:
        # A bound at the rating would take the dual from the rating's own constraint.
        most = 0.0 if m.is_open(line) else 1.01 * flow_limit(line, sector(line, m.buses), dc) + 0.01
        bounds.update({(line.index, n): (-most, most) for n in range(len(closed[line.index]))})
    flow = m.variables("flow", bounds)
    m.flows = [[flow[k, n] for n in range(len(flows))] for k, flows in enumerate(closed)]
    return ((m.lines[k], (k, n), flow[k, n], closed[k][n]) for k, n in bounds)


def direct(m: Model, closed: ClosedFlows) -> None:
    """(26), (27). In the hull an open branch's own variables are zero, and so are its flows."""
    if m.problem.formulation.physics == "cone_by_current":
        m.flows = closed
        return
    for line, key, flow, value in _flow_variables(m, closed):
        if not m.is_open(line):
            m.equal("ohm", key, flow - value)


def bilinear(m: Model, closed: ClosedFlows) -> None:
    """(56), (57): flow = z * (the flow if closed)."""
    if m.problem.formulation.physics == "polar":
        m.flows = [[z * value for value in flows] for z, flows in zip(m.z, closed)]
        return
    for line, key, flow, value in _flow_variables(m, closed):
        if not m.is_open(line):
            m.equal("ohm", key, flow - m.z[line.index] * value)


def big_m(m: Model, closed: ClosedFlows) -> None:
    """(58): |flow - (the flow if closed)| <= M (1 - z), and |flow| <= M z.

    Fisher, O'Neill and Ferris, "Optimal transmission switching", IEEE Trans. Power Systems, 2008.
    """
    given = m.problem.big_m
    valid = {} if given else valid_big_m(m.problem)
    for line, (k, n), flow, value in _flow_variables(m, closed):
        if m.is_switch(line):
            z = m.z[k]
            big = given or valid[k]
            m.nonnegative(f"ohm_{n}", k, [big * (1 - z) - (flow - value), big * (1 - z) + (flow - value)])
            m.nonnegative(f"off_{n}", k, [big * z - flow, big * z + flow])
        elif m.is_open(line):
            if given:
                m.require("idle", (k, n), -given, value, given)
        else:
            m.equal("ohm", (k, n), flow - value)
            if given and k in m.problem.has_big_m:
                m.require("off", (k, n), -given, flow, given)


def flows(m: Model, closed: ClosedFlows) -> None:
    """Gives the model its flows, from what each branch would carry if it were closed."""
    formulation = m.problem.formulation
    if formulation.switching == "big_m":
        big_m(m, closed)
    elif formulation.switching == "bilinear" or formulation.physics == "polar":
        bilinear(m, closed)
    else:
        direct(m, closed)
