"""Shorthands for Vega-Lite, and the charts' common look."""

from typing import Any

import polars as pl

Spec = dict[str, Any]

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#8a8f98",
)
_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "range": {"category": [BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, "#000000"]},
    "axis": {
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "gridColor": "#eceef1",
        "labelLimit": 220,
    },
    "legend": {"orient": "top", "labelFontSize": 12, "titleFontSize": 12, "labelLimit": 280, "columns": 4},
    "header": {"labelFontSize": 13, "labelFontWeight": "bold", "labelLimit": 320},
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
    return {
        "mark": {"type": kind, **look},
        "encoding": encoding,
        **({"transform": [{"filter": where}]} if where else {}),
    }


def hover(frame: pl.DataFrame, *skipped: str) -> list[Spec]:
    return [
        {"field": name, "type": "quantitative", "format": ",.6~r"} if kind.is_float() else {"field": name}
        for name, kind in frame.schema.items()
        if name not in skipped
    ]


def panels(frame: pl.DataFrame, layers: list[Spec], own: str = "y", height: Any = 200, width: int = 290) -> Spec:
    """One panel for each scenario, with its own scale on the axes named in `own`."""
    return {
        "data": data(frame),
        "facet": category("scenario", None, sort=frame["scenario"].unique(maintain_order=True).to_list()),
        "columns": 3,
        "spec": {"layer": layers, "width": width, "height": height},
        "resolve": {"scale": dict.fromkeys(own, "independent"), "axis": {"x": "independent"}},
    }


def finished(spec: Spec) -> Spec:
    return spec | {"config": _CONFIG, "background": "white"}
