"""Voltage variables, and the flows that each branch would carry if it were closed."""

import cmath
import math
from collections.abc import Sequence

from pyomo.core import cos, sin

from ots.grid.angles import angles_along_a_tree
from ots.models.big_m import largest_series_flow
from ots.models.envelopes import sector
from ots.models.equations import ac_flows, dc_flow
from ots.models.model import Cone, Expr, Model, Row

ClosedFlows = list[Sequence[Expr]]


def bus_angles(m: Model) -> None:
    """(10): the reference's angle is zero, and no other is further from it than a path is long."""
    reach = sum(max(-line.angle_min, line.angle_max) for line in m.lines)
    if m.problem.formulation.physics == "polar":
        reach = math.inf  # bounds that never bind only slow Ipopt down
    theta = m.variables("theta", {bus.index: (0.0, 0.0) if bus.is_reference else (-reach, reach) for bus in m.buses})
    shift = m.grid.branches.winding_shift
    if shift.any():  # a flat start, but for the transformers' vector groups
        for bus, angle in enumerate(angles_along_a_tree(m.grid.graph, shift, m.grid.buses.is_reference).tolist()):
            theta[bus].set_value(angle, skip_validation=True)


def angle_across(m: Model, line: Row) -> Expr:
    return m["theta"][line.from_bus] - m["theta"][line.to_bus]


def dc(m: Model) -> ClosedFlows:
    """(6): flat voltages, no losses."""
    bus_angles(m)
    m.w = [1.0] * len(m.buses)
    return [(dc_flow(line, angle_across(m, line) - m.added_shift.get(line.index, 0)),) for line in m.lines]


def polar(m: Model) -> ClosedFlows:
    """(2), (3): c + js = |Vf| |Vt| exp(j angle), exactly."""
    bus_angles(m)
    v = m.variables("v", {bus.index: (bus.vmin, bus.vmax) for bus in m.buses}, start=1.0)
    m.w = [v[bus.index] ** 2 for bus in m.buses]
    flows: ClosedFlows = []
    for line in m.lines:
        i, j = line.from_bus, line.to_bus
        angle = angle_across(m, line)
        product = v[i] * v[j]
        flows.append(ac_flows(line, m.w[i], m.w[j], product * cos(angle), product * sin(angle)))
    return flows


def _lifted_variables(m: Model) -> tuple[Expr, Expr]:
    """w = |V|^2 by bus, and c + js = Vf conj(Vt) by branch."""
    w = m.variables("w", {bus.index: (bus.vmin**2, bus.vmax**2) for bus in m.buses}, start=1.0)
    m.w = list(w.values())
    c = m.variables("c", m.each_line(lambda line: _range(m, line, 0.0)), start=1.0)
    s = m.variables("s", m.each_line(lambda line: _range(m, line, math.pi / 2)))
    if m.problem.formulation.switching == "hull":
        _voltage_copies(m)
    return c, s


def cone(m: Model) -> ClosedFlows:
    """(33): c^2 + s^2 <= wf wt. On the cone's surface, (23), it is exact.

    Jabr, "Radial distribution load flow using conic programming", IEEE Trans. Power Systems, 2006.
    """
    c, s = _lifted_variables(m)
    flows: ClosedFlows = []
    for line in m.lines:
        k = line.index
        wf, wt = end_voltages(m, line)
        if not is_absent(m, line):
            if m.problem.formulation.physics == "cone_surface":
                m.equal("surface", k, c[k] ** 2 + s[k] ** 2 - wf * wt)
            m.cone("cone", k, Cone((c[k], s[k]), wf, wt))
        flows.append(ac_flows(line, wf, wt, c[k], s[k]))
    return flows


def cone_by_current(m: Model) -> ClosedFlows:
    """The same cone after a linear change of variables: p^2 + q^2 <= (wf / tap^2) |I|^2 in the series impedance.

    In (33) a short line's losses are a difference in the eighth digit, and a conic solver loses them.
    """
    c, s = _lifted_variables(m)
    most = [largest_series_flow(line, sector(line, m.buses), m.is_open(line)) for line in m.lines]
    p = m.variables("p", {k: (-size, size) for k, size in enumerate(most)})
    q = m.variables("q", {k: (-size, size) for k, size in enumerate(most)})
    current = m.variables("current", m.each_line(lambda line: (0.0, 2 * most[line.index] / math.hypot(line.r, line.x))))
    flows: ClosedFlows = []
    for line in m.lines:
        k = line.index
        r, x = line.r, line.x
        wf, wt = end_voltages(m, line)
        inner = wf / line.tap**2
        if not is_absent(m, line):
            m.cone("cone", k, Cone((p[k], q[k]), inner, current[k]))
            m.equal("drop", k, inner - 2 * (r * p[k] + x * q[k]) + (r**2 + x**2) * current[k] - wt)
            # c + js is the transformer's ratio times the same product across the series impedance.
            real = inner - r * p[k] - x * q[k]
            imaginary = x * p[k] - r * q[k]
            ratio = cmath.rect(line.tap, line.shift)
            m.equal("product", (k, 0), ratio.real * real - ratio.imag * imaginary - c[k])
            m.equal("product", (k, 1), ratio.imag * real + ratio.real * imaginary - s[k])
        charging = line.charging / 2
        flows.append((p[k], q[k] - charging * inner, r * current[k] - p[k], x * current[k] - q[k] - charging * wt))
    return flows


