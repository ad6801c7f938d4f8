"""Large-neighbourhood search for DC plans: a mixed-integer program over one region's switches at a time.

It finds plans that need many flips at once, which walks of single flips rarely reach. No bound comes from here.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ots.clock import NEVER, Deadline
from ots.evaluation.dc_program import with_linear_costs
from ots.evaluation.dc_region import Region
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.factors import SingularError
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.grid.point import Point
from ots.methods.job import Job
from ots.models.problem import Problem
from ots.search.search import Search
from ots.solvers.outcome import SolverError
from ots.workers import Team

_REGION = 40  # branches
_ONE_REGION = 0.3  # share of the time that is left, at most


class Regions:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.evaluator = KernelEvaluator(replace(problem, grid=with_linear_costs(problem.grid)))

    def flips(self, plan: Plan, seed: int, deadline: Deadline) -> list[Action]:
        """Those in one region that improve the plan most."""
        problem = self.problem
        solution = self.evaluator.insist(plan, Solution(NO_ACTIONS), NEVER)
        if solution.state is None or deadline.passed:
            return []
        point = self.evaluator.point(solution)
        switches = np.array(sorted(problem.switchable.intersection(self._region(point, np.random.default_rng(seed)))))
        if not len(switches):
            return []
        as_in_file = ~np.isin(switches, list(problem.grid.initially_open))
        elsewhere = sum(action.index not in switches for action in plan)
        try:
            region = Region(self.evaluator.opf, point, switches)
            is_closed = region.best(as_in_file, problem.budget - elsewhere, seed, deadline.share(_ONE_REGION))
        except (SingularError, SolverError):
            return []
        changed = switches[is_closed != region.is_closed].tolist()
        closings_first = sorted(changed, key=lambda k: k not in problem.grid.topology(plan).opened)
        return [problem.switches[k] for k in closings_first]

    def _region(self, point: Point, rng: np.random.Generator) -> list[int]:
        """Around a branch with a high price on its rating or between its ends, with the open branches nearest to it."""
        grid = self.problem.grid
        lines = grid.branches
        across = point.prices[lines.from_bus, 0] - point.prices[lines.to_bus, 0]
        prices = 1e-9 + point.flow_prices.sum(axis=1) + np.abs(across)
        centre = int(rng.choice(len(prices), p=prices / prices.sum()))
        nearest = grid.graph.nearest_branches(centre, 10 * _REGION)
        size = int(_REGION * rng.uniform(0.6, 1.4))
        opened = grid.topology(point.plan).opened
        return nearest[:size] + [k for k in nearest if k in opened][:_REGION]


def search_regions(job: Job, team: Team, search: Search) -> None:
    """Only for plans of switches."""
    if job.problem.sites:
        return
    choices = search.choices
    deadline = job.deadline
    patience = 2 + min(len(choices.places) // 4, 3 * choices.budget)
    fruitless = 0
    starts: list[Plan] = []

    def calls() -> Iterator[tuple[Plan, int, Deadline]]:
        while fruitless < patience and deadline.left > 0.1 and search.best.cost > search.target:
            starts.append(search.best.plan)
            yield search.best.plan, int(search.rng.integers(2**31)), deadline

    for number, flips in enumerate(team.share(Regions, lazily=True).map(Regions.flips, calls())):
        before = search.best
        # The best plan may have changed since this region was handed out.
        plan = choices.flipped(before.plan, [own for own in flips if (own in starts[number]) == (own in before.plan)])
        if plan != before.plan and choices.allows(plan):
            found = search.evaluator.insist(plan, before, deadline)
            if found.merit < math.inf:
                search.descend_from(found, deadline)
        has_gained = search.best.cost + 1e-4 * abs(search.best.cost) < before.cost
        fruitless = 0 if has_gained else fruitless + 1
