"""The first screen of a sweep with a profile: what switching saves, which actions earn that, and when."""

from collections import Counter
from typing import Any

import polars as pl

from ots.errors import counted, listing
from ots.periods.schedule import NEVER_SWITCH, SCHEDULE
from ots.report.cells import total
from ots.report.content import FEW_PERIODS
from ots.report.figures import Figure
from ots.report.rankings import ACTIONS_NOTE, CONSTRAINTS_NOTE, ranked_actions, ranked_constraints
from ots.report.schedule import in_brief, operating_name, side_by_side, totals_table
from ots.report.series import IS_COMPARED, Series
from ots.report.series_charts import overview_charts
from ots.results.store import Store
from ots.results.units import NEGLIGIBLE

_MOST_ROWS = 12
_MOST_RANKED = 6


def profile_lead(found: list[Series], store: Store) -> dict[str, Any]:
    """The series that saves the largest share in full, and any others in a line each."""
    series, *others = sorted(found, key=lambda own: own.total(own.headline)["saving_percent"] or 0, reverse=True)
    periods = series.schedule["period"]
    has_order = series.headline == SCHEDULE
    span = f"{counted(len(periods), 'period')}, {periods[0]} to {periods[-1]}"
    figures = [_saving(series), _curtailment(series, store), _shortage(series), _security(series)]
    position = [own is series for own in found].index(True) + 1
    return {
        "series": series,
        "span": span if has_order else f"{counted(len(periods), 'scenario')}; totals are sums by their weights",
        "figures": [figure for figure in figures if figure],
        "totals": in_brief(totals_table(series, series.units)),
        "side_by_side": side_by_side(found).head(_MOST_ROWS),
        "one_plan": series.one_plan,
        "actions": ranked_actions(series, series.units).head(_MOST_RANKED).drop("Why not stated"),
        "actions_note": ACTIONS_NOTE,
        "constraints": ranked_constraints(series, series.units, store).head(_MOST_RANKED),
        "constraints_note": CONSTRAINTS_NOTE,
        "charts": overview_charts(series, store, position),
        "shows_schedule": has_order and len(periods) <= FEW_PERIODS,
        "others": [(other, _saving(other), _security(other)) for other in others],
        "most_rows": _MOST_ROWS,
    }


def _saving(series: Series) -> Figure:
    own = series.total(series.headline)
    if own["saving"] is None:
        return Figure("Saving", "none to state", "for want of a dispatch without switching", "bad")

    is_dearer = own["saving"] <= -NEGLIGIBLE
    subject = "the schedule" if series.headline == SCHEDULE else series.headline
    name = f"{subject} costs more" if is_dearer else f"{subject} saves"
    if series.prices_violations:
        name = f"with violations priced in, {name}"
    compared = len(series.schedule.filter(IS_COMPARED))
    if compared < len(series.schedule):
        name = f"over {compared:,} of {len(series.schedule):,} periods, {name}"

    if abs(own["saving"]) < NEGLIGIBLE:
        return Figure(name.capitalize(), "nothing", _parts_of_saving(series))
    value = f"{total(abs(own['saving']))} {series.units.total}"
    if own["saving_percent"] is not None:
        value += f" ({abs(own['saving_percent']):.2f}%)"
    return Figure(name.capitalize(), value, _parts_of_saving(series), "bad" if is_dearer else "good")


def _parts_of_saving(series: Series) -> str:
    base = series.total(NEVER_SWITCH)
    own = series.total(series.headline)
    unit = series.units.total
    names = {"generation": operating_name(series.units).lower()}
    if series.prices_violations:
        names["violations"] = "price on violations"
    if series.has_shortage:
        names["shortage"] = "price on shortage"
    parts = [f"{name} {_change(base[key], own[key])} {unit}" for key, name in names.items() if own[key] is not None]
    if own["action_cost"]:
        parts.append(f"{counted(own['actions'], 'action')} for {total(own['action_cost'])} {unit}")
    return "; ".join(parts)


def _curtailment(series: Series, store: Store) -> Figure | None:
    if series.curtailed_by_unit.is_empty():
        return None
    by_unit = series.curtailed_by_named_unit(store)
    groups = by_unit.group_by("group", maintain_order=True).agg(pl.sum(NEVER_SWITCH, series.headline))
    groups = groups.sort(NEVER_SWITCH, descending=True, maintain_order=True)
    value = _change(series.total(NEVER_SWITCH)["curtailed"], series.total(series.headline)["curtailed"])
    detail = listing((f"{group}: {_change(before, after)}" for group, before, after in groups.rows()), 3)
    return Figure("Curtailment", f"{value} MWh", detail)


def _shortage(series: Series) -> Figure | None:
    before = series.total(NEVER_SWITCH)["shortage_mwh"]
    after = series.total(series.headline)["shortage_mwh"]
    if not series.has_shortage or before is None or after is None:
        return None
    periods = series.rows.filter(pl.col("shortage_mw") > 0, strategy=NEVER_SWITCH)
    detail = f"not served or not backed down, in {counted(len(periods), 'period')} without switching"
    return Figure("Shortage", f"{_change(before, after)} MWh", detail)


def _security(series: Series) -> Figure | None:
    """Over the periods in which the schedule has switched something and has a dispatch."""
    switched = series.schedule.filter(pl.col("plan_size") > 0, pl.col("cost").is_not_null())
    if switched.is_empty():
        return None
    counts = Counter(switched["verdict"].fill_null("no verdict").str.to_lowercase())
    gravest_first = sorted(counts, key=lambda word: (word in ("secure", "no worse"), word != "worse", word))
    value = ", ".join(f"{word} in {counts[word]:,}" for word in gravest_first)

    details = []
    if "no worse" in counts:
        details.append("'no worse' is not secure")
    bases = series.rows.filter(strategy=NEVER_SWITCH).select("period", before="violation_mva")
    both = switched.select("period", after="violation_mva").join(bases, on="period").drop_nulls()
    before, after = both.select(pl.mean("before", "after").fill_null(0)).row(0)
    if max(before, after) > 0.05:
        details.append(f"mean violation over all outages {_change(before, after)} MVA")
    unstudied = Counter(map(tuple, switched["unstudied"].drop_nulls().to_list()))
    for usual, _ in unstudied.most_common(1):
        if usual:
            details.append(f"{'typically ' * (len(unstudied) > 1)}left out: {listing(usual, 3)}")
    mood = ""
    if "worse" in counts:
        mood = "bad"
    elif counts.keys() == {"secure"}:
        mood = "good"
    return Figure(f"N-1, in {counted(len(switched), 'switched period')}", value, "; ".join(details), mood)


def _change(before: float, after: float) -> str:
    return f"{total(before)} \u2192 {total(after)}"
