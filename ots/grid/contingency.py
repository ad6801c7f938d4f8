"""Contingencies, and the limits that hold after them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ots.grid.network import Network
from ots.grid.topology import Topology

TOLERANCE = 1e-5  # share of a rating, or per unit of voltage
MVA_PER_VOLTAGE = 1000.0  # in a violation, what one per unit of voltage beyond a limit counts as


class Contingency(NamedTuple):
    """What is lost at once: as read, by the case's rows from 1; in a criterion, by the network's indices."""

    label: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    busbars: tuple[str, ...] = ()  # by id. What they take with them depends on the splits
    dropped: tuple[tuple[int, complex, complex], ...] = ()  # the bus, demand and shunt of what is lost with those

    @property
    def is_empty(self) -> bool:
        return not (self.branches or self.generators or self.busbars)


@dataclass(frozen=True, eq=False)
class Criterion:
    contingencies: tuple[Contingency, ...]
    ratings: np.ndarray  # by branch; infinite where it has none or is not monitored
    vmin: np.ndarray
    vmax: np.ndarray
    enforced: tuple[int, ...] = ()  # the contingencies that security=n-1 covers
    price: float | None = None  # $/h for each MVA of violation; None makes the limits hard
    rule: str = ""  # where the ratings come from
    left_out: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    if_on_a_loop: frozenset[int] = frozenset()  # bridges, which count only once a closing has put them on a loop
    # In a network with some sections, by their numbers, the contingencies that lose a busbar
    with_busbars: Callable[[Network], Mapping[int, Contingency]] | None = None

    def on(self, grid: Network) -> "Criterion":
        """A section has its bus's limits."""
        own = self.with_busbars(grid) if self.with_busbars else {}
        every = tuple(own.get(*pair) for pair in enumerate(self.contingencies)) if own else self.contingencies
        return replace(self, contingencies=every, vmin=self.vmin[grid.origin], vmax=self.vmax[grid.origin])

    def present(self, grid: Network, topology: Topology, among: Iterable[int] | None = None) -> np.ndarray:
        """The contingencies that count in this topology. One that takes nothing away does not."""
        bridges = grid.under(topology.layout).graph.bridges(topology.opened) if self.if_on_a_loop else set()

        def counts(number: int) -> bool:
            _, branches, generators, busbars, _ = self.contingencies[number]
            if number in self.if_on_a_loop and bridges.issuperset(branches):
                return False
            return bool(generators or busbars) or not topology.opened.issuperset(branches)

        numbers = range(len(self.contingencies)) if among is None else among
        return np.array([number for number in numbers if counts(number)], dtype=int)
