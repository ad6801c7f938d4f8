"""Consecutive periods that share one stretch of time, and start from each other's plans.

Whatever the time, each period gets its dispatch, the costs of the plans that are held throughout, a first descent,
and for a plan of its own a verdict on outages. The time that is left goes to the search, and only what that leaves to
the bounds.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from time import monotonic

from ots.actions.written import WrittenPlan
from ots.clock import Deadline
from ots.methods.job import Job
from ots.methods.period_run import PeriodRun
from ots.periods.experience import Advice

# What these take, over what setting a period up took
_STORING = 0.7
_STORING_SECURELY = 0.3  # there, setting up includes the first secure dispatch
_LEAST_SEARCH = 1.0  # in a period that has something to gain
_CHECKING = 1.6  # a plan: its actions' worths, and the verdicts
_CHECKING_SECURELY = 0.5
# Shares of the time that is left before finishing
_FIRST_DESCENTS = 0.5
_SEARCHING = 0.8
_NEIGHBOURS = 0.7
_BOUNDS = 0.8
_MOST_RELATIVE_NEED = 2.5  # a block with so many times the typical need takes so many times its spare time
_NEAR = 2  # periods within which a plan gets a cost even where it is not the best, so that a schedule can hold it


def solve_block(
    jobs: Iterable[Job], count: int, held: Sequence[WrittenPlan], advice: Advice, seconds: float
) -> list[PeriodRun]:
    """Of `count` periods. The `held` plans are costed in every one. It leaves time for storing the results."""
    started = monotonic()
    deadline = Deadline.after(seconds)
    runs = []
    for job in jobs:
        with job.progress.running():
            runs.append(PeriodRun(job, seconds / count))
    setting_up = (monotonic() - started) / count
    checking, storing = (_CHECKING_SECURELY, _STORING_SECURELY) if runs[0].is_secure else (_CHECKING, _STORING)
    deadline = deadline.earlier(storing * setting_up * count)
    checking *= setting_up * sum(run.may_have_a_plan for run in runs)

    _in_turn(runs, lambda run, _: run.hold(*held), deadline)
    for run in runs:
        run.first_need = run.need
    if advice.typical_need and not runs[0].is_secure:
        relative_need = math.fsum(run.first_need for run in runs) / count / advice.typical_need
        spare = max(0.0, deadline.left - checking)
        deadline = deadline.earlier(spare * (1 - min(relative_need, _MOST_RELATIVE_NEED)))
    until = deadline.earlier(checking)

    searching = sum(not run.is_over for run in runs)
    least = 0.0 if runs[0].is_secure else _LEAST_SEARCH * setting_up * searching
    _descend(runs, advice.pool, max(until.share(_FIRST_DESCENTS), Deadline.after(least)))
    _in_turn(runs, PeriodRun.improve, until.share(_SEARCHING), lambda run: run.need)
    _exchange_plans(runs, until.share(_NEIGHBOURS))
    _in_turn(runs, PeriodRun.improve, until, lambda run: run.need)
    _in_turn(runs, PeriodRun.raise_bound, until.share(_BOUNDS))
    _in_turn(runs, PeriodRun.settle, deadline)
    _study_outages(runs, held, deadline)
    _cost_everywhere(runs, deadline)
    return runs


def _in_turn(
    runs: list[PeriodRun],
    work: Callable[[PeriodRun, Deadline], None],
    deadline: Deadline,
    need: Callable[[PeriodRun], float] = lambda _: 1.0,
) -> None:
    """Each gets time in proportion to its need. What it leaves unused goes to those after it."""
    needs = [need(run) for run in runs]
    for number, run in enumerate(runs):
        if needs[number]:
            with run.job.progress.running():
                work(run, deadline.share(needs[number] / math.fsum(needs[number:])))


def _descend(runs: list[PeriodRun], pool: Sequence[WrittenPlan], deadline: Deadline) -> None:
    found: list[WrittenPlan] = []

    def descend(run: PeriodRun, until: Deadline) -> None:
        run.hold(*found[-1:], insists=False)
        run.try_plans(pool, until.share(0.5))
        run.descend(until)
        found.append(run.plan)

    _in_turn(runs, descend, deadline, lambda run: math.sqrt(run.need))


def _exchange_plans(runs: list[PeriodRun], deadline: Deadline) -> None:
    """Each period tries the others' best plans, the nearest first."""
    plans = [run.plan for run in runs]
    for distance in range(1, len(runs)):
        for number, run in enumerate(runs):
            others = [plans[other] for other in (number - distance, number + distance) if 0 <= other < len(runs)]
            with run.job.progress.running():
                if distance <= _NEAR and not deadline.passed:
                    run.hold(*others, insists=False)
                run.try_plans(others, deadline)


def _study_outages(runs: list[PeriodRun], held: Sequence[WrittenPlan], deadline: Deadline) -> None:
    """The periods' own plans come first. As time allows, the others follow, and the likeliest plan to be held."""
    for run in sorted(runs, key=lambda run: not run.plan):
        if run.plan or not deadline.passed:
            with run.job.progress.running():
                run.study_outages()
    for run in runs:
        if held and not deadline.passed:
            run.costing.judge(held[0])


def _cost_everywhere(runs: list[PeriodRun], deadline: Deadline) -> None:
    """Each period's own plan in the other periods, the nearest first, as far as time allows."""
    plans = [run.plan for run in runs]
    for distance in range(1, len(runs)):
        for earlier, later in zip(range(len(runs)), range(distance, len(runs))):
            if deadline.passed:
                return
            runs[earlier].costing.solve(plans[later], insists=False)
            runs[later].costing.solve(plans[earlier], insists=False)
