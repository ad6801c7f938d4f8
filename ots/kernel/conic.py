"""A proved lower bound on  cost' x  where  s = M x + offset  lies in the cone, by a primal-dual interior-point method.

For any z inside the cone (with any sign on the equalities), and x within its box,

    cost' x  >=  cost' x - z' s  =  (cost - M' z)' x - z' offset  >=  the least of that over the box.

So each iteration gives a bound, however far it is from converging. The steps are Mehrotra's, in the direction of
Helmberg, Kojima and Monteiro, which needs no eigenvalues.
"""

import math
from typing import NamedTuple

import numpy as np

from ots.kernel.cache import compiled, internal
from ots.kernel.cones import Cones, invert, longest_step, scaling, shift_inside, subtract_scaled, triple_product
from ots.kernel.conic_factors import Factors, Rows, factorise, substitute

_ROUNDING = 1e-15  # of the size of the bound's terms; it is taken off the bound
_STALLED = 6  # iterations without a better bound or a smaller gap


class Program(NamedTuple):
    rows: Rows
    columns: Rows  # the transpose
    offset: np.ndarray
    cones: Cones
    lower: np.ndarray  # the box must hold at every point of interest; it is no constraint
    upper: np.ndarray
    row_size: np.ndarray  # the most that a row's terms can sum to in the box, without their signs
    factors: Factors


class Iterate(NamedTuple):
    x: np.ndarray
    s: np.ndarray
    z: np.ndarray


class Work(NamedTuple):
    scaling: np.ndarray
    unknowns: np.ndarray  # a step of x, then minus that of the equalities' z
    x_step: np.ndarray
    reduced_cost: np.ndarray
    residual: np.ndarray  # M x + offset - s; this and the rest are by row
    inverse: np.ndarray  # of s
    s_step: np.ndarray
    z_step: np.ndarray
    spare: np.ndarray


class Goal(NamedTuple):
    cutoff: float  # a bound that is enough
    floor: float  # a bound below this is of no use
    gap: float
    iterations: int


class Ending(NamedTuple):
    bound: float
    finished: bool  # more iterations would be of no use


@internal
def _add_product(matrix: Rows, x: np.ndarray, sign: float, out: np.ndarray) -> None:
    for row in range(len(matrix.start) - 1):
        total = 0.0
        for n in range(matrix.start[row], matrix.start[row + 1]):
            total += matrix.value[n] * x[matrix.column[n]]
        out[row] += sign * total


@internal
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@compiled
def start(program: Program, at: Iterate, work: Work, margin: float, barrier: float) -> None:
    """From x alone."""
    _copy(program.offset, at.s)
    _add_product(program.rows, at.x, 1.0, at.s)
    shift_inside(program.cones, at.s, margin, work.spare)
    invert(program.cones, at.s, at.z)
    for row in range(len(at.z)):
        at.s[row], at.z[row] = (0.0, 0.0) if row < program.cones.equalities else (at.s[row], barrier * at.z[row])


