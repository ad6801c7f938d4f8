"""What a goal is."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ots.grid.network import Network


def _as_it_is(grid: Network, settings: Any) -> Network:
    return grid


class Relief(NamedTuple):
    """How a goal at the file's dispatch judges the margins of the monitored flows: see `relief/measure.py`."""

    takes_the_least: bool = False  # of all margins. Otherwise the negative ones are summed, with those of voltages
    counts_losses: bool = False  # and then no limit may be broken further than before
    least_gain: float = 0.0  # that an action must bring, in the goal's unit
    least_share: float = 0.0  # likewise, of the goal's value without actions


class Goal(NamedTuple):
    """An optimiser minimises the sum of the generators' cost curves, so a goal that moves them says what those are."""

    unit: str  # of the objective; empty where it is that of the limits
    priced: Callable[[Network, Any], Network] = _as_it_is  # the grid with those curves, for a run's settings
    relief: Relief | None = None  # for a goal that moves no generator
