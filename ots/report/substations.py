"""Each split bus whose switches are not known, before and after."""

from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import polars as pl

from ots.report.content import Pictures
from ots.report.svg import canvas, draw, markup
from ots.report.vega import BLUE
from ots.results.names import bus_name
from ots.results.units import units_of

_STEP = 22  # between feeders
_MOST = 12


def substations(name: str, run: Mapping[str, Any], buses: pl.DataFrame, switchings: pl.DataFrame) -> Pictures | None:
    prefix = "ac_" if run["ac_cost"] is not None else ""
    before = dict(buses.select("bus", f"{prefix}base_lmp").rows())
    after = dict(buses.select("bus", f"{prefix}lmp").rows())
    ids = dict(buses.select("bus", "id").rows())
    unit = units_of(run).price
    panels = []
    with_switches = set(switchings.filter(pl.col("contingency").is_null())["action"])
    every = zip(run["bus_splits"] or (), run["bus_split_labels"] or ())
    records = [(split, label) for split, label in every if ids[split["bus"]] not in with_switches]
    for split, label in records[:_MOST]:
        bus = split["bus"]
        new = split["new_bus"]
        stays, moves = ([text for text in side.split(", ") if text] for side in label.split(" | "))
        svg = canvas(500, _STEP * (len(stays) + len(moves)) + 100, f"Bus {bus}, before and after")
        draw(svg, "text", f"Bus {bus}: before", x=4, y=15, font_weight="bold", font_size=15)
        draw(svg, "text", "after", x=240, y=15, font_weight="bold", font_size=15)
        _busbar(svg, 8, 44, _heading(bus_name(bus, ids[bus]), before[bus], unit), [*stays, *moves], "#1c2128")
        _busbar(svg, 244, 44, _heading(f"section {bus}", after[bus], unit), stays, "#1c2128")
        _busbar(svg, 244, 80 + _STEP * len(stays), _heading(f"new section {new}", after[new], unit), moves, BLUE)
        panels.append(markup(svg))
    note = f"The first {_MOST} of {len(records)} are drawn." if len(records) > _MOST else ""
    return Pictures(name, panels, "Split substations", note) if panels else None


def _heading(name: str, price: float | None, unit: str) -> str:
    return name if price is None else f"{name}, {price:,.2f} {unit}"


def _busbar(svg: Element, x: int, top: int, heading: str, feeders: Sequence[str], colour: str) -> None:
    draw(svg, "text", heading, x=x - 4, y=top - 6, fill=colour)
    draw(svg, "line", x1=x, x2=x, y1=top, y2=top + _STEP * len(feeders), stroke=colour, stroke_width=6)
    for number, feeder in enumerate(feeders):
        y = top + _STEP * number + _STEP // 2
        end = x + 36
        draw(svg, "line", x1=x, x2=end, y1=y, y2=y, stroke=colour, stroke_width=1.5)
        if feeder.startswith("generator"):
            draw(svg, "circle", cx=end - 6, cy=y, r=6, fill="white", stroke=colour, stroke_width=1.5)
        elif feeder.startswith("the load"):
            draw(svg, "polygon", points=f"{end - 9},{y - 5} {end + 1},{y} {end - 9},{y + 5}", fill=colour)
        draw(svg, "text", feeder.removeprefix("the "), x=end + 7, y=y + 4)
