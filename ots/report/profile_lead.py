"""The first screen of a sweep with a profile: what the schedule saves, and what it is."""

from collections import Counter
from typing import Any

import polars as pl

from ots.errors import counted, listing
from ots.report.figures import Figure
from ots.report.schedule import in_brief, operating_name, totals_table
from ots.report.series import IS_COMPARED, NEVER, Series
from ots.results.units import NEGLIGIBLE

_MOST_ROWS = 12


def profile_lead(found: list[Series]) -> dict[str, Any] | None:
    """The series that saves the largest share in full, and any others in a line each."""
    if not found:
        return None
    series, *others = sorted(found, key=lambda own: own.total("schedule")["saving_percent"] or 0, reverse=True)
    periods = series.schedule["period"]
    figures = [_saving(series), _curtailment(series), _security(series)]
    return {
        "series": series,
        "span": f"{counted(len(periods), 'period')}, {periods[0]} to {periods[-1]}",
        "figures": [figure for figure in figures if figure],
        "totals": in_brief(totals_table(series, series.units, series.prices_violations)),
        "others": [(other, _saving(other), _security(other)) for other in others],
        "most_rows": _MOST_ROWS,
    }


def _saving(series: Series) -> Figure:
    own = series.total("schedule")
    if own["saving"] is None:
        return Figure("Saving", "none to state", "for want of a dispatch without switching", "bad")

    is_dearer = own["saving"] <= -NEGLIGIBLE
    name = "the schedule costs more" if is_dearer else "the schedule saves"
    if series.prices_violations:
        name = f"with violations priced in, {name}"
    compared = len(series.schedule.filter(IS_COMPARED))
    if compared < len(series.schedule):
        name = f"over {compared:,} of {len(series.schedule):,} periods, {name}"

    if abs(own["saving"]) < NEGLIGIBLE:
        return Figure(name.capitalize(), "nothing", _parts_of_saving(series))
    value = f"{_amount(abs(own['saving']))} {series.units.total}"
    if own["saving_percent"] is not None:
        value += f" ({abs(own['saving_percent']):.2f}%)"
    return Figure(name.capitalize(), value, _parts_of_saving(series), "bad" if is_dearer else "good")


def _parts_of_saving(series: Series) -> str:
    base = series.total(NEVER)
    own = series.total("schedule")
    unit = series.units.total
    names = {"generation": operating_name(series.units).lower()}
    if series.prices_violations:
        names["violations"] = "price on violations"
    parts = [f"{name} {_change(base[key], own[key])} {unit}" for key, name in names.items() if own[key] is not None]
    if own["actions"]:
        parts.append(f"{counted(own['actions'], 'action')} for {_amount(own['action_cost'])} {unit}")
    return "; ".join(parts)


def _curtailment(series: Series) -> Figure | None:
    if series.curtailed_by_unit.is_empty():
        return None
    groups = series.curtailed_by_unit.group_by("group", maintain_order=True).agg(pl.sum(NEVER, "schedule"))
    groups = groups.sort(NEVER, descending=True, maintain_order=True)
    value = _change(series.total(NEVER)["curtailed"], series.total("schedule")["curtailed"])
    detail = listing((f"{group} {_change(before, after)}" for group, before, after in groups.rows()), 4)
    return Figure("Curtailment", f"{value} MWh", detail)


def _security(series: Series) -> Figure | None:
    """Over the periods in which the schedule has switched something and has a dispatch."""
    is_switched = pl.Series([bool(plan) for plan in series.actions_in_force])
    switched = series.schedule.filter(is_switched, pl.col("cost").is_not_null())
    if switched.is_empty():
        return None
    counts = Counter(switched["verdict"].fill_null("no verdict").str.to_lowercase())
    gravest_first = sorted(counts, key=lambda word: (word in ("secure", "no worse"), word != "worse", word))
    value = ", ".join(f"{word} in {counts[word]:,}" for word in gravest_first)

    details = []
    if "no worse" in counts:
        details.append("'no worse' is not secure")
    if "no verdict" in counts:
        details.append("only a period's own best plan gets a verdict")
    unstudied = switched["unstudied"].explode().drop_nulls().unique(maintain_order=True).to_list()
    if unstudied:
        details.append(f"left out: {listing(unstudied, 3)}")
    mood = ""
    if "worse" in counts:
        mood = "bad"
    elif counts.keys() == {"secure"}:
        mood = "good"
    return Figure(f"N-1, in {counted(len(switched), 'switched period')}", value, "; ".join(details), mood)


def _change(before: float, after: float) -> str:
    return f"{_amount(before)} \u2192 {_amount(after)}"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or round(value, 2) % 1 == 0 else f"{value:,.2f}"