def is_absent(m: Model, line: Row) -> bool:
    """An open branch leaves no trace, except that a given M still limits the error in its Ohm's law."""
    return m.is_open(line) and not (m.problem.formulation.switching == "big_m" and m.problem.big_m)


def scale(m: Model, line: Row) -> Expr:
    """What a branch's own variables shrink with: its switch in the hull, and nothing otherwise."""
    return m.z[line.index] if m.problem.formulation.switching == "hull" else 1


def end_voltages(m: Model, line: Row) -> tuple[Expr, Expr]:
    if line.index in m["wf"]:
        return m["wf"][line.index], m["wt"][line.index]
    return m.w[line.from_bus], m.w[line.to_bus]


def absent_voltages(m: Model) -> dict[tuple[int, int], Expr]:
    """(1 - z) w, by end of branch that has a shunt of its own. Where z is binary, McCormick's envelope is exact."""
    ends = {
        (line.index, end): m.buses[bus]
        for line in m.lines
        for end, (bus, shunt) in enumerate(((line.from_bus, line.from_shunt), (line.to_bus, line.to_shunt)))
        if shunt and (m.is_switch(line) or m.is_open(line))
    }
    found = {(k, end): (1 - m.z[k]) * m.w[bus.index] for (k, end), bus in ends.items()}
    if m.problem.formulation.physics == "polar":
        return found
    absent = m.variables("absent", {key: (0.0, bus.vmax**2) for key, bus in ends.items() if key[0] in m["z"]})
    for (k, end), copy in absent.items():
        m.nonnegative(f"absent_hull_{end}", k, _on_off_hull(m, ends[k, end], copy, on=1 - m.z[k], off=m.z[k]))
    return found | dict(absent.items())


def _on_off_hull(m: Model, bus: Row, copy: Expr, on: Expr, off: Expr) -> list[Expr]:
    """Terms >= 0 that make  copy = on * w,  where `on` and `off` are binary and add up to 1."""
    low, high = bus.vmin**2, bus.vmax**2
    rest = m.w[bus.index] - copy
    return [copy - low * on, high * on - copy, rest - low * off, high * off - rest]


def _range(m: Model, line: Row, phase: float) -> tuple[float, float]:
    """Of c, or with phase = pi/2 of s. In the hull both are zero while the branch is open."""
    low, high = sector(line, m.buses).box(phase)
    is_hull = m.problem.formulation.switching == "hull"
    if is_hull and m.is_open(line):
        return 0.0, 0.0
    if is_hull and m.is_switch(line):
        return min(low, 0.0), max(high, 0.0)
    return low, high


def _voltage_copies(m: Model) -> None:
    """The convex hull of {closed: copy = w} and {open: copy = c = s = 0}."""
    switches = [line for line in m.lines if m.is_switch(line)]
    for name, end in (("wf", "from_bus"), ("wt", "to_bus")):
        buses = {line.index: m.buses[getattr(line, end)] for line in switches}
        copy = m.variables(name, {k: (0.0, bus.vmax**2) for k, bus in buses.items()}, start=1.0)
        for k, bus in buses.items():
            m.nonnegative(f"{name}_hull", k, _on_off_hull(m, bus, copy[k], on=m.z[k], off=1 - m.z[k]))
    for line in switches:
        k = line.index
        for name, phase in (("c", 0.0), ("s", math.pi / 2)):
            low, high = sector(line, m.buses).box(phase)
            m.nonnegative(f"{name}_hull", k, [m[name][k] - low * m.z[k], high * m.z[k] - m[name][k]])


PHYSICS = {"dc": dc, "polar": polar, "cone": cone, "cone_surface": cone, "cone_by_current": cone_by_current}
