"""Large-neighbourhood search for DC plans: the big-M model, with only one region's switches free.

It finds plans that need many flips at once, which walks of single flips rarely reach. No bound comes from here.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dc_program import DcProgram, with_linear_costs
from ots.methods.job import Job
from ots.models.build import build
from ots.models.problem import Problem
from ots.search.search import Search
from ots.solvers import highs
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import SolverError
from ots.workers import Team

_REGION = 40  # branches
_ONE_REGION = 0.1  # share of the time that is left, at most
_OPEN_ANGLE = math.pi / 2  # a guess, which makes M small
_OPTIONS = {"mip_max_nodes": 300, "mip_allow_restart": False, "mip_pscost_minreliable": 0}


class Regions:
    def __init__(self, problem: Problem) -> None:
        problem = replace(problem, grid=with_linear_costs(problem.grid), big_m=None, widest_open_angle=_OPEN_ANGLE)
        self.graph = problem.grid.graph
        self.switches = np.array(sorted(problem.switchable))
        self.lp = DcProgram(problem)
        model = Matrices(build(problem, connectivity=False))
        self.z = model.columns("z")
        self.mip = highs.load(model)
        for name, value in _OPTIONS.items():
            self.mip.setOptionValue(name, value)

    def improved(self, opened: set[int], seed: int, deadline: Deadline) -> set[int]:
        """The open branches of the best plan that differs from this one in one region alone."""
        is_free = np.isin(self.switches, self._region(opened, np.random.default_rng(seed)))
        is_closed = ~np.isin(self.switches, list(opened))
        self.mip.clearSolver()
        self.mip.changeColsBounds(len(self.z), self.z, 1.0 * (is_closed & ~is_free), 1.0 * (is_closed | is_free))
        self.mip.setSolution(len(self.z), self.z, 1.0 * is_closed)
        self.mip.setOptionValue("random_seed", seed)
        try:
            highs.run_until(self.mip, deadline.share(_ONE_REGION))
        except SolverError:
            return opened
        if not highs.has_point(self.mip):
            return opened
        wanted = self.switches[np.array(self.mip.getSolution().col_value)[self.z] < 0.5]
        return set(self.graph.openable(wanted.tolist()))

    def _region(self, opened: set[int], rng: np.random.Generator) -> list[int]:
        """Around a branch whose rating and Ohm's law have high prices, with the open branches nearest to it."""
        self.lp.highs.clearSolver()  # so that the result does not depend on what this process solved before
        prices = np.full(len(self.graph.ends), 1e-9)
        if self.lp.solve(opened) < math.inf:
            duals = self.lp.duals()
            prices += np.abs(duals["rating"]) + np.abs(duals["ohm"])
        centre = int(rng.choice(len(prices), p=prices / prices.sum()))
        nearest = self.graph.nearest_branches(centre, 10 * _REGION)
        size = int(_REGION * rng.uniform(0.6, 1.4))
        return nearest[:size] + [k for k in nearest if k in opened][:_REGION]


def search_regions(job: Job, team: Team, search: Search) -> None:
    """Only for plans of switches."""
    problem = job.problem
    choices = search.choices
    if problem.sites:
        return
    deadline = job.deadline
    patience = 2 + min(len(choices.places) // 4, 3 * choices.budget)
    fruitless = 0

    def calls() -> Iterator[tuple[set[int], int, Deadline]]:
        while fruitless < patience and deadline.left > 0.1 and search.best.cost > search.target:
            yield problem.grid.topology(search.best.plan).opened, int(search.rng.integers(2**31)), deadline

    for opened in team.share(Regions, lazily=True).map(Regions.improved, calls()):
        before = search.best
        plan = frozenset(problem.switches[k] for k in opened ^ problem.grid.initially_open)
        if plan != before.plan and len(plan) <= choices.budget:
            search.descend_from(search.evaluator.insist(plan, before, deadline), deadline)
        has_gained = search.best.cost + 1e-4 * abs(search.best.cost) < before.cost
        fruitless = 0 if has_gained else fruitless + 1
