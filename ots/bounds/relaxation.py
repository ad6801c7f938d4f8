"""The hull relaxation, restricted to one node of the bound's search tree and tightened by what is known there."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ots.bounds.cycles import semidefinite_block
from ots.clock import Deadline
from ots.grid.plan import Plan
from ots.models.big_m import angle_range
from ots.models.build import build
from ots.models.envelopes import Sector, sector
from ots.models.problem import Problem
from ots.solvers.clarabel import Block, Conic, ConicSolution
from ots.solvers.outcome import SolverError


@dataclass(frozen=True, eq=False)
class Node:
    """A set of AC points: some switches decided, and voltages and angles within ranges."""

    opened: Plan
    free: frozenset[int]
    voltage: np.ndarray  # by bus: low, high
    angle: np.ndarray  # by branch, while closed: low, high


class Relaxed(NamedTuple):
    bound: float
    values: dict[str, np.ndarray]  # z, c, s, p and q by branch; w by bus
    reduced_cost: dict[str, np.ndarray]


class Relaxation:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.choices = problem, problem.choices()
        hull = problem.using("misocp_hull_ots")
        self.model = m = build(hull.using(hull.formulation.conic()), connectivity=False)
        self.conic = Conic(m)
        self.one = len(self.conic.lower)  # a further column, fixed at 1, stands for the z of a branch with no switch
        self.column = {name: self.conic.columns(name) for name in ("w", "c", "s", "p", "q", "current")}
        lines, switches = problem.grid.branches, sorted(problem.switchable)
        w = self.column["w"]
        for name, plain in (("z", np.full(len(lines), self.one)), ("wf", w[lines.from_bus]), ("wt", w[lines.to_bus])):
            self.column[name] = plain
            plain[switches] = self.conic.columns(name)
        angle = np.array([angle_range(line, sector(line, m.buses), dc=False) for line in m.lines]).reshape(-1, 2)
        voltage = np.column_stack([problem.grid.buses.vmin, problem.grid.buses.vmax])
        self.root = Node(frozenset(), problem.switchable if problem.budget else frozenset(), voltage, angle)
        self._cuts: dict[tuple[int, Sector], np.ndarray] = {}

    def solve(self, node: Node, deadline: Deadline) -> Relaxed:
        column, lines = self.column, self.model.lines
        lower, upper = np.append(self.conic.lower, 1.0), np.append(self.conic.upper, 1.0)
        lower[column["w"]], upper[column["w"]] = node.voltage.T**2
        closed = [k for k in range(len(lines)) if k not in node.free and k not in node.opened]
        lower[column["z"][closed]] = 1
        for name in ("z", "wf", "wt", "c", "s", "p", "q", "current"):
            lower[column[name][list(node.opened)]] = upper[column[name][list(node.opened)]] = 0
        blocks = [*self.conic.blocks, self._envelopes(node)]
        cycles, reach = semidefinite_block(self.problem.grid.graph, closed, column, node.voltage[:, 1], len(lower))
        lower, upper = np.append(lower, -reach), np.append(upper, reach)
        try:
            found = self.conic.solve(lower, upper, [*blocks, *cycles], deadline, tolerance=1e-7)
        except SolverError:  # the node keeps its parent's bound
            found = ConicSolution(-math.inf, False, np.zeros(len(lower)), [], np.zeros(len(lower)))
        return Relaxed(
            found.bound,
            {name: found.x[column[name]] for name in ("z", "w", "c", "s", "p", "q")},
            {name: found.reduced_cost[column[name]] for name in ("z", "w")},
        )

    def _envelopes(self, node: Node) -> Block:
        names = ("wf", "wt", "c", "s", "z", "q", "current")
        columns = np.column_stack([self.column[name] for name in names])
        voltage, angle = list(map(tuple, node.voltage.tolist())), list(map(tuple, node.angle.tolist()))
        if len(self._cuts) > 50_000:
            self._cuts.clear()
        present, rows = [line for line in self.model.lines if line.index not in node.opened], []
        for line in present:
            key = line.index, Sector(voltage[line.from_bus], voltage[line.to_bus], angle[line.index])
            if key not in self._cuts:
                cuts = _cuts(line, key[1], sector(line, self.model.buses), *np.eye(len(names)))
                self._cuts[key] = np.array(list(cuts)).reshape(-1, len(names))
            rows.append(self._cuts[key])
        values = np.vstack([np.zeros((0, len(names))), *rows])
        owner = np.repeat([line.index for line in present], [len(of_line) for of_line in rows]).astype(int)
        places = np.arange(len(values)).repeat(len(names)), columns[owner].ravel()
        matrix = sparse.csr_array((values.ravel(), places), shape=(len(values), self.one + 1))
        matrix.eliminate_zeros()
        return Block("nonnegative", matrix, np.zeros(len(values)))


def _cuts(
    line: Any, ranges: Sector, original: Sector, wf: Any, wt: Any, c: Any, s: Any, z: Any, q: Any, current: Any
) -> Iterable[Any]:
    """Terms that are >= 0 at every AC point within the ranges, and 0 if the branch is open."""
    if ranges.angle != original.angle:
        yield from ranges.wedge(c, s)
    if ranges != original and ranges.angle[0] <= ranges.angle[1]:
        yield from ranges.chords(wf, wt, c, s, z)
    # The current into an end is |I|^2 = |S|^2 / w <= rating^2 / w, and 1 / w lies below its secant.
    b = line.charging
    ends = (
        (wf / line.tap**2, [v / line.tap for v in ranges.vf], current - b * q),
        (wt, ranges.vt, current + b * (q - line.x * current)),
    )
    for w, (low, high), series in ends if line.rating < math.inf else ():
        if low > 0:
            secant = ((low**2 + high**2) * z - w) / (low * high) ** 2
            yield line.rating * secant - (series + b**2 / 4 * w) / line.rating
