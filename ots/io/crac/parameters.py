"""OpenRAO's parameter file. Its load-flow settings hold here, and its search settings do not."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.io.cases.powsybl.library import network_of, pypowsybl, table
from ots.io.crac.equipment import countries_of_levels
from ots.io.crac.read import read_json

_SLACK: dict[str, Literal["capacity", "set point"]] = {
    "PROPORTIONAL_TO_GENERATION_P_MAX": "capacity",
    "PROPORTIONAL_TO_GENERATION_P": "set point",
}
# Settings that we always have at these values
_FIXED = {
    "transformerVoltageControlOn": False,
    "phaseShifterRegulationOn": False,
    "shuntCompensatorVoltageControlOn": False,
    "dcPowerFactor": 1.0,
}


def with_parameters(case: Case, path: Path, is_dc: bool) -> Case:
    rules = case.load_flow_rules
    if rules is None:
        raise InputError(f"{path}: is for a CGMES, XIIDM or UCTE network, and {case.source} is none")
    content = read_json(path)
    if not isinstance(content, dict) or not content.keys() & {"objective-function", "extensions"}:
        raise InputError(f"{path}: is not a file of OpenRAO's parameters")
    settings = _part(content, "load-flow-parameters")
    balance = settings.get("balanceType", "PROPORTIONAL_TO_GENERATION_P_MAX")
    if balance not in _SLACK or not settings.get("distributedSlack", True):
        raise InputError(f"{path}: the slack can only be distributed, with a balanceType of {' or '.join(_SLACK)}")

    units = list(rules.units)
    for row in _outside(case, settings.get("countriesToBalance") or ()):
        units[row] = units[row]._replace(share=0.0)
    if not settings.get("useReactiveLimits", True):
        units = [
            unit._replace(curve=((0.0, -math.inf, math.inf),)) if held >= 0 else unit
            for unit, held in zip(units, case.regulated_buses)
        ]
    rules = replace(
        rules,
        units=tuple(units),
        slack=_SLACK[balance],
        has_ratios_in_dc=bool(settings.get("dcUseTransformerRatio", True)),
        parameters=str(path),
        solution=None,
    )
    warnings = (f"{path.name}: {text}" for text in _doubts(content, settings, is_dc))
    return replace(case, load_flow_rules=rules, warnings=(*case.warnings, *warnings))


def _part(content: Any, name: str) -> Mapping[str, Any]:
    """Wherever this version of the format has it."""
    if not isinstance(content, dict):
        return {}
    if isinstance(content.get(name), dict):
        return content[name]
    return next((found for own in content.values() if (found := _part(own, name))), {})


def _outside(case: Case, countries: Any) -> list[int]:
    """The rows of the generators that are in none of these. An empty list stands for all countries."""
    if not countries:
        return []
    assert case.original
    with pypowsybl(case.source) as library:
        network = network_of(library, case.original)
        country = countries_of_levels(network)
        units = (*table(network, "generators"), *table(network, "batteries"))
        outside = {unit.Index for unit in units if country[unit.voltage_level_id] not in countries}
    return [row for row, name in enumerate(case.source_ids["gen"]) if name in outside]


def _doubts(content: Mapping[str, Any], settings: Mapping[str, Any], is_dc: bool) -> Iterator[str]:
    if "dc" in settings and settings["dc"] != is_dc:
        wanted = "DC; give formulation=dc_ots" if settings["dc"] else "AC; give formulation=ac_ots"
        yield f"asks for {wanted} for that."
    fixed = _FIXED if is_dc else _FIXED | {"twtSplitShuntAdmittance": False}
    if differing := [name for name, value in fixed.items() if settings.get(name, value) != value]:
        yield f"these settings are not modelled, and stay at their defaults: {listing(differing)}."
    if (objective := _part(content, "objective-function").get("type", "MAX_MIN_MARGIN")) != "MAX_MIN_MARGIN":
        yield f"its objective {objective} has no effect; the key goal says what is sought."
    if _part(content, "loop-flow-parameters"):
        yield "loop flows are not modelled."
