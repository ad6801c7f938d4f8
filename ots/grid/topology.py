"""How a network's equipment is connected and set. Actions edit this, and the solvers and the verifier read it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np


class Section(NamedTuple):
    """What moves from a bus to a new section of it, by the network's indices."""

    bus: int
    branches: tuple[int, ...]
    generators: tuple[int, ...] = ()
    load: bool = False
    shunt: bool = False
    parts: tuple[str, ...] = ()  # the ids of single loads and shunts, where others of the bus stay


class Layout(NamedTuple):
    """All of a topology but which branches are open. A solver is set up once for each layout."""

    sections: tuple[Section, ...] = ()  # in the order in which they follow the network's buses
    shifts: tuple[tuple[int, float], ...] = ()
    ratios: tuple[tuple[int, float], ...] = ()
    shunts: tuple[tuple[int, complex], ...] = ()
    set_points: tuple[tuple[int, float], ...] = ()
    demands: tuple[tuple[tuple[int, str], float], ...] = ()


@dataclass(eq=False)
class Topology:
    """What is not listed is as in the network. Once a plan's actions have edited it, it is only read."""

    branch_count: int
    opened: set[int] = field(default_factory=set)  # branches
    sections: list[Section] = field(default_factory=list)
    shifts: dict[int, float] = field(default_factory=dict)  # by branch, in radians
    ratios: dict[int, float] = field(default_factory=dict)  # by branch
    shunts: dict[int, complex] = field(default_factory=dict)  # by bus: its own G + jB, in per unit
    set_points: dict[int, float] = field(default_factory=dict)  # by generator: its real power in a power flow
    demands: dict[tuple[int, str], float] = field(default_factory=dict)  # by bus and a load's id: what that adds
    plan: frozenset[Any] = frozenset()  # the actions that made it

    @cached_property
    def closed(self) -> np.ndarray:
        """By branch."""
        closed = np.ones(self.branch_count, dtype=bool)
        closed[list(self.opened)] = False
        return closed

    @cached_property
    def layout(self) -> Layout:
        return Layout(
            sections=tuple(sorted(self.sections)),
            shifts=tuple(sorted(self.shifts.items())),
            ratios=tuple(sorted(self.ratios.items())),
            shunts=tuple(sorted(self.shunts.items())),
            set_points=tuple(sorted(self.set_points.items())),
            demands=tuple(sorted(self.demands.items())),
        )
