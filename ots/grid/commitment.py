"""A relaxed commitment: each unit runs from 0, at the lower convex hull of its cost curve and the origin."""

import math
from functools import lru_cache

import numpy as np

from ots.grid.case import Case
from ots.grid.columns import GEN, PIECEWISE, POLYNOMIAL
from ots.grid.costs import Cost, kinks, read_cost

_CHORD_ERROR = 5e-5  # share of a unit's cost at full output, by which chords may lie above a curved cost
_MOST_CHORDS = 64


def relaxed(case: Case) -> Case:
    """Units that can draw power stay as they are. A curved cost is replaced by chords, unless it is its own hull."""
    gen = case.gen.copy()
    rows = np.flatnonzero((gen[:, GEN.GEN_STATUS] > 0) & (gen[:, GEN.PMIN] >= 0))
    gen[rows, GEN.PMIN] = 0
    if not len(case.gencost):
        return case.with_values(gen=gen)

    hulls = {}
    for row, (pmin, pmax) in zip(rows.tolist(), case.gen[rows][:, [GEN.PMIN, GEN.PMAX]].tolist()):
        cost = read_cost(case, "gencost", row, generator=0)
        if pmax == math.inf and (pmin or cost(0.0)):
            raise case.error("gen", row, "commitment=relaxed needs a finite PMAX")
        if pmin or cost(0.0) > 0 or (pmax < math.inf and not cost.is_convex_quadratic):
            hulls[row] = _hull(cost, pmin / case.base_mva, pmax / case.base_mva, case.base_mva)
    width = max(case.gencost.shape[1], *map(len, hulls.values()), 0)
    gencost = np.zeros((len(case.gencost), width))
    gencost[:, : case.gencost.shape[1]] = case.gencost
    for row, hull in hulls.items():
        gencost[row] = 0
        gencost[row, : len(hull)] = hull
    return case.with_values(gen=gen, gencost=gencost)


@lru_cache(4096)
def _hull(cost: Cost, low: float, high: float, mva: float) -> tuple[float, ...]:
    """As a row of `gencost`."""
    if high <= 0:
        return POLYNOMIAL, 0, 0, 1, 0.0
    corners = [(0.0, 0.0)]
    for power in _breakpoints(cost, low, high):
        point = power * mva, cost(power)
        while len(corners) > 1 and _slope(corners[-2], corners[-1]) >= _slope(corners[-2], point):
            corners.pop()
        corners.append(point)
    if len(corners) == 2:
        return POLYNOMIAL, 0, 0, 2, _slope(*corners), 0.0
    return PIECEWISE, 0, 0, len(corners), *(value for corner in corners for value in corner)


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _breakpoints(cost: Cost, low: float, high: float) -> list[float]:
    """Above 0, in per unit."""
    if cost.lines:
        powers = kinks(cost.lines)
    else:
        sag = abs((cost(low) + cost(high)) / 2 - cost((low + high) / 2))  # it falls with the square of the chords
        chords = min(_MOST_CHORDS, math.ceil(math.sqrt(sag / (_CHORD_ERROR * abs(cost(high)) + 1e-9))))
        powers = np.linspace(low, high, chords + 1).tolist()
    return sorted({power for power in (low, high, *powers) if low <= power <= high and power > 0})
