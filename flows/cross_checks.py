"""A profile's second stage as tasks, and its outcome as a table."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl

from ots.actions.written import WrittenPlan, WrittenSplit, from_fields, operations, plan_in
from ots.clock import Deadline
from ots.errors import InputError
from ots.evaluation.dispatch import Dispatch
from ots.flows.one_plan import OnePlan
from ots.flows.runs import Run
from ots.grid.network import Network
from ots.models.problem import Problem
from ots.periods.schedule import strategies
from ots.posing import pose
from ots.results.actions import plan_fields
from ots.results.parquet import SCHEMAS, Files, encoded
from ots.results.store import Store

UNFINISHED = (None, "error", "unreadable")  # the statuses of a run that is still to be solved
_MOST_PLANS = 50
# What a cross-check finds for each plan. All are null for a plan that has no verified point.
_FINDINGS = pl.Schema(
    {
        name: SCHEMAS["schedule"][name]
        for name in ("cost", "generation_cost", "violation_cost", "curtailment_mw", "curtailment")
    }
)


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """One period's grid, with all the plans of its series."""

    stage = "Trying each plan in every period"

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
        for_each_plan = buses / 50
        if self.run.settings.security != "none":
            for_each_plan *= 2 + buses / 100
        return 30 + len(self.plans) * for_each_plan

    @property
    def code_version(self) -> str:
        return self.run.code_version

    def prepare(self) -> None:
        self.run.prepare()

    def posed(self) -> Problem:
        """As for a given plan, so that the grid has all the equipment that the series may act on."""
        settings = self.run.settings
        given = replace(settings, formulation="ac_opf", solver="auto", splits=0, plan=settings.plan or ())
        return pose(self.run.grid, given)

    def solve(self, folder: Path, cores: int) -> Files:
        from ots.periods.cross_check import cross_check, secure_cross_check  # only workers need the kernel

        deadline = Deadline.after(self.seconds)
        settings = self.run.settings
        problem = self.posed()
        plans = [plan_in(problem.grid, plan) for plan in self.plans]
        if settings.security == "none":
            dispatches = cross_check(problem, plans, deadline)
        else:
            dispatches = secure_cross_check(problem, plans, settings.skip_outages, deadline)
        rows = [self._findings(problem.grid, found) for found in dispatches]
        return {"found.parquet": encoded(pl.DataFrame(rows, _FINDINGS))}

    def _findings(self, grid: Network, found: Dispatch) -> dict[str, Any]:
        from ots.periods.cross_check import curtailment_mw

        if not found.point:
            return dict.fromkeys(_FINDINGS)
        curtailed = curtailment_mw(grid, found.point, self.run.curtailable)
        return {
            "cost": found.cost,
            "generation_cost": found.point.cost,
            "violation_cost": found.penalty,
            "curtailment_mw": sum(curtailed.values()) if curtailed else None,
            "curtailment": [{"generator": row + 1, "mw": mw} for row, mw in curtailed.items()],
        }


def pending_work(runs: Sequence[Run], store: Store) -> list[OnePlan] | list[CrossCheck]:
    """The searches for one plan come first, since what they find is among the plans that are cross-checked."""
    searches = [OnePlan.of(members) for members in _finished_series(runs, store)]
    pending = [search for search in searches if search and store.cross_check(search.run_id) is None]
    if pending:
        return pending
    return [check for series in series_of(runs, store) for check in series if store.cross_check(check.run_id) is None]


def series_of(runs: Sequence[Run], store: Store) -> Iterator[list[CrossCheck]]:
    for members in _finished_series(runs, store):
        plans = _candidate_plans(members, store)
        yield [CrossCheck(run, plans) for run in members]


def _finished_series(runs: Sequence[Run], store: Store) -> Iterator[list[Run]]:
    """Switching runs that differ only in their period, once none of them is missing or in error."""
    series: dict[str, list[Run]] = {}
    for run in runs:
        if is_scheduled(run):
            series.setdefault(repr(run.keys | {"period": None}), []).append(run)
    for members in series.values():
        if all(store.status(run.run_id) not in UNFINISHED for run in members):
            yield members


