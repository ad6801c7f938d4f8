"""K = L D L' for a sparse symmetric matrix of 4 by 4 blocks, in place, in the pattern's order and without pivoting.

References: Davis, Direct Methods for Sparse Linear Systems (2006). For the inverse, Takahashi, Fagan and Chen,
"Formation of a sparse bus impedance matrix and its application to short circuit study" (1973).
"""

import numpy as np

from ots.kernel.cache import inlined, internal
from ots.kernel.pattern import Pattern
from ots.kernel.quads import (
    Block,
    add_block,
    combine,
    dot,
    load,
    load_block,
    plus,
    product,
    quad,
    store,
    store_block,
    transposed,
)


@inlined
def inverse(block: Block) -> tuple[Block, int]:
    """By cofactors. For a symmetric block, it also gives the number of negative eigenvalues."""
    a, b, c, d = block
    # The 2 by 2 minors of the upper two rows and of the lower two, named after their columns
    upper01 = a[0] * b[1] - b[0] * a[1]
    upper02 = a[0] * b[2] - b[0] * a[2]
    upper03 = a[0] * b[3] - b[0] * a[3]
    upper12 = a[1] * b[2] - b[1] * a[2]
    upper13 = a[1] * b[3] - b[1] * a[3]
    upper23 = a[2] * b[3] - b[2] * a[3]
    lower01 = c[0] * d[1] - d[0] * c[1]
    lower02 = c[0] * d[2] - d[0] * c[2]
    lower03 = c[0] * d[3] - d[0] * c[3]
    lower12 = c[1] * d[2] - d[1] * c[2]
    lower13 = c[1] * d[3] - d[1] * c[3]
    lower23 = c[2] * d[3] - d[2] * c[3]

    # The adjugate, four cofactors at a time; every other column still has the wrong sign
    m01 = quad(lower01, lower01, upper01, upper01)
    m02 = quad(lower02, lower02, upper02, upper02)
    m03 = quad(lower03, lower03, upper03, upper03)
    m12 = quad(lower12, lower12, upper12, upper12)
    m13 = quad(lower13, lower13, upper13, upper13)
    m23 = quad(lower23, lower23, upper23, upper23)
    v0, v1, v2, v3 = transposed((b, a, d, c))
    rows = (
        v1 * m23 - v2 * m13 + v3 * m12,
        v2 * m03 - v0 * m23 - v3 * m02,
        v0 * m13 - v1 * m03 + v3 * m01,
        v1 * m02 - v0 * m12 - v2 * m01,
    )
    determinant = (
        upper01 * lower23
        - upper02 * lower13
        + upper03 * lower12
        + upper12 * lower03
        - upper13 * lower02
        + upper23 * lower01
    )

    # Each change of sign along the leading principal minors is one negative eigenvalue (Jacobi's rule)
    first = a[0] < 0
    second = upper01 < 0
    third = -rows[3][3] < 0
    fourth = determinant < 0
    negative = first + (first != second) + (second != third) + (third != fourth)

    scale = 1 / determinant * quad(1.0, -1.0, 1.0, -1.0)
    return (scale * rows[0], scale * rows[1], scale * rows[2], scale * rows[3]), negative


@internal
def factorise(pattern: Pattern, blocks: np.ndarray) -> int:
    """Leaves D^-1 on the diagonal and the blocks of L' below it. Gives the number of negative eigenvalues."""
    negative = 0
    update = 0
    for place, bus in enumerate(pattern.order):
        inverse_pivot, count = inverse(load_block(blocks, bus))
        store_block(blocks, bus, inverse_pivot)
        negative += count
        for a in range(pattern.start[place], pattern.start[place + 1]):
            multiplier = product(inverse_pivot, transposed(load_block(blocks, a)))
            for b in range(a, pattern.start[place + 1]):
                add_block(blocks, pattern.updated[update], -1.0, product(load_block(blocks, b), multiplier))
                update += 1
            store_block(blocks, a, multiplier)
    return negative


@internal
def substitute(pattern: Pattern, factors: np.ndarray, x: np.ndarray) -> None:
    """Overwrites the right-hand side with the solution."""
    # Forward: x = D^-1 L^-1 x
    for place, bus in enumerate(pattern.order):
        known = load(x, bus)
        if dot(known, known) != 0:  # screening's right-hand sides are nearly all zero
            for slot in range(pattern.start[place], pattern.start[place + 1]):
                row = pattern.row[slot]
                store(x, row, load(x, row) - combine(known, load_block(factors, slot)))
            store(x, bus, combine(known, load_block(factors, bus)))

    # Backward: x = L'^-1 x. The terms of each row's dot product are summed across only once, at the end.
    for place in range(len(pattern.order) - 1, -1, -1):
        a = b = c = d = quad(0.0, 0.0, 0.0, 0.0)
        for slot in range(pattern.start[place], pattern.start[place + 1]):
            known = load(x, pattern.row[slot])
            block = load_block(factors, slot)
            a = a + block[0] * known
            b = b + block[1] * known
            c = c + block[2] * known
            d = d + block[3] * known
        a, b, c, d = transposed((a, b, c, d))
        bus = pattern.order[place]
        store(x, bus, load(x, bus) - (a + b + (c + d)))


@internal
def invert_on_pattern(pattern: Pattern, factors: np.ndarray, z: np.ndarray) -> None:
    """The blocks of Z = K^-1 that lie on the pattern, by Takahashi's equations:  Z = D^-1 L^-1 + (I - L') Z."""
    z[:] = 0.0
    for place in range(len(pattern.order) - 1, -1, -1):
        first, end = pattern.start[place], pattern.start[place + 1]
        update = pattern.first_update[place]
        for a in range(first, end):
            lower = transposed(load_block(factors, a))
            for b in range(a, end):
                known = load_block(z, pattern.updated[update])
                update += 1
                add_block(z, b, -1.0, product(known, lower))
                if b != a:
                    add_block(z, a, -1.0, transposed(product(load_block(factors, b), known)))
        diagonal = load_block(factors, pattern.order[place])
        for a in range(first, end):
            diagonal = plus(diagonal, -1.0, product(load_block(factors, a), load_block(z, a)))
        store_block(z, pattern.order[place], diagonal)
