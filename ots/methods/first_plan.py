"""A good plan for branch and bound to start from."""

import math

from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import ALL_CLOSED, Plan
from ots.methods.dc_regions import Regions, search_regions
from ots.methods.dc_splits import uncongested_bound
from ots.methods.job import Job
from ots.search.search import Search
from ots.workers import Team


def first_plan(job: Job, deadline: Deadline) -> Plan:
    """A cone formulation borrows one from AC, and leaves most of its time to the solver that is studied."""
    is_dc = job.problem.formulation.physics == "dc"
    progress = job.progress if is_dc and not job.problem.big_m else None  # only then are its costs the model's
    with Team(job.cores, job.problem if is_dc else job.problem.using("ac_ots")) as team:
        evaluators = team.share(KernelEvaluator)
        base = evaluators.local.insist(ALL_CLOSED, Solution(ALL_CLOSED), deadline)
        search = Search(evaluators, base, job.settings.seed, 1e-6, progress, effort=0.2 if is_dc else 0.05)
        if is_dc:
            bound = uncongested_bound(job.problem, deadline)
            search.target = bound + 2e-6 * abs(bound) if math.isfinite(bound) else -math.inf
        search.run(deadline)
        if is_dc:
            search_regions(search, team.share(Regions, lazily=True), deadline)
    return search.best.plan
