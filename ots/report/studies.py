"""Sections that compare runs: across formulations, switching budgets and big-M values."""

import polars as pl

from ots.models.formulations import FORMULATIONS
from ots.report.content import NO_LIMIT, Chart, Section, Table, common_units, first_scenarios, percent, plain_first
from ots.report.vega import BLUE, GREY, VERMILION, Spec, category, hover, mark, number, panels, styled

_NUMBERED = {name: f"({row.paper}) {name}" if row.paper else name for name, row in FORMULATIONS.items()}
_ENDING = pl.when("hit_time_limit").then(pl.lit("hit the time limit")).otherwise(pl.lit("finished")).alias("ending")
_LOG_AXIS = {"format": "~g", "tickCount": 4}


def formulations(runs: pl.DataFrame) -> Section | None:
    """The paper's Tables 2 and 3."""
    group = ["scenario", "switches", "n_sw", "freedom"]
    rows = plain_first(runs.filter(pl.col("status") != "error", pl.col("plan").is_null()), [*group, "formulation"])
    rows = rows.filter(pl.col("formulation").n_unique().over("scenario") > 1)
    # Of a sweep over N_sw, the largest of the budgets at which most formulations meet.
    for merit in (pl.len().over(group), pl.col("n_sw").fill_null(NO_LIMIT)):
        rows = rows.filter(merit == merit.max().over("scenario", "switches"))
    if rows.is_empty():
        return None
    exact_ots = pl.col("objective").filter(pl.col("formulation") == "ac_ots").min().over(group)
    exact = pl.when("switches").then(exact_ots).otherwise("ac_base_cost")
    rows = rows.with_columns(
        difference=percent(pl.col("objective") - exact, exact),
        name=pl.col("formulation").replace(_NUMBERED),
    ).sort("bus_count", "scenario", "switches", "n_sw", "formulation_order", nulls_last=True)
    units = common_units(runs)
    table = rows.select(
        pl.col("scenario").alias("Case"),
        pl.col("name").alias("Formulation"),
        pl.col("budget").alias("N_sw"),
        pl.col("big_m").alias("M"),
        pl.col("solver_used").alias("Solver"),
        pl.col("verdict").alias("Status"),
        pl.col("build_seconds").alias("Build (s)"),
        pl.col("solver_seconds").alias("Solve (s)"),
        pl.col("objective").alias(f"Objective ({units.cost})"),
        pl.col("difference").alias("To exact AC (%)"),
        pl.col("actions").alias("Actions"),
        pl.col("ac_cost").alias(f"Plan in AC ({units.cost})"),
        pl.col("ac_check").alias("AC check"),
    )
    intro = (
        "Numbers in brackets are the paper's. An OPF is compared with ac_opf, and a switching model with ac_ots at the "
        "same N_sw. What a plan really costs is its topology dispatched again under exact AC physics."
    )
    return Section("Formulations", intro, [Table("formulations", table), *_formulation_charts(rows)])


def _formulation_charts(rows: pl.DataFrame) -> list[Chart]:
    shown, note = first_scenarios(rows)
    shown = shown.unique(["scenario", "name"], keep="last", maintain_order=True)
    frame = shown.select(
        "scenario", "name", _ENDING, "difference", N_sw="budget", seconds=pl.col("solver_seconds").clip(1e-3)
    )
    y = category("name", None, sort=list(_NUMBERED.values()))
    endings = {"finished": BLUE, "hit the time limit": VERMILION}
    marks = {"y": y, "color": styled("ending", None, endings), "tooltip": hover(frame)}
    marks["shape"] = styled("ending", None, dict(zip(endings, ("circle", "triangle-right"))))
    runtime = mark(
        "point",
        marks | {"x": number("seconds", "Solve time (s)", _LOG_AXIS, type="log")},
        filled=True,
        size=90,
        opacity=1,
    )
    distance = mark(
        "bar",
        {"y": y, "x": number("difference", "Objective less exact AC (%)", {"tickCount": 5}), "tooltip": hover(frame)},
        color=BLUE,
    )
    return [
        Chart(
            "formulation_runtime",
            panels(frame, [runtime], "", {"step": 20}),
            "Runtime",
            "Without building the model or the AC check." + note,
        ),
        Chart(
            "formulation_gap",
            panels(frame, [distance], "x", {"step": 20}),
            "Distance from exact AC",
            "Below zero, the model promises a cost that exact AC did not reach.",
        ),
    ]


