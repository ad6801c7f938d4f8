"""The splits of a bus whose switches are not known: its equipment may be shared out in any way."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from ots.actions.split import Split
from ots.grid.network import Network
from ots.grid.plan import Action, Site
from ots.stations.arrangements import LEAST_BRANCHES


@dataclass(frozen=True, eq=False)
class Substation(Site):
    """A bus has too many splits to list. Its elements are in this order: branches, generators, the load, the shunt."""

    divides = True

    bus: int
    branches: tuple[int, ...]
    twins: tuple[tuple[int, ...], ...] = ()  # its generators, in groups of identical ones
    has_load: bool = False
    has_shunt: bool = False
    has_converter: bool = False  # a DC line's end stays where it is

    @cached_property
    def generators(self) -> tuple[int, ...]:
        return tuple(sorted(g for group in self.twins for g in group))

    @cached_property
    def size(self) -> int:
        return len(self.branches) + len(self.generators) + self.has_load + self.has_shunt

    def passive(self, grid: Network) -> list[tuple[complex, complex]]:
        """The demand and the shunt of each element after the generators."""
        load = complex(grid.buses.pd[self.bus], grid.buses.qd[self.bus]), 0j
        shunt = 0j, grid.busbar_shunts[self.bus]
        return [load] * self.has_load + [shunt] * self.has_shunt

    def split(self, moves: Iterable[bool]) -> Split:
        """By element. Of two mirror images it is the one in which the first generator stays, or else the load."""
        moves = list(moves)
        count = len(self.branches)
        generators = self.generators
        staying = count if generators or self.has_load else 0
        if moves[staying] and not self.has_converter:
            moves = [not move for move in moves]
        return Split(
            self.bus,
            branches=tuple(k for k, move in zip(self.branches, moves) if move),
            generators=tuple(g for g, move in zip(generators, moves[count:]) if move),
            load=self.has_load and bool(moves[count + len(generators)]),
            shunt=self.has_shunt and bool(moves[-1]),
        )

    def moves(self, split: Action) -> list[bool]:
        """By element."""
        assert isinstance(split, Split)
        moves = [k in split.branches for k in self.branches] + [g in split.generators for g in self.generators]
        if self.has_load:
            moves.append(split.load)
        if self.has_shunt:
            moves.append(split.shunt)
        return moves

    @cached_property
    def first(self) -> Action:
        return self.split(element < LEAST_BRANCHES for element in range(self.size))

    @cached_property
    def count(self) -> int:
        branches = len(self.branches)
        ways_of_branches = 2**branches - 2 - 2 * branches  # less those that leave a section none, or one
        ways_of_twins = [len(group) + 1 for group in self.twins]
        ways = ways_of_branches * 2 ** (self.has_load + self.has_shunt) * math.prod(ways_of_twins)
        if self.has_converter:
            return ways
        # Mirror images count once.
        return ways * (ways_of_twins[0] - 1) // ways_of_twins[0] if self.twins else ways // 2

    def every(self) -> Iterator[Action]:
        """Of identical generators, only the number that moves matters."""
        count = len(self.branches)
        moved_twins = product(*([group[kept:] for kept in range(len(group), -1, -1)] for group in self.twins))
        generator_moves = [[g in sum(moved, ()) for g in self.generators] for moved in moved_twins]
        other_moves = list(product((False, True), repeat=self.has_load + self.has_shunt))
        for size in range(LEAST_BRANCHES, count - LEAST_BRANCHES + 1):
            for branches, generators, others in product(combinations(range(count), size), generator_moves, other_moves):
                moves = [*(n in branches for n in range(count)), *generators, *others]
                split = self.split(moves)
                if self.moves(split) == moves:  # else it is the mirror image
                    yield split

    def random(self, rng: np.random.Generator) -> Action:
        count = len(self.branches)
        branches = rng.permutation(count) < rng.integers(LEAST_BRANCHES, count - LEAST_BRANCHES + 1)
        return self.split([*branches, *(rng.random(self.size - count) < 0.5)])

    def some(self, count: int) -> list[Action]:
        """All if there are no more, and else always the same sample."""
        if self.count <= count:
            return list(self.every())
        rng = np.random.default_rng(self.bus)
        return list(dict.fromkeys(self.random(rng) for _ in range(count)))

    def neighbours(self, action: Action) -> list[Action]:
        """With one element moved over. From a section that cannot spare a branch, two change places."""
        moves = self.moves(action)
        count = len(self.branches)
        changes: list[Sequence[int]] = [[element] for element in range(len(moves))]
        if LEAST_BRANCHES in (sum(moves[:count]), count - sum(moves[:count])):
            changes += [(a, b) for a, b in combinations(range(count), 2) if moves[a] != moves[b]]
        others = (self.split(move != (n in changed) for n, move in enumerate(moves)) for changed in changes)
        return [other for other in dict.fromkeys(others) if other != action and self.permits(other, ())]

    def permits(self, action: Action, opened: Collection[int]) -> bool:
        assert isinstance(action, Split)
        closed = [k in action.branches for k in self.branches if k not in opened]
        return LEAST_BRANCHES <= sum(closed) <= len(closed) - LEAST_BRANCHES
