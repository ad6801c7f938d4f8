"""What is done with one node: probe its switches, tighten its ranges, or divide it.

A node's own gap is what its bound lacks of the cut-off. To probe a switch is to solve the node with that switch open.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ots.bounds.branch_forms import value_of
from ots.bounds.errors import Errors, branch_angles, errors_of
from ots.bounds.node import Node, Quantity
from ots.bounds.outage_copies import NO_COPIES, Copied
from ots.bounds.relaxation import Relaxation, Relaxed
from ots.bounds.tightening import tightened
from ots.clock import NEVER, Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import NO_ACTIONS, Plan
from ots.models.problem import Problem

_ACCURACY = 0.05  # of a solve, as a share of the node's gap
_PROBES = 2  # of the most urgent switches, at every node
_PROMISING = 0.25  # the root also probes each switch whose opening is expected to close this share of its gap
_PROBED_BRANCHES = 60_000  # but in one visit no more than this over the number of branches
_TIGHTENED = 6  # branches in one visit
_MOSTLY_CLOSED = 3.0  # ranges are tightened once a closed branch is this many times as wrong as any free one
_WORTHWHILE = 0.2  # share of the node's gap that tightening must close to be done again at once
_WAIT = 4  # else it waits for so many branchings, and then for twice as many
_LOADED = 0.9  # share of its rating from which a branch gets the exact constraint
_REMEMBERED_BRANCHES = 200_000  # AC solutions are kept for this many plans over the number of branches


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
    solution: Solution  # of the node's own plan, in AC
    solves: int


class _Divisible(NamedTuple):
    """A range that spatial branching could divide."""

    weight: float  # of its width
    quantity: Quantity
    place: int  # the branch or bus
    ends: np.ndarray
    relaxed_value: float


class Brancher:
    """What a worker keeps from one node to the next."""

    def __init__(self, problem: Problem, copied: Copied = NO_COPIES) -> None:
        self.problem = problem
        self.relaxation = Relaxation(problem, copied)
        self.in_ac = lru_cache(1 + _REMEMBERED_BRANCHES // (1 + len(problem.grid.branches)))(self._in_ac)

    @cached_property
    def _start(self) -> tuple[KernelEvaluator, Solution]:
        evaluator = KernelEvaluator(self.problem)
        return evaluator, evaluator.evaluate(NO_ACTIONS, Solution(NO_ACTIONS), NEVER)

    def _in_ac(self, plan: Plan) -> tuple[Solution, np.ndarray]:
        """With the price of a phase shift on each branch, over the dearest: what it pays to ignore its loops."""
        if self.relaxation.copies.lost:  # a plain OPF says little of a secure one
            return Solution(plan), np.ones(len(self.problem.grid.branches))
        evaluator, base = self._start
        # A node's openings may rely on closings that are still free, and so are not in its plan.
        is_connected = not evaluator.choices.lacks_a_closing(plan)
        found = evaluator.evaluate(plan, base, NEVER) if is_connected else Solution(plan)
        known = found.state or base.state
        if known is None:
            return found, np.ones(evaluator.choices.size)
        prices = np.abs(evaluator.opf.shift_prices(known.state)) * self.problem.grid.topology(plan).closed
        return found, prices / (prices.max(initial=0.0) + 1e-12)


@dataclass(frozen=True)
class NewBrancher:
    """Makes one in each process."""

    copied: Copied

    def __call__(self, problem: Problem) -> Brancher:
        return Brancher(problem, self.copied)


def examine(brancher: Brancher, visit: Visit, cutoff: float, rises: np.ndarray, deadline: Deadline) -> Examined:
    """`rises` is what probes have found elsewhere in the tree, by branch; NaN where there was none."""
    solves_before = brancher.relaxation.solves
    examination = _Examination(brancher, visit, cutoff, rises, deadline)
    children = [child for child in examination.children() if child.bound < cutoff]
    plan = brancher.relaxation.switching.plan(visit.node)
    solution = brancher.in_ac(plan)[0] if children else Solution(plan)
    return Examined(children, examination.found_rises, solution, brancher.relaxation.solves - solves_before)


class _Examination:
    def __init__(self, brancher: Brancher, visit: Visit, cutoff: float, rises: np.ndarray, deadline: Deadline) -> None:
        self.brancher = brancher
        self.relaxation = brancher.relaxation
        self.switching = brancher.relaxation.switching
        self.visit = visit
        self.cutoff = cutoff
        self.rises = rises
        self.deadline = deadline
        self.found_rises: dict[int, float] = {}

    @property
    def gap(self) -> float:
        """Finite, even where there is no cut-off."""
        bound = self.visit.bound
        return min(self.cutoff - bound, abs(bound) + self.relaxation.layout.price)

    def children(self) -> list[Visit]:
        self._move_to(self.visit.node)
        if self.visit.bound >= self.cutoff:
            return []
        errors = self._errors()
        node = replace(self.visit.node, is_rated=self.visit.node.is_rated | (errors.loading > _LOADED))
        self.visit = self.visit._replace(node=node)

        narrowed, if_opened = self._probe(self._by_urgency(errors))
        if narrowed is None:
            return []
        if narrowed is not node or self.deadline.passed:
            return [self.visit._replace(node=narrowed)]

        error = errors.excess_loss + errors.loop_flow
        if self._is_tightening_due(error) and self._tighten(error):
            return [self.visit]
        if not node.free:
            return self._branch_on_range(int(np.argmax(error)))
        most_urgent = next(iter(if_opened))
        return self._branch_on_switch(most_urgent, if_opened[most_urgent])

    def _solved(self, node: Node | None) -> Relaxed:
        """Of a part of the visit's node."""
        visit = self.visit
        if node is None:
            return Relaxed(math.inf, visit.near)
        accuracy = max(_ACCURACY * self.gap, 1e-7 * abs(visit.bound))
        bound, x = self.relaxation.solve(node, self.deadline, accuracy, self.cutoff, visit.near)
        return Relaxed(max(bound, visit.bound), x)

    def _move_to(self, node: Node | None) -> None:
        bound, x = self._solved(node)
        self.visit = self.visit._replace(node=node or self.visit.node, bound=bound, near=x)

    def _errors(self) -> Errors:
        """Cycles count most where few switches are left, and where those are likely to be proved closed."""
        free = sorted(self.visit.node.free)
        impedance = self.relaxation.forms.impedance
        likely_closed = np.nan_to_num(np.take(self.rises, free, mode="wrap") / self.gap, nan=1.0).clip(0, 1)
        weights = np.ones(len(impedance))
        weights[free] = 0.1 * (likely_closed + 0.3) * (impedance[free] / np.median(impedance)) ** 0.5
        return errors_of(self.relaxation, self.visit.node, self.visit.near, weights)

    def _by_urgency(self, errors: Errors) -> list[int]:
        """The free switches. First come those where the relaxation is furthest from AC, and gains most by that."""
        error = errors.loop_flow + 0.1 * errors.excess_loss + 1e-3 * errors.flow
        _, shift_prices = self.brancher.in_ac(self.switching.plan(self.visit.node))
        in_all_copies = error.reshape(-1, len(shift_prices)).sum(axis=0)
        urgency = in_all_copies * (shift_prices + 0.01) ** 3
        return sorted(self.switching.switches(self.visit.node).free, key=lambda k: (-urgency[k], k))

    def _to_probe(self, ranked: list[int]) -> list[int]:
        if not self.visit.is_root:
            return ranked[:_PROBES]
        enough = _PROMISING * self.gap
        promising = [k for k in ranked[_PROBES:] if math.isnan(self.rises[k]) or self.rises[k] >= enough]
        return ranked[:_PROBES] + promising[: _PROBED_BRANCHES // len(self.rises)]

    def _probe(self, ranked: list[int]) -> tuple[Node | None, dict[int, Relaxed]]:
        """Closes each switch whose opening is too dear. Also gives the solves with each one open."""
        node = self.visit.node
        if_opened: dict[int, Relaxed] = {}
        for k in self._to_probe(ranked):
            if k not in node.free or self.deadline.passed:
                continue
            if_opened[k] = self._solved(self.switching.opening(node, k))
            self.found_rises[k] = min(if_opened[k].bound - self.visit.bound, 10 * self.gap)
            if if_opened[k].bound >= self.cutoff:
                closed = self.switching.closing(node, k)
                if closed is None:
                    return None, {}
                node = closed
        return node, if_opened

    def _is_tightening_due(self, error: np.ndarray) -> bool:
        node = self.visit.node
        if not node.free:
            return True
        is_closed = self.relaxation.grid.closed(node.opened | node.free)
        worst_closed = error[is_closed].max(initial=0.0)
        worst_other = error[~is_closed].max(initial=0.0)
        return self.visit.wait <= 0 and worst_closed > _MOSTLY_CLOSED * worst_other

    def _tighten(self, error: np.ndarray) -> bool:
        """True if it gained enough that the node should be looked at afresh."""
        before = self.visit
        enough = _WORTHWHILE * self.gap
        worst = np.argsort(-error)[:_TIGHTENED].tolist()
        self._move_to(tightened(self.relaxation, before.node, before.near, worst, self.cutoff, self.deadline))
        if self.visit.bound - before.bound > enough or self.visit.node.free != before.node.free:
            return True
        self.visit = self.visit._replace(wait=before.next_wait, next_wait=2 * before.next_wait)
        return False

    def _branch_on_switch(self, k: int, if_opened: Relaxed) -> list[Visit]:
        visit = self.visit._replace(is_root=False, wait=self.visit.wait - 1)
        children = []
        if closed := self.switching.closing(visit.node, k):
            children.append(visit._replace(node=closed))
        if opened := self.switching.opening(visit.node, k):
            children.append(visit._replace(node=opened, bound=if_opened.bound, near=if_opened.x))
        return children

    def _branch_on_range(self, k: int) -> list[Visit]:
        """Spatial branching: divides the widest of a branch's ranges, near the relaxed point."""
        widest = max(self._ranges_of(k), key=lambda option: option.weight * np.ptp(option.ends))
        low, high = widest.ends
        cut = float(np.clip(widest.relaxed_value, 0.7 * low + 0.3 * high, 0.3 * low + 0.7 * high))
        parts = (self.visit.node.within(widest.quantity, widest.place, *ends) for ends in ((low, cut), (cut, high)))
        return [self.visit._replace(node=part) for part in parts]

    def _ranges_of(self, k: int) -> Iterator[_Divisible]:
        relaxation = self.relaxation
        ranges = self.visit.node.ranges
        x = self.visit.near
        yield _Divisible(1.0, "angle", k, ranges.angle[k], branch_angles(relaxation, x)[k])
        drop = value_of(relaxation.forms.drop, x[relaxation.layout.own])[k]
        yield _Divisible(0.5, "drop", k, relaxation.envelopes(ranges).drop[:, k], drop)
        for bus in relaxation.grid.graph.ends[k]:
            yield _Divisible(0.3, "voltage", bus, ranges.voltage[bus], math.sqrt(x[relaxation.layout.w[bus]]))