def budgets(runs: pl.DataFrame) -> Section | None:
    point = ["scenario", "formulation", "n_sw"]
    rows = runs.filter(pl.col("switches") & pl.col("objective").is_not_null()).with_columns(
        formulation=pl.col("formulation") + pl.col("freedom_text"), budget=pl.col("budget").str.replace(",.*", "")
    )
    # A curve keeps to one time limit where it can.
    rows = rows.with_columns(peers=pl.col("n_sw").n_unique().over("scenario", "formulation", "time_limit"))
    rows = plain_first(rows.filter(pl.col("peers") == pl.col("peers").max().over(point)), point)
    rows = rows.filter(pl.len().over("scenario", "formulation") > 1).sort(
        "scenario", "formulation_order", "n_sw", nulls_last=True
    )
    if rows.is_empty():
        return None
    most = pl.col("ac_saving").max().over("scenario")
    units = common_units(runs)
    table = rows.select(
        pl.col("scenario").alias("Case"),
        pl.col("formulation").alias("Formulation"),
        pl.col("budget").alias("N_sw"),
        pl.col("actions").alias("Actions"),
        pl.col("ac_check").alias("AC check"),
        pl.col("ac_saving").alias(f"AC saving ({units.cost})"),
        pl.when(most > 0).then(percent(pl.col("ac_saving"), most)).alias("Share of best saving (%)"),
        pl.col("solve_seconds").alias("Time (s)"),
        pl.col("verdict").alias("Status"),
    )
    intro = "How many switchings buy how much of the gain."
    return Section("Saving against N_sw", intro, [*_budget_charts(rows), Table("saving_by_n_sw", table)])


def _budget_charts(rows: pl.DataFrame) -> list[Chart]:
    shown, note = first_scenarios(rows)
    frame = shown.select(
        "scenario", "formulation", "budget", _ENDING, "actions", pl.col("saving_percent").round(4), "solve_seconds"
    )
    order = shown.sort("n_sw", nulls_last=True)["budget"].unique(maintain_order=True).to_list()
    x = category(
        "budget", "N_sw (most branches switched)", scale={"domain": order}, axis={"labelAngle": 0, "labelOverlap": True}
    )
    shape = styled("ending", None, {"finished": "circle", "hit the time limit": "triangle-up"})

    def chart(name: str, field: str, axis: str, title: str, remark: str) -> Chart:
        encoding = {"x": x, "y": number(field, axis), "color": category("formulation", None)}
        points = mark("point", encoding | {"shape": shape, "tooltip": hover(frame)}, filled=True, size=70, opacity=1)
        return Chart(name, panels(frame, [mark("line", encoding), points]), title, remark)

    remark = "A plan that fails in AC has no point." + note
    return [
        chart("saving_by_n_sw", "saving_percent", "AC saving (%)", "Saving", remark),
        chart("runtime_by_n_sw", "solve_seconds", "Wall time (s)", "Runtime", ""),
    ]


