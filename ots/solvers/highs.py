"""HiGHS, for DC models: linear, quadratic or mixed-integer linear."""

import math
from typing import Any, Literal

import highspy
import numpy as np

from ots.clock import Deadline
from ots.models.model import Model
from ots.progress import Progress
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import Options, Outcome, SolverError, judge
from ots.solvers.threads import on_kept_thread
from ots.solvers.translate import assign

Ending = Literal["optimal", "infeasible", "stopped"]
_STATUS = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _STATUS.kOptimal: "optimal",
    _STATUS.kInfeasible: "infeasible",
    _STATUS.kTimeLimit: "stopped",
    _STATUS.kIterationLimit: "stopped",
    _STATUS.kSolutionLimit: "stopped",
    _STATUS.kInterrupt: "stopped",
}


def from_arrays(
    cost: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    rows: Any,
    row_lower: np.ndarray,
    row_upper: np.ndarray,
    binaries: np.ndarray,
) -> Any:
    """A linear program. `rows` is a sparse matrix, stored by row."""
    highs = highspy.Highs()
    size = len(cost)
    _check(
        highs.setOptionValue("log_to_console", False),
        highs.setOptionValue("threads", 1),
        highs.addVars(size, lower, upper),
        highs.changeColsCost(size, np.arange(size), cost),
        highs.addRows(rows.shape[0], row_lower, row_upper, rows.nnz, rows.indptr, rows.indices, rows.data),
        highs.changeColsIntegrality(len(binaries), binaries, np.full(len(binaries), highspy.HighsVarType.kInteger)),
    )
    return highs


def load(program: Matrices) -> Any:
    binaries = np.flatnonzero([variable.is_binary() for variable in program.variables])
    highs = from_arrays(
        program.cost, program.lower, program.upper, program.rows, program.row_lower, program.row_upper, binaries
    )
    _check(highs.changeObjectiveOffset(program.constant))
    if program.square.any():
        size = len(program.cost)
        diagonal = highspy.HessianFormat.kTriangular, np.arange(size + 1), np.arange(size), 2 * program.square
        _check(highs.passHessian(size, size, *diagonal))
        _check(highs.setOptionValue("qp_iteration_limit", 20 * size + 1000))  # its active set can cycle
    return highs


def _check(*statuses: Any) -> None:
    if highspy.HighsStatus.kError in statuses:
        raise SolverError("HiGHS refused the model; some of its numbers may be too large")


def run(highs: Any) -> Ending:
    failed = on_kept_thread(highs.run) == highspy.HighsStatus.kError
    status = highs.getModelStatus()
    if failed or status not in _ENDINGS:
        raise SolverError(f"HiGHS {'failed' if failed else 'ended'} with status '{highs.modelStatusToString(status)}'")
    return _ENDINGS[status]


def run_until(highs: Any, deadline: Deadline, progress: Progress | None = None) -> Ending:
    def watch(event: Any) -> None:
        if progress:
            progress.record(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        event.interrupt(deadline.passed)

    highs.setOptionValue("time_limit", deadline.left)
    highs.cbMipInterrupt.subscribe(watch)
    try:
        return run(highs)
    finally:
        highs.cbMipInterrupt.unsubscribe(watch)


def has_point(highs: Any) -> bool:
    return highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible


def solve(m: Model, deadline: Deadline, options: Options) -> Outcome:
    program = Matrices(m)
    highs = load(program)
    settings = {
        "mip_rel_gap": 0.9 * options.gap,
        "mip_abs_gap": 0.0,
        "random_seed": options.seed,
        # With the default of 1e-6, a large M would let a branch that counts as closed stray from Ohm's law.
        "mip_feasibility_tolerance": 1e-8,
        "log_file": str(options.log or ""),
    }
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    if options.has_start:
        highs.setSolution(len(program.cost), np.arange(len(program.cost)), [v.value for v in program.variables])
    ending = run_until(highs, deadline, options.progress)
    if ending == "infeasible":
        return Outcome("infeasible")
    found = has_point(highs)
    info = highs.getInfo()
    solution = highs.getSolution()
    if found:
        assign(program.variables, solution.col_value)
    objective = info.objective_function_value if found else math.inf
    if m.taken:  # it has binaries
        return judge(objective, info.mip_dual_bound if info.valid else -math.inf, options.gap)
    if ending != "optimal" or not found:
        return Outcome("no_solution")
    return Outcome("optimal", objective, objective, dict(zip(program.constraints, solution.row_dual)))
