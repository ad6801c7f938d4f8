"""Checks a point against exact AC physics. It shares no equations with the models, on purpose."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ots.grid.graph import Graph
from ots.grid.network import Branches, Network
from ots.grid.point import Point
from ots.grid.topology import Topology

TOLERANCE = 1e-5  # per unit, or radians


def branch_powers(lines: Branches, voltage: np.ndarray, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Complex power into both ends of each branch: an ideal transformer, then a line with charging at its ends."""
    inner = voltage[lines.from_bus] / (lines.tap * np.exp(1j * lines.shift))
    far = voltage[lines.to_bus]
    through = (inner - far) / (lines.r + 1j * lines.x)
    sending = inner * np.conj(through + 0.5j * lines.charging * inner)
    receiving = far * np.conj(-through + 0.5j * lines.charging * far)
    return sending * closed, receiving * closed


class _Connections(NamedTuple):
    """The bus or section at which each element ends up."""

    from_bus: np.ndarray
    to_bus: np.ndarray
    generator: np.ndarray
    load: np.ndarray  # by bus
    shunt: np.ndarray
    origin: np.ndarray  # by bus or section

    @classmethod
    def after(cls, grid: Network, topology: Topology) -> "_Connections":
        every = np.arange(len(grid.buses))
        from_bus = grid.branches.from_bus
        to_bus = grid.branches.to_bus
        generator = grid.generators.bus
        load = every
        shunt = every
        for section, split in enumerate(topology.layout.sections, len(every)):
            branch_moves = np.isin(np.arange(len(from_bus)), split.branches)
            from_bus = np.where(branch_moves & (from_bus == split.bus), section, from_bus)
            to_bus = np.where(branch_moves & (to_bus == split.bus), section, to_bus)
            generator_moves = np.isin(np.arange(len(generator)), split.generators)
            generator = np.where(generator_moves & (generator == split.bus), section, generator)
            load = np.where(split.load & (load == split.bus), section, load)
            shunt = np.where(split.shunt & (shunt == split.bus), section, shunt)
        origin = np.array([*every, *(split.bus for split in topology.layout.sections)])
        gens = grid.generators
        with_its_owner = np.where(gens.owner < 0, load[gens.bus], generator[gens.owner])
        generator = np.where(gens.is_shortage, with_its_owner, generator)
        return cls(from_bus, to_bus, generator, load, shunt, origin)


def _assigned(column: np.ndarray, values: Mapping[int, Any]) -> np.ndarray:
    column = column.copy()
    column[list(values)] = list(values.values())
    return column


def violations(grid: Network, point: Point) -> dict[str, float]:
    """The worst violation of each kind. It applies the plan's topology by itself, to the network as it was read."""
    grid = grid.original or grid
    buses = grid.buses
    gens = grid.generators
    topology = grid.topology(point.plan)
    closed = topology.closed
    at = _Connections.after(grid, topology)
    lines = replace(
        grid.branches,
        from_bus=at.from_bus,
        to_bus=at.to_bus,
        shift=_assigned(grid.branches.shift, topology.shifts),
        tap=_assigned(grid.branches.tap, topology.ratios),
    )
    voltage = point.vm * np.exp(1j * point.va)
    sending, receiving = branch_powers(lines, voltage, closed)

    mismatch = np.zeros(len(voltage), complex)
    np.add.at(mismatch, at.generator, point.pg + 1j * point.qg)
    np.subtract.at(mismatch, at.load, buses.pd + 1j * buses.qd)
    for (loaded_bus, _), added in topology.demands.items():
        mismatch[at.load[loaded_bus]] -= added
    # A bus's shunt, as read, includes those of its closed branches. They go where the branch goes.
    busbar = buses.gs + 1j * buses.bs
    was_closed = grid.closed(grid.initially_open)
    for bus, power, shunt in ((at.from_bus, sending, lines.from_shunt), (at.to_bus, receiving, lines.to_shunt)):
        np.subtract.at(busbar, at.origin[bus], was_closed * shunt)
        np.subtract.at(mismatch, bus, closed * shunt.conj() * abs(voltage[bus]) ** 2 + power)
    np.subtract.at(mismatch, at.shunt, _assigned(busbar, topology.shunts).conj() * abs(voltage[at.shunt]) ** 2)
    for section, split in enumerate(topology.layout.sections, len(buses)):
        for name in split.parts:  # single loads and shunts, which so far count at the bus
            demand, admittance = grid.parts_at(split.bus)[name]
            mismatch[split.bus] += demand + admittance.conjugate() * abs(voltage[split.bus]) ** 2
            mismatch[section] -= demand + admittance.conjugate() * abs(voltage[section]) ** 2

    graph = Graph(len(voltage), at.from_bus.tolist(), at.to_bus.tolist()) if topology.sections else grid.graph
    middle = (lines.angle_max + lines.angle_min) / 2
    half = (lines.angle_max - lines.angle_min) / 2
    off_middle = np.angle(voltage[lines.from_bus] * np.conj(voltage[lines.to_bus]) * np.exp(-1j * middle))
    at_ends = abs(voltage)[lines.ends]
    metered = np.column_stack([sending, receiving]) + lines.metered_shunt.conj() * at_ends**2
    rated = lines.end_weight * abs(metered) / at_ends**lines.limits_current
    reported = point.flows[:, ::2] + 1j * point.flows[:, 1::2]
    powers = point.pg.tolist(), point.qg.tolist()
    cost = sum(curve(powers[curve.reactive][curve.generator]) for curve in grid.costs)

    def outside(low: np.ndarray, values: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.maximum(low - values, values - high)

    found = {
        "power balance": abs(mismatch),
        "branch flow": abs(reported - np.column_stack([sending, receiving])),
        "voltage limit": outside(buses.vmin[at.origin], abs(voltage), buses.vmax[at.origin]),
        "real power limit": outside(gens.pmin, point.pg, gens.pmax),
        "reactive power limit": outside(gens.qmin, point.qg, gens.qmax),
        "rating": (rated - lines.rating[:, None])[closed],
        "angle limit": (abs(off_middle) - half)[closed],
        "power factor": abs(point.qg - gens.q_per_p * point.pg)[~np.isnan(gens.q_per_p)],
        "DC line loss": [
            abs(-point.pg[dc.sender] - point.pg[dc.receiver] - (dc.loss0 - dc.loss1 * point.pg[dc.sender]))
            for dc in grid.dc_lines
        ],
        "connectivity": [len(set(graph.islands(topology.opened))) - len(np.unique(grid.islands))],
        "cost": [abs(cost - point.cost) / max(abs(cost), 100.0)],
    }
    return {kind: float(np.max(values, initial=0.0)) for kind, values in found.items()}


def is_feasible(grid: Network, point: Point) -> bool:
    return all(amount <= TOLERANCE for amount in violations(grid, point).values())
