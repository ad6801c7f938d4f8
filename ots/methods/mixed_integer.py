"""Branch and bound by HiGHS, SCIP or Gurobi, started from a complete solution; then prices and the check in AC."""

import math
from dataclasses import replace
from typing import NamedTuple

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch, cheaper, conclude, dispatch, run_solver
from ots.grid.plan import NO_ACTIONS, Plan
from ots.methods.answer import Answer, settled
from ots.methods.job import Job
from ots.models.build import build, choose_solver
from ots.models.points import read_pieces, read_plan, start_at
from ots.models.problem import Problem
from ots.solvers.outcome import Options, Outcome, SolverError, judge

_FEW_SWITCHES = 40  # among so few, branch and bound finds good plans by itself
_UNDECIDED = Outcome("no_solution")
# Shares of the time that is left
_AS_IT_IS, _AS_IT_IS_IN_AC, _SIEVE, _PROBING, _PRUNING = 0.5, 0.4, 0.6, 0.3, 0.2
_FIRST_PLAN, _FIRST_CONE_PLAN = 0.9, 0.25  # a cone formulation leaves most of its time to the solver that is studied


class _Solved(NamedTuple):
    outcome: Outcome
    best: Dispatch
    solver: str
    build_seconds: float = 0.0


def solve(job: Job) -> Answer:
    problem = job.problem
    progress = job.progress
    progress.enter("dispatching the grid as it is")
    base = dispatch(problem.fixed(NO_ACTIONS), job.deadline.share(_AS_IT_IS))
    progress.record(base.cost)
    before_ac = progress.seconds
    ac_base = base if problem.formulation.is_exact else job.in_ac(NO_ACTIONS, job.deadline.share(_AS_IT_IS_IN_AC))
    ac_seconds = progress.seconds - before_ac

    deadline = _before_the_check(job, ac_seconds)
    outcome, best, solver, build_seconds = _optimised(job, base, deadline)
    hit_time_limit = deadline.left < 0.1 and outcome.status not in ("optimal", "infeasible")
    solver_seconds = progress.seconds - ac_seconds - build_seconds

    ac = None
    if best.point:
        progress.enter("checking in AC")
        plan = best.point.plan
        if problem.formulation.is_exact:
            ac = best
        elif plan or not ac_base:
            ac = job.in_ac(plan, job.last_call)
        if not plan:
            ac = ac_base = ac or ac_base
    return Answer(
        best=settled(job, replace(best, solver=solver), outcome.proved_bound, outcome.error),
        base=base,
        ac=ac,
        ac_base=ac_base,
        hit_time_limit=hit_time_limit,
        build_seconds=build_seconds,
        solver_seconds=solver_seconds,
    )


def _before_the_check(job: Job, ac_seconds: float) -> Deadline:
    """The plan needs as long as the grid as it is did. A DC plan needs more: Ipopt is slow to give up on one."""
    left = job.deadline.left
    giving_up = min(8 * ac_seconds, left / 4) if job.problem.formulation.physics == "dc" else 0
    return job.deadline.earlier(min(job.progress.seconds + giving_up, left / 2))


def _optimised(job: Job, base: Dispatch, deadline: Deadline) -> _Solved:
    solver = choose_solver(job.problem, job.settings.solver)
    is_automatic = job.settings.solver == "auto"
    outcome, best = _sifted(job, base, deadline) if is_automatic else (_UNDECIDED, base)
    if outcome.status != "no_solution":
        return _Solved(outcome, best, "highs")
    if deadline.passed:
        return _Solved(outcome, best, solver)
    best = _searched(job, best, deadline)
    if is_automatic and _is_probed(job.problem):
        return _after_probing(job, solver, best, deadline)
    return _branch_and_bound(job, solver, best, deadline)


def _sifted(job: Job, start: Dispatch, deadline: Deadline) -> tuple[Outcome, Dispatch]:
    from ots.bounds import dc_sieve  # needs SciPy, which a plain OPF should not wait for
    from ots.grid.factors import SingularError

    if not dc_sieve.applies(job.problem):
        return _UNDECIDED, start
    job.progress.enter("bounding every plan")
    try:
        sieve = dc_sieve.Sieve(job.problem, job.settings.gap, job.progress)
    except (SingularError, SolverError):
        return _UNDECIDED, start
    finished = sieve.run(deadline.share(_SIEVE))
    outcome = judge(sieve.cost, sieve.floor, job.settings.gap) if finished else _UNDECIDED
    return outcome, cheaper(start, _dispatched(job.problem, sieve.plan, start, job.last_call))


