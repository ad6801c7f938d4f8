"""A proved lower bound on  cost' x  where  s = M x + offset  lies in the cone, by a primal-dual interior-point method.

For any z inside the cone (with any sign on the equalities), and x within its box, weak duality gives

    cost' x  >=  cost' x - z' s  =  (cost - M' z)' x - z' offset  >=  the least of that over the box.

So each iteration gives a bound, however far it is from converging. The steps are Mehrotra's predictor and corrector, in
the HKM direction, which needs no eigenvalues. With H() for the Hermitian part and mu for the barrier parameter,

    ds    = M dx + residual
    dz    = mu S^-1 - Z - H(S^-1 dS Z)
    M' dz = cost - M' z.

References: Helmberg, Rendl, Vanderbei and Wolkowicz, "An interior-point method for semidefinite programming" (1996).
For the centring and the step lengths, Toh, Todd and Tutuncu, "SDPT3 - a MATLAB software package for semidefinite
programming" (1999). For the bound, Jansson, Chaykin and Keil, "Rigorous error bounds for the optimal value in
semidefinite programming" (2007).
"""

import math
from typing import NamedTuple

import numpy as np

from ots.kernel.cache import compiled, internal
from ots.kernel.cones import Cones, invert, longest_step, scaling, shift_inside, subtract_scaled, triple_product
from ots.kernel.conic_factors import Factors, Rows, factorise, substitute

_ROUNDING = 1e-15  # of the size of the bound's terms; it is taken off the bound
_STALLED = 6  # iterations without a better bound or a smaller gap
_MOST_SOLVES = 4  # for one direction, with its iterative refinement


class Program(NamedTuple):
    rows: Rows  # M
    columns: Rows  # M'
    offset: np.ndarray
    cones: Cones
    lower: np.ndarray  # the box must hold at every point of interest; it is no constraint
    upper: np.ndarray
    row_size: np.ndarray  # the most that a row's terms can sum to in the box, without their signs
    factors: Factors


class Iterate(NamedTuple):
    x: np.ndarray
    s: np.ndarray  # the slacks, by row
    z: np.ndarray  # their multipliers


class Work(NamedTuple):
    scaling: np.ndarray  # the matrices that take dS to H(S^-1 dS Z)
    unknowns: np.ndarray  # a step of x, then minus that of the equalities' z

    # By variable
    x_step: np.ndarray
    reduced_cost: np.ndarray  # cost - M' z, the dual residual

    # By row
    residual: np.ndarray  # M x + offset - s, the primal residual
    inverse: np.ndarray  # S^-1
    s_step: np.ndarray
    z_step: np.ndarray
    spare: np.ndarray


class Stopping(NamedTuple):
    """When to stop."""

    cutoff: float  # a bound that is enough
    floor: float  # a bound below this is of no use
    gap: float
    iterations: int


class Ending(NamedTuple):
    bound: float
    finished: bool  # more iterations would be of no use


@compiled
def start(program: Program, at: Iterate, work: Work, margin: float, barrier: float) -> None:
    """From x alone: an s that is `margin` inside the cone, and  Z = barrier S^-1."""
    _copy(program.offset, at.s)
    _add_product(program.rows, at.x, 1.0, at.s)
    shift_inside(program.cones, at.s, margin, work.spare)
    invert(program.cones, at.s, at.z)
    for row in range(len(at.z)):
        if row < program.cones.equalities:
            at.s[row] = at.z[row] = 0.0
        else:
            at.z[row] *= barrier


