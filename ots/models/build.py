"""Puts a formulation's parts together."""

import math
from time import monotonic

from ots.errors import InputError
from ots.models import angles, operation, switching
from ots.models.cuts import add_cuts
from ots.models.mccormick import mccormick
from ots.models.model import Model
from ots.models.physics import PHYSICS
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
    m, formulation = Model(problem), problem.formulation
    switching.switches(m)
    operation.generators(m)
    switching.flows(m, PHYSICS[formulation.physics](m))
    LINKS[formulation.link](m)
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
    grid, formulation = problem.grid, problem.formulation
    if formulation.name == "ac_pf":
        return
    if not len(grid.case.gencost):
        raise InputError(f"{grid.case.source}: the case has no generator costs; give costs=FILE or costs=losses")
    for cost in grid.costs:
        if not cost.is_convex_quadratic and formulation.name != "ac_opf":
            kind = "concave" if len(cost.polynomial) == 3 else f"of degree {len(cost.polynomial) - 1}"
            cause = f"the cost is {kind}, which {formulation.name} cannot hold; only ac_opf can"
            raise grid.case.error(cost.table, cost.row, cause)
    if formulation.link == "mccormick":
        for row in grid.branches.row[abs(grid.branches.shift) > math.radians(45)]:
            raise grid.case.error(
                "branch", row, f"the shift is too large for {formulation.name}, which assumes small angles"
            )
    if formulation.physics == "dc":
        for row in grid.branches.row[grid.branches.x == 0]:
            raise grid.case.error("branch", row, "the reactance is zero, which a DC formulation cannot hold")
