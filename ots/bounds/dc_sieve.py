"""Exact DC switching for small budgets: bound every plan from a few dual solutions, and solve only the survivors.

For any system price p and flow prices mu, weak duality bounds a plan's cost from below by

    sum_g min_P (cost_g(P) - (p - mu' PTDF_g) P)  +  p * demand  +  mu' (flows of demand alone)  -  mu' (flow limits),

where the PTDF is the plan's. Opening the set S is the same as sending t = (I - H_SS)^-1 f_S between its ends in the
closed grid, so that PTDF takes one small solve, which NumPy does for a million plans at once. No M is involved.
"""

import math
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.evaluation.dc_program import DcProgram
from ots.grid.factors import Factors
from ots.grid.plan import NO_ACTIONS
from ots.models.problem import Problem
from ots.progress import Progress

_MOST_NUMBERS = 27_000_000  # plans times their size squared: three million plans of three
_MOST_BRANCHES = 4000
_LARGEST_BUDGET = 8
_CHUNK = 500_000  # numbers, so that the work stays in the cache
_FIRST_PRICES = 12  # those of so many of the cheapest plans are tried on each larger size
_TRUSTED_PIVOT = 1e-5


class Prices(NamedTuple):
    cost: float
    system: float
    flow: np.ndarray


def applies(problem: Problem) -> bool:
    grid = problem.grid
    only_opens = not (problem.sites or grid.initially_open)
    if problem.formulation.physics != "dc" or problem.big_m is not None or not only_opens:
        return False
    if problem.budget > _LARGEST_BUDGET or len(grid.branches) > _MOST_BRANCHES:
        return False
    numbers = sum(math.comb(len(problem.switchable), size) * max(size, 3) ** 2 for size in range(problem.budget + 1))
    return (
        numbers <= _MOST_NUMBERS
        and grid.buses.is_reference.sum() == 1
        and not grid.dc_lines
        and not any(cost.lines for cost in grid.costs)
        and bool(np.isfinite([grid.generators.pmin, grid.generators.pmax]).all())
    )


