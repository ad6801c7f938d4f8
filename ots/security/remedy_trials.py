"""What an outage leaves of its violations once some further actions are taken. Each trial is an AC power flow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ots.engine.flow import KernelFlow
from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE, Contingency, Criterion
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.grid.topology import Topology
from ots.security.verdict import excesses


class Trial(NamedTuple):
    violation: float  # MVA; infinite if there is no power flow, or if a bus is cut off
    is_harmless: bool  # no limit is broken further than after the outage alone


class Trials:
    """For one outage, on one thread. Every power flow starts from the point before it, as the verdict's do.

    An excess is a row of each branch's overload, and then each bus's voltage beyond its limits, all in MVA.
    """

    def __init__(self, flow: KernelFlow, point: Point, criterion: Criterion, outage: Contingency) -> None:
        """`flow` is that of the point's own layout."""
        self.flow = flow
        self.grid = flow.grid
        self.point = point
        self.criterion = criterion
        self.outage = outage
        (self.excess,), (self.live_buses,) = self._solve(flow, [self.topology(NO_ACTIONS)])
        ratings = np.nan_to_num(criterion.ratings, posinf=0) * self.grid.base_mva
        rounding = 0.1 * TOLERANCE * np.append(ratings, np.full(len(point.vm), MVA_PER_VOLTAGE))
        self.harmless_excess = self.excess + rounding

    def topology(self, actions: Plan) -> Topology:
        """Before the outage's own loss. An action replaces the plan's own at its site."""
        places = {action.place for action in actions}
        kept = (action for action in self.point.plan if action.place not in places)
        return self.grid.topology(actions.union(kept))

    def of(self, remedies: Sequence[Plan]) -> list[Trial]:
        """They must share a layout, and are then solved in one call of the kernel."""
        topologies = [self.topology(actions) for actions in remedies]
        if self.outage.busbars and topologies[0].layout.sections != self.grid.layout.sections:
            return [Trial(np.inf, False)] * len(remedies)  # what it has lost is known for the plan's sections alone
        flow = self.flow.under(topologies[0].layout)
        branches = len(self.grid.branches)
        counterparts = np.append(np.arange(branches), branches + flow.grid.counterparts(self.grid))
        needed_buses = self.live_buses + len(flow.grid.buses) - len(self.grid.buses)
        return [
            Trial(float(excess.sum()), bool((excess <= self.harmless_excess[counterparts]).all()))
            if live_buses >= needed_buses
            else Trial(np.inf, False)
            for excess, live_buses in zip(*self._solve(flow, topologies))
        ]

    def state_with(self, actions: Plan) -> tuple[KernelFlow, np.ndarray]:
        """A power flow that holds the state after the outage and these actions, and that state's excess."""
        topology = self.topology(actions)
        flow = self.flow.under(topology.layout)
        (excess,), _ = self._solve(flow, [topology])
        return flow, excess

    def _solve(self, flow: KernelFlow, topologies: Sequence[Topology]) -> tuple[np.ndarray, np.ndarray]:
        """By topology: the excess, and how many buses are left, or -1 where there is no power flow."""
        # What only some of them have open is lost along with the outage.
        open_in_all = set.intersection(*(topology.opened for topology in topologies))
        losses = [
            self.outage._replace(branches=(*self.outage.branches, *(topology.opened - open_in_all)))
            for topology in topologies
        ]
        common = Topology(len(self.grid.branches), open_in_all)
        after = flow.after(flow.before(self._point_on(flow)), common, flow.packed(losses), range(len(losses)))
        overload, beyond = excesses(self.criterion.on(flow.grid), after)
        live_buses = np.where(after.converged, np.isfinite(after.vm).sum(axis=1), -1)
        return np.hstack([overload * self.grid.base_mva, beyond * MVA_PER_VOLTAGE]), live_buses

    def _point_on(self, flow: KernelFlow) -> Point:
        """A new section starts at its bus's voltage."""
        point = self.point
        if flow.grid.layout.sections == self.grid.layout.sections:
            return point
        source = flow.grid.counterparts(self.grid)
        settings = None if point.settings is None else point.settings[source]
        return replace(point, vm=point.vm[source], va=point.va[source], settings=settings)
