"""A JSON CRAC, through pypowsybl, which gives all versions of the format as the same tables."""

import gzip
import hashlib
import io
import json
import math
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.grid.crac import (
    CURATIVE,
    NORMAL,
    OUTAGE,
    PREVENTIVE,
    Change,
    Crac,
    Group,
    Instant,
    Loss,
    Range,
    TapRange,
    Threshold,
)
from ots.io.cases.powsybl.files import MAX_UNPACKED_BYTES
from ots.io.cases.powsybl.library import Row, network_of, pypowsybl
from ots.io.cases.powsybl.read import Reading
from ots.io.crac.equipment import Equipment, NotModelledError
from ots.io.crac.usage import UsageRules, usage_limits
from ots.io.text import decode, read_bytes

_INSTANTS = {"PREVENTIVE": PREVENTIVE, "OUTAGE": OUTAGE, "CURATIVE": CURATIVE}
_OTHER_TABLES = {
    "angle_cnecs": "angle CNECs",
    "voltage_cnecs": "voltage CNECs",
    "hvdc_range_actions": "HVDC range actions",
    "injection_range_actions": "injection range actions",
    "counter_trade_range_actions": "counter-trade range actions",
}


def with_crac(case: Case, path: Path) -> Case:
    """Each switch that it names becomes a branch. Its actions are the only ones, so no station is needed."""
    if not (case.original and case.load_flow_rules):
        raise InputError(f"{path}: a CRAC names equipment of a CGMES, XIIDM or UCTE network, and {case.source} is none")
    content = read_json(path)
    if not isinstance(content, dict) or content.get("type") != "CRAC":
        raise InputError(f'{path}: is not a CRAC in OpenRAO\'s JSON format, which has "type": "CRAC"')
    data = json.dumps(content).encode()
    with pypowsybl(path) as library:
        network = network_of(library, case.original)
        try:
            tables = _Tables(library.rao.Crac.from_buffer_source(network, io.BytesIO(data), "crac.json"))
        except library.PyPowsyblError:  # which gives no cause
            raise InputError(f"{path}: cannot be read: {_likely_cause(content, network, case)}") from None
        if retained := tables.named_elements().intersection(network.get_switches(attributes=[]).index):
            original = case.original._replace(retained=frozenset(retained))
            case = Reading(network, original, case.name, case.source).case()
        crac = _Reader(path, content, tables, Equipment(network, case)).crac(hashlib.sha256(data).hexdigest())

    changes = (change for group in crac.groups for change in group.changes)
    closable = {own.row for own in changes if own.kind == "close" and not case.branch[own.row, BRANCH.BR_STATUS]}
    warnings = (*case.warnings, *(f"{path.name}: not modelled, and left out: {text}." for text in crac.left_out))
    return replace(case, crac=crac, closable=frozenset(closable), stations=(), warnings=warnings)


def _likely_cause(content: dict[str, Any], network: Any, case: Case) -> str:
    def named(part: Any, is_element: bool) -> Iterator[str]:
        if isinstance(part, dict):
            yield from (name for key, own in part.items() for name in named(own, key.startswith("networkElement")))
        elif isinstance(part, list):
            yield from (name for own in part for name in named(own, is_element))
        elif is_element:
            yield str(part)

    if missing := sorted(set(named(content, False)).difference(network.get_identifiables().index)):
        return f"{case.source} has no equipment with these ids: {listing(missing)}"
    return f"OpenRAO does not take it as a CRAC of version {content.get('version')}; a field may be unknown or missing"


