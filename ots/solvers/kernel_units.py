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
    gens, curves = grid.generators, dict[int, list[Cost]]()
    for cost in grid.costs:
        if not (is_dc and cost.reactive):
            curves.setdefault(2 * cost.generator + cost.reactive, []).append(cost)
    lows, highs = np.column_stack([gens.pmin, gens.qmin]).ravel(), np.column_stack([gens.pmax, gens.qmax]).ravel()
    rows, rest, fixed_cost = [], np.zeros(2 * len(gens)), 0.0

    for group in _tied_outputs(grid, is_dc):
        ends = [
            sorted((side[out.place] - out.offset) / out.share for side in (lows, highs)) for out in group if out.share
        ]
        low, high = max(end[0] for end in ends), min(end[1] for end in ends)
        priced = [(out, cost) for out in group for cost in curves.get(out.place, ())]
        kinks = sorted({x for out, cost in priced if out.share for x in _kinks(cost, out) if low < x < high})
        origin = next(x for x in (low, *kinks, high, 0.0) if math.isfinite(x))
        for out in group:
            rest[out.place] = out.share * origin + out.offset
        fixed_cost += sum(cost(rest[out.place]) for out, cost in priced)
        for left, right in itertools.pairwise([low, *kinks, high]):
            if right - left > _NARROW:
                base = left if left >= origin else right if right <= origin else origin
                inside = (max(left, min(right, base) - 1) + min(right, max(left, base) + 1)) / 2
                factors = sum((_factors(cost, out, base, inside) for out, cost in priced), np.zeros(2))
                second = group[1] if len(group) > 1 else group[0]._replace(share=0.0)
                moves = group[0].place, second.place, group[0].share, second.share
                rows.append([*moves, left - base, right - base, *factors, base - origin])

    outputs, shares, ranges, costs, skipped = np.hsplit(np.array(rows).reshape(-1, 9), [2, 4, 6, 8])
    return Units(outputs.astype(np.int64), shares, ranges, costs, skipped.ravel(), rest, float(fixed_cost))


def _tied_outputs(grid: Network, is_dc: bool) -> Iterator[list[_Output]]:
    senders, receivers = {line.sender: line for line in grid.dc_lines}, {line.receiver for line in grid.dc_lines}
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
            other, other_base, since = upper[-1]
            if slope - other > 1e-9 * abs(slope) and (start := (other_base - base) / (slope - other)) > since:
                break
            upper.pop()
            start = -math.inf
        upper.append((slope, base, start))
    return ((power - out.offset) / out.share for _, _, power in upper[1:])


def _factors(cost: Cost, out: _Output, base: float, inside: float) -> np.ndarray:
    """Linear and quadratic, in x - base, on the segment that holds `inside`."""
    if cost.lines:
        power = out.share * inside + out.offset
        return np.array([max(cost.lines, key=lambda line: line[0] * power + line[1])[0] * out.share, 0.0])
    _, linear, square = (*cost.polynomial, 0.0, 0.0, 0.0)[:3]
    return np.array([(linear + 2 * square * (out.share * base + out.offset)) * out.share, square * out.share**2])
