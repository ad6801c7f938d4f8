"""A profile's series as the report sees them: each strategy's totals, and the schedule in a planner's words."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import polars as pl

from ots.errors import counted, listing
from ots.periods.schedule import NEVER_SWITCH, ONE_PLAN, SCHEDULE
from ots.report.cells import plan_steps
from ots.report.content import action_count, percent, shortened
from ots.report.security import security_word
from ots.results.actions import Step, is_same_plan, ordered_actions
from ots.results.parquet import SCHEMAS
from ots.results.schema import KEYS, PLAN, PROFILE_KEYS, key_text
from ots.results.store import Store
from ots.results.units import Units, units_of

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
    action_values: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=SCHEMAS["action_values"]))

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
    def has_shortage(self) -> bool:
        return bool((self.rows["shortage_mw"] > 0).any())

    @cached_property
    def headline(self) -> str:
        """The strategy that the report leads with. Scenarios have no schedule."""
        return SCHEDULE if SCHEDULE in self.rows["strategy"] else ONE_PLAN

    @cached_property
    def schedule(self) -> pl.DataFrame:
        """The rows of that strategy."""
        return self.rows.filter(strategy=self.headline)

    @property
    def one_plan(self) -> str:
        """In words."""
        fields = self.rows.filter(strategy=ONE_PLAN).select(*PLAN).row(-1, named=True)
        return "; ".join(step.lasting().full_text for step in ordered_actions(fields)) or "no action"

    @cached_property
    def totals(self) -> pl.DataFrame:
        """A row for each strategy. Periods that are left out are in no sum, but every action is."""
        # Earlier versions stored only the sum of the costs.
        generation = pl.col("generation_cost" if self.prices_violations or self.has_shortage else "cost")
        is_switched = (pl.col("plan_size") > 0) & pl.col("cost").is_not_null()
        sums = self.rows.group_by("strategy", maintain_order=True).agg(
            generation=over_time(generation),
            violations=over_time(pl.col("violation_cost")),
            shortage=over_time(pl.col("shortage_cost")),
            shortage_mwh=over_time(pl.col("shortage_mw")),
            actions=pl.col("actions").sum(),
            action_cost=pl.col("action_cost").sum(),
            total=over_time(pl.col("cost")) + pl.col("action_cost").sum(),
            curtailed=over_time(pl.col("curtailment_mw")),
            less_secure=(is_switched & (pl.col("verdict") == "WORSE")).sum(),
            without_verdict=(is_switched & pl.col("verdict").is_null()).sum(),
            without_point=pl.col("cost").null_count(),
        )

        def less_than_without_switching(name: str) -> pl.Expr:
            return pl.col(name).filter(pl.col("strategy") == NEVER_SWITCH).first() - pl.col(name)

        saving = less_than_without_switching("total")
        return sums.with_columns(
            saving=saving,
            saving_percent=percent(saving, saving + pl.col("total")),
            avoided=less_than_without_switching("curtailed"),
        )

    def total(self, strategy: str) -> dict[str, Any]:
        return self.totals.filter(strategy=strategy).row(0, named=True)

    @cached_property
    def curtailed_by_unit(self) -> pl.DataFrame:
        """MWh, with a row for each generator and a column for each strategy."""
        compared = self.rows.filter(IS_COMPARED, pl.col("curtailment").list.len() > 0)
        by_unit = compared.select("strategy", "hours", "curtailment").explode("curtailment").unnest("curtailment")
        sums = by_unit.group_by("generator", "strategy").agg(mwh=(pl.col("mw") * pl.col("hours")).sum())
        strategies = self.totals["strategy"]
        columns = {name: pl.col("mwh").filter(pl.col("strategy") == name).sum() for name in strategies}
        return sums.group_by("generator").agg(**columns).sort("generator")

    def curtailed_by_named_unit(self, store: Store) -> pl.DataFrame:
        """With each one's `id` and `bus`. The wind units form one `group`, and any other is its own."""
        generators = store.table("generators", [self.run["run_id"]]).select("generator", "id", "bus")
        table = self.curtailed_by_unit.join(generators, on="generator", how="left", maintain_order="left")
        wind = [int(row) for row in re.findall(r"\d+", self.run["wind"] or "")]
        has_a_name = pl.col("id") != pl.col("generator").cast(pl.String)
        name = pl.when(has_a_name).then("id").otherwise(pl.format("generator {}", "generator"))
        return table.with_columns(group=pl.when(pl.col("generator").is_in(wind)).then(pl.lit("wind")).otherwise(name))

    @cached_property
    def actions_in_force(self) -> list[list[Step]]:
        """For each period of the schedule."""
        plans: list[list[Step]] = []
        for fields, alike in groupby(self.schedule.select(*PLAN).iter_rows(named=True)):
            plans += [[step.lasting() for step in ordered_actions(fields)]] * len(list(alike))
        return plans

    @cached_property
    def stretches(self) -> list[Stretch]:
        plans = self.actions_in_force
        changes = [_switchings(before, after) for before, after in zip([[], *plans], plans)]
        starts = [i for i in range(len(plans)) if i == 0 or changes[i]]
        number = pl.Series("stretch", [bool(change) for change in changes]).cum_sum()
        sums = self.schedule.group_by(number, maintain_order=True).agg(
            start=pl.first("period"),
            in_all=pl.sum("hours"),
            uncounted=pl.col("hours").filter(~IS_COMPARED).sum(),
            saving=over_time(pl.col("saving")),
        )
        return [
            Stretch(start, changes[i], [action.full_text for action in plans[i]], hours, hours_left_out, saving)
            for i, (_, start, hours, hours_left_out, saving) in zip(starts, sums.rows())
        ]

    @cached_property
    def caveats(self) -> list[str]:
        """What must be known to read the totals, in sentences."""
        sentences = [text for text in self.run["warnings"] or () if re.search("made up|is an assumption", text)]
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


