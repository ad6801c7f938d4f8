"""`ac_pf`: the power flow at the file's own dispatch and voltage settings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ots.errors import listing
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.verify import TOLERANCE, violations
from ots.grid.angles import unwound
from ots.grid.columns import BUS, DCLINE, GEN
from ots.grid.contingency import Contingency
from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED, Plan
from ots.grid.point import Point
from ots.methods.job import Answer, Job
from ots.solvers.kernel import KernelOpf
from ots.solvers.kernel_flow import KernelFlow

_PHYSICS = ("power balance", "branch flow", "DC line loss", "connectivity", "cost")


def solve_power_flow(job: Job) -> Answer:
    job.progress.enter("solving the power flow")
    plan, answer = job.problem.given or ALL_CLOSED, Answer()
    grid, closed = job.grid.with_splits(plan), power_flow(job.grid, ALL_CLOSED)
    if closed:
        answer.base = answer.ac_base = Dispatch("feasible", closed, solver="kernel")
        answer.beyond_limits += ["ac_base_"] * any(_broken_limits(job.grid, closed))
    if (point := power_flow(grid, plan) if plan else closed) is None:
        answer.cause = "Newton's method found no power flow within the generators' reactive limits."
        return answer
    answer.best = answer.ac = Dispatch("feasible", point, solver="kernel")
    if broken := list(_broken_limits(grid, point)):
        answer.beyond_limits.append("ac_")
        answer.warnings.append(f"Before any outage, the file's dispatch breaks {'; '.join(broken)}.")
    answer.solver_seconds = job.progress.seconds
    return answer


def power_flow(grid: Network, plan: Plan) -> Point | None:
    """Each island's reference bus makes up the balance, as in MATPOWER. Reactive limits hold there too."""
    gens, flow = grid.generators, KernelFlow(grid, _reference_shares(grid))
    pg, qg, setting = _schedule(grid)
    for va, vm in _starts(grid):
        vm[flow.target[flow.target >= 0][::-1]] = setting[flow.target >= 0][::-1]  # the first generator's holds
        start = Point(
            plan, 0.0, vm, va, pg, np.where(flow.target >= 0, qg.clip(gens.qmin, gens.qmax), qg), *_unknown(grid)
        )
        before = flow.before(start)
        before.lowest[::2], before.highest[::2] = -np.inf, np.inf
        if flow.after(before, plan, flow.packed([Contingency("")]), [0]).converged[0]:
            point = _solved(flow, start)
            if all(amount <= TOLERANCE for kind, amount in violations(grid, point).items() if kind in _PHYSICS):
                return point
    return None


def _unknown(grid: Network) -> tuple[np.ndarray, ...]:
    """Flows, prices and flow prices."""
    return tuple(
        np.full(shape, np.nan) for shape in ((len(grid.branches), 4), (len(grid.buses), 2), (len(grid.branches), 2))
    )


def _reference_shares(grid: Network) -> np.ndarray:
    """Where a reference bus has no generator, its island's all share."""
    gens, island = grid.generators, grid.islands[grid.generators.bus]
    is_unit = ~gens.is_converter & np.isnan(gens.q_per_p)
    at_reference, capacity = is_unit & grid.buses.is_reference[gens.bus], gens.pmax.clip(0, 1e4)
    return np.where(np.isin(island, island[at_reference]), at_reference * (capacity + 1e-6), is_unit * capacity)


def _schedule(grid: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By generator: real power, reactive power and voltage setting."""
    gens, case = grid.generators, grid.case
    own = case.gen[gens.row[~gens.is_converter]][:, [GEN.PG, GEN.QG, GEN.VG]]
    dc = case.dcline[[gens.row[line.sender] for line in grid.dc_lines]].T
    arriving = dc[DCLINE.PF] * (1 - dc[DCLINE.LOSS1]) - dc[DCLINE.LOSS0]
    ends = [-dc[DCLINE.PF], dc[DCLINE.QF], dc[DCLINE.VF]], [arriving, dc[DCLINE.QT], dc[DCLINE.VT]]
    pg, qg, setting = np.nan_to_num(np.hstack([own.T, *ends]))
    return pg / grid.base_mva, qg / grid.base_mva, np.where(setting > 0, setting, 1.0)


def _starts(grid: Network) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The file's own voltages, and then flat ones."""
    va, vm = np.nan_to_num(grid.case.bus[grid.buses.row][:, [BUS.VA, BUS.VM]]).T
    yield np.radians(va), np.where(vm > 0, vm, 1.0)
    flat = KernelOpf(replace(grid, costs=())).flat_start().buses
    yield flat[::4].copy(), flat[1::4].copy()


def _solved(flow: KernelFlow, start: Point) -> Point:
    grid, voltage, (pg, qg) = flow.grid, flow.flow.voltage, flow.flow.output.reshape(-1, 2).T.copy()
    island = grid.islands
    reference = np.zeros(len(island), complex)
    reference[island[grid.buses.is_reference]] = voltage[grid.buses.is_reference]
    va = unwound(
        grid.graph,
        np.angle(voltage / reference[island]),
        grid.branches.middle_angle,
        grid.buses.is_reference,
        start.plan,
    )
    cost = float(sum(curve((qg if curve.reactive else pg)[curve.generator]) for curve in grid.costs))
    return replace(
        start,
        cost=cost,
        settings=start.vm,
        vm=np.abs(voltage),
        va=va,
        pg=pg,
        qg=qg,
        flows=flow.flow.power.view(float).copy(),
    )


def _broken_limits(grid: Network, point: Point) -> Iterator[str]:
    buses, gens, lines = grid.buses, grid.generators, grid.branches
    apparent, across = (
        np.hypot(point.flows[:, ::2], point.flows[:, 1::2]).max(axis=1),
        point.va[lines.from_bus] - point.va[lines.to_bus],
    )
    limits = {
        "the rating of branch row": (lines.row + 1, 0.0, apparent, lines.rating),
        "the angle limit of branch row": (
            lines.row + 1,
            lines.angle_min,
            np.where(grid.closed(point.plan), across, lines.angle_min),
            lines.angle_max,
        ),
        "the voltage limit at bus": (buses.number, buses.vmin, point.vm, buses.vmax),
        "the real power limit of generator": (gens.row + 1, gens.pmin, point.pg, gens.pmax),
        "the reactive limit of generator": (gens.row + 1, gens.qmin, point.qg, gens.qmax),
    }
    for kind, (names, low, values, high) in limits.items():
        if (is_broken := np.maximum(low - values, values - high) > TOLERANCE).any():
            yield f"{kind} {listing(names[is_broken], 5)}"
