"""Secure AC dispatches, from a plain OPF's: for the grid as it is and for a given plan, with the outages in the way."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ots.clock import NEVER, Deadline
from ots.evaluation.dispatch import UNKNOWN, Dispatch, dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_opf import Trial
from ots.grid.plan import NO_ACTIONS, Plan
from ots.kernel.system import State
from ots.models.problem import Problem

_GIVEN_UP_FROM = 0.5  # share of the worst violation from which an outage is given up in one round


class SecureBase(NamedTuple):
    """The secure dispatch of the grid as it is."""

    solution: Solution  # for the outages that the evaluator is left with
    left_out: list[int]  # with a price, those with no power flow; else those that cannot be survived
    failure: Dispatch = UNKNOWN  # of the plain OPF, if that has no solution


def secure_base(problem: Problem, evaluator: SecureAcEvaluator, deadline: Deadline, essential: Deadline) -> SecureBase:
    """It narrows the evaluator to the outages that are kept. Until it has any dispatch, `essential` is the limit."""
    wanted = set(evaluator.criterion.enforced)
    state, failure = _plain_optimum(problem, evaluator, NO_ACTIONS, essential)
    start = None if state is None else evaluator.from_dispatch(NO_ACTIONS, state, essential)
    if start is None:
        return SecureBase(Solution(NO_ACTIONS), [], failure)
    if evaluator.is_hard:
        trial, price = _within_limits(evaluator, start, deadline)
    else:
        trial, price = _priced(evaluator, start, deadline)
    solution = evaluator.confirm(evaluator.solution(NO_ACTIONS, trial, price))
    return SecureBase(solution, sorted(wanted.difference(evaluator.criterion.enforced)))


def secure_plan(
    problem: Problem, evaluator: SecureAcEvaluator, plan: Plan, near: Solution, deadline: Deadline
) -> tuple[Solution, list[int]]:
    """From `near`, or else from the plan's own plain OPF. Also gives the outages that it was not found to survive."""
    found = evaluator.insist(plan, near, deadline.share(0.5))
    found = evaluator.refined(found, deadline.share(0.5))
    if found.cost < math.inf:
        return found, []

    state, _ = _plain_optimum(problem, evaluator, plan, deadline)
    trial = None if state is None else evaluator.from_dispatch(plan, state, deadline)
    if trial is None:
        return found, []
    if not trial.post_contingency.diverging:
        trial, price = evaluator.polished(trial, evaluator.prices[0], deadline)
        found = evaluator.confirm(evaluator.solution(plan, trial, price))
    if found.cost < math.inf:
        return found, []
    after = trial.post_contingency
    return found, sorted(after.diverging or after.solved[after.is_broken].tolist())


def _plain_optimum(
    problem: Problem, evaluator: SecureAcEvaluator, plan: Plan, deadline: Deadline
) -> tuple[State | None, Dispatch]:
    """By the kernel, or else by Ipopt. Also gives Ipopt's failure, if it has no point either."""
    if evaluator.choices.lacks_a_closing(plan):
        return None, UNKNOWN
    problem = problem.using("ac_opf")
    if all(cost.is_convex_quadratic for cost in problem.grid.costs):
        found = KernelEvaluator(problem).insist(plan, Solution(NO_ACTIONS), deadline)
        if found.cost < math.inf:
            return found.state.state, UNKNOWN

    by_ipopt = dispatch(problem.fixed(plan), deadline.share(0.5))
    if by_ipopt.point is None:
        return None, by_ipopt
    opf = evaluator.secure_for(plan).opf
    centre = opf.start_at(by_ipopt.point)
    step = opf.step(problem.grid.topology(plan), centre, proximal_weight=opf.price, expected_decrease=opf.price)
    return (None if step is None else step.state), UNKNOWN


def _solvable_only(evaluator: SecureAcEvaluator, trial: Trial) -> Trial:
    """Narrows the evaluator, and the trial, to the outages that have a power flow."""
    after = trial.post_contingency
    evaluator.enforce(sorted(set(after.solved.tolist()) - after.diverging))
    return replace(trial, post_contingency=after.among(evaluator.criterion.enforced))


