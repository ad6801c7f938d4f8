"""What powerio keeps of an XIIDM or JIIDM file only as detail, or gets wrong."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from ots.errors import InputError, listing

_DC_GRID = ("dc_lines", "voltage_source_converters", "line_commutated_converters")


def complete(data: dict[str, Any], source: str) -> list[str]:
    """Corrects powerio's tables in place, and gives warnings."""
    detail = defaultdict(list, data.get("detailed_connectivity") or {})
    terminals = {_end(terminal): terminal for terminal in detail["terminals"]}
    _refuse_winding_taps(detail, source)
    for transformer in data["transformers_3w"]:  # powerio takes all three windings out with one
        transformer = transformer.get("value", transformer)
        live = [terminals[transformer["uid"], number]["connected"] for number in (1, 2, 3)]
        transformer["in_service"] = sum(live) > 1
        transformer["extras"]["winding_in_service"] = live
    return [*_rate(data, detail, terminals), *_schedule_line_commutated(data["hvdc"]), *_left_out(detail)]


def _schedule_line_commutated(lines: list[dict[str, Any]]) -> Iterator[str]:
    """Such a converter takes reactive power at its power factor. powerio has it take none, or give some."""
    held = []
    for line in lines:
        ends = "ft" if line["converters_mode"].startswith("side1_rectifier") else "tf"
        for converter, end in zip((line["converter1"], line["converter2"]), ends, strict=True):
            if converter["kind"] == "lcc":
                taken = abs(line[f"p{end}"] * math.tan(math.acos(min(abs(converter["power_factor"]), 1))))
                line[f"q{end}"] = line[f"qmin{end}"] = line[f"qmax{end}"] = -taken
                line["pmin"] = line["pmax"] = line["pf"]
                held.append(line["uid"])
    if held:
        yield f"DC lines with line-commutated converters are held at their set point: {listing(dict.fromkeys(held))}."


def _end(record: dict[str, Any]) -> tuple[str, int]:
    return record["equipment"]["local_id"], record["terminal"]


def _refuse_winding_taps(detail: dict[str, Any], source: str) -> None:
    for changer in detail["tap_changers"]:
        if changer["transformer"]["component_type"] != "transformer_3w":
            continue
        for step in changer["steps"]:
            moved = [step["rho"] - 1, *(number for name, number in step.items() if name not in ("position", "rho"))]
            if step["position"] == changer.get("tap_position") and max(map(abs, moved)) > 1e-6:
                raise InputError(
                    f"{source}: three-winding transformer {changer['transformer']['local_id']} is off its neutral tap, "
                    "which powerio reads wrongly. Export the grid as MATPOWER or PSS/E RAW, or replace the "
                    "transformer by three of two windings"
                )


def _rate(data: dict[str, Any], detail: dict[str, Any], terminals: dict[tuple[str, int], Any]) -> Iterator[str]:
    """A rating is the lowest permanent limit at either end, whether in A, MW or MVA."""
    kv = {level["component"]["local_id"]: level["nominal_kv"] for level in detail["voltage_levels"]}
    rated = {(branch["uid"], end): branch for branch in data["branches"] for end in (1, 2)}
    for tie in detail["tie_lines"]:
        if branch := rated.get(((tie.get("calculation_branch") or {}).get("local_id"), 1)):
            rated |= {(tie[half]["local_id"], 1): branch for half in ("boundary_line1", "boundary_line2")}
    for transformer in data["transformers_3w"]:
        transformer = transformer.get("value", transformer)
        rated |= {(transformer["uid"], end): winding for end, winding in enumerate(transformer["windings"], 1)}

    converted, temporary = [], []
    for group in detail["operational_limit_groups"]:
        end = _end(group)
        element = rated.get(end)
        if not group["selected"] or element is None:
            continue
        element["current_ratings"] = None
        mva_per_ampere = math.sqrt(3) * kv[terminals[end]["voltage_level"]["local_id"]] / 1000
        for kind, factor in (("apparent_power", 1), ("current", mva_per_ampere), ("active_power", 1)):
            limits = group.get(f"{kind}_limits") or {}
            limit = float(limits.get("permanent_limit") or 0) * factor
            is_lowest = 0 < limit < (element["rate_a"] or 1e15)
            if is_lowest:
                element["rate_a"] = limit
            if kind != "apparent_power" and is_lowest:
                converted.append(end[0])
            if kind != "apparent_power" and limits.get("temporary_limits"):
                temporary.append(end[0])
    if converted:
        yield f"Limits on current or active power count as MVA at nominal voltage: {listing(dict.fromkeys(converted))}."
    if temporary:
        yield f"Not modelled: temporary limits on current or active power ({listing(dict.fromkeys(temporary))})."


def _left_out(detail: dict[str, Any]) -> Iterator[str]:
    def varies(limits: dict[str, Any]) -> bool:
        points = limits["limits"].get("points", [])
        return (
            len({(point["minimum_reactive_power_mvar"], point["maximum_reactive_power_mvar"]) for point in points}) > 1
        )

    found = {
        "the impedances and limits of unpaired boundary lines, whose power is taken at the bus": [
            line["component"] for line in detail["boundary_lines"] if line.get("calculation_load")
        ],
        "capability curves, taken at the set point": [
            unit["equipment"] for unit in detail["equipment_reactive_limits"] if varies(unit["limits"])
        ],
        "tap and phase controls, held at their setting": [
            changer["transformer"] for changer in detail["tap_changers"] if changer.get("regulating")
        ],
        "the DC grid": [element["component"] for table in _DC_GRID for element in detail[table]],
    }
    for what, components in found.items():
        if components:
            yield f"Not modelled: {what} ({listing(component['local_id'] for component in components)})."
    if unlimited := [
        level["component"]["local_id"]
        for level in detail["voltage_levels"]
        if level.get("low_voltage_limit_kv") is None or level.get("high_voltage_limit_kv") is None
    ]:
        yield f"Missing voltage limits are taken as 0.9 and 1.1 of nominal: {listing(unlimited)}."
