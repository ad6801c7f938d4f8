"""A set of AC points: some switches decided, and voltages and angles within ranges."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ots.grid.plan import ALL_CLOSED, Openings
from ots.models.big_m import angle_range
from ots.models.envelopes import sector
from ots.models.problem import Problem

Quantity = Literal["voltage", "angle", "drop"]


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each is a low and a high end. A branch's own hold while it is closed."""

    voltage: np.ndarray  # by bus
    angle: np.ndarray  # by branch: across its series impedance, so without its shift
    drop: np.ndarray  # by branch: how far |V|^2 falls along that impedance


@dataclass(frozen=True, eq=False)
class Node:
    opened: Openings
    free: frozenset[int]
    ranges: Ranges
    is_rated: np.ndarray  # by branch: whether its exact rating is worth stating; a limit on its current always is

    @classmethod
    def root(cls, problem: Problem) -> "Node":
        buses, lines, rows = problem.grid.buses, problem.grid.branches, list(problem.grid.buses)
        voltage = np.column_stack([buses.vmin - 1e-7, buses.vmax + 1e-7]).clip(0)  # a range needs an inside
        angle = np.array([angle_range(line, sector(line, rows), dc=False) for line in lines]).reshape(-1, 2)
        angle = angle - lines.shift[:, None] + [-1e-9, 1e-9]
        ranges = Ranges(voltage, angle, np.tile([-np.inf, np.inf], (len(lines), 1)))
        return cls(ALL_CLOSED, problem.switchable if problem.budget else frozenset(), ranges, lines.rating < np.inf)

    def within(self, quantity: Quantity, index: int, low: float, high: float) -> "Node":
        ends = getattr(self.ranges, quantity).copy()
        ends[index] = max(low, ends[index, 0]), min(high, ends[index, 1])
        return replace(self, ranges=replace(self.ranges, **{quantity: ends}))


class Switching:
    """What follows from deciding switches."""

    def __init__(self, problem: Problem) -> None:
        self.choices, lines = problem.choices(), problem.grid.branches
        alike: dict[tuple[float, ...], list[int]] = {}
        data = np.column_stack([column for name, column in vars(lines).items() if name != "row"]).tolist()
        for k in self.choices.switchable:
            alike.setdefault(tuple(data[k]), []).append(k)
        self.twins = {k: group for group in alike.values() for k in group}

    def closing(self, node: Node, k: int) -> Node | None:
        """None if no plan is left. Of identical parallel branches, the earlier ones are taken to open first."""
        closed = {j for j in self.twins[k] if j >= k}
        return None if closed & node.opened else replace(node, free=node.free - closed)

    def opening(self, node: Node, k: int) -> Node | None:
        opened = {j for j in self.twins[k] if j <= k} - node.opened
        if not (opened <= node.free and self.choices.allows(plan := node.opened | opened)):
            return None
        free = self.choices.openable(plan, node.free)
        return replace(node, opened=plan, free=frozenset(free))
