"""What a secure run says of the outages that the closed grid does not survive."""

from ots.errors import listing
from ots.methods.job import Answer, Job


def note_left_out(job: Job, answer: Answer, outages: list[int]) -> bool:
    """Whether the run may go on without them."""
    if not outages:
        return True
    answer.hopeless_outages = sorted({*outages, *(answer.hopeless_outages or ())})
    names = listing((job.name_of(number) for number in outages), 30)
    if job.criterion.price is not None:
        answer.warnings.append(
            f"With all branches closed these outages leave no power flow, so no sum has them: {names}."
        )
        return True
    finding = (
        f"With all branches closed, no dispatch was found that survives these outages along with the others: {names}."
    )
    if job.settings.skip_outages:
        answer.warnings.append(f"{finding} They are left out.")
    else:
        answer.cause = (
            f"{finding} violation_price=100 would price their violations, and skip_outages=true leaves them out."
        )
    return job.settings.skip_outages
