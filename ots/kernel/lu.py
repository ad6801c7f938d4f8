"""J = L D U for a matrix of 2 by 2 blocks, in place, in the pattern's order.

A block is one quad, row after row. Slot s has its block on or below the diagonal at 2 s, and the opposite one at
2 s + 1. A bus's two right-hand sides are the columns of a block too.
"""

import numpy as np

from ots.kernel.cache import inlined, internal
from ots.kernel.pattern import Pattern
from ots.kernel.quads import Quad, load, quad, store


@inlined
def _times(a: Quad, b: Quad) -> Quad:
    return quad(a[0], a[0], a[2], a[2]) * quad(b[0], b[1], b[0], b[1]) + quad(a[1], a[1], a[3], a[3]) * quad(
        b[2], b[3], b[2], b[3]
    )


@inlined
def _transposed(a: Quad) -> Quad:
    return quad(a[0], a[2], a[1], a[3])


@inlined
def place_of(pattern: Pattern, pair: int, row: int) -> int:
    """Where the block of a pair of buses is that lies in one bus's row."""
    slot = pattern.pair_slot[pair]
    return 2 * slot + (pattern.row[slot] != row)


@internal
def decompose(pattern: Pattern, blocks: np.ndarray) -> None:
    """Leaves the inverses of D on the diagonal, L D below it and U above it."""
    update = 0
    for place, bus in enumerate(pattern.order):
        d = load(blocks, 2 * bus)
        pivot = 1 / (d[0] * d[3] - d[1] * d[2]) * quad(d[3], -d[1], -d[2], d[0])
        store(blocks, 2 * bus, pivot)
        first, end = pattern.start[place], pattern.start[place + 1]
        for a in range(first, end):
            store(blocks, 2 * a + 1, _times(pivot, load(blocks, 2 * a + 1)))
        for a in range(first, end):
            lower, upper = load(blocks, 2 * a), load(blocks, 2 * a + 1)
            for b in range(a, end):
                at = 2 * pattern.updated[update]
                store(blocks, at, load(blocks, at) - _times(load(blocks, 2 * b), upper))
                store(blocks, at + 1, load(blocks, at + 1) - _times(lower, load(blocks, 2 * b + 1)))
                update += 1


@internal
def solve(pattern: Pattern, factors: np.ndarray, x: np.ndarray) -> None:
    """Overwrites the right-hand sides with the solutions."""
    for place, bus in enumerate(pattern.order):
        known = _times(load(factors, 2 * bus), load(x, bus))
        store(x, bus, known)
        for slot in range(pattern.start[place], pattern.start[place + 1]):
            store(x, pattern.row[slot], load(x, pattern.row[slot]) - _times(load(factors, 2 * slot), known))
    for place in range(len(pattern.order) - 1, -1, -1):
        value = load(x, pattern.order[place])
        for slot in range(pattern.start[place], pattern.start[place + 1]):
            value = value - _times(load(factors, 2 * slot + 1), load(x, pattern.row[slot]))
        store(x, pattern.order[place], value)


@internal
def solve_transposed(pattern: Pattern, factors: np.ndarray, x: np.ndarray) -> None:
    for place, bus in enumerate(pattern.order):
        known = load(x, bus)
        for slot in range(pattern.start[place], pattern.start[place + 1]):
            row = pattern.row[slot]
            store(x, row, load(x, row) - _times(_transposed(load(factors, 2 * slot + 1)), known))
    for place in range(len(pattern.order) - 1, -1, -1):
        bus = pattern.order[place]
        value = load(x, bus)
        for slot in range(pattern.start[place], pattern.start[place + 1]):
            value = value - _times(_transposed(load(factors, 2 * slot)), load(x, pattern.row[slot]))
        store(x, bus, _times(_transposed(load(factors, 2 * bus)), value))
