"""`security=n-1`: one dispatch, and one plan, for all outages."""

import math
from dataclasses import replace

from ots.bounds.relaxation import Relaxation
from ots.clock import Deadline
from ots.errors import InputError, listing
from ots.evaluation.dispatch import Dispatch, run_solver
from ots.evaluation.evaluator import Evaluator, Solution
from ots.evaluation.preventive import Preventive
from ots.evaluation.secure import SecureAcEvaluator, SecureDcEvaluator
from ots.grid.factors import SingularError
from ots.grid.plan import ALL_CLOSED, Plan
from ots.methods.job import Answer, Job
from ots.methods.mixed_integer import choose_solver
from ots.models.build import build
from ots.models.outage_copies import add_outage_copies, can_copy, forbid_new_bridges, forbid_plans
from ots.models.points import read_plan
from ots.progress import Progress
from ots.search.enumeration import try_all_plans
from ots.search.search import Search
from ots.security.outages import survivable_outages
from ots.solvers.outcome import Options, judge
from ots.workers import Team


def solve_secure(job: Job) -> Answer:
    try:
        return _solve(job)
    except SingularError:
        cause = "negative reactances cancel others after some outage, so its DC flows are not defined"
        raise InputError(f"{job.problem.grid.case.source}: {cause}") from None


def _solve(job: Job) -> Answer:
    problem, settings, progress, answer = job.problem, job.settings, job.progress, Answer()
    grid, is_dc = problem.grid, problem.formulation.physics == "dc"
    outages = survivable_outages(grid, ALL_CLOSED)
    if settings.outages != "all":
        outages = [k for k in outages if grid.branches.row[k] + 1 in job.outage_rows]
        if unusable := sorted(set(job.outage_rows) - set((grid.branches.row[outages] + 1).tolist())):
            answer.warnings.append(
                f"These outages are bridges or out of service, and are left out: rows {listing(unusable)}."
            )
    security = Preventive(grid, settings.emergency_rating, outages)

    progress.enter("making the closed grid secure")
    answer.base = best = _all_closed(job, security, answer)
    answer.outages = security.outages
    progress.record(best.cost)
    bound = math.inf if best.status == "infeasible" else -math.inf if best.bound is None else best.bound
    error = best.error
    if is_dc and problem.budget:
        best, bound, error = _switch_in_dc(job, security, best, job.deadline.share(0.75))
    elif problem.formulation.name == "ac_ots":
        progress.enter("bounding")
        relaxation = Relaxation(problem)  # it leaves the outages out, so it bounds secure plans too
        bound = relaxation.solve(relaxation.root, job.deadline, 1e-4 * relaxation.layout.price).bound
        progress.record(bound=bound)
        progress.enter("searching")
        if best.point:
            evaluator = SecureAcEvaluator(problem, security)
            base = evaluator.adopt(ALL_CLOSED, best)
            best = _searched(job, evaluator, base, settings.min_saving, job.deadline.share(0.97), progress).state
    answer.solver_seconds = progress.seconds
    answer.best = best
    if problem.formulation.switching:
        answer.settle(best, bound, settings.gap, error)
    answer.hit_time_limit = answer.best.status != "optimal" and job.deadline.left < 0.3 * settings.time_limit

    if not is_dc:
        answer.ac, answer.ac_base = best if best.point else None, answer.base
    elif best.point:
        progress.enter("checking in AC")

        def in_ac(plan: Plan, deadline: Deadline) -> Dispatch | None:
            found = security.dispatch(problem.using("ac_opf").fixed(plan), deadline)
            return None if found.status == "no_solution" and deadline.passed else found

        answer.ac = in_ac(best.point.plan, job.last_call.share(0.5 if best.point.plan else 0.9))
        answer.ac_base = in_ac(ALL_CLOSED, job.last_call.share(0.9)) if best.point.plan else answer.ac
    return answer


def _searched(
    job: Job,
    evaluator: Evaluator,
    base: Solution,
    min_saving: float,
    deadline: Deadline,
    progress: Progress | None = None,
) -> Solution:
    """On one core, since these evaluators learn which outages matter; and briefly, since each solve is slow."""
    search = Search(Team(1).share(lambda _: evaluator), base, job.settings.seed, min_saving, progress, effort=0.003)
    search.run(deadline)
    if search.choices.budget == 1:
        try_all_plans(search, deadline)
    return search.best


def _all_closed(job: Job, security: Preventive, answer: Answer) -> Dispatch:
    closed, grid = job.problem.fixed(ALL_CLOSED), job.problem.grid
    found = security.dispatch(closed, job.deadline)
    if not security.blamed:
        return found
    job.progress.enter("finding the outages that cannot be survived")
    reduced = security if job.settings.skip_outages else replace(security, outages=security.outages.copy())
    answer.hopeless_outages, without = reduced.give_up_hopeless(closed, job.deadline.share(0.7))
    names = listing(
        (f"row {row + 1} ({grid.case.branch_label(row)})" for row in grid.branches.row[answer.hopeless_outages]), 30
    )
    finding = (
        f"With all branches closed, no dispatch was found that survives these outages along with the others: {names}."
    )
    if job.settings.skip_outages:
        answer.warnings.append(f"{finding} They are left out.")
        return without
    answer.cause = f"{finding} Add skip_outages=true to go on without them."
    return found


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
        security.troublesome = set()
        found = security.dispatch(problem.fixed(plan), job.last_call)
        watched.update(sorted(security.troublesome - watched)[:4])
        if found.status in ("optimal", "infeasible"):
            tried.append(plan)
        if found.cost + 1e-7 * abs(found.cost) < best.cost:
            best = found
            progress.record(best.cost)

    evaluator = SecureDcEvaluator(problem, security)
    base = evaluator.insist(ALL_CLOSED, Solution(ALL_CLOSED), deadline)
    consider(_searched(job, evaluator, base, 1e-6, deadline.share(0.5)).plan)
    progress.enter(f"branch and bound ({solver})")
    while not deadline.passed and judge(best.cost, bound, settings.gap).status not in ("optimal", "infeasible"):
        m = build(problem)
        add_outage_copies(m, sorted(watched) if can_copy(m) else (), security.limits)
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
