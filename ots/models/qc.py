"""The quadratic convex (QC) relaxation of Hijazi, Coffrin and Van Hentenryck, in its on/off form.

With t the angle from the middle of a branch's range,  (c + js) exp(-j middle) = vf vt (cos t + j sin t).  The sine and
the cosine get envelopes, and the two products get their joint convex hull: a mix of the four corners of (vf, vt), each
with its own share of the cosine and of the sine.
"""

import math
from itertools import product

from ots.models.angles import limits
from ots.models.big_m import most_apparent, open_angles
from ots.models.envelopes import sector
from ots.models.model import Cone, Expr, Model, Row
from ots.models.physics import angle_across, bus_angles, end_voltages


def qc(m: Model) -> None:
    limits(m)
    bus_angles(m)
    v = m.variables("v", {bus.index: (bus.vmin, bus.vmax) for bus in m.buses}, start=1.0)
    for bus in m.buses:
        i = bus.index
        m.cone("square", i, Cone((v[i],), m.w[i], 1))
        m.nonnegative("secant", i, [(bus.vmin + bus.vmax) * v[i] - bus.vmin * bus.vmax - m.w[i]])
    lines = [line for line in m.lines if not m.is_open(line) and _half_range(line) <= math.pi / 2]
    m.variables("turn", {line.index: (-_half_range(line), _half_range(line)) for line in lines})
    for name, least in (("mix", 0), ("cosine", 0), ("sine", -1)):
        m.variables(name, {(line.index, corner): (least, 1) for line in lines for corner in range(4)})
    for line in lines:
        _angle(m, line)
        _products(m, line)
    for line in m.lines:
        if not m.is_open(line):
            _current_limit(m, line)


def _half_range(line: Row) -> float:
    return (line.angle_max - line.angle_min) / 2


def _by_corner(m: Model, name: str, k: int) -> list[Expr]:
    return [m[name][k, corner] for corner in range(4)]


def _angle(m: Model, line: Row) -> None:
    """`turn` is t while the branch is closed. The cosine lies under a parabola, and the sine between two tangents."""
    k = line.index
    z = m.z[k]
    t = m["turn"][k]
    half = _half_range(line)
    error = angle_across(m, line) - (line.angle_min + half) * z - t
    if m.is_switch(line):
        slack = open_angles(m.problem)[k] * (1 - z)
        m.nonnegative("open_angle", k, [slack - error, slack + error, half * z - t, half * z + t])
    else:
        m.equal("angle", k, error)
    cosine = sum(_by_corner(m, "cosine", k))
    m.cone("parabola", k, Cone((t * math.sqrt(1 - math.cos(half)) / (half or 1),), z - cosine, z))
    sine = sum(_by_corner(m, "sine", k))
    slope = math.cos(half / 2)
    intercept = math.sin(half / 2) - slope * half / 2
    m.nonnegative("tangent", k, [intercept * z + slope * t - sine, intercept * z - slope * t + sine])


def _products(m: Model, line: Row) -> None:
    """The joint convex hull of vf vt cos(t) and vf vt sin(t)."""
    k = line.index
    z = m.z[k]
    half = _half_range(line)
    ranges = sector(line, m.buses)
    corners = list(product(ranges.vf, ranges.vt))
    mix = _by_corner(m, "mix", k)
    cosine = _by_corner(m, "cosine", k)
    sine = _by_corner(m, "sine", k)
    m.equal("mix_total", k, sum(mix) - z)
    for corner, (share, cos, sin) in enumerate(zip(mix, cosine, sine)):
        box = [cos - math.cos(half) * share, share - cos, math.sin(half) * share - sin, math.sin(half) * share + sin]
        m.nonnegative("corner", 4 * k + corner, box)

    for end, bus in enumerate((line.from_bus, line.to_bus)):
        rest = m["v"][bus] - sum(share * corner[end] for share, corner in zip(mix, corners))
        if m.is_switch(line):
            low, high = ranges.vt if end else ranges.vf
            m.nonnegative("open_voltage", 2 * k + end, [rest - low * (1 - z), high * (1 - z) - rest])
        else:
            m.equal("voltage", (k, end), rest)

    real = sum(vf * vt * part for (vf, vt), part in zip(corners, cosine))
    imaginary = sum(vf * vt * part for (vf, vt), part in zip(corners, sine))
    middle = line.angle_min + half
    m.equal("trilinear", (k, 0), math.cos(middle) * real - math.sin(middle) * imaginary - m["c"][k])
    m.equal("trilinear", (k, 1), math.sin(middle) * real + math.cos(middle) * imaginary - m["s"][k])


def _current_limit(m: Model, line: Row) -> None:
    """The current into the from end is at most the rating over the lowest voltage."""
    lowest = m.buses[line.from_bus].vmin / line.tap
    most, _ = most_apparent(line, sector(line, m.buses))
    if most == math.inf or lowest <= 0:
        return
    k = line.index
    pf, qf, pt, qt = m.flows[k]
    wf, wt = end_voltages(m, line)
    inner = wf / line.tap**2
    charging = line.charging / 2
    # Squared currents: in the series impedance, from its losses, and then at the end.
    series = (line.r * (pf + pt) + line.x * (qf + qt + charging * (inner + wt))) / (line.r**2 + line.x**2)
    current = series - 2 * charging * qf - charging**2 * inner
    m.nonnegative("current_limit", k, [m.z[k] - current * (lowest / most) ** 2])
