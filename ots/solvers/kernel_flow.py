"""Our own compiled power flow, for any topology of one network and any outage, with the grid's response."""

import copy
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ots.grid.columns import BUS, BusType
from ots.grid.contingency import Contingency
from ots.grid.factors import Factors, SingularError
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.grid.point import Point
from ots.kernel.flow_system import IDLE, Before, Flow, FlowSystem, Outages
from ots.kernel.pattern import analyse
from ots.kernel.power_flow import after_outages
from ots.kernel.sensitivity import sensitivities
from ots.solvers.kernel_arrays import admittances, with_sections

_LARGEST = 1e4  # per unit; stands in for a limit that a case gives as infinite


class After(NamedTuple):
    """A row for each outage, in per unit. Where there is no power flow, only `lost_load` has a meaning."""

    apparent: np.ndarray  # by branch, at the worse end
    vm: np.ndarray  # by bus; NaN where it is cut off
    lost_load: np.ndarray
    converged: np.ndarray


class KernelFlow:
    """`shares` says who makes up for real power; by default all generators do, by their capacity."""

    def __init__(self, grid: Network, shares: np.ndarray | None = None, order: np.ndarray | None = None) -> None:
        buses, gens, lines, self.grid = grid.buses, grid.generators, grid.branches, grid
        island = np.unique(grid.islands, return_inverse=True)[1]
        capacity = np.where(gens.is_converter, 0.0, gens.pmax.clip(0, _LARGEST))
        capacity[capacity < 1e-9] = 0.0
        self.target = regulated_buses(grid, island)  # by generator, or -1
        self.regulated = np.unique(self.target[self.target >= 0])
        reactive_range = np.where(self.target >= 0, (gens.qmax - gens.qmin).clip(0, _LARGEST), 0.0)
        self.shares = np.column_stack([capacity if shares is None else shares, reactive_range]).ravel()

        islands = island.max() + 1
        group = np.column_stack([island[gens.bus], islands + np.searchsorted(self.regulated, self.target)]).ravel()
        members = np.flatnonzero(self.shares)[np.argsort(group[self.shares > 0], kind="stable")]
        other_end = gens.bus.copy()
        for line in grid.dc_lines:
            other_end[[line.sender, line.receiver]] = gens.bus[[line.receiver, line.sender]]
        ends = np.column_stack([lines.from_bus, lines.to_bus])
        arrays = (
            ends,
            admittances(lines).T,
            np.column_stack([lines.from_shunt, lines.to_shunt]).conj(),
            buses.pd + 1j * buses.qd,
            buses.gs - 1j * buses.bs,
            island,
            gens.bus,
            other_end,
            capacity,
            np.searchsorted(group[members], np.arange(islands + len(self.regulated) + 1)),
            members,
            np.append(np.full(islands, -1), self.regulated),
        )
        controls = np.column_stack([gens.bus, np.where(self.target < 0, gens.bus, self.target)])
        pattern = analyse(len(buses), np.vstack([ends, controls]), order)
        self.system = FlowSystem(pattern, *(np.array(array, order="C") for array in arrays))
        self.flow, self._parallel_shares = Flow.for_system(self.system), cache(lambda: _parallel_shares(grid))

    def with_splits(self, plan: Plan) -> "KernelFlow":
        if (grid := self.grid.with_splits(plan)) is self.grid:
            return self
        return KernelFlow(grid, order=with_sections(self.system.pattern.order, grid))

    def for_another_thread(self) -> "KernelFlow":
        twin = copy.copy(self)
        twin.flow = Flow.for_system(self.system)
        return twin

    def before(self, point: Point) -> Before:
        """A generator that is beyond a limit already goes no further."""
        gens, output = self.grid.generators, np.column_stack([point.pg, point.qg]).ravel()
        lowest, highest = (np.column_stack(pair).ravel() for pair in ((gens.pmin, gens.qmin), (gens.pmax, gens.qmax)))
        settings = (point.vm if point.settings is None else point.settings)[self.system.regulated]
        is_off = (np.abs(off := settings - point.vm[self.system.regulated]) > 1e-7) & (self.system.regulated >= 0)
        limits = np.minimum(lowest, output), np.maximum(highest, output)
        modes = np.where(is_off, np.sign(off), 0).astype(np.int64)
        return Before(point.vm * np.exp(1j * point.va), modes, settings, output, *limits, self.shares)

    def resumed(self, before: Before) -> Before:
        """The same, but starting from the last outage's solution."""
        return before._replace(
            voltage=self.flow.voltage.copy(), mode=np.where(self.flow.mode == IDLE, 0, self.flow.mode)
        )

    def packed(self, contingencies: Iterable[Contingency]) -> Outages:
        lost = [[*c.branches, *(len(self.flow.closed) + g for g in c.generators)] for c in contingencies]
        first = np.cumsum([0, *map(len, lost)], dtype=np.int64)
        return Outages(first, np.array([element for group in lost for element in group], dtype=np.int64))

    def after(self, before: Before, plan: Plan, outages: Outages, chosen: Sequence[int] | np.ndarray) -> After:
        branches = len(self.flow.closed)
        results = np.empty((len(chosen), branches + len(self.flow.live) + 2))
        after_outages(
            self.system, before, self.grid.closed(plan), outages, np.array(chosen, np.int64), self.flow, results
        )
        return After(results[:, :branches], results[:, branches:-2], results[:, -2], results[:, -1] > 0)

    def sensitivities(
        self, before: Before, sums: np.ndarray, elements: np.ndarray, weights: np.ndarray, slight: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """After the last outage, of weighted sums of elements: branches' apparent powers, then buses' voltages.

        Gives for each sum its derivatives by each bus's real and reactive injection, and by each voltage setting.
        """
        by_injection, by_setting = (
            np.empty((len(sums) - 1, len(self.flow.live), 2)),
            np.empty((len(sums) - 1, len(self.flow.mode))),
        )
        terms = np.array(sums, np.int64), np.array(elements, np.int64), np.array(weights, float)
        sensitivities(self.system, before, self.flow, slight, *terms, by_injection, by_setting)
        return by_injection, by_setting[:, len(self.flow.anchor) :]

    def flip_slopes(self, by_injection: np.ndarray, elements: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """After the last outage: by branch, how such a sum moves if it is opened or closed, from its derivatives.

        What the branch carries is scaled by the share of a transfer that the other paths take, as in the LODF.
        """
        system, flow = self.system, self.flow
        near, (own, mutual) = flow.voltage[system.ends], system.admittance.reshape(-1, 2, 2).transpose(2, 0, 1)
        power = own * np.abs(near) ** 2 + mutual * near * near[:, ::-1].conj()
        slopes = (by_injection[system.ends] * power.view(float).reshape(-1, 2, 2)).sum(axis=(1, 2))
        is_branch = elements < len(slopes)
        slopes[elements[is_branch]] -= weights[is_branch] * np.abs(power[elements[is_branch]]).max(axis=1)
        return slopes * np.where(flow.closed, 1 / self._parallel_shares(), -self._parallel_shares())


def _parallel_shares(grid: Network) -> np.ndarray:
    try:
        return (1 - Factors(grid).own_transfers()).clip(1e-3, 1.0)
    except SingularError:
        return np.full(len(grid.branches), 0.5)


def regulated_buses(grid: Network, island: np.ndarray) -> np.ndarray:
    """By generator, the bus whose voltage it holds, or -1. As in MATPOWER, one at a bus of type 1 holds none."""
    gens, case, position = grid.generators, grid.case, {n: i for i, n in enumerate(grid.buses.number.tolist())}
    target = gens.bus.copy()
    for g in np.flatnonzero(~gens.is_converter).tolist() if case.regulated_buses else ():
        remote = position.get(case.regulated_buses[gens.row[g]], target[g])
        target[g] = remote if island[remote] == island[target[g]] else target[g]
    is_able = ~gens.is_converter & np.isnan(gens.q_per_p) & (gens.qmax - gens.qmin > 1e-9)
    return np.where(is_able & (case.bus[grid.buses.row[gens.bus], BUS.BUS_TYPE] != BusType.PQ), target, -1)
