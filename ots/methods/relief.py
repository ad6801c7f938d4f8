"""The goals at the file's dispatch: overload, margin and losses."""

import math
from dataclasses import replace
from time import monotonic

from ots.errors import listing
from ots.evaluation.dispatch import UNKNOWN, Dispatch
from ots.grid.crac import NORMAL
from ots.grid.factors import SingularError
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.methods.answer import Answer, Decisions, Explanation, Stage, settled
from ots.methods.job import Job
from ots.methods.power_flow import broken_limits
from ots.relief.ac_flows import AcFlows
from ots.relief.beam import Beam, Trial
from ots.relief.crac_menus import CracMenus
from ots.relief.judge import Judge
from ots.relief.measure import FORBIDDING
from ots.relief.setting import Setting
from ots.relief.survey import Survey

_WIDTHS = [2**power for power in range(11)]
_PATIENCE = 3  # sweeps without a gain
_ALL_TRIED_UP_TO = 2  # actions, if there is time. More are only if that is quick
_QUICK = 1.0  # seconds
_CONTENDERS = 3
_FINISHING = 12  # whole solves of a plan that are kept time for, but at most this share of it:
_MOST_FOR_FINISHING = 0.4


def solve(job: Job) -> Answer:
    job.progress.enter("solving the grid as it is")
    is_dc = job.problem.formulation.physics == "dc"
    try:
        setting = Setting(job.problem, job.settings, is_dc, job.cores)
        if not setting.is_solvable:
            job.notes.cause = (
                "The grid as it is has no power flow at the file's set points, so there is nothing to relieve."
            )
            return Answer()
        return _Run(job, setting).answer()
    except SingularError:
        job.notes.cause = "Negative reactances cancel others, so the DC model that ranks the actions has no solution."
        return Answer()


class _Reporting:
    """The judge as the search's task, with each better plan told to the user."""

    def __init__(self, job: Job, judge: Judge) -> None:
        self.job = job
        self.judge = judge
        self.menu = judge.menu
        self.estimates = judge.estimates
        self.retuned = judge.retuned
        self.trials = 0
        self.seconds = 0.0

    def trial(self, plan: Plan, cutoff: float, near: Plan | None) -> Trial:
        started = monotonic()
        found = self.judge.trial(plan, cutoff, near)
        self.trials += 1
        self.seconds += monotonic() - started
        if found.is_exact and plan in self.judge.outcomes:
            self.job.progress.record(found.value, plan=plan)
        return found


