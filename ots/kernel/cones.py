"""The cone of a conic program: numbers that are >= 0, then Hermitian matrices that are positive semidefinite.

A matrix H of size n is kept as the n^2 numbers Re H + Im H, row after row. That loses nothing, and trace(A B) is then
a plain dot product. A second-order cone of up to four entries is such a matrix of size 2.

Throughout, `at` is the row at which a matrix begins and `n` is its size. Size 2 is by far the commonest, so it has
closed forms, or a call with a constant size that the compiler unrolls.
"""

from typing import NamedTuple

import numpy as np

from ots.kernel.cache import inlined, internal


class Cones(NamedTuple):
    equalities: int  # how many rows at the start must be zero
    scalars: int  # the row at which the matrices begin
    sizes: np.ndarray  # of the matrices
    scratch: np.ndarray  # two complex matrices of the largest size


@inlined
def _entry(packed: np.ndarray, at: int, n: int, i: int, j: int) -> complex:
    """H[i, j]. An index without a sign is not tested for being negative, which is quicker."""
    a = packed[np.uintp(at + i * n + j)]
    b = packed[np.uintp(at + j * n + i)]
    return complex(0.5 * (a + b), 0.5 * (a - b))


@inlined
def _is_definite(x: np.ndarray, step: np.ndarray, length: float, at: int, n: int, h: np.ndarray) -> bool:
    """Whether x + length * step is positive definite: whether all pivots of its Cholesky factorisation are."""
    if n == 2:
        a = x[at] + length * step[at]
        b = x[at + 1] + length * step[at + 1]
        c = x[at + 2] + length * step[at + 2]
        d = x[at + 3] + length * step[at + 3]
        return a > 0 and 2 * a * d > b * b + c * c
    for i in range(n):
        for j in range(i + 1):
            h[0, i, j] = _entry(x, at, n, i, j) + length * _entry(step, at, n, i, j)
    for k in range(n):
        if not h[0, k, k].real > 0:
            return False
        inverse_pivot = 1 / h[0, k, k].real
        for j in range(k + 1, n):
            factor = h[0, j, k].conjugate() * inverse_pivot
            for i in range(j, n):
                h[0, i, j] -= h[0, i, k] * factor
    return True


@internal
def longest_step(cones: Cones, x: np.ndarray, step: np.ndarray, most: float) -> float:
    """A length, up to `most`, that stays inside the cone and is within 0.2% of its boundary."""
    # The numbers, by the ratio test
    fall = 1 / most
    for row in range(cones.equalities, cones.scalars):
        if -step[row] > fall * x[row]:
            fall = -step[row] / x[row]
    length = 1 / fall

    # The matrices, by halving and then bisection
    at = cones.scalars
    for n in cones.sizes:
        if not _is_definite(x, step, length, at, n, cones.scratch):
            length /= 2
            while length > 1e-12 and not _is_definite(x, step, length, at, n, cones.scratch):
                length /= 2
            increment = length
            for _ in range(9):
                increment /= 2
                if _is_definite(x, step, length + increment, at, n, cones.scratch):
                    length += increment
        at += n * n
    return length


@internal
def invert(cones: Cones, x: np.ndarray, inverse: np.ndarray) -> bool:
    """Fills in the inverse of each number and each matrix. Gives whether x is inside the cone."""
    is_inside = True
    for row in range(cones.equalities, cones.scalars):
        inverse[row] = 1 / x[row]
        is_inside &= x[row] > 0
    at = cones.scalars
    for n in cones.sizes:
        if n == 2:
            determinant = x[at] * x[at + 3] - 0.5 * (x[at + 1] ** 2 + x[at + 2] ** 2)
            scale = 1 / determinant
            inverse[at] = scale * x[at + 3]
            inverse[at + 1] = -scale * x[at + 1]
            inverse[at + 2] = -scale * x[at + 2]
            inverse[at + 3] = scale * x[at]
            is_inside &= scale > 0 and x[at] > 0
        else:
            is_inside &= _gauss_jordan(x, inverse, at, n, cones.scratch)
        at += n * n
    return is_inside


@inlined
def _gauss_jordan(x: np.ndarray, inverse: np.ndarray, at: int, n: int, h: np.ndarray) -> bool:
    """Inverts one matrix. Gives whether it is positive definite."""
    for i in range(n):
        for j in range(n):
            h[0, i, j] = _entry(x, at, n, i, j)
    for k in range(n):
        if not h[0, k, k].real > 0:
            return False
        inverse_pivot = 1 / h[0, k, k].real
        h[0, k, k] = 1.0
        for j in range(n):
            h[0, k, j] *= inverse_pivot
        for i in range(n):
            if i != k:
                factor = h[0, i, k]
                h[0, i, k] = 0.0
                for j in range(n):
                    h[0, i, j] -= factor * h[0, k, j]
    _pack(h, 0, inverse, at, n)
    return True


