"""The limits that outages break or come near, and each as a linear function of the controls before the outage.

Limits are numbered: each branch's rating, each bus's highest voltage, then each bus's lowest. Each has the form

    excess = sign * value - highest <= 0

A *pair* is one limit after one outage. Derivatives come from the kernel's adjoint solves (`ots.kernel.sensitivity`).
"""

import math
from collections import defaultdict
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.engine.flow import After, KernelFlow, Turning
from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE, Criterion
from ots.grid.point import Limit, Point
from ots.security.verdict import batch_size

_NEAR_RATING = 0.1  # share of the rating
_NEAR_VOLTAGE = 0.008  # per unit
_BINDING = 2e-3  # in the same units: how near to its limit a priced value counts as being at it
_KEPT_UNBROKEN = 1  # for each limit, of the outages that come nearest to breaking it
_KEPT_SINGLY = 4  # of those that break it, the worst and the mildest; those between act in groups
_ROW_WORK = 1.2e6  # rows times buses; each row takes a sparse solve in each iteration of the OPF
_LEAST_ROWS = 40
_MANY_BATCHES = 4
_SLIGHT = 1e-4  # per unit of voltage that a generator at its reactive limit may have let go, and count as regulating


class PostContingencyState(NamedTuple):
    """What some outages do to one dispatch."""

    solved: np.ndarray  # outages
    diverging: frozenset[int]
    # By outage solved
    violation: np.ndarray  # MVA
    is_broken: np.ndarray  # whether a limit is exceeded by more than the verdict allows
    # By pair that is broken, or nearly
    outage: np.ndarray
    limit: np.ndarray
    excess: np.ndarray  # per unit

    @property
    def total_violation(self) -> float:
        return float(self.violation.sum())

    def among(self, outages: Collection[int]) -> "PostContingencyState":
        keeps_outage = np.isin(self.solved, list(outages))
        keeps_pair = np.isin(self.outage, list(outages))
        return PostContingencyState(
            solved=self.solved[keeps_outage],
            diverging=self.diverging.intersection(outages),
            violation=self.violation[keeps_outage],
            is_broken=self.is_broken[keeps_outage],
            outage=self.outage[keeps_pair],
            limit=self.limit[keeps_pair],
            excess=self.excess[keeps_pair],
        )

    @classmethod
    def joined(cls, parts: list["PostContingencyState"]) -> "PostContingencyState":
        return cls(
            solved=np.concatenate([part.solved for part in parts]),
            diverging=frozenset(outage for part in parts for outage in part.diverging),
            violation=np.concatenate([part.violation for part in parts]),
            is_broken=np.concatenate([part.is_broken for part in parts]),
            outage=np.concatenate([part.outage for part in parts]),
            limit=np.concatenate([part.limit for part in parts]),
            excess=np.concatenate([part.excess for part in parts]),
        )


class Rows(NamedTuple):
    """The pairs that are linearised."""

    outage: np.ndarray
    limit: np.ndarray
    excess: np.ndarray
    size: np.ndarray  # how many pairs each stands for

    def chosen(self, which: np.ndarray) -> "Rows":
        return Rows(*(column[which] for column in self))

    def joined(self, other: "Rows") -> "Rows":
        return Rows(*(np.concatenate(columns) for columns in zip(self, other)))

    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.outage.tolist(), self.limit.tolist()))

    def by_outage(self) -> list[tuple[int, np.ndarray]]:
        """Each outage, with the numbers of its rows."""
        order = np.argsort(self.outage, kind="stable")
        outages, starts = np.unique(self.outage[order], return_index=True)
        return list(zip(outages.tolist(), np.split(order, starts[1:])))


class MarginalCosts(NamedTuple):
    """First-order changes in the cost of the post-contingency limits."""

    by_demand: np.ndarray  # by bus, for more real and more reactive demand
    by_flip: np.ndarray  # by branch, if it is opened, or closed if it is open
    turnings: list[Turning]  # by outage, if they were asked for


