"""The goal's value after one more action, from the screen of a few states."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ots.grid.contingency import MVA_PER_VOLTAGE, Criterion
from ots.grid.crac import NORMAL, PREVENTIVE, Instant
from ots.grid.plan import NO_ACTIONS, Plan, in_force
from ots.relief.cuts import DcModel
from ots.relief.measure import Measure
from ots.relief.screen import Candidates, Watched
from ots.relief.states import Flows, States

_MOST_WATCHED = 4e6  # actions times branches, in one state
_WATCHED, _WATCHED_WITHOUT_OUTAGE = 16, 100  # branches


class View(NamedTuple):
    """One state, as the screen sees it."""

    plan: Plan
    outage: int
    instant: Instant
    remedy: Plan = NO_ACTIONS
    weight: float = 1.0  # how many states it stands for


class Estimator:
    def __init__(self, model: DcModel, flows: Flows, measure: Measure, criterion: Criterion) -> None:
        self.model = model
        self.flows = flows
        self.measure = measure
        self.criterion = criterion
        self._resistance = model.grid.branches.r[model.branches] * model.grid.base_mva

    def _watched(self, view: View, states: States, count: int) -> Watched:
        """The branches with least margin, and for a sum those most loaded."""
        measure = self.measure
        bounds = measure.limits.bounds[view.instant].of([view.outage])
        scale = measure.scales[view.instant]
        allowed = np.reshape(measure.allowed(view.instant, [view.outage], 0, len(scale)), (-1, 1)) / scale
        bounds = bounds._replace(lowest=bounds.lowest - allowed, highest=bounds.highest + allowed)
        (excess,) = -bounds.room(states.flows) * scale
        urgency = (excess if measure.relief.takes_the_least else bounds.loadings(states.flows)[0] + (excess > 0)).max(
            axis=1
        )
        places = np.argsort(-urgency)[:count]
        places = places[np.isfinite(excess[places].max(axis=1))]
        return self._at(
            view, states, places, (places, excess[places].argmax(axis=1)), bounds.lowest[0], bounds.highest[0], scale
        )

    def _at(
        self, view: View, states: States, places: np.ndarray, ends: tuple[np.ndarray, np.ndarray], *figures: np.ndarray
    ) -> Watched:
        topology = self.model.grid.topology(in_force(view.plan, view.remedy))
        lost = () if view.outage == NORMAL else self.criterion.contingencies[view.outage].branches
        return Watched(topology, lost, states.real[0], places, states.flows[0][ends], *(own[ends] for own in figures))

    def watched(self, view: View) -> tuple[States, Watched]:
        states = self.flows.solve(view.plan, [view.outage], view.remedy)
        return states, self._watched(view, states, _WATCHED_WITHOUT_OUTAGE if view.outage == NORMAL else _WATCHED)

    def estimates(self, candidates: Candidates, views: Sequence[View], value: float, is_preventive: bool) -> np.ndarray:
        """By action: what `value` would become. NaN for one that cannot be screened.

        A preventive action does nothing to a tap that a state's remedy sets anyway.
        """
        measure = self.measure
        takes_the_least = measure.relief.takes_the_least
        found = np.full(len(candidates.actions), -math.inf if takes_the_least else value)
        for view in (own for own in views if own.instant in measure.limits.bounds):
            states, watched = self.watched(view)
            changes, cuts_off = candidates.changes(watched)
            if is_preventive and view.remedy:
                changes[np.isin(candidates.shifter, list(self.model.grid.topology(view.remedy).shifts))] = 0.0
            after = measure.of_excess(watched.excess(changes))
            if takes_the_least:
                found = np.maximum(found, after)
            else:
                before = measure.of_excess(watched.excess(np.zeros(len(watched.places))))
                found += view.weight * (after - before + self._of_voltages(candidates, view, states))
            found[cuts_off] = math.inf
            if measure.relief.counts_losses and view.instant == PREVENTIVE:
                found += self._of_losses(candidates, view, states)
        return np.where(candidates.is_screened, found, math.nan)

    def _of_voltages(self, candidates: Candidates, view: View, states: States) -> np.ndarray | float:
        """To first order, and only for an opening or a closing."""
        (excess,) = self.measure.voltage_excess(states, view.instant, [view.outage])
        if not excess.any():
            return 0.0
        slopes = self.flows.voltage_slopes(view.plan, view.outage, view.remedy, np.sign(excess))
        changes = np.where(candidates.flipped >= 0, slopes[candidates.flipped], 0.0)
        return MVA_PER_VOLTAGE * np.maximum(changes, -np.abs(excess).sum())

    def _of_losses(self, candidates: Candidates, view: View, states: States) -> np.ndarray:
        """As r f^2, on as many of the branches as can be afforded."""
        (real,) = states.real
        places = np.argsort(-self._resistance * real**2)[: int(_MOST_WATCHED / len(candidates.actions))]
        unused = np.zeros(states.flows.shape[1:])
        changes, _ = candidates.changes(self._at(view, states, places, (places, 0 * places), unused, unused, unused))
        return (changes * (2 * real[places] + changes)) @ self._resistance[places]

    def best_turns(
        self, shifters: Sequence[int], ranges: np.ndarray, views: Sequence[View], is_preventive: bool
    ) -> np.ndarray | None:
        """Of these shifters together, in radians from where they are, by a linear program on the watched flows."""
        from scipy.optimize import linprog  # slow to import

        model = self.model
        rows, limits, weights = [], [], []
        for view in (own for own in views if own.instant in self.measure.limits.bounds):
            _, watched = self.watched(view)
            cuts = model.cuts(watched.topology, watched.lost)
            slopes = -cuts.conditioned(model.sensitivity, watched.places)[:, model.place[shifters]]
            slopes[:, np.isin(shifters, list(model.grid.topology(view.remedy).shifts)) & is_preventive] = 0.0
            for sign, room in ((1, watched.highest - watched.flows), (-1, watched.flows - watched.lowest)):
                is_limited = np.isfinite(room)
                rows.append(sign * (slopes * watched.scale[:, None])[is_limited])
                limits.append((room * watched.scale)[is_limited])
                weights.append(np.full(is_limited.sum(), view.weight))
        if not sum(map(len, rows)):
            return None

        # slopes @ turns - excess <= room, with one excess for all rows, or one for each that is not negative
        slopes, costs = np.vstack(rows), np.concatenate(weights)
        takes_the_least = self.measure.relief.takes_the_least
        excess = np.ones((len(costs), 1)) if takes_the_least else np.eye(len(costs))
        bounds = [*map(tuple, ranges), *[(None if takes_the_least else 0, None)] * excess.shape[1]]
        objective = np.append(np.zeros(len(shifters)), 1.0 if takes_the_least else costs)
        found = linprog(objective, np.hstack([slopes, -excess]), np.concatenate(limits), bounds=bounds)
        return found.x[: len(shifters)] if found.success else None
