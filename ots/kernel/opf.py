"""Optimal power flow by Mehrotra's predictor-corrector interior-point method.

Limits are elastic:  h + slack - excess = 0,  and each per unit of excess costs `penalty`. A plan that cannot be
dispatched then still has a cost, and no multiplier can run away. On the central path

    multiplier * slack = (penalty - multiplier) * excess = barrier.

Costs are in units of a typical marginal cost. A solve that fails has proved nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from ots.kernel.border import factorise_border
from ots.kernel.cache import compiled, internal, vectorised
from ots.kernel.factors import factorise
from ots.kernel.newton import descent, linearise, mismatches, solve_step
from ots.kernel.quads import load, quad, store
from ots.kernel.system import NO_LIMIT, State, System, Work

_MISMATCH = 1e-6  # per unit, in a balance or beyond a limit
_CENTRING = 0.03, 0.4  # the least and the most of the barrier that an iteration keeps
_BARRIER_PER_MISMATCH = 0.1  # the barrier is not lowered faster than power balance is reached
_TO_BOUNDARY = 0.99  # share of the way to the nearest zero that a step may go
_LONGEST_TURN = 0.5  # radians across a branch in one step; a voltage may move half as far
_LEAST_SLACK = 1e-5  # a limit that is stiffer than this makes it would cost the factors their accuracy
_FIRST_DAMPING = 1e-2
_TRUSTED = 0.7  # before the errors have shrunk to this share, the Lagrangian can be far above the final cost


class Request(NamedTuple):
    barrier: float  # to start from: small near a solution, large from a flat start
    penalty: float  # for each per unit beyond a limit
    gap: float  # share of the cost
    cutoff: float
    iterations: int


class Ending(NamedTuple):
    converged: bool
    cost: float  # with the penalty. At the cut-off it is an estimate, and after a failure infinite
    violation: float  # per unit, of the limit that is furthest exceeded
    iterations: int


@compiled
def minimise(system: System, closed: np.ndarray, state: State, work: Work, request: Request) -> Ending:
    """Moves `state` to a local optimum. Gives up as soon as the cost is seen to end above the cut-off."""
    multipliers, count, damping = state.multipliers, len(state.multipliers), 0.0
    remaining = 1.0  # roughly, the share of the starting point's errors that is left
    linearise(system, closed, state, work, damping)
    _start(system, multipliers, work, request.barrier + mismatches(system, state, work)[1] / count, request.penalty)
    for iteration in range(request.iterations):
        gap = _stiffen(multipliers, work)
        damping = damping / 8 if damping > _FIRST_DAMPING / 10 else 0.0
        cost = linearise(system, closed, state, work, damping)
        worst, total, priced = mismatches(system, state, work)
        violation, unmet, pressure = _limit_errors(multipliers, work, count - len(system.border.rows))
        lagrangian, enough = cost + priced + pressure, request.gap * max(abs(cost), 1e-2)
        if not total < 1e7:
            break
        if max(worst, unmet) < _MISMATCH and gap < enough and _is_stationary(system, closed, state, work):
            return Ending(True, cost + priced + _total_penalty(work), violation, iteration)
        if remaining < _TRUSTED and lagrangian > request.cutoff:
            return Ending(False, lagrangian, violation, iteration)

        while factorise(system.pattern, work.blocks) > 2 * len(system.demand) and damping < 1e8:
            damping = max(10 * damping, _FIRST_DAMPING)  # or the step would lead to a saddle point
            linearise(system, closed, state, work, damping)
        if len(system.border.rows):
            factorise_border(system, work)
        primal, dual = _direction(system, closed, multipliers, work, 0.0, 0.0)
        centring = (_gap_after(multipliers, work, primal, dual) / gap) ** 2
        target = min(max(centring, _CENTRING[0]), _CENTRING[1]) * gap
        target = max(target, min(0.9 * gap, _BARRIER_PER_MISMATCH * total), 0.3 * enough)
        primal, dual = _direction(system, closed, multipliers, work, target / count, math.sqrt(primal * dual))
        primal = min(primal, _LONGEST_TURN / _longest_turn(system, closed, work))
        _advance(state, work, primal, dual)
        remaining *= 0.9 * (1 - min(primal, dual))
    return Ending(False, math.inf, math.inf, request.iterations)


@internal
def _start(system: System, multipliers: np.ndarray, work: Work, barrier: float, penalty: float) -> None:
    """Backs away from the limits that bind, to near the central path."""
    first = len(multipliers) - len(system.border.rows)
    for n, h in enumerate(work.limit):
        work.penalty[n] = penalty if n < first else system.border.penalty[n - first]
        known = min(multipliers[n], 0.5 * work.penalty[n]) if h > -NO_LIMIT else 0.0
        work.slack[n] = max(-h, min(0.3 * math.sqrt(barrier), barrier / (known + 1e-12)))
        multipliers[n] = min(max(known, barrier / work.slack[n]), 0.5 * work.penalty[n])
        if n >= first:  # these may well stay exceeded
            width = barrier / work.penalty[n]
            work.slack[n] = max(work.slack[n], 2 * width)
            if known > 0.49 * work.penalty[n]:
                work.slack[n] = width + width**2 / (max(h, 0.0) + width)
            multipliers[n] = max(min(multipliers[n], 0.5 * work.penalty[n]), barrier / work.slack[n])
        work.excess[n] = barrier / (work.penalty[n] - multipliers[n])
        work.multiplier_step[n] = work.slack_step[n] = work.excess_step[n] = 0.0


@internal
def _stiffen(multipliers: np.ndarray, work: Work) -> float:
    """Gives the duality gap: for each limit, the mean of its two products."""
    gap = 0.0
    for n in range(len(multipliers)):
        low, high = multipliers[n], work.penalty[n] - multipliers[n]
        work.stiffness[n] = low * high / ((work.slack[n] + _LEAST_SLACK) * high + work.excess[n] * low)
        gap += low * work.slack[n] + high * work.excess[n]
    return gap / 2


@vectorised
def _limit_errors(multipliers: np.ndarray, work: Work, sparse: int) -> tuple[float, float, float]:
    """The highest h outside the border, the highest beyond its excess, and multiplier' h."""
    violation = unmet = pressure = 0.0
    for n in range(len(multipliers)):
        h = work.limit[n]
        violation, unmet = max(violation, h * (n < sparse)), max(unmet, h - work.excess[n])
        pressure += multipliers[n] * h
    return violation, unmet, pressure


