"""Our own compiled power flow, for any topology of one network and any outage, with the grid's response."""

import copy
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ots.engine.arrays import ac_factors, contiguous, pattern_of, unsigned
from ots.grid.columns import BUS, BusType
from ots.grid.contingency import Contingency
from ots.grid.factors import Factors, SingularError
from ots.grid.network import Network
from ots.grid.point import Point
from ots.grid.topology import Layout, Topology
from ots.kernel.flow_system import FlowSystem, Outages, PostContingency, PreContingency
from ots.kernel.lu import block_indices
from ots.kernel.pattern import Pattern
from ots.kernel.power_flow import after_outages
from ots.kernel.sensitivity import sensitivities

_LARGEST = 1e4  # per unit; stands in for a limit that a case gives as infinite


class After(NamedTuple):
    """A row for each outage, in per unit. Where there is no power flow, only `lost_load` has a meaning."""

    apparent: np.ndarray  # by branch, at the worse end; where its rating is on the current, that at nominal voltage
    vm: np.ndarray  # by bus; NaN where it is cut off
    lost_load: np.ndarray
    converged: np.ndarray
    by_end: np.ndarray = np.zeros((0, 0, 3))  # only on request: see `after_outages`


class Packed(NamedTuple):
    """Contingencies as the kernel takes them."""

    outages: Outages
    systems: dict[int, FlowSystem]  # by outage that also loses loads or shunts, the system without those


class Turning(NamedTuple):
    """One state of the grid, and what it would cost to turn the angle across a branch."""

    flows: np.ndarray  # real power, by branch and end
    outputs: np.ndarray  # real power, by generator
    prices: np.ndarray  # by branch, for each radian


