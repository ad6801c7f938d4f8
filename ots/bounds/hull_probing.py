"""For formulations 7 to 9, whose own relaxations are weak: the on/off hull's bound, and the switches that it fixes.

The bare hull holds every point of theirs, whatever M is. The cuts that only AC points satisfy are left out.
"""

import math
from dataclasses import replace

from ots.clock import Deadline
from ots.models.build import build
from ots.models.formulations import FORMULATIONS
from ots.models.problem import Problem
from ots.solvers.clarabel import Conic
from ots.solvers.outcome import SolverError


class HullProbing:
    def __init__(self, problem: Problem) -> None:
        # McCormick's envelope keeps the angle of c + js within its limits only if they are acute, and either side of 0.
        lines = problem.grid.branches
        hull = FORMULATIONS["misocp_hull_ots"].conic()
        if not all(0 <= angle < math.pi / 2 for angle in (*-lines.angle_min, *lines.angle_max)):
            hull = replace(hull, link="free")
        self.conic = Conic(build(replace(problem, formulation=hull, strengthen=False), connectivity=False))
        self.columns = dict(zip(self.conic.model["z"], self.conic.columns("z")))
        self.discarded = math.inf  # a bound on the plans that open a switch which has been fixed

    def bound(self, deadline: Deadline, opened: int | None = None) -> float:
        """On all plans that are left, or on those of them that open this switch."""
        conic = self.conic
        upper = conic.upper.copy()
        if opened is not None:
            upper[self.columns[opened]] = 0
        try:
            return conic.solve(upper, deadline, tolerance=1e-7).bound
        except SolverError:
            return -math.inf

    def closed_switches(self, order: list[int], cutoff: float, deadline: Deadline) -> set[int]:
        """Those that no plan cheaper than the cut-off opens."""
        closed = set()
        for k in order:
            if deadline.passed:
                break
            bound = self.bound(deadline, k)
            if bound >= cutoff:
                self.conic.lower[self.columns[k]] = 1
                self.discarded = min(self.discarded, bound)
                closed.add(k)
        return closed
