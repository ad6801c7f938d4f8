"""Generators, dispatchable loads and DC lines as the kernel's units: single numbers with a convex quadratic cost.

An *output* is a generator's real or reactive power, at the place 2 * generator, plus 1 if reactive. One number x sets
a *group* of up to two outputs, each as share * x + offset. A unit is one segment of the range of x.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ots.grid.costs import kinks
from ots.grid.network import Network

_NARROW = 1e-9  # per unit; a range that narrow is one value


@dataclass(frozen=True)
class Units:
    outputs: np.ndarray  # by unit: the two outputs that it moves
    shares: np.ndarray  # and by how much
    ranges: np.ndarray
    costs: np.ndarray  # linear and quadratic factors, in $/h
    skipped: np.ndarray  # by unit: how much of the whole range the segments before it hold
    rest: np.ndarray  # by output: its value while all units are zero
    fixed_cost: float
    is_shortage: np.ndarray  # by unit

    @property
    def typical_price(self) -> float:
        """A marginal cost, to count costs in."""
        marginal = np.abs(self.costs[:, 0]) + self.costs[:, 1] * np.clip(self.ranges[:, 1], 0, 10)
        marginal = marginal[~self.is_shortage]
        return float(marginal[marginal > 0].mean()) if marginal.any() else 1.0

    def values(self, dispatch: np.ndarray) -> np.ndarray:
        first = self.outputs[:, 0]
        return np.clip((dispatch.ravel() - self.rest)[first] / self.shares[:, 0] - self.skipped, *self.ranges.T)

    def cost(self, dispatch: np.ndarray) -> float:
        """With the segments filled in order, which a solve that stops short of its optimum does only roughly."""
        values = self.values(dispatch)
        linear, square = self.costs.T
        return float((linear + square * values) @ values + self.fixed_cost)

    def dispatch(self, values: np.ndarray) -> np.ndarray:
        """Real and reactive power, by generator."""
        moved = np.bincount(self.outputs.ravel(), (self.shares * values[:, None]).ravel(), len(self.rest))
        return (self.rest + moved).reshape(-1, 2)


class _Groups(NamedTuple):
    """Each array is by group, and then by its two outputs. One that has only one names it twice, with a share of 0."""

    outputs: np.ndarray
    shares: np.ndarray
    offsets: np.ndarray

    def powers(self, x: np.ndarray) -> np.ndarray:
        return self.shares * x[:, None] + self.offsets

    def x_at(self, powers: np.ndarray) -> np.ndarray:
        """Of several powers for each output; NaN for one that x does not move."""
        shares = np.where(self.shares == 0, np.nan, self.shares)
        return (powers - self.offsets[:, :, None]) / shares[:, :, None]


class _Curves:
    """By output, the cost as  c1 p + c2 p^2  plus the highest of some straight lines."""

    def __init__(self, grid: Network, is_dc: bool) -> None:
        costs = {2 * cost.generator + cost.reactive: cost for cost in grid.costs if not (is_dc and cost.reactive)}
        outputs = 2 * len(grid.generators)
        most = max((len(cost.lines) for cost in costs.values()), default=0) or 1
        self.costs = costs
        self.factors = np.zeros((outputs, 2))
        self.lines = np.zeros((outputs, most, 2))
        self.lines[:, 1:, 1] = -np.inf
        self.kinks = np.full((outputs, most - 1), np.nan)
        for output, cost in costs.items():
            if cost.lines:
                corners = kinks(cost.lines)
                self.lines[output, : len(cost.lines)] = cost.lines
                self.kinks[output, : len(corners)] = corners
            else:
                self.factors[output] = (*cost.polynomial, 0.0, 0.0, 0.0)[1:3]

    def slopes(self, outputs: np.ndarray, powers: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """At these powers, on the pieces that hold the powers `inside`."""
        slopes, intercepts = np.moveaxis(self.lines[outputs], -1, 0)
        highest = (slopes * inside[..., None] + intercepts).argmax(axis=-1, keepdims=True)
        linear, square = np.moveaxis(self.factors[outputs], -1, 0)
        return linear + 2 * square * powers + np.take_along_axis(slopes, highest, axis=-1)[..., 0]


def units_of(grid: Network, is_dc: bool) -> Units:
    """A piecewise cost makes one unit for each segment. They fill in order, since the cost is convex."""
    groups = _tied_outputs(grid, is_dc)
    curves = _Curves(grid, is_dc)
    breakpoints = _breakpoints(grid, groups, curves)
    is_finite = np.isfinite(breakpoints)
    first_finite = breakpoints[np.arange(len(breakpoints)), is_finite.argmax(axis=1)]
    origin = np.where(is_finite.any(axis=1), first_finite, 0.0)  # x while all units are zero
    rest = np.zeros(2 * len(grid.generators))
    np.add.at(rest, groups.outputs, groups.powers(origin))

    group, piece = np.nonzero(breakpoints[:, 1:] > breakpoints[:, :-1] + _NARROW)
    own = _Groups(*(array[group] for array in groups))  # by unit
    left = breakpoints[group, piece]
    right = breakpoints[group, piece + 1]
    base = np.clip(origin[group], left, right)  # a unit is zero at its point nearest to the origin
    inside = (np.maximum(left, base - 1) + np.minimum(right, base + 1)) / 2  # finite, even if an end is not
    linear = own.shares * curves.slopes(own.outputs, own.powers(base), own.powers(inside))
    square = own.shares**2 * curves.factors[own.outputs, 1]

    at_rest = rest.tolist()
    return Units(
        outputs=own.outputs,
        shares=own.shares,
        ranges=np.column_stack([left - base, right - base]),
        costs=np.column_stack([linear.sum(axis=1), square.sum(axis=1)]),
        skipped=base - origin[group],
        rest=rest,
        fixed_cost=float(sum(cost(at_rest[output]) for output, cost in curves.costs.items())),
        is_shortage=grid.generators.is_shortage[own.outputs[:, 0] // 2],
    )


def _tied_outputs(grid: Network, is_dc: bool) -> _Groups:
    """Those that one number x sets: the ends of a DC line, both powers of a load with a power factor, or one alone."""
    ratio = grid.generators.q_per_p
    count = 2 * len(ratio)
    outputs = np.arange(count).repeat(2).reshape(-1, 2)
    shares = np.tile([1.0, 0.0], (count, 1))
    offsets = np.zeros((count, 2))
    is_first = np.tile([True, not is_dc], len(ratio))

    loads = np.flatnonzero(~(np.isnan(ratio) | is_dc))
    outputs[2 * loads, 1] += 1
    shares[2 * loads, 1] = ratio[loads]
    is_first[2 * loads + 1] = False
    for line in grid.dc_lines:
        outputs[2 * line.sender, 1] = 2 * line.receiver
        shares[2 * line.sender, 1] = line.loss1 - 1
        offsets[2 * line.sender, 1] = -line.loss0
        is_first[2 * line.receiver] = False
    return _Groups(outputs[is_first], shares[is_first], offsets[is_first])


def _breakpoints(grid: Network, groups: _Groups, curves: _Curves) -> np.ndarray:
    """By group, rising: the least x at which all outputs keep their limits, the kinks, and the most. Some repeat."""
    gens = grid.generators
    limits = np.column_stack([gens.pmin, gens.pmax, gens.qmin, gens.qmax]).reshape(-1, 2)
    ends = np.sort(groups.x_at(limits[groups.outputs]), axis=2)
    low = np.fmax.reduce(ends[:, :, 0], axis=1, keepdims=True)
    high = np.fmin.reduce(ends[:, :, 1], axis=1, keepdims=True)
    corners = groups.x_at(curves.kinks[groups.outputs]).reshape(len(low), 2 * curves.kinks.shape[1])
    within = np.where((low < corners) & (corners < high), corners, high)
    return np.hstack([low, np.sort(within, axis=1), high])
