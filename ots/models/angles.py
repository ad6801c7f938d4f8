"""Angle limits, and the link between bus angles and each branch's c and s. None of it binds an open branch."""

import math

from pyomo.core import cos, sin

from ots.models.big_m import open_angles, rated_reach
from ots.models.envelopes import sector
from ots.models.model import Expr, Model, Row
from ots.models.physics import angle_across, bus_angles, end_voltages, is_absent, scale


def bus_angle_limits(m: Model) -> None:
    """(11), (25): low <= theta_f - theta_t <= high while closed."""
    for line in m.lines:
        k = line.index
        z = m.z[k]
        angle = angle_across(m, line)
        low, high = line.angle_min, line.angle_max
        if m.is_open(line) or _implied_by_rating(m, line):
            continue
        if m.is_switch(line) and m.problem.formulation.switching != "bilinear":
            slack = open_angles(m.problem)[k] * (1 - z)
            m.nonnegative("open_angle", k, [angle - low * z + slack, high * z + slack - angle])
        else:
            m.require("angle", k, low, z * angle + (1 - z) * (low + high) / 2, high)


def _implied_by_rating(m: Model, line: Row) -> bool:
    reach = rated_reach(line, sector(line, m.buses), m.problem.formulation.physics == "dc") + line.shift_range
    return line.angle_min <= line.shift - reach and line.shift + reach <= line.angle_max


def branch_angles(m: Model) -> list[tuple[Row, Expr, Expr, Expr]]:
    """(line, c, s, delta), where delta is within the limits (50), and equals theta_f - theta_t while closed."""
    bus_angles(m)
    delta = m.variables("delta", m.each_line(lambda line: (line.angle_min, line.angle_max)))
    for line in m.lines:
        k = line.index
        error = angle_across(m, line) - delta[k]
        if m.is_switch(line):
            slack = (open_angles(m.problem)[k] + max(-line.angle_min, line.angle_max)) * (1 - m.z[k])
            m.nonnegative("open_angle", k, [slack - error, slack + error])
        elif not m.is_open(line):
            m.equal("angle", k, error)
    return [(line, m["c"][k], m["s"][k], delta[k]) for k, line in enumerate(m.lines) if not is_absent(m, line)]


def arctan(m: Model) -> None:
    """(24): delta = arctan(s / c), written without the division."""
    for line, c, s, delta in branch_angles(m):
        m.equal("arctan", line.index, s * cos(delta) - c * sin(delta))
        if max(-line.angle_min, line.angle_max) >= math.pi / 2:
            m.nonnegative("same_side", line.index, [c * cos(delta) + s * sin(delta)])
        if m.problem.strengthen and m.problem.switchable:
            m.nonnegative("wedge", line.index, sector(line, m.buses).wedge(c, s))


def limits(m: Model) -> None:
    """No bus angles: only tan(low) c <= s <= tan(high) c, and with `strengthen` what else the ranges imply."""
    present = [line for line in m.lines if not m.is_open(line)]
    for line in present:
        k = line.index
        ranges = sector(line, m.buses)
        m.nonnegative("wedge", k, ranges.wedge(m["c"][k], m["s"][k]))
        if m.problem.strengthen:
            m.nonnegative("chord", k, ranges.chords(*end_voltages(m, line), m["c"][k], m["s"][k], scale(m, line)))
    if m.problem.strengthen:
        _tie_parallel_branches(m, present)


def _tie_parallel_branches(m: Model, lines: list[Row]) -> None:
    """Two closed branches between the same buses have the same c and, but for direction, the same s."""
    between: dict[frozenset[int], list[Row]] = {}
    for line in lines:
        earlier = between.setdefault(frozenset((line.from_bus, line.to_bus)), [])
        for other in earlier if m.problem.switchable else earlier[:1]:
            _tie(m, line, other)
        earlier.append(line)


def _tie(m: Model, line: Row, other: Row) -> None:
    k, j = line.index, other.index
    sign = 1 if line.from_bus == other.from_bus else -1
    most = m.buses[line.from_bus].vmax * m.buses[line.to_bus].vmax
    errors = {"c": m["c"][k] - m["c"][j], "s": m["s"][k] - sign * m["s"][j]}
    for name, error in errors.items():
        if m.is_switch(line) or m.is_switch(other):
            slack = most * (2 - m.z[k] - m.z[j])
            m.nonnegative(f"open_parallel_{name}", k * len(m.lines) + j, [slack - error, slack + error])
        else:
            m.equal(f"parallel_{name}", (k, j), error / math.hypot(line.r, line.x))
