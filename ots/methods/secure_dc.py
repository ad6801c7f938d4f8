"""`security=n-1` in DC: one dispatch, and one plan, for all outages."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ots.clock import Deadline
from ots.errors import InputError, listing
from ots.evaluation.dispatch import Dispatch, run_solver
from ots.evaluation.evaluator import Solution
from ots.evaluation.preventive import Preventive
from ots.evaluation.secure_dc import SecureDcEvaluator
from ots.grid.factors import SingularError
from ots.grid.plan import ALL_CLOSED, Plan
from ots.methods.dc_splits import uncongested_bound
from ots.methods.in_ac import secure_in_ac
from ots.methods.job import UNKNOWN, Answer, Job
from ots.methods.left_out import note_left_out
from ots.methods.mixed_integer import choose_solver
from ots.models.build import build
from ots.models.outage_copies import add_outage_copies, can_copy, forbid_new_bridges, forbid_plans
from ots.models.points import read_plan
from ots.search.enumeration import is_enumerable, try_all_plans
from ots.search.explain import prune
from ots.search.search import Search
from ots.security.screening import keeps_injections
from ots.solvers.outcome import Options, judge
from ots.workers import Team


def solve_secure_dc(job: Job) -> Answer:
    with _defined_flows(job):
        return _solve(job)


def secure_in_dc(job: Job, plan: Plan, answer: Answer) -> tuple[Dispatch, Dispatch]:
    """The closed grid's dispatch, and the plan's."""
    with _defined_flows(job):
        base = _all_closed(job, security := _preventive(job, answer), answer)
        if not security.holds_for(plan):
            answer.cause = "With the plan, an outage of several branches would cut off a bus."
            return base, UNKNOWN
        found = security.dispatch(job.problem.fixed(plan), job.deadline.share(0.5)) if plan else base
    if plan and security.blamed:
        answer.cause = (
            f"With the plan, these outages cannot be survived together: {listing(map(job.name_of, security.blamed))}."
        )
    return base, found


@contextmanager
def _defined_flows(job: Job) -> Iterator[None]:
    try:
        yield
    except SingularError:
        cause = "negative reactances cancel others after some outage, so its DC flows are not defined"
        raise InputError(f"{job.problem.grid.case.source}: {cause}") from None


def _solve(job: Job) -> Answer:
    problem, settings, progress, answer = job.problem, job.settings, job.progress, Answer()
    progress.enter("making the closed grid secure")
    security = _preventive(job, answer)
    answer.base = answer.best = best = _all_closed(job, security, answer)
    progress.record(best.cost)
    bound, error = (
        math.inf if best.status == "infeasible" else -math.inf if best.bound is None else best.bound,
        best.error,
    )
    if problem.has_choices:
        best, bound, error = _switch_in_dc(job, security, best, job.deadline.share(0.75))
    answer.solver_seconds = progress.seconds
    if problem.formulation.switching:
        answer.settle(best, bound, settings.gap, error)
    answer.hit_time_limit = answer.best.status != "optimal" and job.deadline.left < 0.3 * settings.time_limit
    if best.point:
        progress.enter("checking in AC")
        secure_in_ac(job, best.point.plan, answer)
    return answer


def _preventive(job: Job, answer: Answer) -> Preventive:
    enforced = np.array(job.criterion.enforced, dtype=int)
    is_linear = keeps_injections(job.grid, ALL_CLOSED, [job.criterion.contingencies[n] for n in enforced])
    if not is_linear.all():
        names = listing(map(job.name_of, enforced[~is_linear]))
        answer.warnings.append(f"Outages that lose a generator or a bus count in the AC figures alone: {names}.")
    return Preventive(job.problem.grid, job.criterion, enforced[is_linear].tolist())


def _all_closed(job: Job, security: Preventive, answer: Answer) -> Dispatch:
    closed = job.problem.fixed(ALL_CLOSED)
    found = security.dispatch(closed, job.deadline)
    if not security.blamed:
        return found
    job.progress.enter("finding the outages that cannot be survived")
    reduced = security if job.settings.skip_outages else replace(security, outages=security.outages.copy())
    hopeless, without = reduced.give_up_hopeless(closed, job.deadline.share(0.7))
    return without if note_left_out(job, answer, hopeless) else found


def _switch_in_dc(
    job: Job, security: Preventive, best: Dispatch, deadline: Deadline
) -> tuple[Dispatch, float, str | None]:
    """The best plan, its bound and any solver's error: a descent, then branch and bound on a growing model."""
    problem, settings, progress = job.problem, job.settings, job.progress
    progress.enter("searching")
    solver, bound, watched = choose_solver(problem, settings.solver), -math.inf, set[int]()
    tried, bridged = list[Plan](), list[Plan]()

    def consider(plan: Plan) -> None:
        nonlocal best
        if not security.holds_for(plan):
            tried.append(plan)
            return
        security.troublesome = set()
        found = security.dispatch(problem.fixed(plan), job.last_call)
        lost = (job.criterion.contingencies[outage].branches for outage in sorted(security.troublesome))
        watched.update([branches[0] for branches in lost if len(branches) == 1 and branches[0] not in watched][:4])
        if found.status in ("optimal", "infeasible"):
            tried.append(plan)
        if found.cost + 1e-7 * abs(found.cost) < best.cost:
            best = found
            progress.record(best.cost)

    evaluator = SecureDcEvaluator(problem, security)
    base = evaluator.insist(ALL_CLOSED, Solution(ALL_CLOSED), deadline)
    search = Search(Team(1).share(lambda _: evaluator), base, settings.seed, 1e-6, effort=0.003)
    search.run(until := deadline.share(0.9 if problem.substations else 0.5))
    if search.choices.budget == 1 and is_enumerable(search.choices):
        try_all_plans(search, until)
    if problem.substations:  # no model holds splits
        prune(search, deadline)
        consider(search.best.plan)
        return best, uncongested_bound(problem, job.last_call), None
    consider(search.best.plan)
    progress.enter(f"branch and bound ({solver})")
    while not deadline.passed and judge(best.cost, bound, settings.gap).status not in ("optimal", "infeasible"):
        m = build(problem)
        add_outage_copies(m, sorted(watched) if can_copy(m) and not security.price else (), job.criterion.ratings)
        forbid_new_bridges(m, bridged)
        forbid_plans(m, tried)  # their secure costs are known exactly, and none is below the best
        outcome = run_solver(solver, m, deadline, Options(settings.gap, settings.seed, log=job.log))
        bound = max(bound, min(outcome.proved_bound, best.cost))
        progress.record(bound=bound)
        if outcome.objective is None:
            return best, bound, outcome.error
        if evaluator.choices.allows(plan := read_plan(m)):
            consider(plan)
        else:
            bridged.append(plan)
    return best, bound, None
