"""Branch and bound by HiGHS, SCIP or Gurobi, started from a complete solution; then prices and the check in AC."""

import math
from dataclasses import replace

from ots.clock import Deadline
from ots.errors import InputError
from ots.evaluation.dispatch import Dispatch, conclude, dispatch, run_solver
from ots.grid.plan import ALL_CLOSED, Plan, openings
from ots.methods.job import Answer, Job
from ots.models.build import build
from ots.models.formulations import GLOBAL_SOLVERS
from ots.models.points import read_pieces, read_plan, start_at
from ots.models.problem import Problem
from ots.solvers.outcome import Options, Outcome, SolverError, judge

_FEW_SWITCHES = 40  # among so few, branch and bound finds good plans by itself


def choose_solver(problem: Problem, wanted: str) -> str:
    quadratic = any(len(cost.polynomial) > 2 for cost in problem.grid.costs if not cost.reactive)
    if wanted == "highs" and quadratic and problem.formulation.switching:
        raise InputError(
            f"solver=highs has no mixed-integer mode for the quadratic costs of {problem.grid.name}; use scip"
        )
    if wanted in GLOBAL_SOLVERS and not all(cost.is_convex_quadratic for cost in problem.grid.costs):
        raise InputError(f"solver={wanted} cannot hold the concave or cubic costs of {problem.grid.name}; use ipopt")
    linear = problem.formulation.physics == "dc" and not quadratic
    return wanted if wanted != "auto" else "highs" if linear else "scip"


def solve_mixed_integer(job: Job) -> Answer:
    problem, settings, progress = job.problem, job.settings, job.progress
    solver, answer = choose_solver(problem, settings.solver), Answer()

    progress.enter("dispatching with all branches closed")
    answer.base = start = dispatch(problem.fixed(ALL_CLOSED), job.deadline.share(0.5))
    progress.record(start.cost)
    before_ac = progress.seconds
    answer.ac_base = start if problem.formulation.is_exact else job.in_ac(ALL_CLOSED, job.deadline.share(0.4))
    ac_seconds = progress.seconds - before_ac
    # The plan needs as long again, and more if it comes from DC: Ipopt is slow to give up on one that fails in AC.
    giving_up = min(8 * ac_seconds, job.deadline.left / 4) if problem.formulation.physics == "dc" else 0
    deadline = job.deadline.earlier(min(progress.seconds + giving_up, job.deadline.left / 2))

    outcome, best = Outcome("no_solution"), start
    if settings.solver == "auto" and (sifted := _sift(job, start, deadline)):
        outcome, best = sifted
        solver = solver if outcome.status == "no_solution" else "highs"
    if outcome.status == "no_solution" and not deadline.passed:
        best = _searched(job, best, deadline)
        if settings.solver == "auto" and _is_probed(problem):
            outcome, best, solver = _after_probing(job, solver, best, deadline, answer)
        else:
            outcome, best = _branch_and_bound(job, solver, best, deadline, answer)
    answer.hit_time_limit = deadline.left < 0.1 and outcome.status not in ("optimal", "infeasible")
    answer.solver_seconds = progress.seconds - ac_seconds - answer.build_seconds

    answer.settle(replace(best, solver=solver), outcome.proved_bound, settings.gap, outcome.error)
    if best.point:
        progress.enter("checking in AC")
        if problem.formulation.is_exact:
            answer.ac = best
        elif best.point.plan or not answer.ac_base:
            answer.ac = job.in_ac(best.point.plan, job.last_call)
        if not best.point.plan:
            answer.ac = answer.ac_base = answer.ac or answer.ac_base
    return answer


def _sift(job: Job, start: Dispatch, deadline: Deadline) -> tuple[Outcome, Dispatch] | None:
    from ots.bounds import dc_sieve  # needs SciPy, which a plain OPF should not wait for
    from ots.grid.factors import SingularError

    if not dc_sieve.applies(job.problem):
        return None
    job.progress.enter("bounding every plan")
    try:
        sieve = dc_sieve.Sieve(job.problem, job.settings.gap, job.progress)
    except (SingularError, SolverError):
        return None
    finished = sieve.run(deadline.share(0.6))
    outcome = judge(sieve.cost, sieve.floor, job.settings.gap) if finished else Outcome("no_solution")
    return outcome, _cheaper(start, _dispatched(job.problem, sieve.plan, start, job.last_call))


