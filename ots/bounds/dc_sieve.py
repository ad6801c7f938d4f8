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
from ots.grid.plan import ALL_CLOSED, Openings
from ots.models.problem import Problem
from ots.progress import Progress

_MOST_NUMBERS = 27_000_000  # plans times their size squared: three million plans of three
_MOST_BRANCHES = 4000
_CHUNK = 500_000  # numbers, so that the work stays in the cache


class Prices(NamedTuple):
    cost: float
    system: float
    flow: np.ndarray


def applies(problem: Problem) -> bool:
    grid = problem.grid
    return (
        problem.formulation.physics == "dc"
        and problem.big_m is None
        and problem.budget <= 8
        and sum(math.comb(len(problem.switchable), n) * max(n, 3) ** 2 for n in range(problem.budget + 1))
        <= _MOST_NUMBERS
        and len(grid.branches) <= _MOST_BRANCHES
        and grid.buses.is_reference.sum() == 1
        and not grid.dc_lines
        and not any(cost.lines for cost in grid.costs)
        and bool(np.isfinite([grid.generators.pmin, grid.generators.pmax]).all())
    )


class Sieve:
    def __init__(self, problem: Problem, gap: float, progress: Progress) -> None:
        self.problem, self.gap, self.progress = problem, gap, progress
        grid, lines = problem.grid, problem.grid.branches
        self.lp = DcProgram(problem)
        factors, demand = Factors(grid), grid.buses.pd + grid.buses.gs
        self.transfers = factors.transfers(np.arange(len(lines)))
        self.shares = factors.response((np.arange(len(demand))[:, None] == grid.generators.bus).astype(float))
        self.demand, self.demand_flows, self.reactance = demand.sum(), factors.flows(-demand), lines.x * lines.tap
        by_angle = np.sort([(limit - lines.shift) / self.reactance for limit in (lines.angle_min, lines.angle_max)], 0)
        self.low, self.high = np.maximum(by_angle[0], -lines.rating), np.minimum(by_angle[1], lines.rating)
        self.plan, self.cost, self.floor = ALL_CLOSED, math.inf, math.inf
        self.pool: list[Prices] = []

    def run(self, deadline: Deadline) -> bool:
        """True if it finished; `floor` is then a bound on all plans, infinite if none is feasible."""
        sizes = range(1, self.problem.budget + 1)
        return self._try(ALL_CLOSED) and all(not deadline.passed and self._sift(size, deadline) for size in sizes)

    def _sift(self, size: int, deadline: Deadline) -> bool:
        plans = np.fromiter(chain.from_iterable(combinations(sorted(self.problem.switchable), size)), np.int32)
        plans = plans.reshape(-1, size)
        inverse, pivot = _inverses(np.eye(size)[..., None] - self.transfers[plans.T[:, None], plans.T[None]])
        # A plan that splits the grid has a singular matrix. Near that the bound is not trusted, and the graph decides.
        trusted = pivot > 1e-5
        alive = np.flatnonzero(trusted | self._connected(plans, ~trusted))
        bounds = np.full(len(alive), -math.inf)
        self.pool.sort(key=lambda prices: -prices.cost)
        unused = self.pool[-12:]
        while len(alive):
            if deadline.passed:
                return False
            if not unused:
                known, lowest = len(self.pool), int(np.argmin(bounds))
                if not self._try(frozenset(plans[alive[lowest]].tolist())):
                    return False
                unused, bounds[lowest] = self.pool[known:], math.inf
            if unused:
                prices, step = unused.pop(), max(1, _CHUNK // (size * len(self.shares.T)))
                for start in range(0, len(alive), step):
                    part, at = alive[start : start + step], slice(start, start + step)
                    found = self._bounds(prices, plans[part].T, inverse[:, :, part])
                    bounds[at] = np.where(trusted[part], np.maximum(bounds[at], found), bounds[at])
            dead = bounds >= (self.cost - 0.5 * self.gap * abs(self.cost) if self.cost < math.inf else math.inf)
            self.floor = min(self.floor, bounds[dead].min(initial=math.inf))
            alive, bounds = alive[~dead], bounds[~dead]
        return True

    def _connected(self, plans: np.ndarray, doubtful: np.ndarray) -> np.ndarray:
        """Give each cycle a random label and each branch the XOR of its cycles': a cut's labels always cancel."""
        graph, label = self.problem.grid.graph, np.zeros(len(self.low), dtype=np.int64)
        tree, at_bus = graph.forest(), np.zeros(graph.size, dtype=np.int64)
        for k in set(range(len(label))) - {k for _, k, _ in tree}:
            label[k] = np.random.default_rng(k).integers(1, 2**63)
            at_bus[list(graph.ends[k])] ^= label[k]
        for bus, k, parent in tree[:0:-1]:
            label[k] = at_bus[bus]
            at_bus[parent] ^= at_bus[bus]
        connected, labels = doubtful.copy(), label[plans[doubtful]]
        for size in range(1, plans.shape[1] + 1):
            for subset in combinations(range(plans.shape[1]), size):
                connected[doubtful] &= np.bitwise_xor.reduce(labels[:, subset], axis=1) != 0
        return connected

    def _bounds(self, prices: Prices, plans: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        program, gens, mu = self.lp.program, self.problem.grid.generators, prices.flow
        square, linear = (terms[program.columns("pg")] for terms in (program.square, program.cost))
        limits = np.where(mu > 0, self.high, self.low) * mu
        extra = (inverse * (mu @ self.transfers - mu)[plans][:, None]).sum(axis=0)  # prices that hold S at zero flow
        slope = linear - prices.system + mu @ self.shares + np.einsum("kn,kng->ng", extra, self.shares[plans])
        if square.any():
            power = np.clip(-slope / np.maximum(2 * square, 1e-200), gens.pmin, gens.pmax)
            generation = ((square * power + slope) * power).sum(axis=1)
        else:
            generation = slope @ gens.pmin + np.minimum(slope, 0) @ (gens.pmax - gens.pmin)
        fixed = program.constant + prices.system * self.demand + mu @ self.demand_flows - limits.sum()
        return generation + fixed + (extra * self.demand_flows[plans] + limits[plans]).sum(axis=0)

    def _try(self, plan: Openings) -> bool:
        """Solve one plan and keep its prices. False if HiGHS gave no verdict."""
        cost = self.lp.solve(plan)
        if math.isfinite(cost):
            duals = self.lp.duals()
            system = duals["p_balance"][self.problem.grid.buses.is_reference].item()
            self.pool.append(Prices(cost, system, -duals["rating"] - duals["angle"] * self.reactance))
            self.floor = min(self.floor, cost)
            if cost + 1e-7 * abs(cost) < self.cost:
                self.plan, self.cost = plan, cost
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
            factor, matrices[j, i] = matrices[j, i].copy(), 0
            matrices[j] -= factor * matrices[i]
    return matrices, smallest
