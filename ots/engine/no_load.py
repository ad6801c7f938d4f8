"""Voltages to start an OPF from, with the least flows that taps and shifts allow.

On a short branch, truly flat voltages would drive huge ones.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ots.grid.network import Network


def no_load_voltages(grid: Network) -> np.ndarray:
    """By bus, the angle and the magnitude."""
    buses = grid.buses
    lines = grid.branches
    by_branch = np.array([lines.from_bus, lines.to_bus, 1 / np.hypot(lines.r, lines.x), lines.tap, lines.shift], float)
    by_bus = np.array([buses.vmin, buses.vmax, buses.is_reference], float)
    return _solved(by_branch.tobytes(), by_bus.tobytes())


@lru_cache(4)  # the periods of a profile have the same
def _solved(by_branch: bytes, by_bus: bytes) -> np.ndarray:
    from_bus, to_bus, weight, tap, shift = np.frombuffer(by_branch).reshape(5, -1)
    vmin, vmax, is_reference = np.frombuffer(by_bus).reshape(3, -1)
    ends = np.column_stack([from_bus, to_bus]).astype(int)
    starts = np.arange(0, ends.size + 1, 2)
    incidence = sparse.csr_array((np.tile([1.0, -1.0], len(ends)), ends.ravel(), starts), (len(ends), len(vmin)))

    def least_squares(across: np.ndarray, values: np.ndarray, bus_weight: np.ndarray) -> np.ndarray:
        """Minimises weight @ (incidence @ x - across)^2 + bus_weight @ (x - values)^2."""
        matrix = incidence.T @ (incidence * weight[:, None]) + sparse.diags_array(bus_weight)
        return spsolve(matrix.tocsc(), incidence.T @ (weight * across) + bus_weight * values)

    middle = np.clip(np.clip((vmin + vmax) / 2, 0.9, 1.1), vmin, vmax)
    is_fixed = vmax - vmin < 1e-7
    smooth = np.exp(least_squares(np.log(tap), np.log(middle), np.where(is_fixed, 1e8, 10.0)))
    angles = least_squares(shift, np.zeros(len(vmin)), is_reference)
    return np.column_stack([angles, np.where(is_fixed, middle, smooth)])
