"""A set of AC points: some switches decided, and voltages and angles within ranges."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ots.bounds.outage_copies import Copies
from ots.grid.graph import on_the_same_loops
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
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
    opened: frozenset[int]  # branches that are open in all its plans
    free: frozenset[int]  # those that are not decided; the rest are closed
    ranges: Ranges
    is_rated: np.ndarray  # by branch: whether its exact rating is worth stating; a limit on its current always is

    @classmethod
    def root(cls, problem: Problem, copies: Copies) -> "Node":
        grid = copies.grid
        free = set(problem.switchable if problem.budget else ())
        if copies.lost and not grid.initially_open - copies.lost:
            free = set(problem.choices(keeps_loops=True).free_switches(NO_ACTIONS, free))
        # A branch at a bus that may be split must be in no cycle constraint, and one that is free is in none.
        free.update(k for bus in problem.freedom.divisible for k, _ in problem.grid.graph.incident[bus])
        images = copies.images(free)
        return cls(grid.initially_open - images, images, _limits(grid), grid.branches.rating < np.inf)

    def within(self, quantity: Quantity, index: int, low: float, high: float) -> "Node":
        ends = getattr(self.ranges, quantity).copy()
        ends[index] = max(low, ends[index, 0]), min(high, ends[index, 1])
        return replace(self, ranges=replace(self.ranges, **{quantity: ends}))


def _limits(grid: Network) -> Ranges:
    """The ranges that the grid's own limits give, a little wider, since the solver needs an interior."""
    lines = grid.branches
    buses = list(grid.buses)
    voltage = np.column_stack([grid.buses.vmin - 1e-7, grid.buses.vmax + 1e-7]).clip(0)
    between_buses = np.array([angle_range(line, sector(line, buses), dc=False) for line in lines]).reshape(-1, 2)
    angle = between_buses - lines.shift[:, None] + (lines.shift_range[:, None] + 1e-9) * [-1, 1]
    drop = np.tile([-np.inf, np.inf], (len(lines), 1))
    return Ranges(voltage, angle, drop)


def _twins(problem: Problem) -> dict[int, list[int]]:
    """By switch, those that no plan's cost can tell from it: identical parallel branches, and itself."""
    lines = problem.grid.branches
    data = np.column_stack([column for name, column in vars(lines).items() if name != "row"]).tolist()
    alike: dict[object, list[int]] = {}
    for k in sorted(problem.switchable):
        own_steps = k if lines.shift_range[k] else None  # two shifters may have different steps
        alike.setdefault((*data[k], k in problem.grid.initially_open, own_steps), []).append(k)
    return {k: group for group in alike.values() for k in group}


class _Switches(NamedTuple):
    """A node's, before an outage."""

    opened: frozenset[int]
    free: frozenset[int]


class Switching:
    """What follows from deciding switches. A switch is decided in all copies at once, by any of its images."""

    def __init__(self, problem: Problem, copies: Copies) -> None:
        self.problem = problem
        self.copies = copies
        self.graph = problem.grid.graph
        self.initially_open = problem.grid.initially_open
        self.twins = {k: [k] for k in problem.switchable} if copies.lost else _twins(problem)
        # Where there are outages, a plan may make no new bridge.
        self.allowed_bridges = self.graph.bridges(self.initially_open) if copies.lost else None

    def switches(self, node: Node) -> _Switches:
        return _Switches(self.copies.originals(node.opened), self.copies.originals(node.free))

    def operated(self, node: Node) -> frozenset[int]:
        """The switches that are decided otherwise than the file has them."""
        return self._operated(self.switches(node))

    def _operated(self, switches: _Switches) -> frozenset[int]:
        return (switches.opened ^ self.initially_open) - switches.free

    def plan(self, node: Node) -> Plan:
        """With the free switches left as they are."""
        return frozenset(self.problem.switches[k] for k in self.operated(node))

    def closing(self, node: Node, image: int) -> Node | None:
        """None if no plan is left. Of identical parallel branches, the earlier ones are taken to open first."""
        k = image % len(self.graph.ends)
        opened, free = self.switches(node)
        closed = {j for j in self.twins[k] if j >= k}
        if closed & opened:
            return None
        return self._within_budget(node, _Switches(opened, free - closed))

    def opening(self, node: Node, image: int) -> Node | None:
        """None if no plan is left. Whatever it makes a bridge is closed, since a plan parts no island."""
        k = image % len(self.graph.ends)
        opened, free = self.switches(node)
        newly = {j for j in self.twins[k] if j <= k} - opened
        opened |= newly
        if not newly <= free or self.graph.cut_off(opened):
            return None
        needed = self.graph.bridges(opened)
        if self.allowed_bridges is not None:
            if needed - self.allowed_bridges - self.initially_open:
                return None
            if not self.initially_open:
                needed |= on_the_same_loops(self.graph.loop_labels(opened))
        return self._within_budget(node, _Switches(opened, free - newly - needed))

    def _within_budget(self, node: Node, switches: _Switches) -> Node | None:
        """Once the budget is spent, the free switches stay as they are."""
        opened, free = switches
        left = self.problem.budget - len(self._operated(switches))
        if left < 0:
            return None
        if left == 0:
            staying_open = free & self.initially_open
            if staying_open and self.graph.cut_off(opened | staying_open):
                return None
            opened, free = opened | staying_open, frozenset()
        return replace(node, opened=self.copies.images(opened) | self.copies.lost, free=self.copies.images(free))
