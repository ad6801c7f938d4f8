"""Conic programs for the kernel, which gives a proved bound on any linear function over one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.kernel.cones import Cones
from ots.kernel.conic import Iterate, Program, Stopping, Work, iterate, start
from ots.kernel.conic_factors import analyse, compressed

_ITERATIONS = 100
_TERMS_PER_CALL = 1e8  # the deadline is looked at between calls
# The starting point, for rows and prices of about 1
_MARGIN = 0.3
_BARRIER = 1.0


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
        terms = np.column_stack([columns, np.zeros_like(columns)]).repeat(2, axis=0)
        is_finite = np.isfinite(values[:, 1])
        return cls.from_table(terms[is_finite], values[is_finite])

    @classmethod
    def joined(cls, parts: Sequence["Affine"]) -> "Affine":
        firsts = np.cumsum([0, *(part.size for part in parts)])
        rows = np.concatenate([part.row + first for part, first in zip(parts, firsts)])
        columns = np.concatenate([part.column for part in parts])
        values = np.concatenate([part.value for part in parts])
        return cls(int(firsts[-1]), rows, columns, values)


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
        self.columns = columns
        is_constant = column == 0
        offset = np.bincount(row[is_constant], value[is_constant], count)
        largest_value = np.maximum(-columns.lower, columns.upper)
        row_size = np.bincount(row, np.abs(value) * largest_value[column], count)

        # The kernel's variables are the columns that some row uses.
        is_used = np.zeros(len(columns.turn), dtype=bool)
        is_used[column] = True
        is_used[0] = False
        self.used = np.flatnonzero(is_used)
        variable_of_column = is_used.cumsum() - 1
        variable = variable_of_column[column[~is_constant]]
        row = row[~is_constant]
        value = value[~is_constant]
        rows = compressed(count, row, variable, value)
        transposed = compressed(len(self.used), variable, row, value)

        order = np.argsort(np.append(columns.turn[self.used], zero_turn), kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        largest = sizes.max(initial=1)
        cones = Cones(zero.size, zero.size + nonnegative.size, sizes, np.empty((2, largest, largest), complex))
        self.program = Program(
            rows=rows,
            columns=transposed,
            offset=offset,
            cones=cones,
            lower=columns.lower[self.used],
            upper=columns.upper[self.used],
            row_size=row_size,
            factors=analyse(rows, transposed, cones, order, place),
        )
        self.work = Work(
            scaling=np.zeros(cones.scalars + (sizes**4).sum()),
            unknowns=np.zeros(len(order)),
            x_step=np.zeros(len(self.used)),
            reduced_cost=np.zeros(len(self.used)),
            residual=np.zeros(count),
            inverse=np.zeros(count),
            s_step=np.zeros(count),
            z_step=np.zeros(count),
            spare=np.zeros(count),
        )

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
        program = self.program
        lower = self.columns.lower
        upper = self.columns.upper
        # A column that no row uses goes to its cheaper end.
        x = np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(near, lower, upper)))
        x[self.used] = 0.0
        constant = cost @ x

        # The ranges alone give a first bound. One above the most that they allow proves that no point is feasible.
        own = cost[self.used]
        bound = np.minimum(cost * lower, cost * upper).sum() - constant
        highest = np.maximum(own * program.lower, own * program.upper).sum()
        highest += 1e-6 * (1 + abs(highest))

        at = Iterate(x=near[self.used], s=np.empty(len(program.offset)), z=np.empty(len(program.offset)))
        start(program, at, self.work, _MARGIN, _BARRIER)
        batch = int(np.clip(_TERMS_PER_CALL / (1 + program.factors.terms.start[-1]), 10, _ITERATIONS))
        stopping = Stopping(min(cutoff - constant, highest), float(floor - constant), float(gap), batch)
        for _ in range(_ITERATIONS // batch):
            ending = iterate(program, own, at, self.work, stopping)
            bound = max(bound, ending.bound)
            if ending.finished or deadline.passed:
                break
        x[self.used] = np.clip(np.nan_to_num(at.x), program.lower, program.upper)
        return Bound(math.inf if bound >= highest else float(bound + constant), x)
