"""The sections of the page on a run at the file's dispatch, in the order in which an operator needs them."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from ots.errors import counted
from ots.report.cells import plans_in_words
from ots.report.content import Section, Table
from ots.results.actions import in_words
from ots.results.instruction import Row, after_stage, each_in_its_worst_state, flow_in_words, overloads, scope, when
from ots.results.names import outage_name
from ots.results.stations import operations_in_words
from ots.results.store import Tables


class Instruction:
    def __init__(self, run: Mapping[str, Any], tables: Tables) -> None:
        self.run = run
        self.tables = tables
        every = tables("monitored_flows").to_dicts()
        self.flows = [row for row in every if row["physics"] == every[0]["physics"]]
        self.in_ac = [row for row in every if row["physics"] != every[0]["physics"]]
        self.has_remedies = any(row["instant"] == "curative" for row in self.flows)
        self.physics = " These flows are from the DC model." if run["formulation"].startswith("dc_") else ""
        self.before = overloads(self.flows, "base_")
        self.after = overloads(self.flows, "")

    @property
    def overloaded_rows(self) -> dict[str, set[int]]:
        """For the diagram, by the prefix of its two views."""
        return {"base_": {row["branch"] for row in self.before}, "": {row["branch"] for row in self.after}}

    def headlines(self) -> dict[str, list[str]]:
        """The worst without an outage and with one, in AC where there are such flows."""
        found = {}
        for title, prefix in (("The worst overload", "base_"), ("The worst that is left", "")):
            if rows := overloads(self.in_ac or self.flows, prefix):
                worst = max(rows, key=lambda row: row[f"{prefix}loading"] or 0.0)
                found[title] = [
                    *dict.fromkeys(flow_in_words(row, prefix, self.has_remedies) for row in (rows[0], worst))
                ]
        return found

    def _table(self, name: str, rows: Sequence[Row], prefix: str, title: str) -> Table:
        """With the flow and the limit of that prefix."""
        unit = rows[0]["unit"]
        columns = {
            "Branch": [row["label"] for row in rows],
            "When": [when(row, self.has_remedies) for row in rows],
            f"Flow ({unit})": [row[f"{prefix}value"] for row in rows],
            f"Limit ({unit})": [row[f"{prefix}limit"] for row in rows],
            "As dispatched (%)": [row["base_loading"] and 100 * row["base_loading"] for row in rows],
            "With the actions (%)": [row["loading"] and 100 * row["loading"] for row in rows],
        }
        types = {name: pl.String if name in ("Branch", "When") else pl.Float64 for name in columns}
        return Table(name, pl.DataFrame(columns, types), title, is_open=True)

    def _tables(self, name: str, rows: Sequence[Row], prefix: str) -> list[Table]:
        worst = each_in_its_worst_state(rows)
        every = self._table(f"{name}_by_state", rows, prefix, "In every state")._replace(is_open=False)
        return [self._table(name, worst, prefix, "Each branch in its worst state"), *[every] * (len(rows) > len(worst))]

    def what_is_overloaded(self) -> Section:
        intro = f"As dispatched, in {scope(self.run).replace(', each after its remedy', '')}.{self.physics}"
        if not self.before:
            return Section("What is overloaded", f"Nothing. {intro}")
        branches = counted(len({row["id"] for row in self.before}), "branch")
        return Section("What is overloaded", f"{branches}. {intro}", self._tables("overloads", self.before, "base_"))

    def what_each_action_buys(self) -> Section | None:
        steps = self.tables("steps")
        if len(steps) < 2:
            return None
        is_better = pl.col("best_objective") != pl.col("objective")
        table = steps.with_columns(better=plans_in_words(steps)).select(
            pl.col("actions").alias("Actions taken"),
            pl.Series("Then", [after_stage(self.run, value) for value in steps["objective"].fill_null(float("nan"))]),
            pl.when(is_better).then("better").alias("To stop there, take instead"),
            pl.when(is_better)
            .then(pl.Series([after_stage(self.run, own or 0.0) for own in steps["best_objective"]]))
            .alias("Which gives"),
        )
        table = table.drop(name for name in table.columns if table[name].is_null().all())
        intro = "The actions in their order. You can stop after any of them."
        intro += " Each figure counts the remedies too." if self.has_remedies else ""
        return Section("What each action buys", intro, [Table("steps", table, "Step by step", is_open=True)])

    def what_is_left(self) -> Section:
        items = self._tables("left", self.after, "") if self.after else []
        if left_in_ac := overloads(self.in_ac, ""):
            items.append(self._table("left_in_ac", each_in_its_worst_state(left_in_ac), "", "In the AC check"))
        elif not items and self.flows:
            items.append(self._table("tightest", self.flows[:5], "", "The flows nearest to their limits"))
        branches = len({row["id"] for row in self.after})
        intro = (
            f"Still beyond a limit: {counted(branches, 'branch')}."
            if branches
            else "No monitored flow is beyond its limit."
        )
        if broken := self.run["ac_broken_limits"]:
            title = "The network's own limits that are broken before any outage, in AC"
            items.append(Table("broken_limits", pl.DataFrame({"Limit": broken}), title, is_open=True))
        return Section("What is left", intro + self.physics, items)

    def after_each_outage(self) -> Section | None:
        switchings = self.tables("switchings").drop_nulls("contingency").to_dicts()
        names = {row["contingency"]: row["outage"] for row in self.flows}
        rows = []
        for remedy in self.tables("remedies").filter(rank=1).iter_rows(named=True):
            own = [row for row in switchings if row["contingency"] == remedy["label"]]
            operations = (operations_in_words(own, action) for action in dict.fromkeys(row["action"] for row in own))
            name = names.get(remedy["label"]) or outage_name(remedy)
            rows.append(
                (
                    name,
                    in_words(remedy),
                    "; ".join(operations) or None,
                    remedy["violation_before"],
                    remedy["violation_after"],
                )
            )
        columns = {"Outage": str, "Do": str, "Switches": str, "Violation (MVA)": float, "Left (MVA)": float}
        table = pl.DataFrame(rows, columns, orient="row")
        if table.is_empty():
            return None
        table = table.drop("Switches") if table["Switches"].is_null().all() else table
        intro = "The remedy for each outage that needs one and has one. The violations are from AC power flows."
        intro += " A split's switches may move either half." if switchings else ""
        return Section("After an outage", intro, [Table("remedies", table, "The worst first", is_open=True)])
