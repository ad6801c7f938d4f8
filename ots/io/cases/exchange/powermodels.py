"""Checks PowerModels JSON for powerio, which reads a bad number as zero, and says what PowerModels would make of it."""

import json
import math
import sys
from typing import Any

from ots.errors import InputError, listing

# By table: what must be there, what may be left out, and limits, of which JSON writers give "none" as null or NaN.
_FIELDS = {
    "bus": ("", "bus_i bus_type vmin vmax", ""),
    "load": ("load_bus pd", "qd status", ""),
    "shunt": ("shunt_bus", "gs bs status", ""),
    "gen": ("gen_bus", "gen_status model ncost", "pmin pmax qmin qmax"),
    "branch": (
        "f_bus t_bus br_r br_x",
        "g_fr b_fr g_to b_to tap shift br_status",
        "rate_a rate_b rate_c c_rating_a c_rating_b c_rating_c angmin angmax",
    ),
    "dcline": ("f_bus t_bus", "loss0 loss1 br_status", "pminf pmaxf pmint pmaxt qminf qmaxf qmint qmaxt"),
    "switch": ("f_bus t_bus", "state status", ""),
}
_INFINITIES = {"inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "nan"}


def prepare(text: str, source: str) -> tuple[str, list[str]]:
    """Strict JSON that powerio reads as PowerModels would, and warnings."""
    content = json.loads(text)
    base = content.get("baseMVA")
    if not _is_number(base) or base <= 0:
        raise InputError(f"{source}: baseMVA must be one positive number")
    for table in _FIELDS:
        elements = content[table] = content.get(table) or {}
        if not isinstance(elements, dict) or not all(isinstance(element, dict) for element in elements.values()):
            raise InputError(f"{source}: {table} must hold one object for each index")
        for key, element in elements.items():
            _check(element, table, f"{source}: {table} {key}")

    scale = base if content.get("per_unit") else 1
    turn = 2 * math.pi if content.get("per_unit") else 360
    by_current = []
    for key, branch in content["branch"].items():
        branch.setdefault("angmin", -turn)
        branch.setdefault("angmax", turn)
        if branch.get("tap", 1) not in (0, 1):
            branch["transformer"] = True  # PowerModels applies a tap whatever this says
        for letter in "abc":
            current = branch.pop(f"c_rating_{letter}", 0)
            rating = f"rate_{letter}"
            if current and not 0 < branch.get(rating, 0) <= current:
                branch[rating] = current
                by_current.append(key)
    for line in content["dcline"].values():
        _limit_dc_line(line, scale)
    for switch in content["switch"].values():
        if not switch.get("status", 1):
            switch["state"] = 0

    warnings = []
    if by_current:
        warnings.append(
            f"Current ratings count as MVA at nominal voltage: branch {listing(dict.fromkeys(by_current))}."
        )
    if content.get("ne_branch"):
        warnings.append("Candidate branches (ne_branch) are left out.")
    # What is still not finite is a solver's option, or a starting value.
    return json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None)), warnings


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e300


def _check(element: dict[str, Any], table: str, place: str) -> None:
    """Also removes the limits that say "none"."""
    required, optional, limits = map(str.split, _FIELDS[table])
    for name in limits:
        limit = element.get(name)
        if limit is None or str(limit).lower() in _INFINITIES:
            element.pop(name, None)
    for name in required + [name for name in optional + limits if name in element]:
        if name not in element:
            raise InputError(f"{place}: {name} is missing")
        if not _is_number(element[name]):
            raise InputError(f"{place}: {name} must be a finite number, not {json.dumps(element[name])[:40]}")
    cost = element.get("cost", [])
    if not isinstance(cost, list) or not all(map(_is_number, cost)):
        raise InputError(f"{place}: cost must be a list of finite numbers")


def _limit_dc_line(line: dict[str, Any], scale: float) -> None:
    """PowerModels limits both ends. powerio would take mp_pmin and mp_pmax, which only record the MATPOWER source."""
    low = line.get("pminf", -math.inf)
    high = line.get("pmaxf", math.inf)
    kept = 1 - line.get("loss1", 0)
    if kept > 0:
        low = max(low, (line.get("loss0", 0) - line.get("pmaxt", math.inf)) / kept - 1e-12)
        high = min(high, (line.get("loss0", 0) - line.get("pmint", -math.inf)) / kept + 1e-12)
    for name, limit in (("mp_pmin", low), ("mp_pmax", high)):
        line[name] = min(max(limit * scale, -sys.float_info.max), sys.float_info.max)
