"""Finding plans that stay secure."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ots.clock import Deadline
from ots.dispatch import Dispatch
from ots.grid.factors import Factors
from ots.grid.network import ALL_CLOSED, Plan
from ots.models.problem import Problem
from ots.progress import Progress
from ots.search.dc_neighbourhoods import with_linear_costs
from ots.search.dc_topologies import DcTopologies
from ots.security.preventive import Preventive, dc_cuts


def is_allowed(problem: Problem, plan: Plan) -> bool:
    """Within the budget, and with no new bridge."""
    graph = problem.grid.graph
    return len(plan) <= problem.budget and not graph.splits(plan) and graph.bridges(plan) == graph.bridges()


def neighbours(problem: Problem, plan: Plan, with_swaps: bool = False) -> Iterator[Plan]:
    switches = sorted(problem.switchable)
    swaps = (plan ^ {old, new} for old in sorted(plan) for new in switches if new not in plan)
    return (other for other in (swaps if with_swaps else (plan ^ {k} for k in switches)) if is_allowed(problem, other))


class SecureDc:
    """The secure DC cost of any plan, in milliseconds. Quadratic costs are replaced by tangents, so it only ranks."""

    def __init__(self, problem: Problem, security: Preventive) -> None:
        self.problem, self.security, self.limits = problem, security, security.limits
        self.lp = DcTopologies(replace(problem, grid=with_linear_costs(problem.grid)))
        self.known: dict[Plan, float] = {}

    def cost(self, plan: Plan, cutoff: float = math.inf) -> float:
        """Infinite if the plan is not secure, or costs more than `cutoff`."""
        if plan in self.known:
            return self.known[plan]
        lp, first = self.lp, len(self.lp.program.constraints)
        factors, outages = Factors(self.problem.grid, plan), [k for k in self.security.outages if k not in plan]
        while (cost := lp.solve(plan)) < cutoff:
            if not (
                cuts := dc_cuts(factors, np.array(lp.highs.getSolution().col_value)[lp.flows], self.limits, outages)
            ):
                self.known[plan] = cost
                break
            for cut in cuts:
                lp.highs.addRow(
                    -math.inf, cut.high, 2, lp.flows[[key[0] for _, key in cut.terms]], list(cut.terms.values())
                )
        lp.highs.deleteRows(lp.highs.getNumRow() - first, np.arange(first, lp.highs.getNumRow()))
        return self.known.get(plan, math.inf)

    def descend(self, deadline: Deadline) -> Plan:
        """The best flip again and again; when none helps, the best exchange."""
        plan, cost, with_swaps = ALL_CLOSED, self.cost(ALL_CLOSED), False
        while not deadline.passed:
            start = plan
            for other in neighbours(self.problem, start, with_swaps):
                if deadline.passed:
                    break
                if (tried := self.cost(other, cost)) + 1e-6 * abs(tried) < cost:
                    plan, cost = other, tried
            if plan == start and with_swaps:
                break
            with_swaps = plan == start
        return plan


def find_secure_ac_plan(
    problem: Problem, security: Preventive, best: Dispatch, min_saving: float, deadline: Deadline, progress: Progress
) -> Dispatch:
    """Try flips in the order of their secure DC cost, and keep each that is cheaper when made secure in AC."""
    guide = SecureDc(problem, security) if problem.grid.branches.x.all() else None
    failed: set[int] = set()

    def improves(plan: Plan) -> bool:
        nonlocal best
        assert best.point
        cutoff = best.cost - max(min_saving, 1e-6) * abs(best.cost) * np.sign(len(plan) - len(best.point.plan) + 0.5)
        found = security.dispatch(problem.fixed(plan), deadline, cutoff)
        if found.cost < cutoff:
            best = found
            progress.record(best.cost)
        return best is found

    while best.point and not deadline.passed:
        plan, ranking = best.point.plan, deadline.share(0.3)
        worth = -(best.point.prices[problem.grid.branches.from_bus] * best.point.flows[:, :2]).sum(axis=1)
        worth -= (best.point.prices[problem.grid.branches.to_bus] * best.point.flows[:, 2:]).sum(axis=1)

        def rank(
            other: Plan, plan: Plan = plan, worth: np.ndarray = worth, ranking: Deadline = ranking
        ) -> tuple[float, ...]:
            (k,) = plan ^ other
            dc_cost = guide.cost(other) if guide and not ranking.passed else math.inf
            return k in failed, float(f"{dc_cost:.5g}"), worth[k]

        for other in sorted(neighbours(problem, plan), key=rank):
            if deadline.passed or improves(other):
                break
            failed.update(plan ^ other)
        else:
            break
    return best
