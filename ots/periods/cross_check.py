"""What each of several plans costs in one period, under exact AC physics."""

import math
from collections.abc import Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED
from ots.grid.point import Point
from ots.models.problem import Problem


def cross_check(problem: Problem, plans: Sequence[Sequence[int]], deadline: Deadline) -> list[Point | None]:
    """Plans are lists of branch rows. None stands where no verified point was found."""
    evaluator, index = (
        KernelEvaluator(problem),
        {row + 1: k for k, row in enumerate(problem.grid.branches.row.tolist())},
    )
    flat = Solution(ALL_CLOSED)
    base, points = evaluator.insist(ALL_CLOSED, flat, deadline), list[Point | None]()
    for rows in plans:
        plan = frozenset(index[row] for row in rows)
        found = evaluator.insist(plan, base, deadline)
        if found.cost == math.inf:
            found = evaluator.insist(plan, flat, deadline)
        if found.cost < math.inf:
            points.append(evaluator.point(found))
        else:  # savings are counted from the closed grid, so that one is worth a slower solver's try
            points.append(None if plan else dispatch(problem.fixed(plan), deadline.share(0.3)).point)
    return points


def curtailment_mw(grid: Network, point: Point, rows: Sequence[int]) -> float | None:
    """Available less dispatched, over these generator rows, counted from 0."""
    gens = grid.generators
    variable = np.isin(gens.row, rows) & ~gens.is_converter
    return float((gens.pmax - point.pg)[variable].sum() * grid.base_mva) if variable.any() else None
