"""Ipopt, through CasADi: a model is compiled once, then solved for any bounds on its variables."""

import math
from time import monotonic
from typing import Any, NamedTuple

import casadi
import numpy as np

from ots.clock import Deadline
from ots.models.model import Model
from ots.solvers.outcome import Outcome, SolverError
from ots.solvers.tape import to_casadi
from ots.solvers.translate import assign, bounds_of, constraints_of, variables_of

_COST = casadi.nlpsol_out().index("f")
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
_GAVE_UP = (
    "Infeasible_Problem_Detected", "Maximum_Iterations_Exceeded", "User_Requested_Stop", "Restoration_Failed",
    "Search_Direction_Becomes_Too_Small", "Diverging_Iterates", "Error_In_Step_Computation", "Invalid_Number_Detected",
    "Not_Enough_Degrees_Of_Freedom",
)  # fmt: skip
_COMMON = {"print_level": 0, "sb": "yes", "mumps_pivot_order": 0, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
_WARM = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-4,
    "warm_start_slack_bound_push": 1e-4,
    "warm_start_mult_bound_push": 1e-4,
    "mu_init": 1e-3,
}
_LOOSE = {"tol": 1e-5, "constr_viol_tol": 1e-6, "compl_inf_tol": 1e-2, "dual_inf_tol": 1e3}
_TIGHT = {"tol": 1e-8, "constr_viol_tol": 1e-7, "acceptable_constr_viol_tol": 1e-7, "acceptable_iter": 5}
STYLES = {
    "cold": {"print_level": 0, "sb": "yes", "max_iter": 500, **_TIGHT},
    "polish": {"print_level": 0, "sb": "yes", "max_iter": 150, **_WARM, **_TIGHT, "mu_init": 1e-5},
    "trial": {**_COMMON, **_WARM, **_LOOSE, "mu_strategy": "adaptive", "fast_step_computation": "yes"},
    "relaxed": {**_COMMON, **_WARM, **_LOOSE, "max_iter": 80, "mu_init": 1e-2, "fast_step_computation": "yes"},
}


class Iterate(NamedTuple):
    """A primal-dual point; the multipliers have CasADi's signs."""

    cost: float  # infinite unless Ipopt converged
    x: np.ndarray
    lam_x: np.ndarray
    lam_g: np.ndarray


class _Watch(casadi.Callback):
    """Stops Ipopt at the deadline, or once its cost has settled above a cut-off, which halves the time of a search."""

    def __init__(self) -> None:
        super().__init__()
        self.reset(Deadline(math.inf), math.inf)
        self.construct("watch", {})

    def reset(self, deadline: Deadline, cutoff: float) -> None:
        self.deadline, self.cutoff, self.iteration, self.above = deadline, cutoff, 0, 0

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.scalar() if index == _COST else casadi.Sparsity(0, 0)

    def eval(self, state: list[Any]) -> list[int]:
        self.iteration += 1
        self.above = self.above + 1 if float(state[_COST]) > self.cutoff else 0
        return [int(self.deadline.passed or (self.iteration > 6 and self.above > 2))]


class Nlp:
    def __init__(self, m: Model) -> None:
        started = monotonic()
        self.model = m
        self.variables, self.constraints = variables_of(m), constraints_of(m)
        self.column = {id(variable): i for i, variable in enumerate(self.variables)}
        self.lower, self.upper = bounds_of(self.variables)
        self.row_lower, self.row_upper = bounds_of(self.constraints)
        x = casadi.SX.sym("x", len(self.variables))
        rows = to_casadi([m.pyomo.cost.expr, *(constraint.body for constraint in self.constraints)], self.variables, x)
        tilt = casadi.SX.sym("tilt", len(self.variables))
        self.symbolic = {"x": x, "p": tilt, "f": rows[0] + casadi.dot(tilt, x), "g": rows[1:, 0]}
        self._solvers: dict[str, Any] = {}
        self._watch = _Watch()
        self.flat = self.current()
        self._solver("cold")
        m.build_seconds += monotonic() - started

    def columns(self, name: str) -> np.ndarray:
        return np.array([self.column[id(variable)] for variable in self.model[name].values()], dtype=int)

    def rows(self, name: str) -> np.ndarray:
        return np.flatnonzero([constraint.parent_component().local_name == name for constraint in self.constraints])

    def current(self) -> Iterate:
        """The values that the model's variables hold."""
        x = np.array([variable.value for variable in self.variables], dtype=float)
        return Iterate(math.inf, x, np.zeros(len(x)), np.zeros(len(self.constraints)))

    def _solver(self, style: str) -> Any:
        if style not in self._solvers:
            options = {
                "ipopt": {"max_iter": 30 + len(self.variables) // 400} | STYLES[style],
                "print_time": False,
                "show_eval_warnings": False,
            }
            options |= {"iteration_callback": self._watch, "calc_lam_p": False, "no_nlp_grad": True}
            for first in list(self._solvers.values())[:1]:  # derivatives are the costly part, so share them
                options["cache"] = {name: first.get_function(name) for name in first.get_function()}
            self._solvers[style] = casadi.nlpsol(style, "ipopt", self.symbolic, options)
        return self._solvers[style]

    def solve(self, style: str, start: Iterate, deadline: Deadline, cutoff: float = math.inf, **bounds: Any) -> Iterate:
        """`bounds` replaces any of lbx, ubx, lbg and ubg, or gives p: a linear term that is added to the cost."""
        if self.model.contradictory or deadline.passed:
            return start._replace(cost=math.inf)
        solver = self._solver(style)
        self._watch.reset(deadline, cutoff)
        limits = {"lbx": self.lower, "ubx": self.upper, "lbg": self.row_lower, "ubg": self.row_upper} | bounds
        found = solver(x0=start.x, lam_x0=start.lam_x, lam_g0=start.lam_g, **limits)
        if (status := solver.stats()["return_status"]) not in _CONVERGED + _GAVE_UP:
            raise SolverError(f"Ipopt ended with status '{status}'")
        cost = float(found["f"]) if status in _CONVERGED else math.inf
        return Iterate(cost, *(found[name].full().ravel() for name in ("x", "lam_x", "lam_g")))

    def derivatives(self, point: Iterate) -> tuple[np.ndarray, Any, Any]:
        """The constraints' values and Jacobian, and the Hessian of the Lagrangian, as SciPy arrays."""
        from scipy.sparse import csr_array, triu  # slow to import, and only searches come here

        solver = self._solver("cold")
        rows, jacobian = solver.get_function("nlp_jac_g")(point.x, 0)
        upper = csr_array(solver.get_function("nlp_hess_l")(point.x, 0, 1, point.lam_g).sparse())
        return rows.full().ravel(), csr_array(jacobian.sparse()), csr_array(upper + triu(upper, 1).T)

    def load(self, point: Iterate) -> Outcome:
        if not math.isfinite(point.cost):
            return Outcome("no_solution")  # "locally infeasible" proves nothing
        assign(self.variables, point.x)
        return Outcome("locally_optimal", point.cost, duals=dict(zip(self.constraints, (-point.lam_g).tolist())))
