"""One DC OPF held in HiGHS, and re-solved from its last basis for any topology."""

import math
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from ots.grid.costs import Cost
from ots.grid.network import Network
from ots.grid.topology import Layout
from ots.models.build import build
from ots.models.formulations import FORMULATIONS
from ots.models.problem import Problem
from ots.solvers import highs
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import SolverError

_TANGENTS = 16  # for each quadratic cost


class DcProgram:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        all_closed = replace(problem.grid, initially_open=frozenset(), layout=Layout(), original=None)
        self.program = Matrices(build(Problem(all_closed, FORMULATIONS["dc_opf"])))
        self.highs = highs.load(self.program)
        self.flows = self.program.columns("flow")
        self.opened = frozenset[int]()
        self._row = {constraint: i for i, constraint in enumerate(self.program.constraints)}
        branches = range(len(problem.grid.branches))
        self.rows = {
            "rating": self._rows("rating", branches),
            "angle": self._rows("angle", branches),
            "ohm": self._rows("ohm", [(k, 0) for k in branches]),
            "p_balance": self._rows("p_balance", range(len(problem.grid.buses))),
        }

    def _rows(self, name: str, keys: Sequence[Any]) -> np.ndarray:
        """By key, the row of its constraint in that family, or -1."""
        family = self.program.model[name]
        return np.array([self._row[family[key]] if key in family else -1 for key in keys], dtype=int)

    def solve(self, opened: Set[int]) -> float:
        """The cost: infinite if the plan is proved infeasible, NaN if HiGHS gave no verdict."""
        for k in opened ^ self.opened:
            self._switch(k, is_open=k in opened)
        self.opened = frozenset(opened)
        try:
            ending = highs.run(self.highs)
        except SolverError:
            return math.nan
        return {"optimal": self.highs.getObjectiveValue(), "infeasible": math.inf, "stopped": math.nan}[ending]

    def _switch(self, k: int, is_open: bool) -> None:
        """An open branch carries nothing, and neither Ohm's law nor its angle limits hold."""
        program = self.program
        column = int(self.flows[k])
        bounds = (0, 0) if is_open else (program.lower[column], program.upper[column])
        self.highs.changeColBounds(column, *bounds)
        for family in ("ohm", "angle"):
            row = int(self.rows[family][k])
            if row >= 0:
                sides = (-math.inf, math.inf) if is_open else (program.row_lower[row], program.row_upper[row])
                self.highs.changeRowBounds(row, *sides)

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
        powers = np.linspace(low, high, _TANGENTS).tolist()
        tangents = tuple((c1 + 2 * c2 * p, c0 - c2 * p**2) for p in powers)
        return replace(cost, polynomial=(), lines=tangents)

    return replace(grid, costs=tuple(map(linear, grid.costs)))
