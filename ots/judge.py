"""`ots.Evaluator`: what plans cost, for a search of the user's own."""

import math
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import polars as pl

from ots.actions.written import actions_in, passed_over
from ots.clock import Deadline
from ots.errors import InputError
from ots.evaluation.dispatch import dispatch
from ots.evaluation.evaluator import Evaluator as SearchEvaluator
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_dispatch import secure_plan
from ots.grid.plan import NO_ACTIONS, Plan
from ots.io.cases.load import CaseLike, load_case
from ots.methods.in_ac import plain_in_ac, secure_in_ac
from ots.methods.job import Job
from ots.methods.power_flow import broken_limits, power_flow
from ots.methods.secure_dc import kept_outages
from ots.posing import pose
from ots.progress import Progress
from ots.run import prepare
from ots.settings import KEYS, Settings
from ots.side_files import read_value
from ots.solvers.outcome import finite
from ots.solvers.threads import one_blas_thread
from ots.workers import core_count

_COLUMNS = {"ac_feasible": pl.Boolean, "objective": pl.Float64, "ac_cost": pl.Float64}
Row = tuple[bool, float, float]  # those, with infinity for what is unknown


class Evaluator:
    """Judges plans as `ots.solve(case, plan=...)` does, with the set-up paid once. It takes the same keys.

    `time_limit` holds for the set-up, and again for each plan. `warnings` has what a result's would say of the case,
    the keys and the outages that are left out.
    """

    def __init__(self, case: CaseLike, *, workers: int | None = None, **keys: Any) -> None:
        if "plan" in keys:
            raise InputError("an Evaluator takes its plans in evaluate([...]), and no key plan")
        core_count(workers)
        settings = Settings.parse({**keys, "plan": []})
        if settings.goal != "cost":
            raise InputError(f"an Evaluator judges costs; for goal={settings.goal}, give ots.solve the key plan")
        problem = pose(load_case(case), settings)
        prepare(settings)
        job = Job(problem, settings, Progress())
        self._job = job
        self._choices = problem.choices(keeps_loops=settings.security != "none")
        if settings.formulation != "ac_pf":
            with one_blas_thread():
                self._set_up()
        self.warnings: list[str] = [
            *problem.grid.warnings,
            *job.criterion.warnings,
            *job.notes.warnings,
            *filter(None, [job.notes.cause]),
            *(f"{name} has no effect: {reason}." for name, reason in settings.without_effect()),
        ]

    def _set_up(self) -> None:
        job = self._job
        is_secure = job.settings.security != "none"
        is_dc = job.problem.formulation.physics == "dc"
        self._preventive = kept_outages(job) if is_dc and is_secure else None
        self._dc = KernelEvaluator(job.problem) if is_dc and not is_secure and job.settings.is_automatic else None
        self._dc_base = self._dc.insist(NO_ACTIONS, Solution(NO_ACTIONS), job.deadline) if self._dc else None
        self._exact = replace(job, problem=job.problem.using("ac_opf"))
        self._in_ac = secure_in_ac(self._exact, NO_ACTIONS, 1.0) if is_secure else plain_in_ac(self._exact, NO_ACTIONS)

    def evaluate(self, plans: Iterable[Any]) -> pl.DataFrame:
        """A row for each plan, which is anything that the key `plan` takes. No plan's row depends on the others.

        One that cuts off a bus, or for which no feasible point is found, has `ac_feasible` false and no cost.
        """
        if isinstance(plans, str) or not isinstance(plans, Iterable):
            raise InputError(f"evaluate takes a list of plans, such as [[4], [4, 6]], not {plans!r}")
        wanted = [self._read(plan) for plan in plans]
        # Finding BLAS's threads takes longer than a plain plan does, and only a secure one uses them.
        with nullcontext() if self._job.settings.security == "none" else one_blas_thread():
            rows = [self._judge(plan) for plan in wanted]
        known = [(is_feasible, finite(objective), finite(cost)) for is_feasible, objective, cost in rows]
        return pl.DataFrame(known, _COLUMNS, orient="row")

    def _read(self, plan: Any) -> Plan:
        grid = self._job.grid
        written, warnings = read_value(grid.case, "plan", KEYS["plan"].check("plan", [] if plan is None else plan))
        if idle := list(passed_over(grid, written)):
            raise InputError(
                f"an Evaluator knows only the open branches that its keys, such as closable, name. {idle[0]}"
            )
        self.warnings += [text for text in warnings if text not in self.warnings]
        return actions_in(grid, written)

    def _judge(self, plan: Plan) -> Row:
        job = self._job
        if not self._choices.keeps_connected(plan):
            return False, math.inf, math.inf
        if job.settings.formulation == "ac_pf":
            grid = job.grid.after(plan)
            point = power_flow(grid, plan)
            cost = point.cost if point else math.inf
            return point is not None and not any(broken_limits(grid, point)), cost, cost
        deadline = Deadline.after(job.settings.time_limit)
        objective, cost = self._costs_in_ac(plan, deadline)
        if not job.problem.formulation.is_exact:
            objective = self._cost_in_the_model(plan, deadline)
        return cost < math.inf, objective, cost

    def _costs_in_ac(self, plan: Plan, deadline: Deadline) -> tuple[float, float]:
        """With any price on violations, and without."""
        evaluator = self._in_ac.evaluator
        base = self._in_ac.base
        if not plan and base.cost < math.inf and self._in_ac.of_base:
            found = self._in_ac.of_base
        elif isinstance(evaluator, SecureAcEvaluator):
            found = evaluator.dispatch(secure_plan(self._exact.problem, evaluator, plan, base, deadline)[0])
        elif evaluator:
            cost = _patiently(evaluator, plan, base, deadline)
            return cost, cost
        else:
            found = dispatch(self._exact.problem.fixed(plan), deadline)
        return found.cost, found.point.cost if found.point else math.inf

    def _cost_in_the_model(self, plan: Plan, deadline: Deadline) -> float:
        if self._dc and self._dc_base:
            return _patiently(self._dc, plan, self._dc_base, deadline)
        problem = self._job.problem.fixed(plan)
        if self._preventive:
            return self._preventive.dispatch(problem, deadline).cost if self._preventive.holds_for(plan) else math.inf
        return dispatch(problem, deadline).cost


def _patiently(evaluator: SearchEvaluator, plan: Plan, base: Solution, deadline: Deadline) -> float:
    """From the grid as it is, and then from a flat start, unless the first solve has shown which limits it breaks."""
    found = evaluator.insist(plan, base, deadline)
    if found.merit == math.inf and base.state:
        found = evaluator.insist(plan, Solution(NO_ACTIONS), deadline)
    return found.cost
