"""The interior-point equations of the OPF's limits, one limit at a time.

Limits are elastic: each unit of excess costs `penalty` (an exact l1 penalty). A plan that cannot be dispatched then
still has a cost, and every multiplier stays between 0 and the penalty. For a barrier parameter mu, the central path is

    h + slack - excess = 0
    multiplier * slack = mu
    (penalty - multiplier) * excess = mu.

Linearise these, and eliminate the steps of slack and excess. That leaves

    new multiplier = estimate + Sigma * (step of h)
    Sigma          = 1 / (slack / multiplier + excess / (penalty - multiplier)),   the barrier weight
    estimate       = multiplier + Sigma * (h + mu / multiplier - mu / (penalty - multiplier)).

Reference: Nocedal and Wright, Numerical Optimization (2006), chapters 17 and 19.
"""

import math

import numpy as np

from ots.kernel.cache import internal, vectorised
from ots.kernel.system import NO_LIMIT, Work

_LEAST_SLACK = 1e-5  # caps the barrier weights; larger ones would cost the factors their accuracy


@internal
def start_limits(multipliers: np.ndarray, work: Work, mu: float, penalty: float, row_penalties: np.ndarray) -> None:
    """Chooses slacks, excesses and multipliers near the central path, keeping the given multipliers where it can."""
    first_row = len(multipliers) - len(row_penalties)
    for n in range(len(multipliers)):
        h = work.limit[n]
        highest = penalty if n < first_row else row_penalties[n - first_row]
        given = min(multipliers[n], 0.5 * highest) if h > -NO_LIMIT else 0.0
        slack = max(-h, min(0.3 * math.sqrt(mu), mu / (given + 1e-12)))
        multiplier = min(max(given, mu / slack), 0.5 * highest)
        if n >= first_row:  # dense rows may well stay exceeded, with a multiplier near the penalty
            least_slack = mu / highest
            if given > 0.49 * highest:
                slack = least_slack + least_slack**2 / (max(h, 0.0) + least_slack)
            else:
                slack = max(slack, 2 * least_slack)
            multiplier = max(multiplier, mu / slack)
        multipliers[n] = multiplier
        work.penalty[n] = highest
        work.slack[n] = slack
        work.excess[n] = mu / (highest - multiplier)
        work.multiplier_step[n] = work.slack_step[n] = work.excess_step[n] = 0.0


@internal
def set_barrier_weights(multipliers: np.ndarray, work: Work) -> float:
    """Fills in Sigma. Gives the complementarity gap, in which each limit counts with the mean of its two products."""
    gap = 0.0
    for n in range(len(multipliers)):
        of_slack = multipliers[n]
        of_excess = work.penalty[n] - multipliers[n]
        slack = work.slack[n] + _LEAST_SLACK
        work.barrier_weight[n] = of_slack * of_excess / (slack * of_excess + work.excess[n] * of_slack)
        gap += of_slack * work.slack[n] + of_excess * work.excess[n]
    return gap / 2


@vectorised
def estimate_multipliers(multipliers: np.ndarray, work: Work, mu: float, correction: float) -> None:
    """Fills in the estimates, with `correction` times Mehrotra's second-order term from the last step.

    The values that slack and excess would take if the multiplier stayed are left in their steps, for `recover_steps`.
    """
    for n in range(len(multipliers)):
        last_step = correction * work.multiplier_step[n]
        slack = (mu - last_step * work.slack_step[n]) / multipliers[n]
        excess = (mu + last_step * work.excess_step[n]) / (work.penalty[n] - multipliers[n])
        work.slack_step[n] = slack
        work.excess_step[n] = excess
        work.multiplier_estimate[n] = multipliers[n] + work.barrier_weight[n] * (work.limit[n] + slack - excess)


@vectorised
def recover_steps(multipliers: np.ndarray, work: Work) -> tuple[float, float]:
    """From the steps of h, those of multiplier, slack and excess.

    Gives the largest shares of themselves by which a primal and a dual variable would fall.
    """
    primal_fall = dual_fall = 1e-9
    for n in range(len(multipliers)):
        step = work.multiplier_estimate[n] + work.barrier_weight[n] * work.limit_step[n] - multipliers[n]
        rise = step / multipliers[n]
        fall = step / (work.penalty[n] - multipliers[n])  # of the excess's multiplier
        slack_step = work.slack_step[n] - work.slack[n] * (1 + rise)
        excess_step = work.excess_step[n] - work.excess[n] * (1 - fall)
        work.multiplier_step[n] = step
        work.slack_step[n] = slack_step
        work.excess_step[n] = excess_step
        primal_fall = max(primal_fall, max(-slack_step / work.slack[n], -excess_step / work.excess[n]))
        dual_fall = max(dual_fall, max(-rise, fall))
    return primal_fall, dual_fall


@internal
def gap_after(multipliers: np.ndarray, work: Work, primal: float, dual: float) -> float:
    """The complementarity gap after a step of these lengths."""
    gap = 0.0
    for n in range(len(multipliers)):
        multiplier = multipliers[n] + dual * work.multiplier_step[n]
        gap += multiplier * (work.slack[n] + primal * work.slack_step[n])
        gap += (work.penalty[n] - multiplier) * (work.excess[n] + primal * work.excess_step[n])
    return gap / 2


@vectorised
def limit_errors(multipliers: np.ndarray, work: Work, first_row: int) -> tuple[float, float, float]:
    """The highest h outside the dense rows, the highest h - excess, and multiplier' h."""
    violation = infeasibility = priced = 0.0
    for n in range(len(multipliers)):
        h = work.limit[n]
        violation = max(violation, h * (n < first_row))
        infeasibility = max(infeasibility, h - work.excess[n])
        priced += multipliers[n] * h
    return violation, infeasibility, priced


@internal
def total_penalty(work: Work, tolerance: float) -> float:
    total = 0.0
    for n in range(len(work.limit)):
        if work.limit[n] > tolerance:
            total += work.penalty[n] * work.limit[n]
    return total
