"""The limits that outages break or come near, and each as a linear function of the controls before the outage."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.grid.contingency import MVA_PER_VOLTAGE, TOLERANCE, Criterion
from ots.grid.point import Point
from ots.security.verdict import batch_size
from ots.solvers.kernel_flow import KernelFlow

_NEAR_RATING, _NEAR_VOLTAGE = 0.1, 0.008  # a share of the rating, and per unit
_KEPT_UNBROKEN = 1  # for each limit, of the outages that come nearest to breaking it
_KEPT_SINGLY = 4  # of those that break it, the worst and the mildest; those between act in groups
_SLIGHT = 1e-4  # per unit of voltage that a generator at its reactive limit may have let go, and count as regulating


class Exposure(NamedTuple):
    """Limits are numbered: each branch's rating, each bus's highest voltage, then each bus's lowest."""

    solved: np.ndarray  # outages
    diverging: frozenset[int]
    violation: np.ndarray  # by outage solved, in MVA
    is_broken: np.ndarray  # likewise: whether a limit is exceeded by more than the verdict allows
    outage: np.ndarray  # this and the rest are by pair of an outage and a limit
    limit: np.ndarray
    excess: np.ndarray  # per unit

    def among(self, outages: Collection[int]) -> "Exposure":
        is_solved, is_paired = (np.isin(numbers, list(outages)) for numbers in (self.solved, self.outage))
        by_outage = self.violation[is_solved], self.is_broken[is_solved]
        by_pair = (column[is_paired] for column in (self.outage, self.limit, self.excess))
        return Exposure(self.solved[is_solved], self.diverging.intersection(outages), *by_outage, *by_pair)


class Rows(NamedTuple):
    outage: np.ndarray
    limit: np.ndarray
    excess: np.ndarray
    size: np.ndarray  # how many pairs each stands for

    def chosen(self, which: np.ndarray) -> "Rows":
        return Rows(*(column[which] for column in self))


