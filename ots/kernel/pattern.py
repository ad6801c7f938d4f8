"""The symbolic factorisation: where a matrix on the bus graph fills in. An open branch only leaves a block zero."""

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np


class Pattern(NamedTuple):
    """Slot i holds the diagonal block of bus i. The others hold the blocks below a pivot, column after column."""

    order: np.ndarray  # of elimination
    start: np.ndarray  # by place in that order: its column's first slot
    row: np.ndarray  # by slot: its bus; within a column they are in the order of elimination
    updated: np.ndarray  # for each column, and each pair a <= b of its rows: the slot of block (b, a)
    first_update: np.ndarray  # by place in the order
    pair_slot: np.ndarray  # by given pair of buses (i, j): the slot of block (i, j) or (j, i); `row` tells which


def analyse(size: int, pairs: np.ndarray) -> Pattern:
    """By minimum degree."""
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

    columns = [sorted(near[bus], key=place.__getitem__) for bus in place]
    entries = [(i, i) for i in range(size)] + [(i, j) for j, column in zip(place, columns) for i in column]
    slot = {entry: number for number, entry in enumerate(entries)}
    counts = np.array([len(column) for column in columns])
    arrays = (
        list(place),
        np.cumsum([size, *counts]),
        [i for i, _ in entries],
        [slot[b, a] for column in columns for first, a in enumerate(column) for b in column[first:]],
        np.cumsum([0, *(counts * (counts + 1) // 2)]),
        [slot[i, j] if (i, j) in slot else slot[j, i] for i, j in pairs.tolist()],
    )
    return Pattern(*(np.array(values, dtype=np.int64) for values in arrays))
