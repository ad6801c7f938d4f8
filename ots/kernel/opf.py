"""Optimal power flow by Mehrotra's predictor-corrector interior-point method.

`system.py` states the problem, `barrier.py` has the equations of its limits and `newton.py` the Newton matrix. Costs
are in units of a typical marginal cost. There is no line search, and a solve that fails has proved nothing.

References: Mehrotra, "On the implementation of a primal-dual interior point method" (1992). For the inertia
correction, Waechter and Biegler, "On the implementation of an interior-point filter line-search algorithm for
large-scale nonlinear programming" (2006).
"""

import math
from typing import NamedTuple

import numpy as np

from ots.kernel.barrier import (
    estimate_multipliers,
    gap_after,
    limit_errors,
    recover_steps,
    set_barrier_weights,
    start_limits,
    total_penalty,
)
from ots.kernel.cache import compiled, internal
from ots.kernel.dense_rows import factorise_schur
from ots.kernel.factors import factorise
from ots.kernel.newton import linearise, mismatches, set_right_hand_side, solve_step
from ots.kernel.quads import load, quad, store
from ots.kernel.system import ANGLE, P_PRICE, Q_PRICE, VOLTAGE, State, System, Work

_TOLERANCE = 1e-6  # per unit, in a balance or beyond a limit
_DIVERGED = 1e7  # per unit, in all balances together
_LEAST_CENTRING, _MOST_CENTRING = 0.03, 0.4  # the share of the gap that an iteration aims to keep
_GAP_PER_MISMATCH = 0.1  # the gap is not closed faster than power balance is reached
_FRACTION_TO_BOUNDARY = 0.99
_LONGEST_STEP = 0.5  # radians across a branch; a voltage may move half as far
_LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e8
_TRUSTED = 0.7  # before the errors have shrunk to this share, the Lagrangian can be far above the final cost


class Request(NamedTuple):
    barrier: float  # mu to start from: small near a solution, large from a flat start
    penalty: float  # for each per unit beyond a limit
    gap: float  # the complementarity gap to reach, as a share of the cost
    cutoff: float  # a cost above this is of no interest
    iterations: int


class Ending(NamedTuple):
    converged: bool
    cost: float  # with the penalty. At the cut-off it is an estimate, and after a failure infinite
    violation: float  # per unit, of the limit that is furthest exceeded
    iterations: int


@compiled
def minimise(system: System, closed: np.ndarray, state: State, work: Work, request: Request) -> Ending:
    """Moves `state` to a local optimum. Gives up as soon as the cost is seen to end above the cut-off."""
    multipliers = state.multipliers
    limits = len(multipliers)
    dense_count = len(system.dense_rows.rows)
    balances = 2 * len(system.demand)
    damping = 0.0
    error_left = 1.0  # roughly, as a share of the starting point's errors

    # The further the start is from balance, the further it is moved from its limits.
    linearise(system, closed, state, work, damping)
    _, total_mismatch, _ = mismatches(system, state, work)
    start_limits(
        multipliers, work, request.barrier + total_mismatch / limits, request.penalty, system.dense_rows.penalty
    )

    for iteration in range(request.iterations):
        gap = set_barrier_weights(multipliers, work)
        damping = damping / 8 if damping > _LEAST_DAMPING / 10 else 0.0
        cost = linearise(system, closed, state, work, damping)

        # Stop on divergence, at an optimum, or above the cut-off.
        worst_mismatch, total_mismatch, priced_mismatch = mismatches(system, state, work)
        violation, infeasibility, priced_limits = limit_errors(multipliers, work, limits - dense_count)
        if not total_mismatch < _DIVERGED:
            break
        gap_tolerance = request.gap * max(abs(cost), 1e-2)
        is_feasible = max(worst_mismatch, infeasibility) < _TOLERANCE
        if is_feasible and gap < gap_tolerance and _is_stationary(system, closed, state, work):
            return Ending(True, cost + priced_mismatch + total_penalty(work, _TOLERANCE), violation, iteration)
        lagrangian = cost + priced_mismatch + priced_limits
        if error_left < _TRUSTED and lagrangian > request.cutoff:
            return Ending(False, lagrangian, violation, iteration)

        # Inertia correction: with more negative eigenvalues than balances, the step would lead to a saddle point.
        while factorise(system.pattern, work.blocks) > balances and damping < _MOST_DAMPING:
            damping = max(10 * damping, _LEAST_DAMPING)
            linearise(system, closed, state, work, damping)
        if dense_count:
            factorise_schur(system, work)

        # Predictor: the affine-scaling step, whose progress sets the centring parameter.
        primal, dual = _direction(system, closed, multipliers, work, 0.0, 0.0)
        centring = (gap_after(multipliers, work, primal, dual) / gap) ** 2
        centring = min(max(centring, _LEAST_CENTRING), _MOST_CENTRING)
        least_for_balance = min(0.9 * gap, _GAP_PER_MISMATCH * total_mismatch)
        mu = max(centring * gap, least_for_balance, 0.3 * gap_tolerance) / limits

        # Corrector: the shorter the predictor's step, the less its second-order term is believed.
        primal, dual = _direction(system, closed, multipliers, work, mu, math.sqrt(primal * dual))
        primal = min(primal, _LONGEST_STEP / _step_size(system, closed, work))
        _take_step(state, work, primal, dual)
        error_left *= 0.9 * (1 - min(primal, dual))
    return Ending(False, math.inf, math.inf, request.iterations)