def is_scheduled(run: Run) -> bool:
    """Whether it is a period of a profile, and has a plan that was given or is to be found."""
    settings = run.settings
    if run.keys.get("period") is None or settings.formulation == "ac_pf":
        return False
    if settings.plan is not None:
        return bool(settings.plan)
    return settings.formulation.endswith("_ots")


def _candidate_plans(runs: list[Run], store: Store) -> tuple[WrittenPlan, ...]:
    """The plans that the strategies choose from: none, any that was given or found for all periods, and their own."""
    given = cast(WrittenPlan, runs[0].settings.plan or ())  # even if it holds in no period
    results = [store.read_run(run.run_id, "result").row(0, named=True) for run in runs]
    results = [result for result in results if result["open_branches"] is not None]
    results.sort(key=_usefulness, reverse=True)
    search = OnePlan.of(runs)
    found = store.cross_check(search.run_id) if search else None
    for_all_periods = [] if found is None else found.to_dicts()
    plans = dict.fromkeys([(), given, *(from_fields("", fields) for fields in (*for_all_periods, *results))])
    return tuple(plans)[:_MOST_PLANS]


def _usefulness(result: dict[str, Any]) -> tuple[bool, float]:
    """A plan that serves a period in which the grid as it is fails comes before any that merely saves."""
    is_needed = bool(result["ac_feasible"]) and result["ac_base_cost"] is None
    return is_needed, result["ac_saving"] or 0


def schedule_table(
    series: list[CrossCheck], store: Store, switch_cost: float, max_switchings: int | None
) -> pl.DataFrame:
    """One row for each strategy and period. Empty while some cross-check is missing."""
    findings = []
    for check in series:
        table = store.cross_check(check.run_id)
        if table is None:
            return pl.DataFrame(schema=SCHEMAS["schedule"])
        findings.append(table)
    plans = [frozenset(plan) for plan in series[0].plans]
    hours = np.array([check.run.hours for check in series])
    hourly_costs = np.array([table["cost"].fill_null(np.inf).to_numpy() for table in findings])
    series_id = series[0].run_id
    grids = {check.run.run_id: check.posed().grid for check in series}

    rows = []
    for strategy, choices in strategies(hourly_costs * hours[:, None], plans, switch_cost, max_switchings).items():
        in_force = plans[0]
        for check, table, choice in zip(series, findings, choices):
            run = check.run
            actions = operations(in_force, plans[choice])
            in_force = plans[choice]
            rows.append(
                {
                    "series_id": series_id,
                    "strategy": strategy,
                    "run_id": run.run_id,
                    "period": run.keys["period"],
                    "hours": run.hours,
                    "actions": actions,
                    "action_cost": actions * switch_cost,
                    "left_out": _why_left_out(table["cost"]),
                    **table.row(choice, named=True),
                    **_plan_fields(grids[run.run_id], check.plans[choice]),
                }
            )
    return pl.DataFrame(rows, SCHEMAS["schedule"])


def _plan_fields(grid: Network, plan: WrittenPlan) -> dict[str, Any]:
    """A unit stays on its section of a split bus through the periods in which it is out."""
    fields = plan_fields(grid, plan_in(grid, plan))
    moved = {split.bus: list(split.generators) for split in plan if isinstance(split, WrittenSplit)}
    for record in fields["bus_splits"]:
        record["generators"] = moved[record["bus"]]
    return fields


def _why_left_out(costs: pl.Series) -> str | None:
    """Savings are counted from the grid as it is. Where it has no cost, the period is in no strategy's total."""
    if costs[0] is not None:
        return None
    if costs.is_null().all():
        return "no dispatch was found with any plan"
    return "no dispatch was found without switching, though one was with it"


def check_options(switch_cost: object, max_switchings: object) -> None:
    if not (isinstance(switch_cost, int | float) and 0 <= switch_cost < np.inf):
        raise InputError(f"switch_cost must be a number of $, 0 or more, not {switch_cost!r}")
    if max_switchings is not None and not (type(max_switchings) is int and max_switchings >= 0):
        raise InputError(f"max_switchings must be null or a whole number of 0 or more, not {max_switchings!r}")
