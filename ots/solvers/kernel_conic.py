"""Conic programs for the kernel, which gives a proved bound on any linear function over one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.kernel.cones import Cones
from ots.kernel.conic import Goal, Iterate, Program, Work, iterate, start
from ots.kernel.conic_factors import analyse, compressed

_ITERATIONS = 100
_TERMS_PER_CALL = 1e8  # the deadline is looked at between calls
_MARGIN, _BARRIER = 0.3, 1.0  # of the starting point, for rows and prices of about 1


class Affine(NamedTuple):
    """Affine functions, as sparse entries. Column 0 is the constant 1."""

    size: int
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    @classmethod
    def from_table(cls, columns: np.ndarray, values: np.ndarray) -> "Affine":
        """A row for each function."""
        row, term = values.nonzero()
        return cls(len(values), row, columns[row, term], values[row, term])

    @classmethod
    def within(cls, columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> "Affine":
        """Those that are >= 0 while each column is in its range."""
        scale = 1 / np.clip(high - low, 1e-3, 1.0)
        values = np.column_stack([scale, -scale * low, -scale, scale * high]).reshape(-1, 2)
        terms, is_finite = np.column_stack([columns, 0 * columns]).repeat(2, axis=0), np.isfinite(values[:, 1])
        return cls.from_table(terms[is_finite], values[is_finite])

    @classmethod
    def joined(cls, parts: Sequence["Affine"]) -> "Affine":
        firsts = np.cumsum([0, *(part.size for part in parts)])
        rows = np.concatenate([part.row + first for part, first in zip(parts, firsts)])
        columns, values = [part.column for part in parts], [part.value for part in parts]
        return cls(int(firsts[-1]), rows, np.concatenate(columns), np.concatenate(values))


class Columns(NamedTuple):
    lower: np.ndarray  # finite, and true at every point of interest; they are no constraints
    upper: np.ndarray
    turn: np.ndarray  # those with a low one are eliminated first


class Bound(NamedTuple):
    value: float  # infinite if there is no feasible point
    x: np.ndarray


class KernelConic:
    """`zero` is 0, `nonnegative` is >= 0, and `matrices` are semidefinite, laid out as `ots.kernel.cones` says."""

    def __init__(
        self,
        columns: Columns,
        zero: Affine,
        zero_turn: np.ndarray,
        nonnegative: Affine,
        matrices: Affine,
        sizes: np.ndarray,
    ) -> None:
        count, row, column, value = Affine.joined([zero, nonnegative, matrices])
        self.columns, is_constant = columns, column == 0
        offset = np.bincount(row[is_constant], value[is_constant], count)
        row_size = np.bincount(row, np.abs(value) * np.maximum(-columns.lower, columns.upper)[column], count)
        is_used = np.zeros(len(columns.turn), dtype=bool)
        is_used[column] = True
        is_used[0] = False
        self.used = np.flatnonzero(is_used)
        row, column, value = row[~is_constant], (is_used.cumsum() - 1)[column[~is_constant]], value[~is_constant]

        order = np.argsort(np.append(columns.turn[self.used], zero_turn), kind="stable")
        place, largest = np.empty_like(order), sizes.max(initial=1)
        place[order] = np.arange(len(order))
        cones = Cones(zero.size, zero.size + nonnegative.size, sizes, np.empty((2, largest, largest), complex))
        rows, transposed = compressed(count, row, column, value), compressed(len(self.used), column, row, value)
        factors = analyse(rows, transposed, cones, order, place)
        box = columns.lower[self.used], columns.upper[self.used]
        self.program = Program(rows, transposed, offset, cones, *box, row_size, factors)
        lengths = [cones.scalars + (sizes**4).sum(), len(order)] + [len(self.used)] * 2 + [count] * 5
        self.work = Work(*map(np.zeros, lengths))

    def minimise(
        self,
        cost: np.ndarray,
        near: np.ndarray,
        deadline: Deadline,
        gap: float,
        cutoff: float = math.inf,
        floor: float = -math.inf,
    ) -> Bound:
        """It stops within `gap` of the minimum, at a bound of `cutoff`, or once the minimum is below `floor`."""
        program, (lower, upper, _), own = self.program, self.columns, cost[self.used]
        x = np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(near, lower, upper)))  # right for the unused
        x[self.used] = 0.0
        least = np.minimum(cost * lower, cost * upper).sum()
        constant, highest = cost @ x, np.maximum(own * program.lower, own * program.upper).sum()
        highest += 1e-6 * (1 + abs(highest))
        at = Iterate(near[self.used], *np.empty((2, len(program.offset))))
        start(program, at, self.work, _MARGIN, _BARRIER)
        batch = int(np.clip(_TERMS_PER_CALL / (1 + program.factors.terms.start[-1]), 10, _ITERATIONS))
        goal, bound = (
            Goal(min(cutoff - constant, highest), float(floor - constant), float(gap), batch),
            least - constant,
        )
        for _ in range(_ITERATIONS // batch):
            ending = iterate(program, own, at, self.work, goal)
            bound = max(bound, ending.bound)
            if ending.finished or deadline.passed:
                break
        x[self.used] = np.clip(np.nan_to_num(at.x), program.lower, program.upper)
        return Bound(math.inf if bound >= highest else float(bound + constant), x)
