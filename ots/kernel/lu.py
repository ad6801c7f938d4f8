"""J = L D U for a sparse matrix of 2 by 2 blocks, in place, in the pattern's order and without pivoting.

A block is one quad, row after row. Slot s has its block on or below the diagonal at 2 s, and the opposite one at
2 s + 1. A bus's two right-hand sides are the columns of a block too.

Reference: Tinney and Walker, "Direct solutions of sparse network equations by optimally ordered triangular
factorization" (1967).
"""

import numpy as np

from ots.kernel.cache import inlined, internal
from ots.kernel.pattern import Pattern
from ots.kernel.quads import Quad, load, quad, store


@inlined
def _times(a: Quad, b: Quad) -> Quad:
    """a b, as the sum of each column of a times that row of b."""
    first = quad(a[0], a[0], a[2], a[2]) * quad(b[0], b[1], b[0], b[1])
    second = quad(a[1], a[1], a[3], a[3]) * quad(b[2], b[3], b[2], b[3])
    return first + second


@inlined
def _transposed(a: Quad) -> Quad:
    return quad(a[0], a[2], a[1], a[3])


def block_indices(pattern: Pattern, pairs: np.ndarray) -> np.ndarray:
    """By pair of buses: its block in the first one's row, and that in the second one's."""
    slot = pattern.pair_slot[:, None]
    return 2 * slot + (pattern.row[slot] != pairs)


@inlined
def _slots(pattern: Pattern, place: int) -> range:
    """Of a column. They have no sign, or each use of one would be tested for it."""
    return range(np.uint64(pattern.start[np.uint64(place)]), np.uint64(pattern.start[np.uint64(place + 1)]))


@internal
def decompose(pattern: Pattern, blocks: np.ndarray) -> None:
    """Leaves D^-1 on the diagonal, L D below it and U above it."""
    update = 0
    for place, bus in enumerate(pattern.order):
        d = load(blocks, 2 * bus)
        inverse_pivot = 1 / (d[0] * d[3] - d[1] * d[2]) * quad(d[3], -d[1], -d[2], d[0])
        store(blocks, 2 * bus, inverse_pivot)
        first, end = pattern.start[place], pattern.start[place + 1]
        for a in range(first, end):
            store(blocks, 2 * a + 1, _times(inverse_pivot, load(blocks, 2 * a + 1)))
        for a in range(first, end):
            lower = load(blocks, 2 * a)
            upper = load(blocks, 2 * a + 1)
            for b in range(a, end):
                at = 2 * pattern.updated[np.uint64(update)]
                store(blocks, at, load(blocks, at) - _times(load(blocks, 2 * b), upper))
                store(blocks, at + 1, load(blocks, at + 1) - _times(lower, load(blocks, 2 * b + 1)))
                update += 1


@internal
def solve(pattern: Pattern, factors: np.ndarray, x: np.ndarray) -> None:
    """Overwrites x with J^-1 x: forward with L D, then backward with U."""
    for place, bus in enumerate(pattern.order):
        known = _times(load(factors, 2 * bus), load(x, bus))
        store(x, bus, known)
        for slot in _slots(pattern, place):
            row = pattern.row[slot]
            store(x, row, load(x, row) - _times(load(factors, 2 * slot), known))
    for place in range(len(pattern.order) - 1, -1, -1):
        bus = pattern.order[place]
        value = load(x, bus)
        for slot in _slots(pattern, place):
            value = value - _times(load(factors, 2 * slot + 1), load(x, pattern.row[slot]))
        store(x, bus, value)


@internal
def solve_transposed(pattern: Pattern, factors: np.ndarray, x: np.ndarray) -> None:
    """Overwrites x with J'^-1 x: forward with U', then backward with (L D)'."""
    for place, bus in enumerate(pattern.order):
        known = load(x, bus)
        for slot in _slots(pattern, place):
            row = pattern.row[slot]
            store(x, row, load(x, row) - _times(_transposed(load(factors, 2 * slot + 1)), known))
    for place in range(len(pattern.order) - 1, -1, -1):
        bus = pattern.order[place]
        value = load(x, bus)
        for slot in _slots(pattern, place):
            value = value - _times(_transposed(load(factors, 2 * slot)), load(x, pattern.row[slot]))
        store(x, bus, _times(_transposed(load(factors, 2 * bus)), value))
