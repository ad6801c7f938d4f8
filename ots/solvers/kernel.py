"""Our own compiled OPF, for any topology of one network. It proves nothing, and its points are still to be verified."""

from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ots.clock import Deadline
from ots.grid.angles import unwound
from ots.grid.case import Case
from ots.grid.contingency import Contingency
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED, Plan, openings
from ots.grid.point import Point, where_binding
from ots.kernel.cache import compile_once
from ots.kernel.opf import Ending, Request, minimise
from ots.kernel.screening import repair_costs, screen
from ots.kernel.system import State, System, Work
from ots.solvers.kernel_arrays import opf_system, with_sections
from ots.solvers.kernel_conic import Affine, Columns, KernelConic
from ots.solvers.kernel_flow import KernelFlow
from ots.solvers.kernel_splits import SplitScreen
from ots.solvers.kernel_units import Units, units_of


class KernelOpf:
    """Costs go in and out in $/h; penalties and barriers are in `price`, a typical marginal cost."""

    units: Units
    system: System

    def __init__(self, grid: Network, is_dc: bool = False, whole: "KernelOpf | None" = None) -> None:
        """For a network with splits, the OPF of the `whole` one saves most of the work."""
        self.grid, self.units = grid, whole.units if whole else units_of(grid, is_dc)
        self.price = self.units.typical_price
        order = with_sections(whole.system.pattern.order, grid) if whole else None
        self.system = system = opf_system(grid, is_dc, self.units, self.price, order)
        self.work = Work.for_system(system)
        angle = np.ptp(system.angle_range, axis=1) * system.angle_weight
        by_branch = np.column_stack([system.rating / 2, system.rating / 2, angle, angle])
        ranges = np.ptp(np.vstack([system.voltage_range, system.unit_range]), axis=1)
        self._spans = np.append(by_branch, ranges.repeat(2)).clip(1e-3, 100)  # by limit: how far h can fall

    @cached_property
    def _reference(self) -> np.ndarray:
        """By bus: its island's."""
        by_island, references = np.arange(len(self.grid.buses)), np.flatnonzero(self.grid.buses.is_reference)
        by_island[self.grid.islands[references]] = references
        return by_island[self.grid.islands]

    def carried(self, state: State, other: Network) -> State:
        """A copy of a state of this network with other splits."""
        if other.splits == self.grid.splits:
            return state.copy()
        source, first = self.grid.counterparts(other), 4 * len(other.branches)
        before, voltages, after = np.split(state.multipliers, [first, first + 2 * len(other.buses)])
        multipliers = np.concatenate([before, voltages.reshape(-1, 2)[source].ravel(), after])
        return State(state.buses.reshape(-1, 4)[source].ravel(), state.units.copy(), multipliers)

    def flat_start(self) -> State:
        """With the least flows that taps and shifts allow: on a short branch, truly flat voltages drive huge ones."""
        buses, lines, ends = self.grid.buses, self.grid.branches, self.system.ends
        weight, starts = 1 / np.hypot(lines.r, lines.x), np.arange(0, ends.size + 1, 2)
        incidence = sparse.csr_array((np.tile([1.0, -1.0], len(ends)), ends.ravel(), starts), (len(ends), len(buses)))

        def nearest(across: np.ndarray, values: np.ndarray, firmness: np.ndarray) -> np.ndarray:
            matrix = incidence.T @ (incidence * weight[:, None]) + sparse.diags_array(firmness)
            return spsolve(matrix.tocsc(), incidence.T @ (weight * across) + firmness * values)

        middle = np.clip(np.clip((buses.vmin + buses.vmax) / 2, 0.9, 1.1), buses.vmin, buses.vmax)
        is_fixed, start = self.system.held[:, 1] > 0, np.zeros((len(buses), 4))
        smooth = np.exp(nearest(np.log(lines.tap), np.log(middle), np.where(is_fixed, 1e8, 10.0)))
        start[:, 0] = nearest(lines.shift, start[:, 0], 1.0 * buses.is_reference)
        start[:, 1], start[:, 2] = 1.0 if self.system.is_dc else np.where(is_fixed, middle, smooth), 1.0
        low, high = self.units.ranges.T
        halfway = np.where(np.isfinite(high - low), np.nan_to_num(low) / 2 + np.nan_to_num(high) / 2, 0.0)
        return State(start.ravel(), np.clip(halfway, low, high), np.zeros(len(self._spans)))

    def start_at(self, point: Point) -> State:
        state = self.flat_start()
        buses, prices = state.buses.reshape(-1, 4), np.nan_to_num(point.prices) / self.price
        buses[:] = np.column_stack([point.va, np.where(self.system.held[:, 1] > 0, buses[:, 1], point.vm), prices])
        state.units[:] = self.units.values(np.nan_to_num(np.column_stack([point.pg, point.qg])))
        return state

    def with_shunts_of(self, plan: Plan) -> System:
        if self.system.is_dc or not self.grid.has_branch_shunts:
            return self.system
        shunts = self.grid.shunts(plan)
        return self.system._replace(demand=np.column_stack([self.system.demand[:, :2], shunts.real, -shunts.imag]))

    def minimise(self, plan: Plan, state: State, request: Request) -> Ending:
        """It moves `state`."""
        request = request._replace(cutoff=(request.cutoff - self.units.fixed_cost) / self.price)
        ending = minimise(self.with_shunts_of(plan), self.grid.closed(plan), state, self.work, request)
        return ending._replace(cost=ending.cost * self.price + self.units.fixed_cost)

    def screen(self, plan: Plan, state: State, barrier: float, caution: float) -> np.ndarray:
        """By branch, the change in cost if it alone is flipped. `caution` prices a step across a limit's whole span."""
        changes = np.empty(len(self.system.ends))
        system, closed = self.with_shunts_of(plan), self.grid.closed(plan)
        screen(system, closed, state, self.work, barrier, caution, self._spans, changes)
        return changes * self.price

    def repair_costs(self, plan: Plan, branches: np.ndarray) -> np.ndarray:
        """Straight after `screen`: what the limits that each flip would cross add to its figure."""
        costs = np.empty(len(branches))
        repair_costs(self.system, self.grid.closed(plan), self.work, branches.astype(np.int64), costs)
        return costs * self.price

    def shift_prices(self, state: State) -> np.ndarray:
        """By branch, were it closed: the change in cost for each radian by which its angle alone is turned."""
        system, buses = self.system, state.buses.reshape(-1, 4)
        (flows, slopes), limits = self._flows(state), state.multipliers[: 4 * len(system.ends)].reshape(-1, 4)
        prices = (
            buses[system.ends, 2:].reshape(-1, 4) + limits[:, :2].repeat(2, axis=1) * flows / system.rating[:, None]
        )
        return self.price * ((prices * slopes).sum(axis=1) + limits[:, 3] - limits[:, 2])

    def _flows(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """In AC, with their derivatives by the angle."""
        (f, t), (va, vm) = self.system.ends.T, state.buses.reshape(-1, 4).T[:2]
        product = (vm[f] * vm[t] * np.exp(1j * (va[f] - va[t])))[:, None]
        own, by_c, by_s = self.system.admittance.transpose(1, 0, 2)
        flows = own * vm[self.system.ends].repeat(2, axis=1) ** 2 + by_c * product.real + by_s * product.imag
        return flows, by_s * product.real - by_c * product.imag

    def point(self, plan: Plan, state: State) -> Point:
        """Of an AC state."""
        grid, gens, buses, flows = self.grid, self.grid.generators, state.buses.reshape(-1, 4), self._flows(state)[0]
        va, vm = buses[:, 0] - buses[self._reference, 0], buses[:, 1].copy()
        flows[openings(plan)] = 0.0
        pg, qg = self.units.dispatch(state.units).T
        linear, square = self.units.costs.T
        rating_prices = state.multipliers[: flows.size].reshape(-1, 4)[:, :2] * self.price
        return Point(
            plan=plan,
            cost=float((linear + square * state.units) @ state.units + self.units.fixed_cost),
            vm=vm,
            va=unwound(grid.graph, va, grid.branches.middle_angle, grid.buses.is_reference, plan),
            pg=np.clip(pg, gens.pmin, gens.pmax),
            qg=np.clip(qg, gens.qmin, gens.qmax),
            flows=flows,
            prices=buses[:, 2:] * self.price,
            flow_prices=where_binding(rating_prices, flows, grid.branches.rating),
        )


@cache
def load_kernel() -> None:
    """Compiles it if this installation has not yet, so that no time limit has to pay for that."""

    def call_everything() -> None:
        bus = np.array([[number, 1, 10, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9] for number in (1, 2)])
        gen, branch = np.pad([[1.0, 0, 0, 50, -50, 1, 100, 1, 50]], ((0, 0), (0, 12))), np.zeros((1, 13))
        branch[0, [0, 1, 3, 10]] = 1, 2, 0.1, 1
        none = np.zeros((0, 17))
        opf = KernelOpf(interpret(Case("", "", 100.0, bus, gen, branch, none, none, none)).scenario(1.0, 60.0))
        opf.minimise(ALL_CLOSED, state := opf.flat_start(), Request(1.0, 1e5, 1e-6, np.inf, 20))
        opf.screen(ALL_CLOSED, state, 1.0, 1.0)
        opf.repair_costs(ALL_CLOSED, np.zeros(1))
        SplitScreen(opf.grid, opf.units, []).best(
            opf.system, opf.work, ALL_CLOSED, state, [], [0], np.random.default_rng(0), 1
        )
        flow = KernelFlow(opf.grid)
        flow.after(before := flow.before(opf.point(ALL_CLOSED, state)), ALL_CLOSED, flow.packed([Contingency("")]), [0])
        flow.sensitivities(before, np.arange(2), np.zeros(1), np.ones(1))
        one = Affine.from_table(np.array([[0, 1]]), np.array([[-1.0, 1.0]]))
        columns = Columns(np.ones(2), np.array([1.0, 2.0]), np.zeros(2))
        conic = KernelConic(columns, one, np.ones(1), one, Affine.joined([one] * 4), np.array([2], dtype=np.int64))
        conic.minimise(np.ones(2), np.ones(2), Deadline(0), 1.0)

    compile_once(call_everything)
