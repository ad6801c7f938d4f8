"""An operating point, with its prices."""

from dataclasses import dataclass

import numpy as np

from ots.grid.plan import Plan


@dataclass(frozen=True, eq=False)
class Point:
    """Per unit and radians. NaN marks what the formulation does not have, such as reactive power in DC.

    Its buses are those of the network with the plan's splits.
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


def where_binding(flow_prices: np.ndarray, flows: np.ndarray, ratings: np.ndarray) -> np.ndarray:
    """An interior-point solver leaves a trace of price on limits that do not bind."""
    loading = np.hypot(flows[:, ::2], np.nan_to_num(flows[:, 1::2])) / ratings[:, None]
    return np.where(loading < 1 - 1e-3, 0.0, np.maximum(flow_prices, 0.0))
