"""Contingencies, and the limits that hold after them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ots.grid.network import Network
from ots.grid.plan import Plan

TOLERANCE = 1e-5  # share of a rating, or per unit of voltage
MVA_PER_VOLTAGE = 1000.0  # in a violation, what one per unit of voltage beyond a limit counts as


class Contingency(NamedTuple):
    """What is lost at once: as read, by the case's rows from 1; in a criterion, by the network's indices."""

    label: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()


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

    def on(self, grid: Network) -> "Criterion":
        """A section has its bus's limits."""
        return replace(self, vmin=self.vmin[grid.origin], vmax=self.vmax[grid.origin])

    def present(self, opened: Plan, among: object = None) -> np.ndarray:
        """Those that still take something away once these branches are open."""
        numbers = range(len(self.contingencies)) if among is None else np.asarray(among).tolist()
        every = self.contingencies
        return np.array([n for n in numbers if every[n].generators or not opened.issuperset(every[n].branches)], int)
