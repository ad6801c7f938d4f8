"""Single-line diagrams of the stations that a plan changes, before and after.

Busbars lie across the top. Each bay hangs below them, with its nodes in rows by their distance from the busbars.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import polars as pl

from ots.grid.graph import Graph
from ots.report.content import Pictures
from ots.report.svg import canvas, draw, markup
from ots.report.vega import BLUE, GREEN, GREY, PURPLE, VERMILION

Row = Mapping[str, Any]  # of the table `stations`
Place = tuple[float, float]

_LIVE = ("#1c2128", BLUE, GREEN, PURPLE)
_MOST = 6  # stations
_LEFT = 96  # pixels, for the busbars' names
_TOP = 44
_BUSBAR_STEP = 26
_ROW_STEP = 38
_COLUMN = 26
_GAP = 12  # between bays
_LABELS = 96
_LONGEST_LABEL = 16
_NOTE = (
    "Squares are breakers and circles are disconnectors, filled if closed. Those that move are ringed in red, with "
    "their steps. What is connected has one colour, and what is dead is grey. Hovering shows ids."
)


def single_lines(name: str, stations: pl.DataFrame, switchings: pl.DataFrame) -> Pictures | None:
    steps = defaultdict(list)
    for step, switch in enumerate(switchings.filter(pl.col("contingency").is_null())["switch"], 1):
        steps[switch].append(step)
    every = stations.partition_by("station")
    every.sort(key=lambda rows: -sum(switch in steps for switch in rows["id"]))
    layouts = [_Layout(rows.to_dicts()) for rows in every[:_MOST]]
    panels = [markup(layout.drawn(when, steps)) for layout in layouts for when in ("before", "after")]
    more = f" The {_MOST} with most operations are drawn, of {len(every)}." if len(every) > _MOST else ""
    return Pictures(name, panels, "Stations that change", _NOTE + more) if panels else None


class _Layout:
    def __init__(self, rows: list[dict[str, Any]]) -> None:
        self.name = rows[0]["station"]
        self.switches = [row for row in rows if row["other_node"] is not None]
        self.terminals = [row for row in rows if row["other_node"] is None and row["kind"] != "busbar"]
        self.busbars = {row["node"]: row["id"] for row in rows if row["kind"] == "busbar"}
        self.size = 1 + max(max(row["node"], row["other_node"] or 0) for row in rows)
        if not self.busbars:
            ends = Counter(node for row in rows for node in (row["node"], row["other_node"]) if node is not None)
            self.busbars = {ends.most_common(1)[0][0]: ""}
        self.height_of = {node: float(_TOP + _BUSBAR_STEP * place) for place, node in enumerate(self.busbars)}
        self.places: dict[int, Place] = {}  # by node that is no busbar
        self.tops: dict[str, float] = {}  # by switch at a busbar, its x
        self.feet: list[tuple[Row, float]] = []  # each terminal, with its x
        self.width = float(_LEFT)
        self._place_bays()
        self.bottom = max([*(y for _, y in self.places.values()), *self.height_of.values()]) + 30

    def _graph(self, switches: list[dict[str, Any]]) -> Graph:
        return Graph(self.size, [row["node"] for row in switches], [row["other_node"] for row in switches])

    def _place_bays(self) -> None:
        inner = self._graph([row for row in self.switches if not self.busbars.keys() & _ends(row)])
        bay_of = inner.islands()
        selectors = defaultdict(list)
        for row in self.switches:
            beyond = _ends(row) - self.busbars.keys()
            if len(beyond) < 2:
                selectors[bay_of[min(beyond)] if beyond else row["id"]].append(row)
        terminals = defaultdict(list)
        for place, row in enumerate(self.terminals):
            terminals[f"on a busbar {place}" if row["node"] in self.busbars else bay_of[row["node"]]].append(row)
        nodes = {node for row in (*self.switches, *self.terminals) for node in _ends(row)} - self.busbars.keys()
        for bay in dict.fromkeys([*terminals, *selectors, *(bay_of[node] for node in sorted(nodes))]):
            own = [node for node in sorted(nodes) if bay_of[node] == bay]
            self._place_bay(inner, own, selectors[bay], terminals[bay])

    def _place_bay(self, inner: Graph, nodes: list[int], selectors: Sequence[Row], terminals: Sequence[Row]) -> None:
        first_row = list(dict.fromkeys(node for row in selectors for node in _ends(row) if node in nodes)) or nodes[:1]
        rows = [first_row]
        while further := [
            far for node in rows[-1] for _, far in inner.incident[node] if not any(far in own for own in rows)
        ]:
            rows.append(list(dict.fromkeys(further)))
        width = _COLUMN * max(len(selectors), len(terminals), *(1.5 * len(row) - 0.5 for row in rows), 1)

        def spread(count: int) -> list[float]:
            return [self.width + width * (place + 0.5) / count for place in range(count)]

        top = max(self.height_of.values()) + 30
        for depth, row in enumerate(rows):
            self.places |= {node: (x, top + _ROW_STEP * depth) for node, x in zip(row, spread(len(row)))}
        selectors = sorted(
            selectors, key=lambda row: [self.places.get(node, (0, 0)) for node in sorted(_ends(row))][-1]
        )
        self.tops |= {row["id"]: x for row, x in zip(selectors, spread(len(selectors)))}
        terminals = sorted(terminals, key=lambda row: self.places.get(row["node"], (0, 0)))
        self.feet += zip(terminals, spread(len(terminals)))
        self.width += width + _GAP

    def drawn(self, when: str, steps: Mapping[str, list[int]]) -> Element:
        title = f"{self.name}: {when}"
        svg = canvas(max(self.width, 400), self.bottom + _LABELS, title)
        draw(svg, "text", title, x=4, y=16, font_weight="bold", font_size=15)
        colours = self._colours(when)
        for node, y in self.height_of.items():
            draw(svg, "line", x1=_LEFT - 4, x2=self.width - 6, y1=y, y2=y, stroke=colours[node], stroke_width=4)
            name = self.busbars[node]
            draw(svg, "text", _short(name, 12), hover=name, x=_LEFT - 9, y=y + 4, text_anchor="end", fill=colours[node])
        for row, x in self.feet:
            self._draw_terminal(svg, row, x, colours[row["node"]])
        symbols = [self._draw_wires(svg, row, colours) for row in self.switches]
        for row, place in zip(self.switches, symbols):
            is_open = row[f"open_{when}"]
            _draw_switch(
                svg, row, place, is_open, "#1c2128" if is_open else colours[row["node"]], steps.get(row["id"], [])
            )
        return svg

    def _colours(self, when: str) -> list[str]:
        """By node. A group is live if it has a busbar and equipment, or several pieces of equipment."""
        group = self._graph([row for row in self.switches if not row[f"open_{when}"]]).islands()
        counts = Counter(group[row["node"]] for row in self.terminals)
        candidates = [group[node] for node in self.busbars if counts[group[node]]]
        live = list(dict.fromkeys([*candidates, *(own for own, count in counts.items() if count > 1)]))
        return [_LIVE[live.index(own) % len(_LIVE)] if own in live else GREY for own in group]

    def _draw_wires(self, svg: Element, switch: Row, colours: list[str]) -> Place:
        """Gives the place of its symbol."""
        first, second = sorted(_ends(switch), key=lambda node: self.height_of.get(node) or self.places[node][1])
        if first in self.busbars:
            x = self.tops[switch["id"]]
            y = self.height_of[first]
            symbol = x, y + 12
            end = (
                [(x, self.height_of[second])]
                if second in self.busbars
                else [(x, self.places[second][1]), self.places[second]]
            )
            wires = [(x, y), symbol], [symbol, *end]
        else:
            (x1, y1), (x2, y2) = self.places[first], self.places[second]
            symbol = ((x1 + x2) / 2, y1) if y1 == y2 else (x2, (y1 + y2) / 2)
            wires = [(x1, y1), (symbol[0], y1), symbol], [symbol, (x2, y2)]
        for node, wire in zip((first, second), wires):
            _draw_wire(svg, wire, colours[node])
        return symbol

    def _draw_terminal(self, svg: Element, terminal: Row, x: float, colour: str) -> None:
        node = terminal["node"]
        start = (x, self.height_of[node]) if node in self.busbars else self.places[node]
        y = self.bottom
        _draw_wire(svg, [start, (x, start[1]), (x, y)], colour)
        if node in self.busbars:
            draw(svg, "circle", cx=x, cy=start[1], r=3.5, fill=colour)
        if terminal["kind"] == "gen":
            draw(svg, "circle", cx=x, cy=y - 4, r=7, fill="white", stroke=colour, stroke_width=1.5)
            draw(svg, "text", "~", x=x, y=y, text_anchor="middle", fill=colour)
        elif terminal["kind"] == "load":
            draw(svg, "polygon", points=f"{x - 5},{y - 6} {x + 5},{y - 6} {x},{y + 3}", fill=colour)
        elif terminal["kind"] == "shunt":
            draw(svg, "path", d=f"M{x - 6},{y}h12m-12,3h12", stroke=colour, stroke_width=1.5)
        name = terminal["id"]
        turned = f"translate({x + 4:.1f},{y + 9:.1f}) rotate(-90)"
        draw(svg, "text", _short(name, _LONGEST_LABEL), hover=name, transform=turned, text_anchor="end", font_size=11)


def _ends(row: Row) -> set[int]:
    return {row["node"], row["other_node"]} - {None}


def _short(name: str, letters: int) -> str:
    """Ids tend to differ at their ends."""
    return name if len(name) <= letters else f"\u2026{name[1 - letters :]}"


def _draw_wire(svg: Element, points: list[Place], colour: str) -> None:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    draw(svg, "polyline", points=path, fill="none", stroke=colour, stroke_width=1.4)


def _draw_switch(svg: Element, switch: Row, place: Place, is_open: bool, colour: str, steps: list[int]) -> None:
    x, y = place
    hover = f"{switch['kind']} {switch['id']}, {'open' if is_open else 'closed'}"
    look = {"fill": "white" if is_open else colour, "stroke": colour, "stroke_width": 1.4}
    if steps:
        draw(svg, "circle", cx=x, cy=y, r=9, fill="white", stroke=VERMILION, stroke_width=2)
        numbers = ",".join(map(str, steps))
        draw(svg, "text", numbers, x=x + 7, y=y + 16, fill=VERMILION, font_size=11, font_weight="bold")
    if switch["kind"] == "breaker":
        draw(svg, "rect", hover=hover, x=x - 5.0, y=y - 5.0, width=10, height=10, **look)
    else:
        draw(svg, "circle", hover=hover, cx=x, cy=y, r=4, **look)
