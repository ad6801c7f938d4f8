"""`goal=redispatch` where an outage counts after its remedy.

The dispatch has to survive only the outages that no remedy clears, and those are found in rounds. Each round solves the
problem with the outages held so far, and seeks remedies for the others at its dispatch. One that has none is held from
then on: together with its best remedy if that only opens branches, and otherwise, or if that fails too, by itself.
"""

from dataclasses import replace

import numpy as np

from ots.engine.flow import KernelFlow
from ots.grid.plan import NO_ACTIONS, Plan
from ots.grid.point import Point
from ots.methods.answer import Answer, Decisions
from ots.methods.job import Job, Notes
from ots.methods.table import method_for
from ots.progress import Progress
from ots.relief.limits import short_term_bounds
from ots.security.remedies import find_remedies
from ots.security.remedy_trials import Trials
from ots.security.verdict import assess
from ots.solvers.outcome import Status

_MOST_ROUNDS = 8
_WITHOUT_REMEDIES, _EACH_ROUND = 0.3, 0.25  # of the time that is left
_CLEARED = 0.01  # MVA


def solve(job: Job) -> Answer:
    plain = _solved(job, dict.fromkeys(job.criterion.enforced, NO_ACTIONS), _WITHOUT_REMEDIES, job.notes)
    if job.criterion.price is not None:
        job.warn("With violation_price, the dispatch is chosen as if there were no remedies.")
        return plain
    held: dict[int, Plan] = {}
    for _ in range(_MOST_ROUNDS):
        answer = _solved(job, held, _EACH_ROUND, Notes())
        if not (answer.best.point and answer.ac and answer.ac.point) or answer.best.cost >= plain.best.cost:
            break
        decisions, failing = _remedies(job, answer.ac.point, held)
        if not failing:
            job.notes.cause = None
            best = replace(answer.best, status="feasible", bound=None, raw_bound=-np.inf)
            return replace(
                answer, best=best, base=plain.base, ac_base=plain.ac_base, all_plans_tried=False, decisions=decisions
            )
        if job.deadline.passed:
            break
        held |= failing
    status: Status = "feasible" if plain.best.point else "no_solution"  # its bound does not hold with remedies
    return replace(plain, best=replace(plain.best, status=status, bound=None, raw_bound=-np.inf), all_plans_tried=False)


def _solved(job: Job, held: dict[int, Plan], share: float, notes: Notes) -> Answer:
    contingencies = list(job.criterion.contingencies)
    for outage, remedy in held.items():
        lost = {*contingencies[outage].branches, *(action.index for action in remedy)}
        contingencies[outage] = contingencies[outage]._replace(branches=tuple(sorted(lost)))
    criterion = replace(job.criterion, contingencies=tuple(contingencies), enforced=tuple(sorted(held)))
    limit = share * job.deadline.left
    settings = replace(job.settings, corrective=0, time_limit=limit)
    own = Job(replace(job.problem, criterion=criterion), settings, Progress(), job.cores, job.log, notes=notes)
    job.progress.enter(f"redispatching against {len(held)} outages")
    return method_for(own)(own)


def _remedies(job: Job, point: Point, held: dict[int, Plan]) -> tuple[Decisions, dict[int, Plan]]:
    """Also gives the outages that are not cleared, each with the openings that it is to be held with."""
    flow = KernelFlow(job.grid)
    verdict = assess(flow, point, job.criterion, job.last_call, job.cores)
    found = find_remedies(
        job.remedial or job.problem, flow, point, verdict, job.settings.corrective, job.last_call, job.cores
    )
    is_too_high = _breaks_a_short_term_limit(job, flow, point)
    is_unknown = verdict.figures["is_present"] & ~verdict.figures["converged"]
    flow = flow.under(job.grid.topology(point.plan).layout)
    skipped = (job.notes.hopeless_outages or ()) if job.settings.skip_outages else ()

    remedies, violations, failing = {}, {}, {}
    for outage in set(job.criterion.enforced).difference(skipped):
        if is_unknown[outage] or is_too_high[outage]:
            failing[outage] = NO_ACTIONS
        elif verdict.is_violating[outage]:
            trials = Trials(flow, point, job.criterion.on(flow.grid), job.criterion.contingencies[outage])
            tried = [*(own.actions for own in found.get(outage, ())), held.get(outage, NO_ACTIONS)]
            left = {remedy: trials.of([remedy])[0].violation for remedy in tried}
            remedies[outage] = best = min(left, key=left.__getitem__)
            violations[outage] = float(verdict.violation[outage]), left[best]
            if left[best] > _CLEARED:
                openings = (own for own in left if all(action.kind == "open" for action in own))
                failing[outage] = NO_ACTIONS if outage in held else next(openings)
    return Decisions(remedies, violations), failing


def _breaks_a_short_term_limit(job: Job, flow: KernelFlow, point: Point) -> np.ndarray:
    """By contingency."""
    weights = job.grid.branches.outage_end_weight
    (highest,) = short_term_bounds(job.grid, job.criterion, job.settings).highest
    ratings = (highest * np.where(weights > 0, weights, 1.0)).min(axis=1)
    if np.isinf(ratings).all():
        return np.zeros(len(job.criterion.contingencies), bool)
    return assess(flow, point, replace(job.criterion, ratings=ratings), job.last_call, job.cores).harms["overloading"]
