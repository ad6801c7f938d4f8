"""A proved lower bound on the cost of every plan, by branch and bound.

Probing and tightening do far more against a cut-off that is near the bound than against the best plan's cost. So it
goes in stages: each proves that no point is cheaper than its goal, and the next starts again with a higher one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count

import numpy as np

from ots.bounds.branching import Brancher, Examined, Visit, examine
from ots.bounds.errors import errors_of
from ots.clock import Deadline
from ots.search.search import Search
from ots.workers import Shared

_FIRST_STEP = 0.3  # share of the gap that a stage is to close
_STEPS = 0.15, 0.9  # later ones are within these
_EASY = 1.0  # a stage that needs less than this share of all the work before it makes the next more ambitious
_HARD = 3.0  # and one that needs more than this has its goal lowered
_LEAST_WORK = 300  # solves; less counts as that much
_LOWERED = 0.5  # share of what a stage still lacks
_WORTHWHILE = 0.03  # share of the gap that four times the work must close
_ROOT_GAP = 1e-6


class BoundTree:
    """Best first. It hands the search the better plans that it meets."""

    def __init__(self, branchers: Shared[Brancher], search: Search, gap: float) -> None:
        self.branchers, self.search, self.gap = branchers, search, gap
        self.rises = np.full(search.choices.size, np.nan)
        self.root: Visit | None = None
        self.proved, self.goal, self.step = -math.inf, -math.inf, _FIRST_STEP
        self.open: list[tuple[float, int, Visit]] = []
        self.in_hand: list[float] = []  # the bounds of nodes that are being examined, oldest first
        self.order = count(0, -1)  # among equals the newest is first, which finishes subtrees
        self.solves = self.stage_start = 0
        self.lower_at = 0.0, Deadline(math.inf)
        self.reviewed, self.stalled = (0, -math.inf), False

    @property
    def bound(self) -> float:
        """Infinite if it is proved that there is no feasible plan."""
        return max(self.proved, min(self.goal, *self.in_hand, self.open[0][0] if self.open else math.inf))

    @property
    def cutoff(self) -> float:
        cost = self.search.best.cost
        return cost - 0.95 * self.gap * abs(cost) if cost < math.inf else math.inf

    @property
    def finished(self) -> bool:
        return self.stalled or self.root is None or self.bound >= self.cutoff

    def solve_root(self, deadline: Deadline) -> None:
        relaxation, scale = self.branchers.local.relaxation, self.search.best.cost
        gap = _ROOT_GAP * (abs(scale) if scale < math.inf else relaxation.layout.price)
        self.proved, x = relaxation.solve(node := relaxation.root, deadline, gap)
        loading = errors_of(relaxation, node, x, np.ones(len(self.rises))).loading
        if not relaxation.problem.substations:  # nothing branches on splits
            self.root = Visit(replace(node, is_rated=loading > 0.7), self.proved, x)
        self._report()

    def run(self, deadline: Deadline, pause: Deadline | None = None) -> None:
        pause = min(pause or deadline, deadline)
        while not (self.finished or pause.passed):
            if not self.open or self.open[0][0] >= self.goal:
                self._begin_stage(deadline)
            for examined in self.branchers.map(examine, self._calls(deadline, pause)):
                self._absorb(examined, deadline)

    def _begin_stage(self, deadline: Deadline) -> None:
        assert self.root
        if self.solves and self.solves - self.stage_start < _EASY * max(self.stage_start, _LEAST_WORK):
            self.step = min(1 - (1 - self.step) ** 1.5, _STEPS[1])
        self.proved, cutoff = self.bound, self.cutoff
        left = (1 - self.step) * (cutoff - self.proved)
        self.goal = cutoff - left if math.isfinite(left) and left > 0.5 * self.gap * abs(cutoff) else cutoff
        self.open, self.stage_start = [(self.root.bound, 0, self.root)], self.solves
        self.lower_at = self.solves + _HARD * max(self.solves, _LEAST_WORK), deadline.share(0.5)

    def _calls(self, deadline: Deadline, pause: Deadline) -> Iterator[tuple[Visit, float, np.ndarray, Deadline]]:
        while self.open and self.open[0][0] < self.goal and not (self.finished or pause.passed):
            bound, _, visit = heappop(self.open)
            self.in_hand.append(bound)
            yield visit, self.goal, self.rises.copy(), deadline

    def _absorb(self, examined: Examined, deadline: Deadline) -> None:
        del self.in_hand[0]
        for child in examined.children:
            heappush(self.open, (child.bound, next(self.order), child))
        for k, rise in examined.rises.items():
            self.rises[k] = rise if math.isnan(self.rises[k]) else (self.rises[k] + rise) / 2
        self.solves += examined.solves
        self.search.offer(examined.solution)
        self.goal = min(self.goal, self.cutoff)  # what was cut off against a higher goal is above this one too
        if (self.solves > self.lower_at[0] or self.lower_at[1].passed) and self.bound < self.goal < math.inf:
            self.goal -= (1 - _LOWERED) * (self.goal - self.bound)
            self.step = max(_LOWERED * self.step, _STEPS[0])
            self.lower_at = 2 * self.solves - self.stage_start, deadline.share(0.5)
        if self.solves >= 4 * max(self.reviewed[0], _LEAST_WORK) and self.search.best.cost < math.inf:
            self.stalled = self.bound - self.reviewed[1] < _WORTHWHILE * (self.search.best.cost - self.bound)
            self.reviewed = self.solves, self.bound
        self._report()

    def _report(self) -> None:
        if math.isfinite(bound := self.bound):
            self.search.progress.record(bound=min(bound, self.search.best.cost))
            self.search.target = bound + 0.95 * self.gap * abs(bound)