def _searched(job: Job, start: Dispatch, deadline: Deadline) -> Dispatch:
    """A good plan for branch and bound to start from. A cone formulation borrows one from AC."""
    problem = job.problem
    is_dc = problem.formulation.physics == "dc"
    has_cone_start = problem.formulation.physics == "cone" and start.point is not None
    is_easy = is_dc and len(problem.switches) + len(problem.sites) <= _FEW_SWITCHES
    is_hull = has_cone_start and problem.formulation.link == "limits"  # it has no loop flows for an AC plan to relieve
    if not problem.has_choices or is_easy or is_hull:
        return start
    from ots.methods.driver import drive  # the kernel is slow to import, and a plain OPF does without
    from ots.methods.searches import FIRST_CONE_PLAN, FIRST_DC_PLAN

    searching = job.until(deadline.share(_FIRST_CONE_PLAN if has_cone_start else _FIRST_PLAN))
    if is_dc:
        found = drive(searching, replace(FIRST_DC_PLAN, has_true_costs=not problem.big_m))
    else:
        found = drive(replace(searching, problem=problem.using("ac_ots")), FIRST_CONE_PLAN)
    return cheaper(start, _dispatched(problem, found.best.plan, start, job.last_call))


def _is_probed(problem: Problem) -> bool:
    is_weak = problem.formulation.physics == "cone" and problem.formulation.switching != "hull"
    return is_weak and problem.strengthen and (problem.budget > 0 or problem.pieces > 1)


def _after_probing(job: Job, solver: str, start: Dispatch, deadline: Deadline) -> _Solved:
    """The hull's bound may settle it. Else the solver branches on the switches that the hull leaves open to doubt."""
    from ots.bounds.hull_probing import HullProbing  # needs SciPy

    problem = job.problem
    gap = job.settings.gap
    until = deadline.share(_PROBING)
    job.progress.enter("probing switches")
    probing = HullProbing(problem)
    cutoff = start.cost - 0.95 * gap * abs(start.cost)
    bound = probing.bound(until)
    closed: set[int] = set()
    if start.point and bound < cutoff:
        flows = abs(start.point.flows[:, 0]).tolist()
        undecided = problem.switchable - problem.grid.topology(start.point.plan).opened
        closed = probing.closed_switches(sorted(undecided, key=lambda k: -flows[k]), cutoff, until)
        bound = max(bound, min(probing.bound(deadline), probing.discarded))
    outcome = judge(start.cost, bound, gap)
    if outcome.status in ("optimal", "infeasible"):
        job.progress.record(start.cost, outcome.proved_bound if start.point else -math.inf)
        return _Solved(outcome, start, "clarabel")

    job.progress.record(start.cost, bound)
    switches = {k: action for k, action in problem.switches.items() if k not in closed}
    rest = replace(problem, switches=switches, has_big_m=problem.switchable)
    solved = _branch_and_bound(replace(job, problem=rest), solver, start, deadline)
    bound = max(bound, min(solved.outcome.proved_bound, probing.discarded))
    return solved._replace(outcome=replace(judge(solved.best.cost, bound, gap), error=solved.outcome.error))


def _branch_and_bound(job: Job, solver: str, start: Dispatch, deadline: Deadline) -> _Solved:
    problem = job.problem
    settings = job.settings
    job.progress.record(start.cost)
    if deadline.passed:
        return _Solved(_UNDECIDED, start, solver)
    job.progress.enter(f"branch and bound ({solver})")
    m = build(problem.using(problem.formulation.lifted()))
    if start.model:
        start_at(m, start.model)
    options = Options(settings.gap, settings.seed, start.model is not None, job.log, job.progress, job.cores)
    outcome = run_solver(solver, m, deadline, options)
    if outcome.objective is None:
        return _Solved(outcome, start, solver, m.build_seconds)

    if pieces := read_pieces(m):
        priced = dispatch(replace(problem, chosen_pieces=pieces).fixed(read_plan(m)), job.last_call)
    else:
        priced = _dispatched(problem, read_plan(m), start, job.last_call)
    # The solver's own point has no prices, and is only as exact as its tolerances; it serves if no other is found.
    if priced.cost > outcome.objective + max(settings.gap, 1e-6) * abs(outcome.objective):
        priced = cheaper(priced, conclude(m, outcome))
    best = cheaper(start, _pruned(problem, priced, job.last_call.share(_PRUNING)))
    return _Solved(outcome, best, solver, m.build_seconds)


def _pruned(problem: Problem, best: Dispatch, deadline: Deadline) -> Dispatch:
    """Branch and bound is indifferent to an action that changes nothing; this withdraws it again."""
    choices = problem.choices()
    for action in sorted(best.point.plan) if best.point else ():
        assert best.point
        without = best.point.plan - {action}
        if not (deadline.passed or choices.lacks_a_closing(without)):
            best = cheaper(dispatch(problem.fixed(without), deadline), best)
    return best


def _dispatched(problem: Problem, plan: Plan, known: Dispatch, deadline: Deadline) -> Dispatch:
    return known if known.point and known.point.plan == plan else dispatch(problem.fixed(plan), deadline)
