"""The tasks of a series beyond its runs: the search for plans to hold, and what known plans cost in its periods."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ots.actions.written import WrittenPlan, encode
from ots.clock import NEVER, Deadline
from ots.flows.runs import digest_of
from ots.flows.series import PeriodTask
from ots.methods.job import Job
from ots.posing import pose
from ots.progress import Progress
from ots.results.parquet import Files, encoded, findings_frame
from ots.solvers.threads import one_blas_thread

if TYPE_CHECKING:
    from ots.periods.costing import Costing

FOUND = "found.parquet"
Plans = tuple[WrittenPlan, ...]


@dataclass(frozen=True, eq=False, repr=False)
class PlanSearch(PeriodTask):
    """For the plans that are cheapest to hold through the whole series. Several may search side by side."""

    number: int
    period_seconds: float  # that each period will have, among other things to cost those plans

    @cached_property
    def run_id(self) -> str:
        return digest_of([self.part.series_id, self.number])

    @property
    def size(self) -> int:
        return 1

    @property
    def name(self) -> str:
        return f"{self.part.periods.case.name} one plan for all periods"

    @property
    def tags(self) -> list[str]:
        return [self.part.periods.case.name, "one-plan"]

    @property
    def seconds(self) -> float:
        return (self.allowed or self.part.settings.time_limit) + self.period_seconds + 10 * self.least_seconds

    def solve(self, folder: Path, cores: int) -> Files:
        from ots.methods.one_plan import plans_to_hold  # only workers need the kernel
        from ots.periods.costing import Costing

        periods = self.part.periods
        own = self.part.settings
        time_limit = self.allowed or own.time_limit
        settings = replace(own, alternatives=0, time_limit=time_limit, seed=own.seed + self.number)
        seconds = min(self.period_seconds, time_limit / min(len(periods), 10))

        def costing_of(position: int) -> Costing:
            (period,) = periods.chosen([position])
            return Costing(pose(period.grid, settings), settings, seconds)

        job = Job(pose(periods.widest(), settings), settings, Progress())
        with one_blas_thread():
            plans = plans_to_hold(job, periods.hours, costing_of, self.period_seconds)
        return {FOUND: encoded(pl.DataFrame({"plan": list(map(encode, plans))}, {"plan": pl.String}))}


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck(PeriodTask):
    """With a time limit, it works in the order of these fields, and leaves out what it does not reach."""

    judged: tuple[Plans, ...]  # by period: plans that get a verdict on outages too
    costed: tuple[Plans, ...]  # by period
    held: Plans  # for every period
    required: int | None = None  # if set, every period gets all but the plans to hold beyond so many, whatever the time

    @cached_property
    def run_id(self) -> str:
        return digest_of([self.part.series_id, self.judged, self.costed, self.held])

    @property
    def name(self) -> str:
        return f"{self.part.periods.case.name} other plans at {min(self.part.periods.labels)}"

    @property
    def tags(self) -> list[str]:
        return [self.part.periods.case.name, "cross-check"]

    @property
    def seconds(self) -> float:
        if self.allowed:
            return self.allowed + self.least_seconds * (1 + (self.required or 0))
        buses = len(self.part.periods.case.bus)
        for_each_plan = buses / 50
        if self.part.settings.security != "none":
            for_each_plan *= 2 + buses / 100
        plans = self.size * len(self.held) + sum(map(len, self.judged + self.costed))
        return 30 * self.size + plans * for_each_plan

    def solve(self, folder: Path, cores: int) -> Files:
        with one_blas_thread():
            costings = self._costings()
            curtailable = self.part.periods.curtailable
            rows = [
                row | {"run_id": run_id}
                for run_id, costing in zip(self.part.run_ids, costings)
                for row in costing.findings(curtailable)
            ]
        return {FOUND: encoded(findings_frame(rows))}

    def _costings(self) -> list["Costing"]:
        from ots.periods.costing import Costing  # only workers need the kernel

        seconds = self.allowed or self.seconds
        deadline = Deadline.after(seconds)
        first_deadline = deadline if self.required is None else NEVER
        settings = self.part.settings
        costings: list[Costing] = []
        for period, judged in zip(self.part.periods, self.judged):
            if first_deadline.passed:
                return costings
            costing = Costing(pose(period.grid, settings), settings, seconds / self.size)
            costings.append(costing)
            for plan in judged:
                costing.judge(plan)

        wanted = [(costing, plan, first_deadline) for costing, plans in zip(costings, self.costed) for plan in plans]
        for number, plan in enumerate(self.held):
            wanted += [(costing, plan, NEVER if number < (self.required or 0) else deadline) for costing in costings]
        for costing, plan, until in wanted:
            if not until.passed:
                costing.solve(plan)
        for costing in costings:
            costing.revisit_base()
        return costings
