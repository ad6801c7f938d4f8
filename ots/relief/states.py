"""The grid's states under a plan: the normal one, and one after each outage."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point


class States(NamedTuple):
    """Each array has a row for each state. Per unit, and flows are positive towards a branch's to end."""

    flows: np.ndarray  # by branch of interest and end: what a rating there limits. In DC there is one for both ends
    real: np.ndarray  # by branch of interest
    vm: np.ndarray  # by bus; NaN where it is cut off. DC has no columns
    origin: np.ndarray  # for all states: by bus, that of the file which it is a section of
    losses: np.ndarray
    cut_off: np.ndarray  # how many loads and generators are; infinite where there is no power flow


class Flows(Protocol):
    """A power flow at the file's set points, in AC or in DC."""

    branches: np.ndarray  # those of interest

    def solve(self, plan: Plan, outages: Sequence[int] | np.ndarray, remedy: Plan = NO_ACTIONS) -> States:
        """`outages` is either `[NORMAL]`, or some contingencies' numbers."""

    def point(self, plan: Plan) -> Point | None:
        """The whole of the normal state. Later solves of this plan start from it."""

    def voltage_slopes(self, plan: Plan, outage: int, remedy: Plan, weights: np.ndarray) -> np.ndarray:
        """By branch of the network, how this weighted sum of the buses' voltages moves if it is opened or closed."""


def equipment_at_buses(grid: Network) -> np.ndarray:
    """By bus, its generators, and one more if it has a load."""
    has_load = (grid.buses.pd != 0) | (grid.buses.qd != 0)
    return has_load + np.bincount(grid.generators.bus, minlength=len(grid.buses))
