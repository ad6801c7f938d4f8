"""A plan is a set of actions: branches to open, and buses to split."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Split(NamedTuple):
    """What moves to a new section of a bus: in a plan by the network's indices; as read, by number and rows from 1.

    It sorts after every opening.
    """

    bus: int
    branches: tuple[int, ...]
    generators: tuple[int, ...] = ()
    load: bool = False
    shunt: bool = False

    def __lt__(self, other: Any) -> bool:
        return isinstance(other, Split) and tuple(self) < tuple(other)

    def __gt__(self, other: Any) -> bool:
        return not isinstance(other, Split) or tuple(self) > tuple(other)


Action = int | Split  # a number opens the branch of that index
Plan = frozenset[Action]
Openings = frozenset[int]
ALL_CLOSED: Openings = frozenset()


def openings(actions: Iterable[Action]) -> list[int]:
    return sorted(action for action in actions if not isinstance(action, Split))


def splits(actions: Iterable[Action]) -> tuple[Split, ...]:
    """In the order in which their sections follow the network's buses."""
    return tuple(sorted(action for action in actions if isinstance(action, Split)))