@compiled
def iterate(program: Program, cost: np.ndarray, at: Iterate, work: Work, stopping: Stopping) -> Ending:
    """Moves `at` towards the optimum. A further call goes on from there."""
    cones = program.cones
    degree = cones.scalars - cones.equalities + cones.sizes.sum()
    best_bound = -math.inf
    least_gap = math.inf
    stalled = 0
    work.scaling[0] = 1.0  # the equalities' terms use this entry
    for _ in range(stopping.iterations):
        # The bound holds only for a z inside the cone. S is inverted last, since its inverse is needed below.
        if not (invert(cones, at.z, work.inverse) and invert(cones, at.s, work.inverse)):
            return Ending(best_bound, True)
        bound, value, complementarity, infeasibility = _measure(program, cost, at, work)
        gap = complementarity + infeasibility

        has_progressed = bound > best_bound + 0.1 * stopping.gap or gap < 0.9 * least_gap
        stalled = 0 if has_progressed else stalled + 1
        if bound > best_bound:
            best_bound = bound
        least_gap = min(least_gap, gap)
        is_below_floor = value + 10 * infeasibility < stopping.floor
        has_converged = max(gap, value - best_bound) < stopping.gap
        has_failed = stalled > _STALLED or not gap < math.inf
        if best_bound >= stopping.cutoff or is_below_floor or has_converged or has_failed:
            return Ending(best_bound, True)

        scaling(cones, work.inverse, at.z, work.scaling)
        factorise(program.factors, work.scaling)

        # Predictor: the affine-scaling step, whose progress sets the centring parameter.
        for row in range(len(at.z)):
            work.z_step[row] = 0.0 if row < cones.equalities else -at.z[row]
        _direction(program, work, math.inf)
        primal = longest_step(cones, at.s, work.s_step, 1.0)
        dual = longest_step(cones, at.z, work.z_step, 1.0)
        predicted = 0.0
        for row in range(cones.equalities, len(at.z)):
            predicted += (at.s[row] + primal * work.s_step[row]) * (at.z[row] + dual * work.z_step[row])
        shorter = min(primal, dual)
        centring = min(1.0, predicted / complementarity) ** max(1.0, 3 * shorter**2)
        mu = centring * complementarity / degree

        # Corrector: the shorter the predictor's step, the less its second-order term is believed.
        second_order = work.spare
        triple_product(cones, work.inverse, work.s_step, work.z_step, second_order)
        for row in range(len(at.z)):
            target = mu * work.inverse[row] - at.z[row] - math.sqrt(shorter) * second_order[row]
            work.z_step[row] = 0.0 if row < cones.equalities else target
        accuracy = 0.02 * max(stopping.gap, min(gap, 1.0) * 0.1)
        _direction(program, work, accuracy)

        fraction_to_boundary = 0.9 + 0.09 * shorter
        primal = fraction_to_boundary * longest_step(cones, at.s, work.s_step, 1 / fraction_to_boundary)
        dual = fraction_to_boundary * longest_step(cones, at.z, work.z_step, 1 / fraction_to_boundary)
        _take_step(cones.equalities, at, work, primal, dual)
    return Ending(best_bound, False)


@internal
def _measure(program: Program, cost: np.ndarray, at: Iterate, work: Work) -> tuple[float, float, float, float]:
    """Fills in the residuals. Gives the bound, cost' x, z' s, and |z|' |primal residual|."""
    _copy(cost, work.reduced_cost)
    _add_product(program.columns, at.z, -1.0, work.reduced_cost)
    _copy(program.offset, work.residual)
    _add_product(program.rows, at.x, 1.0, work.residual)
    bound = value = complementarity = infeasibility = 0.0
    for row, z in enumerate(at.z):
        work.residual[row] -= at.s[row]
        bound -= z * program.offset[row] + _ROUNDING * abs(z) * program.row_size[row]
        complementarity += z * at.s[row]
        infeasibility += abs(z * work.residual[row])
    for n, reduced_cost in enumerate(work.reduced_cost):
        bound += min(reduced_cost * program.lower[n], reduced_cost * program.upper[n])
        value += cost[n] * at.x[n]
    return bound, value, complementarity, infeasibility


@internal
def _direction(program: Program, work: Work, accuracy: float) -> None:
    """Newton's step, given in `z_step` what dz would be if ds were zero.

    Iterative refinement goes on until what is left of the dual residual costs the bound less than `accuracy`.
    """
    cones = program.cones
    variables = len(work.x_step)
    unknowns = work.unknowns

    # Start from dx = 0
    work.x_step[:] = 0.0
    _copy(work.residual, work.s_step)
    subtract_scaled(cones, work.scaling, work.residual, work.z_step)

    for solves in range(_MOST_SOLVES):
        # The right-hand side is what the step so far leaves of the dual residual and of the equalities
        for n in range(variables):
            unknowns[n] = -work.reduced_cost[n]
        _add_product(program.columns, work.z_step, 1.0, unknowns)
        error = 0.0
        for n in range(variables):
            error += abs(unknowns[n]) * (program.upper[n] - program.lower[n])
        if solves > 0 and error < accuracy:
            break
        for row in range(cones.equalities):
            unknowns[variables + row] = -work.s_step[row]
        substitute(program.factors, unknowns)

        # Add its solution to dx, ds and dz
        s_change = work.spare
        s_change[:] = 0.0
        _add_product(program.rows, unknowns, 1.0, s_change)
        subtract_scaled(cones, work.scaling, s_change, work.z_step)
        for n in range(variables):
            work.x_step[n] += unknowns[n]
        for row in range(len(s_change)):
            work.s_step[row] += s_change[row]
        for row in range(cones.equalities):
            work.z_step[row] -= unknowns[variables + row]
        if accuracy == math.inf:
            break


@internal
def _take_step(equalities: int, at: Iterate, work: Work, primal: float, dual: float) -> None:
    for n in range(len(at.x)):
        at.x[n] += primal * work.x_step[n]
    for row in range(len(at.z)):
        at.s[row] += 0.0 if row < equalities else primal * work.s_step[row]
        at.z[row] += dual * work.z_step[row]


@internal
def _add_product(matrix: Rows, x: np.ndarray, sign: float, out: np.ndarray) -> None:
    """out += sign * matrix @ x."""
    for row in range(len(matrix.start) - 1):
        total = 0.0
        for n in range(matrix.start[row], matrix.start[row + 1]):
            total += matrix.value[n] * x[matrix.column[n]]
        out[row] += sign * total


@internal
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for n in range(len(source)):
        target[n] = source[n]
