"""What the cycles of closed branches add to the cone, which treats each branch alone.

W = V V* is positive semidefinite, and so is each of its principal submatrices. Those on the cliques of a chordal graph
are enough. And round a cycle the angles add up to whole turns.
"""

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from ots.grid.angles import TURN
from ots.grid.graph import Graph

_LARGEST_CLIQUE = 6  # a larger one costs more time than it is worth; leaving it out is still valid
_WIDEST = 1.2  # radians from the middle of a range, beyond which the sine's envelope says nothing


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


class Matrices(NamedTuple):
    entries: np.ndarray  # matrix after matrix, by row: bus i, or buses + 2 pair for W[i, j], or one more for W[j, i]
    sizes: list[int]
    chords: np.ndarray  # the pairs (i, j) that no closed branch joins; they are counted after all branches


def clique_matrices(graph: Graph, closed: list[int]) -> Matrices:
    entry, chords = {}, list[tuple[int, int]]()

    def join(i: int, j: int, pair: int) -> None:
        entry[i, j], entry[j, i] = graph.size + 2 * pair, graph.size + 2 * pair + 1

    for k in closed:
        join(*graph.ends[k], k)
    found, entries = cliques(graph, closed), []
    for i, j in ((i, j) for clique in found for i in clique for j in clique):
        if i != j and (i, j) not in entry:
            join(i, j, len(graph.ends) + len(chords))
            chords.append((i, j))
        entries.append(i if i == j else entry[i, j])
    return Matrices(np.array(entries, int), [len(clique) for clique in found], np.array(chords, int).reshape(-1, 2))


class BusAngles(NamedTuple):
    """Each is counted from where it would be if the branches of a forest were in the middle of their ranges."""

    is_linked: np.ndarray  # by branch: it is on a cycle whose number of turns is known
    offset: np.ndarray  # by such branch: theta_f - theta_t while it is in the middle of its range
    reach: np.ndarray  # by bus: how far its angle can be from zero


def bus_angles(graph: Graph, unclosed: frozenset[int], middle: np.ndarray, half: np.ndarray) -> BusAngles:
    """For branches whose angles are within `half` of `middle`."""
    left_out = unclosed.union(np.flatnonzero(half > _WIDEST).tolist())
    middles, halves, forest = middle.tolist(), half.tolist(), graph.forest(left_out)
    up, depth, angle, span = [(-1, -1)] * graph.size, [0] * graph.size, [0.0] * graph.size, [0.0] * graph.size
    for bus, k, parent in forest:
        if k >= 0:
            up[bus], depth[bus], span[bus] = (parent, k), depth[parent] + 1, span[parent] + halves[k]
            angle[bus] = angle[parent] + (middles[k] if graph.ends[k][0] == bus else -middles[k])

    is_linked, offset = np.zeros(len(middles), dtype=bool), np.zeros(len(middles))
    for k in set(range(len(middles))).difference(left_out, (k for _, k, _ in forest)):
        (f, t), cycle = graph.ends[k], [k]
        i, j = f, t
        while i != j:
            i, j = (i, j) if depth[i] > depth[j] else (j, i)
            i, branch = up[i]
            cycle.append(branch)
        miss = (middles[k] - angle[f] + angle[t] + TURN / 2) % TURN - TURN / 2
        if abs(miss) + span[f] + span[t] - 2 * span[i] + halves[k] < TURN:  # else another turn is possible
            is_linked[cycle], offset[k] = True, miss

    reach = np.zeros(graph.size)
    for bus, k, parent in forest:
        if k >= 0 and is_linked[k]:
            reach[bus] = reach[parent] + halves[k]
    return BusAngles(is_linked, offset, reach)
