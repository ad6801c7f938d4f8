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


def most_apparent(line: Any, ranges: Sector) -> list[float]:
    """By end, the most apparent power that its rating allows at any voltage, without that of its own shunt."""
    limits = []
    for end, (_, highest) in enumerate((ranges.vf, ranges.vt)):
        weight = line.end_weight[end]
        most = line.rating / weight if weight else math.inf
        limits.append(most * (highest if line.limits_current[end] else 1) + abs(line.metered_shunt[end]) * highest**2)
    return limits


def rated_reach(line: Any, ranges: Sector, dc: bool) -> float:
    """How far from its shift the angle across a closed branch can be, given its rating."""
    if dc:
        return line.rating * abs(line.x * line.tap)
    # |voltage drop| = |z| |series current|, and |drop| >= 2 |V| sin(angle / 2) with |V| the lower magnitude.
    lowest = min(ranges.vf[0] / line.tap, ranges.vt[0])
    highest = max(ranges.vf[1] / line.tap, ranges.vt[1])
    current = min(most_apparent(line, ranges)) / max(lowest, 1e-9) + abs(line.charging) / 2 * highest
    sine = math.hypot(line.r, line.x) * current / max(2 * lowest, 1e-9)
    return 2 * math.asin(sine) if sine < 1 else math.inf


def angle_range(line: Any, ranges: Sector, dc: bool) -> tuple[float, float]:
    """The angle across a closed branch, in DC or exact AC: within its limits and its rating."""
    reach = rated_reach(line, ranges, dc) + line.shift_range
    low, high = line.shift - reach, line.shift + reach
    # In AC the rating allows the same angles a turn further on, and wide limits may reach those.
    if not dc and (low + TURN <= line.angle_max or high - TURN >= line.angle_min):
        return line.angle_min, line.angle_max
    return max(line.angle_min, low), min(line.angle_max, high)


def flow_limit(line: Any, ranges: Sector, dc: bool) -> float:
    """The most that any of a closed branch's flows can be."""
    if dc:
        by_shift = line.shift_range / abs(line.x * line.tap)
        return min(line.rating, max(abs(dc_flow(line, angle)) for angle in ranges.angle) + by_shift)
    widest = min(math.pi, max(abs(angle - line.shift) for angle in ranges.angle))
    return min(max(most_apparent(line, ranges)), _largest_apparent_flow(line, ranges, widest))


def largest_dc_flow(line: Any, angle: float) -> float:
    """What Ohm's law gives at most, at any of the branch's shifts, for bus angles that are no further apart."""
    return (angle + abs(line.shift) + line.shift_range) / abs(line.x * line.tap)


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
    length = _widest_angles(problem)
    bridges = graph.bridges()
    longest = _longest_paths(graph, length, bridges)
    searches = _PATH_SEARCHES // max(1, len(problem.switchable))
    not_always_closed = problem.switchable | problem.topology.opened

    def widest(k: int) -> float:
        if k in bridges:  # a closing that every connected plan has
            return 0.0
        f, t = graph.ends[k]
        always_closed = graph.shortest_path(f, t, length, not_always_closed)
        worst = _worst_path(k, length, problem, searches)
        return min(longest[f], worst, always_closed[0] if always_closed else math.inf)

    return {k: widest(k) for k in problem.switchable}


def _widest_angles(problem: Problem) -> list[float]:
    """By branch, while it is closed."""
    lines = problem.grid.branches
    if problem.formulation.physics == "dc":
        buses = list(problem.grid.buses)
        ranges = [angle_range(line, sector(line, buses), dc=True) for line in lines]
    else:
        ranges = [(line.angle_min, line.angle_max) for line in lines]
    return [max(-low, high, 0.0) for low, high in ranges]


def _longest_paths(graph: Graph, length: list[float], bridges: set[int]) -> list[float]:
    """By bus, a bound on any simple path within its part of the grid between bridges.

    A path between two buses of a part never leaves it, and has fewer branches than the part has buses.
    """
    part = graph.islands(bridges)
    sizes = np.bincount(part)
    lengths: dict[int, list[float]] = {p: [] for p in part}
    for k, (f, _) in enumerate(graph.ends):
        if k not in bridges:
            lengths[part[f]].append(length[k])
    longest = {p: sum(sorted(of_part, reverse=True)[: sizes[p] - 1]) for p, of_part in lengths.items()}
    return [longest[p] for p in part]


def _worst_path(branch: int, length: list[float], problem: Problem, searches: int) -> float:
    """The longest that the shortest path round an open branch can be made within the budget; infinite if unknown.

    Only an opening on that path lengthens it, so each round tries one more such opening. Closings can only shorten
    it, and are left out. A branch that is open already takes nothing from the budget, which gives one more round.
    """
    graph = problem.grid.graph
    already_open = problem.topology.opened
    worst = 0.0
    open_sets = {frozenset([branch, *already_open])}
    for _ in range(problem.budget + (branch in already_open)):
        searches -= len(open_sets)
        if searches < 0:
            return math.inf
        larger_sets = set()
        for opened in open_sets:
            found = graph.shortest_path(*graph.ends[branch], length, opened)
            if found:
                distance, path = found
                worst = max(worst, distance)
                larger_sets |= {opened | {k} for k in path if k in problem.switchable}
            elif already_open:  # a closing may give a path that is not known here
                return math.inf
        open_sets = larger_sets
    return worst


def valid_big_m(problem: Problem) -> dict[int, float]:
    """For each switch, an M that holds its flows while closed and the error in its Ohm's law while open."""
    buses = list(problem.grid.buses)
    dc = problem.formulation.physics == "dc"
    values = {}
    for line in problem.grid.branches:
        if line.index not in problem.switchable:
            continue
        ranges = sector(line, buses)
        if dc:
            error = largest_dc_flow(line, open_angles(problem)[line.index])
        else:
            # An open branch's c and s are tied to no bus angle, so it can take the allowed angle nearest its shift.
            idle = min(max(line.shift, line.angle_min), line.angle_max)
            error = _largest_apparent_flow(line, ranges, abs(idle - line.shift))
        values[line.index] = max(error, flow_limit(line, ranges, dc))
    return values
