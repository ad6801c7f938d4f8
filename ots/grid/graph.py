"""The grid as a multigraph: islands, bridges and paths, with some branches open."""

import copy
import random
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from heapq import heappop, heappush

import numpy as np

from ots.grid.plan import Action, Split, splits


class Graph:
    def __init__(self, size: int, from_bus: Sequence[int], to_bus: Sequence[int]) -> None:
        self.size = size
        self.ends = list(zip(from_bus, to_bus))
        self.end_buses = np.array([from_bus, to_bus], dtype=int)
        self.incident: list[list[tuple[int, int]]] = [[] for _ in range(size)]  # (branch, far bus)
        for branch, (i, j) in enumerate(self.ends):
            self.incident[i].append((branch, j))
            self.incident[j].append((branch, i))

    def with_splits(self, divided: Sequence[Split]) -> "Graph":
        """With a further bus for each. The other methods only open branches, and pass over a plan's splits."""
        if not divided:
            return self
        graph = copy.copy(self)
        graph.ends, graph.end_buses, graph.size = self.ends.copy(), self.end_buses.copy(), self.size + len(divided)
        graph.incident = self.incident + [[] for _ in divided]
        for section, split in enumerate(divided, self.size):
            for k in split.branches:
                (i, j), is_to = graph.ends[k], graph.ends[k][1] == split.bus
                far, graph.ends[k] = (i, (i, section)) if is_to else (j, (section, j))
                graph.end_buses[:, k] = graph.ends[k]
                graph.incident[section].append((k, far))
                graph.incident[split.bus] = [entry for entry in graph.incident[split.bus] if entry[0] != k]
                graph.incident[far] = [(own, section if own == k else bus) for own, bus in graph.incident[far]]
        return graph

    def forest(self, opened: Collection[Action] = (), roots: Iterable[int] = ()) -> list[tuple[int, int, int]]:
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

    def islands(self, opened: Collection[Action] = ()) -> list[int]:
        """For each bus, the lowest bus of its island."""
        island = list(range(self.size))
        for bus, _, parent in self.forest(opened):
            island[bus] = island[parent]
        return island

    def cut_off(self, plan: Collection[Action]) -> list[int]:
        """The buses and sections that the plan parts from the largest piece of their island."""
        whole, part = self.islands(), self.with_splits(divided := splits(plan)).islands(plan)
        whole += [whole[split.bus] for split in divided]
        largest = {whole[root]: root for root, _ in reversed(Counter(part).most_common())}
        return [bus for bus, root in enumerate(part) if root != largest[whole[bus]]]

    def bridges(self, opened: Collection[Action] = ()) -> set[int]:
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

    def loop_labels(self, opened: Collection[Action] = ()) -> list[int]:
        """By branch. Each loop of a spanning tree gets a random label, and a branch the exclusive or of its loops'.

        The labels of a set of closed branches cancel exactly if it is a cut, but for a chance of one in 2^63.
        """
        tree, draw = self.forest(opened), random.Random(0).getrandbits
        skipped, labels, below = {*opened, *(k for _, k, _ in tree)}, [0] * len(self.ends), [0] * self.size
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
        self, start: int, goal: int, length: Sequence[float], opened: Collection[Action]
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

    def openable(self, wanted: Iterable[int], opened: Collection[Action] = ()) -> list[int]:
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