class KernelFlow:
    """`shares` says who makes up for real power; by default all generators do, by their capacity.

    `keys` says how those that hold one voltage share its reactive power; by default, by their ranges.
    """

    def __init__(
        self,
        grid: Network,
        shares: np.ndarray | None = None,
        original: Pattern | None = None,
        keys: np.ndarray | None = None,
    ) -> None:
        self.grid = grid
        self._given = shares, keys
        gens = grid.generators
        _, island = np.unique(grid.islands, return_inverse=True)
        self.target = regulated_buses(grid, island)  # by generator, or -1
        self.regulated = np.unique(self.target[self.target >= 0])
        capacity = capacities(grid)
        keys = (gens.qmax - gens.qmin).clip(0, _LARGEST) if keys is None else keys
        self.shares = _by_output(capacity if shares is None else shares, np.where(self.target >= 0, keys, 0.0))
        self.system = self._system(island, capacity, original)
        self.flow = PostContingency.for_system(self.system)
        self._parallel_shares = cache(lambda: _parallel_shares(grid))

    def _system(self, island: np.ndarray, capacity: np.ndarray, original: Pattern | None) -> FlowSystem:
        grid = self.grid
        gens = grid.generators
        lines = grid.branches
        # Real power belongs to its island's group, and reactive power to that of the bus which it regulates.
        islands = island.max() + 1
        group = _by_output(island[gens.bus], islands + np.searchsorted(self.regulated, self.target))
        members = np.flatnonzero(self.shares)[np.argsort(group[self.shares > 0], kind="stable")]
        other_end = gens.bus.copy()
        for line in grid.dc_lines:
            other_end[line.sender] = gens.bus[line.receiver]
            other_end[line.receiver] = gens.bus[line.sender]
        ends = np.column_stack([lines.from_bus, lines.to_bus])
        controls = np.column_stack([gens.bus, np.where(self.target < 0, gens.bus, self.target)])
        pairs = np.vstack([ends, controls])
        pattern = pattern_of(grid, pairs, original)

        admittance = ac_factors(lines)
        own = admittance.view(complex)[:, 0]  # by branch and end
        self_admittance = grid.shunts(()).conj()
        np.add.at(self_admittance, ends, own)
        numbers = contiguous(
            admittance=admittance,
            end_admittance=own + np.column_stack([lines.from_shunt, lines.to_shunt]).conj(),
            end_weight=lines.outage_end_weight,
            metered_shunt=lines.metered_shunt.conj(),
            limits_current=lines.limits_current,
            demand=grid.buses.pd + 1j * grid.buses.qd,
            self_admittance=self_admittance,
            capacity=capacity,
            regulated=np.append(np.full(islands, -1), self.regulated),
        )
        indices = unsigned(
            block=block_indices(pattern, pairs),
            ends=ends,
            island=island,
            generator_bus=gens.bus,
            other_end=other_end,
            first_member=np.searchsorted(group[members], np.arange(islands + len(self.regulated) + 1)),
            member=members,
        )
        return FlowSystem(pattern, **numbers, **indices)

    def under(self, layout: Layout) -> "KernelFlow":
        """Of the same network with these sections, taps and shunts."""
        if layout == self.grid.layout:
            return self
        original = None if self.grid.layout.sections else self.system.pattern
        shares, keys = self._given
        return KernelFlow(self.grid.under(layout), shares, original, keys)

    def for_another_thread(self) -> "KernelFlow":
        twin = copy.copy(self)
        twin.flow = PostContingency.for_system(self.system)
        return twin

    def before(self, point: Point) -> PreContingency:
        """A generator that is beyond a limit already goes no further."""
        gens = self.grid.generators
        regulated = self.system.regulated
        settings = (point.vm if point.settings is None else point.settings)[regulated]
        # A group whose voltage is off its setting is at the reactive limit on that side.
        error = settings - point.vm[regulated]
        is_at_limit = (np.abs(error) > 1e-7) & (regulated >= 0)
        output = _by_output(point.pg, point.qg)
        return PreContingency(
            voltage=point.vm * np.exp(1j * point.va),
            mode=np.where(is_at_limit, np.sign(error), 0).astype(np.int64),
            setting=settings,
            output=output,
            lowest=np.minimum(_by_output(gens.pmin, gens.qmin), output),
            highest=np.maximum(_by_output(gens.pmax, gens.qmax), output),
            share=self.shares,
        )

    def packed(self, contingencies: Sequence[Contingency]) -> Packed:
        lost = [[*c.branches, *(len(self.flow.closed) + g for g in c.generators)] for c in contingencies]
        first = np.cumsum([0, *map(len, lost)], dtype=np.int64)
        outages = Outages(first, np.array([element for group in lost for element in group], dtype=np.int64))
        return Packed(outages, {number: self._without(c) for number, c in enumerate(contingencies) if c.dropped})

    def _without(self, contingency: Contingency) -> FlowSystem:
        demand = self.system.demand.copy()
        self_admittance = self.system.self_admittance.copy()
        for bus, own_demand, shunt in contingency.dropped:
            demand[bus] -= own_demand
            self_admittance[bus] -= shunt.conjugate()
        return self.system._replace(demand=demand, self_admittance=self_admittance)

    def after(
        self,
        before: PreContingency,
        topology: Topology,
        packed: Packed,
        chosen: Sequence[int] | np.ndarray,
        by_end: bool = False,
    ) -> After:
        """Solves the chosen outages. `flow` is left with the whole state of the last."""
        branches = len(self.flow.closed)
        results = np.empty((len(chosen), branches + len(self.flow.live) + 2))
        ends = np.empty((len(chosen) * by_end, branches, 3))
        chosen = np.array(chosen, np.int64)
        if packed.systems:
            for n, outage in enumerate(chosen):
                system = packed.systems.get(outage, self.system)
                one = slice(n, n + 1)
                after_outages(
                    system, before, topology.closed, packed.outages, chosen[one], self.flow, results[one], ends[one]
                )
                results[n, -2] += (self.system.demand - system.demand).real.clip(0).sum()
        else:
            after_outages(self.system, before, topology.closed, packed.outages, chosen, self.flow, results, ends)
        return After(results[:, :branches], results[:, branches:-2], results[:, -2], results[:, -1] > 0, ends)

    def sensitivities(
        self, before: PreContingency, sums: np.ndarray, elements: np.ndarray, weights: np.ndarray, slight: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """After the last outage, of weighted sums of elements: branches' apparent powers, then buses' voltages.

        Sum n has the terms from `sums[n]` up to `sums[n + 1]`. Gives for each sum its derivatives by each bus's real
        and reactive injection, and by each voltage setting.
        """
        by_injection = np.empty((len(sums) - 1, len(self.flow.live), 2))
        by_setting = np.empty((len(sums) - 1, len(self.flow.mode)))
        sums = np.array(sums, np.int64)
        elements = np.array(elements, np.int64)
        weights = np.array(weights, float)
        sensitivities(self.system, before, self.flow, slight, sums, elements, weights, by_injection, by_setting)
        return by_injection, by_setting[:, len(self.flow.reference) :]

    def flip_slopes(
        self, by_injection: np.ndarray, elements: np.ndarray, weights: np.ndarray, like: "KernelFlow | None" = None
    ) -> np.ndarray:
        """After the last outage: by branch, how such a sum moves if it is opened or closed, from its derivatives.

        What the branch carries is scaled by the share of a transfer that the other paths take, as in the LODF.
        Those shares are slow to work out, so they may be taken from a grid that is `like` this one.
        """
        system = self.system
        flow = self.flow
        near = flow.voltage[system.ends]  # by branch and end
        product = (near[:, 0] * near[:, 1].conj())[:, None]
        own, by_c, by_s = system.admittance.view(complex).transpose(1, 0, 2)
        power = own * np.abs(near) ** 2 + by_c * product.real + by_s * product.imag
        slopes = (by_injection[system.ends] * power.view(float).reshape(-1, 2, 2)).sum(axis=(1, 2))
        is_branch = elements < len(slopes)
        slopes[elements[is_branch]] -= weights[is_branch] * np.abs(power[elements[is_branch]]).max(axis=1)
        shares = (like or self)._parallel_shares()
        return slopes * np.where(flow.closed, 1 / shares, -shares)

    def turning(self, by_injection: np.ndarray, elements: np.ndarray, weights: np.ndarray) -> Turning:
        """After the last outage, with such a sum for the cost."""
        system = self.system
        flow = self.flow
        near = flow.voltage[system.ends]
        product = (near[:, 0] * near[:, 1].conj())[:, None]
        slopes = system.admittance[:, 2] * product.real - system.admittance[:, 1] * product.imag  # of pf, qf, pt and qt
        prices = -(by_injection[system.ends].reshape(-1, 4) * slopes).sum(axis=1)

        is_branch = elements < len(prices)
        k = elements[is_branch]
        power = flow.power[k]
        of_own_flow = (power * slopes[k]).sum(axis=1) / (np.sqrt(2 * (power**2).sum(axis=1)) + 1e-12)  # both ends' mean
        np.add.at(prices, k, weights[is_branch] * of_own_flow)
        return Turning(flow.power[:, ::2].copy(), flow.output[::2].copy(), prices * flow.closed)


def _by_output(real: np.ndarray, reactive: np.ndarray) -> np.ndarray:
    """In the kernel's order: each generator's real power, then its reactive power."""
    return np.column_stack([real, reactive]).ravel()


def _parallel_shares(grid: Network) -> np.ndarray:
    """By branch, the share of a transfer between its ends that takes other paths."""
    try:
        return (1 - Factors(grid).own_transfers()).clip(1e-3, 1.0)
    except SingularError:
        return np.full(len(grid.branches), 0.5)


def capacities(grid: Network) -> np.ndarray:
    """By generator: what its share of a change in real power is in proportion to."""
    gens = grid.generators
    return np.where(gens.is_generator & (gens.pmax >= 1e-9), gens.pmax.clip(0, _LARGEST), 0.0)


def regulated_buses(grid: Network, island: np.ndarray) -> np.ndarray:
    """By generator, the bus whose voltage it holds, or -1. As in MATPOWER, one at a bus of type 1 holds none."""
    gens = grid.generators
    case = grid.case
    wanted = np.where(gens.is_generator, 0, -1)  # a bus's number, 0 for its own, or -1
    if case.regulated_buses:
        wanted[gens.is_generator] = np.array(case.regulated_buses)[gens.row[gens.is_generator]]
    for line in grid.dc_lines if case.converter_regulated_buses else ():
        wanted[[line.sender, line.receiver]] = case.converter_regulated_buses[gens.row[line.sender]]

    target = gens.bus.copy()
    for g in np.flatnonzero(wanted > 0).tolist():
        remote = grid.bus_indices.get(wanted[g], target[g])
        if island[remote] == island[target[g]]:
            target[g] = remote

    has_range = gens.qmax - gens.qmin > 1e-9
    is_at_pq_bus = case.bus[grid.buses.row[gens.bus], BUS.BUS_TYPE] == BusType.PQ
    regulates = has_range & (wanted >= 0) & np.isnan(gens.q_per_p) & ~is_at_pq_bus
    if rules := case.rules_in_force:
        regulates &= ~np.isin(gens.row, rules.fixed_reactive)
        regulates |= gens.is_converter & has_range
    return np.where(regulates, target, -1)
