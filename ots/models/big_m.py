"""Bounds that provably cut off no connected plan: on flows, on the angle across an open branch, and so on M."""

import cmath
import math
from functools import lru_cache
from typing import Any

import numpy as np

from ots.grid.angles import TURN
from ots.grid.graph import Graph
from ots.models.envelopes import Sector, sector
from ots.models.equations import dc_flow
from ots.models.problem import Problem

_PATH_SEARCHES = 40_000  # for the whole grid; branches that would need more get a looser bound


def rated_reach(line: Any, ranges: Sector, dc: bool) -> float:
    """How far from its shift the angle across a closed branch can be, given its rating."""
    if dc:
        return line.rating * abs(line.x * line.tap)
    # |voltage drop| = |z| |series current|, and |drop| >= 2 |V| sin(angle / 2) with |V| the lower magnitude.
    lowest, highest = min(ranges.vf[0] / line.tap, ranges.vt[0]), max(ranges.vf[1] / line.tap, ranges.vt[1])
    current = line.rating / max(lowest, 1e-9) + abs(line.charging) / 2 * highest
    sine = math.hypot(line.r, line.x) * current / max(2 * lowest, 1e-9)
    return 2 * math.asin(sine) if sine < 1 else math.inf


def angle_range(line: Any, ranges: Sector, dc: bool) -> tuple[float, float]:
    """The angle across a closed branch, in DC or exact AC: within its limits and its rating."""
    reach = rated_reach(line, ranges, dc)
    low, high = line.shift - reach, line.shift + reach
    # In AC the rating allows the same angles a turn further on, and wide limits may reach those.
    if not dc and (low + TURN <= line.angle_max or high - TURN >= line.angle_min):
        return line.angle_min, line.angle_max
    return max(line.angle_min, low), min(line.angle_max, high)


def flow_limit(line: Any, ranges: Sector, dc: bool) -> float:
    """The most that any of a closed branch's flows can be."""
    if dc:
        return min(line.rating, max(abs(dc_flow(line, angle)) for angle in ranges.angle))
    widest = min(math.pi, max(abs(angle - line.shift) for angle in ranges.angle))
    return min(line.rating, _largest_apparent_flow(line, ranges, widest))


def largest_series_flow(line: Any, ranges: Sector, is_open: bool) -> float:
    """A bound, with room to spare, on the power into either end of the series impedance."""
    most = _largest_apparent_flow(line, ranges, math.pi) if is_open else flow_limit(line, ranges, dc=False)
    return 1.01 * most + 0.01 + abs(line.charging) / 2 * max(ranges.vf[1] / line.tap, ranges.vt[1]) ** 2


def _largest_apparent_flow(line: Any, ranges: Sector, angle: float) -> float:
    """|S| <= |V| (|y| |voltage drop| + |b/2| |V|); the drop is convex in the magnitudes, so largest at a corner."""
    inner = [v / line.tap for v in ranges.vf]
    drop = max(abs(cmath.rect(vf, angle) - vt) for vf in inner for vt in ranges.vt)
    top = max(inner[1], ranges.vt[1])
    return top * (drop / math.hypot(line.r, line.x) + abs(line.charging) / 2 * top)


@lru_cache(maxsize=2)
def open_angles(problem: Problem) -> dict[int, float]:
    """For each switch, the widest angle across it while it is open.

    Its ends stay connected, so the angle is at most the length of the shortest closed path, where a branch is as
    long as its widest angle. The rest of the plan may make that path as long as it can.
    """
    graph = problem.grid.graph
    buses, dc = list(problem.grid.buses), problem.formulation.physics == "dc"
    ranges = (
        angle_range(line, sector(line, buses), dc) if dc else (line.angle_min, line.angle_max)
        for line in problem.grid.branches
    )
    length = [max(-low, high, 0.0) for low, high in ranges]
    # No simple path leaves the branch's two-connected part, or has more branches than that part has buses less one.
    bridges = graph.bridges()
    part = graph.islands(bridges)
    lengths: dict[int, list[float]] = {}
    for k, (i, _) in enumerate(graph.ends):
        if k not in bridges:
            lengths.setdefault(part[i], []).append(length[k])
    sizes = np.bincount(part)
    longest = {p: sum(sorted(of, reverse=True)[: sizes[p] - 1]) for p, of in lengths.items()}

    searches = _PATH_SEARCHES // max(1, len(problem.switchable))
    angles = {}
    for k in problem.switchable:
        fixed = graph.shortest_path(*graph.ends[k], length, problem.switchable)
        worst = _worst_path(graph, k, length, problem, searches)
        angles[k] = min(longest[part[graph.ends[k][0]]], worst, fixed[0] if fixed else math.inf)
    return {k: min(angle, problem.widest_open_angle) for k, angle in angles.items()}


def _worst_path(graph: Graph, branch: int, length: list[float], problem: Problem, searches: int) -> float:
    """The longest that the shortest path can be made within the budget: only a cut on that path lengthens it."""
    worst, level = 0.0, {frozenset([branch])}
    for _ in range(problem.budget):
        if (searches := searches - len(level)) < 0:
            return math.inf
        paths = [(cut, path) for cut in level if (path := graph.shortest_path(*graph.ends[branch], length, cut))]
        worst = max([worst, *(distance for _, (distance, _) in paths)])
        level = {cut | {k} for cut, (_, path) in paths for k in path if k in problem.switchable}
    return worst


def valid_big_m(problem: Problem) -> dict[int, float]:
    """For each switch, an M that holds its flows while closed and the error in its Ohm's law while open."""
    buses, dc = list(problem.grid.buses), problem.formulation.physics == "dc"
    values = {}
    for line in problem.grid.branches:
        if line.index not in problem.switchable:
            continue
        ranges = sector(line, buses)
        if dc:
            error = (open_angles(problem)[line.index] + abs(line.shift)) / abs(line.x * line.tap)
        else:
            # An open branch's c and s are tied to no bus angle, so it can take the allowed angle nearest its shift.
            idle = min(max(line.shift, line.angle_min), line.angle_max)
            error = _largest_apparent_flow(line, ranges, abs(idle - line.shift))
        values[line.index] = max(error, flow_limit(line, ranges, dc))
    return values
