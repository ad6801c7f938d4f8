"""`dc_ots` with splits. No model holds those as variables, so the plan is the search's."""

import math
from dataclasses import replace

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dispatch import dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import ALL_CLOSED
from ots.methods.job import Answer, Job
from ots.models.problem import Problem
from ots.search.enumeration import is_enumerable, try_all_plans
from ots.search.explain import prune
from ots.search.search import Search
from ots.workers import Team


def solve_dc_splits(job: Job) -> Answer:
    problem, settings, progress, answer = job.problem, job.settings, job.progress, Answer()
    progress.enter("dispatching with all branches closed")
    answer.base = best = dispatch(problem.fixed(ALL_CLOSED), job.deadline.share(0.5))
    answer.ac_base = answer.ac = job.in_ac(ALL_CLOSED, job.deadline.share(0.3))
    progress.record(best.cost, bound := uncongested_bound(problem, job.deadline))
    with Team(job.cores, problem) as team:
        evaluators, deadline = team.share(KernelEvaluator), job.deadline.share(0.75)
        base = evaluators.local.insist(ALL_CLOSED, Solution(ALL_CLOSED), deadline)
        search = Search(evaluators, base, settings.seed, 1e-6, progress)
        search.target = bound + 0.95 * settings.gap * abs(bound) if math.isfinite(bound) else bound
        progress.enter("searching")
        search.run(deadline)
        if is_enumerable(search.choices) and search.best.cost > search.target:
            progress.enter("trying every plan")
            try_all_plans(search, deadline)
        answer.hit_time_limit = deadline.passed
        prune(search, job.deadline.share(0.5))
    if search.best.plan and (found := dispatch(problem.fixed(search.best.plan), job.last_call)).cost < best.cost:
        progress.enter("checking in AC")
        best, answer.ac = found, job.in_ac(search.best.plan, job.last_call)
    answer.settle(best, bound, settings.gap, best.error)
    answer.ac, answer.solver_seconds = answer.ac if best.point else None, progress.seconds
    return answer


def uncongested_bound(problem: Problem, deadline: Deadline) -> float:
    """With no limit on any branch, the DC cost is the same for every plan, and none is cheaper within the limits."""
    grid, unlimited = problem.grid, np.full(len(problem.grid.branches), np.inf)
    lines = replace(grid.branches, rating=unlimited, angle_min=-unlimited, angle_max=unlimited)
    found = dispatch(replace(problem.using("dc_opf").fixed(ALL_CLOSED), grid=replace(grid, branches=lines)), deadline)
    return math.inf if found.status == "infeasible" else -math.inf if found.bound is None else found.bound
