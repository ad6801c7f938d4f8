"""A sweep's runs at the file's dispatch, such as the hours of a day: loadings before and after, and actions."""

import polars as pl

from ots.report import vega
from ots.report.cells import plans_in_words
from ots.report.content import Chart, Section, Table
from ots.results.store import Store

MOST_PAGES = 100
_MOST_DRAWN = 100


def keeps_the_dispatch() -> pl.Expr:
    return pl.col("goal").is_in(["overload", "margin", "losses"]).fill_null(False)


def _named(runs: pl.DataFrame) -> pl.DataFrame:
    """In the order of their names, with numbers compared as numbers. Runs of one case differ by what else is swept."""
    others = [key for key in ("formulation", "budget", "corrective") if runs[key].n_unique() > 1]
    texts = {"formulation": "{}", "budget": "n_sw={}", "corrective": "corrective={}"}
    name = pl.concat_str("scenario", *(pl.format(texts[key], key) for key in others), separator=" ", ignore_nulls=True)
    padded = pl.col("name").str.replace_all(r"(\d+)", "000000000${1}").str.replace_all(r"0*(\d{10})", "${1}")
    return runs.with_columns(name=name).sort(padded, "run_id")


def snapshot_table(runs: pl.DataFrame, store: Store) -> pl.DataFrame:
    """The loadings are those of the AC check."""
    runs = _named(runs)
    remedies = store.table("remedies", runs["run_id"].to_list()).filter(rank=1).group_by("run_id").len()
    runs = runs.join(remedies, on="run_id", how="left", maintain_order="left").with_columns(words=plans_in_words(runs))
    outcome = pl.when(pl.col("objective").is_null()).then("reason").when(pl.col("ac_cost").is_null())
    table = runs.select(
        pl.col("name").alias("Case"),
        (100 * pl.col("ac_base_worst_loading")).alias("Worst before (%)"),
        (100 * pl.col("ac_worst_loading")).alias("Worst after (%)"),
        *(
            pl.when(goal=goal).then(column).alias(f"{noun} {when} ({unit})")
            for goal, noun, unit in (("overload", "Violation", "MVA"), ("losses", "Losses", "MW"))
            for when, column in (("before", "ac_base_cost"), ("after", "ac_cost"))
        ),
        pl.when(goal="margin").then(pl.format("{} {}", pl.col("ac_margin").round(1), "ac_margin_unit")).alias("Margin"),
        outcome.then(pl.lit("Fails in AC: ") + pl.col("words")).otherwise("words").alias("Actions"),
        pl.col("len").cast(pl.Int64).alias("Remedies"),
        pl.col("run_id").alias("Run"),
    )
    return table.drop(name for name in table.columns[3:] if table[name].is_null().all())


def snapshots(runs: pl.DataFrame, store: Store) -> Section:
    table = snapshot_table(runs, store)
    items: list[Chart | Table] = [*_loadings(table), Table("snapshots", table, "Case by case", is_open=True)]
    warnings = runs.select("scenario", "warnings").explode("warnings").drop_nulls()
    warnings = warnings.group_by(Warning="warnings").agg(
        Cases=pl.col("scenario").unique().sort().head(5).str.join(", "), Runs=pl.len()
    )
    if len(warnings):
        items.append(Table("snapshot_warnings", warnings.sort("Runs", "Warning", descending=[True, False]), "Warnings"))
    intro = (
        "The highest flow in any state that the goal counts, as a share of the limit that holds then, in AC. "
        "No generator moves. Each case's details lead to its own page."
    )
    return Section("At the file's dispatch", intro, items)


def _loadings(table: pl.DataFrame) -> list[Chart]:
    frame = table.head(_MOST_DRAWN).select("Case", "Actions", before="Worst before (%)", after="Worst after (%)")
    frame = frame.drop_nulls("after").with_columns(pl.col("Actions").str.head(200))
    if len(frame) < 2:
        return []
    case = vega.category("Case", None, sort=None)

    def loading(field: str) -> vega.Spec:
        return vega.number(field, "Worst loading (%)", zero=False)

    colours = vega.styled("state", None, {"as dispatched": vega.VERMILION, "with the actions": vega.BLUE})
    layers = [
        vega.mark("rule", {"y": {"datum": 100}}, color="#1c2128", strokeDash=[4, 3]),
        vega.mark("rule", {"x": case, "y": loading("before"), "y2": {"field": "after"}}, color=vega.GREY),
    ]
    for field, state, size in (("before", "as dispatched", 90), ("after", "with the actions", 45)):
        encoding = {"x": case, "y": loading(field), "color": colours, "tooltip": vega.hover(frame)}
        named = {"transform": [{"calculate": f"'{state}'", "as": "state"}]}
        layers.append(vega.mark("circle", encoding, size=size, opacity=1) | named)
    spec = {"data": vega.data(frame), "layer": layers, "width": min(900, max(300, 30 * len(frame))), "height": 240}
    return [Chart("worst_loading", spec, note="The dashed line is the limit.")]
