"""Gurobi, for those who have it. Like SCIP it is asked for plans and bounds, and prices come from another solve."""

import math
from time import monotonic
from typing import Any

import gurobipy
from gurobipy import GRB, nlfunc
from pyomo.repn.standard_repn import generate_standard_repn

from ots.clock import Deadline
from ots.models.model import Model
from ots.solvers.outcome import Options, Outcome, SolverError, judge
from ots.solvers.threads import on_kept_thread
from ots.solvers.translate import assign, bounds_of, constraints_of, translator, variables_of

_BOUNDED = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.INTERRUPTED)  # the statuses after which its bounds hold


def solve(m: Model, deadline: Deadline, options: Options) -> Outcome:
    settings = {"LogToConsole": 0, "OutputFlag": int(bool(options.log)), "LogFile": str(options.log or "")}
    try:
        with gurobipy.Env(params=settings) as environment, gurobipy.Model(env=environment) as gurobi:
            return _solve(gurobi, m, deadline, options)
    except gurobipy.GurobiError as error:
        is_too_large = error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED
        cause = "the model is too large for its licence" if is_too_large else str(error) or f"error {error.errno}"
        raise SolverError(f"Gurobi failed: {cause.rstrip('.')}") from None


def _load(gurobi: Any, m: Model) -> list[Any]:
    variables = variables_of(m)
    constraints = constraints_of(m)
    kinds = ["B" if variable.is_binary() else "C" for variable in variables]
    symbols = [gurobi.addVar(low, high, vtype=kind) for low, high, kind in zip(*bounds_of(variables), kinds)]
    translate = translator(variables, symbols, nlfunc)

    def written(expression: Any) -> Any:
        """Multiplied out where that is quadratic, so that Gurobi sees the cones."""
        form = generate_standard_repn(expression)
        if form.nonlinear_expr is not None:
            value = gurobi.addVar(-math.inf, math.inf)
            gurobi.addGenConstrNL(value, translate(expression))
            return value
        terms = [factor * translate(x) for factor, x in zip(form.linear_coefs, form.linear_vars)]
        for factor, (x, y) in zip(form.quadratic_coefs, form.quadratic_vars):
            terms.append(factor * translate(x) * translate(y))
        return gurobipy.quicksum(terms) + form.constant

    for constraint, low, high in zip(constraints, *bounds_of(constraints)):
        body = written(constraint.body)
        add = gurobi.addQConstr if isinstance(body, gurobipy.QuadExpr) else gurobi.addLConstr
        sides = [("=", low)] if low == high else [(">", low), ("<", high)]
        for sense, side in sides:
            if math.isfinite(side):
                add(body, sense, side)
    gurobi.setObjective(written(m.pyomo.cost.expr))
    return symbols


def _solve(gurobi: Any, m: Model, deadline: Deadline, options: Options) -> Outcome:
    started = monotonic()
    symbols = _load(gurobi, m)
    variables = variables_of(m)
    if not any(variable.is_binary() for variable in variables):
        gurobi.addVar(vtype="B")  # only branch and bound reports a bound however it ends
    if options.has_start:
        gurobi.setAttr("Start", symbols, [variable.value for variable in variables])
    m.build_seconds += monotonic() - started
    settings = {
        "TimeLimit": deadline.left,
        "MIPGap": 0.5 * options.gap,
        "Seed": options.seed % 2_000_000_000,
        "Threads": options.cores,
        "DualReductions": 0,  # so that it tells an infeasible model from an unbounded one
        "IntFeasTol": 1e-8,
    }
    for name, value in settings.items():
        gurobi.setParam(name, value)

    def watch(_: Any, where: int) -> None:
        if where == GRB.Callback.MIP:
            cost = gurobi.cbGet(GRB.Callback.MIP_OBJBST)
            bound = gurobi.cbGet(GRB.Callback.MIP_OBJBND)
            options.progress.record(*_with_infinities(cost, bound))
        if deadline.passed:
            gurobi.terminate()

    on_kept_thread(lambda: gurobi.optimize(watch))
    if gurobi.Status == GRB.INFEASIBLE:
        return Outcome("infeasible")
    if gurobi.Status not in _BOUNDED:
        raise SolverError(f"Gurobi ended with status {gurobi.Status}")
    if gurobi.SolCount:
        assign(variables, gurobi.getAttr("X", symbols))
    cost = gurobi.ObjVal if gurobi.SolCount else math.inf
    return judge(*_with_infinities(cost, gurobi.ObjBound), options.gap)


def _with_infinities(cost: float, bound: float) -> tuple[float, float]:
    """In place of the large number by which Gurobi says that it has none."""
    return cost if abs(cost) < GRB.INFINITY else math.inf, bound if abs(bound) < GRB.INFINITY else -math.inf
