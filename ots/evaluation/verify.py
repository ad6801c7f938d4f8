"""Checks a point against exact AC physics. It shares no equations with the models, on purpose."""

import numpy as np

from ots.grid.network import Network
from ots.grid.point import Point

TOLERANCE = 1e-5  # per unit, or radians


def branch_powers(grid: Network, voltage: np.ndarray, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Complex power into both ends of each branch: an ideal transformer, then a line with charging at its ends."""
    lines = grid.branches
    inner, far = voltage[lines.from_bus] / (lines.tap * np.exp(1j * lines.shift)), voltage[lines.to_bus]
    through = (inner - far) / (lines.r + 1j * lines.x)
    sending = inner * np.conj(through + 0.5j * lines.charging * inner)
    receiving = far * np.conj(-through + 0.5j * lines.charging * far)
    return sending * closed, receiving * closed


def violations(grid: Network, point: Point) -> dict[str, float]:
    """The worst violation of each kind."""
    buses, gens, lines, closed = grid.buses, grid.generators, grid.branches, grid.closed(point.plan)
    voltage = point.vm * np.exp(1j * point.va)
    sending, receiving = branch_powers(grid, voltage, closed)
    mismatch = -(buses.pd + 1j * buses.qd) - (buses.gs - 1j * buses.bs) * abs(voltage) ** 2
    np.add.at(mismatch, gens.bus, point.pg + 1j * point.qg)
    for bus, power, shunt in ((lines.from_bus, sending, lines.from_shunt), (lines.to_bus, receiving, lines.to_shunt)):
        np.add.at(mismatch, bus, ~closed * shunt.conj() * abs(voltage[bus]) ** 2 - power)
    middle, half = (lines.angle_max + lines.angle_min) / 2, (lines.angle_max - lines.angle_min) / 2
    off_middle = np.angle(voltage[lines.from_bus] * np.conj(voltage[lines.to_bus]) * np.exp(-1j * middle))
    reported = point.flows[:, ::2] + 1j * point.flows[:, 1::2]
    cost = sum(curve((point.qg if curve.reactive else point.pg)[curve.generator]) for curve in grid.costs)

    def outside(low: np.ndarray, values: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.maximum(low - values, values - high)

    found = {
        "power balance": abs(mismatch),
        "branch flow": abs(reported - np.column_stack([sending, receiving])),
        "voltage limit": outside(buses.vmin, abs(voltage), buses.vmax),
        "real power limit": outside(gens.pmin, point.pg, gens.pmax),
        "reactive power limit": outside(gens.qmin, point.qg, gens.qmax),
        "rating": np.maximum(abs(sending), abs(receiving)) - lines.rating,
        "angle limit": (abs(off_middle) - half)[closed],
        "power factor": abs(point.qg - gens.q_per_p * point.pg)[~np.isnan(gens.q_per_p)],
        "DC line loss": [
            abs(-point.pg[dc.sender] - point.pg[dc.receiver] - (dc.loss0 - dc.loss1 * point.pg[dc.sender]))
            for dc in grid.dc_lines
        ],
        "connectivity": [float(grid.graph.splits(point.plan))],
        "cost": [abs(cost - point.cost) / max(abs(cost), 100.0)],
    }
    return {kind: float(np.max(values, initial=0.0)) for kind, values in found.items()}


def is_feasible(grid: Network, point: Point) -> bool:
    return all(amount <= TOLERANCE for amount in violations(grid, point).values())