@internal
def _is_stationary(system: System, closed: np.ndarray, state: State, work: Work) -> bool:
    """Whether the Lagrangian's gradient is small beside the highest price. It overwrites the steps."""
    set_right_hand_side(system, closed, state.multipliers, work)
    error = highest_price = 0.0
    for i in range(len(system.demand)):
        bus = load(state.buses, i)
        gradient = load(work.step, i)
        held = load(system.held, i)
        highest_price = max(highest_price, abs(bus[P_PRICE]), abs(bus[Q_PRICE]))
        by_angle = abs(gradient[ANGLE]) * (held[ANGLE] == 0)
        by_voltage = abs(gradient[VOLTAGE]) * (held[VOLTAGE] == 0)
        error = max(error, by_angle, by_voltage)
    for by_output in work.unit_step:
        error = max(error, 10 * abs(by_output))
    return error < 1e-2 * (1 + highest_price)


@internal
def _direction(
    system: System, closed: np.ndarray, multipliers: np.ndarray, work: Work, mu: float, correction: float
) -> tuple[float, float]:
    """Newton's step to the central path at mu. Gives the primal and the dual step length."""
    estimate_multipliers(multipliers, work, mu, correction)
    set_right_hand_side(system, closed, work.multiplier_estimate, work)
    solve_step(system, closed, work)
    primal_fall, dual_fall = recover_steps(multipliers, work)
    return min(1.0, _FRACTION_TO_BOUNDARY / primal_fall), min(1.0, _FRACTION_TO_BOUNDARY / dual_fall)


@internal
def _step_size(system: System, closed: np.ndarray, work: Work) -> float:
    """The largest change in the angle across a branch, or twice that in a voltage. In DC any step is safe."""
    size = 1e-9
    if system.is_dc:
        return size
    for k in range(len(closed)):
        f, t = load(work.step, system.ends[k, 0]), load(work.step, system.ends[k, 1])
        angle = abs(f[ANGLE] - t[ANGLE]) * closed[k]
        size = max(size, angle, 2 * abs(f[VOLTAGE]), 2 * abs(t[VOLTAGE]))
    return size


@internal
def _take_step(state: State, work: Work, primal: float, dual: float) -> None:
    lengths = quad(primal, primal, dual, dual)
    for i in range(len(state.buses) // 4):
        store(state.buses, i, load(state.buses, i) + lengths * load(work.step, i))
    for u in range(len(state.units)):
        state.units[u] += primal * work.unit_step[u]
    for n in range(len(state.multipliers)):
        state.multipliers[n] += dual * work.multiplier_step[n]
        work.slack[n] += primal * work.slack_step[n]
        work.excess[n] += primal * work.excess_step[n]
