"""The N-1 verdicts of a run's verified AC points, and the remedies for its plan's outages."""

import numpy as np

from ots.clock import Deadline, interrupted
from ots.errors import counted
from ots.grid.choices import Choices
from ots.methods.job import Answer, Job
from ots.security.remedies import find_remedies
from ots.security.verdict import assess, seconds_to_assess
from ots.solvers.kernel_flow import KernelFlow

_REMEDY_SHARE = 0.25  # of the time limit


def seconds_to_reserve(job: Job) -> float:
    """What the study needs of the time limit itself, beyond the overtime that is kept for it."""
    limit, needed = (
        job.settings.time_limit,
        (2 + job.settings.alternatives) * seconds_to_assess(job.grid, job.criterion) / job.cores,
    )
    return float(np.clip(needed - _overtime(job), 0, 0.4 * limit)) + _REMEDY_SHARE * limit * bool(
        job.settings.corrective
    )


def _overtime(job: Job) -> float:
    return 0.02 * job.settings.time_limit + 2


def study_outages(job: Job, answer: Answer) -> None:
    after, before = (found and found.point for found in (answer.ac, answer.ac_base))
    if not (after or before):
        return
    job.progress.enter("checking outages")
    end = Deadline(job.last_call.at + job.reserved + _overtime(job))
    end = (
        Deadline.after(min(2.0, end.at - job.progress.started - job.progress.seconds), False)
        if interrupted.is_set()
        else end
    )
    flow, criterion = KernelFlow(job.grid), job.criterion
    if after:
        answer.verdict = assess(flow, after, criterion, end.share(0.95 / (1 + (before is not after))), job.cores)
    if before:
        is_same = before is after
        answer.base_verdict = answer.verdict if is_same else assess(flow, before, criterion, end.share(0.95), job.cores)
    for other in answer.alternatives:
        if other.found.point:
            other.verdict = assess(flow, other.found.point, criterion, end.share(0.5), job.cores)
    if after and answer.verdict and job.settings.corrective:
        job.progress.enter("looking for remedies")
        graph, branches, stations = job.grid.graph, job.corrective_branches, job.problem.substations
        allowed, most = (
            Choices(graph, branches, len(graph.ends), False, stations, len(stations)),
            job.settings.corrective,
        )
        answer.remedies = find_remedies(
            flow, after, criterion, answer.verdict, allowed, most, end.share(0.9), job.cores
        )
        if late := int(answer.verdict.is_violating.sum()) - len(answer.remedies):
            answer.warnings.append(
                f"Time ran out before remedies were sought for the mildest {counted(late, 'outage')}."
            )
