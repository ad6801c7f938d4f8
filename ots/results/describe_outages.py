"""A run's outage study in words, for the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ots.errors import counted, listing
from ots.results.actions import in_words
from ots.results.outages import OutageStudy

_VERDICTS = {True: "secure", False: "not secure", None: "not settled"}
_HARMS = {"overloading": "overload", "voltage": "break a voltage limit", "diverging": "have no power flow"}
_WORST = 3


def verdict_lines(study: OutageStudy, both: bool) -> Iterator[str]:
    """With `both`, the closed grid's figure stands before each of the plan's."""
    after, before = study.verdicts["ac_"], study.verdicts.get("ac_base_") if both else None

    def change(old: object, new: object) -> str:
        return f"{old} -> {new}" if before else str(new)

    solved, screened = int(after.figures["is_solved"].sum()), after.unconfirmed
    scope = f"{counted(solved, 'outage')} solved in AC" + f", {screened:,} only screened" * bool(screened)
    verdict = change(before and _VERDICTS[before.secure], _VERDICTS[after.secure])
    yield f"{verdict} ({scope})" if solved or screened else "no outage was studied"
    for kind, harm in _HARMS.items():
        old, new = (verdict.harms[kind] for verdict in (before or after, after))
        if old.any() or new.any():
            added = [study.criterion.contingencies[n].label for n in np.flatnonzero(new & ~old)]
            yield f"{change(old.sum(), new.sum())} {harm}" + f"; new: {listing(added, 4)}" * bool(added)
    if (lost := np.nan_to_num(after.figures["lost_load_mw"])).any():
        yield f"{(lost > 0).sum()} cut off load, up to {lost.max():,.1f} MW"
    if after.violation.any() or (before and before.violation.any()):
        fields = study.fields()
        old, new = (
            fields.get(p + "overload_mva", 0) + 1000 * fields.get(p + "voltage_excess", 0) for p in ("ac_base_", "ac_")
        )
        yield from [f"{change(f'{old:,.1f}', f'{new:,.1f}')} MVA of violation in all"] * (max(old, new) >= 0.05)
    if rows := (study.grid.branches.row[after.new_bridges] + 1).tolist():
        yield f"left as the only link to some buses: row{'s' * (len(rows) > 1)} {listing(rows, 5)}"
    left_out = "; ".join(study.criterion.left_out)
    islanding = f". The loss of {counted(len(after.islanding), 'bridge')} would cut off load" * bool(
        after.islanding and not lost.any()
    )
    yield from [f"left out: {left_out}{islanding}"] * bool(left_out)
    yield f"rating after an outage: {study.criterion.rule}"


def worst_outages(study: OutageStudy) -> Iterator[str]:
    verdict, grid = study.verdicts["ac_"], study.grid
    diverging, violation, label = verdict.harms["diverging"], verdict.violation, grid.case.short_label
    violating = [n for n in np.argsort(-violation, kind="stable").tolist() if verdict.is_violating[n]]
    if diverging.any():
        names = (study.criterion.contingencies[n].label for n in np.flatnonzero(diverging))
        yield f"  no power flow after the loss of {listing(names, 5)}"
    for number in violating[:_WORST]:
        figures, harms = verdict.figures[number], []
        if verdict.harms["overloading"][number]:
            harms.append(f"{label(grid.branches.row[figures['worst_branch']])} is at {figures['worst_loading']:.1%}")
        if verdict.harms["voltage"][number]:
            harms.append(f"bus {grid.buses.number[figures['worst_bus']]} is at {figures['worst_vm']:.4f} per unit")
        yield f"  without {study.criterion.contingencies[number].label}, {' and '.join(harms)}"
        if found := study.remedies.get(number):
            remedy = in_words(study.actions(found[0]))
            yield f"    remedy: {remedy}; violation {violation[number]:,.1f} -> {found[0].violation:,.1f} MVA"
        elif number in study.remedies:
            yield "    no remedy was found"


def security_in_words(fields: Mapping[str, Any]) -> str:
    if fields.get("ac_secure"):
        return "secure"
    if fields.get("less_secure") is None:
        return "not secure" if fields.get("ac_secure") is False else "not settled"
    return "less secure" if fields["less_secure"] else "no less secure"
