"""A proved lower bound on the cost of every plan, by branch and bound.

Probing and tightening do far more against a cut-off that is near the bound than against the best plan's cost. So it
goes in stages: each proves that no point is cheaper than its target, and the next starts again with a higher one.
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
from ots.progress import dearest_within
from ots.search.search import Search
from ots.workers import Shared

_FIRST_STEP = 0.3  # share of the gap that a stage is to close
_LEAST_STEP, _MOST_STEP = 0.15, 0.9  # later ones are within these
_EASY = 1.0  # after a stage that needs less than this share of all the work before it, the step grows
_HARD = 3.0  # and one that needs more than this has its target lowered
_LEAST_WORK = 300  # solves; less counts as that much
_LOWERED = 0.5  # share of what a stage still lacks
_WORTHWHILE = 0.03  # share of the gap that four times the work must close
# With outages the gap can seldom be closed in full, and on a small grid the bound would creep up for ever.
_WORTHWHILE_WITH_OUTAGES = 0.15
_MOST_SOLVES_WITH_OUTAGES = 2500
_ROOT_GAP = 1e-6
_LOADED = 0.7  # share of its rating from which a branch at the root keeps the exact constraint
_WITHIN_GAP = 0.95  # share of the gap that is aimed for, so that rounding cannot leave it unproved


class BoundTree:
    """Best first. It hands the search the better plans that it meets."""

    def __init__(self, branchers: Shared[Brancher], search: Search, gap: float) -> None:
        self.branchers = branchers
        self.search = search
        self.gap = gap
        self.root: Visit | None = None
        self.proved = -math.inf  # by the stages that are over
        self.rises = np.full(search.choices.size, np.nan)  # by switch: how far opening it has lifted bounds
        self.solves = 0

        # The present stage
        self.target = -math.inf
        self.step = _FIRST_STEP
        self.open: list[tuple[float, int, Visit]] = []
        self.in_hand: list[float] = []  # the bounds of nodes that are being examined, oldest first
        self.order = count(0, -1)  # among equals the newest is first, which finishes subtrees
        self.solves_before_stage = 0
        self.lower_after_solves = 0.0
        self.lower_after_time = Deadline(math.inf)

        # The last review of progress
        self.reviewed_solves = 0
        self.reviewed_bound = -math.inf
        self.stalled = False

    @property
    def bound(self) -> float:
        """Infinite if it is proved that there is no feasible plan."""
        return max(self.proved, min(self.target, self._least_open_bound, *self.in_hand))

    @property
    def cutoff(self) -> float:
        cost = self.search.best.cost
        return cost - _WITHIN_GAP * self.gap * abs(cost) if cost < math.inf else math.inf

    @property
    def finished(self) -> bool:
        return self.stalled or self.root is None or self.bound >= self.cutoff

    @property
    def _least_open_bound(self) -> float:
        return self.open[0][0] if self.open else math.inf

    def solve_root(self, deadline: Deadline) -> None:
        relaxation = self.branchers.local.relaxation
        node = relaxation.root
        cost = self.search.best.cost
        gap = _ROOT_GAP * (abs(cost) if cost < math.inf else relaxation.layout.price)
        self.proved, x = relaxation.solve(node, deadline, gap)
        if not relaxation.problem.freedom.divisible:  # nothing branches on splits
            loading = errors_of(relaxation, node, x, np.ones(len(node.is_rated))).loading
            self.root = Visit(replace(node, is_rated=loading > _LOADED), self.proved, x)
        self._report()

    def run(self, deadline: Deadline, pause: Deadline | None = None) -> None:
        pause = min(pause or deadline, deadline)
        while not (self.finished or pause.passed):
            if self._least_open_bound >= self.target:
                self._begin_stage(deadline)
            for examined in self.branchers.map(examine, self._calls(deadline, pause)):
                self._absorb(examined, deadline)

    def _begin_stage(self, deadline: Deadline) -> None:
        assert self.root
        was_easy = self.solves - self.solves_before_stage < _EASY * max(self.solves_before_stage, _LEAST_WORK)
        if self.solves and was_easy:
            self.step = min(1 - (1 - self.step) ** 1.5, _MOST_STEP)
        self.proved = self.bound
        cutoff = self.cutoff
        left = (1 - self.step) * (cutoff - self.proved)
        is_last = not math.isfinite(left) or left <= 0.5 * self.gap * abs(cutoff)
        self.target = cutoff if is_last else cutoff - left
        self.open = [(self.root.bound, 0, self.root)]
        self.solves_before_stage = self.solves
        self.lower_after_solves = self.solves + _HARD * max(self.solves, _LEAST_WORK)
        self.lower_after_time = deadline.share(0.5)

    def _calls(self, deadline: Deadline, pause: Deadline) -> Iterator[tuple[Visit, float, np.ndarray, Deadline]]:
        while self._least_open_bound < self.target and not (self.finished or pause.passed):
            bound, _, visit = heappop(self.open)
            self.in_hand.append(bound)
            yield visit, self.target, self.rises.copy(), deadline

    def _absorb(self, examined: Examined, deadline: Deadline) -> None:
        del self.in_hand[0]
        for child in examined.children:
            heappush(self.open, (child.bound, next(self.order), child))
        for k, rise in examined.rises.items():
            self.rises[k] = rise if math.isnan(self.rises[k]) else (self.rises[k] + rise) / 2
        self.solves += examined.solves
        self.search.offer(examined.solution)
        self.target = min(self.target, self.cutoff)  # what was cut off against a higher target is above this one too
        self._lower_target_if_hard(deadline)
        self._review_progress()
        self._report()

    def _lower_target_if_hard(self, deadline: Deadline) -> None:
        is_hard = self.solves > self.lower_after_solves or self.lower_after_time.passed
        if is_hard and self.bound < self.target < math.inf:
            self.target -= (1 - _LOWERED) * (self.target - self.bound)
            self.step = max(_LOWERED * self.step, _LEAST_STEP)
            self.lower_after_solves = 2 * self.solves - self.solves_before_stage
            self.lower_after_time = deadline.share(0.5)

    def _review_progress(self) -> None:
        """Each time that the work has grown fourfold."""
        cost = self.search.best.cost
        copies = self.branchers.local.relaxation.copies
        if self.solves >= 4 * max(self.reviewed_solves, _LEAST_WORK / copies.count) and cost < math.inf:
            worthwhile = _WORTHWHILE_WITH_OUTAGES if copies.lost else _WORTHWHILE
            self.stalled = self.bound - self.reviewed_bound < worthwhile * (cost - self.bound)
            self.reviewed_solves = self.solves
            self.reviewed_bound = self.bound
        if copies.lost and self.solves > _MOST_SOLVES_WITH_OUTAGES:
            self.stalled = True

    def _report(self) -> None:
        bound = self.bound
        if math.isfinite(bound):
            self.search.progress.record(bound=min(bound, self.search.best.cost))
            self.search.target = dearest_within(_WITHIN_GAP * self.gap, bound)
