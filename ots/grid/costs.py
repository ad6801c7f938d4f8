"""Cost curves, in $/h of per-unit power."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ots.grid.case import Case
from ots.grid.columns import COST, GEN, PIECEWISE, POLYNOMIAL

_ROUNDING = 1e-3  # how far, as a share of its range, rounding may lift a convex curve's point

Polynomial = tuple[float, ...]
Lines = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Cost:
    """A polynomial (lowest power first), or the highest of some straight lines (slope, intercept)."""

    generator: int
    reactive: bool
    table: str
    row: int
    polynomial: Polynomial = ()
    lines: Lines = ()

    def __call__(self, power: float) -> float:
        if self.lines:
            return max([slope * power + intercept for slope, intercept in self.lines])
        total = 0.0
        for factor in reversed(self.polynomial):
            total = total * power + factor
        return total

    @property
    def is_convex_quadratic(self) -> bool:
        return len(self.polynomial) < 3 or (len(self.polynomial) == 3 and self.polynomial[2] >= 0)


@lru_cache(4096)
def kinks(lines: Lines) -> list[float]:
    """The powers at which the highest line changes."""
    upper: list[tuple[float, float, float]] = []  # each line that is highest somewhere, and the power from which it is
    for slope, base in sorted(lines):
        start = -math.inf
        while upper:
            other_slope, other_base, other_start = upper[-1]
            is_steeper = slope - other_slope > 1e-9 * abs(slope)
            crossing = (other_base - base) / (slope - other_slope) if is_steeper else -math.inf
            if crossing > other_start:
                start = crossing
                break
            upper.pop()
        upper.append((slope, base, start))
    return [power for _, _, power in upper[1:]]


def read_cost(case: Case, table: str, row: int, generator: int, reactive: bool = False) -> Cost:
    # A DC line's cost is on the power sent, which its from end injects with the opposite sign.
    mw = -case.base_mva if table == "dclinecost" else case.base_mva
    values = tuple(getattr(case, table)[row].tolist())
    fixed_output = None
    if table == "gencost" and not reactive and case.gen.item(row, GEN.PMIN) == case.gen.item(row, GEN.PMAX):
        fixed_output = case.gen.item(row, GEN.PMAX)
    try:
        polynomial, lines = _curve(values, mw, fixed_output)
    except ValueError as error:
        raise case.error(table, row, str(error)) from None
    return Cost(generator, reactive, table, row, polynomial, lines)


@lru_cache(4096)  # the periods of a profile have the same few curves
def _curve(values: tuple[float, ...], mw: float, fixed_output: float | None) -> tuple[Polynomial, Lines]:
    """In per unit, from a row of the table."""
    model, data = _model_and_data(values)
    if model == POLYNOMIAL:
        factors = np.trim_zeros(data, "f")[::-1]
        per_unit = factors * mw ** np.arange(len(factors))
        return tuple(per_unit.tolist()), ()

    powers, dollars = _distinct_points(data).T
    if powers.tolist() == [fixed_output]:
        return (dollars.item(),), ()
    if len(powers) < 2 or (np.diff(powers) <= 0).any():
        raise ValueError("a piecewise-linear cost needs two or more points, in order of rising power")

    slope = np.diff(dollars) / np.diff(powers)
    intercept = dollars[:-1] - slope * powers[:-1]
    lines_above_points = np.outer(powers, slope) + intercept - dollars[:, None]
    if lines_above_points.max() > _ROUNDING * np.ptp(dollars) + 1e-9:
        raise ValueError("the piecewise-linear cost is not convex, which no formulation here can hold")
    return (), tuple(zip((slope * mw).tolist(), intercept.tolist()))


def _model_and_data(values: tuple[float, ...]) -> tuple[float, np.ndarray]:
    """The data are a polynomial's factors, highest power first, or the power and the cost of each point in turn."""
    model = values[COST.MODEL]
    count = values[COST.NCOST]
    if model not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"the cost model must be 1 (piecewise linear) or 2 (polynomial), not {model:g}")
    if not 0 <= count < 1e6 or count % 1:
        raise ValueError(f"NCOST must be a whole number, not {count:g}")
    needed = int(count) * (2 if model == PIECEWISE else 1)
    data = np.array(values[COST.COST : COST.COST + needed], dtype=float)
    if len(data) < needed or not np.isfinite(data).all():
        raise ValueError(f"NCOST is {count:g}, so {needed} finite values must follow it")
    return model, data


def _distinct_points(data: np.ndarray) -> np.ndarray:
    points = data.reshape(-1, 2)
    is_new = np.ones(len(points), dtype=bool)
    is_new[1:] = np.diff(points, axis=0).any(axis=1)
    return points[is_new]
