"""One period's run where a whole series has one time limit. It takes turns with the other periods of its block.

It builds no model: all its points are the kernel's.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from ots.actions.written import WrittenPlan, written
from ots.bounds.copper_plate import copper_plate_bound
from ots.clock import NEVER, Deadline
from ots.evaluation.dispatch import UNKNOWN, Dispatch
from ots.evaluation.evaluator import Evaluator, Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.loading import rated_flows
from ots.grid.plan import NO_ACTIONS, Plan
from ots.methods.answer import Answer, Explanation, settled
from ots.methods.driver import new_search
from ots.methods.explanation import explain
from ots.methods.job import Job
from ots.methods.left_out import note_left_out
from ots.methods.outage_study import Study
from ots.methods.searches import AC, DC, SECURE_AC
from ots.periods.costing import Costing
from ots.search.enumeration import count_of_plans, try_all_plans
from ots.search.explain import prune, seconds_to_explain
from ots.security.verdict import Verdict
from ots.workers import Team

NO_BOUND = "There is no bound: total_time_limit left no time for one."
_UNCONGESTED = 2e-6  # share of the cost within which a DC dispatch counts as being at its bound
_MARGIN = 0.002  # in an enumeration, the share of the best cost by which a solve must lose to be dropped
# What switching tends to save: a share of the congestion cost, and without congestion a share of the whole cost
_RELIEVED = 0.05
_LOSSES = 1e-4
_ROOT_SECONDS_PER_BRANCH = 4e-3  # for the first bound


class PeriodRun:
    """The search is in the formulation's own physics. `costing` has the plans' costs in AC."""

    def __init__(self, job: Job, seconds: float) -> None:
        self.job = job
        self.is_dc = job.problem.formulation.physics == "dc"
        self.is_secure = job.settings.security != "none"
        self.recipe = DC if self.is_dc else SECURE_AC if self.is_secure else AC
        self.costing = Costing(job.problem, job.settings, seconds)
        self.bound = -math.inf
        self.all_plans_tried = False
        self.explanation = Explanation()
        self.study: Study | None = None
        self.first_need = 0.0  # before any search
        self._tried: set[Plan] = {NO_ACTIONS}
        note_left_out(job, self.costing.left_out)

        evaluator: Evaluator = self.costing.evaluator
        base = self.costing.base
        if self.is_dc:
            evaluator = KernelEvaluator(job.problem)
            base = evaluator.insist(NO_ACTIONS, Solution(NO_ACTIONS), NEVER)
        self.search = new_search(job, self.recipe, Team(1).share(lambda _: evaluator), base)
        if self.is_dc and base.cost < math.inf and not job.problem.freedom.other:
            assert isinstance(evaluator, KernelEvaluator)
            prices = evaluator.point(base).prices[:, 0]
            self.bound = copper_plate_bound(evaluator.opf, prices.min(), prices.max())
            self.search.target = self.bound + _UNCONGESTED * abs(self.bound) + evaluator.resolution

    @property
    def searches(self) -> bool:
        has_a_start = self.search.base.state is not None or not self.is_secure
        return self.job.problem.given is None and bool(self.search.choices.budget) and has_a_start

    @property
    def is_over(self) -> bool:
        return not self.searches or self.all_plans_tried or self.search.finished

    @property
    def plan(self) -> WrittenPlan:
        """The best so far."""
        return written(self.job.grid, self.search.best.plan)

    @property
    def saving(self) -> float:
        saving = self.search.base.cost - self.search.best.cost
        return saving if math.isfinite(saving) else 0.0

    @property
    def need(self) -> float:
        """What further time is shared out by. A period has more to find where prices are high, or much was found."""
        base = self.search.base
        if self.is_over:
            return 0.0
        if base.cost == math.inf:
            return math.sqrt(0.01 * abs(base.merit)) if base.state else 1.0
        at_stake = max(self.saving, _RELIEVED * self._congestion_cost, _LOSSES * abs(base.cost))
        return math.sqrt(at_stake + self.search.evaluator.resolution)

    @cached_property
    def _congestion_cost(self) -> float:
        point = (
            self.search.evaluator.dispatch(self.search.base).point
            if self.is_dc
            else self.costing.dispatch(NO_ACTIONS).point
        )
        if point is None:
            return 0.0
        flows = rated_flows(self.job.grid.branches, point.flows, point.vm)
        return float((point.flow_prices * flows).sum())

    @property
    def may_have_a_plan(self) -> bool:
        return bool(self.job.problem.given) or not self.is_over

    def hold(self, *plans: WrittenPlan, insists: bool = True) -> None:
        """Finds what these plans cost here in AC, and lets the search have them."""
        for plan in plans:
            found = self.costing.solve(plan, insists)
            if self.is_dc:
                self.try_plans([plan], NEVER)
            elif self.searches and found.cost < math.inf and self._is_allowed(found.plan):
                self._tried.add(found.plan)
                self.search.offer(found)

    def try_plans(self, plans: Iterable[WrittenPlan], deadline: Deadline) -> None:
        """Each is given up as soon as it looks dearer than the best."""
        search = self.search
        for other in plans:
            if self.is_over or deadline.passed:
                return
            plan = self.costing.plan_of(other)
            if plan is not None and plan not in self._tried and self._is_allowed(plan):
                self._tried.add(plan)
                search.offer(search.evaluator.evaluate(plan, search.base, deadline, search.best.cost))

    def _is_allowed(self, plan: Plan) -> bool:
        """Of a plan that keeps the grid connected. Another period may have had other sites and switches."""
        choices = self.search.choices
        has_only_switches = all(action.is_switch for action in plan)
        return all(map(choices.offers, plan)) and (has_only_switches or choices.allows(plan))

    def descend(self, deadline: Deadline) -> None:
        """From the best plan so far, and from the grid as it is."""
        search = self.search
        if self.is_over:
            return
        if 0 < len(search.best.plan) < search.choices.budget:
            search.descend_from(search.best, deadline)
        search.begin(deadline)

    def improve(self, deadline: Deadline) -> None:
        search = self.search
        if self.is_over or deadline.passed:
            return
        affordable = deadline.left / (search.seconds_per_solve + 1e-9)
        if search.choices.budget == 1 and not search.choices.sites:
            self.all_plans_tried = try_all_plans(search, deadline, _MARGIN)
        elif count_of_plans(search.choices) < affordable / 2:
            self.all_plans_tried = try_all_plans(search, deadline, self.recipe.margin)
        else:
            search.run(deadline)

    def raise_bound(self, deadline: Deadline) -> None:
        """In AC, if there is time for the first relaxation."""
        job = self.job.until(deadline)
        has_time = deadline.left > _ROOT_SECONDS_PER_BRANCH * len(job.grid.branches)
        if self.is_dc or not self._is_bounded or not has_time or (self.is_secure and self.search.best.cost == math.inf):
            return
        if self.is_secure:
            job = job.enforcing(self.costing.evaluator.criterion.enforced)  # type: ignore[union-attr]
        bound = self.recipe.bound(job, Team(1, job.problem), self.search)
        bound.begin()
        bound.tighten(deadline, deadline)
        self.bound = bound.value

    @property
    def _is_bounded(self) -> bool:
        return self.job.problem.given is None and bool(self.job.settings.model.switching)

    def settle(self, deadline: Deadline) -> None:
        """Decides on the period's own plan. With outages, the actions' worths are found only if there is time."""
        search = self.search
        given = self.job.problem.given
        if given is not None:
            self._take(given)
        if self.is_dc:
            prune(search, NEVER, withdraws=given is None)
            self.costing.solve(self.plan)
            self.costing.revisit_base()
            return

        self.costing.keep(search.best)
        has_time = not self.is_secure or seconds_to_explain(search) < deadline.left
        if has_time and search.best.cost < math.inf:
            self.explanation = explain(self.job, search, deadline if self.is_secure else NEVER)
            self.costing.keep(search.base)
            self.costing.keep(search.best)
        elif search.best.cost < math.inf:
            self.costing.revisit_base()
        if given is None and self.costing.base.cost <= search.best.cost:
            search.best = self.costing.base
            self.explanation = Explanation({}, [])
        self.costing.solve(self.plan)

    def _take(self, given: Plan) -> None:
        search = self.search
        own = written(self.job.grid, given)
        if self.costing.plan_of(own) is None:
            self.job.notes.cause = "In this period the plan cuts off a bus, or makes a bridge that security=n-1 bars."
            search.best = Solution(given)
        else:
            search.best = search.evaluator.insist(given, search.base, NEVER) if self.is_dc else self.costing.solve(own)

    def study_outages(self) -> None:
        """Once the plan is settled, and of the points that the answer has."""
        if self.job.problem.criterion and not self.study:
            best = self.search.best
            of_plan = self._verdict(best.plan) if best.cost < math.inf else None
            self.study = Study(of_plan, self._verdict(NO_ACTIONS), [], {})

    def _verdict(self, plan: Plan) -> Verdict | None:
        return self.costing.verdict(plan) if self.costing.dispatch(plan).point else None

    def answer(self) -> Answer:
        search = self.search
        costing = self.costing
        plan = search.best.plan
        is_found = search.best.cost < math.inf
        ac_base = costing.dispatch(NO_ACTIONS)
        ac = costing.dispatch(plan) if is_found else None
        if self.is_dc:
            base = search.evaluator.dispatch(search.base)
            best = search.evaluator.dispatch(search.best) if plan else base
        else:
            base = ac_base
            best = ac or (UNKNOWN if self.searches or plan else base)
            ac = best if best.point else None
        if self.job.problem.criterion and not self.study:
            self.job.warn("The outages were not studied: total_time_limit left no time for that.")
        best = self._with_status(best)
        return Answer(
            best=best,
            base=base,
            ac=ac,
            ac_base=ac_base,
            explanation=self.explanation,
            all_plans_tried=self.all_plans_tried,
            hit_time_limit=self.searches and not (self.all_plans_tried or best.status in ("optimal", "infeasible")),
            solver_seconds=self.job.progress.seconds,
        )

    def _with_status(self, best: Dispatch) -> Dispatch:
        if self.job.problem.given is not None:
            return replace(best, status="feasible") if best.point else best
        if self._is_bounded and self.bound == -math.inf and best.point:
            self.job.warn(NO_BOUND)
        return settled(self.job, best, self.bound) if self._is_bounded or self.is_dc else best
