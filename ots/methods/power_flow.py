"""`ac_pf`: the power flow at the file's own dispatch and voltage settings."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ots.engine.flow import KernelFlow, regulated_buses
from ots.engine.opf import KernelOpf
from ots.errors import listing
from ots.evaluation.dispatch import UNKNOWN, Dispatch
from ots.evaluation.verify import TOLERANCE, violations
from ots.grid.angles import unwound
from ots.grid.columns import BUS, DCLINE, GEN
from ots.grid.contingency import Contingency
from ots.grid.for_power_flow import slack_generators
from ots.grid.loading import rated_flows
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.methods.answer import Answer
from ots.methods.job import Job
from ots.methods.shared_slack import Sharing, differences, sharing, with_reactive_limits_at
from ots.methods.slack_angles import SlackAngles

_PHYSICS = ("power balance", "branch flow", "DC line loss", "connectivity", "cost")
_SAME_VOLTAGE = 1e-6  # per unit
_MOST_ROUNDS = 20  # in which reactive limits follow the state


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


def power_flow(grid: Network, plan: Plan, warn: Callable[[str], None] = lambda _: None) -> Point | None:
    """Each island's reference bus makes up the balance, as in MATPOWER, and reactive limits hold there too.

    Where the source names slacks, they take its place, and hold their voltages beyond any limit. In a PowSyBl network
    the generators share it.
    """
    if not grid.case.load_flow_rules:
        return _power_flow(grid, plan, unlimited=slack_generators(grid))
    shared = sharing(grid, _schedule(grid)[0])
    if point := _with_limits_that_follow(grid, plan, shared):
        return point
    if point := _with_limits_that_stick(grid, plan, shared):
        warn("There is a power flow only if units that reach a reactive limit stay there, whatever their voltage does.")
        return point
    if point := _with_limits_that_follow(grid, plan, Sharing(_reference_shares(grid), keys=shared.keys)):
        warn("The generators have no room to share the slack, so those at the reference bus take it.")
    return point


def _with_limits_that_follow(grid: Network, plan: Plan, shared: Sharing) -> Point | None:
    """Reactive limits that depend on a unit's output or voltage are taken from the last solution, until they settle."""
    grid = with_reactive_limits_at(grid, _schedule(grid)[0], np.ones(len(grid.buses)))
    for _ in range(_MOST_ROUNDS):
        point = _power_flow(grid, plan, np.zeros(0, int), shared)
        if point is None:
            return None
        used = grid.generators
        grid = with_reactive_limits_at(grid, point.pg, point.vm)
        now = grid.generators
        is_at_limit = np.minimum(used.qmax - point.qg, point.qg - used.qmin) < TOLERANCE
        is_beyond = np.minimum(now.qmax - point.qg, point.qg - now.qmin) < 0
        is_same = np.isclose([used.qmin, used.qmax], [now.qmin, now.qmax], rtol=0, atol=TOLERANCE / 10)
        if is_same[:, is_at_limit | is_beyond].all():
            return point
    return None


def _with_limits_that_stick(grid: Network, plan: Plan, shared: Sharing) -> Point | None:
    """Where resistance outweighs reactance, switching a unit back to its voltage may go round in circles."""
    held_at = np.full(len(grid.generators), np.nan)
    for _ in range(_MOST_ROUNDS):
        is_free = np.isnan(held_at)
        limits = replace(
            grid.generators, qmin=np.where(is_free, -np.inf, held_at), qmax=np.where(is_free, np.inf, held_at)
        )
        point = _power_flow(replace(grid, generators=limits), plan, np.zeros(0, int), shared._replace(held_at=held_at))
        if point is None:
            return None
        gens = with_reactive_limits_at(grid, point.pg, point.vm).generators
        within = point.qg.clip(gens.qmin, gens.qmax)
        excess = np.abs(within - point.qg) * (regulated_buses(grid, grid.islands) >= 0)
        if excess.max() < TOLERANCE:
            return point
        held_at = np.where(excess > excess.max() / 2, within, held_at)
    return None


def _power_flow(grid: Network, plan: Plan, unlimited: np.ndarray, shared: Sharing | None = None) -> Point | None:
    """The `unlimited` generators have no reactive limits."""
    slacks = SlackAngles(grid)
    shared = shared or Sharing(slacks.leader_shares if len(slacks.buses) else _reference_shares(grid))
    flow = KernelFlow(_without_reactive_limits(grid, unlimited), shared.shares, keys=shared.keys)
    for va, vm in _starting_voltages(grid):
        start = _start(flow, plan, va, vm)
        start = replace(start, qg=np.where(np.isnan(shared.held_at), start.qg, shared.held_at))
        if _converges(flow, slacks, start, shared):
            point = _solved(flow, slacks, start)
            found = violations(grid, point)
            if all(found[kind] <= TOLERANCE for kind in _PHYSICS):
                return point
    return None


def _without_reactive_limits(grid: Network, generators: np.ndarray) -> Network:
    if not len(generators):
        return grid
    qmin = grid.generators.qmin.copy()
    qmax = grid.generators.qmax.copy()
    qmin[generators] = -np.inf
    qmax[generators] = np.inf
    return replace(grid, generators=replace(grid.generators, qmin=qmin, qmax=qmax))


def _reference_shares(grid: Network) -> np.ndarray:
    """Where a reference bus has no generator, its island's all share."""
    gens = grid.generators
    island = grid.islands[gens.bus]
    is_unit = ~gens.is_converter & np.isnan(gens.q_per_p)
    at_reference = is_unit & grid.buses.is_reference[gens.bus]
    capacity = gens.pmax.clip(0, 1e4)
    return np.where(np.isin(island, island[at_reference]), at_reference * (capacity + 1e-6), is_unit * capacity)


