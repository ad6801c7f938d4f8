"""The symbolic factorisation: where a matrix on the bus graph fills in. An open branch only leaves a block zero."""

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from ots.kernel.cache import allocating, internal


class Pattern(NamedTuple):
    """Slot i holds the diagonal block of bus i. The others hold the blocks below a pivot, column after column."""

    order: np.ndarray  # of elimination
    start: np.ndarray  # by place in that order: its column's first slot
    row: np.ndarray  # by slot: its bus; within a column they are in the order of elimination
    updated: np.ndarray  # for each column, and each pair a <= b of its rows: the slot of block (b, a)
    first_update: np.ndarray  # by place in the order
    pair_slot: np.ndarray  # by given pair of buses (i, j): the slot of block (i, j) or (j, i); `row` tells which


def minimum_degree(size: int, pairs: np.ndarray) -> np.ndarray:
    """An order of elimination."""
    near: list[set[int]] = [set() for _ in range(size)]
    for i, j in pairs.tolist():
        if i != j:
            near[i].add(j)
            near[j].add(i)
    heap = [(len(others), bus) for bus, others in enumerate(near)]
    heapify(heap)
    place: dict[int, int] = {}
    while heap:
        degree, bus = heappop(heap)
        if bus not in place and degree == len(near[bus]):
            place[bus] = len(place)
            for other in near[bus]:
                near[other] |= near[bus]
                near[other] -= {bus, other}
                heappush(heap, (len(near[other]), other))
    return np.array(list(place), dtype=np.int64)


def analyse(size: int, pairs: np.ndarray, order: np.ndarray | None = None) -> Pattern:
    order = minimum_degree(size, pairs) if order is None else order
    place = np.argsort(order)
    earlier, later = np.sort(place[pairs], axis=1).T
    by_later = np.argsort(later, kind="stable")
    first = np.searchsorted(later[by_later], np.arange(size + 1))
    start, row, updated, first_update = _fill(first, earlier[by_later])
    slots = np.searchsorted(np.arange(size).repeat(np.diff(start)) * size + row[size:], earlier * size + later) + size
    row = np.append(np.arange(size), order[row[size:]])
    updated = np.where(updated < size, order[updated.clip(max=size - 1)], updated)
    return Pattern(order, start, row, updated, first_update, np.where(earlier == later, pairs[:, 0], slots))


@allocating
def _fill(first: np.ndarray, earlier: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """With buses named by their place. Row i has a block in column earlier[first[i] : first[i + 1]] to begin with."""
    size = len(first) - 1
    start, first_update = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    parent, seen, ends = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    _rows(first, earlier, parent, seen, ends, ends[:0])
    start[0] = size
    for j in range(size):
        start[j + 1], first_update[j + 1] = start[j] + ends[j], first_update[j] + ends[j] * (ends[j] + 1) // 2
        ends[j] = start[j]
    row, updated, update = np.zeros(start[size], np.int64), np.zeros(first_update[size], np.int64), 0
    _rows(first, earlier, parent, seen, ends, row)
    for j in range(size):
        for a in range(start[j], start[j + 1]):
            updated[update], slot = row[a], start[row[a]]
            for b in range(a + 1, start[j + 1]):
                while row[slot] != row[b]:
                    slot += 1
                updated[update + b - a] = slot
            update += start[j + 1] - a
    return start, row, updated, first_update


@internal
def _rows(
    first: np.ndarray, earlier: np.ndarray, parent: np.ndarray, seen: np.ndarray, ends: np.ndarray, row: np.ndarray
) -> None:
    """Row i fills in along the elimination tree's paths up to i. Counts each column's rows, and lists them if asked."""
    for i in range(len(parent)):
        parent[i], seen[i] = -1, i
        for entry in range(first[i], first[i + 1]):
            j = earlier[entry]
            while seen[j] != i:
                if len(row):
                    row[ends[j]] = i
                seen[j], ends[j], parent[j] = i, ends[j] + 1, i if parent[j] < 0 else parent[j]
                j = parent[j]
