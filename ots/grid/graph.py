"""The grid as a multigraph: islands, bridges and paths, with some branches open."""

import random
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from heapq import heappop, heappush

import numpy as np


class Graph:
    def __init__(self, size: int, from_bus: Sequence[int], to_bus: Sequence[int]) -> None:
        self.size = size
        self.ends = list(zip(from_bus, to_bus))
        self.end_buses = np.array([from_bus, to_bus], dtype=int)
        self.incident: list[list[tuple[int, int]]] = [[] for _ in range(size)]  # (branch, far bus)
        for branch, (i, j) in enumerate(self.ends):
            self.incident[i].append((branch, j))
            self.incident[j].append((branch, i))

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

    def splits(self, opened: Collection[int]) -> bool:
        island = self.islands(opened)
        return any(island[self.ends[k][0]] != island[self.ends[k][1]] for k in opened)

    def bridges(self, opened: Collection[int] = ()) -> set[int]:
        """Closed branches whose loss would split an island (Tarjan's low-link method, without recursion)."""
        found: set[int] = set()
        visit, low, clock = [0] * self.size, [0] * self.size, 0
        for root in range(self.size):
            if visit[root]:
                continue
            visit[root] = low[root] = clock = clock + 1
            stack = [(root, -1, iter(self.incident[root]))]
            while stack:
                bus, entry, remaining = stack[-1]
                for branch, other in remaining:
                    if branch == entry or branch in opened:
                        continue
                    if not visit[other]:
                        visit[other] = low[other] = clock = clock + 1
                        stack.append((other, branch, iter(self.incident[other])))
                        break
                    if visit[other] < low[bus]:
                        low[bus] = visit[other]
                else:
                    stack.pop()
                    if stack:
                        parent = stack[-1][0]
                        if low[bus] < low[parent]:
                            low[parent] = low[bus]
                        elif low[bus] > visit[parent]:
                            found.add(entry)
        return found

    def in_series(self, opened: Collection[int] = ()) -> set[int]:
        """Closed branches whose opening would leave another as a new bridge: those on exactly the same loops.

        Each loop of a spanning tree gets a random label, and a branch the exclusive or of its loops' labels.
        """
        tree, draw = self.forest(opened), random.Random(0).getrandbits
        skipped, label, below = {*opened, *(k for _, k, _ in tree)}, {}, [0] * self.size
        for k, (i, j) in enumerate(self.ends):
            if k not in skipped:
                label[k] = draw(96)
                below[i] ^= label[k]
                below[j] ^= label[k]
        for bus, k, parent in reversed(tree):
            label[k] = below[bus]
            below[parent] ^= below[bus]
        counts = Counter(label.values())
        return {k for k, own in label.items() if own and counts[own] > 1}

    def shortest_path(
        self, start: int, goal: int, length: Sequence[float], opened: Collection[int]
    ) -> tuple[float, tuple[int, ...]] | None:
        """Its length and branches, or None where there is no path."""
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
        """Those of `wanted` that can be opened together without splitting an island, earlier ones first."""
        wanted = list(wanted)
        island = self.islands({*opened, *wanted})

        def find(bus: int) -> int:
            while island[bus] != bus:
                island[bus] = island[island[bus]]
                bus = island[bus]
            return bus

        spare = []
        for branch in reversed(wanted):  # Kruskal: the least wanted are closed again first
            i, j = map(find, self.ends[branch])
            if i == j:
                spare.append(branch)
            island[i] = j
        return spare[::-1]
