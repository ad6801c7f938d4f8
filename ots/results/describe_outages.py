"""A run's outage study in words, for the terminal."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ots.errors import counted, listing
from ots.grid.contingency import MVA_PER_VOLTAGE
from ots.grid.loading import nominal_kv
from ots.results.actions import in_words
from ots.results.harms import (
    LOAD_TOLERANCE,
    Harms,
    harms_in_words,
    limits_in_words,
    remedy_in_words,
    verdict_in_words,
)
from ots.results.names import bus_name, voltage_in_words, with_id
from ots.results.outages import OutageStudy

if TYPE_CHECKING:
    from ots.security.verdict import Verdict

_WORST = 3  # outages that are shown of each kind


def verdict_lines(study: OutageStudy, fields: Mapping[str, Any], both: bool) -> Iterator[str]:
    """With `both`, the figure without switching stands before each of the plan's."""
    after = study.verdicts["ac_"]
    before = study.verdicts.get("ac_base_") if both else None
    yield _headline(fields, before is not None)
    if before:
        new = _newly_harmful(after, before)
        labels = {kind: _labels(study, np.flatnonzero(is_new)) for kind, is_new in new.items()}
        is_graver = bool(labels["diverging"] or labels["cutting"])
        yield from harms_in_words(_harms(after, fields, "ac_"), _harms(before, fields, "ac_base_"), is_graver, labels)
    else:
        yield from harms_in_words(_harms(after, fields, "ac_"), None, False)
    if after.new_bridges:
        yield f"new bridges, and the load behind each: {listing(_new_bridges(study), 4)}"
    if study.criterion.left_out:
        left_out = f"left out: {'; '.join(study.criterion.left_out)}"
        if after.islanding and not _lost_load(after).any():
            left_out += f". The loss of {counted(len(after.islanding), 'bridge')} would cut off load"
        yield left_out
    yield limits_in_words(fields)


def _headline(fields: Mapping[str, Any], both: bool) -> str:
    solved = fields["ac_outages_studied"]
    screened = fields["ac_unconfirmed_outages"]
    if not solved and not screened:
        return "no outage was studied"
    scope = f"{counted(solved, 'outage')} solved in AC"
    if screened:
        scope += f", {screened:,} only screened"
    verdict = verdict_in_words(fields)
    if both:
        without_switching = {"ac_secure": fields["ac_base_secure"], "less_secure": None}
        verdict = f"{verdict_in_words(without_switching)} -> {verdict}"
    return f"{verdict} ({scope})"


def _lost_load(verdict: "Verdict") -> np.ndarray:
    return np.nan_to_num(verdict.figures["lost_load_mw"])


def _harms(verdict: "Verdict", fields: Mapping[str, Any], prefix: str) -> Harms:
    lost_load = _lost_load(verdict)
    kinds = verdict.harms | {"cutting": lost_load > LOAD_TOLERANCE}
    counts = {kind: int(does.sum()) for kind, does in kinds.items()}
    violation = fields[f"{prefix}overload_mva"] + MVA_PER_VOLTAGE * fields[f"{prefix}voltage_excess"]
    return Harms(counts, lost_load.max(initial=0.0), violation)


def _newly_harmful(after: "Verdict", before: "Verdict") -> dict[str, np.ndarray]:
    earlier = before.harms
    new = {kind: does & ~earlier[kind] for kind, does in after.harms.items()}
    return new | {"cutting": _lost_load(after) > _lost_load(before) + LOAD_TOLERANCE}


def _labels(study: OutageStudy, outages: np.ndarray) -> list[str]:
    return [study.outage_name(number) for number in outages]


def _branch(study: OutageStudy, index: int) -> str:
    row = int(study.grid.branches.row[index])
    return with_id(study.grid.case.short_label(row), study.grid.id("branch", index), row + 1)


