"""The DC cost if the grid had no limits. No plan is cheaper, since in DC none changes the demand that must be met.

With one price for all buses, the dual of the dispatch is

    fixed cost + price * demand + sum over units of the least of (linear - price * share) x + square x^2

By weak duality that is a bound at any price. It is highest where the units' best outputs just meet the demand.
"""

import numpy as np

from ots.engine.opf import KernelOpf

_HALVINGS = 24
_ROUNDING = 1e-9  # share of the bound
_LARGEST = 1e5  # per unit; stands in for a limit that a case gives as infinite


def copper_plate_bound(opf: KernelOpf, lowest_price: float, highest_price: float) -> float:
    """The best price is looked for between these two, in $/h for each per unit."""
    units = opf.units
    demand = opf.system.demand[:, [0, 2]].sum()  # with the shunts, and less what the units give at zero
    share = units.shares.sum(axis=1)
    linear, square = units.costs.T
    low, high = units.ranges.clip(-_LARGEST, _LARGEST).T
    curvature = np.maximum(2 * square, 1e-200)

    def outputs(price: float) -> np.ndarray:
        return np.minimum(np.maximum((price * share - linear) / curvature, low), high)

    for _ in range(_HALVINGS):
        price = (lowest_price + highest_price) / 2
        if highest_price - lowest_price < 1e-7 * opf.price:
            break
        if share @ outputs(price) < demand:
            lowest_price = price
        else:
            highest_price = price

    x = outputs(price)
    bound = float(units.fixed_cost + price * demand + (linear - price * share + square * x) @ x)
    return bound - _ROUNDING * abs(bound)
