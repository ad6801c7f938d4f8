"""A network as the kernel's arrays."""

from typing import Any

import numpy as np

from ots.engine.units import Units
from ots.grid.network import Branches, Network
from ots.kernel.pattern import Pattern, analyse
from ots.kernel.system import ANGLE, HELD, P_BALANCE, Q_BALANCE, VOLTAGE, System


def contiguous(**arrays: np.ndarray) -> dict[str, Any]:
    """Copies in C order. For any other layout, Numba would compile again."""
    return {name: np.array(array, order="C") for name, array in arrays.items()}


def unsigned(**arrays: np.ndarray) -> dict[str, Any]:
    return {name: np.array(array, np.uint32, order="C") for name, array in arrays.items()}


def opf_system(grid: Network, is_dc: bool, units: Units, price: float, original: Pattern | None = None) -> System:
    """With costs counted in `price`."""
    buses = grid.buses
    ends = np.column_stack([grid.branches.from_bus, grid.branches.to_bus])
    unit_bus = grid.generators.bus[units.outputs // 2]
    pattern = pattern_of(grid, np.vstack([ends, unit_bus]), original)
    demand = np.column_stack([buses.pd, buses.qd, buses.gs, -buses.bs])
    np.subtract.at(demand[:, :2], grid.generators.bus, units.rest.reshape(-1, 2))
    has_fixed_voltage = is_dc | (buses.vmax - buses.vmin < 1e-7)
    voltage_range = np.where(has_fixed_voltage[:, None], [-np.inf, np.inf], np.column_stack([buses.vmin, buses.vmax]))
    arrays = contiguous(
        ends=ends,
        **(_dc_branches(grid) if is_dc else _ac_branches(grid)),
        demand=demand,
        voltage_range=voltage_range,
        held=_held(grid, pattern, has_fixed_voltage, is_dc),
        unit_price=4 * unit_bus + P_BALANCE + units.outputs % 2,
        unit_share=units.shares,
        unit_range=units.ranges,
        unit_cost=units.costs / price,
        voltage_cost=np.zeros((len(buses), 2)),
    )
    return System(pattern, is_dc, **arrays)


def _held(grid: Network, pattern: Pattern, has_fixed_voltage: np.ndarray, is_dc: bool) -> np.ndarray:
    held = np.zeros((len(grid.buses), 4))
    held[has_fixed_voltage, VOLTAGE] = HELD
    if is_dc:
        held[:, Q_BALANCE] = -HELD
    # Each island's angles are counted from the bus that is eliminated last, whose pivot would otherwise be singular.
    backwards = pattern.order[::-1]
    _, first_of_island = np.unique(grid.islands[backwards], return_index=True)
    held[backwards[first_of_island], ANGLE] = HELD
    return held


def pattern_of(grid: Network, pairs: np.ndarray, original: Pattern | None) -> Pattern:
    """That of the original network saves most of the work: each section is eliminated next to its bus."""
    if original is None:
        return analyse(len(grid.buses), pairs)
    if not grid.layout.sections:
        return original
    order = np.argsort(np.argsort(original.order)[grid.origin], kind="stable")
    return analyse(len(grid.buses), pairs, order)


def ac_factors(lines: Branches) -> np.ndarray:
    """By branch, the factors of w, c and s in pf, qf, pt and qt, where  c + js = Vf conj(Vt)  and

    pf + j qf = conj(Yff) wf + conj(Yft) (c + js)        pt + j qt = conj(Ytt) wt + conj(Ytf) (c - js)
    """
    series = 1 / (lines.r + 1j * lines.x)
    ratio = lines.tap * np.exp(1j * lines.shift)
    ytt = series + 0.5j * lines.charging
    ff, ft, tt, tf = np.conj([ytt / lines.tap**2, -series / ratio.conj(), ytt, -series / ratio])
    factors = np.array([[ff, tt], [ft, tf], [1j * ft, -1j * tf]])
    return np.ascontiguousarray(factors.transpose(2, 0, 1)).view(float)


def _ac_branches(grid: Network) -> dict[str, np.ndarray]:
    lines = grid.branches
    return {
        "admittance": ac_factors(lines),
        "rating": lines.rating,
        "meter": _meter(lines),
        "angle_range": np.column_stack([lines.angle_min, lines.angle_max]),
        "angle_weight": np.ones(len(lines)),
    }


def _meter(lines: Branches) -> np.ndarray:
    """By branch, the rows of `kernel.branch.rating_terms`."""
    meter = np.zeros((len(lines), 3, 4))
    meter[:, 0] = (lines.end_weight**2 / lines.rating[:, None]).repeat(2, axis=1)
    meter[:, 1] = np.ascontiguousarray(lines.metered_shunt.conj()).view(float)
    meter[:, 2, 1::2] = lines.limits_current & np.isfinite(lines.rating[:, None])
    return meter


def _dc_branches(grid: Network) -> dict[str, np.ndarray]:
    """pf = -pt = (angle - shift) / (x tap), so a rating is one more limit on the angle."""
    lines = grid.branches
    susceptance = 1 / (lines.x * lines.tap)
    factors = np.column_stack([np.zeros(len(lines)), -susceptance * lines.shift, susceptance])
    angle_at_rating = lines.rating / np.abs(susceptance)
    lowest = np.maximum(lines.angle_min, lines.shift - angle_at_rating)
    highest = np.minimum(lines.angle_max, lines.shift + angle_at_rating)
    return {
        "admittance": factors[:, :, None] * [1, 0, -1, 0],  # for pf, qf, pt and qt
        "rating": np.full(len(lines), np.inf),
        "meter": np.zeros((len(lines), 3, 4)),
        "angle_range": np.column_stack([lowest, highest]),
        "angle_weight": np.abs(susceptance),
    }
