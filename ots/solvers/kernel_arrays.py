"""A network as the kernel's arrays."""

from typing import Any

import numpy as np

from ots.grid.network import Branches, Network
from ots.kernel.pattern import analyse
from ots.kernel.system import HELD, System
from ots.solvers.kernel_units import Units


def opf_system(grid: Network, is_dc: bool, units: Units, price: float, order: np.ndarray | None = None) -> System:
    """With costs counted in `price`."""
    buses, lines = grid.buses, grid.branches
    ends, unit_bus = np.column_stack([lines.from_bus, lines.to_bus]), grid.generators.bus[units.outputs // 2]
    pattern = analyse(len(buses), np.vstack([ends, unit_bus]), order)
    demand = np.column_stack([buses.pd, buses.qd, buses.gs, -buses.bs])
    np.subtract.at(demand[:, :2], grid.generators.bus, units.rest.reshape(-1, 2))

    is_fixed, held = is_dc | (buses.vmax - buses.vmin < 1e-7), np.zeros((len(buses), 4))
    held[:, 1], held[:, 3] = HELD * is_fixed, -HELD * is_dc
    # Each island's angles are counted from the bus that is eliminated last, whose pivot would otherwise be singular.
    backwards = pattern.order[::-1]
    held[backwards[np.unique(grid.islands[backwards], return_index=True)[1]], 0] = HELD
    arrays = (
        ends,
        *(_dc_branches(grid) if is_dc else _ac_branches(grid)),
        demand,
        np.where(is_fixed[:, None], [-np.inf, np.inf], np.column_stack([buses.vmin, buses.vmax])),
        held,
        4 * unit_bus + 2 + units.outputs % 2,
        units.shares,
        units.ranges,
        units.costs / price,
        np.zeros((len(buses), 2)),
    )
    contiguous: list[Any] = [np.array(array, order="C") for array in arrays]  # or Numba would compile again
    return System(pattern, is_dc, *contiguous)


def with_sections(order: np.ndarray, grid: Network) -> np.ndarray:
    """The whole network's order of elimination, with each section next to its bus."""
    return np.argsort(np.argsort(order)[grid.origin], kind="stable")


def admittances(lines: Branches) -> np.ndarray:
    """Yff, Yft, Ytt and Ytf, conjugated."""
    series, ratio = 1 / (lines.r + 1j * lines.x), lines.tap * np.exp(1j * lines.shift)
    ytt = series + 0.5j * lines.charging
    return np.conj([ytt / lines.tap**2, -series / ratio.conj(), ytt, -series / ratio])


def _ac_branches(grid: Network) -> tuple[np.ndarray, ...]:
    """pf + j qf = conj(Yff) wf + conj(Yft) (c + js), and pt + j qt = conj(Ytt) wt + conj(Ytf) (c - js)."""
    lines, (ff, ft, tt, tf) = grid.branches, admittances(grid.branches)
    factors = np.array([[ff, tt], [ft, tf], [1j * ft, -1j * tf]])
    admittance = np.ascontiguousarray(factors.transpose(2, 0, 1)).view(float)
    return admittance, lines.rating, np.column_stack([lines.angle_min, lines.angle_max]), np.ones(len(lines))


def _dc_branches(grid: Network) -> tuple[np.ndarray, ...]:
    """pf = -pt = (angle - shift) / (x tap), so a rating is one more limit on the angle."""
    lines = grid.branches
    susceptance = 1 / (lines.x * lines.tap)
    admittance = np.array([0 * susceptance, -susceptance * lines.shift, susceptance]).T[:, :, None] * [1, 0, -1, 0]
    reach = lines.rating / np.abs(susceptance)
    angles = np.maximum(lines.angle_min, lines.shift - reach), np.minimum(lines.angle_max, lines.shift + reach)
    return admittance, np.full(len(lines), np.inf), np.column_stack(angles), np.abs(susceptance)
