"""Flows after outages from DC distribution factors: exact in DC, and in AC only a way to rank outages."""

from collections.abc import Iterator, Sequence

import numpy as np

from ots.grid.contingency import Contingency, Criterion
from ots.grid.factors import Factors, SingularError
from ots.grid.network import Network
from ots.grid.plan import Plan, openings
from ots.grid.point import Point

_AT_ONCE = 256


def keeps_injections(grid: Network, plan: Plan, contingencies: Sequence[Contingency]) -> np.ndarray:
    """By contingency: whether it loses no generator and cuts off no bus, so that distribution factors hold."""
    grid = grid.with_splits(plan)
    bridges = grid.graph.bridges(plan)

    def keeps(c: Contingency) -> bool:
        is_split = _cuts_off(grid, plan, c) if len(c.branches) > 1 else not bridges.isdisjoint(c.branches)
        return not (c.generators or is_split)

    return np.array(list(map(keeps, contingencies)), dtype=bool)


def _cuts_off(grid: Network, plan: Plan, contingency: Contingency) -> bool:
    """A transformer's dead star point is no loss."""
    return bool(grid.graph.cut_off({*openings(plan), *_spared(grid, plan.union(contingency.branches), contingency)}))


def _spared(grid: Network, opened: Plan, contingency: Contingency) -> list[int]:
    """Its branches, but for one at each star point that would be left bare. That one then carries nothing."""
    stars = {
        i for k in contingency.branches for i in grid.graph.ends[k] if grid.buses.number[i] in grid.case.star_buses
    }
    bare = [[k for k, _ in grid.graph.incident[star]] for star in stars]
    kept = [next((k for k in legs if k in contingency.branches), -1) for legs in bare if opened.issuperset(legs)]
    return [k for k in contingency.branches if k not in kept]


def outage_factors(
    grid: Network, plan: Plan, contingencies: Sequence[Contingency], chosen: Sequence[int]
) -> Iterator[tuple[int, list[int], np.ndarray]]:
    """For each that keeps all injections: its number, its closed branches, and the LODF of losing them together."""
    factors = Factors(grid, plan)
    for start in range(0, len(chosen), _AT_ONCE):
        numbers = chosen[start : start + _AT_ONCE]
        live = [
            contingencies[n]._replace(branches=tuple(set(contingencies[n].branches).difference(plan))) for n in numbers
        ]
        groups = [_spared(grid, plan.union(c.branches), c) if c.branches[1:] else list(c.branches) for c in live]
        moved, first = factors.transfers(np.array([k for group in groups for k in group], dtype=int)), 0
        for number, lost in zip(numbers, groups):
            own, first = moved[:, first : first + len(lost)], first + len(lost)
            left = np.eye(len(lost)) - own[lost]
            if abs(left.item() if len(lost) == 1 else np.linalg.det(left)) < 1e-11 ** len(lost):
                raise SingularError
            shares = own / left if len(lost) == 1 else own @ np.linalg.inv(left)
            shares[lost] = -np.eye(len(lost))
            yield number, lost, shares


def screened_loadings(grid: Network, point: Point, criterion: Criterion, chosen: np.ndarray) -> np.ndarray:
    """By contingency, the highest loading if real power shifts as in DC and reactive power stays. NaN if unknown."""
    real, reactive = (point.flows[:, 0] - point.flows[:, 2]) / 2, np.abs(point.flows[:, 1::2]).max(axis=1)
    every, worst = criterion.contingencies, np.full(len(criterion.contingencies), np.nan)
    linear = chosen[keeps_injections(grid, point.plan, [every[n] for n in chosen])].tolist()
    try:
        for number, lost, shares in outage_factors(grid, point.plan, every, linear):
            squared = ((real + shares @ real[lost]) ** 2 + reactive**2) / criterion.ratings**2
            squared[lost] = 0.0
            worst[number] = np.sqrt(squared.max())
    except SingularError:
        pass
    return worst
