"""Secure AC dispatches from a plain OPF's: the closed grid's, a given plan's, and the outages in their way."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch, dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_opf import Trial
from ots.grid.plan import ALL_CLOSED, Plan
from ots.kernel.system import State
from ots.models.problem import Problem

UNKNOWN = Dispatch("no_solution")
_BLAMED = 0.5  # share of the worst violation from which an outage is given up in one round


class Closed(NamedTuple):
    solution: Solution  # for the outages that the evaluator is left with
    left_out: list[int]  # with a price, those with no power flow; else those that cannot be survived
    failure: Dispatch = UNKNOWN  # of the plain OPF, if that has no solution


def secure_closed_grid(
    problem: Problem, evaluator: SecureAcEvaluator, deadline: Deadline, essential: Deadline
) -> Closed:
    """It narrows the evaluator to the outages that are kept."""
    state, failure = _plain_optimum(problem, evaluator, ALL_CLOSED, essential)
    wanted = set(evaluator.criterion.enforced)
    start = state and evaluator.from_dispatch(ALL_CLOSED, state, essential)
    if not start:
        return Closed(Solution(ALL_CLOSED), [], failure)
    trial, price = (_within_limits if evaluator.is_hard else _priced)(evaluator, start, deadline)
    solution = evaluator.confirm(evaluator.solution(ALL_CLOSED, trial, price))
    return Closed(solution, sorted(wanted.difference(evaluator.criterion.enforced)))


def secure_plan(
    problem: Problem, evaluator: SecureAcEvaluator, plan: Plan, near: Solution, deadline: Deadline
) -> tuple[Solution, list[int]]:
    """From `near`, or else from the plan's own plain OPF. Also gives the outages that it was not found to survive."""
    found = evaluator.refined(evaluator.insist(plan, near, deadline.share(0.5)), deadline.share(0.5))
    state = _plain_optimum(problem, evaluator, plan, deadline)[0] if found.cost == math.inf else None
    if not (trial := state and evaluator.from_dispatch(plan, state, deadline)):
        return found, []
    if not trial.exposure.diverging:
        trial, price = evaluator.polished(trial, evaluator.prices[0], deadline)
        found = evaluator.confirm(evaluator.solution(plan, trial, price))
    failing = trial.exposure.diverging or trial.exposure.solved[trial.exposure.is_broken].tolist()
    return found, sorted(failing) if found.cost == math.inf else []


def _plain_optimum(
    problem: Problem, evaluator: SecureAcEvaluator, plan: Plan, deadline: Deadline
) -> tuple[State | None, Dispatch]:
    opf, problem = evaluator.secure_for(plan).opf, problem.using("ac_opf")
    if all(cost.is_convex_quadratic for cost in problem.grid.costs):
        found = KernelEvaluator(problem).insist(plan, Solution(ALL_CLOSED), deadline)
        if found.cost < math.inf:
            return found.state.state, UNKNOWN
    by_ipopt = dispatch(problem.fixed(plan), deadline.share(0.5))
    moved = by_ipopt.point and opf.near(plan, opf.start_at(by_ipopt.point), opf.price, opf.price)
    return (moved[0], UNKNOWN) if moved else (None, UNKNOWN if by_ipopt.point else by_ipopt)


def _solvable_only(evaluator: SecureAcEvaluator, trial: Trial) -> Trial:
    evaluator.enforce(sorted(set(trial.exposure.solved.tolist()) - trial.exposure.diverging))
    return replace(trial, exposure=trial.exposure.among(evaluator.criterion.enforced))


def _with_all(evaluator: SecureAcEvaluator, trial: Trial, outages: np.ndarray, deadline: Deadline) -> Trial | None:
    exposure = evaluator.secure.exposures.at(trial.point, outages, deadline)
    return exposure and replace(trial, exposure=exposure)


def _priced(evaluator: SecureAcEvaluator, start: Trial, deadline: Deadline) -> tuple[Trial, float]:
    """An outage that gains a power flow on the way then counts, so the best is chosen among the whole studies."""
    (price,), outages, studies = evaluator.prices, start.exposure.solved, [start]
    while not deadline.passed:
        trial = evaluator.polished(_solvable_only(evaluator, studies[-1]), price, deadline)[0]
        unsolved = studies[-1].exposure.diverging
        studies.append((_with_all(evaluator, trial, outages, Deadline(math.inf, False)) if unsolved else None) or trial)
        if studies[-1].exposure.diverging == unsolved:
            break
    best = min(reversed(studies), key=lambda trial: trial.point.cost + price * trial.exposure.violation.sum())
    return _solvable_only(evaluator, best), price


def _within_limits(evaluator: SecureAcEvaluator, start: Trial, deadline: Deadline) -> tuple[Trial, float]:
    """Gives up outages, worst first, until the others can be survived together."""
    outages, trial, price = start.exposure.solved, start, evaluator.prices[0]
    if start.exposure.diverging and (state := evaluator.secure.opf.strongest(ALL_CLOSED, start.state)):
        strong = evaluator.from_dispatch(ALL_CLOSED, state, deadline) or start
        trial = min(start, strong, key=lambda trial: len(trial.exposure.diverging))
    trial = _solvable_only(evaluator, trial)
    while True:
        trial, price = evaluator.polished(trial, evaluator.prices[0], deadline.share(0.5))
        if trial.is_secure:
            break
        solved, violation, is_broken = trial.exposure.solved, trial.exposure.violation, trial.exposure.is_broken
        evaluator.enforce(solved[~is_broken | (violation < _BLAMED * violation[is_broken].max())].tolist())
        trial = replace(trial, exposure=trial.exposure.among(evaluator.criterion.enforced), bundle=None)
        if deadline.passed:
            evaluator.enforce(outages.tolist())  # or they would be blamed for the lack of time
            return start, price
    return _readmitted(evaluator, trial, price, outages, deadline.share(0.3))


def _readmitted(
    evaluator: SecureAcEvaluator, trial: Trial, price: float, outages: np.ndarray, deadline: Deadline
) -> tuple[Trial, float]:
    """An outage may have been blamed for another's fault, so each is tried again, mildest first."""
    waiting = np.setdiff1d(outages, trial.exposure.solved)
    if not (left_out := evaluator.secure.exposures.at(trial.point, waiting, deadline)):
        return trial, price
    for outage in waiting[np.argsort(left_out.violation, kind="stable")].tolist():
        kept = trial.exposure.solved
        wider = (
            None if outage in left_out.diverging else _with_all(evaluator, trial, np.union1d(kept, outage), deadline)
        )
        if wider and not (wider.is_secure or wider.exposure.diverging):
            evaluator.enforce(wider.exposure.solved.tolist())
            wider = evaluator.descend(wider, evaluator.prices[0], deadline)[0]
        trial = wider if wider and wider.is_secure else trial
    evaluator.enforce(trial.exposure.solved.tolist())
    return trial, price
