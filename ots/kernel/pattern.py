"""The symbolic factorisation: where a matrix on the bus graph fills in. An open branch only leaves a block zero.

A bus's "place" is its position in the order of elimination. A "slot" is where one block of the factors is stored.

References: Tinney and Walker, "Direct solutions of sparse network equations by optimally ordered triangular
factorization" (1967). For the elimination tree, Davis, Direct Methods for Sparse Linear Systems (2006), chapter 4.
"""

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from ots.kernel.cache import allocating, internal


class Pattern(NamedTuple):
    """Slot i holds the diagonal block of bus i. The others hold the blocks below a pivot, column after column."""

    order: np.ndarray  # by place: the bus
    start: np.ndarray  # by place: its column's first slot
    row: np.ndarray  # by slot: its bus; within a column they are in the order of elimination
    updated: np.ndarray  # for each column, and each pair a <= b of its rows: the slot of block (b, a)
    first_update: np.ndarray  # by place: where its column begins in `updated`
    pair_slot: np.ndarray  # by given pair of buses (i, j): the slot of block (i, j) or (j, i); `row` tells which


def minimum_degree(size: int, pairs: np.ndarray) -> np.ndarray:
    """An order of elimination: always the bus that has the fewest neighbours left (Tinney's scheme 2)."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for i, j in pairs.tolist():
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)
    heap = [(len(others), bus) for bus, others in enumerate(neighbours)]
    heapify(heap)
    place: dict[int, int] = {}
    while heap:
        degree, bus = heappop(heap)
        if bus in place or degree != len(neighbours[bus]):
            continue  # an outdated entry
        place[bus] = len(place)
        for other in neighbours[bus]:
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            heappush(heap, (len(neighbours[other]), other))
    return np.array(list(place), dtype=np.int64)


def analyse(size: int, pairs: np.ndarray, order: np.ndarray | None = None) -> Pattern:
    """Of a matrix with a block on the diagonal for each bus, and one on each side of it for each pair of buses."""
    if order is None:
        order = minimum_degree(size, pairs)

    # The lower triangle, row after row, with buses named by their place
    place = np.argsort(order)
    pair_column, pair_row = np.sort(place[pairs], axis=1).T
    by_row = np.argsort(pair_row, kind="stable")
    row_start = np.searchsorted(pair_row[by_row], np.arange(size + 1))
    start, row, updated, first_update = _fill(row_start, pair_column[by_row])

    # Slots are sorted by column and then by row, so a pair's can be found by bisection
    slot_column = np.arange(size).repeat(np.diff(start))
    slot_row = row[size:]
    pair_slot = size + np.searchsorted(slot_column * size + slot_row, pair_column * size + pair_row)

    # From places back to buses, which also number the diagonal slots
    return Pattern(
        order=order,
        start=start,
        row=np.append(np.arange(size), order[slot_row]),
        updated=np.where(updated < size, order[updated.clip(max=size - 1)], updated),
        first_update=first_update,
        pair_slot=np.where(pair_column == pair_row, pairs[:, 0], pair_slot),
    )


@allocating
def _fill(row_start: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The pattern of the factors, from that of the matrix's lower triangle. Buses are named by their place."""
    size = len(row_start) - 1
    parent = np.zeros(size, np.int64)
    visited = np.zeros(size, np.int64)

    # Count each column's blocks
    counts = np.zeros(size, np.int64)
    _walk_rows(row_start, columns, parent, visited, counts, counts[:0])
    start = np.zeros(size + 1, np.int64)
    first_update = np.zeros(size + 1, np.int64)
    next_slot = np.zeros(size, np.int64)
    start[0] = size
    for j in range(size):
        start[j + 1] = start[j] + counts[j]
        first_update[j + 1] = first_update[j] + counts[j] * (counts[j] + 1) // 2
        next_slot[j] = start[j]

    # List their rows
    row = np.zeros(start[size], np.int64)
    _walk_rows(row_start, columns, parent, visited, next_slot, row)

    # Find the block that each pair of them updates
    updated = np.zeros(first_update[size], np.int64)
    update = 0
    for j in range(size):
        for a in range(start[j], start[j + 1]):
            updated[update] = row[a]
            slot = start[row[a]]
            for b in range(a + 1, start[j + 1]):
                while row[slot] != row[b]:
                    slot += 1
                updated[update + b - a] = slot
            update += start[j + 1] - a
    return start, row, updated, first_update


@internal
def _walk_rows(
    row_start: np.ndarray,
    columns: np.ndarray,
    parent: np.ndarray,
    visited: np.ndarray,
    next_slot: np.ndarray,
    row: np.ndarray,
) -> None:
    """Row i fills in along the elimination tree's paths from its blocks up to i.

    Each block found advances its column's `next_slot`, and is listed in `row` unless that is empty.
    """
    for i in range(len(parent)):
        parent[i] = -1
        visited[i] = i
        for entry in range(row_start[i], row_start[i + 1]):
            j = columns[entry]
            while visited[j] != i:
                visited[j] = i
                if len(row):
                    row[next_slot[j]] = i
                next_slot[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
