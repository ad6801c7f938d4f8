"""Cost curves, in $/h of per-unit power."""

from dataclasses import dataclass, replace

import numpy as np

from ots.grid.case import Case
from ots.grid.columns import COST, GEN, PIECEWISE, POLYNOMIAL

_ROUNDING = 1e-3  # how far, as a share of its range, rounding may lift a convex curve's point


@dataclass(frozen=True)
class Cost:
    """A polynomial (lowest power first), or the highest of some straight lines (slope, intercept)."""

    generator: int
    reactive: bool
    table: str
    row: int
    polynomial: tuple[float, ...] = ()
    lines: tuple[tuple[float, float], ...] = ()

    def __call__(self, power: float) -> float:
        if self.lines:
            return max(slope * power + intercept for slope, intercept in self.lines)
        return sum(factor * power**degree for degree, factor in enumerate(self.polynomial))

    @property
    def is_convex_quadratic(self) -> bool:
        return len(self.polynomial) < 3 or (len(self.polynomial) == 3 and self.polynomial[2] >= 0)


def read_cost(case: Case, table: str, row: int, generator: int, reactive: bool = False) -> Cost:
    model, data = _model_and_data(case, table, row)
    cost = Cost(generator, reactive, table, row)
    # A DC line's cost is on the power sent, which its from end injects with the opposite sign.
    mw = -case.base_mva if table == "dclinecost" else case.base_mva
    if model == POLYNOMIAL:
        factors = np.trim_zeros(data, "f")[::-1]
        per_unit = factors * mw ** np.arange(len(factors))
        return replace(cost, polynomial=tuple(per_unit.tolist()))

    powers, dollars = _distinct_points(data).T
    is_one_real_power = len(powers) == 1 and table == "gencost" and not reactive
    if is_one_real_power and (case.gen[row, [GEN.PMIN, GEN.PMAX]] == powers).all():
        return replace(cost, polynomial=(dollars.item(),))
    if len(powers) < 2 or (np.diff(powers) <= 0).any():
        raise case.error(table, row, "a piecewise-linear cost needs two or more points, in order of rising power")
    slope = np.diff(dollars) / np.diff(powers)
    intercept = dollars[:-1] - slope * powers[:-1]
    lines_above_points = np.outer(powers, slope) + intercept - dollars[:, None]
    if lines_above_points.max() > _ROUNDING * np.ptp(dollars) + 1e-9:
        raise case.error(table, row, "the piecewise-linear cost is not convex, which no formulation here can hold")
    return replace(cost, lines=tuple(zip((slope * mw).tolist(), intercept.tolist())))


def _model_and_data(case: Case, table: str, row: int) -> tuple[float, np.ndarray]:
    """The data are a polynomial's factors, highest power first, or the power and the cost of each point in turn."""
    values = getattr(case, table)[row]
    model = values[COST.MODEL]
    count = values[COST.NCOST]
    if model not in (PIECEWISE, POLYNOMIAL):
        raise case.error(table, row, f"the cost model must be 1 (piecewise linear) or 2 (polynomial), not {model:g}")
    if not 0 <= count < 1e6 or count % 1:
        raise case.error(table, row, f"NCOST must be a whole number, not {count:g}")
    needed = int(count) * (2 if model == PIECEWISE else 1)
    data = values[COST.COST : COST.COST + needed]
    if len(data) < needed or not np.isfinite(data).all():
        raise case.error(table, row, f"NCOST is {count:g}, so {needed} finite values must follow it")
    return model, data


def _distinct_points(data: np.ndarray) -> np.ndarray:
    points = data.reshape(-1, 2)
    is_new = np.ones(len(points), dtype=bool)
    is_new[1:] = np.diff(points, axis=0).any(axis=1)
    return points[is_new]
