"""One-line diagrams of the grid, before and after a plan."""

from collections import Counter
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import polars as pl

from ots.report.cells import amount
from ots.report.constraints import binding_after_outages
from ots.report.content import Pictures, branch_label
from ots.report.labels import Room
from ots.report.layout import by_coordinates, by_hops, neighbourhood
from ots.report.svg import canvas, draw, markup
from ots.report.vega import BLUE, GREEN, ORANGE, PURPLE, VERMILION
from ots.results.actions import Step, ordered_actions
from ots.results.market import LEAST_FLOW_PRICE
from ots.results.names import branch_name, bus_name
from ots.results.units import units_of

MOST_BUSES = 3000  # in a picture of the whole grid
_READABLE = 150  # a grid of up to so many buses is drawn whole
_NEAR = 90  # buses that are drawn of a larger one
_ALL_NAMED = 60  # up to so many buses, each has its number beside it
_MOST_CENTRES = 8  # actions whose neighbourhoods are shown
_WIDTH = 440
_HEIGHT = 420
_MARGIN = 18
_LEGEND = 44  # its least height
_LEGEND_LINE = 18
_PRICE_COLOURS = np.array([[253, 231, 37], [94, 201, 98], [33, 145, 140], [59, 82, 139], [68, 1, 84]])  # viridis
_BADGE = 7.5  # the radius of an action's number
_FADED_BLUE = "#6ba9d2"
_NUMBER: dict[str, Any] = {"fill": "white", "text_anchor": "middle", "font_size": 10, "pointer_events": "none"}
_NAME: dict[str, Any] = {
    "text_anchor": "middle",
    "font_size": 11,
    "stroke": "white",
    "stroke_width": 2.5,
    "paint_order": "stroke",
}
_LOOKS: dict[str, dict[str, Any]] = {
    "in service": {"stroke": "#a9afb8", "stroke_width": 1.0},
    "under maintenance": {"stroke": "#1c2128", "stroke_width": 2.0, "stroke_dasharray": "1.5 3.5"},
    "open": {"stroke": "#7d858f", "stroke_width": 1.5, "stroke_dasharray": "4 3"},
    "limiting after an outage": {"stroke": ORANGE, "stroke_width": 2.8},
    "congested": {"stroke": VERMILION, "stroke_width": 4.0},
    "overloaded in some state": {"stroke": VERMILION, "stroke_width": 4.0},
    "new bridge": {"stroke": PURPLE, "stroke_width": 3.0},
    "opened by the plan": {"stroke": BLUE, "stroke_width": 2.5, "stroke_dasharray": "4 3"},
    "closed by the plan": {"stroke": GREEN, "stroke_width": 3.0},
}
_WITHOUT_FLOW = ("under maintenance", "open", "opened by the plan")


