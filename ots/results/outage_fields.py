"""A result's N-1 verdict, before and after switching."""

from typing import Any

from ots.clock import Deadline, interrupted
from ots.grid.point import Point
from ots.methods.job import Answer, Job
from ots.security.outages import HARMS, Verdict, assess
from ots.solvers.outcome import finite


def outage_fields(job: Job, answer: Answer, points: dict[str, Point]) -> dict[str, Any]:
    job.progress.enter("checking outages")
    grid, verdicts = job.problem.grid, dict[str, Verdict]()
    end = Deadline(job.last_call.at + 0.02 * job.settings.time_limit + 2, interruptible=False)
    end = Deadline.after(min(2.0, end.left), interruptible=False) if interrupted.is_set() else end
    for prefix, share in (("ac_", 0.45), ("ac_base_", 0.9)):
        if prefix in points:
            same = verdicts.get("ac_") if points[prefix] is points.get("ac_") else None
            verdicts[prefix] = same or assess(
                grid, points[prefix], job.settings.emergency_rating, end.share(share), answer.outages or ()
            )
    fields: dict[str, Any] = {}
    for prefix, verdict in verdicts.items():
        for kind in HARMS:
            fields[f"{prefix}{kind}_outages"] = (grid.branches.row[getattr(verdict, kind)] + 1).tolist()
        fields[f"{prefix}secure"] = verdict.secure
        fields[f"{prefix}worst_outage_loading"] = finite(verdict.worst_loading)
        fields[f"{prefix}unconfirmed_outages"] = verdict.unconfirmed
    if after := verdicts.get("ac_"):
        fields["new_bridges"] = (grid.branches.row[after.new_bridges] + 1).tolist()
        if before := verdicts.get("ac_base_"):
            fields["less_secure"] = after.is_worse_than(before)
    return fields
