"""A run at the file's dispatch, for the terminal."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from ots.errors import counted
from ots.results.actions import in_words, ordered_actions
from ots.results.describe_outages import verdict_lines
from ots.results.instruction import (
    Row,
    after_stage,
    changes,
    each_in_its_worst_state,
    flow_in_words,
    overloads,
    scope,
    voltage_note,
)
from ots.results.stations import operations_in_words

Result = Any  # which imports this module
_LISTED = 5


def relief_lines(result: Result) -> Iterator[str]:
    run = result.to_dict()
    flows = [row for row in result._monitored if row["physics"] == result._monitored[0]["physics"]]
    has_remedies = any(row["instant"] == "curative" for row in flows)
    physics = ", in DC" if run["formulation"].startswith("dc_") else ""
    yield from _flows(f"Overloaded as dispatched{physics}", overloads(flows, "base_"), "base_", has_remedies)
    yield from _actions(run, result._stages, has_remedies)
    yield from _remedies(result)
    yield ""
    facts = list(_facts(result, run))
    width = max(len(name) for name, _ in facts)
    yield from (f"{name:<{width}}  {text}" for name, text in facts)
    if left := overloads(flows, ""):
        yield ""
        yield from list(_flows(f"Still overloaded{physics}", left, "", has_remedies))[:-1]


def _flows(title: str, rows: Sequence[Row], prefix: str, has_remedies: bool) -> Iterator[str]:
    listed = each_in_its_worst_state(rows)
    if listed:
        yield f"{title}:"
        yield from (f"  {flow_in_words(row, prefix, has_remedies)}" for row in listed[:_LISTED])
        if len(listed) > _LISTED:
            yield f"  and {len(listed) - _LISTED:,} more"
        yield ""


def _actions(run: Row, stages: Sequence[Row], has_remedies: bool) -> Iterator[str]:
    steps = ordered_actions(run)
    if not steps:
        yield "Take no action beforehand." if run["corrective"] or run["crac"] else "Take no action."
        return
    values = {stage["actions"]: stage["objective"] for stage in stages}
    if has_remedies and values.get(0) not in (None, run["base_cost"]):
        yield f"With remedies alone: {after_stage(run, values[0])}"
    yield f"{counted(len(steps), 'action')}{', in this order' if len(steps) > 1 and run['action_order'] else ''}:"
    width = max(len(step.text) for step in steps)
    for number, step in enumerate(steps, 1):
        then = "" if values.get(number) is None else f"  then {after_stage(run, values[number])}"
        yield f"  {step.text:<{width}}{then}".rstrip()
        yield from (f"    {text}" for text in step.details)
        if operations := operations_in_words(run["switch_operations"], step.id):
            indents = {"initial_indent": " " * 4, "subsequent_indent": " " * 6}
            yield from textwrap.wrap(f"switches: {operations}", 116, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
    for stage in stages:
        if stage["best_objective"] != stage["objective"]:
            left = after_stage(run, stage["best_objective"])
            yield f"  To stop at {stage['actions']}, better: {in_words(stage)}; then {left}"


def _remedies(result: Result) -> Iterator[str]:
    study = result._study
    found = [(outage, own[0]) for outage, own in study.remedies.items() if own] if study else []
    if found:
        yield ""
        yield "After an outage:"
    names = {row["contingency"]: row["outage"] for row in result._monitored}
    for outage, remedy in found[: 2 * _LISTED]:
        name = names.get(study.criterion.contingencies[outage].label) or study.outage_name(outage)
        yield f"  {'after' if result.crac else 'without'} {name}: {in_words(study.actions(remedy))}"
        if remedy.violation > 0.05 and not result.crac:
            yield f"    which leaves a violation of {remedy.violation:,.1f} MVA"
    if len(found) > 2 * _LISTED:
        yield f"  and {len(found) - 2 * _LISTED:,} more, which --report lists"


def _facts(result: Result, run: Row) -> Iterator[tuple[str, str]]:
    is_dc = run["formulation"].startswith("dc_")
    for change in changes(run, ""):
        yield change.name, change.text() + (" in DC" if is_dc else "")
    yield "Counted", scope(run)
    if note := voltage_note(run):
        yield "", note
    if run["ac_cost"] is None:
        yield "AC check", "FAILED: some state has no AC power flow"
    elif is_dc:
        yield "AC check", "; ".join(f"{change.name.lower()} {change.text()}" for change in changes(run, "ac_"))
    else:
        yield (
            "AC check",
            "power balances; "
            + ("all limits hold" if run["ac_feasible"] else "some limits are broken")
            + " before any outage",
        )
    if broken := run["ac_broken_limits"]:
        yield from (("", f"before any outage: {text}") for text in broken[:_LISTED])
        if len(broken) > _LISTED:
            yield "", f"and {len(broken) - _LISTED:,} more"
    if result._study and run["ac_islanding_outages"] is not None and result._study.criterion.contingencies:
        headline, *details = verdict_lines(result._study, run, True)
        by = ", by the network's own limits" if run["crac"] else ""
        before_remedies = ", before any remedy" if any(result._study.remedies.values()) else ""
        yield "N-1", f"{headline}{by}{before_remedies}"
        yield from (("", line) for line in details)
    if run["all_plans_tried"]:
        yield "Search", "every plan was tried"
