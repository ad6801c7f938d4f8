"""One DC OPF held in HiGHS, and re-solved from its last basis for any topology."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ots.grid.costs import Cost
from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED, Openings
from ots.models.build import build
from ots.models.problem import Problem
from ots.solvers import highs
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import SolverError


class DcProgram:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.program = Matrices(build(problem.using("dc_opf").fixed(frozenset(problem.grid.splits))))
        self.highs, self.flows, self.plan = highs.load(self.program), self.program.columns("flow"), ALL_CLOSED
        self._row = {constraint: i for i, constraint in enumerate(self.program.constraints)}
        branches, buses = range(len(problem.grid.branches)), range(len(problem.grid.buses))
        self.rows = {name: self._rows(name, branches) for name in ("rating", "angle")}
        self.rows |= {"ohm": self._rows("ohm", [(k, 0) for k in branches]), "p_balance": self._rows("p_balance", buses)}

    def _rows(self, name: str, keys: Sequence[Any]) -> np.ndarray:
        family = self.program.model[name]
        return np.array([self._row[family[key]] if key in family else -1 for key in keys], dtype=int)

    def solve(self, plan: Openings) -> float:
        """The cost: infinite if the plan is proved infeasible, NaN if HiGHS gave no verdict."""
        program = self.program
        for k in plan ^ self.plan:
            column = int(self.flows[k])
            self.highs.changeColBounds(
                column, *((0, 0) if k in plan else (program.lower[column], program.upper[column]))
            )
            for row in (int(self.rows[name][k]) for name in ("ohm", "angle") if self.rows[name][k] >= 0):
                sides = (-math.inf, math.inf) if k in plan else (program.row_lower[row], program.row_upper[row])
                self.highs.changeRowBounds(row, *sides)
        self.plan = plan
        try:
            ending = highs.run(self.highs)
        except SolverError:
            return math.nan
        return {"optimal": self.highs.getObjectiveValue(), "infeasible": math.inf, "stopped": math.nan}[ending]

    def duals(self) -> dict[str, np.ndarray]:
        """Of the last solve, by constraint family; zero where a branch or bus has no such constraint."""
        duals = np.append(self.highs.getSolution().row_dual, 0.0)
        return {name: duals[rows] for name, rows in self.rows.items()}


def with_linear_costs(grid: Network) -> Network:
    """With tangents for quadratic costs, since only a linear program is quick to solve again."""

    def linear(cost: Cost) -> Cost:
        if len(cost.polynomial) < 3:
            return cost
        low, high = np.clip([grid.generators.pmin[cost.generator], grid.generators.pmax[cost.generator]], -100, 100)
        c0, c1, c2 = cost.polynomial
        tangents = tuple((c1 + 2 * c2 * p, c0 - c2 * p**2) for p in np.linspace(low, high, 16).tolist())
        return replace(cost, polynomial=(), lines=tangents)

    return replace(grid, costs=tuple(map(linear, grid.costs)))
