"""The plan that is cheapest to hold through many periods. It need not be the best of any one of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.methods.driver import drive
from ots.methods.job import Job
from ots.methods.searches import OVER_PERIODS
from ots.models.problem import Period


def one_plan(job: Job, periods: Sequence[Period]) -> Plan:
    """In terms of the job's own grid. A period that is not feasible without switching has no say, as in any total."""
    problem = job.problem
    periods = [period for period in periods if _has_the_same(period.grid, problem.grid, "bus", "branch")]
    if not all(_has_the_same(period.grid, problem.grid, "gen") for period in periods):
        # Such actions name generators by their indices, which differ where a unit is out.
        sites = (site for site in problem.sites if not (site.divides or site.first.table == "gen"))
        problem = replace(problem, sites=tuple(sites))

    def is_feasible(period: Period) -> bool:
        evaluator = KernelEvaluator(problem.at(period))
        return evaluator.insist(NO_ACTIONS, Solution(NO_ACTIONS), job.deadline).cost < math.inf

    problem = replace(problem, periods=tuple(filter(is_feasible, periods)))
    if not (problem.periods and problem.has_choices):
        return NO_ACTIONS
    return drive(replace(job, problem=problem), OVER_PERIODS).best.plan


def _has_the_same(grid: Network, other: Network, *tables: str) -> bool:
    return all(np.array_equal(grid.rows(table), other.rows(table)) for table in tables)
