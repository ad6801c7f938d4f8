"""One compiled model, solved for any topology: a plan is only other bounds on the switch variables."""

import math
from collections.abc import Collection
from time import monotonic
from typing import NamedTuple

import numpy as np

from ots.analysis.verify import is_feasible
from ots.clock import Deadline
from ots.dispatch import Dispatch, conclude, solve_with_warm_starts
from ots.grid.network import Plan
from ots.grid.point import Point
from ots.models.build import build
from ots.models.points import unwound
from ots.models.problem import Problem
from ots.solvers.ipopt import Iterate, Nlp


class Trial(NamedTuple):
    plan: Plan
    point: Iterate

    @property
    def cost(self) -> float:
        """Infinite if no feasible point was found."""
        return self.point.cost


class Topologies:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph = problem, problem.grid.graph
        m = build(problem, connectivity=False)
        self.nlp = Nlp(m)
        self.nlp.row_upper[self.nlp.rows("n_sw")] += 0.01  # an interior-point method needs an interior
        self.seconds_per_solve = 0.1 * m.build_seconds  # a running mean, for planning the time
        self.switches = sorted(problem.switchable)
        self.column = np.full(len(m.lines), -1)
        self.column[self.switches] = self.nlp.columns("z")
        self._state = [self.nlp.columns(name) for name in ("v", "theta", "pg", "qg")]

    def allows(self, plan: Plan) -> bool:
        return len(plan) <= self.problem.budget and not self.graph.splits(plan)

    def _bounds(self, plan: Collection[int], free: Collection[int] = ()) -> dict[str, np.ndarray]:
        lower, upper = self.nlp.lower.copy(), self.nlp.upper.copy()
        lower[self.column[self.switches]] = 1
        lower[self.column[list(plan)]] = upper[self.column[list(plan)]] = 0
        lower[self.column[list(free)]], upper[self.column[list(free)]] = 0, 1
        return {"lbx": lower, "ubx": upper}

    def from_scratch(self, plan: Plan, deadline: Deadline) -> Trial | None:
        """None if the plan is proved infeasible."""
        point = solve_with_warm_starts(self.nlp, self.problem.fixed(plan), deadline, **self._bounds(plan))
        return None if point is None else self._verified(plan, point, deadline)

    def solve(
        self, plan: Plan, start: Trial, deadline: Deadline, style: str = "trial", cutoff: float = math.inf
    ) -> Trial:
        started = monotonic()
        point = self.nlp.solve(style, start.point, deadline, cutoff, **self._bounds(plan))
        if point.cost < math.inf:  # those that are cut off would make it look too short
            self.seconds_per_solve += 0.1 * (monotonic() - started - self.seconds_per_solve)
        return self._verified(plan, point, deadline)

    def _verified(self, plan: Plan, point: Iterate, deadline: Deadline) -> Trial:
        """A point that the verifier rejects, even at full precision, is no point: nothing may rest on it."""
        if point.cost < math.inf and not self._passes(plan, point):
            point = self.nlp.solve("polish", point, deadline, math.inf, **self._bounds(plan))
            if point.cost < math.inf and not self._passes(plan, point):
                point = point._replace(cost=math.inf)
        if point.cost < math.inf:  # or it would be a poor start for other plans
            point.x[self._state[1]] = unwound(self.problem.grid, point.x[self._state[1]], plan)
        return Trial(plan, point)

    def _passes(self, plan: Plan, point: Iterate) -> bool:
        vm, va, pg, qg = (point.x[columns] for columns in self._state)
        unknown = np.zeros(0)
        return is_feasible(self.problem.grid, Point(plan, point.cost, vm, va, pg, qg, unknown, unknown, unknown))

    def relax(
        self, plan: Plan, free: Plan, start: Iterate, reward: np.ndarray, deadline: Deadline, cutoff: float
    ) -> Iterate:
        """With the `free` switches anywhere from 0 to 1, each earning its `reward` for being closed."""
        tilt = np.zeros(len(start.x))
        tilt[self.column[list(free)]] = -reward[list(free)]
        return self.nlp.solve("relaxed", start, deadline, cutoff, p=tilt, **self._bounds(plan, free))

    def settled(self, trial: Trial, deadline: Deadline) -> Dispatch:
        """To full precision, with prices, and in exact AC verified."""
        for style in ("polish", "cold"):
            found = conclude(self.nlp.model, self.nlp.load(self.solve(trial.plan, trial, deadline, style).point))
            if found.point and found.cost <= trial.cost + 1e-4 * abs(trial.cost):
                return found
        return found if found.point or trial.cost == math.inf else conclude(self.nlp.model, self.nlp.load(trial.point))