def big_m(runs: pl.DataFrame) -> Section | None:
    """The paper's Figure 1."""
    series = ["scenario", "formulation", "n_sw", "freedom", "strengthen", "time_limit"]
    rows = plain_first(runs.filter(pl.col("big_m").is_not_null() & (pl.col("status") != "error")), [*series, "big_m"])
    rows = rows.filter(pl.len().over(series) > 1).with_columns(value=pl.col("big_m").cast(pl.Float64, strict=False))
    if rows.is_empty():
        return None
    rows = rows.sort("bus_count", *series, "value", nulls_last=True)
    units = common_units(runs)
    table = rows.select(
        pl.col("scenario").alias("Case"),
        pl.col("formulation").alias("Formulation"),
        pl.col("budget").alias("N_sw"),
        pl.col("strengthen").alias("Valid inequalities"),
        pl.col("big_m").alias("M"),
        pl.col("big_m_too_small").alias("M may cut off points"),
        pl.col("verdict").alias("Status"),
        pl.col("objective").alias(f"Objective ({units.cost})"),
        pl.col("gap_percent").alias("Gap left (%)"),
        pl.col("solver_seconds").alias("Solve (s)"),
        pl.col("condition_number").alias("Condition number"),
    )
    intro = "A given M limits every switchable branch's flow; auto derives a safe value for each branch."
    return Section("Big-M", intro, [*_big_m_charts(rows), Table("big_m", table)])


def _big_m_charts(rows: pl.DataFrame) -> list[Chart]:
    """They follow one budget and time limit in each case: those with the most values of M."""
    setting = ["scenario", "n_sw", "freedom", "time_limit"]
    fullest = (
        rows.group_by(setting, maintain_order=True)
        .len()
        .sort("len", maintain_order=True)
        .unique("scenario", keep="last")
    )
    shown, note = first_scenarios(rows.join(fullest, on=setting, how="semi", nulls_equal=True, maintain_order="left"))
    cuts = pl.col("strengthen").replace_strict({True: " with valid inequalities", False: " bare"}, default="")
    frame = shown.select(
        "scenario",
        "big_m",
        "verdict",
        "condition_number",
        N_sw="budget",
        model=pl.col("formulation") + cuts,
        seconds=pl.col("solver_seconds").clip(1e-3),
        gap="gap_percent",
        kind=pl.when("big_m_too_small").then(pl.lit("M may cut off feasible points")).otherwise(pl.lit("M is safe")),
        limited=pl.col("hit_time_limit"),
    )
    order = shown.sort("value", nulls_last=True)["big_m"].unique(maintain_order=True).to_list()
    label = "datum.label == 'auto' ? 'auto' : format(+datum.label, +datum.label < 1000 ? '~g' : '~e')"
    x = category(
        "big_m",
        "M (per unit)",
        scale={"domain": order},
        axis={"labelAngle": 0, "labelExpr": label, "labelOverlap": True},
    )
    shape = styled("kind", None, {"M is safe": "circle", "M may cut off feasible points": "cross"})

    def chart(name: str, y: Spec, title: str, remark: str, has_rings: bool = True) -> Chart:
        encoding = {"x": x, "y": y, "color": category("model", None)}
        point = {"shape": shape, "tooltip": hover(frame, "limited")}
        known = f"isValid(datum.{y['field']})"
        layers = [
            mark("line", encoding, known + " && datum.big_m != 'auto'"),
            mark("point", encoding | point, known, filled=True, size=80, opacity=1),
        ]
        if has_rings:
            limited = known + " && datum.limited"
            layers.append(mark("point", {"x": x, "y": y}, limited, size=230, color=GREY, strokeWidth=1))
        return Chart(name, panels(frame, layers), title, remark)

    seconds = number("seconds", "Solve time (s)", _LOG_AXIS, type="log")
    charts = [chart("big_m_runtime", seconds, "Runtime", "A ring marks a run that hit its time limit." + note)]
    if frame["limited"].any():
        gap = number("gap", "Gap left (%)")
        charts.append(chart("big_m_gap", gap, "Gap left", "A run that found no solution has no point."))
    if frame["condition_number"].is_not_null().any():
        axis = {"format": "~e", "tickCount": 5}
        condition = number("condition_number", "Condition number (no unit)", axis, type="log")
        remark = "Largest over smallest singular value of the linear constraints. Curves may coincide."
        charts.append(chart("big_m_condition", condition, "Conditioning", remark, has_rings=False))
    return charts
