"""The best cost and bound so far, and when each was reached."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

_LEAST_TIME_RATIO = 1.1  # between two points of the history at which only the bound has changed
_ZERO_COST = 1e-6


class Progress:
    def __init__(self, listener: Callable[["Progress"], None] | None = None) -> None:
        self.started = monotonic()
        self._paused = self.started
        self.cost = math.inf
        self.bound = -math.inf
        self.stage = "starting"
        self.history: list[tuple[float, float, float]] = []  # (seconds, cost, bound)
        self.plan: frozenset[Any] | None = None  # that of the cost, where it is known
        self._listener = listener

    @property
    def seconds(self) -> float:
        return monotonic() - self.started

    @contextmanager
    def running(self) -> Iterator[None]:
        """For a run that takes turns with others: the time since its last turn does not count."""
        self.started += monotonic() - self._paused
        try:
            yield
        finally:
            self._paused = monotonic()

    def enter(self, stage: str) -> None:
        self.stage = stage
        self._notify()

    def record(self, cost: float = math.inf, bound: float = -math.inf, plan: frozenset[Any] | None = None) -> None:
        if cost >= self.cost and bound <= self.bound:
            return
        if cost < self.cost:
            self.plan = plan
        elif self._last_point_is_needless():
            self.history.pop()
        self.cost = min(cost, self.cost)
        self.bound = max(bound, self.bound)
        self.history.append((self.seconds, self.cost, self.bound))
        self._notify()

    def _last_point_is_needless(self) -> bool:
        """A bound rises in thousands of small steps, and a chart needs only a few of them."""
        if len(self.history) < 2:
            return False
        seconds, cost, _ = self.history[-2]
        return self.seconds < _LEAST_TIME_RATIO * seconds and cost == self.cost

    def _notify(self) -> None:
        if self._listener:
            self._listener(self)


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / |cost|, and never below zero."""
    if not (math.isfinite(cost) and math.isfinite(bound)):
        return math.inf
    if cost <= bound or max(abs(cost), abs(bound)) < _ZERO_COST:
        return 0.0
    return (cost - bound) / max(abs(cost), _ZERO_COST)


def dearest_within(gap: float, bound: float) -> float:
    """The highest cost that is within this relative gap of the bound, with a little for rounding."""
    return bound / (1 - gap if bound > 0 else 1 + gap) + 1e-12 * abs(bound)
