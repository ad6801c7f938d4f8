"""The final figures: every state solved afresh, without the decisions and with them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ots.goals.goal import Relief
from ots.grid.crac import CURATIVE, NORMAL, OUTAGE, PREVENTIVE, Instant
from ots.grid.plan import NO_ACTIONS, Plan
from ots.relief.measure import Measure
from ots.relief.setting import Setting
from ots.relief.states import States

_OF_A_STATE = 10  # broken limits that are listed
_BROKEN, _TIGHTEST = 2000, 20  # in all


class MonitoredFlow(NamedTuple):
    """In the unit of the limits. The pairs are without the decisions, and with them."""

    instant: Instant
    outage: int
    branch: int
    cnec: str | None
    values: tuple[float, float]
    limits: tuple[float, float]
    margins: tuple[float, float]


@dataclass
class Totals:
    value: float  # of the goal
    margin: float = math.inf  # in the unit of the limits
    worst_loading: float = 0.0
    unsound: list[int] = field(default_factory=list)  # states that have no power flow, or cut off more than before


class Survey:
    def __init__(self, setting: Setting, plan: Plan, remedies: Mapping[int, Plan]) -> None:
        self.setting = setting
        self.measure = setting.measure
        self.limits = setting.measure.limits
        self.before = Totals(self.measure.nothing)
        self.after = Totals(self.measure.nothing)
        self.unit = self.limits.unit
        self.violations: dict[int, tuple[float, float]] = {}  # by outage with a remedy, in MVA: without it, and with it
        self.remedied: dict[int, float] = {}  # likewise, the goal's value
        self._overload = Measure(Relief(), self.limits, self.measure.base_mva)
        found: list[MonitoredFlow] = []

        counted = setting.outages(NO_ACTIONS), setting.outages(plan)
        every = np.union1d(*counted)
        for outages, before in setting.every_state(NO_ACTIONS, every):
            after = setting.flows.solve(plan, outages) if plan else before
            counts = [np.isin(outages, [NORMAL, *own]) for own in counted]
            self.after.unsound += outages[counts[1] & ~setting.is_sound(after, outages)].tolist()
            for instant in (PREVENTIVE,) if outages[0] == NORMAL else (OUTAGE, CURATIVE):
                own = self._with_remedies(plan, remedies, outages, after) if instant == CURATIVE else after
                is_counted = [count & np.isfinite(states.cut_off) for count, states in zip(counts, (before, own))]
                for totals, states, count in zip((self.before, self.after), (before, own), is_counted):
                    self._add(totals, states, instant, outages, count)
                found += self._flows(instant, outages, (before, own), is_counted)

        by_margin = [sorted(found, key=lambda flow: flow.margins[n]) for n in (1, 0)]
        broken = [flow for flow in sorted(found, key=lambda flow: min(flow.margins)) if min(flow.margins) < 0]
        chosen = dict.fromkeys([*by_margin[0][:_TIGHTEST], *by_margin[1][:_TIGHTEST], *broken[:_BROKEN]])
        self.flows = sorted(chosen, key=lambda flow: flow.margins[::-1])

    def _with_remedies(self, plan: Plan, remedies: Mapping[int, Plan], outages: np.ndarray, states: States) -> States:
        """Only the flows are replaced, since a remedy may add buses. Each remedied state's value is noted instead."""
        if not any(remedies.get(outage) for outage in outages.tolist()):
            return states
        flows = states.flows.copy()
        unremedied = self._overload.of(states, CURATIVE, outages).tolist()
        for row, outage in enumerate(outages.tolist()):
            if remedy := remedies.get(outage):
                own = self.setting.flows.solve(plan, [outage], remedy)
                if not self.setting.is_sound(own, [outage])[0]:
                    self.after.unsound.append(outage)
                    continue
                flows[row] = own.flows[0]
                self.violations[outage] = unremedied[row], float(self._overload.of(own, CURATIVE, [outage])[0])
                self.remedied[outage] = float(self.measure.of(own, CURATIVE, [outage])[0])
        return states._replace(flows=flows)

    def _add(
        self, totals: Totals, states: States, instant: Instant, outages: np.ndarray, is_counted: np.ndarray
    ) -> None:
        measure = self.measure
        values = measure.of(states, instant, outages)
        if totals is self.after and instant == CURATIVE:
            values = np.array([self.remedied.get(outage, value) for outage, value in zip(outages.tolist(), values)])
        totals.value = float(measure.combine.reduce(values[is_counted], initial=totals.value))
        if instant in self.limits.bounds:
            bounds = self.limits.bounds[instant].of(outages)
            room = bounds.room(states.flows)
            totals.margin = float((room * self.limits.scale)[is_counted].min(initial=totals.margin))
            totals.worst_loading = float(bounds.loadings(states.flows)[is_counted].max(initial=totals.worst_loading))

    def _flows(
        self, instant: Instant, outages: np.ndarray, both: tuple[States, States], is_counted: list[np.ndarray]
    ) -> Iterator[MonitoredFlow]:
        """Of each state, those with least margin without the decisions or with them."""
        if instant not in self.limits.bounds:
            return
        bounds = self.limits.bounds[instant].of(outages)
        scale = self.limits.scale
        margins = [
            np.where(own[:, None, None], bounds.room(states.flows) * scale, np.inf)
            for states, own in zip(both, is_counted)
        ]
        least = np.minimum(*margins).min(axis=2)
        count = min(least.shape[1], _BROKEN if instant == PREVENTIVE else _OF_A_STATE)
        places = np.argpartition(least, count - 1, axis=1)[:, :count] if count else np.zeros((0, 0), int)
        rows = np.arange(len(places))[:, None]
        chosen = least[rows, places]
        tightest = (
            np.partition(chosen.ravel(), min(_TIGHTEST, chosen.size - 1))[: _TIGHTEST + 1].max(initial=0.0)
            if chosen.size
            else 0.0
        )
        for row, column in np.argwhere((chosen <= tightest) & np.isfinite(chosen)).tolist():
            place, outage = int(places[row, column]), int(outages[row])
            cnec, direction = self.limits.names.get((instant, outage, place), (None, 0))
            figures = []
            for states, own in zip(both, margins):
                end = own[row, place].argmin()
                flow = states.flows[row, place, end]
                lowest, highest = (side[min(row, len(side) - 1), place, end] for side in bounds[:2])
                limit = highest if highest - flow <= flow - lowest else lowest
                factor = scale[place, end] * (direction or math.copysign(1, limit))
                is_known = math.isfinite(own[row, place, end])
                figures.append((flow * factor if is_known else math.nan, limit * factor, float(own[row, place, end])))
            yield MonitoredFlow(instant, outage, int(self.setting.branches[place]), cnec, *zip(*figures))
