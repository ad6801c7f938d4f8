"""What a goal is."""

from collections.abc import Callable
from typing import NamedTuple

from ots.grid.network import Network


class Goal(NamedTuple):
    """Every solver minimises the sum of the generators' cost curves, so a goal says what those curves are."""

    unit: str  # of the objective
    priced: Callable[[Network, float], Network]  # the grid with those curves, for this factor on its demand
