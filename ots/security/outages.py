"""What single-branch outages do to an operating point."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ots.clock import Deadline
from ots.grid.columns import BRANCH
from ots.grid.factors import Factors, SingularError
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.grid.point import Point
from ots.security.power_flow import PowerFlow, State

TOLERANCE = 1e-5  # share of a rating, or per unit of voltage
_CONFIRMED_BRANCHES = 1_000_000  # outages times branches that a verdict solves in AC; all up to 1,000 branches


def emergency_ratings(grid: Network, factor: float) -> np.ndarray:
    rate_c = grid.case.branch[grid.branches.row, BRANCH.RATE_C] / grid.base_mva
    return np.where(rate_c > grid.branches.rating, rate_c, factor * grid.branches.rating)


def survivable_outages(grid: Network, plan: Plan) -> list[int]:
    """The closed branches that are not bridges."""
    return sorted(set(range(len(grid.branches))) - plan - grid.graph.bridges(plan))


def dc_flows_after(factors: Factors, flows: np.ndarray, outages: Sequence[int]) -> Iterator[tuple[np.ndarray, ...]]:
    """(outages, their distribution factors, all flows after each), a few hundred outages at a time."""
    for start in range(0, len(outages), 256):
        lost = np.array(outages[start : start + 256])
        shares = factors.outage_factors(lost)
        yield lost, shares, flows[:, None] + shares * flows[lost]


def screen(grid: Network, point: Point, limits: np.ndarray, outages: Sequence[int]) -> np.ndarray:
    """For each outage the highest loading; NaN if the grid has no distribution factors."""
    try:
        return _screen(grid, point, limits, outages)
    except SingularError:
        return np.full(len(outages), np.nan)


def _screen(grid: Network, point: Point, limits: np.ndarray, outages: Sequence[int]) -> np.ndarray:
    """Real power is shifted by the distribution factors, and reactive power is kept."""
    reactive, worst = np.nan_to_num(np.abs(point.flows[:, 1::2]).max(axis=1)), [np.zeros(0)]
    for lost, _, real in dc_flows_after(
        Factors(grid, point.plan), (point.flows[:, 0] - point.flows[:, 2]) / 2, outages
    ):
        squared = (real**2 + reactive[:, None] ** 2) / limits[:, None] ** 2
        squared[lost, np.arange(len(lost))] = 0
        worst.append(np.sqrt(squared.max(axis=0)))
    return np.concatenate(worst)


def loadings(state: State, limits: np.ndarray) -> np.ndarray:
    """By end of branch."""
    return np.abs(state.power) / np.tile(limits, 2)


def voltage_excess(grid: Network, state: State) -> np.ndarray:
    return np.maximum(state.vm - grid.buses.vmax, grid.buses.vmin - state.vm)


def islanding_outages(grid: Network, plan: Plan) -> list[int]:
    """The bridges whose loss leaves load on the smaller side of the split."""
    load, count, bridges, found = np.abs(grid.buses.pd), np.ones(len(grid.buses)), grid.graph.bridges(plan), []
    tree, island = grid.graph.forest(plan), grid.graph.islands(plan)
    for bus, k, parent in reversed(tree):
        if k >= 0:
            load[parent] += load[bus]
            count[parent] += count[bus]
    for bus, k, _ in tree:
        root = island[bus]
        if k in bridges and (load[bus] if 2 * count[bus] <= count[root] else load[root] - load[bus]) > 1e-9:
            found.append(k)
    return sorted(found)


@dataclass(frozen=True)
class Verdict:
    """Lists of outages, by what they cause."""

    islanding: list[int]
    overloading: list[int]  # by AC power flow where that was run, else by the screen
    voltage: list[int]
    diverging: list[int]
    new_bridges: list[int]  # branches that the plan leaves as the only link to some buses
    worst_loading: float
    unconfirmed: int  # outages that were only screened
    secure: bool | None  # None: nothing was found, but not every outage was solved in AC

    @property
    def harms(self) -> dict[str, list[int]]:
        return {harm: getattr(self, harm) for harm in ("islanding", "overloading", "voltage", "diverging")}

    def is_worse_than(self, other: "Verdict") -> bool:
        """One outage's relief does not make up for another's harm, so the lists are compared as sets."""
        lists = zip((*self.harms.values(), self.new_bridges), (*other.harms.values(), other.new_bridges))
        harms_more = any(set(now) - set(before) for now, before in lists)
        return harms_more or bool(self.worst_loading > max(1.0, other.worst_loading) + 1e-3)


def assess(
    grid: Network, point: Point, emergency_rating: float, deadline: Deadline, passed: Sequence[int] = ()
) -> Verdict:
    """Screen every outage, and solve the worst in AC. Those that have `passed` in AC already count as solved."""
    limits, studied = emergency_ratings(grid, emergency_rating), survivable_outages(grid, point.plan)
    loading = dict(zip(studied, screen(grid, point, limits, studied).tolist()))
    most, known = max(20, _CONFIRMED_BRANCHES // max(1, len(limits))), set(passed).intersection(studied)
    loading |= {k: min(loading[k], 1.0) for k in known}
    flow, voltage, diverging, confirmed = PowerFlow(grid, point), [], [], []
    for k in sorted(studied, key=lambda k: (k in known, -loading[k], -abs(point.flows[k, 0])))[:most]:
        if deadline.passed:
            break
        confirmed.append(k)
        if (state := flow.after(k)) is None:
            diverging.append(k)
            continue
        loading[k] = loadings(state, limits).max()
        if voltage_excess(grid, state).max() > TOLERANCE:
            voltage.append(k)
    confirmed = list(known.union(confirmed))
    overloading = [k for k in studied if loading[k] > 1 + TOLERANCE]
    new_bridges = sorted(grid.graph.bridges(point.plan) - grid.graph.bridges())
    fails = voltage or diverging or new_bridges or set(overloading) & set(confirmed)
    return Verdict(
        islanding_outages(grid, point.plan),
        overloading,
        sorted(voltage),
        sorted(diverging),
        new_bridges,
        max(filter(math.isfinite, loading.values()), default=0.0) if np.isfinite(limits).any() else math.nan,
        len(studied) - len(confirmed),
        False if fails else True if len(confirmed) == len(studied) else None,
    )
