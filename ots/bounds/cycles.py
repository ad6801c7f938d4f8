"""Semidefinite constraints around the cycles of closed branches.

The cone treats each branch alone, so its angles need not add up around a cycle. But W = V V* is positive
semidefinite, and so is each of its principal submatrices. Those on the cliques of a chordal graph are enough.
"""

import math
from heapq import heapify, heappop, heappush

import numpy as np
from scipy import sparse

from ots.grid.graph import Graph
from ots.solvers.clarabel import Block

_LARGEST_CLIQUE = 6  # a larger one costs more time than it is worth; leaving it out is still valid


def cliques(graph: Graph, closed: list[int]) -> list[list[int]]:
    """The maximal cliques of three or more buses that eliminating the least connected bus, again and again, makes."""
    near: list[set[int]] = [set() for _ in range(graph.size)]
    for i, j in (graph.ends[k] for k in closed):
        near[i].add(j)
        near[j].add(i)
    heap = [(len(others), bus) for bus, others in enumerate(near) if others]
    heapify(heap)
    found: list[list[int]] = []
    holding: list[list[set[int]]] = [[] for _ in near]
    while heap:
        degree, bus = heappop(heap)
        if degree != len(near[bus]) or not 0 < degree < _LARGEST_CLIQUE:
            continue
        clique, others, near[bus] = near[bus] | {bus}, near[bus], set()
        if degree > 1 and not any(clique <= earlier for earlier in holding[bus]):
            found.append(sorted(clique))
        for other in others:
            holding[other].append(clique)
            near[other] = (near[other] | others) - {bus, other}
            heappush(heap, (len(near[other]), other))
    return found


def semidefinite_block(
    graph: Graph, closed: list[int], column: dict[str, np.ndarray], vmax: np.ndarray, first_new: int
) -> tuple[list[Block], np.ndarray]:
    """The constraints, and the largest size of each new column: c and s for buses that no closed branch joins."""
    entry: dict[tuple[int, int], tuple[int, int, int]] = {}  # W[i, j] = x[c] + j * sign * x[s]
    reach: list[float] = []

    def join(i: int, j: int, c: int, s: int) -> None:
        entry[i, j], entry[j, i] = (c, s, 1), (c, s, -1)

    for k in closed:
        join(*graph.ends[k], column["c"][k], column["s"][k])
    rows, columns, values, sizes, row = [], [], [], [], 0
    for clique in cliques(graph, closed):
        size = len(clique)
        sizes.append(2 * size)
        for a, b in zip(*np.tril_indices(2 * size)):  # of the real matrix [[Re W, -Im W], [Im W, Re W]]
            i, j, imaginary = clique[a % size], clique[b % size], a // size != b // size
            if i != j and (i, j) not in entry:
                join(i, j, first_new + len(reach), first_new + len(reach) + 1)
                reach += [vmax[i] * vmax[j]] * 2
            if i != j or not imaginary:
                c, s, sign = entry.get((i, j), (column["w"][i], 0, 0))
                rows.append(row)
                columns.append(s if imaginary else c)
                values.append((sign if imaginary else 1) * (1.0 if a == b else math.sqrt(2)))
            row += 1
    matrix = sparse.csr_array((values, (rows, columns)), shape=(row, first_new + len(reach)))
    return [Block("semidefinite", matrix, np.zeros(row), sizes)] if sizes else [], np.array(reach)
