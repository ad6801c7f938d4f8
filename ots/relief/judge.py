"""What a plan is worth to the goal, with each outage's own best remedy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ots.clock import Deadline
from ots.grid.crac import CURATIVE, NORMAL, OUTAGE, PREVENTIVE, Instant
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.relief.beam import Beam, Trial
from ots.relief.dc_flows import DcFlows
from ots.relief.estimates import View
from ots.relief.menu import Menu
from ots.relief.screen import Candidates
from ots.relief.setting import Setting
from ots.relief.states import States

_FIRST_BATCH = 4  # outages; each further batch is larger
_GUESSED_RELIEF = 0.25  # the most by which the outages that are not yet solved are taken to improve
_MANY = 200_000  # outages times branches, from which the mildest outages are at first taken to stay as they are
_MILDEST = 0.05  # their share of the value
_VIEWED = 40  # outages that the screen looks at
_VIEWED_FOR_THE_LEAST = 12
_SOUGHT = 20  # outages whose remedy is sought afresh for each plan
_ALL_REMEDIES_UP_TO, _WHEN_THOROUGH = 50, 2500


@dataclass(frozen=True)
class Outcome:
    """The arrays are by contingency."""

    value: float
    is_exact: bool
    at_once: np.ndarray  # the value of the state just after it
    lasting: np.ndarray  # of that after its remedy
    remedies: dict[int, Plan] = field(default_factory=dict)


class Judge:
    """It is the task of the search for a plan."""

    def __init__(self, setting: Setting, deadline: Deadline) -> None:
        self.setting = setting
        self.measure = setting.measure
        self.deadline = deadline
        self.is_thorough = False  # then remedies come from a wider search
        self.outcomes: dict[Plan, Outcome] = {}
        self._provisional: dict[Plan, Outcome] = {}
        self.has_remedies = bool(setting.menus.corrective) and CURATIVE in self.measure.limits.bounds
        self._importance = np.full(len(setting.criterion.contingencies), -math.inf)  # the worst value seen
        self._known_remedies: dict[int, list[Plan]] = {}
        self.as_it_is = self.outcome(NO_ACTIONS, with_remedies=False)
        self.outcomes.clear()
        self.menu = setting.menus.preventive(self._broken_as_it_is())

    def _broken_as_it_is(self) -> frozenset[str]:
        setting = self.setting
        outages = [NORMAL, *setting.outages(NO_ACTIONS).tolist()] if setting.menus.needs_broken_cnecs else []
        return frozenset().union(*(setting.broken_cnecs(NO_ACTIONS, outage) for outage in outages))

    def trial(self, plan: Plan, cutoff: float, near: Plan | None) -> Trial:
        known = None if near is None else self.outcomes.get(near) or self._provisional.get(near)
        outcome = self.outcome(plan, cutoff, known)
        return Trial(outcome.value, outcome.is_exact)

    def outcome(
        self, plan: Plan, cutoff: float = math.inf, near: Outcome | None = None, with_remedies: bool = True
    ) -> Outcome:
        if plan in self.outcomes:
            return self.outcomes[plan]
        measure = self.measure
        at_once = np.full(len(self._importance), measure.nothing)
        lasting = at_once.copy()
        with_remedies &= self.has_remedies
        normal = self.setting.flows.solve(plan, [NORMAL])
        if not self.setting.is_sound(normal, [NORMAL]).all():
            return Outcome(math.inf, True, at_once, lasting)
        value = float(measure.of(normal, PREVENTIVE, [NORMAL])[0])

        waiting = self.setting.outages(plan)
        waiting = waiting[np.argsort(-self._importance[waiting], kind="stable")]
        unsolved = self._mildest(near, waiting) if near else waiting[:0]
        if near and len(unsolved):
            at_once[unsolved], lasting[unsolved] = near.at_once[unsolved], near.lasting[unsolved]
            value += float((at_once if with_remedies else at_once + lasting).sum())
            waiting = waiting[: -len(unsolved)]
        size = self.setting.batch_size if cutoff == math.inf else min(_FIRST_BATCH, self.setting.batch_size)
        while len(waiting):
            guess = 0.0
            if near and not (measure.relief.takes_the_least or with_remedies) and size < len(waiting):
                guess = (1 - _GUESSED_RELIEF) * float((near.at_once + near.lasting)[waiting].sum())
            if value + guess >= cutoff or (cutoff < math.inf and self.deadline.passed):
                return Outcome(value + guess, False, at_once, lasting)
            outages, waiting = np.split(waiting, [max(size, self.setting.least_batch_size)])
            size = min(3 * size, self.setting.batch_size)
            states = self.setting.flows.solve(plan, outages)
            if not (is_sound := self.setting.is_sound(states, outages)).all():
                self._importance[outages[~is_sound]] = max(self._importance.max(), 0.0) + 1
                return Outcome(math.inf, True, at_once, lasting)
            at_once[outages] = measure.of(states, OUTAGE, outages)
            lasting[outages] = measure.of(states, CURATIVE, outages)
            worse = np.maximum(at_once, lasting)[outages]
            self._importance[outages] = np.maximum(
                worse, 0.9 * self._importance[outages] if not measure.relief.takes_the_least else -math.inf
            )
            counted = at_once[outages] if with_remedies else measure.combine(at_once[outages], lasting[outages])
            value = measure.combine.reduce(counted, initial=value)

        outcome = Outcome(float(value), True, at_once, lasting)
        if with_remedies:
            outcome = self._remedied(plan, outcome, cutoff)
        if outcome.is_exact and outcome.value < cutoff:
            (self._provisional if len(unsolved) else self.outcomes)[plan] = outcome
        return outcome

    def _mildest(self, near: Outcome, outages: np.ndarray) -> np.ndarray:
        """Of these, which come worst first: on a large grid, the last ones, which matter little to a sum."""
        if self.measure.relief.takes_the_least or len(outages) * len(self.setting.branches) < _MANY:
            return outages[:0]
        from_the_last = np.cumsum(np.maximum(self._importance, near.at_once + near.lasting)[outages[::-1]])
        count = np.searchsorted(from_the_last, _MILDEST * min(abs(near.value), from_the_last[-1]), side="right")
        return outages[max(_VIEWED, len(outages) - count) :]

    def _remedied(self, plan: Plan, before: Outcome, cutoff: float) -> Outcome:
        """`before` has the value of all but the states after remedies. The worst outages come first."""
        measure = self.measure
        value = before.value
        lasting = before.lasting.copy()
        remedies = {}
        for rank, outage in enumerate(np.argsort(-lasting, kind="stable").tolist()):
            enough = value if measure.relief.takes_the_least else 0.0  # a remedy that does better gains nothing
            if value >= cutoff:
                return Outcome(value, False, before.at_once, lasting)
            if lasting[outage] > enough:
                is_sought = self.is_thorough or measure.relief.takes_the_least or rank < _SOUGHT
                remedy, lasting[outage] = self._remedy(plan, outage, lasting[outage], enough, is_sought)
                remedies[outage] = remedy
            value = float(measure.combine(value, lasting[outage]))
        return Outcome(value, True, before.at_once, lasting, remedies)

    def remedies(self, plan: Plan, deadline: Deadline) -> dict[int, Plan]:
        """The least margin needs them only for the worst outages, but an operator wants one for each overload."""
        outcome = self.outcome(plan)
        found = dict(outcome.remedies)
        self.deadline = deadline
        if self.has_remedies and self.measure.relief.takes_the_least:
            for outage in np.argsort(-outcome.lasting, kind="stable")[: np.count_nonzero(outcome.lasting > 0)].tolist():
                unremedied = _Remedying(self.setting, plan, outage).trial(NO_ACTIONS, math.inf, None).value
                remedy, value = self._remedy(plan, outage, unremedied, 0.0, not deadline.passed)
                found[outage] = remedy if value < outcome.lasting[outage] else found.get(outage, NO_ACTIONS)
        return found

    def _remedy(self, plan: Plan, outage: int, unremedied: float, enough: float, is_sought: bool) -> tuple[Plan, float]:
        """Those that served for other plans are tried first."""
        task = _Remedying(self.setting, plan, outage, unremedied)
        beam = Beam(task, self.measure.least_gain(unremedied), enough, self.deadline)
        known = self._known_remedies.setdefault(outage, [])
        for remedy in filter(task.menu.allows, known):
            beam.attempt(remedy)
        is_enough = beam.value(beam.best) <= enough and not self.is_thorough
        if is_sought and not is_enough:
            beam.widen((1, 2, 4, 8) if self.is_thorough else (1,), patience=2)
            if (
                task.menu.count() <= (_WHEN_THOROUGH if self.is_thorough else _ALL_REMEDIES_UP_TO)
                and not task.is_screened_exactly
            ):
                beam.try_all()
        if beam.best:
            known[:] = list(dict.fromkeys([beam.best, *known]))[:3]
        return beam.best, beam.value(beam.best)

    def _known(self, plan: Plan) -> Outcome:
        return self.outcomes.get(plan) or self._provisional.get(plan) or self.outcome(plan)

    def _views(self, plan: Plan) -> list[View]:
        """The worst states. For a sum, the normal state stands in for the other outages."""
        outcome = self._known(plan)
        takes_the_least = self.measure.relief.takes_the_least
        outages = self.setting.outages(plan)
        views = [View(plan, NORMAL, PREVENTIVE)]
        by_instant: dict[Instant, np.ndarray] = {OUTAGE: outcome.at_once, CURATIVE: outcome.lasting}
        for instant in by_instant.keys() & self.measure.limits.bounds.keys():
            urgency = by_instant[instant][outages] + (0.0 if takes_the_least else 0.3 * self._importance[outages])
            worst = outages[
                np.argsort(-urgency, kind="stable")[: _VIEWED_FOR_THE_LEAST if takes_the_least else _VIEWED]
            ]
            remedies = outcome.remedies if instant == CURATIVE else {}
            views += [View(plan, outage, instant, remedies.get(outage, NO_ACTIONS)) for outage in worst.tolist()]
            if len(outages) > len(worst) and not (takes_the_least or self.setting.grid.case.crac):
                views.append(View(plan, NORMAL, instant, weight=len(outages) - len(worst)))
        return sorted(views, key=lambda view: view.instant)

    def estimates(self, plan: Plan, among: Sequence[Action] | None = None) -> tuple[Sequence[Action], np.ndarray]:
        candidates = self.setting.candidates(among)
        value = self._known(plan).value
        return candidates.actions, self.setting.estimator.estimates(candidates, self._views(plan), value, True)

    def retuned(self, plan: Plan) -> Iterator[Plan]:
        if sum(action.value is not None for action in plan) > 1:
            yield from _retuned(self.setting, self.menu, plan, self._views(plan), True)


class _Remedying:
    """The task of the search for one outage's remedy."""

    def __init__(self, setting: Setting, plan: Plan, outage: int, unremedied: float | None = None) -> None:
        self.setting = setting
        self.plan = plan
        self.outage = outage
        self.values = {} if unremedied is None else {NO_ACTIONS: unremedied}
        broken: frozenset[str] = frozenset()
        if setting.menus.needs_broken_cnecs:
            broken = setting.broken_cnecs(plan, NORMAL) | setting.broken_cnecs(plan, outage)
        self.menu = setting.menus.curative(plan, outage, setting.criterion.contingencies[outage], broken)

    @property
    def is_screened_exactly(self) -> bool:
        """So that the best of many single actions is among those that the screen puts first."""
        is_dc = isinstance(self.setting.flows, DcFlows)
        return is_dc and self.menu.total == 1 and self.menu.count() > _ALL_REMEDIES_UP_TO and self.setting.screens_all

    def trial(self, plan: Plan, cutoff: float, near: Plan | None) -> Trial:
        if plan not in self.values:
            states: States = self.setting.flows.solve(self.plan, [self.outage], plan)
            is_sound = self.setting.is_sound(states, [self.outage])[0]
            self.values[plan] = (
                float(self.setting.measure.of(states, CURATIVE, [self.outage])[0]) if is_sound else math.inf
            )
        return Trial(self.values[plan])

    def estimates(self, plan: Plan, among: Sequence[Action] | None = None) -> tuple[Sequence[Action], np.ndarray]:
        candidates: Candidates = self.setting.candidates(among)
        view = View(self.plan, self.outage, CURATIVE, plan)
        return candidates.actions, self.setting.estimator.estimates(candidates, [view], self.values[plan], False)

    def retuned(self, plan: Plan) -> Iterator[Plan]:
        if sum(action.value is not None for action in plan) > 1:
            yield from _retuned(self.setting, self.menu, plan, [View(self.plan, self.outage, CURATIVE, plan)], False)


def _retuned(setting: Setting, menu: Menu, plan: Plan, views: list[View], is_preventive: bool) -> Iterator[Plan]:
    """The linear program's shifts lie between steps. The first few taps try the step on either side."""

    def shift(action: Action) -> float:
        return setting.grid.topology(frozenset([action])).shifts.get(action.index, math.nan)

    taps = sorted(action for action in plan if action.value is not None and not math.isnan(shift(action)))
    steps = [{other: shift(other) - shift(tap) for other in menu.site(tap).every()} for tap in taps]
    ranges = np.array([[min(own.values()), max(own.values())] for own in steps])
    turns = setting.estimator.best_turns([tap.index for tap in taps], ranges, views, is_preventive) if taps else None
    if turns is not None:
        nearest = [
            sorted(own, key=lambda tap: abs(own[tap] - turn))[: 2 if n < 3 else 1]
            for n, (own, turn) in enumerate(zip(steps, turns))
        ]
        yield from (plan.difference(taps).union(chosen) for chosen in product(*nearest))
