"""A proved lower bound on the cost of every plan, by branch and bound on the hull relaxation."""

import math
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from ots.bounds.relaxation import Node, Relaxation, Relaxed
from ots.clock import Deadline
from ots.grid.plan import Plan
from ots.search.search import Search
from ots.workers import Shared

_FIRST_REVIEW = 4000  # nodes times branches; progress is reviewed each time the work has doubled
_WORTHWHILE = 0.03  # share of the gap that a doubling must close


class Branching(NamedTuple):
    bound: float
    children: list[Node]
    discarded: float  # a bound on what was cut away from the node as dearer than the cut-off
    plan: Plan | None  # worth trying in AC


def examine(relaxation: Relaxation, node: Node | None, bound: float, cutoff: float, deadline: Deadline) -> Branching:
    node = node or relaxation.root
    relaxed = relaxation.solve(node, deadline)
    bound = max(bound, relaxed.bound)
    if bound >= cutoff:
        return Branching(bound, [], bound, None)
    is_new_plan = not node.free and np.array_equal(node.angle, relaxation.root.angle)
    is_new_plan &= np.array_equal(node.voltage, relaxation.root.voltage)

    # By duality, a switch whose reduced cost exceeds the room under the cut-off stays where the relaxation wants it.
    rise = relaxed.reduced_cost["z"]
    decided = {k for k in node.free if relaxed.bound + abs(rise[k]) >= cutoff}
    discarded = min((relaxed.bound + abs(rise[k]) for k in decided), default=math.inf)
    narrowed = _with_switches(relaxation, node, {k for k in decided if rise[k] > 0}, decided)
    if narrowed is None:
        children: list[Node | None] = []
    elif narrowed.free:
        z, size = relaxed.values["z"], np.hypot(relaxed.values["p"], relaxed.values["q"])
        k = max(sorted(narrowed.free), key=lambda k: (size[k] + 0.01) * (1 + 20 * min(z[k], 1 - z[k])))
        children = [_with_switches(relaxation, narrowed, opened, {k}) for opened in (set(), {k})]
    else:
        children = [narrowed] if node.free else list(_halves(relaxation, node, relaxed))
        discarded = discarded if children else min(discarded, bound)
    return Branching(bound, [child for child in children if child], discarded, node.opened if is_new_plan else None)


def _with_switches(relaxation: Relaxation, node: Node, opened: set[int], decided: set[int]) -> Node | None:
    """With the `decided` switches closed but for `opened`, and all that then must stay closed. None if not allowed."""
    plan = node.opened | opened
    if not relaxation.choices.allows(plan):
        return None
    free = (
        node.free - decided - relaxation.choices.graph.bridges(plan)
        if len(plan) < relaxation.problem.budget
        else frozenset()
    )
    return replace(node, opened=plan, free=free)


def _halves(relaxation: Relaxation, node: Node, relaxed: Relaxed) -> Iterator[Node]:
    """Split the angle or a voltage of the branch that is furthest inside its cone: whichever leaves most room."""
    lines, values = relaxation.problem.grid.branches, relaxed.values
    product = np.sqrt(np.abs(values["w"][lines.from_bus] * values["w"][lines.to_bus]))
    error = (product - np.hypot(values["c"], values["s"])) * relaxation.problem.grid.closed(node.opened)
    if error.max(initial=0.0) < 1e-9:
        return
    k = int(np.nanargmax(error / np.sqrt(np.hypot(lines.r, lines.x))))
    room = {("angle", k): (np.ptp(node.angle[k]), math.atan2(values["s"][k], values["c"][k]))}
    room |= {
        ("voltage", i): (np.ptp(node.voltage[i]), math.sqrt(abs(values["w"][i])))
        for i in relaxation.choices.graph.ends[k]
    }
    (name, index), (width, value) = max(room.items(), key=lambda item: item[1][0])
    low, high = getattr(node, name)[index]
    for side in (0, 1):
        ranges = getattr(node, name).copy()
        ranges[index, side] = np.clip(value, low + 0.25 * width, high - 0.25 * width)
        yield replace(node, **{name: ranges})


class BoundTree:
    """Best first. It hands the search every plan that it fixes, and uses the search's best cost as its cut-off."""

    def __init__(self, relaxations: Shared[Relaxation], search: Search, gap: float) -> None:
        self.relaxations, self.search, self.gap = relaxations, search, gap
        self.order = count()
        self.open: list[tuple[float, int, Node]] = []
        self.in_hand = [-math.inf]  # the bounds of nodes that are being solved, oldest first; at first, the root's
        self.discarded = math.inf
        self.nodes, self.review_at, self.reviewed, self.stalled = 1, 0, -math.inf, False
        self._root: Future[Branching] | None = None

    @property
    def bound(self) -> float:
        """Infinite if it is proved that there is no feasible plan."""
        return min(self.discarded, *self.in_hand, self.open[0][0] if self.open else math.inf)

    @property
    def cutoff(self) -> float:
        cost = self.search.best.cost
        return cost - 0.95 * self.gap * abs(cost) if cost < math.inf else math.inf

    @property
    def finished(self) -> bool:
        return self.stalled or not self.open or self.open[0][0] >= self.cutoff

    def start(self, deadline: Deadline) -> None:
        self._root = self.relaxations.submit(examine, None, -math.inf, math.inf, deadline, is_long=True)

    def finish_root(self, deadline: Deadline) -> None:
        if self._root and self.relaxations.team.finish(self._root, deadline):
            self._absorb(self._root.result(), deadline)
            self._root = None

    def run(self, deadline: Deadline) -> None:
        while not (self.finished or deadline.passed):
            for branching in self.relaxations.map(examine, self._calls(deadline)):
                self._absorb(branching, deadline)

    def _calls(self, deadline: Deadline) -> Iterator[tuple[Node, float, float, Deadline]]:
        while not (self.finished or deadline.passed):
            bound, _, node = heappop(self.open)
            self.in_hand.append(bound)
            self.nodes += 1
            yield node, bound, self.cutoff, deadline

    def _absorb(self, branching: Branching, deadline: Deadline) -> None:
        search = self.search
        del self.in_hand[0]
        self.discarded = min(self.discarded, branching.discarded)
        for child in branching.children:
            heappush(self.open, (branching.bound, next(self.order), child))
        if branching.plan is not None and (branching.plan != search.best.plan or search.best.cost == math.inf):
            search.offer(search.evaluator.insist(branching.plan, search.best, deadline))
        if math.isfinite(bound := self.bound):
            search.progress.record(bound=min(bound, search.best.cost))
            search.target = bound + 0.95 * self.gap * abs(bound)
        if self.nodes >= self.review_at and search.best.cost < math.inf:
            self.stalled = bound - self.reviewed < _WORTHWHILE * (search.best.cost - bound)
            self.reviewed, self.review_at = bound, max(2 * self.nodes, _FIRST_REVIEW // (1 + search.choices.size), 8)
