"""Flows after outages from DC distribution factors: exact in DC, and in AC only a way to rank outages.

With PTDF[:, lost] the flows that a transfer between the ends of each lost branch makes,

    LODF = PTDF[:, lost] @ inverse(I - PTDF[lost, lost])        flow after = flow + LODF @ flow[lost]

Reference: Guler, Gross and Liu, "Generalized line outage distribution factors" (2007).
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ots.grid.contingency import Contingency, Criterion
from ots.grid.factors import Factors, SingularError
from ots.grid.network import Network
from ots.grid.point import Point
from ots.grid.topology import Topology

_AT_ONCE = 256


def keeps_injections(grid: Network, topology: Topology, contingencies: Sequence[Contingency]) -> np.ndarray:
    """By contingency: whether it loses no generator and cuts off no bus, so that distribution factors hold."""
    grid = grid.under(topology.layout)
    bridges = grid.graph.bridges(topology.opened)

    def keeps(outage: Contingency) -> bool:
        if outage.generators or outage.busbars:
            return False
        if len(outage.branches) == 1:
            return outage.branches[0] not in bridges
        return not grid.graph.cut_off(topology.opened.union(_lost_branches(grid, topology.opened, outage)))

    return np.array([keeps(outage) for outage in contingencies], dtype=bool)


def _lost_branches(grid: Network, opened: set[int], outage: Contingency) -> list[int]:
    """Those that were closed. A transformer's star point that would be left bare keeps one, which carries nothing."""
    lost = [k for k in outage.branches if k not in opened]
    if len(lost) < 2:
        return lost
    stars = {bus for k in lost for bus in grid.graph.ends[k] if grid.buses.number[bus] in grid.case.star_buses}
    for star in stars:
        windings = [k for k, _ in grid.graph.incident[star] if k not in opened]
        if set(windings).issubset(lost):
            lost.remove(windings[0])
    return lost


def outage_factors(
    grid: Network, topology: Topology, contingencies: Sequence[Contingency], chosen: Sequence[int]
) -> Iterator[tuple[int, list[int], np.ndarray]]:
    """For each that keeps all injections: its number, its closed branches, and the LODF of losing them together."""
    grid = grid.under(topology.layout)
    factors = Factors(grid, topology.opened)
    for start in range(0, len(chosen), _AT_ONCE):
        numbers = chosen[start : start + _AT_ONCE]
        groups = [_lost_branches(grid, topology.opened, contingencies[number]) for number in numbers]
        ptdf = factors.transfers(np.array([k for group in groups for k in group], dtype=int))
        first = 0
        for number, lost in zip(numbers, groups):
            yield number, lost, _lodf(ptdf[:, first : first + len(lost)], lost)
            first += len(lost)


def _lodf(ptdf: np.ndarray, lost: list[int]) -> np.ndarray:
    is_single = len(lost) == 1  # the usual case, which needs no matrix routines
    on_other_paths = np.eye(len(lost)) - ptdf[lost]
    determinant = on_other_paths.item() if is_single else np.linalg.det(on_other_paths)
    if abs(determinant) < 1e-11 ** len(lost):
        raise SingularError
    lodf = ptdf / on_other_paths if is_single else ptdf @ np.linalg.inv(on_other_paths)
    lodf[lost] = -np.eye(len(lost))
    return lodf


def screened_loadings(grid: Network, point: Point, criterion: Criterion, chosen: np.ndarray) -> np.ndarray:
    """By contingency, the highest loading if real power shifts as in DC and reactive power stays. NaN if unknown."""
    real = (point.flows[:, 0] - point.flows[:, 2]) / 2
    reactive = np.abs(point.flows[:, 1::2]).max(axis=1)
    every = criterion.contingencies
    worst = np.full(len(every), np.nan)
    topology = grid.topology(point.plan)
    linear = chosen[keeps_injections(grid, topology, [every[n] for n in chosen])].tolist()
    try:
        for number, lost, lodf in outage_factors(grid, topology, every, linear):
            squared = ((real + lodf @ real[lost]) ** 2 + reactive**2) / criterion.ratings**2
            squared[lost] = 0.0
            worst[number] = np.sqrt(squared.max())
    except SingularError:
        pass
    return worst
