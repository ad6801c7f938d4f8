"""A series' strategies, from what its tasks found, and the tables `schedule` and `action_values`."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ots.actions.written import WrittenPlan, actions_in, decode, encode
from ots.errors import InputError
from ots.flows.cross_checks import Plans as WrittenPlans
from ots.flows.series import Series
from ots.grid.network import Network
from ots.periods.action_values import ActionValues, Item
from ots.periods.schedule import FREE_CHOICE, ONE_PLAN, SCHEDULE, Options, Plans, strategies
from ots.posing import pose
from ots.results.actions import plan_fields, step_of
from ots.results.frames import from_rows, polars_schema
from ots.results.parquet import SCHEMAS
from ots.results.schema import PLAN
from ots.results.store import Store

_VERDICT = ("ac_secure", "less_secure", "violation_mva")
_SAME_POINT = 1e-4  # share of the cost within which a second solve has found the first one's optimum
_AS_IT_IS = encode(())


class Rules(NamedTuple):
    switch_cost: float
    max_switchings: int | None

    @classmethod
    def parse(cls, switch_cost: Any, max_switchings: Any) -> "Rules":
        if not (isinstance(switch_cost, int | float) and 0 <= switch_cost < np.inf):
            raise InputError(f"switch_cost must be a number of $, 0 or more, not {switch_cost!r}")
        if max_switchings is not None and not (type(max_switchings) is int and max_switchings >= 0):
            raise InputError(f"max_switchings must be null or a whole number of 0 or more, not {max_switchings!r}")
        return cls(switch_cost, max_switchings)


class Strategies:
    """They choose among the plans in `files`. Audits then add verdicts, and the costs of parts of the chosen plans."""

    def __init__(self, series: Series, store: Store, files: Sequence[str], rules: Rules) -> None:
        self.series = series
        self.store = store
        self.has_order = not series.periods.are_scenarios
        self.rules = rules if self.has_order else Rules(0.0, None)
        self._positions = pl.DataFrame({"run_id": series.run_ids}).with_row_index("position")
        self._files = list(files)
        self._findings = self._read(files).unique(["position", "plan"], keep="first", maintain_order=True)
        self._audited = self._findings.clear()
        self._choose()

    def _read(self, files: Sequence[str]) -> pl.DataFrame:
        """The few columns that choices rest on. `base` is the cost without switching that the same task found."""
        columns = ["run_id", "plan", "cost", *_VERDICT]
        tables = [table.with_columns(file=pl.lit(name)) for name, table in self._tables(files, columns)]
        empty = pl.DataFrame(schema=SCHEMAS["findings"]).select(*columns, file=pl.lit(""))
        found = pl.concat([empty, *tables], rechunk=True).join(self._positions, on="run_id").drop("run_id")
        bases = found.filter(plan=_AS_IT_IS).select("position", "file", base="cost")
        return found.join(bases, on=["position", "file"], how="left")

    def _tables(self, files: Sequence[str], columns: list[str] | None = None) -> Iterator[tuple[str, pl.DataFrame]]:
        for name in files:
            if (table := self.store.read(name, columns)) is not None:
                yield name, table

    def _choose(self) -> None:
        texts = sorted({_AS_IT_IS, *self._findings["plan"].unique()}, key=lambda text: (len(decode(text)), text))
        self.written = [decode(text) for text in texts]
        self.plans = Plans(self.written)
        self._numbers = pl.DataFrame({"plan": texts}).with_row_index("number")
        hours = self.series.periods.hours
        found = self._findings.drop_nulls("cost").filter(pl.col("position").is_in(np.flatnonzero(hours)))
        found = found.join(self._numbers, on="plan").sort("position", "number")
        positions = found["position"].to_numpy()
        starts = np.searchsorted(positions, range(1, len(self.series)))
        numbers = np.split(found["number"].to_numpy().astype(int), starts)
        totals = np.split(found["cost"].to_numpy() * hours[positions], starts)
        self.options = list(map(Options, numbers, totals))
        self.choices = strategies(self.options, self.plans, *self.rules, self.has_order)

    def _plans_of(self, strategy: str) -> list[WrittenPlan]:
        return [self.written[number] for number in self.choices[strategy]]

    def _action_values(self) -> ActionValues:
        """Of the strategy that follows the periods: the schedule, where there is one."""
        used = self._plans_of(SCHEDULE if self.has_order else FREE_CHOICE)
        one_plan = max(self._plans_of(ONE_PLAN), key=len)
        known = pl.concat([self._findings, self._audited]).unique(["position", "plan"], keep="first")
        savings = known.select("position", "plan", saving=pl.col("base") - pl.col("cost"))
        is_compared = np.array([0 in period.plans[:1] for period in self.options])
        return ActionValues(used, one_plan, self.series.periods.hours, is_compared, savings)

    def questions(self) -> tuple[list[WrittenPlans], list[WrittenPlans], WrittenPlans]:
        """For an audit: by period the plans that lack a verdict and those that lack a cost, and plans to hold."""
        known = pl.concat([self._findings, self._audited])
        lacking = known.group_by("position", "plan").agg(pl.col("violation_mva").is_null().all(), pl.col("cost").min())
        wanted = [SCHEDULE, ONE_PLAN] if self.has_order and self.series.total_time_limit else list(self.choices)
        chosen = self._chosen().filter(pl.col("strategy").is_in(wanted), pl.col("plan") != _AS_IT_IS)
        lacking = lacking.filter("violation_mva", pl.col("cost").is_not_null()).join(
            chosen, on=["position", "plan"], how="semi"
        )
        judged: list[WrittenPlans] = [()] * len(self.series)
        for position, plan in lacking.select("position", "plan").sort(pl.all()).rows():
            judged[position] += (decode(plan),)
        values = self._action_values()
        return judged, values.parts_to_cost(), () if len(self._audited) else values.actions_to_hold()

    def learn_from(self, files: Sequence[str]) -> bool:
        """True if the audits found a better plan to hold, so that the strategies have changed."""
        audited = self._read(files)
        self._audited = pl.concat([self._audited, audited])
        better = self._action_values().better_to_hold(self.rules.switch_cost)
        new = audited.filter(pl.col("plan").is_in(list(map(encode, better))))
        new = new.join(self._findings, on=["position", "plan"], how="anti")
        if len(new):
            self._findings = pl.concat([self._findings, new])
            self._files += files
            self._choose()
        return len(new) > 0

    def _chosen(self) -> pl.DataFrame:
        """A row for each strategy and period."""
        tables = []
        for strategy, numbers in self.choices.items():
            follows_in_time = self.has_order or strategy != FREE_CHOICE
            actions = self.plans.operations_along(numbers) if follows_in_time else self.plans.sizes[numbers]
            columns = {"number": pl.Series(numbers, dtype=pl.UInt32), "actions": pl.Series(actions, dtype=pl.Int64)}
            tables.append(self._positions.with_columns(strategy=pl.lit(strategy), **columns))
        return pl.concat(tables).join(self._numbers, on="number", maintain_order="left")

    @cached_property
    def _grid(self) -> Network:
        return pose(self.series.periods.widest(), self.series.settings).grid

    def schedule_table(self) -> pl.DataFrame:
        periods = self.series.periods
        chosen = self._chosen()
        numbers = chosen["number"].unique()
        fields = [plan_fields(self._grid, actions_in(self._grid, self.written[number])) for number in numbers]
        by_plan = from_rows(polars_schema(PLAN), fields).with_columns(numbers)
        by_period = self._positions.select(
            "position",
            period=pl.Series(periods.labels),
            hours=pl.Series(periods.hours),
            left_out=pl.Series(list(map(_why_left_out, self.options, periods.hours)), dtype=pl.String),
        )
        table = (
            chosen.join(self._whole_findings(chosen), on=["run_id", "plan"], how="left", maintain_order="left")
            .join(by_plan, on="number", maintain_order="left")
            .join(by_period, on="position", maintain_order="left")
            .with_columns(
                series_id=pl.lit(self.series.series_id),
                action_cost=pl.col("actions") * float(self.rules.switch_cost),
            )
        )
        return self._with_audited_verdicts(table).select(SCHEMAS["schedule"].names())

    def _whole_findings(self, chosen: pl.DataFrame) -> pl.DataFrame:
        """Read a file at a time, since all of them together would be large."""
        wanted = self._findings.join(chosen, on=["position", "plan"], how="semi").join(self._positions, on="position")
        by_file = wanted.select("file", "run_id", "plan").partition_by("file", as_dict=True)
        tables = self._tables([name for name in self._files if (name,) in by_file])
        parts = [table.join(by_file[name,], on=["run_id", "plan"], how="semi") for name, table in tables]
        return pl.concat([pl.DataFrame(schema=SCHEMAS["findings"]), *parts], rechunk=True)

    def _with_audited_verdicts(self, table: pl.DataFrame) -> pl.DataFrame:
        """Only where the audit came to the same point."""
        audited = self._audited.drop_nulls("violation_mva").unique(["position", "plan"], keep="first")
        table = table.join(audited, on=["position", "plan"], how="left", suffix="_audited", maintain_order="left")
        is_same = (pl.col("cost") - pl.col("cost_audited")).abs() <= _SAME_POINT * pl.col("cost").abs() + 0.01
        takes = pl.col("violation_mva").is_null() & is_same
        return table.with_columns(
            pl.when(takes).then(f"{name}_audited").otherwise(name).alias(name) for name in _VERDICT
        )

    def action_values_table(self) -> pl.DataFrame:
        rows = [
            {"series_id": self.series.series_id, **self._described(item), **figures}
            for item, figures in self._action_values().by_action().items()
        ]
        rows.sort(key=lambda row: (-row["saving"], -(row["saving_if_held"] or -math.inf)))
        return from_rows(SCHEMAS["action_values"], [row for row in rows if "kind" in row])

    def _described(self, item: Item) -> dict[str, str]:
        """Nothing, for a given action that has no effect in any period."""
        for action in actions_in(self._grid, (item,)):
            step = step_of(self._grid, action).lasting()
            return {"kind": step.kind, "id": step.id, "label": "; ".join([step.label, *step.details])}
        return {}


def _why_left_out(period: Options, hours: float) -> str | None:
    """Savings are counted from the grid as it is. Where it has no cost, the period is in no strategy's total."""
    if 0 in period.plans[:1]:
        return None
    if not hours:
        return "the weight is 0"
    if not len(period.plans):
        return "no dispatch was found with any plan"
    return "no dispatch was found without switching, though one was with it"
