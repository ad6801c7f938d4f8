"""Load that may go unserved, and output that may be thrown away, as priced units after the network's generators."""

from dataclasses import fields, replace

import numpy as np

from ots.grid.costs import Cost
from ots.grid.network import Generators, Network
from ots.grid.point import Point

_TRACE = 1e-5  # per unit; an interior-point solver leaves less than this in a unit that is not used


def with_shortage(grid: Network, price: float) -> Network:
    """A load's unit takes back any part of it, at its power factor. A generator's absorbs up to its least output."""
    gens = grid.generators
    loaded = np.flatnonzero(grid.buses.pd)
    pd = grid.buses.pd[loaded]
    qd = grid.buses.qd[loaded]
    inflexible = np.flatnonzero(gens.is_generator & (gens.pmin > 0))

    def of_loads_then_generators(of_loads: np.ndarray, of_generators: float | np.ndarray) -> np.ndarray:
        return np.concatenate([of_loads, np.broadcast_to(of_generators, len(inflexible))])

    real = of_loads_then_generators(pd, -gens.pmin[inflexible])  # at full use
    reactive = of_loads_then_generators(qd, 0.0)
    bus = of_loads_then_generators(loaded, gens.bus[inflexible])
    units = Generators(
        row=grid.buses.row[bus],
        bus=bus,
        pmin=np.minimum(real, 0),
        pmax=np.maximum(real, 0),
        qmin=np.minimum(reactive, 0),
        qmax=np.maximum(reactive, 0),
        q_per_p=of_loads_then_generators(qd / pd, np.nan),
        is_converter=np.zeros(len(bus), bool),
        is_shortage=np.ones(len(bus), bool),
        owner=of_loads_then_generators(np.full(len(loaded), -1), inflexible),
    )
    slopes = (np.sign(real) * price * grid.base_mva).tolist()
    costs = [Cost(g, False, "shortage", 0, polynomial=(0.0, slope)) for g, slope in enumerate(slopes, len(gens))]
    return with_units(grid, units, (*grid.costs, *costs))


def with_units(grid: Network, units: Generators, costs: tuple[Cost, ...]) -> Network:
    """With these after its own generators, and these costs for all."""
    gens = grid.generators
    columns = (np.concatenate([getattr(gens, field.name), getattr(units, field.name)]) for field in fields(gens))
    return replace(grid, generators=Generators(*columns), costs=costs)


def shortages(grid: Network, point: Point) -> np.ndarray:
    """By generator, in per unit: load that is not served, or if negative, output that is thrown away."""
    return np.where(grid.generators.is_shortage & (np.abs(point.pg) > _TRACE), point.pg, 0.0)


def shortage_mw(grid: Network, point: Point) -> float:
    """Of both kinds together."""
    return float(np.abs(shortages(grid, point)).sum() * grid.base_mva)


def shortage_cost(grid: Network, point: Point) -> float:
    return float(sum(cost(point.pg[cost.generator]) for cost in grid.costs if cost.table == "shortage"))
