"""What a branch's loading compares: the flow that it carries, and its rating."""

import math

import numpy as np

from ots.grid.columns import BUS
from ots.grid.contingency import TOLERANCE
from ots.grid.network import Branches, Network
from ots.grid.point import Point


def end_powers(lines: Branches, flows: np.ndarray, vm: np.ndarray) -> np.ndarray:
    """By branch and end, the complex power that enters it. In DC its imaginary part is NaN."""
    power = np.ascontiguousarray(flows).view(complex)
    if np.isnan(flows).any():
        return power
    is_closed = flows.any(axis=1, keepdims=True)
    return power + is_closed * lines.metered_shunt.conj() * vm[lines.ends] ** 2


def rated_flows(lines: Branches, flows: np.ndarray, vm: np.ndarray) -> np.ndarray:
    """By branch and end, what is held against its rating: see `EndLimits`. In DC that is the real power."""
    if np.isnan(flows).any():
        return np.abs(flows[:, ::2])
    return lines.end_weight * np.abs(end_powers(lines, flows, vm)) / np.where(lines.limits_current, vm[lines.ends], 1.0)


def where_binding(flow_prices: np.ndarray, lines: Branches, flows: np.ndarray, vm: np.ndarray) -> np.ndarray:
    """An interior-point solver leaves a trace of price on limits that do not bind."""
    loading = rated_flows(lines, flows, vm) / lines.rating[:, None]
    return np.where(loading < 1 - 1e-3, 0.0, np.maximum(flow_prices, 0.0))


def loadings(grid: Network, point: Point) -> np.ndarray:
    """By branch, as a share of its rating; NaN where there is none."""
    grid = grid.after(point.plan)
    ratings = thermal_ratings(grid)
    flows = rated_flows(grid.branches, point.flows, point.vm).max(axis=1, initial=0.0)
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


def nominal_kv(grid: Network) -> np.ndarray:
    """By bus; NaN where the file gives none."""
    kv = grid.case.bus[grid.buses.row, BUS.BASE_KV]
    return np.where(kv > 0, kv, np.nan)


def base_amperes(grid: Network) -> np.ndarray:
    """By branch and end, one per unit of current."""
    return 1000 * grid.base_mva / (math.sqrt(3) * nominal_kv(grid)[grid.branches.ends])
