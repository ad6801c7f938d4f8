"""Dense linear limits on a few controls, beside the sparse Newton matrix K.

They add B'B to it, and by Woodbury's identity  (K + B'B)^-1 = K^-1 - K^-1 B' (I + B K^-1 B')^-1 B K^-1.
B is the limits' rows, each times the root of its stiffness; or where they outnumber the controls, a square factor.
"""

import math

import numpy as np

from ots.kernel.cache import inlined, internal, vectorised
from ots.kernel.factors import substitute
from ots.kernel.system import State, System, Work, unit_ends


@vectorised
def _inner(a: np.ndarray, row: int, b: np.ndarray, other: int, count: int) -> float:
    total = 0.0
    for c in range(count):
        total += a[row, c] * b[other, c]
    return total


@vectorised
def _lower_product(a: np.ndarray, b: np.ndarray, product: np.ndarray) -> None:
    """The lower triangle of a b', four rows by two at a time so that each number is loaded less often."""
    last = len(product) - 1
    for i in range(0, last + 1, 4):
        i1, i2, i3 = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        for j in range(0, i3 + 1, 2):
            j1, p0, p1, p2, p3, q0, q1, q2, q3 = min(j + 1, last), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
            r0, r1, r2, r3, left, right = a[i], a[i1], a[i2], a[i3], b[j], b[j1]
            for c in range(a.shape[1]):
                p0, p1, p2, p3 = p0 + r0[c] * left[c], p1 + r1[c] * left[c], p2 + r2[c] * left[c], p3 + r3[c] * left[c]
                q0, q1 = q0 + r0[c] * right[c], q1 + r1[c] * right[c]
                q2, q3 = q2 + r2[c] * right[c], q3 + r3[c] * right[c]
            product[i, j], product[i1, j], product[i2, j], product[i3, j] = p0, p1, p2, p3
            product[i, j1], product[i1, j1], product[i2, j1], product[i3, j1] = q0, q1, q2, q3


@inlined
def _gather(system: System, by_bus: np.ndarray, by_unit: np.ndarray, into: np.ndarray, row: int) -> None:
    for c, bus in enumerate(system.border.buses):
        into[row, c] = by_bus[4 * bus + 1]
    for c, u in enumerate(system.border.units):
        into[row, len(system.border.buses) + c] = by_unit[u]


@inlined
def _scatter(system: System, work: Work, values: np.ndarray, row: int, factor: float) -> None:
    for c, bus in enumerate(system.border.buses):
        work.step[4 * bus + 1] += factor * values[row, c]
    for c, u in enumerate(system.border.units):
        work.unit_step[u] += factor * values[row, len(system.border.buses) + c]


@vectorised
def _combine(weights: np.ndarray, first: int, rows: np.ndarray, into: np.ndarray) -> None:
    for c in range(rows.shape[1]):
        into[0, c] = 0.0
    for row in range(len(rows)):
        for c in range(rows.shape[1]):
            into[0, c] += weights[first + row] * rows[row, c]


@internal
def border_limits(system: System, state: State, work: Work) -> None:
    rows, first = system.border.rows, len(work.limit) - len(system.border.rows)
    _gather(system, state.buses, state.units, work.controls, 0)
    for row in range(len(rows)):
        work.limit[first + row] = _inner(rows, row, work.controls, 0, rows.shape[1]) - system.border.highest[row]


@internal
def border_forces(system: System, multipliers: np.ndarray, work: Work) -> None:
    _combine(multipliers, len(multipliers) - len(system.border.rows), system.border.rows, work.controls)
    _scatter(system, work, work.controls, 0, -1.0)


@internal
def solve_sparse(system: System, work: Work) -> None:
    """With K factorised: from the right-hand side in the steps of buses and units, to those steps."""
    step = work.step
    for u in range(len(work.unit_step)):
        a, b, share_a, share_b = unit_ends(system, u)
        step[a] += share_a * work.unit_give[u] * work.unit_step[u]
        step[b] += share_b * work.unit_give[u] * work.unit_step[u]
    substitute(system.pattern, work.blocks, step)
    for u in range(len(work.unit_step)):
        a, b, share_a, share_b = unit_ends(system, u)
        work.unit_step[u] = work.unit_give[u] * (work.unit_step[u] + share_a * step[a] + share_b * step[b])


@internal
def _cholesky(matrix: np.ndarray, ridge: float) -> None:
    """Of matrix + ridge I, in place. A pivot that rounding has swallowed is left out."""
    for i in range(len(matrix)):
        for j in range(i):
            left = matrix[i, j] - _inner(matrix, i, matrix, j, j)
            matrix[i, j] = left / matrix[j, j] if matrix[j, j] else 0.0
        pivot = matrix[i, i] + ridge - _inner(matrix, i, matrix, i, i)
        matrix[i, i] = math.sqrt(pivot) if pivot > 1e-14 * matrix[i, i] else 0.0


@internal
def factorise_border(system: System, work: Work) -> None:
    """After K. It overwrites the steps."""
    rows, low_rank, schur = system.border.rows, work.low_rank, work.schur
    is_tall = len(rows) > len(low_rank)
    scaled = work.scaled.T if is_tall else low_rank
    for row in range(len(rows)):
        root = math.sqrt(work.stiffness[len(work.limit) - len(rows) + row])
        for c in range(rows.shape[1]):
            scaled[row, c] = root * rows[row, c]
    if is_tall:
        _lower_product(work.scaled, work.scaled, schur)
        _cholesky(schur, 0.0)
        for i in range(len(schur)):
            for j in range(len(schur)):
                low_rank[i, j] = schur[j, i] if j >= i else 0.0
    for row in range(len(low_rank)):
        work.step[:] = work.unit_step[:] = 0.0
        _scatter(system, work, low_rank, row, 1.0)
        solve_sparse(system, work)
        _gather(system, work.step, work.unit_step, work.responses, row)
    _lower_product(low_rank, work.responses, schur)
    _cholesky(schur, 1.0)


@internal
def solve_bordered(system: System, work: Work) -> None:
    """As `solve_sparse` does; it also gives the steps of the border's limits."""
    rows, schur, y, buses = system.border.rows, work.schur, work.schur_side, len(work.step)
    for n in range(len(work.kept)):
        work.kept[n] = work.step[n] if n < buses else work.unit_step[n - buses]
    solve_sparse(system, work)
    _gather(system, work.step, work.unit_step, work.controls, 0)
    for i in range(len(schur)):
        left = _inner(work.low_rank, i, work.controls, 0, rows.shape[1]) - _inner(schur, i, y, 0, i)
        y[0, i] = left / schur[i, i] if schur[i, i] else 0.0
    for i in range(len(schur) - 1, -1, -1):
        y[0, i] = y[0, i] / schur[i, i] if schur[i, i] else 0.0
        for j in range(i):
            y[0, j] -= schur[i, j] * y[0, i]
    for n in range(buses):
        work.step[n] = work.kept[n]
    for u in range(len(work.unit_step)):
        work.unit_step[u] = work.kept[buses + u]
    _combine(y[0], 0, work.low_rank, work.controls)
    _scatter(system, work, work.controls, 0, -1.0)
    solve_sparse(system, work)
    _gather(system, work.step, work.unit_step, work.controls, 0)
    for row in range(len(rows)):
        work.limit_step[len(work.limit) - len(rows) + row] = _inner(rows, row, work.controls, 0, rows.shape[1])