@internal
def _total_penalty(work: Work) -> float:
    total = 0.0
    for n, h in enumerate(work.limit):
        total += work.penalty[n] * h if h > _MISMATCH else 0.0
    return total


@internal
def _is_stationary(system: System, closed: np.ndarray, state: State, work: Work) -> bool:
    descent(system, closed, state.multipliers, work)
    error = dearest = 0.0
    for i in range(len(system.demand)):
        own, gradient, held = load(state.buses, i), load(work.step, i), load(system.held, i)
        dearest = max(dearest, abs(own[2]), abs(own[3]))
        error = max(error, abs(gradient[0]) * (held[0] == 0), abs(gradient[1]) * (held[1] == 0))
    for slope in work.unit_step:
        error = max(error, 10 * abs(slope))
    return error < 1e-2 * (1 + dearest)


@internal
def _direction(
    system: System, closed: np.ndarray, multipliers: np.ndarray, work: Work, barrier: float, trust: float
) -> tuple[float, float]:
    """Newton's step to that barrier, with `trust` times the last step's second-order error. Gives its lengths."""
    _aim(multipliers, work, barrier, trust)
    descent(system, closed, work.pull, work)
    solve_step(system, closed, work)
    primal, dual = _limit_steps(multipliers, work)
    return min(1.0, _TO_BOUNDARY / primal), min(1.0, _TO_BOUNDARY / dual)


@vectorised
def _aim(multipliers: np.ndarray, work: Work, barrier: float, trust: float) -> None:
    """Leaves in the steps of slack and excess the values that they are to have if the multiplier stays."""
    for n in range(len(multipliers)):
        error = trust * work.multiplier_step[n]
        slack = (barrier - error * work.slack_step[n]) / multipliers[n]
        excess = (barrier + error * work.excess_step[n]) / (work.penalty[n] - multipliers[n])
        work.slack_step[n], work.excess_step[n] = slack, excess
        work.pull[n] = multipliers[n] + work.stiffness[n] * (work.limit[n] + slack - excess)


@vectorised
def _limit_steps(multipliers: np.ndarray, work: Work) -> tuple[float, float]:
    """Gives the largest shares by which a primal and a dual value would fall."""
    primal = dual = 1e-9
    for n in range(len(multipliers)):
        change = work.pull[n] + work.stiffness[n] * work.limit_step[n] - multipliers[n]
        low, high = change / multipliers[n], change / (work.penalty[n] - multipliers[n])
        slack, excess = (
            work.slack_step[n] - work.slack[n] * (1 + low),
            work.excess_step[n] - work.excess[n] * (1 - high),
        )
        work.multiplier_step[n], work.slack_step[n], work.excess_step[n] = change, slack, excess
        primal = max(primal, max(-slack / work.slack[n], -excess / work.excess[n]))
        dual = max(dual, max(-low, high))
    return primal, dual


@internal
def _gap_after(multipliers: np.ndarray, work: Work, primal: float, dual: float) -> float:
    gap = 0.0
    for n in range(len(multipliers)):
        multiplier = multipliers[n] + dual * work.multiplier_step[n]
        gap += multiplier * (work.slack[n] + primal * work.slack_step[n])
        gap += (work.penalty[n] - multiplier) * (work.excess[n] + primal * work.excess_step[n])
    return gap / 2


@internal
def _longest_turn(system: System, closed: np.ndarray, work: Work) -> float:
    longest = 1e-9
    for k in range(0 if system.is_dc else len(closed)):
        f, t = load(work.step, system.ends[k, 0]), load(work.step, system.ends[k, 1])
        longest = max(longest, abs(f[0] - t[0]) * closed[k], 2 * abs(f[1]), 2 * abs(t[1]))
    return longest


@internal
def _advance(state: State, work: Work, primal: float, dual: float) -> None:
    for i in range(len(state.buses) // 4):
        store(state.buses, i, load(state.buses, i) + quad(primal, primal, dual, dual) * load(work.step, i))
    for u in range(len(state.units)):
        state.units[u] += primal * work.unit_step[u]
    for n in range(len(state.multipliers)):
        state.multipliers[n] += dual * work.multiplier_step[n]
        work.slack[n] += primal * work.slack_step[n]
        work.excess[n] += primal * work.excess_step[n]
