"""What the cycles of closed branches add to the cone, which treats each branch alone.

W = V V* is positive semidefinite, and so is each of its principal submatrices. Those on the cliques of a chordal graph
are enough: Grone, Johnson, Sa and Wolkowicz, "Positive definite completions of partial Hermitian matrices", Linear
Algebra and its Applications, 1984. And round a cycle the angles add up to whole turns.
"""

from heapq import heapify, heappop, heappush
from itertools import product
from typing import NamedTuple

import numpy as np

from ots.grid.angles import TURN
from ots.grid.graph import Graph

_LARGEST_CLIQUE = 6  # a larger one costs more time than it is worth; leaving it out is still valid
_WIDEST = 1.2  # radians from the middle of a range, beyond which the sine's envelope says nothing


def cliques(graph: Graph, closed: list[int]) -> list[list[int]]:
    """The maximal cliques of three or more buses in a chordal extension, by minimum-degree elimination."""
    neighbours: list[set[int]] = [set() for _ in range(graph.size)]
    for k in closed:
        i, j = graph.ends[k]
        neighbours[i].add(j)
        neighbours[j].add(i)
    heap = [(len(others), bus) for bus, others in enumerate(neighbours) if others]
    heapify(heap)
    found: list[list[int]] = []
    cliques_at: list[list[set[int]]] = [[] for _ in neighbours]
    while heap:
        degree, bus = heappop(heap)
        others = neighbours[bus]
        is_outdated = degree != len(others)
        if is_outdated or not 0 < degree < _LARGEST_CLIQUE:
            continue
        clique = others | {bus}
        neighbours[bus] = set()
        if degree > 1 and not any(clique <= earlier for earlier in cliques_at[bus]):
            found.append(sorted(clique))
        for other in others:
            cliques_at[other].append(clique)
            neighbours[other] = (neighbours[other] | others) - {bus, other}
            heappush(heap, (len(neighbours[other]), other))
    return found


class Matrices(NamedTuple):
    entries: np.ndarray  # matrix after matrix, by row: bus i, or buses + 2 pair for W[i, j], or one more for W[j, i]
    sizes: list[int]
    chords: np.ndarray  # the pairs (i, j) that no closed branch joins; they are counted after all branches


def clique_matrices(graph: Graph, closed: list[int]) -> Matrices:
    entry_of: dict[tuple[int, int], int] = {}

    def join(i: int, j: int, pair: int) -> None:
        entry_of[i, j] = graph.size + 2 * pair
        entry_of[j, i] = graph.size + 2 * pair + 1

    for k in closed:
        join(*graph.ends[k], k)
    found = cliques(graph, closed)
    entries = []
    chords: list[tuple[int, int]] = []
    for clique in found:
        for i, j in product(clique, clique):
            if i != j and (i, j) not in entry_of:
                join(i, j, len(graph.ends) + len(chords))
                chords.append((i, j))
            entries.append(i if i == j else entry_of[i, j])
    return Matrices(np.array(entries, int), [len(clique) for clique in found], np.array(chords, int).reshape(-1, 2))


class BusAngles(NamedTuple):
    """Each is counted from where it would be if the branches of a forest were in the middle of their ranges."""

    is_linked: np.ndarray  # by branch: it is on a cycle whose number of turns is known
    offset: np.ndarray  # by such branch: theta_f - theta_t while it is in the middle of its range
    reach: np.ndarray  # by bus: how far its angle can be from zero


class _Forest:
    """A spanning forest, with the angles that it gives the buses."""

    def __init__(self, graph: Graph, left_out: frozenset[int], middles: list[float], halves: list[float]) -> None:
        self.edges = [(bus, k, parent) for bus, k, parent in graph.forest(left_out) if k >= 0]
        self.up = [(-1, -1)] * graph.size  # the parent, and the branch to it
        self.depth = [0] * graph.size
        self.angle = [0.0] * graph.size  # with every branch in the middle of its range
        self.spread = [0.0] * graph.size  # how far from that it can be
        for bus, k, parent in self.edges:
            self.up[bus] = (parent, k)
            self.depth[bus] = self.depth[parent] + 1
            self.angle[bus] = self.angle[parent] + (middles[k] if graph.ends[k][0] == bus else -middles[k])
            self.spread[bus] = self.spread[parent] + halves[k]

    def path(self, i: int, j: int) -> tuple[list[int], int]:
        """The branches between two buses, and the buses' nearest common ancestor."""
        branches = []
        while i != j:
            if self.depth[i] <= self.depth[j]:
                i, j = j, i
            i, k = self.up[i]
            branches.append(k)
        return branches, i


def bus_angles(graph: Graph, unclosed: frozenset[int], middle: np.ndarray, half: np.ndarray) -> BusAngles:
    """For branches whose angles are within `half` of `middle`. Each branch outside the forest closes one cycle."""
    left_out = unclosed.union(np.flatnonzero(half > _WIDEST).tolist())
    middles, halves = middle.tolist(), half.tolist()
    forest = _Forest(graph, left_out, middles, halves)

    is_linked = np.zeros(len(middles), dtype=bool)
    offset = np.zeros(len(middles))
    for k in set(range(len(middles))).difference(left_out, (k for _, k, _ in forest.edges)):
        f, t = graph.ends[k]
        path, ancestor = forest.path(f, t)
        mismatch = (middles[k] - forest.angle[f] + forest.angle[t] + TURN / 2) % TURN - TURN / 2
        spread = forest.spread[f] + forest.spread[t] - 2 * forest.spread[ancestor] + halves[k]
        if abs(mismatch) + spread < TURN:  # else another turn is possible
            is_linked[[k, *path]] = True
            offset[k] = mismatch

    reach = np.zeros(graph.size)
    for bus, k, parent in forest.edges:
        if is_linked[k]:
            reach[bus] = reach[parent] + halves[k]
    return BusAngles(is_linked, offset, reach)
