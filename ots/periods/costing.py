"""What plans cost in one period, under exact AC physics. Each cost is that of a point that the verifier has passed."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ots.actions.written import WrittenPlan, actions_in, encode
from ots.clock import NEVER, Deadline
from ots.engine.flow import KernelFlow
from ots.errors import InputError
from ots.evaluation.dispatch import UNKNOWN, Dispatch, dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_dispatch import secure_base, secure_plan
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.grid.shortage import shortage_cost, shortage_mw
from ots.models.problem import Problem
from ots.security.verdict import Verdict, assess
from ots.settings import Settings

_IPOPT_SECONDS_PER_BRANCH = 1e-2  # on the slow side; building its model cannot be cut short
# With outages a dispatch goes on improving for long. These are shares of the period's time.
_SECURE_BASE = 0.2
_SECURE_PLAN = 0.06
_CURTAILED = 1e-3  # MW; an interior-point solver leaves less than this unused


class Costing:
    """It begins with the grid as it is, and remembers the cheapest solution of each plan."""

    evaluator: KernelEvaluator | SecureAcEvaluator

    def __init__(self, problem: Problem, settings: Settings, seconds: float) -> None:
        """`seconds` is about how long all work on this period may take."""
        self.problem = problem.using("ac_opf")
        self.grid = problem.grid
        self.fallback = UNKNOWN  # another solver's word on the grid as it is, where the kernel had none
        self.left_out: list[int] = []  # outages
        self.asked: dict[WrittenPlan, Plan | None] = {(): NO_ACTIONS}  # None for one that this period cannot take
        self._solutions: dict[Plan, Solution] = {}
        self._given_up: set[Plan] = set()  # at their first failure
        self._dispatches: dict[Plan, Dispatch] = {}
        self._verdicts: dict[Plan, Verdict] = {}
        self._seconds = seconds
        self._start = self._plain_base() if settings.security == "none" else self._secure_base(settings.skip_outages)

    def _plain_base(self) -> Solution:
        self.evaluator = evaluator = KernelEvaluator(self.problem)
        base = evaluator.insist(NO_ACTIONS, Solution(NO_ACTIONS), NEVER)
        if base.cost == math.inf and base.state:
            base = evaluator.insist(NO_ACTIONS, base, NEVER)
        # Savings are counted from the grid as it is, so that is worth a slower solver's try.
        needed = _IPOPT_SECONDS_PER_BRANCH * len(self.grid.branches)
        if base.cost == math.inf and (needed < self._seconds or self.grid.generators.is_shortage.any()):
            self.fallback = dispatch(self.problem.fixed(NO_ACTIONS), Deadline.after(max(needed, self._seconds / 2)))
            base = evaluator.adopt(self.fallback.point) if self.fallback.point else base
        self.keep(base)
        return base

    def _secure_base(self, skips_outages: bool) -> Solution:
        self.evaluator = evaluator = SecureAcEvaluator(self.problem, seconds_per_plan=_SECURE_PLAN * self._seconds)
        wanted = evaluator.criterion.enforced
        closed = secure_base(self.problem, evaluator, Deadline.after(_SECURE_BASE * self._seconds), NEVER)
        self.fallback = closed.failure
        self.left_out = closed.left_out
        if closed.left_out and evaluator.is_hard and not skips_outages:
            evaluator.enforce(wanted)
            self.keep(Solution(NO_ACTIONS))
        else:
            self.keep(closed.solution)
        return closed.solution

    @property
    def base(self) -> Solution:
        return self._solutions[NO_ACTIONS]

    @property
    def cheapest(self) -> Solution:
        return min(self._solutions.values(), key=lambda solution: solution.cost)

    def keep(self, solution: Solution) -> None:
        """A confirmed one, unless its plan has a cheaper."""
        plan = solution.plan
        if plan not in self._solutions or solution.cost < self._solutions[plan].cost:
            self._solutions[plan] = solution
            self._dispatches.pop(plan, None)
            self._verdicts.pop(plan, None)

    def plan_of(self, written: WrittenPlan) -> Plan | None:
        """Without what is out of service in this period. None if the rest cuts off a bus, or makes a barred bridge."""
        try:
            plan = actions_in(self.grid, written)
        except InputError:  # a bus that it splits is out of service
            return None
        return plan if plan in self._solutions or self.evaluator.choices.keeps_connected(plan) else None

    def solve(self, written: WrittenPlan, insists: bool = True) -> Solution:
        """The plan then has a finding. Unless it `insists`, it gives up at the first failure."""
        if written not in self.asked:
            self.asked[written] = self.plan_of(written)
        plan = self.asked[written]
        if plan is None:
            return Solution(NO_ACTIONS)
        if plan not in self._solutions or (insists and plan in self._given_up):
            self._given_up.discard(plan)
            self.keep(self._solved(plan, insists))
            if not insists and self._solutions[plan].cost == math.inf:
                self._given_up.add(plan)
        return self._solutions[plan]

    def _solved(self, plan: Plan, insists: bool) -> Solution:
        evaluator = self.evaluator
        near = self.base if self.base.state else self._start
        found = evaluator.confirm(evaluator.evaluate(plan, near, NEVER))
        if found.cost < math.inf or not insists:
            return found
        if isinstance(evaluator, SecureAcEvaluator):
            deadline = Deadline.after(_SECURE_BASE * self._seconds)
            return secure_plan(self.problem, evaluator, plan, near, deadline)[0]
        found = evaluator.insist(plan, near, NEVER)
        return found if found.merit < math.inf else evaluator.insist(plan, Solution(NO_ACTIONS), NEVER)

    def revisit_base(self) -> None:
        """From the cheapest plan's dispatch. A saving is overstated if the first solve stopped at a poor optimum."""
        best = self.cheapest
        if best.plan and self.base.cost < math.inf:
            again = self.evaluator.insist(NO_ACTIONS, best, NEVER)
            if again.cost < self.base.cost - self.evaluator.resolution:
                self.keep(again)

    def dispatch(self, plan: Plan) -> Dispatch:
        """Of a plan that has been solved, with prices to full precision. Findings are then of that point."""
        if plan not in self._dispatches:
            found = self.evaluator.dispatch(self._solutions[plan])
            self._dispatches[plan] = found if found.point or plan else self.fallback
        return self._dispatches[plan]

    def _point(self, plan: Plan) -> Point | None:
        solution = self._solutions[plan]
        if plan in self._dispatches or solution.cost == math.inf or isinstance(self.evaluator, SecureAcEvaluator):
            return self.dispatch(plan).point
        return self.evaluator.point(solution)

    @cached_property
    def _flow(self) -> KernelFlow:
        return KernelFlow(self.grid)

    def verdict(self, plan: Plan) -> Verdict | None:
        """Of a plan that has been solved. None if it has no point."""
        assert self.problem.criterion
        if plan not in self._verdicts and (point := self._point(plan)):
            self._verdicts[plan] = assess(self._flow, point, self.problem.criterion, NEVER)
        return self._verdicts.get(plan)

    def judge(self, written: WrittenPlan) -> None:
        """The plan's finding then has a verdict too."""
        found = self.solve(written)
        if found.cost < math.inf:
            self.verdict(found.plan)

    def findings(self, curtailable: Sequence[int]) -> list[dict[str, Any]]:
        """A row for each plan that was asked for. `curtailable` are generator rows, from 0."""
        if self._verdicts:
            self.verdict(NO_ACTIONS)
        rows = []
        for written, plan in self.asked.items():
            row = {"plan": encode(written)}
            if plan is not None and (point := self._point(plan)):
                row |= self._costs(point) | _curtailment(self.grid, point, curtailable) | self._security(plan)
            rows.append(row)
        return rows

    def _costs(self, point: Point) -> dict[str, Any]:
        penalty = self._dispatches.get(point.plan, UNKNOWN).penalty
        of_shortage = shortage_cost(self.grid, point)
        return {
            "cost": point.cost + penalty,
            "generation_cost": point.cost - of_shortage,
            "violation_cost": penalty,
            "shortage_cost": of_shortage,
            "shortage_mw": shortage_mw(self.grid, point),
        }

    def _security(self, plan: Plan) -> dict[str, Any]:
        """As in a result, the sum leaves out the outages after which the grid as it is has no power flow."""
        # A secure dispatch cannot be found again later, and takes far longer than its verdict.
        after = self.verdict(plan) if isinstance(self.evaluator, SecureAcEvaluator) else self._verdicts.get(plan)
        if after is None:
            return {}
        before = self.verdict(NO_ACTIONS)
        counted = ~before.harms["diverging"] if before else slice(None)
        return {
            "ac_secure": after.secure,
            "less_secure": before and after.is_worse_than(before),
            "violation_mva": float(after.violation[counted].sum()),
        }


def _curtailment(grid: Network, point: Point, rows: Sequence[int]) -> dict[str, Any]:
    """Available less dispatched. A unit that is out has none."""
    if not rows:
        return {"curtailment": []}
    gens = grid.generators
    counts = np.zeros(len(grid.case.gen), dtype=bool)
    counts[list(rows)] = True
    own = np.flatnonzero(gens.is_generator)
    unused = (gens.pmax - point.pg)[own] * grid.base_mva
    is_curtailed = counts[gens.row[own]] & np.isfinite(unused) & (unused > _CURTAILED)
    by_row = zip(gens.row[own][is_curtailed].tolist(), unused[is_curtailed].tolist())
    return {
        "curtailment_mw": float(unused[is_curtailed].sum()),
        "curtailment": [{"generator": row + 1, "mw": mw} for row, mw in by_row],
    }
