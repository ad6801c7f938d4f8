"""What a branch's loading compares: the flow that it carries, and its rating."""

from functools import lru_cache

import numpy as np

from ots.grid.contingency import TOLERANCE
from ots.grid.network import Network
from ots.grid.point import Point


def loadings(grid: Network, point: Point) -> np.ndarray:
    """By branch, as a share of its rating; NaN where there is none."""
    grid = grid.after(point.plan)
    power = point.flows[:, ::2] + 1j * np.nan_to_num(point.flows[:, 1::2])
    ratings = thermal_ratings(grid)
    flows = rated_flows(grid, power, point.vm, grid.topology(point.plan).closed)
    return np.where(np.isfinite(ratings), flows / ratings, np.nan)


def unenforced_overloads(grid: Network, point: Point) -> list[int]:
    """The rows, from 1, of the branches beyond a rating that the optimisation did not have to meet."""
    is_overloaded = np.isinf(grid.branches.rating) & (loadings(grid, point) > 1 + TOLERANCE)
    return (grid.branches.row[is_overloaded] + 1).tolist()


def thermal_ratings(grid: Network) -> np.ndarray:
    """By branch, per unit: the enforced rating, or else one that is not. Infinite where there is neither."""
    lines = grid.branches
    unenforced = [grid.case.unenforced_ratings.get(row, np.inf) for row in lines.row.tolist()]
    return np.where(np.isfinite(lines.rating), lines.rating, np.array(unenforced) / grid.base_mva)


def has_current_ratings(grid: Network) -> bool:
    rules = grid.case.rules_in_force
    return bool(rules and rules.rated_voltages)


def rated_flows(grid: Network, power: np.ndarray, vm: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """By branch, the flow at its worse end, from the complex `power` into both ends.

    That is the apparent power; or where the rating is one of current, what that current carries at rated voltage.
    """
    if not has_current_ratings(grid):
        return np.abs(power).max(axis=1)
    lines = grid.branches
    voltage = np.column_stack([vm[lines.from_bus], vm[lines.to_bus]])
    own_shunts = np.column_stack([lines.from_shunt, lines.to_shunt])
    current = np.abs(power + own_shunts.conj() * voltage**2) / voltage
    rated = _rated_voltages(grid)
    flows = np.where(np.isnan(rated), np.abs(power), current * rated).max(axis=1)
    return np.where(closed, flows, 0.0)


@lru_cache(16)
def _rated_voltages(grid: Network) -> np.ndarray:
    """By branch and end; NaN where the rating is one of apparent power."""
    assert grid.case.rules_in_force
    by_row = grid.case.rules_in_force.rated_voltages
    return np.array([by_row.get(row, (np.nan, np.nan)) for row in grid.branches.row.tolist()])
