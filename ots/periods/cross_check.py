"""What each of several plans costs in one period, under exact AC physics."""

import math
from collections.abc import Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch, dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_closed import secure_closed_grid, secure_plan
from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED, Plan
from ots.grid.point import Point
from ots.models.problem import Problem

_NONE = Dispatch("no_solution")


def cross_check(problem: Problem, plans: Sequence[Plan], deadline: Deadline) -> list[Dispatch]:
    evaluator, flat = KernelEvaluator(problem), Solution(ALL_CLOSED)
    base, dispatches = evaluator.insist(ALL_CLOSED, flat, deadline), []
    for plan in plans:
        found = evaluator.insist(plan, base, deadline)
        if found.cost == math.inf:
            found = evaluator.insist(plan, flat, deadline)
        if found.cost < math.inf:
            dispatches.append(evaluator.dispatch(found))
        else:  # savings are counted from the closed grid, so that one is worth a slower solver's try
            dispatches.append(_NONE if plan else dispatch(problem.fixed(plan), deadline.share(0.3)))
    return dispatches


def secure_cross_check(problem: Problem, plans: Sequence[Plan], skips: bool, deadline: Deadline) -> list[Dispatch]:
    """Each period leaves out what its own run does."""
    evaluator = SecureAcEvaluator(problem)
    wanted, closed = evaluator.criterion.enforced, secure_closed_grid(problem, evaluator, deadline.share(0.3), deadline)
    base = closed.solution
    if closed.left_out and evaluator.is_hard and not skips:
        evaluator.enforce(wanted)
        base = Solution(ALL_CLOSED)
    choices = evaluator.choices
    found = (secure_plan(problem, evaluator, plan, closed.solution, deadline)[0] if plan else base for plan in plans)
    return [_NONE if choices.new_bridges(own.plan) else evaluator.dispatch(own) for own in found]


def curtailment_mw(grid: Network, point: Point, rows: Sequence[int]) -> float | None:
    """Available less dispatched, over these generator rows, counted from 0."""
    gens = grid.generators
    variable = np.isin(gens.row, rows) & ~gens.is_converter
    return float((gens.pmax - point.pg)[variable].sum() * grid.base_mva) if variable.any() else None