class Diagram:
    """Of one run, from its fields and its tables."""

    def __init__(
        self,
        run: Mapping[str, Any],
        buses: pl.DataFrame,
        branches: pl.DataFrame,
        constraints: pl.DataFrame,
        overloaded: Mapping[str, set[int]] | None = None,
    ) -> None:
        """`overloaded` has, for a run at the file's dispatch, the rows that are so in each view."""
        self.overloaded = overloaded
        buses = buses.filter("in_service")
        self.run = run
        self.steps = ordered_actions(run)
        self.price_unit = units_of(run).price
        self.binding = {
            "base_": binding_after_outages(constraints, "base"),
            "": binding_after_outages(constraints, "plan"),
        }
        self.prefix = "ac_" if run["ac_cost"] is not None else ""
        self.buses = buses.filter(pl.col("section_of").is_null())
        self.sections = {row["section_of"]: row for row in buses.drop_nulls("section_of").iter_rows(named=True)}
        self.index = {bus: i for i, bus in enumerate(self.buses["bus"])}
        self.branches = self._drawn(branches)
        self.ends_by_row = {
            branch["branch"]: [self.index[branch["from_bus"]], self.index[branch["to_bus"]]] for branch in self.branches
        }
        self.ends = np.array(list(self.ends_by_row.values()), int).reshape(-1, 2)
        self.moved = {(split["bus"], row) for split in run["bus_splits"] or () for row in split["branches"]}
        prices = np.concatenate([buses[f"{self.prefix}{own}lmp"].drop_nulls().to_numpy() for own in ("base_", "")])
        # A few extreme prices would wash out all others.
        self.prices = np.percentile(prices, [3, 97] if len(buses) > 30 else [0, 100]) if len(prices) else None

    def _drawn(self, branches: pl.DataFrame) -> list[dict[str, Any]]:
        """Those in service before the plan or after it, those that it acts on, and those under maintenance."""
        acted_on = [step.branch for step in self.steps if step.branch]
        matters = pl.any_horizontal("in_service", "closed", "under_maintenance", pl.col("branch").is_in(acted_on))
        has_buses = pl.all_horizontal(pl.col("from_bus", "to_bus").is_in(list(self.index)))
        return branches.filter(matters, has_buses).with_columns(branch_label()).to_dicts()

    def _buses_of(self, step: Step) -> list[int]:
        """Where it acts: at the two ends of a branch, or at one bus."""
        return self.ends_by_row[step.branch] if step.branch else [self.index[step.bus]]

    def before_and_after(self, name: str, title: str = "") -> Pictures:
        shown, note = self._part_to_show()
        place, meaning = self._layout(shown)
        views = {"Before": "base_", "After": ""} if self.steps or self._has_remedies else {"As it is": ""}
        panels = [self._view(label, own, shown, place) for label, own in views.items()]
        return Pictures(name, panels, title, note + meaning)

    @property
    def _has_remedies(self) -> bool:
        return self.overloaded is not None and self.overloaded[""] != self.overloaded["base_"]

    def whole(self, name: str) -> Pictures | None:
        """Where the other picture shows only a part."""
        if not _READABLE < len(self.buses) <= MOST_BUSES:
            return None
        shown = np.arange(len(self.buses))
        place, meaning = self._layout(shown)
        panel = self._view("After" if self.steps else "As it is", "", shown, place, scale=2)
        return Pictures(name, [panel], note=meaning)

    def _part_to_show(self) -> tuple[np.ndarray, str]:
        """The buses, and a note if they are not all."""
        count = len(self.buses)
        if count <= _READABLE:
            return np.arange(count), ""
        best = sorted(self.steps, key=lambda step: -np.inf if step.worth is None else -step.worth)[:_MOST_CENTRES]
        centres = [bus for step in best for bus in self._buses_of(step)] or self._most_loaded()
        shown = neighbourhood(count, self.ends, centres, _NEAR)
        if not best:
            around = "the most loaded branches"
        elif len(best) < len(self.steps):
            around = f"the {len(best)} actions that are worth most"
        else:
            around = "the plan"
        return shown, f"{len(shown)} of {count:,} buses, around {around}. "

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
        """`own` is 'base_' for the grid as it is, and empty for the plan."""
        width = scale * _WIDTH
        height = scale * _HEIGHT
        legend = self._legend_states(shown)
        svg = canvas(width, height + max(_LEGEND, _LEGEND_LINE * len(legend) + 8), title)
        draw(svg, "text", title + self._congestion(own), x=4, y=15, font_weight="bold", font_size=15)

        place = np.full((len(self.buses), 2), np.nan)
        place[shown] = unit * [width - 2 * _MARGIN, height - 3 * _MARGIN] + [_MARGIN, 2 * _MARGIN]
        radius = float(np.clip(scale * 45 / len(shown) ** 0.5, 1.8, 9))
        aside = {bus: self._aside(bus, place, 2.6 * radius + 3) for bus in self.sections}
        lines = self._lines(place, {} if own else aside)
        self._draw_branches(svg, own, lines)
        self._draw_buses(svg, own, shown, place, aside, radius)

        # Both views have their labels in the same places, which are found on the grid with the plan.
        room = Room((0, 20), (width, height))
        room.avoid(place[shown], radius, weight=6)
        for bus, offset in aside.items():
            room.avoid(place[[self.index[bus]]] + offset, radius, weight=6)
        planned = self._lines(place, aside)
        acted_on = {step.branch for step in self.steps}
        for row, (start, end) in planned.items():
            if row in acted_on or len(shown) <= _READABLE:
                room.avoid(np.linspace(start, end, 7)[1:-1], 1.5, weight=4 if row in acted_on else 0.3)
        self._draw_numbers(svg, own, room, place, planned, radius)
        self._draw_names(svg, room, shown, place, radius)
        self._draw_legend(svg, height, legend)
        return markup(svg)

    def _congestion(self, own: str) -> str:
        if all(branch[f"{self.prefix}{own}pf_mw"] is None for branch in self.branches):
            return ": no solution"
        if self.overloaded is not None:
            return f": {len(self.overloaded[own])} overloaded"
        if self.prices is None:
            return ""
        congested = sum(self._is_congested(branch, own) for branch in self.branches)
        if not self.binding[own]:
            return f": {congested} congested"
        return f": {congested} congested, {len(self.binding[own])} after an outage"

    def _is_congested(self, branch: Mapping[str, Any], own: str) -> bool:
        return (branch[f"{self.prefix}{own}flow_price"] or 0) > LEAST_FLOW_PRICE

    def _draw_buses(
        self,
        svg: Element,
        own: str,
        shown: np.ndarray,
        place: np.ndarray,
        aside: Mapping[int, np.ndarray],
        radius: float,
    ) -> None:
        prefix = self.prefix + own
        for i, bus in zip(shown.tolist(), self.buses[shown].iter_rows(named=True)):
            parts = [(bus, place[i])]
            ring: dict[str, Any] = {"stroke": "white", "stroke_width": 0.6}
            if not own and bus["bus"] in self.sections:
                parts.append((self.sections[bus["bus"]], place[i] + aside[bus["bus"]]))
                ring = {"stroke": BLUE, "stroke_width": 2.5}
            for part, (x, y) in parts:
                facts = _bus_facts(part, prefix, self.price_unit)
                draw(svg, "circle", hover=facts, cx=x, cy=y, r=radius, fill=self._colour(part[f"{prefix}lmp"]), **ring)

    def _draw_numbers(
        self, svg: Element, own: str, room: Room, place: np.ndarray, lines: Mapping[int, np.ndarray], radius: float
    ) -> None:
        """Each action's number, with a thin line to where it acts."""
        leaders = draw(svg, "g", stroke=BLUE, stroke_width=0.8)
        colour = _FADED_BLUE if own else BLUE
        for number, step in enumerate(self.steps, 1):
            if np.isnan(place[self._buses_of(step)]).any():
                continue  # outside the part that is shown
            if step.branch:
                anchor = lines[step.branch].mean(axis=0)
                clearance = 3.0
            else:
                anchor = place[self.index[step.bus]]
                clearance = radius + 2
            x, y = room.place(anchor, np.full(2, _BADGE + 0.5), clearance)
            draw(leaders, "line", x1=anchor[0], y1=anchor[1], x2=x, y2=y)
            draw(svg, "circle", hover=step.text, cx=x, cy=y, r=_BADGE, fill=colour, class_="action")
            draw(svg, "text", number, x=x, y=y + 3.5, **_NUMBER)

    def _draw_names(self, svg: Element, room: Room, shown: np.ndarray, place: np.ndarray, radius: float) -> None:
        """Of all buses if they are few, else of those where the plan acts, as far as there is room."""
        acting = {bus for step in self.steps for bus in self._buses_of(step)}
        named = [i for i in shown.tolist() if i in acting]
        if len(shown) <= _ALL_NAMED:
            named += [i for i in shown.tolist() if i not in acting]
        elif len(acting) > 30 or len(shown) > _READABLE:
            return
        for i in named:
            name = str(self.buses["bus"][i])
            spot = room.place_beside(place[i], np.array([3.2 * len(name) + 1, 6.5]), radius + 1)
            if spot is not None:
                draw(svg, "text", name, x=spot[0], y=spot[1] + 4, class_="name", **_NAME)

    def _aside(self, bus: int, place: np.ndarray, distance: float) -> np.ndarray:
        """A new section lies a little towards its own branches."""
        moved = [ends for row, ends in self.ends_by_row.items() if (bus, row) in self.moved]
        far = [sum(ends) - self.index[bus] for ends in moved]
        towards = np.nansum(place[far] - place[self.index[bus]], axis=0) + 1e-6
        return distance * towards / np.hypot(*towards)

    def _lines(self, place: np.ndarray, aside: Mapping[int, np.ndarray]) -> dict[int, np.ndarray]:
        """By row, the ends of each branch that is shown. Parallel branches lie side by side."""
        lines = {}
        drawn_between: Counter[frozenset[int]] = Counter()
        for branch, ends in zip(self.branches, self.ends.tolist()):
            points = place[ends]
            if not np.isfinite(points).all():
                continue
            for side, bus in enumerate((branch["from_bus"], branch["to_bus"])):
                if bus in aside and (bus, branch["branch"]) in self.moved:
                    points[side] += aside[bus]
            turn = drawn_between[frozenset(ends)]
            drawn_between[frozenset(ends)] += 1
            along = place[max(ends)] - place[min(ends)]
            normal = along[::-1] * [1, -1] / (np.hypot(*along) + 1e-9)
            lines[branch["branch"]] = points + normal * 3.0 * ((turn + 1) // 2) * (-1) ** turn
        return lines

    def _state(self, branch: Mapping[str, Any], own: str) -> str:
        has_plan = not own
        if branch["under_maintenance"]:
            return "under maintenance"
        if has_plan and branch["opened"]:
            return "opened by the plan"
        if has_plan and branch["closed"]:
            return "closed by the plan"
        if not branch["in_service"]:
            return "open"
        if self.overloaded and branch["branch"] in self.overloaded[own]:
            return "overloaded in some state"
        if has_plan and branch["branch"] in (self.run["new_bridges"] or ()):
            return "new bridge"
        if self.overloaded is not None:
            return "in service"
        if self._is_congested(branch, own):
            return "congested"
        return "limiting after an outage" if branch["branch"] in self.binding[own] else "in service"

    def _draw_branches(self, svg: Element, own: str, lines: Mapping[int, np.ndarray]) -> None:
        shown = [(self._state(branch, own), branch) for branch in self.branches if branch["branch"] in lines]
        for state, branch in sorted(shown, key=lambda pair: list(_LOOKS).index(pair[0])):
            (x1, y1), (x2, y2) = lines[branch["branch"]]
            ends: dict[str, Any] = {"x1": x1, "y1": y1, "x2": x2, "y2": y2}
            if state != "congested" and self._is_congested(branch, own):
                draw(svg, "line", stroke=VERMILION, stroke_width=7.0, **ends)
            draw(svg, "line", hover=_branch_facts(branch, self.prefix + own, state), **ends, **_LOOKS[state])

    def _colour(self, price: float | None) -> str:
        if price is None or self.prices is None:
            return "#59616b"
        share = (price - self.prices[0]) / max(np.ptp(self.prices), 0.01)
        levels = (np.interp(share, np.linspace(0, 1, 5), channel) for channel in _PRICE_COLOURS.T)
        return "#" + "".join(f"{round(level):02x}" for level in levels)

    def _legend_states(self, shown: np.ndarray) -> list[str]:
        """Those of either view, so that both have one legend and one size."""
        visible = np.flatnonzero(np.isin(self.ends, shown).all(axis=1))
        views = ("base_", "") if self.steps or self._has_remedies else ("",)
        states = {self._state(self.branches[k], own) for k in visible for own in views}
        states.add("congested" if self.overloaded is None else "overloaded in some state")
        return [state for state in _LOOKS if state in states - {"in service"}]

    def _draw_legend(self, svg: Element, top: int, states: list[str]) -> None:
        for line, state in enumerate(states):
            y = top + 14 + _LEGEND_LINE * line
            draw(svg, "line", x1=4, x2=28, y1=y, y2=y, **_LOOKS[state])
            draw(svg, "text", state, x=33, y=y + 4)
        if self.prices is None:
            return
        low, high = self.prices
        for n, price in enumerate(np.linspace(low, max(high, low + 0.01), 20)):
            draw(svg, "rect", x=230 + 10 * n, y=top + 8, width=10.5, height=12, fill=self._colour(price))
        labels = [(230, "start", amount(low)), (330, "middle", f"LMP, {self.price_unit}"), (430, "end", amount(high))]
        for x, anchor, text in labels:
            draw(svg, "text", text, x=x, y=top + 35, text_anchor=anchor, font_size=12)


def _facts(row: Mapping[str, Any], prefix: str, formats: Mapping[str, str]) -> list[str]:
    return [text.format(row[prefix + name]) for name, text in formats.items() if row[prefix + name] is not None]


def _bus_facts(bus: Mapping[str, Any], prefix: str, price_unit: str) -> str:
    name = bus_name(bus["bus"], bus["id"])
    if bus["name"] and bus["name"] not in name:
        name += f" {bus['name']}"
    voltage = {"v_kv": "{:,.1f} kV"} if bus["nominal_kv"] else {"vm": "{:.3f} per unit"}
    return ", ".join([name, *_facts(bus, prefix, {"lmp": "{:,.2f} " + price_unit, **voltage})])


def _branch_facts(branch: Mapping[str, Any], prefix: str, state: str) -> str:
    name = f"{branch_name(branch)}, {state}"
    if state in _WITHOUT_FLOW:
        return name
    return ", ".join(
        [name, *_facts(branch, prefix, {"pf_mw": "{:,.1f} MW", "if_a": "{:,.0f} A", "loading": "at {:.0%}"})]
    )
