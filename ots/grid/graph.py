"""The grid as a multigraph: islands, bridges and paths, with some branches open."""

import copy
import random
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from heapq import heappop, heappush

import numpy as np

from ots.grid.topology import Section


class Graph:
    def __init__(self, size: int, from_bus: Sequence[int], to_bus: Sequence[int]) -> None:
        self.size = size
        self.ends = list(zip(from_bus, to_bus))
        self.end_buses = np.array([from_bus, to_bus], dtype=int)
        self.incident: list[list[tuple[int, int]]] = [[] for _ in range(size)]  # (branch, far bus)
        for branch, (i, j) in enumerate(self.ends):
            self.incident[i].append((branch, j))
            self.incident[j].append((branch, i))

    def with_sections(self, sections: Sequence[Section]) -> "Graph":
        """With a further bus for each section of a split bus."""
        if not sections:
            return self
        graph = copy.copy(self)
        graph.size = self.size + len(sections)
        graph.ends = self.ends.copy()
        graph.end_buses = self.end_buses.copy()
        graph.incident = self.incident + [[] for _ in sections]
        for new, section in enumerate(sections, self.size):
            for k in section.branches:
                graph._move_end(k, section.bus, new)
        return graph

    def _move_end(self, k: int, old: int, new: int) -> None:
        """The lists of the two old ends are replaced, not changed, since other graphs share them."""
        i, j = self.ends[k]
        far = i if j == old else j
        self.ends[k] = (far, new) if j == old else (new, far)
        self.end_buses[:, k] = self.ends[k]
        self.incident[new].append((k, far))
        self.incident[old] = [(branch, bus) for branch, bus in self.incident[old] if branch != k]
        self.incident[far] = [(branch, new if branch == k else bus) for branch, bus in self.incident[far]]

    def forest(self, opened: Collection[int] = (), roots: Iterable[int] = ()) -> list[tuple[int, int, int]]:
        """(bus, branch to its parent, parent) in breadth-first order, island by island. A root has branch -1."""
        seen = [False] * self.size
        order: list[tuple[int, int, int]] = []
        for root in (*roots, *range(self.size)):
            if not seen[root]:
                seen[root] = True
                tree = [(root, -1, root)]
                for bus, _, _ in tree:
                    for branch, other in self.incident[bus]:
                        if not seen[other] and branch not in opened:
                            seen[other] = True
                            tree.append((other, branch, bus))
                order += tree
        return order

    def islands(self, opened: Collection[int] = ()) -> list[int]:
        """For each bus, the lowest bus of its island."""
        island = list(range(self.size))
        for bus, _, parent in self.forest(opened):
            island[bus] = island[parent]
        return island

    def cut_off(self, opened: Collection[int], sections: Sequence[Section] = ()) -> list[int]:
        """The buses and sections that are then parted from the largest piece of their island."""
        island = self.islands()
        island += [island[section.bus] for section in sections]
        piece = self.with_sections(sections).islands(opened)
        largest: dict[int, int] = {}  # by island
        for root, _ in Counter(piece).most_common():
            largest.setdefault(island[root], root)
        return [bus for bus, root in enumerate(piece) if root != largest[island[bus]]]

    def bridges(self, opened: Collection[int] = ()) -> set[int]:
        """Closed branches whose loss would split an island, by the low-link method without recursion.

        `visit` numbers the buses in depth-first order. `low` is the least number that a bus's subtree reaches by a
        branch outside the tree. The branch from a parent to a bus is a bridge if low[bus] > visit[parent].
        R. Tarjan, "Depth-first search and linear graph algorithms", SIAM Journal on Computing 1(2), 1972.
        """
        found: set[int] = set()
        visit = [0] * self.size
        low = [0] * self.size
        visited = 0
        for root in range(self.size):
            if visit[root]:
                continue
            visited += 1
            visit[root] = low[root] = visited
            stack = [(root, -1, iter(self.incident[root]))]
            while stack:
                bus, entry, remaining = stack[-1]
                for branch, other in remaining:
                    if branch == entry or branch in opened:
                        continue
                    if not visit[other]:
                        visited += 1
                        visit[other] = low[other] = visited
                        stack.append((other, branch, iter(self.incident[other])))
                        break
                    if visit[other] < low[bus]:
                        low[bus] = visit[other]
                else:  # every branch of this bus has been followed
                    stack.pop()
                    if stack:
                        parent = stack[-1][0]
                        if low[bus] < low[parent]:
                            low[parent] = low[bus]
                        elif low[bus] > visit[parent]:
                            found.add(entry)
        return found

    def loop_labels(self, opened: Collection[int] = ()) -> list[int]:
        """By branch. Each loop of a spanning tree gets a random label, and a branch the exclusive or of its loops'.

        The labels of a set of closed branches cancel exactly if it is a cut, but for a chance of one in 2^63.
        D. Pritchard and R. Thurimella, "Fast computation of small cuts via cycle space sampling", ACM Transactions on
        Algorithms 7(4), 2011.
        """
        tree = self.forest(opened)
        draw = random.Random(0).getrandbits
        skipped = {*opened, *(k for _, k, _ in tree)}
        labels = [0] * len(self.ends)
        below = [0] * self.size  # by bus, the labels of the loops that leave its subtree
        for k, (i, j) in enumerate(self.ends):
            if k not in skipped:
                labels[k] = draw(63)
                below[i] ^= labels[k]
                below[j] ^= labels[k]
        for bus, k, parent in reversed(tree):
            if k >= 0:
                labels[k] = below[bus]
                below[parent] ^= below[bus]
        return labels

    def shortest_path(
        self, start: int, goal: int, length: Sequence[float], opened: Collection[int]
    ) -> tuple[float, tuple[int, ...]] | None:
        """Its length and branches, by Dijkstra's method. None where there is no path."""
        done: set[int] = set()
        heap: list[tuple[float, int, tuple[int, ...]]] = [(0.0, start, ())]
        while heap:
            distance, bus, path = heappop(heap)
            if bus == goal:
                return distance, path
            if bus not in done:
                done.add(bus)
                for branch, other in self.incident[bus]:
                    if other not in done and branch not in opened:
                        heappush(heap, (distance + length[branch], other, (*path, branch)))
        return None

    def nearest_branches(self, branch: int, count: int) -> list[int]:
        """The `count` branches fewest hops from this one, itself first."""
        found = {branch: None}
        buses = list(self.ends[branch])
        seen = set(buses)
        for bus in buses:
            for near, other in self.incident[bus]:
                found[near] = None
                if other not in seen:
                    seen.add(other)
                    buses.append(other)
            if len(found) >= count:
                break
        return list(found)[:count]

    def openable(self, wanted: Iterable[int], opened: Collection[int] = ()) -> list[int]:
        """Those of `wanted` that can be opened together without splitting an island, earlier ones first.

        Kruskal's method: all are opened, and then closed again from the last, wherever that joins two pieces.
        """
        wanted = list(wanted)
        island = self.islands({*opened, *wanted})

        def find(bus: int) -> int:
            while island[bus] != bus:
                island[bus] = island[island[bus]]
                bus = island[bus]
            return bus

        spare = []
        for branch in reversed(wanted):
            i, j = map(find, self.ends[branch])
            if i == j:
                spare.append(branch)
            island[i] = j
        return spare[::-1]


def on_the_same_loops(labels: Sequence[int]) -> set[int]:
    """The branches that lie on exactly the same loops as another."""
    counts = Counter(labels)
    return {k for k, label in enumerate(labels) if label and counts[label] > 1}