def read_json(path: Path) -> Any:
    """It may be in a gzip archive."""
    data = read_bytes(path)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES)
        return json.loads(decode(data, str(path)))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}: is not valid JSON: {error.msg}") from None
    except (OSError, EOFError, zlib.error, RecursionError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


class _Tables:
    def __init__(self, crac: Any) -> None:
        self._crac = crac

    def __call__(self, name: str) -> list[Row]:
        return list(getattr(self._crac, f"get_{name}")().itertuples())

    def by_id(self, name: str) -> dict[str, list[Row]]:
        found = defaultdict(list)
        for row in self(name):
            found[row.Index].append(row)
        return found

    def named_elements(self) -> set[str]:
        """Those that may be switches."""
        operated = {row.network_element_id for row in self("switch_actions")}
        paired = {switch for row in self("switch_pairs") for switch in (row.open, row.close)}
        return operated | paired | {row.Index[1] for row in self("contingency_elements")}


class _Reader:
    def __init__(self, path: Path, content: dict[str, Any], tables: _Tables, equipment: Equipment) -> None:
        self.path = path
        self.content = content
        self.tables = tables
        self.equipment = equipment
        self.kinds: dict[str, str] = {row.Index: row.kind for row in tables("instants")}
        self.used_instants: dict[Instant, set[str]] = defaultdict(set)
        self.left_out: dict[str, list[str]] = defaultdict(list)  # ids, by what they are

        self.contingencies = list(self._contingencies())
        self.numbers = {loss.id: number for number, loss in enumerate(self.contingencies)}
        self.cnecs = tables("flow_cnecs")
        self.rules = UsageRules(content, self.instant, self.numbers, self.cnecs, equipment)

    def instant(self, name: str, user: str) -> Instant:
        """An automaton or another curative instant changes what the rest of a CRAC means, so those are refused."""
        instant = _INSTANTS.get(self.kinds.get(name) or self.kinds.get(name.lower(), ""))
        if instant is None:
            raise InputError(f"{self.path}: '{user}' is at the instant '{name}'; automatons are not modelled")
        self.used_instants[instant].add(name if name in self.kinds else name.lower())
        if len(self.used_instants[instant]) > 1:
            names = listing(sorted(self.used_instants[instant]))
            raise InputError(f"{self.path}: has several {instant} instants ({names}); only one is modelled")
        return instant

    def crac(self, digest: str) -> Crac:
        thresholds = tuple(self._thresholds())
        if not thresholds:
            raise InputError(f"{self.path}: has no optimised flow CNEC, so there is no margin to raise")
        groups = tuple(self._groups())
        taps = tuple(self._taps())
        for table, what in _OTHER_TABLES.items():
            self.left_out[what] += [row.Index for row in self.tables(table)]
        if "loopflow" in json.dumps(self.content.get("extensions", "")).lower().replace("-", ""):
            self.left_out["loop-flow thresholds"] += ["all"]
        self.left_out["usage rules on an angle or a voltage"] += self.rules.on_other_cnecs

        first_ids = {_INSTANTS[kind]: name for name, kind in reversed(self.kinds.items()) if kind in _INSTANTS}
        ids = first_ids | {instant: name for instant, (name,) in self.used_instants.items()}
        limits = {instant: usage_limits(self.content, name) for instant, name in ids.items()}
        left_out = tuple(f"{what} ({listing(own)})" for what, own in self.left_out.items() if own)
        return Crac(digest, tuple(self.contingencies), thresholds, groups, taps, limits, ids, left_out)

    def _contingencies(self) -> Iterator[Loss]:
        elements = defaultdict(list)
        for row in self.tables("contingency_elements"):
            elements[row.Index[0]].append(row.Index[1])
        for row in self.tables("contingencies"):
            try:
                yield self.equipment.loss(row.Index, elements[row.Index])
            except NotModelledError:
                self.left_out["contingencies of other equipment, with their CNECs"].append(row.Index)

    def _thresholds(self) -> Iterator[Threshold]:
        thresholds = self.tables.by_id("thresholds")
        for cnec in self.cnecs:
            instant = self.instant(cnec.instant, cnec.Index)
            if cnec.monitored:
                self.left_out["the limits of MNECs"].append(cnec.Index)
            if not cnec.optimized or (cnec.contingency_id and cnec.contingency_id not in self.numbers):
                continue
            state = cnec.Index, instant, self.numbers.get(cnec.contingency_id, NORMAL)
            try:
                yield from [self._threshold(state, cnec, own) for own in thresholds[cnec.Index]]
            except NotModelledError:
                self.left_out["CNECs without a branch or a current limit"].append(cnec.Index)

    def _threshold(self, state: tuple[str, Instant, int], cnec: Row, threshold: Row) -> Threshold:
        row, end, direction = self.equipment.side(cnec.network_element_id, threshold.side)
        mw = self.equipment.megawatts(threshold.unit, row, end)
        lowest = -math.inf if math.isnan(threshold.min) else mw * threshold.min + cnec.reliability_margin
        highest = math.inf if math.isnan(threshold.max) else mw * threshold.max - cnec.reliability_margin
        bounds = (lowest, highest) if direction > 0 else (-highest, -lowest)
        return Threshold(*state, row, end, *bounds, direction)

    def _groups(self) -> Iterator[Group]:
        kinds = "terminal_connection", "switch", "pst_tap_position", "generator", "load", "boundary_line"
        by_kind = {kind: self.tables.by_id(f"{kind}_actions") for kind in (*kinds, "shunt_compensator_position")}
        pairs = self.tables.by_id("switch_pairs")
        for action in self.tables("network_actions"):
            name = action.Index
            rules = self.rules.of(name)
            rows = [(kind, row) for kind, by_id in by_kind.items() for row in by_id[name]]
            switches = [(row.network_element_id, row.action_type == "open") for row in by_kind["switch"][name]]
            switches += [own for pair in pairs[name] for own in ((pair.close, False), (pair.open, True))]
            try:
                changes = [own for kind, row in rows if kind != "switch" for own in self._changes(kind, row)]
                changes += [own for switch, opens in switches for own in self.equipment.switched(switch, opens)]
            except NotModelledError:
                self.left_out["network actions on shunts or other equipment"].append(name)
                continue
            closings_first = tuple(sorted(switches, key=lambda switch: switch[1]))
            yield Group(name, action.operator, rules, tuple(changes), closings_first, len(rows) + len(pairs[name]))

    def _changes(self, kind: str, row: Row) -> list[Change]:
        element = row.network_element_id
        match kind:
            case "terminal_connection":
                return self.equipment.switched(element, row.action_type == "open")
            case "pst_tap_position":
                return [Change("tap", self.equipment.phase_shifter(element), row.tap_position)]
            case "generator":
                return [Change("generator", self.equipment.generator(element), row.active_power_value)]
            case "load" | "boundary_line":
                return [self.equipment.load_change(element, row.active_power_value)]
        raise NotModelledError

    def _taps(self) -> Iterator[TapRange]:
        ranges = self.tables.by_id("ranges")
        for action in self.tables("pst_range_actions"):
            rules = self.rules.of(action.Index)
            own = tuple(Range(row.range_type, row.min, row.max) for row in ranges[action.Index])
            try:
                row = self.equipment.phase_shifter(action.network_element_id)
            except NotModelledError:
                self.left_out["PSTs whose steps change their impedance"].append(action.Index)
                continue
            if action.group_id:
                self.left_out["PSTs that are aligned with others"].append(action.Index)
            else:
                yield TapRange(action.Index, action.operator, rules, row, int(action.initial_tap), own)
