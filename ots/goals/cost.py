"""The cost of generation, by the case's own curves or the user's table."""

from ots.goals.goal import Goal
from ots.grid.network import Network


def _priced(grid: Network, load_scale: float) -> Network:
    return grid


COST = Goal(unit="$/h", priced=_priced)  # no lambda: a problem is pickled for the workers
