"""An operating point, with its prices."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ots.grid.plan import Plan


class Limit(NamedTuple):
    """A limit that binds or is broken. Per unit and radians."""

    outage: int | None  # the contingency after which it holds; None before any
    kind: str  # flow, angle or voltage
    element: int  # a branch, or for a voltage a bus
    value: float
    limit: float
    price: float = math.nan  # $/h saved by easing it by one unit


@dataclass(frozen=True, eq=False)
class Point:
    """Per unit and radians. NaN marks what the formulation does not have, such as reactive power in DC.

    Its buses are those of the network with the plan's sections.
    """

    plan: Plan
    cost: float
    vm: np.ndarray
    va: np.ndarray
    pg: np.ndarray
    qg: np.ndarray
    flows: np.ndarray  # by branch: pf, qf, pt, qt
    prices: np.ndarray  # by bus: $/h for one more unit of real, and of reactive, demand
    flow_prices: np.ndarray  # by branch: $/h saved by one more unit of rating at the from, and at the to, end
    settings: np.ndarray | None = None  # by bus, where a power flow has left some voltages off their settings
    voltage_prices: np.ndarray | None = None  # by bus: $/h saved by one more per unit of room within its limits
    angle_prices: np.ndarray | None = None  # by branch, likewise for one more radian
    outage_limits: tuple[Limit, ...] = ()  # those after outages that have a price
