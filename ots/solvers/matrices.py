"""A linear or conic model as matrices."""

from collections.abc import Iterable
from time import monotonic
from typing import Any

import numpy as np
from pyomo.repn.standard_repn import generate_standard_repn
from scipy import sparse

from ots.models.model import Model
from ots.solvers.translate import bounds_of, constraints_of, variables_of


class Matrices:
    """Minimise  sum(square x^2 + cost x) + constant  with  row_lower <= rows x <= row_upper, bounds and cones."""

    def __init__(self, m: Model, skip_nonlinear: bool = False) -> None:
        started = monotonic()
        self.model = m
        self.variables = variables_of(m)
        self.column = {id(variable): i for i, variable in enumerate(self.variables)}
        self.lower, self.upper = bounds_of(self.variables)
        self.constraints = [constraint for constraint in constraints_of(m) if constraint not in m.cones]
        if skip_nonlinear:
            self.constraints = [row for row in self.constraints if row.body.polynomial_degree() == 1]
        self.rows, offset = self.linear(constraint.body for constraint in self.constraints)
        self.row_lower, self.row_upper = (side - offset for side in bounds_of(self.constraints))

        objective = generate_standard_repn(m.pyomo.cost.expr)
        self.constant = float(objective.constant)
        self.cost, self.square = np.zeros((2, len(self.variables)))
        self.cost[self._columns_of(objective.linear_vars)] = objective.linear_coefs
        self.square[self._columns_of(x for x, _ in objective.quadratic_vars)] = objective.quadratic_coefs
        m.build_seconds += monotonic() - started

    def columns(self, name: str) -> np.ndarray:
        return np.array(self._columns_of(self.model[name].values()), dtype=int)

    def _columns_of(self, variables: Iterable[Any]) -> list[int]:
        return [self.column[id(variable)] for variable in variables]

    def linear(self, expressions: Iterable[Any]) -> tuple[Any, np.ndarray]:
        """(A, b) such that the expressions are A x + b."""
        values = []
        columns = []
        starts = [0]
        offsets = []
        for expression in expressions:
            form = generate_standard_repn(expression, quadratic=False)
            assert form.is_linear(), f"not linear: {expression}"
            values += form.linear_coefs
            columns += self._columns_of(form.linear_vars)
            starts.append(len(values))
            offsets.append(form.constant)
        matrix = sparse.csr_array((values, columns, starts), shape=(len(offsets), len(self.variables)), dtype=float)
        return matrix, np.array(offsets, dtype=float)

    def objective(self, x: np.ndarray) -> float:
        return float(self.square @ x**2 + self.cost @ x + self.constant)
