"""The ways to divide a bus into two sections."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ots.grid.network import Network
from ots.grid.plan import Split

LEAST_BRANCHES = 2  # closed, on each section


@dataclass(frozen=True)
class Substation:
    """Its elements are in this order: branches, generators, the load, the shunt."""

    bus: int
    branches: tuple[int, ...]
    twins: tuple[tuple[int, ...], ...] = ()  # its generators, in groups of identical ones
    has_load: bool = False
    has_shunt: bool = False
    has_converter: bool = False  # a DC line's end stays where it is

    @property
    def generators(self) -> tuple[int, ...]:
        return tuple(sorted(g for group in self.twins for g in group))

    @property
    def size(self) -> int:
        return len(self.branches) + len(self.generators) + self.has_load + self.has_shunt

    def split(self, moves: Iterable[bool]) -> Split:
        """By element. Of two mirror images it is the one in which the first generator stays, or else the load."""
        moves, count, generators = list(moves), len(self.branches), self.generators
        if not self.has_converter and moves[count if generators or self.has_load else 0]:
            moves = [not move for move in moves]
        return Split(
            self.bus,
            tuple(k for k, move in zip(self.branches, moves) if move),
            tuple(g for g, move in zip(generators, moves[count:]) if move),
            self.has_load and bool(moves[count + len(generators)]),
            self.has_shunt and bool(moves[-1]),
        )

    def _moves(self, split: Split) -> list[bool]:
        members = [k in split.branches for k in self.branches] + [g in split.generators for g in self.generators]
        return members + [split.load] * self.has_load + [split.shunt] * self.has_shunt

    def has_enough_branches(self, split: Split, opened: Collection[object]) -> bool:
        closed = [k in split.branches for k in self.branches if k not in opened]
        return LEAST_BRANCHES <= sum(closed) <= len(closed) - LEAST_BRANCHES

    def neighbours(self, split: Split) -> list[Split]:
        """With one element moved over. From a section that cannot spare a branch, two change places."""
        moves, count = self._moves(split), len(self.branches)
        flips: list[tuple[int, ...]] = [(n,) for n in range(len(moves))]
        if LEAST_BRANCHES in (len(split.branches), count - len(split.branches)):
            flips += [(a, b) for a, b in combinations(range(count), 2) if moves[a] != moves[b]]
        others = (self.split(move != (n in flip) for n, move in enumerate(moves)) for flip in flips)
        return [other for other in dict.fromkeys(others) if other != split and self.has_enough_branches(other, ())]

    def random_split(self, rng: np.random.Generator) -> Split:
        count = len(self.branches)
        branches = rng.permutation(count) < rng.integers(LEAST_BRANCHES, count - LEAST_BRANCHES + 1)
        return self.split([*branches, *(rng.random(self.size - count) < 0.5)])

    def every_split(self) -> Iterator[Split]:
        """Of identical generators, only the number that moves matters."""
        count, seen = len(self.branches), set[Split]()
        units = product(*([group[n:] for n in range(len(group), -1, -1)] for group in self.twins))
        others = [([g in sum(moved, ()) for g in self.generators]) for moved in units]
        for size in range(LEAST_BRANCHES, count - LEAST_BRANCHES + 1):
            ways = (
                combinations(range(count), size),
                others,
                product(*[(False, True)] * (self.has_load + self.has_shunt)),
            )
            for branches, generators, rest in product(*ways):
                moves = [*(n in branches for n in range(count)), *generators, *rest]
                if (split := self.split(moves)) not in seen and self._moves(split) == moves:
                    seen.add(split)
                    yield split

    def some_splits(self, count: int) -> list[Split]:
        """All if there are no more, else always the same sample."""
        if self.count_of_splits <= count:
            return list(self.every_split())
        rng = np.random.default_rng(self.bus)
        return list(dict.fromkeys(self.random_split(rng) for _ in range(count)))

    @property
    def count_of_splits(self) -> int:
        """At most."""
        count, units = len(self.branches), [len(group) + 1 for group in self.twins]
        ways = (2**count - 2 - 2 * count) * 2 ** (self.has_load + self.has_shunt) * math.prod(units)
        return ways if self.has_converter else ways * (units[0] - 1) // units[0] if units else ways // 2


def substations(grid: Network, buses: Iterable[int], twins_differ: bool = False) -> dict[int, Substation]:
    """Of those buses that can be split. A three-winding transformer's star point is no busbar."""
    gens, bridges, own_shunts = grid.generators, grid.graph.bridges(), grid.busbar_shunts
    curves: dict[int, list[object]] = {}
    for cost in grid.costs:
        curves.setdefault(cost.generator, []).append((cost.reactive, cost.polynomial, cost.lines))
    alike: dict[int, dict[str, list[int]]] = {}
    for g in gens:
        data = g.pmin, g.pmax, g.qmin, g.qmax, g.q_per_p, curves.get(g.index), g.index * twins_differ
        if not g.is_converter:
            alike.setdefault(g.bus, {}).setdefault(repr(data), []).append(g.index)
    found, converters = {}, set(gens.bus[gens.is_converter].tolist())
    for bus in sorted(buses):
        branches = tuple(sorted(k for k, _ in grid.graph.incident[bus]))
        is_busbar = grid.buses.number[bus] not in grid.case.star_buses
        if is_busbar and len(branches) >= 2 * LEAST_BRANCHES and not bridges.issuperset(branches):
            twins, has_load = alike.get(bus, {}).values(), bool(grid.buses.pd[bus] or grid.buses.qd[bus])
            parts = tuple(map(tuple, twins)), has_load, bool(own_shunts[bus]), bus in converters
            found[bus] = Substation(bus, branches, *parts)
    return found