class _Run:
    def __init__(self, job: Job, setting: Setting) -> None:
        self.job = job
        self.setting = setting
        self.relief = setting.measure.relief
        self.judge = Judge(setting, job.deadline)
        as_it_is = self.judge.as_it_is.value
        self.least_gain = setting.measure.least_gain(as_it_is)
        if job.settings.is_set("min_saving"):
            self.least_gain = job.settings.min_saving * abs(as_it_is)
        self.floor = -math.inf if self.relief.takes_the_least else 0.0
        self.all_plans_tried = False
        self.hit_time_limit = False

    def answer(self) -> Answer:
        job = self.job
        if self.judge.as_it_is.value == -math.inf:
            job.notes.cause = "No monitored branch has a limit, so there is no margin."
            return Answer()
        self._note_what_is_left_out()
        is_searched = job.problem.given is None and job.problem.formulation.switching
        contenders, leaders = self._search() if is_searched else ([job.problem.given or NO_ACTIONS], [])

        job.progress.enter("checking the plan")
        judge = self.judge
        judge.deadline = job.last_call.share(0.6)
        judge.is_thorough = bool(job.problem.formulation.switching or job.settings.corrective)
        judge.has_remedies &= judge.is_thorough
        if judge.has_remedies:
            judge.outcomes.clear()
        plan = self._chosen(contenders)
        if plan is None:
            job.notes.cause = "With the plan there is no power flow, or more is cut off, before an outage or after one."
            return Answer()
        explanation, values = self._explained(plan)
        stages = [
            Stage(value, *self._best_of_size(size, leaders, explanation, value)) for size, value in enumerate(values)
        ]
        return self._checked(plan, explanation, stages)

    def _note_what_is_left_out(self) -> None:
        job = self.job
        if isinstance(self.setting.menus, CracMenus):
            job.notes.warnings += self.setting.menus.warnings()
        if unsolvable := self.setting.unsolvable:
            job.notes.hopeless_outages = unsolvable
            names = listing(map(job.name_of, unsolvable))
            job.warn(f"After these outages the grid as it is has no power flow, so the goal leaves them out: {names}.")

    def _search(self) -> tuple[list[Plan], list[Plan]]:
        """The plans that may be best, and the best of each size."""
        job = self.job
        job.progress.enter("searching")
        self.setting.candidates()  # so that the first plan's time says what a plan takes
        task = _Reporting(job, self.judge)
        beam = Beam(task, self.least_gain, self.floor, job.deadline)
        finishing = _FINISHING * task.seconds * (3 if self.judge.has_remedies else 1)
        finishing = max(0.0, finishing - (job.last_call.at - job.deadline.at) / 2)
        beam.deadline = self.judge.deadline = job.deadline.earlier(
            min(finishing, _MOST_FOR_FINISHING * job.deadline.left)
        )
        beam.widen(_WIDTHS, _PATIENCE)

        seconds = task.menu.count() * task.seconds / task.trials
        is_few = task.menu.total <= _ALL_TRIED_UP_TO and seconds < 2 * beam.deadline.left
        if (is_few or seconds < _QUICK) and not beam.is_over():
            job.progress.enter("trying every plan")
            self.all_plans_tried = beam.try_all()
        self.hit_time_limit = beam.deadline.passed
        sizes = range(len(beam.values))
        contenders = sorted((plan for size in sizes for plan in beam.leaders(size, _CONTENDERS)), key=beam.merit)
        leaders = [plan for size in sizes for plan in beam.leaders(size, 1)]
        return [*dict.fromkeys([beam.best, *contenders[:_CONTENDERS], NO_ACTIONS])], leaders

    def _value(self, plan: Plan) -> float:
        return self.judge.outcome(plan).value

    def _merit(self, plan: Plan) -> float:
        return self._value(plan) + self.least_gain * len(plan)

    def _chosen(self, contenders: list[Plan]) -> Plan | None:
        """The best that has a verified normal state, less any action that gains next to nothing."""
        judged = [plan for n, plan in enumerate(contenders) if not (n and plan and self.judge.deadline.passed)]
        for plan in sorted(judged, key=self._merit):
            while self.job.problem.given is None and not self.judge.deadline.passed:
                smaller = filter(self.judge.menu.allows, (plan - {action} for action in sorted(plan)))
                if (best := min([plan, *smaller], key=self._merit)) == plan:
                    break
                plan = best
            if self._value(plan) < math.inf and self.setting.flows.point(plan):
                return plan
        return None

    def _explained(self, plan: Plan) -> tuple[Explanation, list[float]]:
        """Each next action is the one that gains most. Also gives the value after each."""

        def value(actions: Plan) -> float:
            is_late = actions not in self.judge.outcomes and self.judge.deadline.passed
            return math.nan if is_late else self._value(actions)

        savings = {action: value(plan - {action}) - value(plan) for action in plan}
        order: list[Action] = []
        values = [value(NO_ACTIONS)]
        while rest := sorted(plan.difference(order)):
            after = {action: value(frozenset([*order, action])) for action in rest}
            order.append(min(rest, key=lambda action: math.inf if math.isnan(after[action]) else after[action]))
            values.append(after[order[-1]])
        is_sound = all(
            own < FORBIDDING / 1e3 or (own < math.inf and not self.relief.counts_losses) for own in values[1:]
        )
        known = {action: saving for action, saving in savings.items() if math.isfinite(saving)}
        return Explanation(known, order if is_sound else None), values if is_sound else []

    def _best_of_size(
        self, size: int, leaders: list[Plan], explanation: Explanation, value: float
    ) -> tuple[Plan, float]:
        own = frozenset((explanation.order or [])[:size])
        is_smaller = size < len(explanation.order or ())
        for plan in (plan for plan in leaders if len(plan) == size and is_smaller):
            is_in_time = plan in self.judge.outcomes or not self.judge.deadline.passed
            if is_in_time and self._value(plan) < value - self.least_gain:
                return plan, self._value(plan)
        return own, value

    def _checked(self, plan: Plan, explanation: Explanation, stages: list[Stage]) -> Answer:
        """All figures come from solving every state again. A DC plan is also solved in AC."""
        job = self.job
        remedies = self.judge.remedies(plan, job.last_call.share(0.5))
        in_ac = self.setting
        if not isinstance(in_ac.flows, AcFlows):
            job.progress.enter("checking the plan in AC")
            in_ac = Setting(job.problem, job.settings, False, job.cores)
        assert isinstance(in_ac.flows, AcFlows)
        surveys = {"": Survey(self.setting, plan, remedies)}
        if in_ac.is_solvable and in_ac.flows.point(plan):
            surveys["ac_"] = surveys[""] if in_ac is self.setting else Survey(in_ac, plan, remedies)
        job.notes.warnings += dict.fromkeys(in_ac.flows.warnings)
        if in_ac is not self.setting and (unsolvable := sorted(set(in_ac.unsolvable) - set(self.setting.unsolvable))):
            names = listing(map(job.name_of, unsolvable))
            job.warn(f"In AC the grid as it is has no power flow after these outages: {names}.")

        best, base = _dispatches(self.setting, plan, surveys[""])
        ac, ac_base = _dispatches(in_ac, plan, surveys["ac_"]) if "ac_" in surveys else (UNKNOWN, UNKNOWN)
        if "ac_" not in surveys:
            when = "with the plan" if in_ac.is_solvable else "even without the plan"
            job.warn(f"In AC there is no power flow {when}, before any outage.")
        if "ac_" in surveys and (unsound := sorted(set(surveys["ac_"].after.unsound) - {NORMAL})):
            job.warn(
                f"In AC the decisions leave no power flow after these outages: {listing(map(job.name_of, unsound))}."
            )
        points = {"ac_": ac.point, "ac_base_": ac_base.point}
        beyond = [
            prefix
            for prefix, point in points.items()
            if point and any(broken_limits(job.grid.after(point.plan), point))
        ]
        return Answer(
            best=self._with_its_bound(best, plan),
            base=base,
            ac=ac,
            ac_base=ac_base,
            explanation=explanation,
            all_plans_tried=self.all_plans_tried,
            hit_time_limit=self.hit_time_limit,
            solver_seconds=job.progress.seconds,
            beyond_limits=tuple(beyond),
            decisions=Decisions(remedies, surveys.get("ac_", surveys[""]).violations, surveys, stages),
        )

    def _with_its_bound(self, best: Dispatch, plan: Plan) -> Dispatch:
        """No overload is below zero. In DC, trying every plan proves that none gains what an action must."""
        is_exhaustive = self.all_plans_tried and not self.judge.has_remedies
        if is_exhaustive and not isinstance(self.setting.flows, AcFlows):
            most = max(0, self.judge.menu.total - len(plan))
            return settled(self.job, best, max(self.floor, best.cost - most * self.least_gain))
        is_cleared = best.cost == self.floor and self.job.problem.given is None
        return settled(self.job, best, self.floor) if is_cleared else best


def _dispatches(setting: Setting, plan: Plan, survey: Survey) -> tuple[Dispatch, Dispatch]:
    """With the plan, and without. A point's cost is the goal's value."""

    def dispatch(own: Plan, value: float) -> Dispatch:
        point = setting.flows.point(own)
        return Dispatch("feasible", replace(point, cost=value), solver="kernel") if point else UNKNOWN

    return dispatch(plan, survey.after.value), dispatch(NO_ACTIONS, survey.before.value)