@compiled
def iterate(program: Program, cost: np.ndarray, at: Iterate, work: Work, goal: Goal) -> Ending:
    cones, best, least_gap, stalled = program.cones, -math.inf, math.inf, 0
    degree = cones.scalars - cones.equalities + cones.sizes.sum()
    work.scaling[0] = 1.0
    for _ in range(goal.iterations):
        if not (invert(cones, at.z, work.inverse) and invert(cones, at.s, work.inverse)):
            return Ending(best, True)
        bound, value, products, unmet = _measure(program, cost, at, work)
        gap = products + unmet
        stalled = 0 if bound > best + 0.1 * goal.gap or gap < 0.9 * least_gap else stalled + 1
        best, least_gap = bound if bound > best else best, min(least_gap, gap)
        is_settled = value + 10 * unmet < goal.floor or max(gap, value - best) < goal.gap
        if best >= goal.cutoff or is_settled or stalled > _STALLED or not gap < math.inf:
            return Ending(best, True)

        scaling(cones, work.inverse, at.z, work.scaling)
        factorise(program.factors, work.scaling)
        for row in range(len(at.z)):
            work.z_step[row] = 0.0 if row < cones.equalities else -at.z[row]
        _direction(program, work, math.inf)
        primal, dual = longest_step(cones, at.s, work.s_step, 1.0), longest_step(cones, at.z, work.z_step, 1.0)
        after = 0.0
        for row in range(cones.equalities, len(at.z)):
            after += (at.s[row] + primal * work.s_step[row]) * (at.z[row] + dual * work.z_step[row])
        short = min(primal, dual)
        barrier = min(1.0, after / products) ** max(1.0, 3 * short**2) * products / degree

        triple_product(cones, work.inverse, work.s_step, work.z_step, work.spare)
        for row in range(len(at.z)):
            target = barrier * work.inverse[row] - at.z[row] - math.sqrt(short) * work.spare[row]
            work.z_step[row] = 0.0 if row < cones.equalities else target
        _direction(program, work, 0.02 * max(goal.gap, min(gap, 1.0) * 0.1))
        share = 0.9 + 0.09 * short
        primal = share * longest_step(cones, at.s, work.s_step, 1 / share)
        dual = share * longest_step(cones, at.z, work.z_step, 1 / share)
        for n in range(len(at.x)):
            at.x[n] += primal * work.x_step[n]
        for row in range(len(at.z)):
            at.s[row] += 0.0 if row < cones.equalities else primal * work.s_step[row]
            at.z[row] += dual * work.z_step[row]
    return Ending(best, False)


@internal
def _measure(program: Program, cost: np.ndarray, at: Iterate, work: Work) -> tuple[float, float, float, float]:
    """Fills in the residuals. Gives the bound, cost' x, z' s, and what the primal residuals are worth."""
    _copy(cost, work.reduced_cost)
    _add_product(program.columns, at.z, -1.0, work.reduced_cost)
    _copy(program.offset, work.residual)
    _add_product(program.rows, at.x, 1.0, work.residual)
    bound = value = products = unmet = 0.0
    for row, z in enumerate(at.z):
        work.residual[row] -= at.s[row]
        bound -= z * program.offset[row] + _ROUNDING * abs(z) * program.row_size[row]
        products, unmet = products + z * at.s[row], unmet + abs(z * work.residual[row])
    for n, slope in enumerate(work.reduced_cost):
        bound, value = bound + min(slope * program.lower[n], slope * program.upper[n]), value + cost[n] * at.x[n]
    return bound, value, products, unmet


@internal
def _direction(program: Program, work: Work, accuracy: float) -> None:
    """Newton's step, given in `z_step` what z is to do if s stays. It is refined until the bound loses little by it."""
    cones, variables, unknowns = program.cones, len(work.x_step), work.unknowns
    work.x_step[:] = 0.0
    _copy(work.residual, work.s_step)
    subtract_scaled(cones, work.scaling, work.residual, work.z_step)
    for refinement in range(4):
        for n in range(variables):
            unknowns[n] = -work.reduced_cost[n]
        _add_product(program.columns, work.z_step, 1.0, unknowns)
        error = 0.0
        for n in range(variables):
            error += abs(unknowns[n]) * (program.upper[n] - program.lower[n])
        if refinement and error < accuracy:
            break
        for row in range(cones.equalities):
            unknowns[variables + row] = -work.s_step[row]
        substitute(program.factors, unknowns)
        work.spare[:] = 0.0
        _add_product(program.rows, unknowns, 1.0, work.spare)
        subtract_scaled(cones, work.scaling, work.spare, work.z_step)
        for n in range(variables):
            work.x_step[n] += unknowns[n]
        for row in range(len(work.spare)):
            work.s_step[row] += work.spare[row]
        for row in range(cones.equalities):
            work.z_step[row] -= unknowns[variables + row]
        if accuracy == math.inf:
            break
