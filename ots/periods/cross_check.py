"""What each of several plans costs in one period, under exact AC physics."""

import math
from collections.abc import Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch, dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_dispatch import secure_base, secure_plan
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.models.problem import Problem

_NONE = Dispatch("no_solution")


def cross_check(problem: Problem, plans: Sequence[Plan], deadline: Deadline) -> list[Dispatch]:
    evaluator = KernelEvaluator(problem)
    flat = Solution(NO_ACTIONS)
    base = evaluator.insist(NO_ACTIONS, flat, deadline)

    def dispatch_of(plan: Plan) -> Dispatch:
        for start in (base, flat):
            found = evaluator.insist(plan, start, deadline)
            if found.cost < math.inf:
                return evaluator.dispatch(found)
        if plan:
            return _NONE
        # Savings are counted from the grid as it is, so that one is worth a slower solver's try.
        return dispatch(problem.fixed(plan), deadline.share(0.3))

    return [dispatch_of(plan) for plan in plans]


def secure_cross_check(problem: Problem, plans: Sequence[Plan], skips: bool, deadline: Deadline) -> list[Dispatch]:
    """Each period leaves out what its own run does."""
    evaluator = SecureAcEvaluator(problem)
    wanted = evaluator.criterion.enforced
    closed = secure_base(problem, evaluator, deadline.share(0.3), deadline)
    base = closed.solution
    if closed.left_out and evaluator.is_hard and not skips:
        evaluator.enforce(wanted)
        base = Solution(NO_ACTIONS)

    def dispatch_of(plan: Plan) -> Dispatch:
        if not plan:
            return evaluator.dispatch(base)
        if evaluator.choices.new_bridges(plan):
            return _NONE
        found, _ = secure_plan(problem, evaluator, plan, closed.solution, deadline)
        return evaluator.dispatch(found)

    return [dispatch_of(plan) for plan in plans]


def curtailment_mw(grid: Network, point: Point, rows: Sequence[int]) -> dict[int, float]:
    """Available less dispatched, for each of these generator rows, counted from 0. A unit that is out has none."""
    gens = grid.generators
    unused = np.maximum(gens.pmax - point.pg, 0) * grid.base_mva
    is_counted = ~gens.is_converter & np.isfinite(unused)
    by_row = dict(zip(gens.row[is_counted].tolist(), unused[is_counted].tolist()))
    return {row: by_row.get(row, 0.0) for row in rows}