def _studied(evaluator: SecureAcEvaluator, trial: Trial, outages: np.ndarray, deadline: Deadline) -> Trial | None:
    """The same dispatch under these outages. None if time ran out."""
    after = evaluator.secure.limits.state_at(trial.point, outages, deadline)
    return None if after is None else replace(trial, post_contingency=after)


def _priced(evaluator: SecureAcEvaluator, start: Trial, deadline: Deadline) -> tuple[Trial, float]:
    """An outage that gains a power flow on the way then counts, so the best is chosen among the whole studies."""
    (price,) = evaluator.prices
    outages = start.post_contingency.solved
    studies = [start]
    while not deadline.passed:
        diverging = studies[-1].post_contingency.diverging
        trial, _ = evaluator.polished(_solvable_only(evaluator, studies[-1]), price, deadline)
        if diverging:
            trial = _studied(evaluator, trial, outages, NEVER) or trial
        studies.append(trial)
        if trial.post_contingency.diverging == diverging:
            break
    best = min(reversed(studies), key=lambda trial: trial.point.cost + price * trial.post_contingency.total_violation)
    return _solvable_only(evaluator, best), price


def _within_limits(evaluator: SecureAcEvaluator, start: Trial, deadline: Deadline) -> tuple[Trial, float]:
    """Gives up outages, worst first, until the others can be survived together."""
    outages = start.post_contingency.solved
    trial = _solvable_only(evaluator, _with_fewest_diverging(evaluator, start, deadline))
    while True:
        trial, price = evaluator.polished(trial, evaluator.prices[0], deadline.share(0.5))
        if trial.is_secure:
            return _readmitted(evaluator, trial, outages, deadline.share(0.3)), price
        trial = _without_the_worst(evaluator, trial)
        if deadline.passed:
            evaluator.enforce(outages.tolist())  # or they would be blamed for the lack of time
            return start, price


def _with_fewest_diverging(evaluator: SecureAcEvaluator, start: Trial, deadline: Deadline) -> Trial:
    """More reactive reserve may give an outage a power flow."""
    if not start.post_contingency.diverging:
        return start
    state = evaluator.secure.opf.with_most_reserve(evaluator.grid.topology(NO_ACTIONS), start.state)
    other = None if state is None else evaluator.from_dispatch(NO_ACTIONS, state, deadline)
    return min(start, other or start, key=lambda trial: len(trial.post_contingency.diverging))


def _without_the_worst(evaluator: SecureAcEvaluator, trial: Trial) -> Trial:
    after = trial.post_contingency
    worst = after.violation[after.is_broken].max()
    is_kept = ~after.is_broken | (after.violation < _GIVEN_UP_FROM * worst)
    evaluator.enforce(after.solved[is_kept].tolist())
    return replace(trial, post_contingency=after.among(evaluator.criterion.enforced), bundle=None)


def _readmitted(evaluator: SecureAcEvaluator, trial: Trial, outages: np.ndarray, deadline: Deadline) -> Trial:
    """An outage may have been blamed for another's fault, so each is tried again, mildest first."""
    waiting = np.setdiff1d(outages, trial.post_contingency.solved)
    left_out = evaluator.secure.limits.state_at(trial.point, waiting, deadline)
    if left_out is None:
        return trial
    for outage in waiting[np.argsort(left_out.violation, kind="stable")].tolist():
        if outage not in left_out.diverging:
            trial = _also_surviving(evaluator, trial, outage, deadline) or trial
    evaluator.enforce(trial.post_contingency.solved.tolist())
    return trial


def _also_surviving(evaluator: SecureAcEvaluator, trial: Trial, outage: int, deadline: Deadline) -> Trial | None:
    """A dispatch that survives one more outage, if one is found."""
    outages = np.union1d(trial.post_contingency.solved, outage)
    wider = _studied(evaluator, trial, outages, deadline)
    if wider is None or wider.post_contingency.diverging:
        return None
    if not wider.is_secure:
        evaluator.enforce(outages.tolist())
        wider, _ = evaluator.descend(wider, evaluator.prices[0], deadline)
    return wider if wider.is_secure else None