@inlined
def _pack(h: np.ndarray, which: int, packed: np.ndarray, at: int, n: int) -> None:
    """Stores the Hermitian part of h[which]."""
    for i in range(n):
        for j in range(n):
            twice = h[which, i, j] + h[which, j, i].conjugate()
            packed[at + i * n + j] = 0.5 * (twice.real + twice.imag)


@inlined
def _triple(a: np.ndarray, b: np.ndarray, c: np.ndarray, out: np.ndarray, at: int, n: int, h: np.ndarray) -> None:
    """h[0] = A B, and then h[1] = h[0] C."""
    for i in range(n):
        for j in range(n):
            total = 0j
            for k in range(n):
                total += _entry(a, at, n, i, k) * _entry(b, at, n, k, j)
            h[0, i, j] = total
    for i in range(n):
        for j in range(n):
            total = 0j
            for k in range(n):
                total += h[0, i, k] * _entry(c, at, n, k, j)
            h[1, i, j] = total
    _pack(h, 1, out, at, n)


@internal
def triple_product(cones: Cones, a: np.ndarray, b: np.ndarray, c: np.ndarray, out: np.ndarray) -> None:
    """The Hermitian part of A B C."""
    for row in range(cones.equalities, cones.scalars):
        out[row] = a[row] * b[row] * c[row]
    at = cones.scalars
    for n in cones.sizes:
        if n == 2:
            _triple(a, b, c, out, at, 2, cones.scratch)
        else:
            _triple(a, b, c, out, at, n, cones.scratch)
        at += n * n


@inlined
def _kronecker(p: np.ndarray, q: np.ndarray, out: np.ndarray, at: int, n: int, first: int) -> None:
    """The symmetrised Kronecker product: how entry (i, j) of the Hermitian part of P B Q depends on B's (k, m)."""
    for i in range(n):
        for j in range(n):
            for k in range(n):
                ik, ki = np.uintp(at + i * n + k), np.uintp(at + k * n + i)
                jk, kj = np.uintp(at + j * n + k), np.uintp(at + k * n + j)
                for m in range(n):
                    im, mi = np.uintp(at + i * n + m), np.uintp(at + m * n + i)
                    jm, mj = np.uintp(at + j * n + m), np.uintp(at + m * n + j)
                    real = p[ik] * q[jm] + p[ki] * q[mj] + q[ik] * p[jm] + q[ki] * p[mj]
                    imaginary = p[im] * q[kj] - p[mi] * q[jk] + q[im] * p[kj] - q[mi] * p[jk]
                    out[np.uintp(first + ((i * n + j) * n + k) * n + m)] = 0.25 * (real + imaginary)


@internal
def scaling(cones: Cones, a: np.ndarray, c: np.ndarray, out: np.ndarray) -> None:
    """The matrices that take B to `triple_product`: one number for each scalar, then n^4 for each matrix."""
    for row in range(cones.equalities, cones.scalars):
        out[row] = a[row] * c[row]
    at = first = cones.scalars
    for n in cones.sizes:
        if n == 2:
            _kronecker(a, c, out, at, 2, first)
        else:
            _kronecker(a, c, out, at, n, first)
        at += n * n
        first += n**4


@inlined
def _subtract_product(matrices: np.ndarray, b: np.ndarray, out: np.ndarray, at: int, rows: int, first: int) -> None:
    for i in range(rows):
        total = 0.0
        for j in range(rows):
            total += matrices[np.uintp(first + i * rows + j)] * b[np.uintp(at + j)]
        out[np.uintp(at + i)] -= total


@internal
def subtract_scaled(cones: Cones, matrices: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """out -= `scaling` times b."""
    for row in range(cones.equalities, cones.scalars):
        out[np.uintp(row)] -= matrices[np.uintp(row)] * b[np.uintp(row)]
    at = first = cones.scalars
    for n in cones.sizes:
        if n == 2:
            _subtract_product(matrices, b, out, at, 4, first)
        else:
            _subtract_product(matrices, b, out, at, n * n, first)
        at += n * n
        first += n**4


@internal
def shift_inside(cones: Cones, x: np.ndarray, margin: float, identity: np.ndarray) -> None:
    """Adds to each number and each matrix as much of the identity as leaves it `margin` inside, or a little more."""
    for row in range(cones.equalities, cones.scalars):
        x[row] = max(x[row], 0.0) + margin
    at = cones.scalars
    for n in cones.sizes:
        for i in range(n * n):
            identity[at + i] = 1.0 if i % (n + 1) == 0 else 0.0
        shift = 0.25 * margin
        while shift < 1e12 and not _is_definite(x, identity, shift, at, n, cones.scratch):
            shift *= 2
        for i in range(n):
            x[at + i * (n + 1)] += shift + margin
        at += n * n
