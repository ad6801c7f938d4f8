"""One plan and the grid as it is under exact AC physics, with outages or without."""

import math
from dataclasses import replace
from typing import NamedTuple

from ots.errors import listing
from ots.evaluation.dispatch import UNKNOWN, Dispatch, dispatch, polished
from ots.evaluation.evaluator import Evaluator, Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_dispatch import secure_base, secure_plan
from ots.grid.plan import NO_ACTIONS, Plan
from ots.methods.job import Job
from ots.methods.left_out import note_left_out

# Building a Pyomo model cannot be cut short, so its time is reckoned in advance. This is on the slow side.
_IPOPT_SECONDS_PER_BRANCH = 4e-3  # to build and solve one topology
_PYOMO_SHARE = 0.1  # of the time limit that the two final points may take
_SAME_OPTIMUM = 2e-5  # share of the cost within which Ipopt's point is the kernel's
_HALF = 0.5  # of the time that is left, for the first of two solves


class InAc(NamedTuple):
    """A dispatch is None if time ran out. There is no evaluator where the kernel cannot hold the costs."""

    of_plan: Dispatch | None
    of_base: Dispatch | None
    evaluator: Evaluator | None = None
    plan: Solution = Solution(NO_ACTIONS)
    base: Solution = Solution(NO_ACTIONS)


def solved_anyhow(job: Job, evaluator: KernelEvaluator, plan: Plan, near: Solution) -> tuple[Solution, Dispatch]:
    """Where the kernel finds no point, Ipopt tries, and the cone may prove that there is none."""
    found = evaluator.insist(plan, near, job.essential)
    if found.cost < math.inf:
        return found, UNKNOWN
    by_ipopt = dispatch(job.problem.using("ac_opf").fixed(plan), job.essential.share(_HALF))
    return evaluator.adopt(by_ipopt.point) if by_ipopt.point else found, by_ipopt


def as_it_is_anyhow(job: Job, evaluator: Evaluator) -> tuple[Solution, Dispatch]:
    assert isinstance(evaluator, KernelEvaluator)
    return solved_anyhow(job, evaluator, NO_ACTIONS, Solution(NO_ACTIONS))


def pyomo_seconds(job: Job) -> float:
    """For the final points, or zero where that would be too long and the kernel's own are reported."""
    seconds = 2 * _IPOPT_SECONDS_PER_BRANCH * len(job.problem.grid.branches)
    return seconds if seconds <= _PYOMO_SHARE * job.settings.time_limit + 1 else 0.0


def priced(job: Job, evaluator: Evaluator, solution: Solution) -> Dispatch:
    """From the Pyomo model where time allows and it agrees; else the kernel's own point. Both are verified."""
    own = evaluator.dispatch(solution)
    if not (own.point and pyomo_seconds(job)) or job.last_call.passed:
        return own
    found = polished(job.problem.using("ac_opf").fixed(solution.plan), own.point, job.last_call)
    return found if found.cost <= own.cost + _SAME_OPTIMUM * abs(own.cost) else own


def plain_in_ac(job: Job, plan: Plan) -> InAc:
    if not all(cost.is_convex_quadratic for cost in job.grid.costs):
        of_base = job.in_ac(NO_ACTIONS, job.deadline.share(_HALF))
        return InAc(job.in_ac(plan, job.deadline.share(_HALF)), of_base)
    evaluator = KernelEvaluator(job.problem)

    def solved(own: Plan, near: Solution) -> tuple[Solution, Dispatch]:
        found, by_ipopt = solved_anyhow(job, evaluator, own, near)
        return found, min(by_ipopt, priced(job, evaluator, found), key=lambda one: one.cost)

    base, of_base = solved(NO_ACTIONS, Solution(NO_ACTIONS))
    found, of_plan = solved(plan, base) if plan else (base, of_base)
    return InAc(of_plan, of_base, evaluator, found, base)


def secure_in_ac(job: Job, plan: Plan, share: float) -> InAc:
    """In this share of the time that is left."""
    job = replace(job, problem=job.problem.using("ac_opf"))
    evaluator = SecureAcEvaluator(job.problem, job.cores)
    deadline = job.last_call.share(share)
    skipped = (job.notes.hopeless_outages or ()) if job.settings.skip_outages else ()
    wanted = [number for number in job.criterion.enforced if number not in skipped]
    evaluator.enforce(wanted)
    closed = secure_base(job.problem, evaluator, deadline.share(_HALF) if plan else deadline, deadline)
    base = closed.solution
    may_leave_out = job.settings.skip_outages or not evaluator.is_hard
    if may_leave_out or job.problem.given is not None:
        note_left_out(job, closed.left_out)
    if closed.left_out and not may_leave_out:
        evaluator.enforce(wanted)
        base = Solution(NO_ACTIONS)

    def dispatched(solution: Solution) -> Dispatch | None:
        return evaluator.dispatch(solution) if solution.cost < math.inf or not deadline.passed else None

    if not plan:
        of_base = closed.failure if closed.failure.status == "infeasible" else dispatched(base)
        return InAc(of_base, of_base, evaluator, base, base)
    found, failing = secure_plan(job.problem, evaluator, plan, closed.solution, deadline)
    if job.problem.given and job.settings.model.is_exact:
        names = listing(map(job.name_of, failing))
        job.notes.cause = (
            f"With the plan, no dispatch was found that survives these outages: {names}." if failing else None
        )
    return InAc(dispatched(found), dispatched(base), evaluator, found, base)
