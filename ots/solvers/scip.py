"""SCIP, for mixed-integer and non-convex models. It gives no duals."""

import math
import threading
from time import monotonic
from typing import Any

import pyscipopt
from pyomo.repn.standard_repn import generate_standard_repn

from ots.clock import Deadline
from ots.models.model import Model
from ots.solvers.outcome import Options, Outcome, SolverError, judge
from ots.solvers.threads import on_kept_thread
from ots.solvers.translate import assign, constraints_of, translator, variables_of

_BOUNDED = ("optimal", "gaplimit", "timelimit", "userinterrupt")  # the statuses after which its bounds hold


def solve(m: Model, deadline: Deadline, options: Options) -> Outcome:
    scip = pyscipopt.Model()
    solving = threading.Event()

    def whole_solve() -> Outcome:
        try:
            return _solve(scip, m, deadline, options, solving)
        except Exception as error:
            if type(error) is Exception or isinstance(error, MemoryError):  # as PySCIPOpt reports SCIP's own errors
                raise SolverError(f"SCIP failed: {error}") from None
            raise
        finally:
            scip.freeProb()  # here, since this too counts the thread that calls it

    def stop_when_due() -> None:
        if solving.is_set() and deadline.passed:
            scip.interruptSolve()

    return on_kept_thread(whole_solve, stop_when_due)


def _load(scip: Any, m: Model, has_start: bool) -> list[Any]:
    """Gives SCIP's variable for each of the model's."""
    variables = variables_of(m)
    symbols = [scip.addVar(v.name, "B" if v.is_binary() else "C", v.lb, v.ub) for v in variables]
    translate = translator(variables, symbols, pyscipopt)
    for constraint in constraints_of(m):
        scip.addCons(pyscipopt.ExprCons(translate(constraint.body), constraint.lb, constraint.ub))
    start = [(symbol, variable.value) for symbol, variable in zip(symbols, variables)]

    # SCIP's objective is linear. One variable for each square gives it far tighter cuts than one for their sum.
    cost = generate_standard_repn(m.pyomo.cost.expr)
    terms = [factor * translate(variable) for factor, variable in zip(cost.linear_coefs, cost.linear_vars)]
    for factor, (variable, _) in zip(cost.quadratic_coefs, cost.quadratic_vars):
        square = scip.addVar(f"square_{variable.name}")
        scip.addCons(translate(variable) ** 2 <= square)
        terms.append(factor * square)
        start.append((square, variable.value**2))
    scip.setObjective(pyscipopt.quicksum(terms) + cost.constant)

    if has_start:  # SCIP may drop a partial start, so this one is complete
        solution = scip.createSol()
        for symbol, value in start:
            scip.setSolVal(solution, symbol, value)
        scip.addSol(solution)
    return symbols


def _cost_and_bound(scip: Any) -> tuple[float, float]:
    cost = scip.getPrimalbound()
    bound = scip.getDualbound()
    return math.inf if scip.isInfinity(abs(cost)) else cost, -math.inf if scip.isInfinity(abs(bound)) else bound


def _solve(scip: Any, m: Model, deadline: Deadline, options: Options, solving: threading.Event) -> Outcome:
    started = monotonic()
    scip.hideOutput()
    if options.log:
        scip.setLogfile(str(options.log))
    symbols = _load(scip, m, options.has_start)
    m.build_seconds += monotonic() - started

    def watch(*_: Any) -> None:
        options.progress.record(*_cost_and_bound(scip))

    events = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(watch, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
    scip.setParams({
        "limits/time": min(deadline.left, 1e9),
        "limits/gap": options.gap * 0.5,  # its tolerances make its own cost a little lower than the re-solved one
        "randomization/randomseedshift": options.seed,
        "misc/catchctrlc": False,
    })  # fmt: skip
    solving.set()
    try:
        scip.optimizeNogil()
    finally:
        solving.clear()

    status = scip.getStatus()
    if status == "infeasible":
        return Outcome("infeasible")
    if status not in _BOUNDED:
        raise SolverError(f"SCIP ended with status '{status}'")
    if scip.getNSols():
        best = scip.getBestSol()
        assign(variables_of(m), (scip.getSolVal(best, symbol) for symbol in symbols))
    return judge(*_cost_and_bound(scip), options.gap)
