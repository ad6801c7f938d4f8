"""Ratings that are limits on current, or that differ between a branch's two ends."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Pair = tuple[float, float]  # the from end, and the to end


class EndLimits(NamedTuple):
    """At each end,  weight * |S| <= rating,  or for a current  weight * |S| / |V| <= rating.

    S includes what the branch's own shunts take, and |V| is in per unit. An end with a weight of 0 has no limit.
    """

    on_current: tuple[bool, bool] = (True, True)
    weights: tuple[Pair, Pair, Pair] = ((1.0, 1.0),) * 3  # for RATE_A, RATE_B and RATE_C


def rating_and_weights(limits: Sequence[float]) -> tuple[float, Pair]:
    """From the limits at both ends, in MVA at nominal voltage. As in MATPOWER, a rating of 0 is none."""
    lowest = min(limits)
    if lowest == math.inf:
        return 0.0, (1.0, 1.0)
    return lowest, (lowest / limits[0], lowest / limits[1])
