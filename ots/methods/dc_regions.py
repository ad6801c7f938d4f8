"""Large-neighbourhood search for DC plans: the big-M model, with only one region's switches free.

It finds plans that need many flips at once, which walks of single flips rarely reach. No bound comes from here.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dc_program import DcProgram, with_linear_costs
from ots.grid.plan import Openings, openings
from ots.models.build import build
from ots.models.problem import Problem
from ots.search.search import Search
from ots.solvers import highs
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import SolverError
from ots.workers import Shared

_REGION = 40  # branches
_OPEN_ANGLE = math.pi / 2  # a guess, which makes M small
_OPTIONS = {"mip_max_nodes": 300, "mip_allow_restart": False, "mip_pscost_minreliable": 0}


class Regions:
    def __init__(self, problem: Problem) -> None:
        problem = replace(problem, grid=with_linear_costs(problem.grid), big_m=None, widest_open_angle=_OPEN_ANGLE)
        self.lp, self.model = DcProgram(problem), Matrices(build(problem, connectivity=False))
        self.mip, self.graph, self.switches = highs.load(self.model), problem.grid.graph, sorted(problem.switchable)
        for name, value in _OPTIONS.items():
            self.mip.setOptionValue(name, value)

    def improved(self, plan: Openings, seed: int, deadline: Deadline) -> Openings:
        """Around a branch whose limits and Ohm's law cost much, and the openings nearest to it."""
        rng, z = np.random.default_rng(seed), self.model.columns("z")
        self.lp.highs.clearSolver()  # so that the result does not depend on what this process solved before
        stress = np.full(len(self.graph.ends), 1e-9)
        if self.lp.solve(plan) < math.inf:
            stress += np.abs(self.lp.duals()["rating"]) + np.abs(self.lp.duals()["ohm"])
        nearest = self.graph.nearest_branches(int(rng.choice(len(stress), p=stress / stress.sum())), 10 * _REGION)
        region = nearest[: int(_REGION * rng.uniform(0.6, 1.4))] + [k for k in nearest if k in plan][:_REGION]
        free, closed = np.isin(self.switches, region), ~np.isin(self.switches, list(plan))
        self.mip.clearSolver()
        self.mip.changeColsBounds(len(z), z, 1.0 * (closed & ~free), 1.0 * (closed | free))
        self.mip.setSolution(len(z), z, 1.0 * closed)
        self.mip.setOptionValue("random_seed", seed)
        try:
            highs.run_until(self.mip, deadline.share(0.5))
        except SolverError:
            return plan
        if not highs.has_point(self.mip):
            return plan
        opened = np.array(self.switches)[np.array(self.mip.getSolution().col_value)[z] < 0.5]
        return frozenset(self.graph.openable(opened.tolist()))


def search_regions(search: Search, regions: Shared[Regions], deadline: Deadline) -> None:
    fruitless, patience = 0, 2 + min(len(search.choices.sites) // 4, 3 * search.choices.budget)

    def calls() -> Iterator[tuple[Openings, int, Deadline]]:
        while fruitless < patience and deadline.left > 0.1 and search.best.cost > search.target:
            yield frozenset(openings(search.best.plan)), int(search.rng.integers(2**31)), deadline

    for plan in regions.map(Regions.improved, calls()):
        before = search.best
        if plan != before.plan:
            search.descend_from(search.evaluator.insist(plan, before, deadline), deadline)
        fruitless = 0 if search.best.cost + 1e-4 * abs(search.best.cost) < before.cost else fruitless + 1
