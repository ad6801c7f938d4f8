"""Dense linear limits on a few controls, which are kept out of the sparse Newton matrix K by a Schur complement.

With barrier weights Sigma, the rows add  rows' Sigma rows = B'B  to K. By the Sherman-Morrison-Woodbury formula,

    (K + B'B)^-1 = K^-1 - K^-1 B' S^-1 B K^-1,    where    S = I + B K^-1 B'.

B is Sigma^1/2 rows or, where the rows outnumber the controls, the square Cholesky factor of B'B.

Reference: Golub and Van Loan, Matrix Computations.
"""

import math

import numpy as np

from ots.kernel.cache import inlined, internal, vectorised
from ots.kernel.factors import substitute
from ots.kernel.system import VOLTAGE, DenseRows, State, System, Work, unit_balances

_CANCELLED = 1e-14  # a pivot that is left with less of its diagonal than this is only rounding


@internal
def evaluate_rows(dense_rows: DenseRows, state: State, work: Work) -> None:
    """h = rows @ controls - highest."""
    first = len(work.limit) - len(dense_rows.rows)
    _gather(dense_rows, state.buses, state.units, work.controls)
    for row in range(len(dense_rows.rows)):
        work.limit[first + row] = (
            _inner(dense_rows.rows[row], work.controls, len(work.controls)) - dense_rows.highest[row]
        )


@internal
def subtract_row_gradients(dense_rows: DenseRows, multipliers: np.ndarray, work: Work) -> None:
    """Takes rows' multipliers off the right-hand side."""
    first = len(multipliers) - len(dense_rows.rows)
    _combine(multipliers[first:], dense_rows.rows, work.controls)
    _scatter(dense_rows, -1.0, work.controls, work.step, work.unit_step)


@internal
def solve_sparse(system: System, work: Work) -> None:
    """Applies K^-1, from its factors, to the right-hand side in `work.step` and `work.unit_step`."""
    step = work.step
    # Eliminate the units, solve for the buses, and substitute back.
    for u in range(len(work.unit_step)):
        a, b, share_a, share_b = unit_balances(system, u)
        step[a] += share_a * work.unit_inverse[u] * work.unit_step[u]
        step[b] += share_b * work.unit_inverse[u] * work.unit_step[u]
    substitute(system.pattern, work.blocks, step)
    for u in range(len(work.unit_step)):
        a, b, share_a, share_b = unit_balances(system, u)
        work.unit_step[u] = work.unit_inverse[u] * (work.unit_step[u] + share_a * step[a] + share_b * step[b])


@internal
def factorise_schur(system: System, work: Work) -> None:
    """Forms B and S, and factorises S. K must be factorised. It overwrites the steps."""
    dense_rows = system.dense_rows
    _fill_low_rank(dense_rows.rows, work)
    for row in range(len(work.low_rank)):
        work.step[:] = 0.0
        work.unit_step[:] = 0.0
        _scatter(dense_rows, 1.0, work.low_rank[row], work.step, work.unit_step)
        solve_sparse(system, work)
        _gather(dense_rows, work.step, work.unit_step, work.solved_low_rank[row])
    _lower_product(work.low_rank, work.solved_low_rank, work.schur)
    _cholesky(work.schur, 1.0)


@internal
def _fill_low_rank(rows: np.ndarray, work: Work) -> None:
    first = len(work.limit) - len(rows)
    is_tall = len(rows) > len(work.low_rank)
    weighted = work.weighted_columns.T if is_tall else work.low_rank
    for row in range(len(rows)):
        root = math.sqrt(work.barrier_weight[first + row])
        for c in range(rows.shape[1]):
            weighted[row, c] = root * rows[row, c]
    if is_tall:
        factor = work.schur  # not yet in use
        _lower_product(work.weighted_columns, work.weighted_columns, factor)
        _cholesky(factor, 0.0)
        for i in range(len(factor)):
            for j in range(len(factor)):
                work.low_rank[i, j] = factor[j, i] if j >= i else 0.0


