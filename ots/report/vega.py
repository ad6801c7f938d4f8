"""Shorthands for Vega-Lite, and the charts' common look."""

import textwrap
from typing import Any

import polars as pl

from ots.report.svg import xml_text

Spec = dict[str, Any]

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
GREY = "#8a8f98"
_LETTER_WIDTH = 8  # pixels, in a panel's title
_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "range": {"category": [BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, "#000000"]},
    "axis": {
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "gridColor": "#eceef1",
        "labelLimit": 0,
    },
    "legend": {"orient": "top", "labelFontSize": 12, "titleFontSize": 12, "labelLimit": 0, "columns": 4},
    "header": {"labelFontSize": 13, "labelFontWeight": "bold", "labelLimit": 0},
    "lineBreak": "\n",
    "view": {"stroke": None},
}


def data(frame: pl.DataFrame) -> Spec:
    return {"values": frame.with_columns(pl.selectors.float().round_sig_figs(7)).to_dicts()}


def number(field: str, title: str | None, axis: Spec | None = None, **scale: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, "scale": scale, "axis": axis or {}}


def category(field: str, title: str | None, **more: Any) -> Spec:
    return {"field": field, "type": "nominal", "title": title, **more}


def styled(field: str, title: str | None, styles: dict[str, Any]) -> Spec:
    """A channel with a fixed colour, shape or dash for each value."""
    return category(field, title, scale={"domain": list(styles), "range": list(styles.values())})


def mark(kind: str, encoding: Spec, where: str | None = None, **look: Any) -> Spec:
    spec: Spec = {"mark": {"type": kind, **look}, "encoding": encoding}
    if where:
        spec["transform"] = [{"filter": where}]
    return spec


def hover(frame: pl.DataFrame, *skipped: str) -> list[Spec]:
    return [
        {"field": name, "type": "quantitative", "format": ",.6~r"} if kind.is_float() else {"field": name}
        for name, kind in frame.schema.items()
        if name not in skipped
    ]


def panels(frame: pl.DataFrame, layers: list[Spec], own: str = "y", height: Any = 200, width: int = 290) -> Spec:
    """One panel for each scenario, with its own scale on the axes named in `own`."""
    titles = _titles(frame["scenario"].unique(maintain_order=True).to_list(), width)
    return {
        "data": data(frame.with_columns(panel=pl.col("scenario").replace(titles))),
        "facet": category("panel", None, sort=list(titles.values())),
        "columns": 3,
        "spec": {"layer": layers, "width": width, "height": height},
        "resolve": {"scale": dict.fromkeys(own, "independent"), "axis": {"x": "independent"}},
    }


def _titles(names: list[str], width: int) -> dict[str, str]:
    """Wrapped to the panels' width, and all equally high, so that the panels line up."""
    wrapped = {name: textwrap.wrap(name, width // _LETTER_WIDTH) for name in names}
    height = max(map(len, wrapped.values()), default=1)
    return {name: "\n".join(["\u00a0"] * (height - len(lines)) + lines) for name, lines in wrapped.items()}


def finished(spec: Spec) -> Spec:
    return _fit_for_xml(spec) | {"config": _CONFIG, "background": "white"}


def _fit_for_xml(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: _fit_for_xml(value) for key, value in part.items()}
    if isinstance(part, list):
        return [_fit_for_xml(value) for value in part]
    return xml_text(part) if isinstance(part, str) else part
