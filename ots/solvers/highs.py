"""HiGHS, for DC models: linear, quadratic or mixed-integer linear."""

import math
from typing import Any

import highspy
import numpy as np

from ots.clock import Deadline
from ots.models.model import Model
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import Options, Outcome, judge
from ots.solvers.translate import assign


def load(program: Matrices) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    size, rows = len(program.cost), program.rows
    highs.addVars(size, program.lower, program.upper)
    highs.changeColsCost(size, np.arange(size), program.cost)
    highs.changeObjectiveOffset(program.constant)
    highs.addRows(rows.shape[0], program.row_lower, program.row_upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    if program.square.any():
        triangular = highspy.HessianFormat.kTriangular
        highs.passHessian(size, size, triangular, np.arange(size + 1), np.arange(size), 2 * program.square)
    return highs


def solve(m: Model, deadline: Deadline, options: Options) -> Outcome:
    program = Matrices(m)
    highs, switches = load(program), program.columns("z")
    highs.changeColsIntegrality(len(switches), switches, np.full(len(switches), highspy.HighsVarType.kInteger))
    settings = {"time_limit": deadline.left, "mip_rel_gap": options.gap, "mip_abs_gap": 0.0, "random_seed": options.seed}
    # With the default of 1e-6, a large M would let a branch that counts as closed stray from Ohm's law.
    settings |= {"mip_feasibility_tolerance": 1e-8, "qp_iteration_limit": 20 * len(program.cost) + 1000}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    if options.log:
        highs.setOptionValue("log_file", str(options.log))
    if options.has_start:
        highs.setSolution(len(program.cost), np.arange(len(program.cost)), [v.value for v in program.variables])

    def watch(event: Any) -> None:
        options.progress.record(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        if deadline.passed:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(watch)
    highs.run()
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Outcome("infeasible")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if found:
        assign(program.variables, solution.col_value)
    objective = info.objective_function_value if found else math.inf
    if len(switches):
        return judge(objective, info.mip_dual_bound, options.gap)
    if status != highspy.HighsModelStatus.kOptimal:
        return Outcome("no_solution")
    return Outcome("optimal", objective, objective, dict(zip(program.constraints, solution.row_dual)))
