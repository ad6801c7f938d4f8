"""What a secure run says of the outages that the grid as it is does not survive."""

from ots.errors import listing
from ots.methods.job import Job


def note_left_out(job: Job, outages: list[int]) -> bool:
    """Whether the run may go on without them."""
    if not outages:
        return True
    notes = job.notes
    notes.hopeless_outages = sorted({*outages, *(notes.hopeless_outages or ())})
    names = listing((job.name_of(number) for number in outages), 30)
    if job.criterion.price is not None:
        job.warn(f"Without switching these outages leave no power flow, so no sum has them: {names}.")
        return True
    finding = f"Without switching, no dispatch was found that survives these outages along with the others: {names}."
    if job.settings.skip_outages:
        job.warn(f"{finding} They are left out.")
    else:
        ways_on = "violation_price=100 would price their violations, and skip_outages=true leaves them out."
        notes.cause = f"{finding} {ways_on}"
    return job.settings.skip_outages
