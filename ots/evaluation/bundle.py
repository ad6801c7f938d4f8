"""A piecewise-linear model of the violations: rows at the latest dispatch, and the earlier ones that still bind.

A voltage after an outage has kinks where generators reach their reactive limits, which one linearisation cannot show.
"""

from typing import NamedTuple

import numpy as np

from ots.grid.contingency import TOLERANCE
from ots.security.exposure import Exposures, Rows

_AIM = TOLERANCE  # how far inside a limit a new row aims, so that the last small errors break none
_CLEARLY_BROKEN = 1e-3  # share of a rating, or per unit of voltage
_IDLE_ROUNDS = 3  # after which an earlier row goes


class Bundle(NamedTuple):
    """Each row says that its excess is at least slopes @ (controls, 1)."""

    rows: Rows
    slopes: np.ndarray
    idle: np.ndarray  # rounds since it last had a price
    hinges: np.ndarray  # what is priced where it is above zero
    aim: np.ndarray

    def kept(self, has_price: np.ndarray) -> "Bundle":
        idle = np.where(has_price, 0, self.idle + 1)
        stays = has_price | ((self.idle > 0) & (idle <= _IDLE_ROUNDS))
        return self._replace(idle=idle).chosen(stays)

    def chosen(self, which: np.ndarray) -> "Bundle":
        return Bundle(self.rows.chosen(which), *(column[which] for column in self[1:]))


def bundled(exposures: Exposures, rows: Rows, gradients: np.ndarray, here: np.ndarray, old: Bundle | None) -> Bundle:
    """Where a limit is clearly broken, an earlier row adds only what it has above the new one, or both would count."""
    slopes, scale = np.column_stack([gradients, rows.excess - gradients @ here]), exposures.scale[rows.limit]
    new = Bundle(rows, slopes, np.zeros(len(slopes), int), slopes, _AIM * scale)
    if old is None:
        return new
    is_broken = rows.excess > _CLEARLY_BROKEN * scale
    broken = {pair: n for n, pair in enumerate(zip(rows.outage.tolist(), rows.limit.tolist())) if is_broken[n]}
    twin = np.array([broken.get(pair, -1) for pair in zip(old.rows.outage.tolist(), old.rows.limit.tolist())], int)
    hinges = old.slopes.copy()
    hinges[twin >= 0] -= slopes[twin[twin >= 0]]
    holds = hinges @ np.append(here, 1.0) <= 1e-9  # else the power flow here contradicts it
    earlier = old.slopes, old.idle.clip(1), hinges, 0 * old.aim
    joined = Rows(*(np.append(a, b[holds]) for a, b in zip(rows, old.rows)))
    return Bundle(joined, *(np.concatenate([a, b[holds]]) for a, b in zip(new[1:], earlier)))
