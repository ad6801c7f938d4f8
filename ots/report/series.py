"""A profile's series as the report sees them: each strategy's totals, and the schedule in a planner's words."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import polars as pl

from ots.errors import counted, listing
from ots.report.cells import plan_steps
from ots.report.content import percent, shortened
from ots.report.security import security_word
from ots.results.actions import Step, is_same_plan, lasting_actions
from ots.results.schema import KEYS, key_text
from ots.results.units import Units, units_of

NEVER = "never switch"
IS_COMPARED = pl.col("left_out").is_null()


class Stretch(NamedTuple):
    """Consecutive periods through which the schedule holds one plan."""

    start: str
    switchings: list[str]  # at its start
    in_force: list[str]
    hours: float
    hours_left_out: float
    saving: float | None  # before the actions' cost


@dataclass(frozen=True)
class Series:
    """The runs that differ only in their period."""

    case: str  # with the further keys in which it differs from other series
    run: Mapping[str, Any]  # any one of them
    rows: pl.DataFrame  # of the table `schedule`, with `saving` an hour, and `verdict` and `unstudied` for outages

    @property
    def name(self) -> str:
        return f"{self.case}, {self.run['formulation']}, N_sw {self.run['budget']}"

    @property
    def units(self) -> Units:
        return units_of(self.run)

    @property
    def prices_violations(self) -> bool:
        return self.run["violation_price"] is not None

    @cached_property
    def schedule(self) -> pl.DataFrame:
        return self.rows.filter(strategy="schedule")

    @cached_property
    def totals(self) -> pl.DataFrame:
        """A row for each strategy. Periods that are left out are in no sum, but every action is."""
        # Earlier versions stored only the sum of the two costs.
        generation = pl.col("generation_cost" if self.prices_violations else "cost")
        sums = self.rows.group_by("strategy", maintain_order=True).agg(
            generation=_over_time(generation),
            violations=_over_time(pl.col("violation_cost")),
            actions=pl.col("actions").sum(),
            action_cost=pl.col("action_cost").sum(),
            total=_over_time(pl.col("cost")) + pl.col("action_cost").sum(),
            curtailed=_over_time(pl.col("curtailment_mw")),
            without_point=pl.col("cost").null_count(),
        )
        base = pl.col("total").filter(pl.col("strategy") == NEVER).first()
        saving = base - pl.col("total")
        return sums.with_columns(saving=saving, saving_percent=percent(saving, base))

    def total(self, strategy: str) -> dict[str, Any]:
        return self.totals.filter(strategy=strategy).row(0, named=True)

    @cached_property
    def curtailed_by_unit(self) -> pl.DataFrame:
        """MWh, with a row for each generator and a column for each strategy. The wind units form one `group`."""
        by_unit = self.rows.filter(IS_COMPARED).explode("curtailment").drop_nulls("curtailment").unnest("curtailment")
        sums = by_unit.group_by("generator", "strategy", maintain_order=True).agg(mwh=_over_time(pl.col("mw")))
        wind = [int(row) for row in re.findall(r"\d+", self.run["wind"] or "")]
        alone = pl.format("generator {}", "generator")
        group = pl.when(pl.col("generator").is_in(wind)).then(pl.lit("wind")).otherwise(alone)
        return sums.pivot("strategy", index="generator", values="mwh").with_columns(group=group)

    @cached_property
    def actions_in_force(self) -> list[list[Step]]:
        """For each period of the schedule."""
        plans = [lasting_actions(row) for row in self.schedule.iter_rows(named=True)]
        # An action's details may omit the units that are out in that period, so its fullest is used throughout.
        fullest: dict[Hashable, Step] = {}
        for plan in plans:
            for key, action in plan.items():
                if key not in fullest or len(action.full_text) > len(fullest[key].full_text):
                    fullest[key] = action
        return [[fullest[key] for key in plan] for plan in plans]

    @cached_property
    def stretches(self) -> list[Stretch]:
        plans = self.actions_in_force
        starts = [i for i in range(len(plans)) if i == 0 or _switchings(plans[i - 1], plans[i])]
        stretches = []
        for start, end in zip(starts, [*starts[1:], len(plans)]):
            before = plans[start - 1] if start else []
            periods = self.schedule[start:end]
            stretches.append(
                Stretch(
                    start=periods["period"][0],
                    switchings=_switchings(before, plans[start]),
                    in_force=[action.full_text for action in plans[start]],
                    hours=float(periods["hours"].sum()),
                    hours_left_out=float(periods.filter(~IS_COMPARED)["hours"].sum()),
                    saving=periods.select(_over_time(pl.col("saving"))).item(),
                )
            )
        return stretches

    @property
    def caveats(self) -> list[str]:
        """What must be known to read the totals, in sentences."""
        sentences = []
        left_out = self.schedule.filter(~IS_COMPARED).group_by("left_out", maintain_order=True).agg("period")
        for cause, periods in left_out.rows():
            sentences.append(f"Left out of every strategy's total: {self._named(periods)}, where {cause}.")

        is_served = pl.col("cost").is_not_null().any().over("period")
        failing = self.rows.filter(pl.col("cost").is_null(), is_served | IS_COMPARED)
        for strategy, periods in failing.group_by("strategy", maintain_order=True).agg("period").rows():
            sentences.append(f"With '{strategy}', no dispatch was found for {self._named(periods)}.")

        if self.rows["curtailment"].is_null().all() and self.rows["curtailment_mw"].is_not_null().any():
            sentences.append("An earlier version stored this curtailment, and counted unused fuelled capacity in it.")
        return sentences

    def _named(self, periods: list[str]) -> str:
        """Consecutive periods as a range."""
        wanted = set(periods)
        runs = [list(run) for is_wanted, run in groupby(self.schedule["period"], wanted.__contains__) if is_wanted]
        names = listing((run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs), 4)
        return names if len(periods) == 1 else f"{names} ({counted(len(periods), 'period')})"


def all_series(runs: pl.DataFrame, schedule: pl.DataFrame) -> list[Series]:
    """`runs` are labelled."""
    members = runs.join(schedule.select("run_id", "series_id").unique(), on="run_id")
    samples = members.unique("series_id", keep="first")
    cases = dict(zip(samples["series_id"], _case_names(samples)))
    run_of = {run["series_id"]: run for run in samples.iter_rows(named=True)}
    base_cost = pl.col("cost").filter(pl.col("strategy") == NEVER).first().over("period")
    found = []
    for rows in _with_verdicts(schedule, runs).partition_by("series_id"):
        series_id = rows["series_id"][0]
        found.append(Series(cases[series_id], run_of[series_id], rows.with_columns(saving=base_cost - pl.col("cost"))))
    return found


def _case_names(samples: pl.DataFrame) -> list[str]:
    """For one run of each series: its case, and the keys that tell it from the others."""
    keys = _differing_keys(samples)
    shown = samples.with_columns(shortened(key) for key in keys if samples[key].dtype == pl.String)
    names = []
    for run in shown.iter_rows(named=True):
        settings = [f"{key}={key_text(run[key])}" for key in keys if run[key] is not None]
        names.append(" ".join([run["case_name"], *settings]))
    return names


def _differing_keys(samples: pl.DataFrame) -> list[str]:
    """Those that tell series apart, beyond the case's name, the formulation and N_sw."""
    named = ["case_name", "formulation", "budget"]
    keys = [key for key in (*KEYS, "profile", "wind") if key not in ("formulation", "n_sw", "splits")]
    varies = samples.select((pl.col(keys).n_unique().over(named) > 1).any()).row(0, named=True)
    varies["costs"] = samples["costs"].n_unique() > 1  # it tells which unit holds
    return [key for key in keys if varies[key]]


def _with_verdicts(schedule: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """Only a period's own plan was given a verdict on outages."""
    own = runs.select("run_id", verdict=security_word(), unstudied="left_out")
    joined = schedule.join(own, on="run_id", maintain_order="left")
    own_plans = dict(zip(runs["run_id"], plan_steps(runs)))
    is_own = [is_same_plan(own_plans[run_id], plan) for run_id, plan in zip(joined["run_id"], plan_steps(joined))]
    return joined.with_columns(verdict=pl.when(pl.Series(is_own, dtype=pl.Boolean)).then("verdict"))


def _over_time(hourly: pl.Expr) -> pl.Expr:
    """Null unless there is a period to compare, and each such period has a value."""
    amounts = (hourly * pl.col("hours")).filter(IS_COMPARED)
    return pl.when(amounts.len() > 0, amounts.null_count() == 0).then(amounts.sum())


def _switchings(before: list[Step], after: list[Step]) -> list[str]:
    """What to do to get from one plan to the next. A setting goes straight to its new value."""
    set_anew = {step.site for step in after if step.value is not None}
    undone = [step.undoing for step in before if step not in after and step.site not in set_anew]
    taken = [step.full_text for step in after if step not in before]
    return undone + taken
