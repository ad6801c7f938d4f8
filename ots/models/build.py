"""Puts a formulation's parts together."""

import math
from time import monotonic

from ots.errors import InputError
from ots.models import angles, operation, switching
from ots.models.cuts import add_cuts
from ots.models.formulations import GLOBAL_SOLVERS
from ots.models.mccormick import mccormick
from ots.models.model import Model
from ots.models.physics import PHYSICS, absent_voltages
from ots.models.problem import Problem
from ots.models.qc import qc

LINKS = {
    None: angles.bus_angle_limits,
    "arctan": angles.arctan,
    "mccormick": mccormick,
    "limits": angles.limits,
    "qc": qc,
    "free": lambda _: None,
}


def build(problem: Problem, connectivity: bool = True) -> Model:
    """The model. A search that keeps plans connected by itself leaves out `connectivity`."""
    started = monotonic()
    m = Model(problem)
    formulation = problem.formulation
    switching.switches(m)
    switching.shifts(m)
    operation.generators(m)
    switching.flows(m, PHYSICS[formulation.physics](m))
    LINKS[formulation.link](m)
    m.w_while_open = {} if formulation.physics == "dc" else absent_voltages(m)
    operation.ratings(m)
    operation.balance(m)
    operation.cost(m)
    if problem.cuts:
        add_cuts(m)
    if problem.n_sw is not None:
        switching.budget(m)
    if problem.switchable and formulation.physics != "polar":
        switching.degrees(m)
    if connectivity and problem.switchable:
        switching.connected(m)
    if problem.strengthen and formulation.physics == "cone" and formulation.switching != "hull":
        operation.losses(m)
    m.build_seconds = monotonic() - started
    return m


def check_supported(problem: Problem) -> None:
    """Refuse what the formulation cannot hold, rather than approximate it."""
    grid = problem.grid
    formulation = problem.formulation
    if formulation.name == "ac_pf" or problem.goal.relief:
        return
    if not len(grid.case.gencost):
        raise InputError(
            f"{grid.case.source}: the case has no generator costs; give costs=FILE or costs=losses, "
            "or a goal that needs none, such as goal=overload"
        )
    for cost in grid.costs:
        if not cost.is_convex_quadratic and formulation.name != "ac_opf":
            kind = "concave" if len(cost.polynomial) == 3 else f"of degree {len(cost.polynomial) - 1}"
            cause = f"the cost is {kind}, which {formulation.name} cannot hold; only ac_opf can"
            raise grid.case.error(cost.table, cost.row, cause)
    lines = grid.branches
    with_large_shift = lines.row[abs(lines.shift) > math.radians(45)]
    if formulation.link == "mccormick" and len(with_large_shift):
        cause = f"the shift is too large for {formulation.name}, which assumes small angles"
        raise grid.case.error("branch", with_large_shift[0], cause)
    without_reactance = lines.row[lines.x == 0]
    if formulation.physics == "dc" and len(without_reactance):
        cause = "the reactance is zero, which a DC formulation cannot hold"
        raise grid.case.error("branch", without_reactance[0], cause)


def choose_solver(problem: Problem, wanted: str) -> str:
    quadratic = any(len(cost.polynomial) > 2 for cost in problem.grid.costs if not cost.reactive)
    if wanted == "highs" and quadratic and problem.formulation.switching:
        raise InputError(
            f"solver=highs has no mixed-integer mode for the quadratic costs of {problem.grid.name}; use scip"
        )
    if wanted in GLOBAL_SOLVERS and not all(cost.is_convex_quadratic for cost in problem.grid.costs):
        raise InputError(f"solver={wanted} cannot hold the concave or cubic costs of {problem.grid.name}; use ipopt")
    if wanted != "auto":
        return wanted
    return "highs" if problem.formulation.physics == "dc" and not quadratic else "scip"
