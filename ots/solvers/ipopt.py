"""Ipopt, through CasADi: a model is compiled once, then solved from any start."""

import math
from collections.abc import Mapping
from time import monotonic
from typing import Any, NamedTuple

import casadi
import numpy as np

from ots.clock import Deadline
from ots.models.model import Model
from ots.solvers.outcome import Outcome, SolverError
from ots.solvers.tape import to_casadi
from ots.solvers.translate import assign, bounds_of, constraints_of, variables_of

_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
_GAVE_UP = (
    "Infeasible_Problem_Detected", "Maximum_Iterations_Exceeded", "User_Requested_Stop", "Restoration_Failed",
    "Search_Direction_Becomes_Too_Small", "Diverging_Iterates", "Error_In_Step_Computation", "Invalid_Number_Detected",
    "Not_Enough_Degrees_Of_Freedom",
)  # fmt: skip
_COLD = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "max_iter": 500,
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 5,
}
_WARM = _COLD | {
    "max_iter": 150,
    "mu_init": 1e-4,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


class Iterate(NamedTuple):
    """A primal-dual point; the multipliers have CasADi's signs."""

    cost: float  # infinite unless Ipopt converged
    x: np.ndarray
    lam_x: np.ndarray
    lam_g: np.ndarray


class _Watch(casadi.Callback):
    """Stops Ipopt at the deadline."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = Deadline(math.inf)
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: list[Any]) -> list[int]:
        return [int(self.deadline.passed)]


class Nlp:
    """`warm` is for a start that is an optimum already, found by another method."""

    def __init__(self, m: Model, warm: bool = False) -> None:
        started = monotonic()
        self.model = m
        self.variables = variables_of(m)
        self.constraints = constraints_of(m)
        self.lower, self.upper = bounds_of(self.variables)
        self.row_lower, self.row_upper = bounds_of(self.constraints)
        x = casadi.SX.sym("x", len(self.variables))
        rows = to_casadi([m.pyomo.cost.expr, *(constraint.body for constraint in self.constraints)], self.variables, x)
        self.symbolic = {"x": x, "f": rows[0], "g": rows[1:, 0]}
        self._watch = _Watch()
        options = {
            "ipopt": _WARM if warm else _COLD,
            "iteration_callback": self._watch,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
        }
        self._solver = casadi.nlpsol("opf", "ipopt", self.symbolic, options)
        self.flat = self.current()
        m.build_seconds += monotonic() - started

    def rows(self, name: str) -> np.ndarray:
        return np.flatnonzero([constraint.parent_component().local_name == name for constraint in self.constraints])

    def current(self, duals: Mapping[Any, float] | None = None) -> Iterate:
        """The values that the model's variables hold."""
        x = np.array([variable.value for variable in self.variables], dtype=float)
        known = [-duals.get(constraint, 0.0) if duals else 0.0 for constraint in self.constraints]
        return Iterate(math.inf, x, np.zeros(len(x)), np.array(known))

    def solve(self, start: Iterate, deadline: Deadline, row_upper: np.ndarray | None = None) -> Iterate:
        if self.model.contradictory or deadline.passed:
            return start._replace(cost=math.inf)
        self._watch.deadline = deadline
        found = self._solver(
            x0=start.x,
            lam_x0=start.lam_x,
            lam_g0=start.lam_g,
            lbx=self.lower,
            ubx=self.upper,
            lbg=self.row_lower,
            ubg=self.row_upper if row_upper is None else row_upper,
        )
        status = self._solver.stats()["return_status"]
        if status not in _CONVERGED + _GAVE_UP:
            raise SolverError(f"Ipopt ended with status '{status}'")
        cost = float(found["f"]) if status in _CONVERGED else math.inf
        return Iterate(cost, *(found[name].full().ravel() for name in ("x", "lam_x", "lam_g")))

    def load(self, point: Iterate) -> Outcome:
        if not math.isfinite(point.cost):
            return Outcome("no_solution")  # "locally infeasible" proves nothing
        assign(self.variables, point.x)
        duals: dict[Any, float] = dict(zip(self.constraints, (-point.lam_g).tolist()))
        duals.update(zip(map(id, self.variables), (-point.lam_x).tolist()))
        return Outcome("locally_optimal", point.cost, duals=duals)
