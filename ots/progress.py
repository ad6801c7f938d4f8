"""The best cost and bound so far, and when each was reached."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Any


class Progress:
    def __init__(self, listener: Callable[["Progress"], None] | None = None) -> None:
        self.started = monotonic()
        self.cost, self.bound, self.stage = math.inf, -math.inf, "starting"
        self.history: list[tuple[float, float, float]] = []  # (seconds, cost, bound)
        self.plan: frozenset[Any] | None = None  # that of the cost, where it is known
        self._listener = listener

    @property
    def seconds(self) -> float:
        return monotonic() - self.started

    def enter(self, stage: str) -> None:
        self.stage = stage
        self._notify()

    def record(self, cost: float = math.inf, bound: float = -math.inf, plan: frozenset[Any] | None = None) -> None:
        if cost >= self.cost and bound <= self.bound:
            return
        self.plan = plan if cost < self.cost else self.plan
        # A bound rises in thousands of small steps; a chart needs only a few of them.
        recent = len(self.history) > 1 and self.seconds < 1.1 * self.history[-2][0]
        if recent and self.history[-2][1] == self.cost <= cost:
            self.history.pop()
        self.cost, self.bound = min(cost, self.cost), max(bound, self.bound)
        self.history.append((self.seconds, self.cost, self.bound))
        self._notify()

    def _notify(self) -> None:
        if self._listener:
            self._listener(self)


def relative_gap(cost: float, bound: float) -> float:
    if not (math.isfinite(cost) and math.isfinite(bound)):
        return math.inf
    difference = cost - bound
    return 0.0 if difference <= 0 or max(abs(cost), abs(bound)) < 1e-6 else difference / max(abs(cost), 1e-6)
