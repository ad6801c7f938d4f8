"""SCIP, for mixed-integer and non-convex models. It gives no duals."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from time import monotonic
from typing import Any

import pyscipopt
from pyomo.repn.standard_repn import generate_standard_repn

from ots.clock import Deadline
from ots.models.model import Model
from ots.solvers.outcome import Options, Outcome, judge
from ots.solvers.translate import assign, constraints_of, translator, variables_of


def solve(m: Model, deadline: Deadline, options: Options) -> Outcome:
    started = monotonic()
    scip = pyscipopt.Model()
    scip.hideOutput()
    if options.log:
        scip.setLogfile(str(options.log))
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
    m.build_seconds += monotonic() - started

    if options.has_start:  # SCIP may drop a partial start, so this one is complete
        solution = scip.createSol()
        for symbol, value in start:
            scip.setSolVal(solution, symbol, value)
        scip.addSol(solution)

    def bounds() -> tuple[float, float]:
        primal, dual = scip.getPrimalbound(), scip.getDualbound()
        return math.inf if scip.isInfinity(abs(primal)) else primal, -math.inf if scip.isInfinity(abs(dual)) else dual

    def watch(*_: Any) -> None:
        options.progress.record(*bounds())

    events = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(watch, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED])
    scip.setParams({
        "limits/time": min(deadline.left, 1e9),
        "limits/gap": options.gap * 0.5,  # its tolerances make its own cost a little lower than the re-solved one
        "randomization/randomseedshift": options.seed,
        "misc/catchctrlc": False,
    })  # fmt: skip
    with ThreadPoolExecutor(1) as thread:  # so that this one can notice Ctrl-C
        running = thread.submit(scip.optimizeNogil)
        while wait([running], timeout=0.1).not_done:
            if deadline.passed:
                scip.interruptSolve()
        running.result()

    if scip.getStatus() == "infeasible":
        return Outcome("infeasible")
    if scip.getNSols():
        best = scip.getBestSol()
        assign(variables, (scip.getSolVal(best, symbol) for symbol in symbols))
    return judge(*bounds(), options.gap)
