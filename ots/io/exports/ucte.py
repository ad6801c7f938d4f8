"""UCTE: the user's own text, with only the columns changed that the edits concern."""

import math
import string
from pathlib import Path

from ots.grid.origins import Original
from ots.io.cases.powsybl.library import network_of, pypowsybl
from ots.io.cases.powsybl.order import ELEMENT, NODE, NODE_TYPE, STATUS, ucte_records
from ots.io.exports.edits import CannotWriteError, Edits, NewBus
from ots.io.exports.powsybl import Editor

# The columns of a node's record
_VOLTAGE = slice(26, 32)
_LOAD = slice(33, 40), slice(41, 48)
_GENERATION = slice(49, 56), slice(57, 64)  # counted as load
_GENERATION_LIMITS = 65
_PHASE_POSITION = slice(54, 57)  # of a transformer's regulation
_OPEN = {"0": "8", "1": "9", "2": "7"}  # by the status of what is closed
_CLOSED = {status: closed for closed, status in _OPEN.items()}


def edited(edits: Edits, wanted: str, path: Path) -> tuple[bytes, list[str]]:
    with pypowsybl(path, "be written") as library:
        editor = Editor(library, edits)
        text = _Text(editor.original.content)
        _set_switching(text, editor)
        _set_nodes(text, editor)
        for new in edits.new_buses:
            if not new.is_made_by_switches:
                _split(text, editor, new)
        content = text.content()
        return content, list(editor.differences(network_of(library, Original.of(wanted, content))))


class _Text:
    def __init__(self, content: bytes) -> None:
        try:
            content.decode()
            self.encoding = "utf-8"
        except UnicodeDecodeError:
            self.encoding = "latin-1"
        self.newline = "\r\n" if b"\r\n" in content else "\n"
        self.lines = content.decode(self.encoding).split(self.newline)
        self.places: dict[tuple[str, str], list[int]] = {}  # by block, and by a node's code or an element's id
        for block, place in ucte_records(self.lines):
            self.places.setdefault((block, self.lines[place][NODE if block == "N" else ELEMENT]), []).append(place)

    def place(self, blocks: str, name: str) -> int:
        places = [place for block in blocks for place in self.places.get((block, name), ())]
        if not places:
            raise CannotWriteError(f"'{name}' has no record of its own in the file")
        return places[0]

    def number(self, place: int, columns: slice) -> float:
        return float(self.lines[place][columns].strip() or 0)

    def put(self, place: int, columns: slice, value: str | float) -> None:
        if isinstance(value, str) or math.isfinite(value):
            self.lines[place] = _with(self.lines[place], columns, value)

    def set_open(self, element: str, is_open: bool) -> None:
        place = self.place("LT", element)
        status = self.lines[place][STATUS]
        self.put(place, STATUS, (_OPEN if is_open else _CLOSED).get(status, status))

    def content(self) -> bytes:
        return self.newline.join(self.lines).encode(self.encoding)


def _with(line: str, columns: slice, value: str | float) -> str:
    """A number gets as many decimals as fit."""
    width = columns.stop - columns.start
    if not isinstance(value, str):
        fitting = [text for decimals in range(width) if len(text := f"{value:z.{decimals}f}") <= width]
        if not fitting:
            raise CannotWriteError(f"{value:g} does not fit the format's {width} columns")
        value = fitting[-1]
    return line[: columns.start].ljust(columns.start) + value.rjust(width) + line[columns.stop :]


def _set_switching(text: _Text, editor: Editor) -> None:
    edits = editor.edits
    for switch, is_open in edits.switches.items():
        text.set_open(switch, is_open)
    for rows, is_open in ((edits.opened, True), (edits.closed, False)):
        for row in rows:
            text.set_open(editor.sections[row].id, is_open)
    for section, position in editor.positions():
        text.put(text.place("R", section.id), _PHASE_POSITION, str(position))


def _set_nodes(text: _Text, editor: Editor) -> None:
    edits = editor.edits
    nodes = editor.reading.nodes
    set_points = edits.generators
    for node, terminal in (own for level in nodes.terminals.values() for own in level):
        if terminal.kind == "load" and (factors := edits.demand_factors.get(edits.bus_of(terminal))):
            _scale(text, text.place("N", str(node[1])), factors)
        elif terminal.kind == "gen" and terminal.row in edits.grid.case.generators_under_maintenance:
            place = text.place("N", str(node[1]))
            text.lines[place] = _without_generation(text.lines[place])
        elif terminal.kind == "gen" and terminal.row in set_points:
            place = text.place("N", str(node[1]))
            p, q, vm = set_points[terminal.row]
            text.put(place, _GENERATION[0], -p)
            text.put(place, _GENERATION[1], -q)
            if text.lines[place][NODE_TYPE] in "23":
                text.put(place, _VOLTAGE, vm * nodes.kv(node))
        if terminal.id in edits.load_changes:
            place = text.place("N", str(node[1]))
            text.put(place, _LOAD[0], text.number(place, _LOAD[0]) + edits.load_changes[terminal.id])
    for line, bus in editor.reading.branches.boundaries:
        if line.Index in edits.load_changes:
            place = text.place("N", line.pairing_key)
            text.put(place, _LOAD[0], text.number(place, _LOAD[0]) + edits.load_changes[line.Index])
        if factors := edits.demand_factors.get(bus):
            _scale(text, text.place("N", line.pairing_key), factors)


def _scale(text: _Text, place: int, factors: tuple[float, float]) -> None:
    for columns, factor in zip(_LOAD, factors):
        text.put(place, columns, factor * text.number(place, columns))


def _without_generation(line: str) -> str:
    line = _with(line[: _GENERATION_LIMITS - 1], NODE_TYPE, "0")
    return _with(_with(line, _GENERATION[0], 0.0), _GENERATION[1], 0.0)


def _without_load(line: str) -> str:
    return _with(_with(line, _LOAD[0], 0.0), _LOAD[1], 0.0)


def _split(text: _Text, editor: Editor, new: NewBus) -> None:
    """The new node is the next busbar of its voltage level. The ids of the branches that move change with it."""
    (code,) = (str(node[1]) for node in editor.reading.nodes.groups[new.of])
    free = (code[:-1] + busbar for busbar in string.digits[1:] + string.ascii_uppercase)
    new_code = next(own for own in free if ("N", own) not in text.places)
    text.places["N", new_code] = []

    place = text.place("N", code)
    staying = text.lines[place]
    moving = new_code + staying[NODE.stop :]
    if new.section.load:
        staying = _without_load(staying)
    else:
        moving = _without_load(moving)
    if new.section.generators:
        staying = _without_generation(staying)
    else:
        moving = _without_generation(moving)
    text.lines[place] = staying + text.newline + moving

    for row in editor.edits.grid.branches.row[list(new.section.branches)].tolist():
        for block in ("L", "T", "R", "TT"):
            for own in text.places.get((block, editor.sections[row].id), ()):
                start = 0 if text.lines[own].startswith(code) else NODE.stop + 1
                text.put(own, slice(start, start + NODE.stop), new_code)
