"""N-1 security for DC switching: a copy of the network for each outage, and no new bridges."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ots.grid.plan import Plan, openings
from ots.models.big_m import flow_limit, open_angles
from ots.models.envelopes import sector
from ots.models.equations import dc_flow
from ots.models.model import Model


def can_copy(m: Model) -> bool:
    """With a negative reactance, nothing bounds the flow that an unrated branch takes over, so no M is valid."""
    return bool((m.grid.branches.x > 0).all() or np.isfinite(m.grid.branches.rating).all())


def add_outage_copies(m: Model, outages: Iterable[int], limits: np.ndarray) -> None:
    """The same injections must flow, within the emergency ratings, when the branch is lost."""
    # No branch takes over more than all of the lost one's flow, which bounds those that have no rating.
    before = np.array([flow_limit(line, sector(line, m.buses), dc=True) for line in m.lines])
    limits = np.where(np.isfinite(limits), limits, before + before.max())
    unlimited = np.full(len(m.lines), math.inf)
    after = replace(
        m.grid, branches=replace(m.grid.branches, rating=limits.copy(), angle_min=-unlimited, angle_max=unlimited)
    )
    every = frozenset(range(len(m.lines))) - m.grid.graph.bridges()
    widest = open_angles(replace(m.problem, grid=after, switchable=every, n_sw=m.problem.budget + 1))

    for lost in outages:
        reach = {bus.index: (0.0, 0.0) if bus.is_reference else (-math.inf, math.inf) for bus in m.buses}
        theta = m.variables(f"theta_{lost}", reach)
        flow = m.variables(
            f"flow_{lost}", {k: (0.0, 0.0) if k == lost else (-most, most) for k, most in enumerate(limits.tolist())}
        )
        for line in m.lines:
            k, z = line.index, m.z[line.index]
            error = flow[k] - dc_flow(line, theta[line.from_bus] - theta[line.to_bus])
            if k != lost and m.is_switch(line):
                slack, most = (widest[k] + abs(line.shift)) / abs(line.x * line.tap) * (1 - z), float(limits[k]) * z
                m.nonnegative(f"switch_{lost}", k, [slack - error, slack + error, most - flow[k], most + flow[k]])
            elif k != lost:
                m.equal(f"ohm_after_{lost}", k, error)
        for bus, incident in enumerate(m.grid.graph.incident):
            change = sum((1 if m.lines[k].from_bus == bus else -1) * (flow[k] - m.flows[k][0]) for k, _ in incident)
            m.equal(f"balance_{lost}", bus, change)


def forbid_new_bridges(m: Model, plans: Iterable[Plan]) -> None:
    """Of the branches that leave a set of buses, two stay closed: for each bus, and for what these plans cut off."""
    graph, old = m.grid.graph, m.grid.graph.bridges()
    cutsets = [[k for k, _ in incident if k not in old] for incident in graph.incident]
    for plan in plans:
        for bridge in graph.bridges(plan) - old:
            island = graph.islands(plan | {bridge})
            cutsets.append(
                [k for k in openings(plan | {bridge}) if island[graph.ends[k][0]] != island[graph.ends[k][1]]]
            )
    for number, cutset in enumerate(filter(None, cutsets)):
        m.require("no_bridge", number, 2, sum(m.z[k] for k in cutset), math.inf)


def forbid_plans(m: Model, plans: Iterable[Plan]) -> None:
    for number, plan in enumerate(plans):
        m.require("tried", number, 1, sum(z if k in plan else 1 - z for k, z in m["z"].items()), math.inf)
