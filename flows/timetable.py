"""A profile's second stage: try every period's plan in every other period, then choose when to switch."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ots.clock import Deadline
from ots.errors import InputError
from ots.flows.runs import Run
from ots.grid.point import Point
from ots.methods.cross_check import cross_check
from ots.results.parquet import SCHEMAS, Files, encoded
from ots.results.store import Store
from ots.search.sequence import cheapest_sequence

_MOST_PLANS = 50
_COSTS = pl.Schema({"cost": float, "curtailment_mw": float})


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """One period's grid, with all the plans of its series."""

    run: Run
    plans: tuple[tuple[int, ...], ...]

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
        return 30 + len(self.plans) * len(self.run.grid.buses) / 50

    @property
    def code_version(self) -> str:
        return self.run.code_version

    def solve(self, folder: Path, cores: int) -> Files:
        points = cross_check(self.run.grid, self.run.settings, self.plans, Deadline.after(self.seconds))
        rows = [(point.cost, self._curtailment(point)) if point else (None, None) for point in points]
        return {"costs.parquet": encoded(pl.DataFrame(rows, _COSTS, orient="row"))}

    def _curtailment(self, point: Point) -> float | None:
        gens = self.run.grid.generators
        variable = np.isin(gens.row, self.run.variable) & ~gens.is_converter
        return float((gens.pmax - point.pg)[variable].sum() * self.run.grid.base_mva) if variable.any() else None


def series_of(runs: Sequence[Run], store: Store) -> Iterator[list[CrossCheck]]:
    """Switching runs that differ only in their period, once none of them is missing or in error."""
    series: dict[str, list[Run]] = {}
    for run in runs:
        if run.keys.get("period") is not None and run.settings.formulation.endswith("_ots"):
            series.setdefault(repr(run.keys | {"period": None}), []).append(run)
    for members in series.values():
        if all(store.status(run.run_id) not in (None, "error", "unreadable") for run in members):
            found = [store.read_run(run.run_id, "result").row(0, named=True) for run in members]
            found.sort(key=lambda result: -(result["ac_saving"] or 0))
            plans = dict.fromkeys([(), *(tuple(result["open_branches"] or ()) for result in found)])
            yield [CrossCheck(run, tuple(plans)[:_MOST_PLANS]) for run in members]


def timetable(series: list[CrossCheck], store: Store, switch_cost: float, max_switchings: int | None) -> pl.DataFrame:
    """One row for each strategy and period. Empty while some cross-check is missing."""
    tables = [store.cross_check(check.run_id) for check in series]
    if not (complete := [table for table in tables if table is not None]) or len(complete) < len(tables):
        return pl.DataFrame(schema=SCHEMAS["schedule"])
    plans, hours = [frozenset(plan) for plan in series[0].plans], np.array([check.run.hours for check in series])
    costs = np.array([table["cost"].fill_null(np.inf).to_numpy() for table in complete]) * hours[:, None]
    whole_day = costs.sum(axis=0) + switch_cost * np.array(list(map(len, plans)))
    strategies = {
        "never switch": [0] * len(series),
        "one plan": [int(whole_day.argmin())] * len(series),
        "schedule": cheapest_sequence(costs, plans, switch_cost, max_switchings),
        "free choice": costs.argmin(axis=1).tolist(),
    }
    rows = []
    for strategy, sequence in strategies.items():
        for i, check in enumerate(series):
            row: dict[str, object] = {"series_id": series[0].run_id, "strategy": strategy, "run_id": check.run.run_id}
            row |= {"period": check.run.keys["period"], "hours": check.run.hours}
            if sequence:
                plan = sorted(plans[sequence[i]])
                actions = len(plans[sequence[i]] ^ plans[sequence[i - 1] if i else 0])
                row |= complete[i].row(sequence[i], named=True) | {
                    "actions": actions,
                    "action_cost": actions * switch_cost,
                }
                row |= {
                    "open_branches": plan,
                    "open_branch_labels": [check.run.grid.case.branch_label(r - 1) for r in plan],
                }
            rows.append(row)
    return pl.DataFrame(rows, SCHEMAS["schedule"])


def check_options(switch_cost: object, max_switchings: object) -> None:
    if not (isinstance(switch_cost, int | float) and 0 <= switch_cost < np.inf):
        raise InputError(f"switch_cost must be a number of $, 0 or more, not {switch_cost!r}")
    if max_switchings is not None and not (type(max_switchings) is int and max_switchings >= 0):
        raise InputError(f"max_switchings must be null or a whole number of 0 or more, not {max_switchings!r}")