class PostContingencyLimits:
    def __init__(self, flow: KernelFlow, criterion: Criterion, threads: int = 1) -> None:
        self.flow = flow
        self.threads = threads
        self.grid = flow.grid
        self.criterion = criterion
        self.outages = flow.packed(criterion.contingencies)
        branches = len(self.grid.branches)
        buses = len(self.grid.buses)
        self.most_rows = max(_LEAST_ROWS, int(_ROW_WORK / buses))
        # By limit. The kernel's elements are the branches' apparent powers, then the buses' voltages.
        self.element = np.concatenate([np.arange(branches + buses), branches + np.arange(buses)])
        self.sign = np.repeat([1.0, -1.0], [branches + buses, buses])
        self.highest = np.concatenate([criterion.ratings, criterion.vmax, -criterion.vmin])
        self.mva = np.repeat([self.grid.base_mva, MVA_PER_VOLTAGE], [branches, 2 * buses])  # for each per unit
        self.scale = np.append(np.nan_to_num(criterion.ratings, posinf=1.0), np.ones(2 * buses))  # of tolerances
        self.near = self.scale * np.repeat([_NEAR_RATING, _NEAR_VOLTAGE], [branches, 2 * buses])

    def state_at(self, point: Point, outages: np.ndarray, deadline: Deadline) -> PostContingencyState | None:
        """Solves the power flow of each of these outages. None if time ran out."""
        before = self.flow.before(point)
        topology = self.grid.topology(point.plan)
        size = batch_size(self.grid)
        batches = [outages[first : first + size] for first in range(0, max(1, len(outages)), size)]

        def solved(flow: KernelFlow, batch: np.ndarray) -> PostContingencyState | None:
            if deadline.passed:
                return None
            after = flow.after(before, topology, self.outages, batch)
            return self._state_of(batch, after, point, is_one_of_many=len(batches) > _MANY_BATCHES)

        if self.threads > 1 and len(batches) > _MANY_BATCHES:
            with ThreadPoolExecutor(self.threads) as pool:
                parts = list(pool.map(lambda batch: solved(self.flow.for_another_thread(), batch), batches))
        else:
            parts = [solved(self.flow, batch) for batch in batches]
        whole = [part for part in parts if part]
        return PostContingencyState.joined(whole) if len(whole) == len(parts) else None

    def _state_of(self, outages: np.ndarray, after: After, point: Point, is_one_of_many: bool) -> PostContingencyState:
        every_excess = np.hstack([after.apparent, after.vm, -after.vm]) - self.highest
        every_excess[~after.converged] = -math.inf
        least = -self.near
        if is_one_of_many:  # millions of voltages are near a limit, and for each bus only the nearest gets a row
            voltages = slice(len(self.grid.branches), None)
            nearest = np.fmax.reduce(every_excess[:, voltages], initial=-math.inf)
            least[voltages] = np.clip(nearest - 1e-12, least[voltages], 0.0)
        row, limit = np.nonzero(every_excess > least)
        excess = every_excess[row, limit]
        is_beyond_tolerance = excess > 0.9 * TOLERANCE * self.scale[limit]

        # A voltage that is held through the outage needs no row, since the limits before the outage see to it.
        bus = self.element[limit] - len(self.grid.branches)
        is_held = np.abs(after.vm - point.vm) < 1e-8
        is_held_voltage = (bus >= 0) & is_held[row, bus.clip(0)]
        kept = ~is_held_voltage | (excess > TOLERANCE / 2)
        return PostContingencyState(
            solved=outages,
            diverging=frozenset(outages[~after.converged].tolist()),
            violation=np.bincount(row, self.mva[limit] * excess.clip(0), len(outages)),
            is_broken=np.bincount(row, is_beyond_tolerance, len(outages)) > 0,
            outage=outages[row[kept]],
            limit=limit[kept],
            excess=excess[kept],
        )

    def rows(self, state: PostContingencyState) -> Rows:
        """The pairs that matter, as far as the grid's size allows: those that stand for most violation come first."""
        rows = self._grouped(state)
        if len(rows.limit) <= self.most_rows:
            return rows
        violation = self.mva[rows.limit] * rows.size * rows.excess
        return rows.chosen(np.sort(np.argsort(-violation, kind="stable")[: self.most_rows]))

    def violation_of(self, rows: Rows) -> float:
        return float(self.mva[rows.limit] * rows.size @ rows.excess.clip(0))

    def _grouped(self, state: PostContingencyState) -> Rows:
        """Where many outages break one limit, the middle one of a group stands for it."""
        if not len(state.limit):
            return Rows(state.outage, state.limit, state.excess, np.zeros(0, int))
        worst_first = np.lexsort((-state.excess, state.limit))
        outage = state.outage[worst_first]
        limit = state.limit[worst_first]
        excess = state.excess[worst_first]
        rank = np.arange(len(limit)) - np.searchsorted(limit, limit)  # among the pairs of the same limit
        broken = np.bincount(limit, excess > 0).astype(int)[limit]  # how many of those are broken

        group = _groups(rank, broken)
        starts_a_group = np.append(True, (np.diff(limit) != 0) | (np.diff(group) != 0))
        starts = np.flatnonzero(starts_a_group)
        size = np.diff(np.append(starts, len(limit)))
        middle = starts + size // 2
        mean_excess = np.add.reduceat(excess, starts) / size
        rows = Rows(outage[middle], limit[middle], mean_excess, size)
        return rows.chosen(rank[middle] < broken[middle] + _KEPT_UNBROKEN)

    def most_excess(self, state: PostContingencyState, rows: Rows) -> np.ndarray:
        """Of earlier rows, in this state. A flow that it omits is not near its limit, but a held voltage may be."""
        known = dict(zip(zip(state.outage.tolist(), state.limit.tolist()), state.excess.tolist()))
        is_flow = rows.limit < len(self.grid.branches)
        otherwise = np.where(is_flow, -self.near[rows.limit], 0.0).tolist()
        return np.array([known.get(pair, most) for pair, most in zip(rows.pairs(), otherwise)])

    def gradients(self, point: Point, rows: Rows, deadline: Deadline) -> tuple[np.ndarray, np.ndarray] | None:
        """By row: the derivatives by each regulated bus's voltage, and by each generator's real and reactive power."""
        flow = self.flow
        gens = self.grid.generators
        before = flow.before(point)
        topology = self.grid.topology(point.plan)
        by_setting = np.zeros((len(rows.limit), len(flow.regulated)))
        by_output = np.zeros((len(rows.limit), len(gens), 2))
        for outage, own in rows.by_outage():
            if deadline.passed:
                return None
            flow.after(before, topology, self.outages, [outage])
            limits = rows.limit[own]
            one_sum_each = np.arange(len(limits) + 1)
            by_injection, by_setting[own] = flow.sensitivities(
                before, one_sum_each, self.element[limits], self.sign[limits], _SLIGHT
            )
            by_output[own] = by_injection[:, gens.bus] * flow.flow.running[:, None]
        by_output[:, flow.target >= 0, 1] = 0.0  # such reactive power follows the voltage, or ends at its limit
        return np.nan_to_num(by_setting), np.nan_to_num(by_output).reshape(len(by_output), 2 * len(gens))

    def marginal_costs(self, point: Point, rows: Rows, prices: np.ndarray, for_splits: bool = False) -> MarginalCosts:
        """With these prices on the rows."""
        flow = self.flow
        before = flow.before(point)
        topology = self.grid.topology(point.plan)
        by_demand = np.zeros((len(self.grid.buses), 2))
        by_flip = np.zeros(len(self.grid.branches))
        turnings = []
        for outage, own in rows.by_outage():
            flow.after(before, topology, self.outages, [outage])
            limits = rows.limit[own]
            elements = self.element[limits]
            weights = prices[own] * self.sign[limits]
            (by_injection,), _ = flow.sensitivities(before, np.array([0, len(limits)]), elements, weights, _SLIGHT)
            by_injection = np.nan_to_num(by_injection)
            changes = flow.flip_slopes(by_injection, elements, weights)
            changes[list(self.criterion.contingencies[outage].branches)] = 0.0
            by_demand -= by_injection
            by_flip += changes
            if for_splits:
                turnings.append(flow.turning(by_injection, elements, weights))
        return MarginalCosts(by_demand, by_flip, turnings)

    def binding(self, state: PostContingencyState, rows: Rows, prices: np.ndarray) -> tuple[Limit, ...]:
        """The priced limits that are just met. One that is clearly broken has the price on violations instead."""
        totals: dict[tuple[int, int], float] = defaultdict(float)
        for pair, price in zip(rows.pairs(), prices.tolist()):
            totals[pair] += price
        pairs = zip(state.outage.tolist(), state.limit.tolist())
        excesses = dict(zip(pairs, state.excess.tolist()))
        found = []
        for (outage, limit), price in totals.items():
            excess = excesses.get((outage, limit), math.inf)
            if abs(excess) < _BINDING * self.scale[limit]:
                found.append(self._described(outage, limit, excess, price))
        return tuple(found)

    def _described(self, outage: int, limit: int, excess: float, price: float) -> Limit:
        bound = self.sign[limit] * self.highest[limit]
        value = bound + self.sign[limit] * excess
        branches = len(self.grid.branches)
        if limit < branches:
            return Limit(outage, "flow", limit, value, bound, price)
        return Limit(outage, "voltage", int(self.element[limit]) - branches, value, bound, price)


def _groups(rank: np.ndarray, broken: np.ndarray) -> np.ndarray:
    """A label for each pair. Groups grow fourfold, from both ends of a limit's broken pairs towards the middle."""
    from_an_end = np.minimum(rank, broken - 1 - rank)
    size_class = np.log2(np.maximum(from_an_end / _KEPT_SINGLY, 1)) // 2
    is_in_milder_half = rank > from_an_end
    label_of_its_own = -1 - rank
    return np.where(from_an_end >= _KEPT_SINGLY, 2 * size_class + is_in_milder_half, label_of_its_own)
