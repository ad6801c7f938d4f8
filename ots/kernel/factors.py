"""K = L D L' for a symmetric matrix of 4 by 4 blocks, in place, in the pattern's order."""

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
    """By cofactors. For a symmetric block, also its number of negative eigenvalues, from its leading minors."""
    a, b, c, d = block
    s0, s1, s2 = a[0] * b[1] - b[0] * a[1], a[0] * b[2] - b[0] * a[2], a[0] * b[3] - b[0] * a[3]
    s3, s4, s5 = a[1] * b[2] - b[1] * a[2], a[1] * b[3] - b[1] * a[3], a[2] * b[3] - b[2] * a[3]
    c0, c1, c2 = c[0] * d[1] - d[0] * c[1], c[0] * d[2] - d[0] * c[2], c[0] * d[3] - d[0] * c[3]
    c3, c4, c5 = c[1] * d[2] - d[1] * c[2], c[1] * d[3] - d[1] * c[3], c[2] * d[3] - d[2] * c[3]
    m0, m1, m2 = quad(c0, c0, s0, s0), quad(c1, c1, s1, s1), quad(c2, c2, s2, s2)
    m3, m4, m5 = quad(c3, c3, s3, s3), quad(c4, c4, s4, s4), quad(c5, c5, s5, s5)
    v0, v1, v2, v3 = transposed((b, a, d, c))
    rows = (
        v1 * m5 - v2 * m4 + v3 * m3,
        v2 * m2 - v0 * m5 - v3 * m1,
        v0 * m4 - v1 * m2 + v3 * m0,
        v1 * m1 - v0 * m3 - v2 * m0,
    )
    determinant = s0 * c5 - s1 * c4 + s2 * c3 + s3 * c2 - s4 * c1 + s5 * c0
    third = -rows[3][3]
    negative = (a[0] < 0) + ((a[0] < 0) != (s0 < 0)) + ((s0 < 0) != (third < 0)) + ((third < 0) != (determinant < 0))
    scale = 1 / determinant * quad(1.0, -1.0, 1.0, -1.0)
    return (scale * rows[0], scale * rows[1], scale * rows[2], scale * rows[3]), negative


@internal
def factorise(pattern: Pattern, blocks: np.ndarray) -> int:
    """Leaves the inverses of D on the diagonal and L' below it. Gives the number of negative eigenvalues."""
    negative = update = 0
    for place, bus in enumerate(pattern.order):
        pivot, count = inverse(load_block(blocks, bus))
        store_block(blocks, bus, pivot)
        negative += count
        for a in range(pattern.start[place], pattern.start[place + 1]):
            multiplier = product(pivot, transposed(load_block(blocks, a)))
            for b in range(a, pattern.start[place + 1]):
                add_block(blocks, pattern.updated[update], -1.0, product(load_block(blocks, b), multiplier))
                update += 1
            store_block(blocks, a, multiplier)
    return negative


@internal
def substitute(pattern: Pattern, factors: np.ndarray, x: np.ndarray) -> None:
    """Overwrites the right-hand side with the solution."""
    for place, bus in enumerate(pattern.order):
        known = load(x, bus)
        if dot(known, known) != 0:
            for slot in range(pattern.start[place], pattern.start[place + 1]):
                store(x, pattern.row[slot], load(x, pattern.row[slot]) - combine(known, load_block(factors, slot)))
            store(x, bus, combine(known, load_block(factors, bus)))
    for place in range(len(pattern.order) - 1, -1, -1):
        a = b = c = d = quad(0.0, 0.0, 0.0, 0.0)
        for slot in range(pattern.start[place], pattern.start[place + 1]):
            later, rows = load(x, pattern.row[slot]), load_block(factors, slot)
            a, b, c, d = a + rows[0] * later, b + rows[1] * later, c + rows[2] * later, d + rows[3] * later
        a, b, c, d = transposed((a, b, c, d))
        store(x, pattern.order[place], load(x, pattern.order[place]) - (a + b + (c + d)))


@internal
def invert_on_pattern(pattern: Pattern, factors: np.ndarray, z: np.ndarray) -> None:
    """The blocks of the inverse that lie on the pattern, by Takahashi's equations: Z = D^-1 L^-1 + (I - L') Z."""
    z[:] = 0.0
    for place in range(len(pattern.order) - 1, -1, -1):
        first, end, update = pattern.start[place], pattern.start[place + 1], pattern.first_update[place]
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