def _schedule(grid: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By generator: real power, reactive power and voltage setting."""
    gens = grid.generators
    own = grid.case.gen[gens.row[~gens.is_converter]][:, [GEN.PG, GEN.QG, GEN.VG]]
    dc = grid.case.dcline[[gens.row[line.sender] for line in grid.dc_lines]].T
    arriving = dc[DCLINE.PF] * (1 - dc[DCLINE.LOSS1]) - dc[DCLINE.LOSS0]
    from_ends = [-dc[DCLINE.PF], dc[DCLINE.QF], dc[DCLINE.VF]]
    to_ends = [arriving, dc[DCLINE.QT], dc[DCLINE.VT]]
    pg, qg, setting = np.nan_to_num(np.hstack([own.T, from_ends, to_ends]))
    return pg / grid.base_mva, qg / grid.base_mva, np.where(setting > 0, setting, 1.0)


def _starting_voltages(grid: Network) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The file's own angles and magnitudes, and then flat ones. A pandapower network has none of its own."""
    va, vm = np.nan_to_num(grid.case.bus[grid.buses.row][:, [BUS.VA, BUS.VM]]).T
    own = np.radians(va), np.where(vm > 0, vm, 1.0)
    if not grid.case.rules_in_force:
        yield own
    flat = KernelOpf(replace(grid, costs=())).flat_start().buses
    yield flat[::4].copy(), flat[1::4].copy()
    if grid.case.rules_in_force:
        yield own


def _start(flow: KernelFlow, plan: Plan, va: np.ndarray, vm: np.ndarray) -> Point:
    grid = flow.grid
    pg, qg, setting = _schedule(grid)
    regulates = flow.target >= 0
    vm[flow.target[regulates][::-1]] = setting[regulates][::-1]  # the first generator's holds
    return Point(
        plan=plan,
        cost=0.0,
        vm=vm,
        va=va,
        pg=pg,
        qg=np.where(regulates, qg.clip(grid.generators.qmin, grid.generators.qmax), qg),
        flows=np.full((len(grid.branches), 4), np.nan),
        prices=np.full((len(grid.buses), 2), np.nan),
        flow_prices=np.full((len(grid.branches), 2), np.nan),
    )


def _converges(flow: KernelFlow, slacks: SlackAngles, start: Point, shared: Sharing) -> bool:
    """If it does, the solution is left in `flow`."""
    before = flow.before(start)
    before.lowest[::2] = shared.lowest  # of real power
    before.highest[::2] = shared.highest
    no_outage = flow.packed([Contingency("")])

    def solve(pg: np.ndarray) -> np.ndarray | None:
        before.output[::2] = pg
        if not flow.after(before, flow.grid.topology(start.plan), no_outage, [0]).converged[0]:
            return None
        before.voltage[:] = flow.flow.voltage  # the next solve starts here
        return flow.flow.voltage

    return slacks.hold(solve, start.pg, start.plan)


def _solved(flow: KernelFlow, slacks: SlackAngles, start: Point) -> Point:
    grid = flow.grid
    voltage = flow.flow.voltage
    pg, qg = flow.flow.output.reshape(-1, 2).T.copy()
    is_reference = grid.buses.is_reference
    reference_voltage = np.zeros(len(grid.buses), complex)  # by island
    reference_voltage[grid.islands[is_reference]] = voltage[is_reference]
    va = np.angle(voltage / reference_voltage[grid.islands])
    va = unwound(grid.graph, va, grid.branches.middle_angle, is_reference, grid.topology(start.plan).opened)
    return replace(
        start,
        cost=float(sum(curve((qg if curve.reactive else pg)[curve.generator]) for curve in grid.costs)),
        settings=start.vm,
        vm=np.abs(voltage),
        va=va + slacks.offsets(va),
        pg=pg,
        qg=qg,
        flows=flow.flow.power.copy(),
    )


def _effect_of_reactive_limits(grid: Network, plan: Plan, point: Point | None) -> Iterator[str]:
    """runpp ignores them unless it is asked, so where they change the state, say by how much."""
    assert grid.case.rules_in_force
    gens = grid.generators
    regulates = gens.is_converter | ~np.isin(gens.row, grid.case.rules_in_force.fixed_reactive)
    cause = "reactive limits hold here, and runpp ignores them unless enforce_q_lims=True"
    if point is None:
        if _power_flow(grid, plan, np.flatnonzero(regulates)):
            yield f"Differs from runpp: {cause}. Without them there is a power flow."
        return

    setting = _schedule(grid)[2]
    is_at_limit = np.minimum(gens.qmax - point.qg, point.qg - gens.qmin) < TOLERANCE
    is_held_back = regulates & is_at_limit & (np.abs(point.vm[gens.bus] - setting) > _SAME_VOLTAGE)
    if not is_held_back.any():
        return
    buses = np.unique(grid.buses.number[gens.bus[is_held_back]])
    warning = f"Differs from runpp at the units of buses {listing(buses)}: {cause}."
    if free := _power_flow(grid, plan, np.flatnonzero(regulates)):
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
        "the voltage limit at bus": (buses.number, buses.vmin, point.vm, buses.vmax),
        "the real power limit of generator": (gens.row + 1, gens.pmin, point.pg, gens.pmax),
        "the reactive limit of generator": (gens.row + 1, gens.qmin, point.qg, gens.qmax),
    }
    for kind, (names, low, values, high) in limits.items():
        is_broken = np.maximum(low - values, values - high) > TOLERANCE
        if is_broken.any():
            yield f"{kind} {listing(names[is_broken], 5)}"
