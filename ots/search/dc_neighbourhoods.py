"""A good DC plan to start branch and bound from: solve the big-M model over one region's switches at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.grid.costs import Cost
from ots.grid.network import ALL_CLOSED, Network, Plan
from ots.models.build import build
from ots.models.problem import Problem
from ots.progress import Progress
from ots.search.dc_topologies import DcTopologies
from ots.solvers import highs
from ots.solvers.matrices import Matrices
from ots.solvers.outcome import SolverError
from ots.workers import Team

_REGION = 40  # branches
_LIKELY = 120
_NODES = 300


class Found(NamedTuple):
    cost: float
    plan: Plan
    stress: np.ndarray  # by branch: how much its limits and its Ohm's law cost


class Neighbourhoods(DcTopologies):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        # A guess at the angle across an open branch makes M smaller. It can lose plans, but no bound comes from here.
        self.model = Matrices(build(replace(problem, guessed_open_angle=math.pi / 2), connectivity=False))
        self.mip, self.switches = highs.load(self.model), sorted(problem.switchable)
        for name, value in {"mip_max_nodes": _NODES, "mip_allow_restart": False, "mip_pscost_minreliable": 0}.items():
            self.mip.setOptionValue(name, value)

    def assess(self, plan: Plan) -> Found:
        """After closing again whatever saves nothing."""
        self.highs.clearSolver()  # so that the result does not depend on what this process solved before
        if not (cost := self.solve(plan)) < math.inf:
            return Found(math.inf, plan, np.ones(len(self.flows)))
        for k in sorted(plan):
            if (without := self.solve(plan - {k})) <= cost + 1e-8 * abs(cost):
                cost, plan = without, plan - {k}
        self.solve(plan)
        duals = self.duals()
        return Found(cost, plan, np.abs(duals["rating"]) + np.abs(duals["ohm"]) + 1e-9)

    def descend(self, deadline: Deadline) -> Found:
        """Open the best of the most stressed branches, again and again: a rough plan, but a quick one."""
        best = self.assess(ALL_CLOSED)
        while best.cost < math.inf and len(best.plan) < self.problem.budget and not deadline.passed:
            allowed = self.problem.switchable - best.plan - self.problem.grid.graph.bridges(best.plan)
            likely = sorted(sorted(allowed), key=lambda k: -best.stress[k])[:_LIKELY]
            costs = ((self.solve(best.plan | {k}), k) for k in likely if not deadline.passed)
            if not (better := [(cost, k) for cost, k in costs if cost < best.cost - 1e-4 * abs(best.cost)]):
                break
            if not (found := self.assess(best.plan | {min(better)[1]})).cost < best.cost:
                break
            best = found
        return best

    def improve(self, start: Found, seed: int, deadline: Deadline) -> Found:
        """Free the switches around a stressed branch, and the openings nearest to it."""
        rng, graph, z = np.random.default_rng(seed), self.problem.grid.graph, self.model.columns("z")
        nearest = graph.nearest_branches(int(rng.choice(len(start.stress), p=start.stress / start.stress.sum())), 400)
        region = nearest[: int(_REGION * rng.uniform(0.6, 1.4))] + [k for k in nearest if k in start.plan][:_REGION]
        free, closed = np.isin(self.switches, region), ~np.isin(self.switches, list(start.plan))
        self.mip.clearSolver()
        self.mip.changeColsBounds(len(z), z, 1.0 * (closed & ~free), 1.0 * (closed | free))
        self.mip.setSolution(len(z), z, 1.0 * closed)
        self.mip.setOptionValue("random_seed", seed)
        try:
            highs.run_until(self.mip, deadline.share(0.5))
        except SolverError:  # no claim rests on this solve
            return start
        if not highs.has_point(self.mip):
            return start
        opened = np.array(self.switches)[np.array(self.mip.getSolution().col_value)[z] < 0.5]
        return self.assess(frozenset(graph.openable(opened.tolist())))


def find_dc_plan(problem: Problem, cores: int, seed: int, gap: float, deadline: Deadline, progress: Progress) -> Plan:
    rng, fruitless = np.random.default_rng(seed), 0
    patience = 2 + min(len(problem.switchable) // 4, 3 * problem.budget)
    linear = with_linear_costs(problem.grid)
    with Team(cores, Neighbourhoods, replace(problem, grid=linear, big_m=None)) as team:
        best = team.local.assess(ALL_CLOSED)

        def calls() -> Iterator[tuple[Found, int, Deadline]]:
            while fruitless < patience and deadline.left > 0.1 and best.stress.max() > 1e-6:
                yield best, int(rng.integers(2**31)), deadline

        for found in chain([team.local.descend(deadline.share(0.3))], team.map(Neighbourhoods.improve, calls())):
            fruitless = 0 if found.cost + max(gap, 1e-6) * abs(found.cost) < best.cost else fruitless + 1
            if found.cost + 1e-7 * abs(found.cost) < best.cost:
                best = found
                if linear.costs == problem.grid.costs and not problem.big_m:
                    progress.record(best.cost)
    return best.plan


def with_linear_costs(grid: Network) -> Network:
    """Tangents stand in for quadratic costs here, since HiGHS branches on linear models only."""

    def linear(cost: Cost) -> Cost:
        if len(cost.polynomial) < 3:
            return cost
        low, high = np.clip([grid.generators.pmin[cost.generator], grid.generators.pmax[cost.generator]], -100, 100)
        c0, c1, c2 = cost.polynomial
        tangents = tuple((c1 + 2 * c2 * p, c0 - c2 * p**2) for p in np.linspace(low, high, 16).tolist())
        return replace(cost, polynomial=(), lines=tangents)

    return replace(grid, costs=tuple(map(linear, grid.costs)))
