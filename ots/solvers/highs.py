"""HiGHS, for DC models: linear, quadratic or mixed-integer linear."""

import math
from typing import Any

import highspy
import numpy as np

from ots.clock import Deadline
from ots.models.model import Model
from ots.progress import Progress
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import Options, Outcome, judge
from ots.solvers.translate import assign


def load(program: Matrices) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("threads", 1)
    size, rows = len(program.cost), program.rows
    highs.addVars(size, program.lower, program.upper)
    highs.changeColsCost(size, np.arange(size), program.cost)
    highs.changeObjectiveOffset(program.constant)
    highs.addRows(rows.shape[0], program.row_lower, program.row_upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    switches = program.columns("z")
    highs.changeColsIntegrality(len(switches), switches, np.full(len(switches), highspy.HighsVarType.kInteger))
    if program.square.any():
        highs.setOptionValue("qp_iteration_limit", 20 * size + 1000)  # its active-set method can cycle
        triangular = highspy.HessianFormat.kTriangular
        highs.passHessian(size, size, triangular, np.arange(size + 1), np.arange(size), 2 * program.square)
    return highs


def run(highs: Any, deadline: Deadline, progress: Progress | None = None) -> bool:
    """Whether it found a feasible point."""

    def watch(event: Any) -> None:
        if progress:
            progress.record(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        event.interrupt(deadline.passed)

    highs.setOptionValue("time_limit", deadline.left)
    highs.cbMipInterrupt.subscribe(watch)
    highs.run()
    highs.cbMipInterrupt.unsubscribe(watch)
    return highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible


def solve(m: Model, deadline: Deadline, options: Options) -> Outcome:
    program = Matrices(m)
    highs = load(program)
    settings: dict[str, Any] = {"mip_rel_gap": 0.9 * options.gap, "mip_abs_gap": 0.0, "random_seed": options.seed}
    # With the default of 1e-6, a large M would let a branch that counts as closed stray from Ohm's law.
    settings |= {"mip_feasibility_tolerance": 1e-8, "log_file": str(options.log or "")}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    if options.has_start:
        highs.setSolution(len(program.cost), np.arange(len(program.cost)), [v.value for v in program.variables])
    found = run(highs, deadline, options.progress)
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Outcome("infeasible")
    if found:
        assign(program.variables, solution.col_value)
    objective = info.objective_function_value if found else math.inf
    if m["z"]:
        return judge(objective, info.mip_dual_bound, options.gap)
    if status != highspy.HighsModelStatus.kOptimal:
        return Outcome("no_solution")
    return Outcome("optimal", objective, objective, dict(zip(program.constraints, solution.row_dual)))
