"""Generators, dispatchable loads and DC lines as the kernel's units: single numbers with a convex quadratic cost."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ots.grid.costs import Cost
from ots.grid.network import Network

_NARROW = 1e-9  # per unit; a range that narrow is one value


class _Output(NamedTuple):
    """A generator's real or reactive power, as share * x + offset."""

    place: int  # 2 * generator, plus 1 if reactive
    share: float = 1.0
    offset: float = 0.0


class _Segment(NamedTuple):
    """One row of `Units`."""

    outputs: tuple[int, int]
    shares: tuple[float, float]
    range: tuple[float, float]
    costs: np.ndarray
    skipped: float


@dataclass(frozen=True)
class Units:
    outputs: np.ndarray  # by unit: the two outputs that it moves
    shares: np.ndarray  # and by how much
    ranges: np.ndarray
    costs: np.ndarray  # linear and quadratic factors, in $/h
    skipped: np.ndarray  # by unit: how much of the whole range the segments before it hold
    rest: np.ndarray  # by output: its value while all units are zero
    fixed_cost: float

    @property
    def typical_price(self) -> float:
        """A marginal cost, to count costs in."""
        marginal = np.abs(self.costs[:, 0]) + self.costs[:, 1] * np.clip(self.ranges[:, 1], 0, 10)
        return float(marginal[marginal > 0].mean()) if marginal.any() else 1.0

    def values(self, dispatch: np.ndarray) -> np.ndarray:
        first = self.outputs[:, 0]
        return np.clip((dispatch.ravel() - self.rest)[first] / self.shares[:, 0] - self.skipped, *self.ranges.T)

    def dispatch(self, values: np.ndarray) -> np.ndarray:
        """Real and reactive power, by generator."""
        moved = np.bincount(self.outputs.ravel(), (self.shares * values[:, None]).ravel(), len(self.rest))
        return (self.rest + moved).reshape(-1, 2)


def units_of(grid: Network, is_dc: bool) -> Units:
    """A piecewise cost makes one unit for each segment. They fill in order, since the cost is convex."""
    gens = grid.generators
    costs_by_output: dict[int, list[Cost]] = {}
    for cost in grid.costs:
        if not (is_dc and cost.reactive):
            costs_by_output.setdefault(2 * cost.generator + cost.reactive, []).append(cost)
    lows = np.column_stack([gens.pmin, gens.qmin]).ravel().tolist()
    highs = np.column_stack([gens.pmax, gens.qmax]).ravel().tolist()

    segments: list[_Segment] = []
    rest = np.zeros(2 * len(gens))
    fixed_cost = 0.0
    for group in _tied_outputs(grid, is_dc):
        priced = [(out, cost) for out in group for cost in costs_by_output.get(out.place, ())]
        low, high = _common_range(group, lows, highs)
        kinks = {x for out, cost in priced if out.share for x in _kinks(cost, out) if low < x < high}
        breakpoints = [low, *sorted(kinks), high]
        origin = next((x for x in breakpoints if math.isfinite(x)), 0.0)  # x while all units are zero
        for out in group:
            rest[out.place] = out.share * origin + out.offset
        fixed_cost += sum(cost(rest[out.place]) for out, cost in priced)
        for left, right in itertools.pairwise(breakpoints):
            if right - left > _NARROW:
                segments.append(_segment(group, priced, left, right, origin))

    return Units(
        outputs=np.array([segment.outputs for segment in segments], np.int64).reshape(-1, 2),
        shares=np.array([segment.shares for segment in segments]).reshape(-1, 2),
        ranges=np.array([segment.range for segment in segments]).reshape(-1, 2),
        costs=np.array([segment.costs for segment in segments]).reshape(-1, 2),
        skipped=np.array([segment.skipped for segment in segments]),
        rest=rest,
        fixed_cost=float(fixed_cost),
    )


def _common_range(group: list[_Output], lows: list[float], highs: list[float]) -> tuple[float, float]:
    """Of x, within which every output keeps its limits."""
    low = -math.inf
    high = math.inf
    for out in group:
        if out.share:
            ends = [(limits[out.place] - out.offset) / out.share for limits in (lows, highs)]
            low = max(low, min(ends))
            high = min(high, max(ends))
    return low, high


def _segment(
    group: list[_Output], priced: list[tuple[_Output, Cost]], left: float, right: float, origin: float
) -> _Segment:
    """The unit for x from `left` to `right`. It is zero at the point nearest to the origin."""
    base = min(max(origin, left), right)
    inside = (max(left, base - 1) + min(right, base + 1)) / 2  # finite, even if an end is not
    first = group[0]
    second = group[1] if len(group) > 1 else first._replace(share=0.0)
    return _Segment(
        outputs=(first.place, second.place),
        shares=(first.share, second.share),
        range=(left - base, right - base),
        costs=sum((_factors(cost, out, base, inside) for out, cost in priced), np.zeros(2)),
        skipped=base - origin,
    )


def _tied_outputs(grid: Network, is_dc: bool) -> Iterator[list[_Output]]:
    """Those that one number x sets: the ends of a DC line, both powers of a load with a power factor, or one alone."""
    senders = {line.sender: line for line in grid.dc_lines}
    receivers = {line.receiver for line in grid.dc_lines}
    for g, ratio in enumerate(grid.generators.q_per_p.tolist()):
        has_power_factor = not (is_dc or math.isnan(ratio))
        if line := senders.get(g):
            yield [_Output(2 * g), _Output(2 * line.receiver, line.loss1 - 1, -line.loss0)]
        elif g not in receivers:
            yield [_Output(2 * g), _Output(2 * g + 1, ratio)] if has_power_factor else [_Output(2 * g)]
        if not (is_dc or has_power_factor):
            yield [_Output(2 * g + 1)]


def _kinks(cost: Cost, out: _Output) -> Iterator[float]:
    """Where the highest line changes, in terms of x."""
    upper: list[tuple[float, float, float]] = []  # each line that is highest somewhere, and the power from which it is
    for slope, base in sorted(cost.lines):
        start = -math.inf
        while upper:
            other_slope, other_base, other_start = upper[-1]
            is_steeper = slope - other_slope > 1e-9 * abs(slope)
            crossing = (other_base - base) / (slope - other_slope) if is_steeper else -math.inf
            if crossing > other_start:
                start = crossing
                break
            upper.pop()
        upper.append((slope, base, start))
    return ((power - out.offset) / out.share for _, _, power in upper[1:])


def _factors(cost: Cost, out: _Output, base: float, inside: float) -> np.ndarray:
    """Linear and quadratic, in x - base, on the segment that holds `inside`."""
    if cost.lines:
        power = out.share * inside + out.offset
        slope, _ = max(cost.lines, key=lambda line: line[0] * power + line[1])
        return np.array([slope * out.share, 0.0])
    _, linear, square = (*cost.polynomial, 0.0, 0.0, 0.0)[:3]
    slope = linear + 2 * square * (out.share * base + out.offset)
    return np.array([slope * out.share, square * out.share**2])
