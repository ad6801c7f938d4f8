"""Optimisation-based bound tightening: each end of a range moves to a proved bound over the points under a cut-off.

See Gleixner, Berthold, Mueller and Weltge, "Three enhancements for optimization-based bound tightening", Journal of
Global Optimization, 2017, for the method and for skipping the ends that a known point already reaches.
"""

import math
from collections.abc import Iterable

import numpy as np

from ots.bounds.branch_forms import OWN, Symbol
from ots.bounds.layout import CONSTANT
from ots.bounds.node import Node
from ots.bounds.relaxation import NodeProgram, Relaxation
from ots.clock import Deadline

# Shares of a range's width
_WORTHWHILE = 0.06  # an end that can move no further is left
_ACCURACY = 0.03
_USEFUL_DROP = 0.8  # a range of voltage drop that stays wider is not worth its three rows

_OPEN_PENALTY = 3.0  # on 1 - z, which makes a bound over all points a good one over those with the branch closed
_NARROWEST = 1e-7
_FROM_PIVOT = 1.5  # radians; the sine rises that far either way


def tightened(
    relaxation: Relaxation, node: Node, x: np.ndarray, branches: Iterable[int], cutoff: float, deadline: Deadline
) -> Node | None:
    """The ranges of these branches and of their buses, starting from the relaxed point. None if no point is left."""
    points = [x]
    tightened_buses: set[int] = set()
    for k in branches:
        if deadline.passed or k in node.opened:
            continue
        ends = _Ends(NodeProgram(relaxation, node, cutoff), points, deadline)
        angle = ends.of_angle(k)
        drop = ends.of_drop(k) if angle else None
        if angle is None or drop is None:  # no point has the branch closed
            opened = relaxation.switching.opening(node, k) if k in node.free else None
            if opened is None:
                return None
            node = opened
            continue
        node = node.within("angle", k, *angle)
        if drop[1] - drop[0] < _USEFUL_DROP * np.ptp(ends.program.envelopes.drop[:, k]):
            node = node.within("drop", k, *drop)
        for bus in sorted(set(relaxation.grid.graph.ends[k]) - tightened_buses):
            squares = ends.of_form([relaxation.layout.w[bus]], np.ones(1), *node.ranges.voltage[bus] ** 2)
            if squares is None:
                return None
            node = node.within("voltage", bus, *np.sqrt(np.maximum(squares, 0)))
            tightened_buses.add(bus)
    return node


class _Ends:
    """Each method gives a new range, or None if it is empty."""

    def __init__(self, program: NodeProgram, points: list[np.ndarray], deadline: Deadline) -> None:
        self.program = program
        self.forms = program.relaxation.forms
        self.deadline = deadline
        self.points = points  # that are nearly feasible, and so show which ends cannot move

    def of_angle(self, k: int) -> tuple[float, float] | None:
        """From the range of u sin(angle - pivot), which is linear. It is sharpest near the pivot."""
        low, high = self.program.node.ranges.angle[k]
        least, most = self.program.envelopes.product[:, k]  # of u
        if high - low > 2 * _FROM_PIVOT or least <= 0:
            return low, high
        c, s = self.forms.c[:OWN, k], self.forms.s[:OWN, k]
        own = self.points[0][self.program.layout.own[:, k]]
        relaxed_angle = math.atan2(s @ own, c @ own)
        pivot = float(np.clip(relaxed_angle, max(low, high - _FROM_PIVOT), min(high, low + _FROM_PIVOT)))
        form = math.cos(pivot) * s - math.sin(pivot) * c
        ends = self._of_branch(k, form, most * math.sin(low - pivot), most * math.sin(high - pivot))
        if ends is None:
            return None
        sines = min(ends[0] / least, ends[0] / most), max(ends[1] / least, ends[1] / most)
        new_low, new_high = pivot + np.arcsin(np.clip(sines, -1, 1))
        return max(low, new_low), min(high, new_high)

    def of_drop(self, k: int) -> tuple[float, float] | None:
        return self._of_branch(k, self.forms.drop[:OWN, k], *self.program.envelopes.drop[:, k])

    def _of_branch(self, k: int, form: np.ndarray, low: float, high: float) -> tuple[float, float] | None:
        columns = self.program.symbols[:OWN, k]
        return self.of_form(columns, form, low, high, switch=columns[Symbol.Z])

    def of_form(
        self, columns: Iterable[int], values: np.ndarray, low: float, high: float, switch: int = CONSTANT
    ) -> tuple[float, float] | None:
        """Of a linear form, at the points where the column `switch` is 1."""
        width = high - low
        if width < 10 * _NARROWEST:
            return low, high
        shares = []  # of the width, by which each end moves in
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
