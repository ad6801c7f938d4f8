"""The N-1 verdicts of a run's verified AC points."""

from ots.clock import Deadline, interrupted
from ots.methods.job import Answer, Job
from ots.security.outages import assess


def study_outages(job: Job, answer: Answer) -> None:
    job.progress.enter("checking outages")
    end = Deadline(job.last_call.at + 0.02 * job.settings.time_limit + 2, interruptible=False)
    end = Deadline.after(min(2.0, end.left), interruptible=False) if interrupted.is_set() else end
    after, before = (found and found.point for found in (answer.ac, answer.ac_base))
    grid, rating, passed = job.grid, job.settings.emergency_rating, answer.outages or ()
    if after:
        answer.verdict = assess(grid, after, rating, end.share(0.45), passed)
    if before:
        answer.base_verdict = (
            answer.verdict if before is after else assess(grid, before, rating, end.share(0.9), passed)
        )
