"""The search for one plan for all of a profile's periods, as a task. What it finds is then tried in every period."""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from ots.flows.runs import Run
from ots.methods.job import Job
from ots.models.problem import Period
from ots.posing import pose
from ots.progress import Progress
from ots.results.actions import plan_fields
from ots.results.parquet import SCHEMAS, Files, encoded
from ots.solvers.threads import one_blas_thread

_MOST_PERIODS = 24  # that guide the search
_PLAN = pl.Schema({name: SCHEMAS["schedule"][name] for name in ("open_branches", "bus_splits", "plan_actions")})


@dataclass(frozen=True, eq=False, repr=False)
class OnePlan:
    stage = "Searching for one plan for all periods"

    runs: tuple[Run, ...]

    @classmethod
    def of(cls, series: list[Run]) -> "OnePlan | None":
        """Only `ac_ots` has one, and only without outages. Of many periods it takes a sample, the same each time."""
        settings = series[0].settings
        if not settings.has_ac_search or settings.plan is not None or settings.security != "none" or len(series) < 2:
            return None
        sample = np.random.default_rng(0).permutation(len(series))[:_MOST_PERIODS]
        return cls(tuple(series[index] for index in sorted(sample)))

    @property
    def run_id(self) -> str:
        return hashlib.sha256(json.dumps([run.run_id for run in self.runs]).encode()).hexdigest()[:16]

    @property
    def name(self) -> str:
        return f"{self.runs[0].grid.name} one plan for all periods"

    @property
    def tags(self) -> list[str]:
        return [self.runs[0].grid.name, "one-plan"]

    @property
    def seconds(self) -> float:
        first = self.runs[0]
        return first.seconds + len(self.runs) * len(first.grid.buses) / 500

    @property
    def code_version(self) -> str:
        return self.runs[0].code_version

    def prepare(self) -> None:
        self.runs[0].prepare()

    def solve(self, folder: Path, cores: int) -> Files:
        from ots.methods.one_plan import one_plan  # only workers need the kernel

        settings = replace(self.runs[0].settings, alternatives=0)
        problems = [pose(run.grid, settings) for run in self.runs]
        periods = [Period(problem.grid, run.hours) for problem, run in zip(problems, self.runs)]
        with one_blas_thread():
            plan = one_plan(Job(problems[0], settings, Progress(), cores), periods)
        return {"found.parquet": encoded(pl.DataFrame([plan_fields(problems[0].grid, plan)], _PLAN))}
