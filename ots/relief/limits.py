"""The monitored flows and their limits at each instant: the file's own, or a CRAC's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ots.grid.columns import BRANCH
from ots.grid.contingency import Criterion
from ots.grid.crac import CURATIVE, NORMAL, OUTAGE, PREVENTIVE, Crac, Instant
from ots.grid.interpret import end_limits
from ots.grid.loading import base_amperes, thermal_ratings
from ots.grid.network import Network
from ots.settings import Settings


class Bounds(NamedTuple):
    """By state, branch of interest and end, in per unit. Where all states have the same, there is one row."""

    lowest: np.ndarray
    highest: np.ndarray
    weight: np.ndarray | float = 1.0  # by branch and end: what an excess counts as, at the tighter end's rating

    def of(self, outages: Sequence[int] | np.ndarray) -> "Bounds":
        if len(self.lowest) == 1:
            return self
        return Bounds(self.lowest[outages], self.highest[outages], self.weight)

    def room(self, flows: np.ndarray) -> np.ndarray:
        return np.minimum(self.highest - flows, flows - self.lowest)

    def loadings(self, flows: np.ndarray) -> np.ndarray:
        """As a share of the limit on the flow's own side; 0 where there is none."""
        limits = np.where(flows >= 0, self.highest, -self.lowest)
        return np.divide(np.abs(flows), limits, out=np.zeros(limits.shape), where=limits > 0)

    def in_dc(self) -> "Bounds":
        """Both ends then carry the same."""
        return Bounds(self.lowest.max(axis=2, keepdims=True), self.highest.min(axis=2, keepdims=True))


@dataclass(frozen=True, eq=False)
class Limits:
    bounds: Mapping[Instant, Bounds]  # only of the instants that have any
    voltages: Mapping[Instant, tuple[np.ndarray, np.ndarray]]  # likewise: the lowest and the highest, by bus
    unit: str  # in which the user sees flows
    scale: np.ndarray  # by branch of interest and end: one per unit in that
    names: Mapping[tuple[Instant, int, int], tuple[str, int]] = field(default_factory=dict)  # a CNEC's id and direction

    def in_dc(self, base_mva: float) -> "Limits":
        bounds = {instant: own.in_dc() for instant, own in self.bounds.items()}
        return replace(self, bounds=bounds, voltages={}, unit="MW", scale=np.full((len(self.scale), 1), base_mva))


def limits_in_the_file(grid: Network, criterion: Criterion, settings: Settings) -> Limits:
    """Of every branch. With remedies the emergency limits hold after those, and short-term ones before."""
    lines = grid.branches
    bounds = {PREVENTIVE: _either_way(thermal_ratings(grid), lines.end_weight)}
    voltages = {PREVENTIVE: (grid.buses.vmin, grid.buses.vmax)}
    if settings.security != "none":
        last = CURATIVE if settings.corrective else OUTAGE
        bounds[last] = _either_way(criterion.ratings, lines.outage_end_weight)
        voltages[last] = criterion.vmin, criterion.vmax
        short_term = short_term_bounds(grid, criterion, settings)
        if settings.corrective and np.isfinite(short_term.highest).any():
            bounds[OUTAGE] = short_term
    amperes = base_amperes(grid)
    if lines.limits_current.any() and np.isfinite(amperes).all():
        return Limits(bounds, voltages, "A", amperes)
    return Limits(bounds, voltages, "MVA", np.full((len(lines), 2), grid.base_mva))


def short_term_bounds(grid: Network, criterion: Criterion, settings: Settings) -> Bounds:
    """The user's factor, or else the file's highest rating where that is a temporary one or above the emergency one."""
    lines = grid.branches
    is_monitored = np.isfinite(criterion.ratings)
    if settings.short_term_rating:
        ratings = settings.short_term_rating * thermal_ratings(grid)
        return _either_way(np.where(is_monitored, ratings, np.inf), lines.end_weight)
    columns = grid.case.branch[lines.row][:, [BRANCH.RATE_B, BRANCH.RATE_C]] / grid.base_mva
    highest = columns.max(axis=1)
    least = thermal_ratings(grid) if grid.case.load_flow_rules else criterion.ratings
    weights = end_limits(grid.case, lines.row)[2][range(len(lines)), 1 + columns.argmax(axis=1)]
    return _either_way(np.where(is_monitored & (highest > least * (1 + 1e-9)), highest, np.inf), weights)


def _either_way(ratings: np.ndarray, weights: np.ndarray) -> Bounds:
    highest = np.divide(ratings[:, None], weights, out=np.full(weights.shape, np.inf), where=weights > 0)
    return Bounds(-highest[None], highest[None], np.where(weights > 0, weights, 1.0))


def limits_of_a_crac(grid: Network, crac: Crac, branches: np.ndarray) -> Limits:
    """A CNEC on a branch that is out of service carries nothing, and has no row here."""
    place = dict(zip(grid.branches.row[branches].tolist(), range(len(branches))))
    bounds: dict[Instant, Bounds] = {}
    names = {}
    for cnec, instant, outage, row, end, lowest, highest, direction in crac.thresholds:
        if instant not in bounds:
            shape = 1 if instant == PREVENTIVE else len(crac.contingencies), len(branches), 2
            bounds[instant] = Bounds(np.full(shape, -math.inf), np.full(shape, math.inf))
        if row in place:
            own = bounds[instant]
            at = 0 if outage == NORMAL else outage, place[row], end
            own.lowest[at] = max(own.lowest[at], lowest / grid.base_mva)
            own.highest[at] = min(own.highest[at], highest / grid.base_mva)
            names[instant, outage, place[row]] = cnec, direction
    return Limits(bounds, {}, "A", base_amperes(grid)[branches], names)