@internal
def solve_with_rows(system: System, work: Work) -> None:
    """As `solve_sparse`, for K + B'B and a right-hand side r. It also fills in the steps of the rows' limits."""
    dense_rows = system.dense_rows
    controls = work.controls
    unknowns = len(work.step)
    for n in range(unknowns):
        work.saved_side[n] = work.step[n]
    for u in range(len(work.unit_step)):
        work.saved_side[unknowns + u] = work.unit_step[u]

    # y = S^-1 B K^-1 r
    y = work.schur_side
    solve_sparse(system, work)
    _gather(dense_rows, work.step, work.unit_step, controls)
    for i in range(len(y)):
        y[i] = _inner(work.low_rank[i], controls, len(controls))
    _solve_cholesky(work.schur, y)

    # step = K^-1 (r - B' y)
    for n in range(unknowns):
        work.step[n] = work.saved_side[n]
    for u in range(len(work.unit_step)):
        work.unit_step[u] = work.saved_side[unknowns + u]
    _combine(y, work.low_rank, controls)
    _scatter(dense_rows, -1.0, controls, work.step, work.unit_step)
    solve_sparse(system, work)

    first = len(work.limit) - len(dense_rows.rows)
    _gather(dense_rows, work.step, work.unit_step, controls)
    for row in range(len(dense_rows.rows)):
        work.limit_step[first + row] = _inner(dense_rows.rows[row], controls, len(controls))


@inlined
def _gather(dense_rows: DenseRows, by_bus: np.ndarray, by_unit: np.ndarray, by_control: np.ndarray) -> None:
    """Picks the controls out of all unknowns."""
    voltages = len(dense_rows.buses)
    for c in range(voltages):
        by_control[c] = by_bus[4 * dense_rows.buses[c] + VOLTAGE]
    for c in range(len(dense_rows.units)):
        by_control[voltages + c] = by_unit[dense_rows.units[c]]


@inlined
def _scatter(
    dense_rows: DenseRows, factor: float, by_control: np.ndarray, by_bus: np.ndarray, by_unit: np.ndarray
) -> None:
    """Adds factor * by_control to the controls among all unknowns."""
    voltages = len(dense_rows.buses)
    for c in range(voltages):
        by_bus[4 * dense_rows.buses[c] + VOLTAGE] += factor * by_control[c]
    for c in range(len(dense_rows.units)):
        by_unit[dense_rows.units[c]] += factor * by_control[voltages + c]


@vectorised
def _inner(a: np.ndarray, b: np.ndarray, count: int) -> float:
    """a[:count] @ b[:count]."""
    total = 0.0
    for c in range(count):
        total += a[c] * b[c]
    return total


@vectorised
def _combine(weights: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """out = weights @ rows."""
    for c in range(rows.shape[1]):
        out[c] = 0.0
    for row in range(len(rows)):
        for c in range(rows.shape[1]):
            out[c] += weights[row] * rows[row, c]


@vectorised
def _lower_product(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """The lower triangle of a b', in tiles of four rows by two so that each number is loaded less often."""
    last = len(out) - 1
    for i0 in range(0, last + 1, 4):
        i1 = min(i0 + 1, last)
        i2 = min(i0 + 2, last)
        i3 = min(i0 + 3, last)
        for j0 in range(0, i3 + 1, 2):
            j1 = min(j0 + 1, last)
            a0, a1, a2, a3 = a[i0], a[i1], a[i2], a[i3]
            b0, b1 = b[j0], b[j1]
            p0 = p1 = p2 = p3 = 0.0  # column j0 of the tile
            q0 = q1 = q2 = q3 = 0.0  # column j1
            for c in range(a.shape[1]):
                p0 += a0[c] * b0[c]
                p1 += a1[c] * b0[c]
                p2 += a2[c] * b0[c]
                p3 += a3[c] * b0[c]
                q0 += a0[c] * b1[c]
                q1 += a1[c] * b1[c]
                q2 += a2[c] * b1[c]
                q3 += a3[c] * b1[c]
            out[i0, j0], out[i1, j0], out[i2, j0], out[i3, j0] = p0, p1, p2, p3
            out[i0, j1], out[i1, j1], out[i2, j1], out[i3, j1] = q0, q1, q2, q3


@internal
def _cholesky(matrix: np.ndarray, shift: float) -> None:
    """Overwrites the lower triangle with L, where L L' = matrix + shift I. A cancelled pivot is left at zero."""
    for i in range(len(matrix)):
        for j in range(i):
            remainder = matrix[i, j] - _inner(matrix[i], matrix[j], j)
            matrix[i, j] = remainder / matrix[j, j] if matrix[j, j] else 0.0
        pivot = matrix[i, i] + shift - _inner(matrix[i], matrix[i], i)
        matrix[i, i] = math.sqrt(pivot) if pivot > _CANCELLED * matrix[i, i] else 0.0


@internal
def _solve_cholesky(lower: np.ndarray, y: np.ndarray) -> None:
    """Overwrites y with (L L')^-1 y."""
    for i in range(len(y)):
        remainder = y[i] - _inner(lower[i], y, i)
        y[i] = remainder / lower[i, i] if lower[i, i] else 0.0
    for i in range(len(y) - 1, -1, -1):
        y[i] = y[i] / lower[i, i] if lower[i, i] else 0.0
        for j in range(i):
            y[j] -= lower[i, j] * y[i]