def _searched(job: Job, start: Dispatch, deadline: Deadline) -> Dispatch:
    problem, physics = job.problem, job.problem.formulation.physics
    has_cone_start = physics == "cone" and start.point is not None
    is_easy = len(problem.switchable) <= _FEW_SWITCHES and physics == "dc"
    is_hull = has_cone_start and problem.formulation.link == "limits"  # it has no loop flows for an AC plan to relieve
    if not problem.budget or is_easy or is_hull:
        return start
    from ots.methods.first_plan import first_plan  # the kernel is slow to import, and a plain OPF does without

    job.progress.enter("searching for a first plan")
    plan = first_plan(job, deadline.share(0.25 if has_cone_start else 0.9))
    return _cheaper(start, _dispatched(problem, plan, start, job.last_call))


def _is_probed(problem: Problem) -> bool:
    is_weak = problem.formulation.physics == "cone" and problem.formulation.switching != "hull"
    return is_weak and problem.strengthen and (problem.budget > 0 or problem.pieces > 1)


def _after_probing(
    job: Job, solver: str, start: Dispatch, deadline: Deadline, answer: Answer
) -> tuple[Outcome, Dispatch, str]:
    """The hull's bound may settle it. Else the solver branches on the switches that the hull leaves open to doubt."""
    from ots.bounds.hull_probing import HullProbing  # needs SciPy

    problem, gap, until = job.problem, job.settings.gap, deadline.share(0.3)
    job.progress.enter("probing switches")
    probing, closed = HullProbing(problem), set[int]()
    cutoff, bound = start.cost - 0.95 * gap * abs(start.cost), probing.bound(until)
    if start.point and bound < cutoff:
        flows = abs(start.point.flows[:, 0]).tolist()
        closed = probing.closed_switches(
            sorted(problem.switchable - start.point.plan, key=lambda k: -flows[k]), cutoff, until
        )
        bound = max(bound, min(probing.bound(deadline), probing.discarded))
    if (outcome := judge(start.cost, bound, gap)).status in ("optimal", "infeasible"):
        job.progress.record(start.cost, outcome.proved_bound if start.point else -math.inf)
        return outcome, start, "clarabel"
    job.progress.record(start.cost, bound)
    rest = replace(problem, switchable=problem.switchable - closed, has_big_m=problem.switchable)
    outcome, best = _branch_and_bound(replace(job, problem=rest), solver, start, deadline, answer)
    bound = max(bound, min(outcome.proved_bound, probing.discarded))
    return replace(judge(best.cost, bound, gap), error=outcome.error), best, solver


def _branch_and_bound(
    job: Job, solver: str, start: Dispatch, deadline: Deadline, answer: Answer
) -> tuple[Outcome, Dispatch]:
    problem, settings = job.problem, job.settings
    job.progress.record(start.cost)
    if deadline.passed:
        return Outcome("no_solution"), start
    job.progress.enter(f"branch and bound ({solver})")
    m = build(problem.using(problem.formulation.lifted()))
    if start.model:
        start_at(m, start.model)
    options = Options(settings.gap, settings.seed, start.model is not None, job.log, job.progress, job.cores)
    outcome = run_solver(solver, m, deadline, options)
    answer.build_seconds = m.build_seconds
    if outcome.objective is None:
        return outcome, start
    if pieces := read_pieces(m):
        priced = dispatch(replace(problem, chosen_pieces=pieces).fixed(read_plan(m)), job.last_call)
    else:
        priced = _dispatched(problem, read_plan(m), start, job.last_call)
    # The solver's own point has no prices, and is only as exact as its tolerances; it serves if no other is found.
    if priced.cost > outcome.objective + max(settings.gap, 1e-6) * abs(outcome.objective):
        priced = _cheaper(priced, conclude(m, outcome))
    return outcome, _cheaper(start, _pruned(problem, priced, job.last_call.share(0.2)))


def _pruned(problem: Problem, best: Dispatch, deadline: Deadline) -> Dispatch:
    """Branch and bound is indifferent to an opening that changes nothing; this closes it again."""
    for k in openings(best.point.plan) if best.point else ():
        if best.point and not deadline.passed:
            best = _cheaper(dispatch(problem.fixed(best.point.plan - {k}), deadline), best)
    return best


def _dispatched(problem: Problem, plan: Plan, known: Dispatch, deadline: Deadline) -> Dispatch:
    return known if known.point and known.point.plan == plan else dispatch(problem.fixed(plan), deadline)


def _cheaper(kept: Dispatch, other: Dispatch) -> Dispatch:
    """`other` only if it saves more than rounding, so that nothing is opened for nothing."""
    return other if other.cost + 1e-7 * abs(other.cost) < kept.cost else kept
