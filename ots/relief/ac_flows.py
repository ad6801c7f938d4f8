"""The states in exact AC, on the kernel. Each solve starts from the voltages of the nearest state that is known."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ots.engine.flow import After, KernelFlow, capacities
from ots.evaluation.power_flow import DEAD, at_their_settings, power_flow, schedule
from ots.evaluation.shared_slack import sharing
from ots.grid.contingency import Contingency, Criterion
from ots.grid.crac import NORMAL
from ots.grid.for_power_flow import slack_generators
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan, in_force
from ots.grid.point import Point
from ots.grid.topology import Layout, Topology
from ots.kernel.flow_system import PreContingency
from ots.relief import balance
from ots.relief.states import States, equipment_at_buses

_WORTH_A_THREAD = 4000  # outages times buses
_NO_OUTAGE = Contingency("")


class AcFlows:
    """With `on_current`, every flow is a current, whatever the file's own limits are on."""

    def __init__(
        self, grid: Network, criterion: Criterion, branches: np.ndarray, on_current: bool, cores: int = 1
    ) -> None:
        if on_current:
            every_end = np.ones_like(grid.branches.limits_current)
            grid = replace(grid, branches=replace(grid.branches, limits_current=every_end))
        self.grid = grid
        self.criterion = criterion
        self.branches = branches
        self.cores = cores
        self.warnings: list[str] = []
        self._exact: dict[Plan, Point | None] = {}
        self._flow = lru_cache(64)(self._new_flow)
        self._normal = lru_cache(64)(self._new_normal)
        self._before_an_outage = lru_cache(64)(self._new_before_an_outage)
        self._contingencies = lru_cache(16)(lambda layout: criterion.on(grid.under(layout)).contingencies)
        self._has_room = True
        if self.point(NO_ACTIONS) and not self.solve(NO_ACTIONS, [NORMAL]).cut_off[0] < np.inf:
            self._has_room = False

    def _new_flow(self, layout: Layout) -> KernelFlow:
        """Every generator that may ever share the slack is among its members. Each solve then gives the shares."""
        grid = self.grid.under(layout)
        shares = capacities(grid) + balance.in_the_normal_state(grid).shares + balance.reference_shares(grid)
        keys = sharing(grid, schedule(grid)[0]).keys if grid.case.load_flow_rules else None
        pattern = self._flow(self.grid.layout).system.pattern if grid.original else None
        return KernelFlow(grid, shares, pattern, keys)

    def point(self, plan: Plan) -> Point | None:
        if plan not in self._exact:
            self._exact[plan] = power_flow(self.grid.after(plan), plan, self.warnings.append)
            self._normal.cache_clear()
            self._before_an_outage.cache_clear()
        return self._exact[plan]

    def _before(self, flow: KernelFlow, near: Point, shared: balance.Balance) -> PreContingency:
        """A new section starts at its bus's voltage."""
        grid = flow.grid
        source = grid.counterparts(self.grid.after(near.plan))
        is_dead = near.vm[source] < 2 * DEAD
        as_it_is = self._exact[NO_ACTIONS] or near
        vm = np.where(is_dead, as_it_is.vm[grid.origin], near.vm[source])
        va = np.where(is_dead, as_it_is.va[grid.origin], near.va[source])
        settings = at_their_settings(grid, vm, flow.target)
        before = flow.before(replace(near, vm=vm, va=va, pg=shared.start, settings=settings))
        before = before._replace(share=before.share.copy())
        before.share[::2], before.lowest[::2], before.highest[::2] = shared.shares, shared.lowest, shared.highest
        return before

    def _before_the_normal_state(self, flow: KernelFlow, near: Point) -> PreContingency:
        before = self._before(flow, near, balance.in_the_normal_state(flow.grid, self._has_room))
        unlimited = 2 * slack_generators(flow.grid) + 1
        before.lowest[unlimited] = -np.inf
        before.highest[unlimited] = np.inf
        return before

    def _new_normal(self, plan: Plan) -> tuple[States, Point] | None:
        """The point has only what a later solve starts from."""
        near = self._exact.get(plan) or self._exact[NO_ACTIONS]
        if near is None or (plan in self._exact and not self._exact[plan]):
            return None
        topology = self.grid.topology(plan)
        flow = self._flow(topology.layout)
        before = self._before_the_normal_state(flow, near)
        if plan in self._exact:  # it may have followed rules that the kernel alone does not, so its outputs are kept
            before.output[::2] = near.pg
        after = flow.after(before, topology, flow.packed([_NO_OUTAGE]), [0], by_end=True)
        states = self._states(flow.grid, after)
        voltage = np.where(flow.flow.live, flow.flow.voltage, DEAD)
        pg, qg = flow.flow.output.reshape(-1, 2).T.copy()
        losses = flow.flow.power[:, ::2].sum(keepdims=True)[0]
        point = replace(near, plan=plan, vm=np.abs(voltage), va=np.angle(voltage), pg=pg, qg=qg)
        return (states._replace(losses=losses), point) if after.converged[0] else None

    def _new_before_an_outage(self, plan: Plan, layout: Layout) -> PreContingency | None:
        if not (normal := self._normal(plan)):
            return None
        flow = self._flow(layout)
        return self._before(flow, normal[1], balance.after_an_outage(flow.grid, normal[1].pg, self._has_room))

    def solve(self, plan: Plan, outages: Sequence[int] | np.ndarray, remedy: Plan = NO_ACTIONS) -> States:
        topology = self.grid.topology(in_force(plan, remedy))
        normal = self._normal(plan)
        if normal and outages[0] == NORMAL:
            return normal[0]
        before = self._before_an_outage(plan, topology.layout)
        flow = self._flow(topology.layout)
        if before is None:
            return self._states(flow.grid, _unsolved(flow.grid, len(outages)))
        every = (
            self._contingencies(self.grid.topology(plan).layout)
            if self.criterion.with_busbars
            else self.criterion.contingencies
        )
        return self._states(flow.grid, self._after(flow, before, topology, [every[number] for number in outages]))

    def _after(self, flow: KernelFlow, before: PreContingency, topology: Topology, lost: list[Contingency]) -> After:
        packed = flow.packed(lost)
        threads = min(self.cores, len(lost), len(lost) * len(flow.grid.buses) // _WORTH_A_THREAD)
        if threads < 2:
            return flow.after(before, topology, packed, range(len(lost)), by_end=True)

        def solve(chosen: np.ndarray) -> After:
            return flow.for_another_thread().after(before, topology, packed, chosen, by_end=True)

        with ThreadPoolExecutor(threads) as pool:
            parts = pool.map(solve, np.array_split(np.arange(len(lost)), threads))
            return After(*map(np.concatenate, zip(*parts)))

    def _states(self, grid: Network, after: After) -> States:
        own = after.by_end if len(self.branches) == len(grid.branches) else after.by_end[:, self.branches]
        own[~after.converged] = 0.0
        cut_off = np.where(after.converged, np.isnan(after.vm) @ equipment_at_buses(grid), np.inf)
        return States(own[:, :, :2], own[:, :, 2], after.vm, grid.origin, np.zeros(len(own)), cut_off)

    def voltage_slopes(self, plan: Plan, outage: int, remedy: Plan, weights: np.ndarray) -> np.ndarray:
        topology = self.grid.topology(in_force(plan, remedy))
        flow = self._flow(topology.layout)
        before = self._before_an_outage(plan, topology.layout)
        assert before
        lost = _NO_OUTAGE if outage == NORMAL else self.criterion.contingencies[outage]
        flow.after(before, topology, flow.packed([lost]), [0])
        buses = np.flatnonzero(weights)
        elements = len(flow.grid.branches) + buses
        (by_injection,), _ = flow.sensitivities(before, np.array([0, len(buses)]), elements, weights[buses])
        return flow.flip_slopes(np.nan_to_num(by_injection), elements, weights[buses], self._flow(self.grid.layout))


def _unsolved(grid: Network, count: int) -> After:
    branches = len(grid.branches)
    figures = np.zeros((count, branches)), np.ones((count, len(grid.buses))), np.zeros(count)
    return After(*figures, np.zeros(count, bool), np.zeros((count, branches, 3)))