def _new_bridges(study: OutageStudy) -> Iterator[str]:
    verdict = study.verdicts["ac_"]
    for k in sorted(verdict.new_bridges, key=verdict.load_behind.__getitem__, reverse=True):
        yield f"{_branch(study, k)} ({verdict.load_behind[k]:,.1f} MW)"


def worst_outages(study: OutageStudy, seeks_remedies: bool) -> Iterator[str]:
    """Those with no power flow, then those that cut off most load, then the largest violations."""
    verdict = study.verdicts["ac_"]
    lost_load = _lost_load(verdict)
    new = _newly_harmful(verdict, study.verdicts.get("ac_base_", verdict))
    is_cutting = lost_load > LOAD_TOLERANCE

    diverging = _ranked(verdict.harms["diverging"], new["diverging"], lost_load)
    if len(diverging):
        yield f"  no power flow after the loss of {listing(_labels(study, diverging), 5)}"
        if seeks_remedies:
            yield "    no remedy found"
    cutting = _ranked(is_cutting, new["cutting"], lost_load)
    violating = _ranked(verdict.is_violating & ~is_cutting, verdict.violation)
    for number in [*cutting[:_WORST], *violating[:_WORST]]:
        yield f"  without {study.outage_name(number)}, {_consequences(study, number)}"
        if seeks_remedies and verdict.figures["converged"][number]:
            yield f"    {_remedy(study, number)}"


def _ranked(is_chosen: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """The chosen outages, largest first by each key in turn."""
    order = np.lexsort([-key.astype(float) for key in reversed(keys)])
    return order[is_chosen[order]]


def _consequences(study: OutageStudy, number: int) -> str:
    verdict = study.verdicts["ac_"]
    grid = study.grid
    figures = verdict.figures[number]
    harms = verdict.harms
    found = []
    if figures["lost_load_mw"] > LOAD_TOLERANCE:
        found.append(f"{figures['lost_load_mw']:,.1f} MW of load is cut off")
    if harms["diverging"][number]:
        found.append("the rest has no power flow")
    if harms["overloading"][number]:
        branch = _branch(study, figures["worst_branch"])
        found.append(f"{branch} is at {figures['worst_loading']:.1%}")
    if harms["voltage"][number]:
        bus = bus_name(grid.buses.number[figures["worst_bus"]], grid.id("bus", figures["worst_bus"]))
        kv = figures["worst_vm"] * nominal_kv(grid)[figures["worst_bus"]] if grid.case.is_in_amperes else None
        found.append(f"{bus} is at {voltage_in_words(figures['worst_vm'], kv)}")
    return " and ".join(found)


def _remedy(study: OutageStudy, number: int) -> str:
    verdict = study.verdicts["ac_"]
    lost_load = verdict.figures["lost_load_mw"][number]
    if not study.remedies.get(number):
        is_late = verdict.is_violating[number] and number not in study.remedies
        return remedy_in_words(None, None, lost_load, is_late)
    best = study.remedies[number][0]
    actions = in_words(study.actions(best))
    if lost_load > LOAD_TOLERANCE:
        return remedy_in_words(actions, best.violation, lost_load, False)
    return f"remedy: {actions}; violation {verdict.violation[number]:,.1f} -> {best.violation:,.1f} MVA"


def security_in_words(fields: Mapping[str, Any]) -> str:
    """In a few words, for a line on an alternative or in a log."""
    if fields.get("less_secure"):
        words = "less secure"
    elif fields.get("ac_secure"):
        words = "secure"
    elif fields.get("less_secure") is None:
        words = "not secure" if fields.get("ac_secure") is False else "not settled"
    else:
        words = "no less secure"
    if fields.get("ac_diverging_outages"):
        words += ", an outage can leave no power flow"
    if (fields.get("ac_worst_lost_load_mw") or 0.0) > LOAD_TOLERANCE:
        words += f", an outage can cut off {fields['ac_worst_lost_load_mw']:,.1f} MW"
    return words
