"""A profile's second stage as tasks, and its outcome as a table."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl

from ots.clock import Deadline
from ots.errors import InputError
from ots.flows.runs import Run
from ots.grid.written_plan import WrittenPlan, from_fields, plan_in
from ots.periods.schedule import strategies
from ots.results.actions import plan_fields
from ots.results.parquet import SCHEMAS, Files, encoded
from ots.results.store import Store
from ots.run import pose

_MOST_PLANS = 50
_COSTS = pl.Schema({"cost": float, "curtailment_mw": float})


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """One period's grid, with all the plans of its series."""

    run: Run
    plans: tuple[WrittenPlan, ...]

    @property
    def run_id(self) -> str:
        return hashlib.sha256(json.dumps([self.run.run_id, self.plans]).encode()).hexdigest()[:16]

    @property
    def name(self) -> str:
        return f"{self.run.grid.name} {len(self.plans)} plans at {self.run.keys['period']}"

    @property
    def tags(self) -> list[str]:
        return [self.run.grid.name, "cross-check"]

    @property
    def seconds(self) -> float:
        buses = len(self.run.grid.buses)
        return 30 + len(self.plans) * buses / 50 * (1 if self.run.settings.security == "none" else 2 + buses / 100)

    @property
    def code_version(self) -> str:
        return self.run.code_version

    def prepare(self) -> None:
        self.run.prepare()

    def solve(self, folder: Path, cores: int) -> Files:
        from ots.periods import cross_check as periods  # only workers need the kernel

        settings, deadline = (
            replace(self.run.settings, formulation="ac_opf", solver="auto", splits=0, plan=None),
            Deadline.after(self.seconds),
        )
        problem = pose(self.run.grid, settings)
        plans = [plan_in(problem.grid, plan) for plan in self.plans]
        if settings.security == "none":
            found = periods.cross_check(problem, plans, deadline)
        else:
            found = periods.secure_cross_check(problem, plans, settings.skip_outages, deadline)
        rows = [
            (own.cost, periods.curtailment_mw(problem.grid, own.point, self.run.variable))
            if own.point
            else (None, None)
            for own in found
        ]
        return {"costs.parquet": encoded(pl.DataFrame(rows, _COSTS, orient="row"))}


def series_of(runs: Sequence[Run], store: Store) -> Iterator[list[CrossCheck]]:
    """Switching runs that differ only in their period, once none of them is missing or in error."""
    series: dict[str, list[Run]] = {}
    for run in runs:
        switches = run.settings.formulation.endswith("_ots") if run.settings.plan is None else run.settings.plan
        if run.keys.get("period") is not None and switches and run.settings.formulation != "ac_pf":
            series.setdefault(repr(run.keys | {"period": None}), []).append(run)
    for members in series.values():
        if all(store.status(run.run_id) not in (None, "error", "unreadable") for run in members):
            found = [store.read_run(run.run_id, "result").row(0, named=True) for run in members]
            found.sort(key=lambda result: -(result["ac_saving"] or 0))
            given = cast(WrittenPlan, members[0].settings.plan or ())  # even if it holds in no period
            plans = dict.fromkeys(
                [(), given, *(from_fields("", own) for own in found if own["open_branches"] is not None)]
            )
            yield [CrossCheck(run, tuple(plans)[:_MOST_PLANS]) for run in members]


def schedule_table(
    series: list[CrossCheck], store: Store, switch_cost: float, max_switchings: int | None
) -> pl.DataFrame:
    """One row for each strategy and period. Empty while some cross-check is missing."""
    tables = [store.cross_check(check.run_id) for check in series]
    if not (complete := [table for table in tables if table is not None]) or len(complete) < len(tables):
        return pl.DataFrame(schema=SCHEMAS["schedule"])
    plans, hours = [frozenset(plan) for plan in series[0].plans], np.array([check.run.hours for check in series])
    costs = np.array([table["cost"].fill_null(np.inf).to_numpy() for table in complete]) * hours[:, None]
    rows = []
    for strategy, chosen in strategies(costs, plans, switch_cost, max_switchings).items():
        for i, check in enumerate(series):
            row: dict[str, object] = {"series_id": series[0].run_id, "strategy": strategy, "run_id": check.run.run_id}
            row |= {"period": check.run.keys["period"], "hours": check.run.hours}
            if chosen:
                actions = len(plans[chosen[i]] ^ plans[chosen[i - 1] if i else 0])
                row |= complete[i].row(chosen[i], named=True) | {
                    "actions": actions,
                    "action_cost": actions * switch_cost,
                }
                row |= plan_fields(check.run.grid, plan_in(check.run.grid, series[0].plans[chosen[i]]))
            rows.append(row)
    return pl.DataFrame(rows, SCHEMAS["schedule"])


def check_options(switch_cost: object, max_switchings: object) -> None:
    if not (isinstance(switch_cost, int | float) and 0 <= switch_cost < np.inf):
        raise InputError(f"switch_cost must be a number of $, 0 or more, not {switch_cost!r}")
    if max_switchings is not None and not (type(max_switchings) is int and max_switchings >= 0):
        raise InputError(f"max_switchings must be null or a whole number of 0 or more, not {max_switchings!r}")
