"""A series as pictures: when it saves, what that does to prices, and for a short one, each period."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ots.report.content import FEW_PERIODS, Chart
from ots.report.series import IS_COMPARED, Series
from ots.report.vega import BLUE, ORANGE, Spec, category, data, hover, mark, number, styled
from ots.results.store import Store

_WIDTH = 860
_POINTS = 150  # on a duration curve
_WIDE_RANGE = 30  # times the median, from which the highest value makes a scale logarithmic


def overview_charts(series: Series, store: Store, position: int) -> list[Chart]:
    return [chart for chart in (_calendar(series, position), _price_durations(series, store, position)) if chart]


def _calendar(series: Series, position: int) -> Chart | None:
    """For periods that have dates, of more than two days."""
    start = pl.col("period").str.head(16).str.to_datetime("%Y-%m-%d %H:%M", strict=False)
    periods = series.schedule.filter(IS_COMPARED).with_columns(start=start).drop_nulls(["start", "saving"])
    cells = periods.group_by(day=pl.col("start").dt.strftime("%Y-%m-%d"), hour=pl.col("start").dt.hour()).agg(
        saving=((pl.col("saving") * pl.col("hours")).sum() / pl.col("hours").sum()).fill_nan(0).round(2)
    )
    if cells["day"].n_unique() <= 2:
        return None

    highest = max(cells["saving"].to_list())
    ticks = [0, *(10**power for power in range(12) if 10**power <= highest)]
    scale = {"type": "symlog", "scheme": "blues", "domain": [0, max(highest, 1)], "clamp": True}
    legend = {"orient": "right", "values": ticks, "format": ",d", "gradientLength": 150}
    day_axis = {"format": "%b %-d", "labelAngle": 0, "tickCount": min(12, cells["day"].n_unique()), "grid": False}
    encoding: Spec = {
        "x": {"field": "day", "type": "temporal", "timeUnit": "yearmonthdate", "title": None, "axis": day_axis},
        "y": {"field": "hour", "type": "ordinal", "title": "Hour", "axis": {"values": [0, 6, 12, 18]}},
        "color": {"field": "saving", "type": "quantitative", "title": series.units.cost, "scale": scale},
        "tooltip": [{"field": "date"}, {"field": "hour"}, {"field": "saving", "type": "quantitative"}],
    }
    encoding["color"]["legend"] = legend
    values = data(cells.sort("day", "hour").with_columns(date="day", day=pl.col("day") + "T12:00"))  # as local time
    spec = {"data": values, "width": 1020, "height": 192} | mark("rect", encoding, aria=False)
    note = "Before the actions' cost, on a logarithmic scale. A loss shows as 0, and an hour that is left out is white."
    return Chart(f"calendar_{position}", spec, "The schedule's saving, by day and hour", note)


def _price_durations(series: Series, store: Store, position: int) -> Chart | None:
    hours = series.schedule.filter(IS_COMPARED).select("run_id", "hours")
    load = pl.col("pd_mw").clip(0)
    columns = {"before": "ac_base_lmp", "after": "ac_lmp"}

    def by_period(buses: pl.LazyFrame) -> pl.LazyFrame:
        figures = {}
        for state, name in columns.items():
            priced_load = load.filter(pl.col(name).is_not_null())
            figures[f"paid by load|{state}"] = (pl.col(name) * load).sum() / priced_load.sum()
            figures[f"dearest bus|{state}"] = pl.col(name).max()
        return buses.select("run_id", "pd_mw", *columns.values()).group_by("run_id").agg(**figures)

    prices = store.query("buses", by_period).join(hours, on="run_id").drop("run_id").fill_nan(None).drop_nulls()
    if len(prices) < 2 or not prices["hours"].sum():
        return None
    frame = pl.concat(_duration_curve(prices, name) for name in prices.columns if name != "hours")
    sizes = frame["price"].abs().to_numpy()
    scale = {"type": "symlog", "constant": 10} if sizes.max() > _WIDE_RANGE * max(np.median(sizes), 1) else {}
    axis = {"values": [-1000, -100, 0, 10, 30, 100, 1000, 10_000, 100_000]} if scale else {}
    encoding = {
        "x": number("share", "Share of the hours in which it is higher (%)", domain=[0, 100]),
        "y": number("price", f"Price in AC ({series.units.price})", axis, **scale),
        "color": styled("state", None, {"before": ORANGE, "after": BLUE}),
        "strokeDash": styled("curve", None, {"paid by load": [1, 0], "dearest bus": [4, 3]}),
        "tooltip": hover(frame),
    }
    spec = {"data": data(frame), "width": _WIDTH, "height": 220} | mark("line", encoding, interpolate="step-after")
    note = "'After' is with each period's own best plan. Load pays the mean of the buses' prices, by their load."
    return Chart(f"price_durations_{position}", spec, "Price duration curves", note)


def _duration_curve(prices: pl.DataFrame, name: str) -> pl.DataFrame:
    """The dearest periods keep more points, since the curve is steepest there."""
    dearest_first = prices.sort(name, descending=True)
    hours = dearest_first["hours"].to_numpy()
    shares = 100 * np.append(0, hours.cumsum()) / hours.sum()
    values = np.append(dearest_first[name], dearest_first[name][-1])
    kept = np.unique((np.linspace(0, 1, _POINTS) ** 1.5 * len(hours)).round().astype(int))
    curve, state = name.split("|")
    return pl.DataFrame({"share": shares[kept], "price": values[kept], "curve": curve, "state": state})


def period_charts(series: Series, position: int) -> Iterator[Chart]:
    periods = series.schedule["period"].to_list()
    if len(periods) > FEW_PERIODS:
        return
    time_of_day = (
        "length(datum.label) == 16 && slice(datum.label, 11) != '00:00' ? slice(datum.label, 11) : datum.label"
    )
    axis = {"labelAngle": -45, "labelExpr": time_of_day, "labelOverlap": True}
    x = category("period", "Period", scale={"domain": periods}, axis=axis)

    taken = [(period, action.full_text) for period, plan in zip(periods, series.actions_in_force) for action in plan]
    if taken:
        yield Chart(f"timeline_{position}", _timeline(taken, x), f"{series.name}: {series.headline}")

    titles = {"saving": f"Saving before action costs ({series.units.cost})", "curtailment_mw": "Curtailment (MW)"}
    curves = series.rows.select("period", "strategy", pl.when(IS_COMPARED).then(pl.col(*titles)))
    for field, title in titles.items():
        if curves[field].is_not_null().any():
            spec = _curves(curves, x, number(field, title))
            yield Chart(f"{field}_by_period_{position}", spec, f"{series.name}: {field.removesuffix('_mw')}")


def _timeline(taken: list[tuple[str, str]], x: Spec) -> Spec:
    frame = pl.DataFrame(taken, {"period": str, "action": str}, orient="row")
    y = category("action", None, sort=None, axis={"labelLimit": 600})
    encoding = {"x": x, "y": y, "tooltip": hover(frame)}
    cells = mark("rect", encoding, color=BLUE, stroke="white")
    return {"data": data(frame), "width": _WIDTH, "height": {"step": 16}} | cells


def _curves(frame: pl.DataFrame, x: Spec, y: Spec) -> Spec:
    """With points, or a period between two that are left out would not show."""
    style = category("strategy", None, sort=None)
    encoding = {"x": x, "y": y, "color": style, "strokeDash": style, "tooltip": hover(frame)}
    return {"data": data(frame), "width": _WIDTH, "height": 200} | mark("line", encoding, point={"size": 20})