def all_series(runs: pl.DataFrame, store: Store) -> list[Series]:
    """`runs` are labelled."""
    schedule = store.table("schedule")
    values = store.table("action_values")
    first_runs = schedule.unique("series_id", keep="first", maintain_order=True).select("run_id", "series_id")
    samples = first_runs.join(runs, on="run_id", maintain_order="left")
    base_cost = pl.col("cost").filter(pl.col("strategy") == NEVER_SWITCH).first().over("period")

    found = []
    for case, run in zip(_case_names(samples), samples.iter_rows(named=True)):
        rows = _with_verdicts(schedule.filter(series_id=run["series_id"]), runs)
        outs = runs.join(rows.select("run_id"), on="run_id", how="semi")["under_maintenance"].drop_nulls()
        run["under_maintenance"] = [name for name in run["under_maintenance"] or () if outs.list.contains(name).all()]
        own_values = values.filter(series_id=run["series_id"])
        found.append(Series(case, run, rows.with_columns(saving=base_cost - pl.col("cost")), own_values))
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
    keys = [key for key in (*KEYS, *PROFILE_KEYS) if key not in ("formulation", "n_sw", "splits")]
    varies = samples.select((pl.col(keys).n_unique().over(named) > 1).any()).row(0, named=True)
    varies["costs"] = samples["costs"].n_unique() > 1  # it tells which unit holds
    return [key for key in keys if varies[key]]


def _with_verdicts(rows: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """A row that has none of its own takes that of the period's run, if it has the same plan."""
    own = runs.select("run_id", of_run=security_word(), unstudied="left_out", run_size="actions")
    rows = rows.with_columns(plan_size=action_count(), verdict=security_word())
    rows = rows.join(own, on="run_id", how="left", maintain_order="left")
    may_take = (
        pl.col("verdict").is_null() & pl.col("of_run").is_not_null() & (pl.col("plan_size") == pl.col("run_size"))
    )
    doubtful = rows.with_row_index().filter(may_take, pl.col("plan_size") > 0)
    of_runs = doubtful.select("run_id").join(runs.select("run_id", *PLAN), on="run_id", maintain_order="left")
    pairs = zip(doubtful["index"], plan_steps(doubtful), plan_steps(of_runs))
    others = [index for index, plan, of_run in pairs if not is_same_plan(plan, of_run)]
    takes = may_take & ~pl.int_range(pl.len()).is_in(others)
    return rows.with_columns(verdict=pl.when(takes).then("of_run").otherwise("verdict"))


def over_time(hourly: pl.Expr) -> pl.Expr:
    """Null unless there is a period to compare, and each such period has a value."""
    amounts = (hourly * pl.col("hours")).filter(IS_COMPARED)
    return pl.when(amounts.len() > 0, amounts.null_count() == 0).then(amounts.sum())


def _switchings(before: list[Step], after: list[Step]) -> list[str]:
    """What to do to get from one plan to the next. A setting goes straight to its new value."""
    set_anew = {step.site for step in after if step.value is not None}
    undone = [step.undoing for step in before if step not in after and step.site not in set_anew]
    taken = [step.full_text for step in after if step not in before]
    return undone + taken
