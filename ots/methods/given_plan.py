"""`plan=`: what the user's own plan costs, what each of its actions is worth, and in which order to take them."""

import math
from dataclasses import replace

from ots.errors import listing
from ots.evaluation.dispatch import Dispatch, dispatch
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.evaluation.secure_ac import SecureAcEvaluator
from ots.grid.plan import ALL_CLOSED, Plan
from ots.methods.alternatives import choose_alternatives, look_for_alternatives
from ots.methods.explanation import explain
from ots.methods.in_ac import Solved, priced, secure_in_ac, solved_anyhow
from ots.methods.job import UNKNOWN, Answer, Job
from ots.methods.secure_dc import preventive
from ots.search.search import Search
from ots.workers import Team


def judge_plan(job: Job) -> Answer:
    problem, answer, is_secure = job.problem, Answer(), job.settings.security != "none"
    plan = problem.given or ALL_CLOSED
    job.progress.enter("judging the plan")
    if not problem.formulation.is_exact:
        solve = preventive(job, answer).dispatch if is_secure else dispatch
        answer.base, answer.best = (solve(problem.fixed(own), job.deadline.share(0.3)) for own in (ALL_CLOSED, plan))
    exact = replace(job, problem=(job.posed or problem).using("ac_opf"))
    solved = secure_in_ac(exact, plan, answer, 0.6) if is_secure else _in_ac(exact, plan, answer)
    if problem.formulation.is_exact:
        answer.base, answer.best = answer.ac_base or UNKNOWN, answer.ac or UNKNOWN
    if answer.best.point:  # a bound for this one topology says nothing of other plans
        answer.best, answer.cause = replace(answer.best, status="feasible", bound=None), None
    if solved and solved.plan.cost < math.inf:
        _explain(exact, solved, answer)
    elif solved and isinstance(solved.evaluator, SecureAcEvaluator) and solved.plan.state:
        exposure = solved.plan.state.trial.exposure
        names = listing(map(job.name_of, exposure.solved[exposure.is_broken].tolist()))
        answer.cause = f"With the plan, no dispatch was found that survives these outages: {names}."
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
