"""The N-1 verdicts of a run's verified AC points, and the remedies for its plan's outages."""

import math
from time import monotonic
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline, interrupted
from ots.engine.flow import KernelFlow
from ots.errors import counted
from ots.evaluation.power_flow import schedule
from ots.evaluation.shared_slack import sharing
from ots.grid.point import Point
from ots.methods.answer import Answer, Decisions
from ots.methods.job import Job
from ots.security.remedies import Remedy, find_remedies
from ots.security.verdict import Verdict, assess, seconds_to_assess

_FOR_REMEDIES, _MOST_FOR_VERDICTS, _OVERTIME_SHARE = 0.25, 0.4, 0.02  # of the time limit
_OVERTIME_SECONDS = _SECONDS_AFTER_CTRL_C = 2.0
_BOTH_VERDICTS, _EACH_ALTERNATIVE, _REMEDIES = 0.95, 0.5, 0.9  # of the time that is left


class Study(NamedTuple):
    of_plan: Verdict | None
    of_base: Verdict | None
    of_alternatives: list[Verdict | None]
    remedies: dict[int, list[Remedy]]  # by outage


def seconds_to_reserve(job: Job) -> float:
    """What the study needs of the time limit itself, beyond the overtime that is kept for it."""
    limit = job.settings.time_limit
    verdicts = (2 + job.settings.alternatives) * seconds_to_assess(job.grid, job.criterion) / job.cores
    remedies = _FOR_REMEDIES * limit if job.settings.corrective and not job.counts_remedies else 0.0
    return float(np.clip(verdicts - _overtime(job), 0, _MOST_FOR_VERDICTS * limit)) + remedies


def _overtime(job: Job) -> float:
    return _OVERTIME_SHARE * job.settings.time_limit + _OVERTIME_SECONDS


def study_outages(job: Job, answer: Answer) -> Study | None:
    """None if there is no point to study."""
    after = answer.ac.point if answer.ac else None
    before = answer.ac_base.point if answer.ac_base else None
    if not (after or before):
        return None
    job.progress.enter("checking outages")
    end = Deadline(job.last_call.at + job.reserved + _overtime(job))
    if interrupted.is_set():
        end = Deadline(min(monotonic() + _SECONDS_AFTER_CTRL_C, end.at), interruptible=False)
    flow = _response(job)

    def verdict(point: Point | None, share: float) -> Verdict | None:
        return assess(flow, point, job.criterion, end.share(share), job.cores) if point else None

    of_plan = verdict(after, _BOTH_VERDICTS if before is after else _BOTH_VERDICTS / 2)
    of_base = of_plan if before is after else verdict(before, _BOTH_VERDICTS)
    of_alternatives = [verdict(other.found.point, _EACH_ALTERNATIVE) for other in answer.explanation.alternatives]
    remedies = {}
    if answer.decisions and (job.counts_remedies or job.grid.case.crac):
        remedies = _decided(answer.decisions)
    elif after and of_plan and job.settings.corrective:
        job.progress.enter("looking for remedies")
        most = job.settings.corrective
        remedies = find_remedies(
            job.remedial or job.problem, flow, after, of_plan, most, end.share(_REMEDIES), job.cores
        )
        if late := int(of_plan.is_violating.sum()) - len(remedies):
            job.warn(f"Time ran out before remedies were sought for the mildest {counted(late, 'outage')}.")
    return Study(of_plan, of_base, of_alternatives, remedies)


def _response(job: Job) -> KernelFlow:
    """At the file's dispatch, a PowSyBl network shares the slack after an outage as it does before."""
    grid = job.grid
    if not (grid.case.load_flow_rules and (job.settings.formulation == "ac_pf" or job.settings.keeps_the_dispatch)):
        return KernelFlow(grid)
    shared = sharing(grid, schedule(grid)[0])
    return KernelFlow(grid, shared.shares if shared.shares.any() else None, keys=shared.keys)


def _decided(decisions: Decisions) -> dict[int, list[Remedy]]:
    """The worst outages first."""
    unknown = math.nan, math.nan
    violations = {outage: decisions.violations.get(outage, unknown) for outage in decisions.remedies}
    remedies = {
        outage: [Remedy(remedy, violations[outage][1], violations[outage][0])] if remedy else []
        for outage, remedy in decisions.remedies.items()
    }
    return dict(sorted(remedies.items(), key=lambda own: -np.nan_to_num(violations[own[0]][0])))
