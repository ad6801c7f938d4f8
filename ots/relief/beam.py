"""A beam search over sets of actions. It finds the plan, and each outage's remedy.

A sweep goes from smaller sets to larger. At each size it extends the best few sets by one action, solves the extensions
that the screen likes best, and tunes the taps and splits of the winners. The best larger sets, each less one action,
are extended too, which exchanges that action. Each sweep is twice as wide as the last.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from ots.clock import Deadline
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.relief.menu import Menu

_SOLVED = 6  # extensions at each size, for each set in the beam
_IDLE_SIZES = 2  # that bring no gain, after which a sweep ends


class Trial(NamedTuple):
    value: float
    is_exact: bool = True  # otherwise the solve was given up, with the value seen to end at least here


class Task(Protocol):
    @property
    def menu(self) -> Menu: ...

    def trial(self, plan: Plan, cutoff: float, near: Plan | None) -> Trial:
        """A value above the cut-off is of no interest. With a plan `near` it, some of the value may be guessed."""

    def estimates(self, plan: Plan, among: Sequence[Action] | None = None) -> tuple[Sequence[Action], np.ndarray]:
        """Actions, and the value with each one more; NaN where that is not known."""

    def retuned(self, plan: Plan) -> Iterable[Plan]:
        """With all its taps moved at once, to where they seem best."""


class Beam:
    def __init__(self, task: Task, least_gain: float, floor: float, deadline: Deadline) -> None:
        """No value is below `floor`, or none that is matters."""
        self.task = task
        self.menu = task.menu
        self.least_gain = least_gain
        self.floor = floor
        self.deadline = deadline
        self.values: list[dict[Plan, float]] = [{} for _ in range(self.menu.total + 1)]  # by size
        self._beyond: dict[Plan, float] = {}  # plans whose solve was given up, with the value that they then had
        self._ranked: dict[Plan, list[tuple[np.ndarray, list[Action]]]] = {}
        self._tuned: set[Plan] = set()
        self._gains: dict[Action, float] = {}  # of those that cannot be screened, when last tried
        self.best = NO_ACTIONS
        self.values[0][NO_ACTIONS] = task.trial(NO_ACTIONS, math.inf, None).value

    def value(self, plan: Plan) -> float:
        return self.values[len(plan)].get(plan, math.inf)

    def merit(self, plan: Plan) -> float:
        """Each action has to pay for itself."""
        return max(self.value(plan), self.floor) + self.least_gain * len(plan)

    def is_over(self, size: int = 1) -> bool:
        """For sets of this size and more."""
        return self.deadline.passed or self.merit(self.best) <= self.floor + self.least_gain * size

    def leaders(self, size: int, count: int) -> list[Plan]:
        """The best of that size. Of those that differ only in their taps' positions, one stands for all."""
        values = self.values[size]
        distinct: dict[frozenset[object], Plan] = {}
        for plan in sorted(values, key=values.__getitem__):
            if len(distinct) == count or values[plan] == math.inf:
                break
            distinct.setdefault(frozenset(own if own.value is None else own.place for own in plan), plan)
        return list(distinct.values())

    def attempt(self, plan: Plan, cutoff: float = math.inf, near: Plan | None = None) -> None:
        """It must be allowed."""
        if self._is_settled(plan, cutoff) or self.deadline.passed:
            return
        value, is_exact = self.task.trial(plan, cutoff, near)
        if (
            is_exact
            and near is not None
            and max(value, self.floor) + self.least_gain * len(plan) < self.merit(self.best)
        ):
            value, is_exact = self.task.trial(plan, cutoff, None)  # the best must rest on no guess
        (self.values[len(plan)] if is_exact else self._beyond)[plan] = value
        if self.merit(plan) < self.merit(self.best):
            self.best = plan

    def _is_settled(self, plan: Plan, cutoff: float) -> bool:
        return plan in self.values[len(plan)] or self._beyond.get(plan, -math.inf) >= cutoff

    def _cutoff(self, size: int, width: int) -> float:
        leaders = self.leaders(size, width)
        return self.value(leaders[-1]) if len(leaders) == width else math.inf

    def widen(self, widths: Iterable[int], patience: int) -> None:
        """Until so many sweeps in a row have gained nothing."""
        idle = 0
        for width in widths:
            before = self.merit(self.best)
            self._sweep(width)
            idle = 0 if self.merit(self.best) < before - 0.1 * self.least_gain else idle + 1
            if idle >= patience or self.is_over():
                return

    def _sweep(self, width: int) -> None:
        for size in range(1, self.menu.total + 1):
            if self.is_over(size) or size > len(self.best) + _IDLE_SIZES + width // 8:
                return
            self._extend(self.leaders(size - 1, width), size, width)
            for plan in self.leaders(size, (width + 1) // 2):
                self._tune(plan)
            self._exchange(size, width)

    def _exchange(self, size: int, width: int) -> None:
        done: set[Plan] = set()
        while size > 1 and (leaders := set(self.leaders(size, (width + 3) // 4)) - done) and not self.is_over(size - 1):
            done |= leaders
            smaller = {plan - {action}: plan for plan in sorted(leaders, key=sorted) for action in sorted(plan)}
            for plan in filter(self.menu.allows, smaller):
                self.attempt(plan, near=smaller[plan])
            self._extend([plan for plan in smaller if self.value(plan) < math.inf], size, width)
            for plan in self.leaders(size, 1):
                self._tune(plan)

    def _extend(self, parents: Sequence[Plan], size: int, width: int) -> None:
        """The actions that cannot be screened have a share of their own."""
        count = _SOLVED * width
        for kind in (0, 1):
            cutoff = self._cutoff(size, width)
            found = [
                child
                for parent in parents
                if not self.deadline.passed
                for child in islice(self._children(parent, kind, cutoff), count)
            ]
            for _, child, parent in sorted(found, key=lambda own: own[0])[: count * (1 + 3 * kind)]:
                self.attempt(child, cutoff, parent)
                if kind:
                    (action,) = child - parent
                    self._gains[action] = min(self.value(child), self._beyond.get(child, math.inf)) - self.value(parent)
                if self.value(child) < cutoff:
                    cutoff = self._cutoff(size, width)

    def _children(self, parent: Plan, kind: int, cutoff: float) -> Iterator[tuple[float, Plan, Plan]]:
        """Not yet settled, and the most promising first. A tap offers only its best position."""
        if parent not in self._ranked:
            actions, estimates = self.task.estimates(parent)
            order = np.argsort(estimates, kind="stable")
            screened, others = order[estimates[order] < math.inf][:2000], order[np.isnan(estimates[order])]
            self._ranked[parent] = [(estimates[own], [actions[n] for n in own.tolist()]) for own in (screened, others)]
        estimates, actions = self._ranked[parent][kind]
        ranked = list(zip(estimates.tolist(), actions))
        if kind:
            guesses = ((self.value(parent) + self._gains.get(action, -1e12), action) for action in actions)
            ranked = sorted(guesses, key=lambda own: own[0])
        taps = set()
        for estimate, action in ranked:
            if action.place not in taps and self.menu.allows_adding(parent, action):
                if action.value is not None:
                    taps.add(action.place)
                if not self._is_settled(child := parent | {action}, cutoff):
                    yield estimate, child, parent

    def _tune(self, plan: Plan) -> None:
        """Moves its taps, and elements of its splits, for as long as that gains."""
        while plan not in self._tuned and not self.is_over(len(plan)):
            self._tuned.add(plan)
            start = plan
            for other in self._variants(start):
                if self.menu.allows(other):
                    self.attempt(other, self.value(plan), plan)
                    plan = min(plan, other, key=self.value)

    def _variants(self, plan: Plan) -> Iterator[Plan]:
        yield from self.task.retuned(plan)
        for action in sorted(plan):
            site = self.menu.site(action)
            rest = plan - {action}
            if not site.divides:
                yield from (rest | {other} for other in (site.neighbours(action) if site.count > 1 else ()))
            elif self.menu.allows(rest) and (neighbours := site.neighbours(action)):
                self.attempt(rest, near=plan)
                if self.value(rest) < math.inf:
                    _, estimates = self.task.estimates(rest, neighbours)
                    yield from (rest | {neighbours[n]} for n in np.argsort(estimates)[:_SOLVED])

    def try_all(self) -> bool:
        """Whether there was time for every plan that could be better."""
        self._beyond.clear()  # some were given up on a guess
        for plan in self.menu.every_plan():
            if self.is_over(len(plan)):
                return not self.deadline.passed
            if self.value(plan) < math.inf:  # it may rest on a guess
                self.values[len(plan)][plan] = self.task.trial(plan, math.inf, None).value
                self.best = min(self.best, plan, key=self.merit)
            self.attempt(plan, self.merit(self.best) - self.least_gain * len(plan))
        return not self.deadline.passed
