"""What outages do to a plan, in the words that the terminal and the pages share. The gravest harm comes first."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ots.errors import counted, listing
from ots.results.actions import ordered_actions

LOAD_TOLERANCE = 1e-6  # MW
_VERDICTS = {True: "secure", False: "not secure", None: "not settled"}
_KINDS = {
    "diverging": "outages with no power flow",
    "cutting": "outages that cut off load",
    "overloading": "outages that overload",
    "voltage": "outages that break a voltage limit",
}


class Harms(NamedTuple):
    """Of all the outages of one topology."""

    counts: Mapping[str, int]  # by kind of harm
    lost_load_mw: float  # the most that one outage cuts off
    violation: float  # MVA


def verdict_in_words(fields: Mapping[str, Any]) -> str:
    verdict = _VERDICTS[fields["ac_secure"]]
    if fields["less_secure"] is None or not ordered_actions(fields):
        return verdict
    if fields["less_secure"]:
        return f"{verdict}, but worse" if fields["ac_secure"] else f"{verdict}, and worse"
    return verdict if fields["ac_secure"] else f"{verdict}, but no worse"


def harms_in_words(
    after: Harms, before: Harms | None, is_graver: bool, new: Mapping[str, Sequence[str]] | None = None
) -> list[str]:
    """A phrase for each kind of harm. `new` names, by kind, the outages that did not do it before.

    With `is_graver`, the plan takes some outage's power flow away, or makes it cut off more load. Such an outage
    stops overloading for the worst of reasons, so no figure that fell is then shown as a fall.
    """
    phrases = []
    for kind, words in _KINDS.items():
        count = after.counts[kind]
        earlier = before.counts[kind] if before else None
        if earlier is not None and is_graver and count < earlier:
            earlier = None
        if not count and not earlier:
            continue
        phrase = f"{words}: {_change(earlier, count, ',')}"
        if kind == "cutting" and count:
            phrase += f", up to {after.lost_load_mw:,.1f} MW"
            if before and 0 < round(before.lost_load_mw, 1) < round(after.lost_load_mw, 1):
                phrase += f" (was {before.lost_load_mw:,.1f})"
        if new and new[kind]:
            phrase += f"; new: {listing(new[kind], 4)}"
        phrases.append(phrase)

    violation_before = before.violation if before else None
    if violation_before is not None and is_graver and after.violation < violation_before:
        violation_before = None
    if max(after.violation, violation_before or 0.0) >= 0.05:
        phrases.append(f"violation in all: {_change(violation_before, after.violation, ',.1f')} MVA")
    return phrases


def _change(before: float | None, after: float, form: str) -> str:
    return f"{after:{form}}" if before is None else f"{before:{form}} -> {after:{form}}"


def limits_in_words(fields: Mapping[str, Any]) -> str:
    """The emergency limits that a verdict rests on."""
    if not fields["emergency_rule"]:
        return "emergency limits: not recorded"
    widening = fields["emergency_voltage"]
    voltages = f"voltage limits widened by {widening:g} per unit" if widening else "normal voltage limits"
    if fields["emergency_voltage_buses"]:
        voltages += f", but the file's emergency ones at {counted(fields['emergency_voltage_buses'], 'bus')}"
    return f"emergency limits: {fields['emergency_rule']}; {voltages}"


def remedy_in_words(remedy: str | None, violation_after: float | None, lost_load_mw: float, is_late: bool) -> str:
    """No remedy brings back load, so an outage that cuts off some is never shown as cured."""
    if remedy is None:
        return "no remedy found: time ran out" if is_late else "no remedy found"
    if lost_load_mw > LOAD_TOLERANCE:
        return (
            f"no remedy found for the {lost_load_mw:,.1f} MW cut off; "
            f"in the rest of the grid, {remedy} leaves a violation of {violation_after:,.1f} MVA"
        )
    return remedy
