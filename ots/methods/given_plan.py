"""`plan=`: what the user's own plan costs, what each of its actions is worth, and in which order to take them."""

import math
from dataclasses import replace

from ots.errors import listing
from ots.evaluation.dispatch import Dispatch, dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import ALL_CLOSED, Plan
from ots.methods.alternatives import choose_alternatives, look_for_alternatives
from ots.methods.explanation import explain
from ots.methods.in_ac import Solved, priced, secure_in_ac, solved_anyhow
from ots.methods.job import UNKNOWN, Answer, Job
from ots.methods.secure_dc import secure_in_dc
from ots.search.search import Search
from ots.workers import Team


def judge_plan(job: Job) -> Answer:
    problem, answer, is_secure = job.problem, Answer(), job.settings.security != "none"
    plan, grid, exact = problem.given or ALL_CLOSED, job.grid, replace(job, problem=problem.using("ac_opf"))
    job.progress.enter("judging the plan")
    if is_secure and (bridges := problem.choices().new_bridges(plan)):
        names = listing(f"row {row + 1} ({grid.case.short_label(row)})" for row in grid.branches.row[sorted(bridges)])
        answer.cause = f"security=n-1 allows no new bridge, and the plan makes these: {names}."
        return answer
    if is_secure and not problem.formulation.is_exact:
        answer.base, answer.best = secure_in_dc(job, plan, answer)
    elif not problem.formulation.is_exact:
        answer.base, answer.best = (dispatch(problem.fixed(own), job.deadline.share(0.3)) for own in (ALL_CLOSED, plan))
    solved = secure_in_ac(exact, plan, answer, 0.6) if is_secure else _in_ac(exact, plan, answer)
    if problem.formulation.is_exact:
        answer.base, answer.best = answer.ac_base or UNKNOWN, answer.ac or UNKNOWN
    # A bound for this one topology says nothing of other plans.
    answer.best = replace(answer.best, status="feasible" if answer.best.point else answer.best.status, bound=None)
    if answer.best.point:
        answer.cause = None
    elif answer.ac and answer.ac.point:
        answer.warnings.append(f"Under exact AC physics the plan holds, at {answer.ac.point.cost:,.2f} $/h.")
        answer.ac = None
    if answer.best.point and solved and solved.plan.cost < math.inf:
        _explain(exact, solved, answer)
    elif job.settings.effective()["alternatives"]:
        answer.warnings.append("No alternatives were looked for, since the plan has no verified point.")
    answer.hit_time_limit, answer.solver_seconds = job.deadline.passed, job.progress.seconds
    return answer


def _in_ac(job: Job, plan: Plan, answer: Answer) -> Solved | None:
    """None where the kernel cannot hold the costs."""
    if not all(cost.is_convex_quadratic for cost in job.grid.costs):
        answer.ac_base, answer.ac = (job.in_ac(own, job.deadline.share(0.5)) for own in (ALL_CLOSED, plan))
        return None
    evaluator = KernelEvaluator(job.problem)

    def solved(own: Plan, near: Solution) -> tuple[Solution, Dispatch]:
        found, by_ipopt = solved_anyhow(job, evaluator, own, near)
        return found, min(by_ipopt, priced(job, evaluator, found), key=lambda one: one.cost)

    base, answer.ac_base = solved(ALL_CLOSED, Solution(ALL_CLOSED))
    found, answer.ac = solved(plan, base) if plan else (base, answer.ac_base)
    return Solved(evaluator, base, found)


def _explain(job: Job, solved: Solved, answer: Answer) -> None:
    search = Search(Team(1).share(lambda _: solved.evaluator), solved.base, job.settings.seed, job.settings.min_saving)
    search.best, plain = solved.plan, KernelEvaluator(job.problem) if job.settings.security != "none" else None
    explain(search, answer, job.last_call.share(0.6), plain, prunes=False)
    candidates = look_for_alternatives(job, search, job.deadline)
    choose_alternatives(job, search, candidates, answer)
