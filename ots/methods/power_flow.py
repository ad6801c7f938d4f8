"""`ac_pf`: the power flow at the file's own dispatch and voltage settings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ots.errors import listing
from ots.evaluation.dispatch import UNKNOWN, Dispatch
from ots.evaluation.power_flow import DEAD, ignoring_reactive_limits, power_flow, schedule
from ots.evaluation.shared_slack import differences, with_reactive_limits_at
from ots.evaluation.slack_angles import SlackAngles
from ots.evaluation.verify import TOLERANCE
from ots.grid.loading import rated_flows
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.methods.answer import Answer
from ots.methods.job import Job

_SAME_VOLTAGE = 1e-6  # per unit


def solve(job: Job) -> Answer:
    job.progress.enter("solving the power flow")
    as_it_is = power_flow(job.grid, NO_ACTIONS, job.warn)
    if job.settings.load_scale == 1:
        job.notes.warnings += differences(job.grid, as_it_is)
    base = Dispatch("feasible", as_it_is, solver="kernel") if as_it_is else None
    beyond_limits = ("ac_base_",) if as_it_is and any(broken_limits(job.grid, as_it_is)) else ()
    answer = Answer(base=base or UNKNOWN, ac_base=base, beyond_limits=beyond_limits)

    plan = job.problem.given or NO_ACTIONS
    grid = job.grid.after(plan)
    point = power_flow(grid, plan, job.warn) if plan else as_it_is
    if grid.case.rules_in_force:
        job.notes.warnings += _effect_of_reactive_limits(grid, plan, point)
    if len(SlackAngles(grid).followers):
        job.warn("After an outage, slacks share the change in power by max_p_mw, and hold no angle.")
    if point is None:
        job.notes.cause = "Newton's method found no power flow within the generators' reactive limits."
        return answer

    if broken := list(broken_limits(grid, point)):
        answer = replace(answer, beyond_limits=(*beyond_limits, "ac_"))
        job.warn(f"Before any outage, the file's dispatch breaks {'; '.join(broken)}.")
    found = Dispatch("feasible", point, solver="kernel")
    return replace(answer, best=found, ac=found, solver_seconds=job.progress.seconds)


def _effect_of_reactive_limits(grid: Network, plan: Plan, point: Point | None) -> Iterator[str]:
    """runpp ignores them unless it is asked, so where they change the state, say by how much."""
    assert grid.case.rules_in_force
    gens = grid.generators
    regulates = gens.is_converter | ~np.isin(gens.row, grid.case.rules_in_force.fixed_reactive)
    cause = "reactive limits hold here, and runpp ignores them unless enforce_q_lims=True"
    if point is None:
        if ignoring_reactive_limits(grid, plan, np.flatnonzero(regulates)):
            yield f"Differs from runpp: {cause}. Without them there is a power flow."
        return

    setting = schedule(grid)[2]
    is_at_limit = np.minimum(gens.qmax - point.qg, point.qg - gens.qmin) < TOLERANCE
    is_held_back = regulates & is_at_limit & (np.abs(point.vm[gens.bus] - setting) > _SAME_VOLTAGE)
    if not is_held_back.any():
        return
    buses = np.unique(grid.buses.number[gens.bus[is_held_back]])
    warning = f"Differs from runpp at the units of buses {listing(buses)}: {cause}."
    if free := ignoring_reactive_limits(grid, plan, np.flatnonzero(regulates)):
        warning += f" That moves voltages by up to {np.abs(point.vm - free.vm).max():.2g} per unit."
    yield f"{warning} Even with that option, runpp keeps at its limit a unit that could regulate again."


def broken_limits(grid: Network, point: Point) -> Iterator[str]:
    if grid.case.load_flow_rules:
        grid = with_reactive_limits_at(grid, point.pg, point.vm)
    buses = grid.buses
    gens = grid.generators
    lines = grid.branches
    closed = grid.topology(point.plan).closed
    carried = rated_flows(lines, point.flows, point.vm).max(axis=1, initial=0.0)
    across = np.where(closed, point.va[lines.from_bus] - point.va[lines.to_bus], lines.angle_min)
    limits = {
        "the rating of branch row": (lines.row + 1, 0.0, carried, lines.rating),
        "the angle limit of branch row": (lines.row + 1, lines.angle_min, across, lines.angle_max),
        "the voltage limit at bus": (buses.number, buses.vmin * (point.vm > 2 * DEAD), point.vm, buses.vmax),
        "the real power limit of generator": (gens.row + 1, gens.pmin, point.pg, gens.pmax),
        "the reactive limit of generator": (gens.row + 1, gens.qmin, point.qg, gens.qmax),
    }
    for kind, (names, low, values, high) in limits.items():
        is_broken = np.maximum(low - values, values - high) > TOLERANCE
        if is_broken.any():
            yield f"{kind} {listing(names[is_broken], 5)}"
