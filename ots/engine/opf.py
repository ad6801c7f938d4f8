"""Our own compiled OPF, for any topology of one network. It proves nothing, and its points are still to be verified."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ots.engine.arrays import opf_system
from ots.engine.no_load import no_load_voltages
from ots.engine.units import Units, units_of
from ots.grid.angles import unwound
from ots.grid.loading import where_binding
from ots.grid.network import Network
from ots.grid.point import Point
from ots.grid.topology import Topology
from ots.kernel.opf import Ending, Request, minimise
from ots.kernel.screening import repair_costs, screen
from ots.kernel.system import ANGLE, P_PRICE, VOLTAGE, State, System, Work


class KernelOpf:
    """Costs go in and out in $/h; penalties and barriers are in `price`, a typical marginal cost."""

    units: Units
    system: System

    def __init__(self, grid: Network, is_dc: bool = False, original: "KernelOpf | None" = None) -> None:
        """For a network in another layout, the OPF of the `original` one saves most of the work."""
        self.grid = grid
        self.units = original.units if original else units_of(grid, is_dc)
        self.price = self.units.typical_price
        pattern = original.system.pattern if original else None
        self.system = opf_system(grid, is_dc, self.units, self.price, pattern)
        self.work = Work.for_system(self.system)
        self._spans = _limit_spans(self.system)

    @cached_property
    def _reference(self) -> np.ndarray:
        """By bus: its island's."""
        references = np.flatnonzero(self.grid.buses.is_reference)
        by_island = np.arange(len(self.grid.buses))
        by_island[self.grid.islands[references]] = references
        return by_island[self.grid.islands]

    @property
    def _has_fixed_voltage(self) -> np.ndarray:
        return self.system.held[:, VOLTAGE] > 0

    def carried(self, state: State, other: Network) -> State:
        """A copy of a state of this network in another layout."""
        if other.layout.sections == self.grid.layout.sections:
            return state.copy()
        source = self.grid.counterparts(other)
        first = 4 * len(other.branches)
        of_branches, of_buses, of_units = np.split(state.multipliers, [first, first + 2 * len(other.buses)])
        multipliers = np.concatenate([of_branches, of_buses.reshape(-1, 2)[source].ravel(), of_units])
        return State(state.buses.reshape(-1, 4)[source].ravel(), state.units.copy(), multipliers)

    def flat_start(self) -> State:
        start = np.zeros((len(self.grid.buses), 4))
        start[:, [ANGLE, VOLTAGE]] = no_load_voltages(self.grid)
        if self.system.is_dc:
            start[:, VOLTAGE] = 1.0
        start[:, P_PRICE] = 1.0
        low, high = self.units.ranges.T
        halfway = np.where(np.isfinite(high - low), np.nan_to_num(low) / 2 + np.nan_to_num(high) / 2, 0.0)
        return State(start.ravel(), np.clip(halfway, low, high), np.zeros(len(self._spans)))

    def start_at(self, point: Point) -> State:
        state = self.flat_start()
        buses = state.buses.reshape(-1, 4)
        buses[:, ANGLE] = point.va
        buses[:, VOLTAGE] = np.where(self._has_fixed_voltage, buses[:, VOLTAGE], point.vm)
        buses[:, P_PRICE:] = np.nan_to_num(point.prices) / self.price
        state.units[:] = self.units.values(np.nan_to_num(np.column_stack([point.pg, point.qg])))
        return state

    def with_shunts_of(self, topology: Topology) -> System:
        if self.system.is_dc or not self.grid.has_branch_shunts:
            return self.system
        shunts = self.grid.shunts(topology.opened)
        return self.system._replace(demand=np.column_stack([self.system.demand[:, :2], shunts.real, -shunts.imag]))

    def minimise(self, topology: Topology, state: State, request: Request) -> Ending:
        """It moves `state`."""
        request = request._replace(cutoff=(request.cutoff - self.units.fixed_cost) / self.price)
        ending = minimise(self.with_shunts_of(topology), topology.closed, state, self.work, request)
        return ending._replace(cost=ending.cost * self.price + self.units.fixed_cost)

    def screen(self, topology: Topology, state: State, barrier: float, proximal_weight: float) -> np.ndarray:
        """By branch, the change in cost if it alone is flipped. The weight prices a step across a limit's span."""
        changes = np.empty(len(self.system.ends))
        system = self.with_shunts_of(topology)
        screen(system, topology.closed, state, self.work, barrier, proximal_weight, self._spans, changes)
        return changes * self.price

    def repair_costs(self, topology: Topology, branches: np.ndarray) -> np.ndarray:
        """Straight after `screen`: what the limits that each flip would cross add to its figure."""
        costs = np.empty(len(branches))
        repair_costs(self.system, topology.closed, self.work, branches.astype(np.int64), costs)
        return costs * self.price

    def shift_prices(self, state: State) -> np.ndarray:
        """By branch, were it closed: the change in cost for each radian by which its angle alone is turned."""
        system = self.system
        flows, slopes = self._flows(state)
        limits = state.multipliers[: 4 * len(system.ends)].reshape(-1, 4)
        # Each of pf, qf, pt and qt has the price of its bus's balance, and a part of that of its end's rating.
        of_balances = state.buses.reshape(-1, 4)[system.ends, P_PRICE:].reshape(-1, 4)
        weights, shunts, _ = system.meter.transpose(1, 0, 2)
        metered = flows + shunts * state.buses[VOLTAGE::4][system.ends].repeat(2, axis=1) ** 2
        of_ratings = limits[:, :2].repeat(2, axis=1) * weights * metered
        through_flows = ((of_balances + of_ratings) * slopes).sum(axis=1)
        through_angle_limits = system.angle_weight * (limits[:, 3] - limits[:, 2])
        return self.price * (through_flows + through_angle_limits)

    def shunt_prices(self, state: State) -> np.ndarray:
        """By bus: a change dG + j dB in its shunt changes the cost by the real part of this times that change."""
        _, vm, real_price, reactive_price = state.buses.reshape(-1, 4).T
        return self.price * vm**2 * (real_price + 1j * reactive_price)

    def _flows(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """By branch: pf, qf, pt and qt, and their derivatives by the angle. The equations are in `arrays.py`."""
        f, t = self.system.ends.T
        va, vm, _, _ = state.buses.reshape(-1, 4).T
        product = (vm[f] * vm[t] * np.exp(1j * (va[f] - va[t])))[:, None]  # c + js
        own, by_c, by_s = self.system.admittance.transpose(1, 0, 2)
        if self.system.is_dc:
            return by_c + by_s * (va[f] - va[t])[:, None], by_s
        flows = own * vm[self.system.ends].repeat(2, axis=1) ** 2 + by_c * product.real + by_s * product.imag
        return flows, by_s * product.real - by_c * product.imag

    def point(self, topology: Topology, state: State) -> Point:
        point = self._point(topology, state)
        return self._in_dc(point) if self.system.is_dc else point

    def _in_dc(self, point: Point) -> Point:
        """Without reactive power. The kernel holds a rating as a limit on the angle, and prices it as one."""
        assert point.angle_prices is not None
        flows = point.flows * [1, np.nan, 1, np.nan]
        at_sending_end = point.angle_prices[:, None] * (flows[:, ::2] > 0)
        flow_prices = where_binding(at_sending_end, self.grid.branches, flows, point.vm)
        return replace(
            point,
            qg=np.full(len(point.qg), np.nan),
            flows=flows,
            prices=point.prices * [1, np.nan],
            flow_prices=flow_prices,
            voltage_prices=None,
            angle_prices=np.where(flow_prices.any(axis=1), 0.0, point.angle_prices * self.system.angle_weight),
        )

    def _point(self, topology: Topology, state: State) -> Point:
        grid = self.grid
        gens = grid.generators
        lines = grid.branches
        buses = state.buses.reshape(-1, 4)
        va = buses[:, ANGLE] - buses[self._reference, ANGLE]
        if not self.system.is_dc:
            va = unwound(grid.graph, va, lines.middle_angle, grid.buses.is_reference, topology.opened)
        vm = buses[:, VOLTAGE].copy()
        flows, _ = self._flows(state)
        flows[~topology.closed] = 0.0
        pg, qg = self.units.dispatch(state.units).T
        pg = np.clip(pg, gens.pmin, gens.pmax)
        qg = np.clip(qg, gens.qmin, gens.qmax)
        by_branch = self.price * state.multipliers[: flows.size].reshape(-1, 4)
        by_rating = by_branch[:, :2] * np.where(lines.limits_current, vm[self.system.ends] ** 2, 1.0)
        by_bus = self.price * state.multipliers[flows.size : flows.size + 2 * len(vm)].reshape(-1, 2)
        return Point(
            plan=topology.plan,
            cost=self.units.cost(np.column_stack([pg, qg])),
            vm=vm,
            va=va,
            pg=pg,
            qg=qg,
            flows=flows,
            prices=buses[:, P_PRICE:] * self.price,
            flow_prices=where_binding(by_rating, lines, flows, vm),
            voltage_prices=np.where(self._has_fixed_voltage, np.nan, by_bus.max(axis=1)),
            angle_prices=by_branch[:, 2:].max(axis=1),
        )


def _limit_spans(system: System) -> np.ndarray:
    """By limit, the most slack that it can have."""
    angle = np.ptp(system.angle_range, axis=1) * system.angle_weight
    by_branch = np.column_stack([system.rating / 2, system.rating / 2, angle, angle])
    ranges = np.ptp(np.vstack([system.voltage_range, system.unit_range]), axis=1)
    return np.append(by_branch, ranges.repeat(2)).clip(1e-3, 100)
