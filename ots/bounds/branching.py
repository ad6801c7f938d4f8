"""What is done with one node: probe its switches, tighten its ranges, or divide it."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ots.bounds.branch_forms import value_of
from ots.bounds.errors import Errors, branch_angles, errors_of
from ots.bounds.node import Node, Quantity
from ots.bounds.relaxation import Relaxation, Relaxed
from ots.bounds.tightening import tightened
from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import ALL_CLOSED, Plan
from ots.models.problem import Problem

_ACCURACY = 0.05  # of a solve, as a share of what a node's bound still lacks
_PROBES = 2  # of the most urgent switches, at every node
_PROMISING = 0.25  # the root also probes each switch whose opening is expected to make up this share
_PROBED_BRANCHES = 60_000  # but in one visit no more than this over the number of branches
_TIGHTENED = 6  # branches in one visit
_MOSTLY_CLOSED = 3.0  # ranges are tightened once a closed branch is this many times as wrong as any free one
_WORTHWHILE = 0.2  # share of what the bound lacks that tightening must gain to be done again at once
_WAIT = 4  # else it waits for so many branchings, and then for twice as many
_LOADED = 0.9  # share of its rating from which a branch gets the exact constraint


class Visit(NamedTuple):
    node: Node
    bound: float
    near: np.ndarray  # a relaxed point to start from
    is_root: bool = True  # no branching has led to it
    wait: int = 0  # branchings before ranges are tightened again
    next_wait: int = _WAIT


class Examined(NamedTuple):
    """Every point of the node that costs less than the cut-off lies in one of the children."""

    children: list[Visit]
    rises: dict[int, float]  # by switch that was probed: how far opening it lifted the bound
    solution: Solution  # of the node's own openings, in AC
    solves: int


class Brancher:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.relaxation = problem, Relaxation(problem)
        self.in_ac = lru_cache(1 + 200_000 // (1 + len(problem.grid.branches)))(self._in_ac)

    @cached_property
    def _start(self) -> tuple[KernelEvaluator, Solution]:
        evaluator = KernelEvaluator(self.problem)
        return evaluator, evaluator.evaluate(ALL_CLOSED, Solution(ALL_CLOSED), Deadline(math.inf, False))

    def _in_ac(self, plan: Plan) -> tuple[Solution, np.ndarray]:
        """With the price of a phase shift on each branch, over the dearest: what it pays to ignore its loops."""
        evaluator, base = self._start
        found = evaluator.evaluate(plan, base, Deadline(math.inf, False))
        if (known := found.state or base.state) is None:
            return found, np.ones(evaluator.choices.size)
        prices = np.abs(evaluator.opf.shift_prices(known.state)) * self.problem.grid.closed(plan)
        return found, prices / (prices.max(initial=0.0) + 1e-12)


def examine(brancher: Brancher, visit: Visit, cutoff: float, rises: np.ndarray, deadline: Deadline) -> Examined:
    """`rises` is what probes have found elsewhere in the tree, by branch; NaN where there was none."""
    before, examination = brancher.relaxation.solves, _Examination(brancher, visit, cutoff, rises, deadline)
    children = [child for child in examination.children() if child.bound < cutoff]
    solution = brancher.in_ac(visit.node.opened)[0] if children else Solution(visit.node.opened)
    return Examined(children, examination.found_rises, solution, brancher.relaxation.solves - before)


class _Examination:
    def __init__(self, brancher: Brancher, visit: Visit, cutoff: float, rises: np.ndarray, deadline: Deadline) -> None:
        self.brancher, self.relaxation, self.switching = brancher, brancher.relaxation, brancher.relaxation.switching
        self.visit, self.cutoff, self.rises, self.deadline = visit, cutoff, rises, deadline
        self.found_rises: dict[int, float] = {}

    @property
    def lack(self) -> float:
        bound = self.visit.bound
        return min(self.cutoff - bound, abs(bound) + self.relaxation.layout.price)

    def _solved(self, node: Node | None) -> Relaxed:
        """Of a part of the visit's node."""
        visit = self.visit
        if node is None:
            return Relaxed(math.inf, visit.near)
        gap = max(_ACCURACY * self.lack, 1e-7 * abs(visit.bound))
        bound, x = self.relaxation.solve(node, self.deadline, gap, self.cutoff, visit.near)
        return Relaxed(max(bound, visit.bound), x)

    def _move_to(self, node: Node | None) -> bool:
        """False if that leaves nothing under the cut-off."""
        bound, x = self._solved(node)
        self.visit = self.visit._replace(node=node or self.visit.node, bound=bound, near=x)
        return bound < self.cutoff

    def children(self) -> list[Visit]:
        if not self._move_to(self.visit.node):
            return []
        errors, node = self._errors(), self.visit.node
        node = replace(node, is_rated=node.is_rated | (errors.loading > _LOADED))
        self.visit = self.visit._replace(node=node)
        narrowed, if_opened = self._probe(self._by_urgency(errors))
        if narrowed is not node:
            return [self.visit._replace(node=narrowed)] if narrowed else []
        if self.deadline.passed:
            return [self.visit]

        wrong, is_closed = errors.made_up_loss + errors.loop_flow, self.relaxation.grid.closed(node.opened | node.free)
        is_due = self.visit.wait <= 0 and (wrong * is_closed).max() > _MOSTLY_CLOSED * (wrong * ~is_closed).max()
        if (is_due or not node.free) and self._tighten(wrong):
            return [self.visit]
        return self._on_switch(*next(iter(if_opened.items()))) if node.free else self._on_range(int(np.argmax(wrong)))

    def _by_urgency(self, errors: Errors) -> list[int]:
        """The free switches. First come those where the relaxation cheats most, and where that pays."""
        cheating = errors.loop_flow + 0.1 * errors.made_up_loss + 1e-3 * errors.flow
        urgency = cheating * (self.brancher.in_ac(self.visit.node.opened)[1] + 0.01) ** 3
        return sorted(self.visit.node.free, key=lambda k: (-urgency[k], k))

    def _probe(self, ranked: list[int]) -> tuple[Node | None, dict[int, Relaxed]]:
        """Closes each switch whose opening is too dear. Also gives the solves with each one open."""
        node, if_opened = self.visit.node, dict[int, Relaxed]()
        promising = [k for k in ranked[_PROBES:] if self.visit.is_root and not self.rises[k] < _PROMISING * self.lack]
        for k in ranked[:_PROBES] + promising[: _PROBED_BRANCHES // len(self.rises)]:
            if k in node.free and not self.deadline.passed:
                if_opened[k] = self._solved(self.switching.opening(node, k))
                self.found_rises[k] = min(if_opened[k].bound - self.visit.bound, 10 * self.lack)
                if if_opened[k].bound >= self.cutoff:
                    if not (closed := self.switching.closing(node, k)):
                        return None, {}
                    node = closed
        return node, if_opened

    def _errors(self) -> Errors:
        """Cycles count most where few switches are left, and where those are likely to be proved closed."""
        free, impedance = sorted(self.visit.node.free), self.relaxation.forms.impedance
        ease, weights = np.nan_to_num(self.rises[free] / self.lack, nan=1.0).clip(0, 1), np.ones(len(impedance))
        weights[free] = 0.1 * (ease + 0.3) * (impedance[free] / np.median(impedance)) ** 0.5
        return errors_of(self.relaxation, self.visit.node, self.visit.near, weights)

    def _tighten(self, wrong: np.ndarray) -> bool:
        """True if it gained enough that the node should be looked at afresh."""
        before, lack, worst = self.visit, self.lack, np.argsort(-wrong)[:_TIGHTENED].tolist()
        self._move_to(tightened(self.relaxation, before.node, before.near, worst, self.cutoff, self.deadline))
        if self.visit.bound - before.bound > _WORTHWHILE * lack or self.visit.node.free != before.node.free:
            return True
        self.visit = self.visit._replace(wait=before.next_wait, next_wait=2 * before.next_wait)
        return False

    def _on_switch(self, k: int, if_opened: Relaxed) -> list[Visit]:
        visit = self.visit._replace(is_root=False, wait=self.visit.wait - 1)
        opened, closed = self.switching.opening(visit.node, k), self.switching.closing(visit.node, k)
        children = [visit._replace(node=closed)] if closed else []
        return children + ([visit._replace(node=opened, bound=if_opened.bound, near=if_opened.x)] if opened else [])

    def _on_range(self, k: int) -> list[Visit]:
        """Halves the widest of a branch's ranges, near the relaxed point."""
        relaxation, (node, _, x) = self.relaxation, self.visit[:3]
        drop = value_of(relaxation.forms.drop, x[relaxation.layout.own])[k]
        options: list[tuple[float, Quantity, int, np.ndarray, float]] = [
            (1.0, "angle", k, node.ranges.angle[k], branch_angles(relaxation, x)[k]),
            (0.5, "drop", k, relaxation.envelopes(node.ranges).drop[:, k], drop),
        ]
        for bus in relaxation.grid.graph.ends[k]:
            options.append((0.3, "voltage", bus, node.ranges.voltage[bus], math.sqrt(x[relaxation.layout.w[bus]])))
        _, quantity, index, (low, high), value = max(options, key=lambda option: option[0] * np.ptp(option[3]))
        cut = float(np.clip(value, 0.7 * low + 0.3 * high, 0.3 * low + 0.7 * high))
        return [self.visit._replace(node=node.within(quantity, index, *ends)) for ends in ((low, cut), (cut, high))]
