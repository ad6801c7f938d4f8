"""The power flow at the file's own dispatch and voltage settings."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ots.engine.flow import KernelFlow, regulated_buses
from ots.engine.opf import KernelOpf
from ots.evaluation.shared_slack import Sharing, sharing, with_reactive_limits_at
from ots.evaluation.slack_angles import SlackAngles
from ots.evaluation.verify import TOLERANCE, violations
from ots.grid.angles import unwound
from ots.grid.columns import BUS, DCLINE, GEN
from ots.grid.contingency import Contingency
from ots.grid.for_power_flow import slack_generators
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.grid.point import Point

_PHYSICS = ("power balance", "branch flow", "DC line loss", "cost")
DEAD = 1e-9  # the voltage of a node that switches have left with nothing on it
_MOST_ROUNDS = 20  # in which reactive limits follow the state


def power_flow(grid: Network, plan: Plan, warn: Callable[[str], None] = lambda _: None) -> Point | None:
    """Each island's reference bus makes up the balance, as in MATPOWER, and reactive limits hold there too.

    Where the source names slacks, they take its place, and hold their voltages beyond any limit. In a PowSyBl network
    the generators share it.
    """
    if not grid.case.load_flow_rules:
        return _power_flow(grid, plan, unlimited=slack_generators(grid))
    shared = sharing(grid, schedule(grid)[0])
    if point := _with_limits_that_follow(grid, plan, shared):
        return point
    if point := _with_limits_that_stick(grid, plan, shared):
        warn("There is a power flow only if units that reach a reactive limit stay there, whatever their voltage does.")
        return point
    if point := _with_limits_that_follow(grid, plan, Sharing(reference_shares(grid), keys=shared.keys)):
        warn("The generators have no room to share the slack, so those at the reference bus take it.")
    return point


def _with_limits_that_follow(grid: Network, plan: Plan, shared: Sharing) -> Point | None:
    """Reactive limits that depend on a unit's output or voltage are taken from the last solution, until they settle."""
    grid = with_reactive_limits_at(grid, schedule(grid)[0], np.ones(len(grid.buses)))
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
    target = regulated_buses(grid, grid.islands)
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
        excess = np.abs(within - point.qg) * (target >= 0)
        if excess.max() < TOLERANCE:
            return replace(point, settings=at_their_settings(grid, point.vm, target))  # which outages start from
        held_at = np.where(excess > excess.max() / 2, within, held_at)
    return None


def _power_flow(grid: Network, plan: Plan, unlimited: np.ndarray, shared: Sharing | None = None) -> Point | None:
    """The `unlimited` generators have no reactive limits."""
    slacks = SlackAngles(grid)
    shared = shared or Sharing(slacks.leader_shares if len(slacks.buses) else reference_shares(grid))
    flow = KernelFlow(_without_reactive_limits(grid, unlimited), shared.shares, keys=shared.keys)
    for va, vm in _starting_voltages(grid):
        start = _start(flow, plan, va, vm)
        start = replace(start, qg=np.where(np.isnan(shared.held_at), start.qg, shared.held_at))
        if _converges(flow, slacks, start, shared):
            point = _solved(flow, slacks, start)
            found = violations(grid, point)
            keeps_generators = flow.flow.live[grid.generators.bus].all()
            if keeps_generators and all(found[kind] <= TOLERANCE for kind in _PHYSICS):
                return point
    return None


def ignoring_reactive_limits(grid: Network, plan: Plan, generators: np.ndarray) -> Point | None:
    """For comparison with a tool that ignores those of these generators."""
    return _power_flow(grid, plan, generators)


def _without_reactive_limits(grid: Network, generators: np.ndarray) -> Network:
    if not len(generators):
        return grid
    qmin = grid.generators.qmin.copy()
    qmax = grid.generators.qmax.copy()
    qmin[generators] = -np.inf
    qmax[generators] = np.inf
    return replace(grid, generators=replace(grid.generators, qmin=qmin, qmax=qmax))


def reference_shares(grid: Network) -> np.ndarray:
    """Where a reference bus has no generator, its island's all share."""
    gens = grid.generators
    island = grid.islands[gens.bus]
    is_unit = ~gens.is_converter & np.isnan(gens.q_per_p)
    at_reference = is_unit & grid.buses.is_reference[gens.bus]
    capacity = gens.pmax.clip(0, 1e4)
    return np.where(np.isin(island, island[at_reference]), at_reference * (capacity + 1e-6), is_unit * capacity)


def schedule(grid: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By generator: real power, reactive power and voltage setting."""
    gens = grid.generators
    own = grid.case.gen[gens.row[~gens.is_converter]][:, [GEN.PG, GEN.QG, GEN.VG]]
    dc = grid.case.dcline[[gens.row[line.sender] for line in grid.dc_lines]].T
    arriving = dc[DCLINE.PF] * (1 - dc[DCLINE.LOSS1]) - dc[DCLINE.LOSS0]
    from_ends = [-dc[DCLINE.PF], dc[DCLINE.QF], dc[DCLINE.VF]]
    to_ends = [arriving, dc[DCLINE.QT], dc[DCLINE.VT]]
    pg, qg, setting = np.nan_to_num(np.hstack([own.T, from_ends, to_ends]))
    pg /= grid.base_mva
    for g, set_point in grid.layout.set_points:
        pg[g] = set_point
    return pg, qg / grid.base_mva, np.where(setting > 0, setting, 1.0)


def at_their_settings(grid: Network, vm: np.ndarray, target: np.ndarray) -> np.ndarray:
    """These voltages, with the file's setting at each generator's `target`. Of several, the first one's holds."""
    regulates = target >= 0
    found = vm.copy()
    found[target[regulates][::-1]] = schedule(grid)[2][regulates][::-1]
    return found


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
    pg, qg, _ = schedule(grid)
    regulates = flow.target >= 0
    return Point(
        plan=plan,
        cost=0.0,
        vm=at_their_settings(grid, vm, flow.target),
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
    voltage = np.where(flow.flow.live, flow.flow.voltage, DEAD)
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
