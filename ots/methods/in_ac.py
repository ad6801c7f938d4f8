"""One plan and the closed grid under exact AC physics, with outages or without."""

import math
from typing import NamedTuple

from ots.errors import listing
from ots.evaluation.dispatch import Dispatch, dispatch, polished
from ots.evaluation.evaluator import Evaluator, Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.evaluation.secure_closed import secure_closed_grid, secure_plan
from ots.grid.plan import ALL_CLOSED, Plan
from ots.methods.job import UNKNOWN, Answer, Job
from ots.methods.left_out import note_left_out

# Building a Pyomo model cannot be cut short, so its time is reckoned in advance. This is on the slow side.
_IPOPT_SECONDS_PER_BRANCH = 4e-3  # to build and solve one topology
_PYOMO_SHARE = 0.1  # of the time limit that the two final points may take


class Solved(NamedTuple):
    evaluator: Evaluator
    base: Solution
    plan: Solution


def solved_anyhow(job: Job, evaluator: KernelEvaluator, plan: Plan, near: Solution) -> tuple[Solution, Dispatch]:
    """Where the kernel finds no point, Ipopt tries, and the cone may prove that there is none."""
    essential = job.deadline.earlier(-1.5)  # a little overtime beats having no cost to report
    found = evaluator.insist(plan, near, essential)
    if found.cost < math.inf:
        return found, UNKNOWN
    by_ipopt = dispatch(job.problem.using("ac_opf").fixed(plan), essential.share(0.5))
    return evaluator.adopt(by_ipopt.point) if by_ipopt.point else found, by_ipopt


def pyomo_seconds(job: Job) -> float:
    """For the final points, or zero where that would be too long and the kernel's own are reported."""
    seconds = 2 * _IPOPT_SECONDS_PER_BRANCH * len(job.problem.grid.branches)
    return seconds if seconds <= _PYOMO_SHARE * job.settings.time_limit + 1 else 0.0


def priced(job: Job, evaluator: KernelEvaluator, solution: Solution) -> Dispatch:
    """From the Pyomo model where time allows and it agrees; else the kernel's own point. Both are verified."""
    own = evaluator.dispatch(solution)
    if own.point and pyomo_seconds(job) and not job.last_call.passed:
        found = polished(job.problem.using("ac_opf").fixed(solution.plan), own.point, job.last_call)
        return found if found.cost <= own.cost + 2e-5 * abs(own.cost) else own
    return own


def secure_in_ac(job: Job, plan: Plan, answer: Answer, share: float = 0.9) -> Solved:
    """The secure AC dispatches, in this share of the time that is left. Either stays unknown if that runs out."""
    evaluator, deadline = SecureAcEvaluator(job.problem), job.last_call.share(share)
    skipped = answer.hopeless_outages or () if job.settings.skip_outages else ()
    evaluator.enforce(wanted := [n for n in job.criterion.enforced if n not in skipped])
    closed = secure_closed_grid(job.problem, evaluator, deadline.share(0.5 if plan else 1.0), deadline)
    near = base = closed.solution
    if job.settings.skip_outages or not evaluator.is_hard:
        note_left_out(job, answer, closed.left_out)
    elif closed.left_out:
        evaluator.enforce(wanted)
        base = Solution(ALL_CLOSED)
        if job.problem.given is not None:
            note_left_out(job, answer, closed.left_out)
    found, failing = secure_plan(job.problem, evaluator, plan, near, deadline) if plan else (base, [])
    if plan and job.problem.given and job.settings.formulation.startswith("ac_"):
        names = listing(map(job.name_of, failing))
        answer.cause = (
            f"With the plan, no dispatch was found that survives these outages: {names}." if failing else None
        )
    answer.ac, answer.ac_base = (
        evaluator.dispatch(solution) if solution.cost < math.inf or not deadline.passed else None
        for solution in (found, base)
    )
    if not plan:
        answer.ac = answer.ac_base = closed.failure if closed.failure.status == "infeasible" else answer.ac_base
    return Solved(evaluator, base, found)
