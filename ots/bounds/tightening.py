"""Optimisation-based bound tightening: each end of a range moves to a proved bound over the points under a cut-off."""

import math
from collections.abc import Iterable

import numpy as np

from ots.bounds.branch_forms import OWN
from ots.bounds.layout import CONSTANT
from ots.bounds.node import Node
from ots.bounds.relaxation import NodeProgram, Relaxation
from ots.clock import Deadline

_WORTHWHILE = 0.06  # this and the next two are shares of a range's width: an end that can move no further is left
_ACCURACY = 0.03
_OPEN_PENALTY = 3.0  # on 1 - z, which makes a bound over all points a good one over those with the branch closed
_NARROWEST = 1e-7


def tightened(
    relaxation: Relaxation, node: Node, x: np.ndarray, branches: Iterable[int], cutoff: float, deadline: Deadline
) -> Node | None:
    """The ranges of these branches and of their buses, starting from the relaxed point. None if no point is left."""
    points, done = [x], set[int]()
    for k in branches:
        if deadline.passed or k in node.opened:
            continue
        ends = _Ends(NodeProgram(relaxation, node, cutoff), points, deadline)
        if not ((angle := ends.of_angle(k)) and (drop := ends.of_drop(k))):
            if k not in node.free or not (opened := relaxation.switching.opening(node, k)):
                return None
            node = opened
            continue
        node = node.within("angle", k, *angle)
        if drop[1] - drop[0] < 0.8 * np.ptp(ends.program.envelopes.drop[:, k]):  # else not worth its three rows
            node = node.within("drop", k, *drop)
        for bus in sorted(set(relaxation.grid.graph.ends[k]) - done):
            if not (squares := ends.of_form([relaxation.layout.w[bus]], np.ones(1), *node.ranges.voltage[bus] ** 2)):
                return None
            node = node.within("voltage", bus, *np.sqrt(np.maximum(squares, 0)))
            done.add(bus)
    return node


class _Ends:
    """Each method gives a new range, or None if it is empty."""

    def __init__(self, program: NodeProgram, points: list[np.ndarray], deadline: Deadline) -> None:
        self.program, self.forms, self.deadline = program, program.relaxation.forms, deadline
        self.points = points  # that are nearly feasible, and so show which ends cannot move

    def of_angle(self, k: int) -> tuple[float, float] | None:
        """From the range of u sin(angle - pivot), which is linear. It is sharpest near the pivot."""
        (low, high), (least, most) = self.program.node.ranges.angle[k], self.program.envelopes.product[:, k]
        if high - low > 3 or least <= 0:
            return low, high
        c, s, own = self.forms.c[:OWN, k], self.forms.s[:OWN, k], self.points[0][self.program.layout.own[:, k]]
        pivot = float(np.clip(math.atan2(s @ own, c @ own), max(low, high - 1.5), min(high, low + 1.5)))
        form = math.cos(pivot) * s - math.sin(pivot) * c
        if not (ends := self._of_branch(k, form, most * math.sin(low - pivot), most * math.sin(high - pivot))):
            return None
        sines = min(ends[0] / least, ends[0] / most), max(ends[1] / least, ends[1] / most)
        new_low, new_high = pivot + np.arcsin(np.clip(sines, -1, 1))
        return max(low, new_low), min(high, new_high)

    def of_drop(self, k: int) -> tuple[float, float] | None:
        return self._of_branch(k, self.forms.drop[:OWN, k], *self.program.envelopes.drop[:, k])

    def _of_branch(self, k: int, form: np.ndarray, low: float, high: float) -> tuple[float, float] | None:
        return self.of_form(self.program.symbols[:OWN, k], form, low, high, self.program.symbols[0, k])

    def of_form(
        self, columns: Iterable[int], values: np.ndarray, low: float, high: float, switch: int = CONSTANT
    ) -> tuple[float, float] | None:
        """Of a linear form, at the points where the column `switch` is 1."""
        if (width := high - low) < 10 * _NARROWEST:
            return low, high
        shares = []
        for sign, end in ((1, low), (-1, high)):
            cost = np.bincount(list(columns), sign * values / width, self.program.layout.size)
            cost[switch] -= sign * end / width + _OPEN_PENALTY
            cost[CONSTANT] += _OPEN_PENALTY
            shares.append(self._least(cost))
        if sum(shares) > 1 + _NARROWEST / width:
            return None
        return max(low, low + shares[0] * width - _NARROWEST), min(high, high - shares[1] * width + _NARROWEST)

    def _least(self, cost: np.ndarray) -> float:
        if self.deadline.passed or min(point @ cost for point in self.points) < _WORTHWHILE:
            return 0.0
        bound, x = self.program.minimise(cost, self.points[0], self.deadline, _ACCURACY, 1.01, _WORTHWHILE)
        self.points.append(x)
        return max(0.0, bound)