class Sieve:
    def __init__(self, problem: Problem, gap: float, progress: Progress) -> None:
        self.problem = problem
        self.gap = gap
        self.progress = progress
        self.lp = DcProgram(problem)
        grid = problem.grid
        lines = grid.branches

        factors = Factors(grid)
        demand = grid.buses.pd + grid.buses.gs
        is_at_bus = np.arange(len(demand))[:, None] == grid.generators.bus
        self.transfers = factors.transfers(np.arange(len(lines)))  # H
        self.ptdf = factors.response(is_at_bus.astype(float))  # by branch and generator
        self.demand = demand.sum()
        self.demand_flows = factors.flows(-demand)

        # The limits on flows, by rating and by angle
        self.reactance = lines.x * lines.tap
        by_angle = np.sort([(limit - lines.shift) / self.reactance for limit in (lines.angle_min, lines.angle_max)], 0)
        self.low = np.maximum(by_angle[0], -lines.rating)
        self.high = np.minimum(by_angle[1], lines.rating)

        self.plan = NO_ACTIONS  # the best so far
        self.cost = math.inf
        self.floor = math.inf  # a bound on the plans that are dealt with
        self.pool: list[Prices] = []

    def run(self, deadline: Deadline) -> bool:
        """True if it finished; `floor` is then a bound on all plans, infinite if none is feasible."""
        sizes = range(1, self.problem.budget + 1)
        return self._try(frozenset()) and all(not deadline.passed and self._sift(size, deadline) for size in sizes)

    @property
    def _cutoff(self) -> float:
        return self.cost - 0.5 * self.gap * abs(self.cost) if self.cost < math.inf else math.inf

    def _sift(self, size: int, deadline: Deadline) -> bool:
        """Deals with all plans of one size. When the known prices are used up, it solves the most promising plan."""
        every_plan = combinations(sorted(self.problem.switchable), size)
        plans = np.fromiter(chain.from_iterable(every_plan), np.int32).reshape(-1, size)
        inverse, pivot = _inverses(np.eye(size)[..., None] - self.transfers[plans.T[:, None], plans.T[None]])
        # A plan that splits the grid has a singular matrix. Near that the bound is not trusted, and the graph decides.
        is_trusted = pivot > _TRUSTED_PIVOT
        is_connected = is_trusted.copy()
        is_connected[~is_trusted] = self._are_connected(plans[~is_trusted])
        left = np.flatnonzero(is_connected)
        bounds = np.full(len(left), -math.inf)

        def raise_bounds(prices: Prices) -> None:
            step = max(1, _CHUNK // (size * self.ptdf.shape[1]))
            for start in range(0, len(left), step):
                at = slice(start, start + step)
                chunk = left[at]
                found = self._bounds(prices, plans[chunk].T, inverse[:, :, chunk])
                bounds[at] = np.where(is_trusted[chunk], np.maximum(bounds[at], found), bounds[at])

        self.pool.sort(key=lambda prices: -prices.cost)
        unused = self.pool[-_FIRST_PRICES:]
        while len(left):
            if deadline.passed:
                return False
            if not unused:
                known = len(self.pool)
                lowest = int(np.argmin(bounds))
                if not self._try(frozenset(plans[left[lowest]].tolist())):
                    return False
                unused = self.pool[known:]
                bounds[lowest] = math.inf
            if unused:
                raise_bounds(unused.pop())
            is_too_dear = bounds >= self._cutoff
            self.floor = min(self.floor, bounds[is_too_dear].min(initial=math.inf))
            left = left[~is_too_dear]
            bounds = bounds[~is_too_dear]
        return True

    def _are_connected(self, plans: np.ndarray) -> np.ndarray:
        """A plan parts the grid if some of its branches are a cut, and then their loop labels cancel."""
        labels = np.array(self.problem.grid.graph.loop_labels(), dtype=np.int64)[plans]
        is_connected = np.ones(len(plans), dtype=bool)
        for size in range(1, plans.shape[1] + 1):
            for subset in combinations(range(plans.shape[1]), size):
                is_connected &= np.bitwise_xor.reduce(labels[:, subset], axis=1) != 0
        return is_connected

    def _bounds(self, prices: Prices, plans: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """The bound at the top of this file, for the plan in each column."""
        program = self.lp.program
        gens = self.problem.grid.generators
        mu = prices.flow
        square = program.square[program.columns("pg")]
        linear = program.cost[program.columns("pg")]
        limits = np.where(mu > 0, self.high, self.low) * mu
        extra = (inverse * (mu @ self.transfers - mu)[plans][:, None]).sum(axis=0)  # prices that hold S at zero flow
        slope = linear - prices.system + mu @ self.ptdf + np.einsum("kn,kng->ng", extra, self.ptdf[plans])
        if square.any():
            power = np.clip(-slope / np.maximum(2 * square, 1e-200), gens.pmin, gens.pmax)
            generation = ((square * power + slope) * power).sum(axis=1)
        else:
            generation = slope @ gens.pmin + np.minimum(slope, 0) @ (gens.pmax - gens.pmin)
        fixed = program.constant + prices.system * self.demand + mu @ self.demand_flows - limits.sum()
        return generation + fixed + (extra * self.demand_flows[plans] + limits[plans]).sum(axis=0)

    def _try(self, opened: frozenset[int]) -> bool:
        """Solve one plan and keep its prices. False if HiGHS gave no verdict."""
        cost = self.lp.solve(opened)
        if math.isfinite(cost):
            duals = self.lp.duals()
            system = duals["p_balance"][self.problem.grid.buses.is_reference].item()
            self.pool.append(Prices(cost, system, -duals["rating"] - duals["angle"] * self.reactance))
            self.floor = min(self.floor, cost)
            if cost + 1e-7 * abs(cost) < self.cost:
                self.plan = frozenset(self.problem.switches[k] for k in opened)
                self.cost = cost
                self.progress.record(cost)
        return not math.isnan(cost)


def _inverses(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Jordan in place, on matrices stacked along the last axis. Also gives each one's smallest pivot."""
    smallest = np.ones(matrices.shape[-1])
    for i in range(len(matrices)):
        smallest = np.minimum(smallest, np.abs(matrices[i, i]))
        pivot = np.where(smallest > 1e-12, matrices[i, i], 1.0)
        matrices[i, i] = 1
        matrices[i] /= pivot
        for j in set(range(len(matrices))) - {i}:
            factor = matrices[j, i].copy()
            matrices[j, i] = 0
            matrices[j] -= factor * matrices[i]
    return matrices, smallest
