"""One-line diagrams of the grid, before and after a plan."""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import polars as pl

from ots.report.content import Pictures
from ots.report.layout import by_coordinates, by_hops, neighbourhood
from ots.report.svg import canvas, draw, markup
from ots.report.vega import BLUE, VERMILION
from ots.results.actions import ordered_actions

MOST_BUSES = 3000  # in a picture of the whole grid
_READABLE, _NEAR = 150, 90  # buses that are all drawn, and how many of a larger grid's
_MOST_CENTRES = 8  # actions whose neighbourhoods are shown
_WIDTH, _HEIGHT, _MARGIN, _LEGEND = 440, 420, 18, 44
_PRICE_COLOURS = np.array([[253, 231, 37], [94, 201, 98], [33, 145, 140], [59, 82, 139], [68, 1, 84]])  # viridis
_LOOKS: dict[str, dict[str, Any]] = {
    "closed": {"stroke": "#a9afb8", "stroke_width": 1.0},
    "congested": {"stroke": VERMILION, "stroke_width": 4.0},
    "opened": {"stroke": BLUE, "stroke_width": 2.5, "stroke_dasharray": "4 3"},
}


class Diagram:
    """Of one run, from its fields and its tables."""

    def __init__(self, run: Mapping[str, Any], buses: pl.DataFrame, branches: pl.DataFrame) -> None:
        self.run, self.steps, buses = run, ordered_actions(run), buses.filter("in_service")
        self.prefix = "ac_" if run["ac_cost"] is not None else ""
        self.buses, self.branches = (
            buses.filter(pl.col("section_of").is_null()),
            branches.filter("in_service").to_dicts(),
        )
        self.sections = {row["section_of"]: row for row in buses.drop_nulls("section_of").iter_rows(named=True)}
        self.index = {bus: i for i, bus in enumerate(self.buses["bus"])}
        self.ends = np.array(
            [[self.index[b[end]] for end in ("from_bus", "to_bus")] for b in self.branches], int
        ).reshape(-1, 2)
        self.moved = {(split["bus"], row) for split in run["bus_splits"] or () for row in split["branches"]}
        self.places = {f"row {b['branch']}": ends for b, ends in zip(self.branches, self.ends.tolist())}
        self.places |= {f"bus {bus}": [self.index[bus]] for bus in self.sections}
        prices = np.concatenate([buses[f"{self.prefix}{own}lmp"].drop_nulls().to_numpy() for own in ("base_", "")])
        # A few extreme prices would wash out all others.
        self.prices = np.percentile(prices, [3, 97] if len(buses) > 30 else [0, 100]) if len(prices) else None

    def before_and_after(self, name: str, title: str = "") -> Pictures:
        shown, note = np.arange(len(self.buses)), ""
        if len(shown) > _READABLE:
            best = sorted(self.steps, key=lambda step: -np.inf if step.worth is None else -step.worth)[:_MOST_CENTRES]
            centres = [bus for step in best for bus in self.places[step.name]] or self._most_loaded()
            shown = neighbourhood(len(shown), self.ends, centres, _NEAR)
            what = f"the {len(best)} actions that are worth most" if len(best) < len(self.steps) else "the actions"
            note = f"{len(shown)} of {len(self.buses):,} buses, around {what if best else 'the most loaded branches'}. "
        place, meaning = self._layout(shown)
        views = {"Before": "base_", "After": ""} if self.steps else {"All closed": ""}
        return Pictures(
            name, [self._view(label, own, shown, place) for label, own in views.items()], title, note + meaning
        )

    def whole(self, name: str) -> Pictures | None:
        """Where the other picture shows only a part."""
        if not _READABLE < len(self.buses) <= MOST_BUSES:
            return None
        place, meaning = self._layout(shown := np.arange(len(self.buses)))
        return Pictures(name, [self._view("After" if self.steps else "All closed", "", shown, place, 2)], note=meaning)

    def _most_loaded(self) -> list[int]:
        loading = [-(branch[f"{self.prefix}loading"] or 0) for branch in self.branches]
        return self.ends[np.argsort(loading, kind="stable")[:4]].ravel().tolist() or [0]

    def _layout(self, shown: np.ndarray) -> tuple[np.ndarray, str]:
        ends = np.searchsorted(shown, self.ends[np.isin(self.ends, shown).all(axis=1)])
        known = by_coordinates(self.buses.select("x", "y").to_numpy()[shown].astype(float), ends)
        if known is not None:
            return known, "Buses lie at the file's coordinates."
        return by_hops(len(shown), ends), "Positions show how buses are connected, not where they are."

    def _view(self, title: str, own: str, shown: np.ndarray, unit: np.ndarray, scale: int = 1) -> str:
        width, height, prefix, is_after = scale * _WIDTH, scale * _HEIGHT, self.prefix + own, not own
        svg, place = canvas(width, height + _LEGEND, title), np.full((len(self.buses), 2), np.nan)
        place[shown] = unit * [width - 2 * _MARGIN, height - 3 * _MARGIN] + [_MARGIN, 2 * _MARGIN]
        radius = float(np.clip(scale * 45 / len(shown) ** 0.5, 1.8, 9))
        aside = {bus: self._aside(bus, place, 2.6 * radius + 3) * is_after for bus in self.sections}
        congested = sum((branch[f"{prefix}flow_price"] or 0) > 1e-3 for branch in self.branches)
        draw(
            svg,
            "text",
            title + f": {congested} congested" * (self.prices is not None),
            x=4,
            y=15,
            font_weight="bold",
            font_size=15,
        )
        middles = self._draw_branches(svg, prefix, is_after, place, aside)

        acting = {bus for step in self.steps for bus in self.places[step.name]}
        for i, bus in zip(shown.tolist(), self.buses[shown].iter_rows(named=True)):
            parts = [(bus, place[i])]
            if is_after and bus["bus"] in self.sections:
                parts.append((self.sections[bus["bus"]], place[i] + aside[bus["bus"]]))
            for part, (x, y) in parts:
                ring: dict[str, Any] = (
                    {"stroke": BLUE, "stroke_width": 2.5}
                    if len(parts) > 1
                    else {"stroke": "white", "stroke_width": 0.6}
                )
                colour = self._colour(part[f"{prefix}lmp"])
                draw(svg, "circle", hover=_bus_facts(part, prefix), cx=x, cy=y, r=radius, fill=colour, **ring)
            if len(shown) <= 60 or (i in acting and len(acting) <= 30 and scale == 1):
                x, y = place[i] - [0, radius + 3]
                halo: dict[str, Any] = {"stroke": "white", "stroke_width": 2.5, "paint_order": "stroke"}
                draw(svg, "text", bus["bus"], x=x, y=y, text_anchor="middle", font_size=11, **halo)
            middles[f"bus {bus['bus']}"] = place[i] + [-radius - 7, radius + 4]
        for number, step in enumerate(self.steps, 1):
            if step.name in middles:
                x, y = middles[step.name]
                draw(svg, "circle", hover=step.text, cx=x, cy=y, r=7.5, fill=BLUE, fill_opacity=1 if is_after else 0.45)
                look: dict[str, Any] = {
                    "fill": "white",
                    "text_anchor": "middle",
                    "font_size": 10,
                    "pointer_events": "none",
                }
                draw(svg, "text", number, x=x, y=y + 3.5, **look)
        self._draw_legend(svg, height)
        return markup(svg)

    def _aside(self, bus: int, place: np.ndarray, distance: float) -> np.ndarray:
        """A new section lies a little towards its own branches."""
        far = [
            ends.sum() - self.index[bus]
            for b, ends in zip(self.branches, self.ends)
            if (bus, b["branch"]) in self.moved
        ]
        towards = np.nansum(place[far] - place[self.index[bus]], axis=0) + 1e-6
        return distance * towards / np.hypot(*towards)

    def _draw_branches(
        self, svg: Element, prefix: str, is_after: bool, place: np.ndarray, aside: Mapping[int, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Gives where each one's number goes. Parallel branches lie side by side."""
        middles, parallel, lines = {}, dict[frozenset[int], int](), []
        for branch, ends in zip(self.branches, self.ends.tolist()):
            if np.isfinite(points := place[ends]).all():
                for side, bus in enumerate((branch["from_bus"], branch["to_bus"])):
                    points[side] += aside[bus] if (bus, branch["branch"]) in self.moved else 0.0
                turn = parallel[frozenset(ends)] = parallel.get(frozenset(ends), -1) + 1
                along = place[max(ends)] - place[min(ends)]
                normal = along[::-1] * [1, -1] / (np.hypot(*along) + 1e-9)
                points += normal * 3.0 * (turn + 1 >> 1) * (-1) ** turn
                is_congested = (branch[f"{prefix}flow_price"] or 0) > 1e-3
                lines.append(
                    (
                        "opened" if is_after and branch["opened"] else "congested" if is_congested else "closed",
                        branch,
                        points,
                    )
                )
                middles[f"row {branch['branch']}"] = points.mean(axis=0) + 10 * normal
        for state, branch, ((x1, y1), (x2, y2)) in sorted(lines, key=lambda line: line[0]):
            draw(svg, "line", hover=_branch_facts(branch, prefix, state), x1=x1, y1=y1, x2=x2, y2=y2, **_LOOKS[state])
        return middles

    def _colour(self, price: float | None) -> str:
        if price is None or self.prices is None:
            return "#59616b"
        share = (price - self.prices[0]) / max(np.ptp(self.prices), 0.01)
        levels = (np.interp(share, np.linspace(0, 1, 5), channel) for channel in _PRICE_COLOURS.T)
        return "#" + "".join(f"{round(level):02x}" for level in levels)

    def _draw_legend(self, svg: Element, top: int) -> None:
        for x, state in ((4, "congested"), (108, "opened")):
            draw(svg, "line", x1=x, x2=x + 24, y1=top + 14, y2=top + 14, **_LOOKS[state])
            draw(svg, "text", state, x=x + 29, y=top + 18)
        if self.prices is not None:
            for n, price in enumerate(np.linspace(self.prices[0], max(self.prices[1], self.prices[0] + 0.01), 20)):
                draw(svg, "rect", x=230 + 10 * n, y=top + 8, width=10.5, height=12, fill=self._colour(price))
            labels = f"{self.prices[0]:,.1f}", "LMP, $/MWh", f"{self.prices[1]:,.1f}"
            for x, anchor, text in zip((230, 330, 430), ("start", "middle", "end"), labels):
                draw(svg, "text", text, x=x, y=top + 35, text_anchor=anchor, font_size=12)


def _facts(row: Mapping[str, Any], prefix: str, formats: Mapping[str, str]) -> list[str]:
    return [text.format(row[prefix + name]) for name, text in formats.items() if row[prefix + name] is not None]


def _bus_facts(bus: Mapping[str, Any], prefix: str) -> str:
    name = f"bus {bus['bus']}" + (f" {bus['name']}" if bus["name"] else "")
    return ", ".join([name, *_facts(bus, prefix, {"lmp": "{:,.2f} $/MWh", "vm": "{:.3f} per unit"})])


def _branch_facts(branch: Mapping[str, Any], prefix: str, state: str) -> str:
    name = f"{branch['from_bus']}-{branch['to_bus']} (row {branch['branch']}), {state}"
    return ", ".join([name, *_facts(branch, prefix, {"pf_mw": "{:,.1f} MW", "loading": "at {:.0%}"})])
