"""N-1 security for DC switching: a copy of the network for each outage, and no new bridges."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ots.grid.choices import SWITCHES
from ots.grid.plan import Action, Plan
from ots.models.big_m import flow_limit, largest_dc_flow, open_angles
from ots.models.envelopes import sector
from ots.models.equations import dc_flow
from ots.models.model import Model


def can_copy(m: Model) -> bool:
    """With a negative reactance, only its emergency rating bounds the flow that a branch takes over."""
    assert m.problem.criterion
    return bool((m.grid.branches.x > 0).all() or np.isfinite(m.problem.criterion.ratings).all())


def add_outage_copies(m: Model, outages: Iterable[int], ratings: np.ndarray) -> None:
    """The same injections must flow, within the emergency ratings, when the branch is lost."""
    # No branch takes over more than all of the lost one's flow, which bounds those that have no rating.
    before = np.array([flow_limit(line, sector(line, m.buses), dc=True) for line in m.lines])
    after = np.where(np.isfinite(ratings), ratings, before + before.max())
    # A branch that the plan has opened cannot be lost. Its copy then has the flows before, under their own limits.
    either = np.maximum(before, after)
    widest = _open_angles_after_an_outage(m, either)
    for lost in outages:
        _add_copy(m, lost, after.tolist(), (either if lost in m.problem.switchable else after).tolist(), widest)


def _open_angles_after_an_outage(m: Model, limits: np.ndarray) -> dict[int, float]:
    """To the angles, an outage is one more opening, which may be of any branch. No angle limit holds after it."""
    unlimited = np.full(len(m.lines), math.inf)
    lines = replace(m.grid.branches, rating=limits, angle_min=-unlimited, angle_max=unlimited)
    on_loops = frozenset(range(len(m.lines))) - m.grid.graph.bridges()
    problem = replace(
        m.problem,
        grid=replace(m.grid, branches=lines),
        switches={k: Action(k) for k in on_loops | m.problem.switchable},
        most={SWITCHES: m.problem.budget + 1},
    )
    return open_angles(problem)


def _add_copy(m: Model, lost: int, limits: list[float], limits_if_open: list[float], widest: dict[int, float]) -> None:
    """`limits_if_open` are no lower than `limits`, and take their place if the plan has the lost branch open."""
    angles = {bus.index: (0.0, 0.0) if bus.is_reference else (-math.inf, math.inf) for bus in m.buses}
    theta = m.variables(f"theta_{lost}", angles)
    absent = {lost, *(line.index for line in m.lines if m.is_open(line))}
    flows = {k: (0.0, 0.0) if k in absent else (-most, most) for k, most in enumerate(limits_if_open)}
    flow = m.variables(f"flow_{lost}", flows)

    for k, line in enumerate(m.lines):
        if k in absent:
            continue
        error = flow[k] - dc_flow(line, theta[line.from_bus] - theta[line.to_bus] - m.added_shift.get(k, 0))
        if m.is_switch(line):
            slack = largest_dc_flow(line, widest[k]) * (1 - m.z[k])
            most = limits_if_open[k] * m.z[k]
            m.nonnegative(f"switch_{lost}", k, [slack - error, slack + error, most - flow[k], most + flow[k]])
        else:
            m.equal(f"ohm_after_{lost}", k, error)
        if limits_if_open[k] > limits[k]:
            most = limits[k] * m.z[lost] + limits_if_open[k] * (1 - m.z[lost])
            m.nonnegative(f"rating_{lost}", k, [most - flow[k], most + flow[k]])

    for bus, incident in enumerate(m.grid.graph.incident):
        change = sum((1 if m.lines[k].from_bus == bus else -1) * (flow[k] - m.flows[k][0]) for k, _ in incident)
        m.equal(f"balance_{lost}", bus, change)


def forbid_new_bridges(m: Model, plans: Iterable[Plan]) -> None:
    """Of the branches that leave a set of buses, two stay closed: for each bus, and for what these plans cut off."""
    graph = m.grid.graph
    old = graph.bridges(m.grid.initially_open)
    # With closings a plan may open an old bridge, and then a bus's own branches say nothing.
    by_bus = [] if m.grid.initially_open else graph.incident
    cutsets = [[k for k, _ in incident if k not in old] for incident in by_bus]
    for plan in plans:
        opened = m.grid.topology(plan).opened
        for bridge in graph.bridges(opened) - old:
            island = graph.islands(opened | {bridge})
            across = [k for k in sorted(opened | {bridge}) if len({island[bus] for bus in graph.ends[k]}) > 1]
            if old.isdisjoint(across):  # else one may stay alone, and the plan is only ruled out by name
                cutsets.append(across)
    for number, cutset in enumerate(filter(None, cutsets)):
        m.require("no_bridge", number, 2, sum(m.z[k] for k in cutset), math.inf)


def forbid_plans(m: Model, plans: Iterable[Plan]) -> None:
    """The solver must differ from each in at least one action."""
    for number, plan in enumerate(plans):
        differences = sum(1 - is_taken if action in plan else is_taken for action, is_taken in m.taken.items())
        m.require("tried", number, 1, differences, math.inf)
