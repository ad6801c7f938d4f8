"""`ac_ots` on its fast path: the search and the bound take turns, and the final points get their prices."""

from dataclasses import replace

from ots.evaluation.dispatch import Dispatch
from ots.methods.answer import Answer, settled
from ots.methods.driver import drive
from ots.methods.in_ac import priced
from ots.methods.job import Job
from ots.methods.searches import AC
from ots.solvers.outcome import judge

_ALL_TRIED_GAP = 1e-4  # within this, a bound counts as having tried every plan


def solve(job: Job) -> Answer:
    job.progress.enter("dispatching the grid as it is")
    found = drive(job, AC)
    base = min(priced(job, found.evaluator, found.base), found.fallback, key=lambda own: own.cost)
    best = priced(job, found.evaluator, found.best) if found.best.plan else base
    explanation = found.explanation
    if base.cost <= best.cost:
        best = base
        explanation = replace(explanation, savings={}, order=[])

    proved = settled(job, replace(best, solver=best.solver or "ipopt"), found.bound, found.fallback.error)
    is_infeasible = "infeasible" in (found.fallback.status, proved.status)
    by_bound = judge(best.cost, found.bound, min(job.settings.gap, _ALL_TRIED_GAP))
    return Answer(
        best=proved,
        base=base,
        ac=best if best.point else None,
        ac_base=Dispatch("infeasible") if is_infeasible else base,
        explanation=explanation,
        all_plans_tried=found.all_plans_tried or by_bound.status in ("optimal", "infeasible"),
        hit_time_limit=found.hit_time_limit,
        build_seconds=found.build_seconds,
        solver_seconds=job.progress.seconds - found.build_seconds,
    )
