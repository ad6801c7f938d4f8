"""The splits of a bus that its own switches can make."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, product
from operator import attrgetter

import numpy as np

from ots.actions.split import Split
from ots.actions.substation import Substation
from ots.grid.network import Network
from ots.grid.plan import Action
from ots.grid.station import Terminal
from ots.stations.arrangements import LEAST_BRANCHES, Arrangement, arrangements
from ots.stations.yard import Yard

_DRAWS = 30


@dataclass(frozen=True, eq=False)
class Switchyard(Substation):
    """A bus whose switches decide its splits. Each load and each shunt is an element of its own.

    A set of elements is an integer, with one bit for each.
    """

    loads: tuple[str, ...] = ()
    shunts: tuple[str, ...] = ()
    arrangements: tuple[Arrangement, ...] = ()
    has_every_arrangement: bool = True
    together: int = 0  # elements that the model cannot part

    @cached_property
    def size(self) -> int:
        return len(self.branches) + len(self.generators) + len(self.loads) + len(self.shunts)

    @cached_property
    def is_unrestricted(self) -> bool:
        return not self.together and any(len(own.free) == self.size for own in self.arrangements)

    def passive(self, grid: Network) -> list[tuple[complex, complex]]:
        parts = grid.parts_at(self.bus)
        return [parts[name] for name in (*self.loads, *self.shunts)]

    def split(self, moves: Iterable[bool]) -> Split:
        moves = list(moves)
        moves += [False] * (self.size - len(moves))
        count = len(self.branches)
        if moves[count if self.generators or self.loads else 0] and not self.has_converter:
            moves = [not move for move in moves]
        parts = list(compress((*self.loads, *self.shunts), moves[count + len(self.generators) :]))
        # With something fixed at the bus, its loads and shunts may not be all of its demand and its shunt.
        whole = [bool(own) and set(own).issubset(parts) and not self.has_converter for own in (self.loads, self.shunts)]
        covered = (*self.loads * whole[0], *self.shunts * whole[1])
        return Split(
            self.bus,
            branches=tuple(compress(self.branches, moves)),
            generators=tuple(compress(self.generators, moves[count:])),
            load=whole[0],
            shunt=whole[1],
            parts=tuple(sorted(name for name in parts if name not in covered)),
        )

    def moves(self, split: Action) -> list[bool]:
        assert isinstance(split, Split)
        loads = [split.load or name in split.parts for name in self.loads]
        shunts = [split.shunt or name in split.parts for name in self.shunts]
        return [*super().moves(split), *loads, *shunts]

    def _of_set(self, moved: int) -> Split:
        return self.split(bool(moved >> element & 1) for element in range(self.size))

    @cached_property
    def first(self) -> Action:
        return next(self.every())

    @cached_property
    def count(self) -> int:
        count = sum(2 ** len(own.free) for own in self.arrangements) // (1 if self.has_converter else 2)
        return count if self.has_every_arrangement else 2**self.size

    def every(self) -> Iterator[Action]:
        seen = set()
        for moved, free in self.arrangements:
            for groups in product(*((0, group) for group in reversed(free))):
                chosen = moved + sum(groups)
                if self._is_a_split(chosen) and (split := self._of_set(chosen)) not in seen:
                    seen.add(split)
                    yield split

    def _is_a_split(self, moved: int) -> bool:
        count = len(self.branches)
        moved_branches = (moved % 2**count).bit_count()
        return LEAST_BRANCHES <= moved_branches <= count - LEAST_BRANCHES and moved & self.together in (
            0,
            self.together,
        )

    def draw(self, rng: np.random.Generator) -> tuple[int, int]:
        """A random set that can move, and the elements that could each change sides from there."""
        for _ in range(_DRAWS):
            moved, free = self.arrangements[rng.integers(len(self.arrangements))]
            moved += sum(compress(free, rng.random(len(free)) < 0.5))
            if self._is_a_split(moved):
                return moved, sum(group for group in free if group.bit_count() == 1) & ~self.together
        return _as_set(self.moves(self.first)), 0

    def random(self, rng: np.random.Generator) -> Action:
        return self._of_set(self.draw(rng)[0])

    def neighbours(self, action: Action) -> list[Action]:
        """Also with a whole bay moved over, or a whole busbar."""
        moved = _as_set(self.moves(action))
        others = [moved ^ group for free in self._by_free for group in free if group.bit_count() > 1]
        others += [forced | moved & sum(free) for forced, free in self.arrangements[:_DRAWS]]
        further = (self._of_set(other) for other in others if other != moved)
        possible = [other for other in further if other != action and self.permits(other, ())]
        return list(dict.fromkeys([*super().neighbours(action), *possible]))

    @cached_property
    def _by_free(self) -> dict[tuple[int, ...], set[int]]:
        found: dict[tuple[int, ...], set[int]] = {}
        for moved, free in self.arrangements:
            found.setdefault(free, set()).add(moved)
        return found

    def permits(self, action: Action, opened: Collection[int]) -> bool:
        if not super().permits(action, opened):
            return False
        if self.is_unrestricted:
            return True
        moved = _as_set(self.moves(action))
        return moved & self.together in (0, self.together) and any(
            moved & ~sum(free) in forced and all(moved & group in (0, group) for group in free)
            for free, forced in self._by_free.items()
        )


def _as_set(moves: Iterable[bool]) -> int:
    return sum(1 << element for element, move in enumerate(moves) if move)


def switchyard(grid: Network, bus: int, branches: tuple[int, ...], yard: Yard) -> Switchyard | None:
    """None if its switches can make no split."""

    def of_kind(kind: str) -> list[Terminal]:
        return sorted((terminal for terminal in yard.terminals if terminal.kind == kind), key=attrgetter("row"))

    elements = [terminal for kind in ("branch", "gen", "load", "shunt") for terminal in of_kind(kind)]
    fixed = 1 << len(elements)
    at_node = Counter[int]()
    for element, terminal in enumerate(elements):
        at_node[terminal.node] += 1 << element
    # What is fixed gets bits of its own, and only arrangements in which those can stay are kept.
    for element, terminal in enumerate(of_kind("fixed"), len(elements)):
        at_node[terminal.node] += 1 << element

    all_branches = 2 ** len(branches) - 1
    found, are_all = arrangements(yard, at_node, all_branches)
    kept = [Arrangement(moved, tuple(own for own in free if own < fixed)) for moved, free in found if moved < fixed]
    loads = _as_set(terminal.kind == "load" for terminal in elements)
    site = Switchyard(
        bus,
        branches,
        twins=tuple((grid.indices["gen"][terminal.row],) for terminal in of_kind("gen")),
        has_converter=bool(of_kind("fixed")),
        loads=tuple(terminal.id for terminal in of_kind("load")),
        shunts=tuple(terminal.id for terminal in of_kind("shunt")),
        arrangements=tuple(own for own in dict.fromkeys(kept) if _can_share(own, all_branches)),
        has_every_arrangement=are_all,
        together=loads if grid.generators.is_shortage.any() and loads.bit_count() > 1 else 0,
    )
    has_every_branch = len(of_kind("branch")) == len(branches)
    return site if has_every_branch and next(site.every(), None) else None


def _can_share(arrangement: Arrangement, branches: int) -> bool:
    """Whether it can leave each section its least number of branches."""
    counts = {(arrangement.moved & branches).bit_count()}
    for group in arrangement.free:
        counts |= {count + (group & branches).bit_count() for count in counts}
    return any(LEAST_BRANCHES <= count <= branches.bit_count() - LEAST_BRANCHES for count in counts)
