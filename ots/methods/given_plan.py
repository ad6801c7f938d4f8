"""`plan=`: what the user's own plan costs, what each of its actions is worth, and in which order to take them."""

import math
from dataclasses import replace

from ots.errors import listing
from ots.evaluation.dispatch import UNKNOWN, Dispatch, dispatch
from ots.grid.plan import NO_ACTIONS, Plan
from ots.methods.alternatives import chosen_alternatives, look_for_alternatives
from ots.methods.answer import Answer, Explanation
from ots.methods.driver import new_search
from ots.methods.explanation import explain
from ots.methods.in_ac import InAc, plain_in_ac, secure_in_ac
from ots.methods.job import Job
from ots.methods.searches import AC
from ots.methods.secure_dc import secure_in_dc
from ots.workers import Team

# Shares of the time that is left
_EACH_IN_THE_MODEL, _SECURE_IN_AC, _EXPLAINING = 0.3, 0.6, 0.6


def solve(job: Job) -> Answer:
    problem = job.problem
    plan = problem.given or NO_ACTIONS
    is_secure = job.settings.security != "none"
    job.progress.enter("judging the plan")
    if plan and problem.choices().cut_off(plan):
        job.notes.cause = "In this period the plan cuts off a bus."
        return Answer()
    if is_secure and (bridges := problem.choices().new_bridges(plan)):
        names = listing(job.grid.label("branch", k) for k in sorted(bridges))
        job.notes.cause = f"security=n-1 allows no new bridge, and the plan makes these: {names}."
        return Answer()

    in_model = None if problem.formulation.is_exact else _in_the_model(job, plan)
    exact = replace(job, problem=problem.using("ac_opf"))
    in_ac = secure_in_ac(exact, plan, _SECURE_IN_AC) if is_secure else plain_in_ac(exact, plan)
    base, best = in_model or (in_ac.of_base or UNKNOWN, in_ac.of_plan or UNKNOWN)
    ac = in_ac.of_plan
    if best.point:
        job.notes.cause = None
    elif ac and ac.point:
        job.warn(f"Under exact AC physics the plan holds, at {ac.point.cost:,.2f} {problem.goal.unit}.")
        ac = None

    explanation = Explanation()
    if best.point and in_ac.plan.cost < math.inf:
        explanation = _explained(exact, in_ac)
    elif job.settings.value("alternatives"):
        job.warn("No alternatives were looked for, since the plan has no verified point.")
    return Answer(
        # A bound for this one topology says nothing of other plans.
        best=replace(best, status="feasible" if best.point else best.status, bound=None),
        base=base,
        ac=ac,
        ac_base=in_ac.of_base,
        explanation=explanation,
        hit_time_limit=job.deadline.passed,
        solver_seconds=job.progress.seconds,
    )


def _in_the_model(job: Job, plan: Plan) -> tuple[Dispatch, Dispatch]:
    """Without the plan, and with it."""
    if job.settings.security != "none":
        return secure_in_dc(job, plan)
    base = dispatch(job.problem.fixed(NO_ACTIONS), job.deadline.share(_EACH_IN_THE_MODEL))
    return base, dispatch(job.problem.fixed(plan), job.deadline.share(_EACH_IN_THE_MODEL))


def _explained(job: Job, in_ac: InAc) -> Explanation:
    evaluator = in_ac.evaluator
    assert evaluator
    search = new_search(job, replace(AC, has_true_costs=False), Team(1).share(lambda _: evaluator), in_ac.base)
    search.best = in_ac.plan
    explanation = explain(job, search, job.last_call.share(_EXPLAINING))
    candidates = look_for_alternatives(job, search, job.deadline)
    return replace(explanation, alternatives=chosen_alternatives(job, search, candidates))