class Exposures:
    def __init__(self, flow: KernelFlow, criterion: Criterion) -> None:
        self.flow, self.criterion, self.outages = flow, criterion, flow.packed(criterion.contingencies)
        branches, buses = len(flow.grid.branches), len(flow.grid.buses)
        self.highest = np.concatenate([criterion.ratings, criterion.vmax, -criterion.vmin])
        self.element = np.concatenate([np.arange(branches + buses), branches + np.arange(buses)])
        self.sign = np.repeat([1.0, -1.0], [branches + buses, buses])
        self.mva = np.repeat([flow.grid.base_mva, MVA_PER_VOLTAGE], [branches, 2 * buses])  # for each per unit
        self.scale = np.append(np.nan_to_num(criterion.ratings, posinf=1.0), np.ones(2 * buses))
        self.near = self.scale * np.repeat([_NEAR_RATING, _NEAR_VOLTAGE], [branches, 2 * buses])

    def at(self, point: Point, chosen: np.ndarray, deadline: Deadline) -> Exposure | None:
        """None if time ran out."""
        before, size, parts, diverging = self.flow.before(point), batch_size(self.flow.grid), [], list[int]()
        for first in range(0, max(1, len(chosen)), size):
            if deadline.passed:
                return None
            after = self.flow.after(before, point.plan, self.outages, outages := chosen[first : first + size])
            diverging += outages[~after.converged].tolist()
            excess = np.hstack([after.apparent, after.vm, -after.vm]) - self.highest
            excess[~after.converged] = -math.inf
            is_held = np.abs(after.vm - point.vm) < 1e-8  # the limits before the outage see to such a voltage
            row, limit = np.nonzero(excess > -self.near)
            excess, bus = excess[row, limit], self.element[limit] - len(point.flows)
            violation = np.bincount(row, self.mva[limit] * excess.clip(0), len(outages))
            is_broken = np.bincount(row, excess > 0.9 * TOLERANCE * self.scale[limit], len(outages)) > 0
            kept = (bus < 0) | ~is_held[row, bus.clip(0)] | (excess > TOLERANCE / 2)
            parts.append((violation, is_broken, outages[row[kept]], limit[kept], excess[kept]))
        return Exposure(chosen, frozenset(diverging), *map(np.concatenate, zip(*parts)))

    def rows(self, exposure: Exposure) -> Rows:
        """The pairs that matter. Where many outages break one limit, a few stand for the others."""
        order = np.lexsort((-exposure.excess, exposure.limit))
        outage, limit, excess = exposure.outage[order], exposure.limit[order], exposure.excess[order]
        rank = np.arange(len(limit)) - np.searchsorted(limit, limit)
        broken = np.bincount(limit, excess > 0, 1).astype(int)[limit]
        from_an_end = np.minimum(rank, broken - 1 - rank)
        size_class = np.log2(np.maximum(from_an_end / _KEPT_SINGLY, 1)) // 2
        is_grouped = from_an_end >= _KEPT_SINGLY
        group = np.where(is_grouped, size_class * 2 + (rank > from_an_end), -1 - rank)
        starts = np.flatnonzero(np.append(True, (np.diff(limit) != 0) | (np.diff(group) != 0))[: len(limit)])
        count = np.diff(np.append(starts, len(limit)))
        middle = starts + count // 2
        rows = Rows(
            outage[middle], limit[middle], np.add.reduceat(excess, starts) / count if len(starts) else excess, count
        )
        return rows.chosen(rank[middle] < broken[middle] + _KEPT_UNBROKEN)

    def gradients(self, point: Point, rows: Rows, deadline: Deadline) -> tuple[np.ndarray, np.ndarray] | None:
        """By row: the derivatives by each regulated bus's voltage, and by each generator's real and reactive power."""
        flow, before, gens = self.flow, self.flow.before(point), self.flow.grid.generators
        by_setting, by_output = (
            np.zeros((len(rows.limit), len(flow.regulated))),
            np.zeros((len(rows.limit), len(gens), 2)),
        )
        for outage, own in _by_outage(rows):
            if deadline.passed:
                return None
            flow.after(before, point.plan, self.outages, [outage])
            limits = rows.limit[own]
            terms = np.arange(len(limits) + 1), self.element[limits], self.sign[limits]
            by_injection, by_setting[own] = flow.sensitivities(before, *terms, _SLIGHT)
            by_output[own] = by_injection[:, gens.bus] * flow.flow.running[:, None]
        by_output[:, flow.target >= 0, 1] = 0.0  # it follows the voltage, or ends at its limit
        return np.nan_to_num(by_setting), np.nan_to_num(by_output).reshape(len(by_output), 2 * len(gens))

    def worth(self, point: Point, rows: Rows, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With these prices on the rows: what more demand at each bus would add, and to first order each flip."""
        flow, before = self.flow, self.flow.before(point)
        by_demand, by_flip = np.zeros((len(flow.grid.buses), 2)), np.zeros(len(point.flows))
        for outage, own in _by_outage(rows):
            flow.after(before, point.plan, self.outages, [outage])
            limits, lost = rows.limit[own], list(self.criterion.contingencies[outage].branches)
            terms = np.array([0, len(limits)]), self.element[limits], prices[own] * self.sign[limits]
            by_injection = np.nan_to_num(flow.sensitivities(before, *terms, _SLIGHT)[0][0])
            changes = flow.flip_slopes(by_injection, *terms[1:])
            changes[lost] = 0.0
            by_demand, by_flip = by_demand - by_injection, by_flip + changes
        return by_demand, by_flip


def _by_outage(rows: Rows) -> list[tuple[int, np.ndarray]]:
    order = np.argsort(rows.outage, kind="stable")
    outages, starts = np.unique(rows.outage[order], return_index=True)
    return list(zip(outages.tolist(), np.split(order, starts[1:])))
