"""A piecewise-linear model of the violations: cuts at the latest dispatch, and the earlier ones that still bind.

A cut is the tangent, at some controls u0, of a limit's excess after an outage:

    excess(u) ~ excess(u0) + gradient @ (u - u0)

A voltage after an outage has kinks where generators reach their reactive limits, which one tangent cannot show. So
earlier cuts are kept, as in any bundle method. The excess need not be convex, so an earlier cut may lie above it, and
would then hold the dispatch at a limit that is not there. So each round tests them against its power flows.
"""

from typing import NamedTuple

import numpy as np

from ots.grid.contingency import TOLERANCE
from ots.security.post_contingency import PostContingencyLimits, PostContingencyState, Rows

_MARGIN = TOLERANCE  # how far inside a limit a new cut aims, so that the last small errors break none
_CLEARLY_BROKEN = 1e-3  # share of a rating, or per unit of voltage
_SLIGHT = 1e-3  # likewise
_IDLE_ROUNDS = 3  # after which an earlier cut goes


class Bundle(NamedTuple):
    """Each array is by cut. Tangents and cuts are factors of (controls, 1)."""

    rows: Rows
    tangents: np.ndarray
    cuts: np.ndarray  # what is priced where it is above zero: the tangent, less any part that a newer cut covers
    margin: np.ndarray
    age: np.ndarray  # 0 for a new cut and one that has just been active; else about the rounds since then

    def kept(self, is_active: np.ndarray, prices: np.ndarray, most: int) -> "Bundle":
        """A new cut that is not active goes at once, and an earlier one after a few rounds. The cheapest go first."""
        age = np.where(is_active, 0, self.age + 1)
        may_wait = (self.age > 0) & (age <= _IDLE_ROUNDS)
        kept = np.flatnonzero(is_active | may_wait)
        dearest = kept[np.argsort(-prices[kept], kind="stable")[:most]]
        return self._replace(age=age).chosen(np.sort(dearest))

    def chosen(self, which: np.ndarray) -> "Bundle":
        return Bundle(self.rows.chosen(which), *(column[which] for column in self[1:]))

    def joined(self, other: "Bundle") -> "Bundle":
        return Bundle(self.rows.joined(other.rows), *(np.concatenate(pair) for pair in zip(self[1:], other[1:])))


def bundled(
    limits: PostContingencyLimits,
    after: PostContingencyState,
    rows: Rows,
    gradients: np.ndarray,
    controls: np.ndarray,
    old: Bundle | None,
) -> Bundle:
    """New cuts for these rows at these controls, and those of the old bundle that still hold."""
    scale = limits.scale[rows.limit]
    tangents = np.column_stack([gradients, rows.excess - gradients @ controls])
    new = Bundle(rows, tangents, cuts=tangents, margin=_MARGIN * scale, age=np.zeros(len(tangents), int))
    if old is None:
        return new

    at = np.append(controls, 1.0)
    old = _below(old, limits.most_excess(after, old.rows), _SLIGHT * limits.scale[old.rows.limit], at)

    # Where a limit is clearly broken, an earlier cut adds only what it has above the new one, or both would count.
    is_broken = rows.excess > _CLEARLY_BROKEN * scale
    broken = {pair: number for number, pair in enumerate(rows.pairs()) if is_broken[number]}
    successor = np.array([broken.get(pair, -1) for pair in old.rows.pairs()], int)
    has_successor = successor >= 0
    cuts = old.tangents.copy()
    cuts[has_successor] -= tangents[successor[has_successor]]

    earlier = old._replace(cuts=cuts, margin=np.zeros_like(old.margin), age=old.age.clip(1))
    holds = cuts @ at <= 1e-9  # else the power flow here contradicts it
    return new.joined(earlier.chosen(holds))


def _below(bundle: Bundle, excess: np.ndarray, slight: np.ndarray, at: np.ndarray) -> Bundle:
    """With no tangent above the true excess there: one that is slightly above it is shifted down, and the others go."""
    above = bundle.tangents @ at - excess
    tangents = bundle.tangents.copy()
    tangents[:, -1] -= above.clip(0)
    return bundle._replace(tangents=tangents).chosen(above <= slight)
