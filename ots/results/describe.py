"""A result in words, for the terminal."""

import textwrap
from collections.abc import Iterator
from typing import Any

from ots.errors import counted, listing
from ots.results.actions import in_words, ordered_actions
from ots.results.constraints import constraint_rows
from ots.results.describe_outages import security_in_words, verdict_lines, worst_outages
from ots.results.describe_relief import relief_lines
from ots.results.instruction import changes, keeps_the_dispatch
from ots.results.names import limit_name
from ots.results.relief import move_records, set_point_rows
from ots.results.stations import operations_in_words
from ots.results.units import NEGLIGIBLE, Units, share, units_of

Result = Any  # which imports this module
_DEAREST = 3  # limits that are shown
_MOST_MOVES = 10
Fact = tuple[str, str]  # a name and its text


def describe(result: Result) -> str:
    status = "solved" if result.formulation == "ac_pf" and result.status == "feasible" else result.status
    status = status.replace("_", " ") + (", at the time limit" if result.hit_time_limit else "")
    goal = "" if result.goal in (None, "cost") else f", goal={result.goal}"
    lines = [f"{result.case_name}, {result.formulation}{goal}: {status} ({result.solve_seconds:.1f} s)", ""]
    if result.under_maintenance:
        lines += [f"Under maintenance: {listing(result.under_maintenance, 8)}", ""]
    if result.objective is None:
        return "\n".join([*lines, result.reason])
    fields = result.to_dict()
    if keeps_the_dispatch(fields):
        return "\n".join([*lines, *relief_lines(result)])
    units = units_of(fields)
    switches = result.formulation.endswith("_ots") or bool(result.plan)
    if switches:
        lines += [*_actions(result, units), ""]

    facts = [*_costs(result, units, switches), ("AC check", _VERDICTS[result.ac_status])]
    study = result._study if result.ac_islanding_outages is not None else None
    if study:
        headline, *details = verdict_lines(study, fields, switches)
        facts += [("N-1", headline), *(("", line) for line in details)]
    facts += _gap(result, units)
    facts += _prices(result, units, switches)
    width = max(11, *(len(name) for name, _ in facts))
    lines += [f"{name:<{width}} {text}" for name, text in facts]

    lists = {
        "Redispatch:": list(_moves(result)),
        "Worst outages:": list(worst_outages(study, bool(result.corrective))) if study else [],
        "Dearest limits after an outage:": list(_outage_limits(result, units)),
        "Alternatives:": list(_alternatives(result, units)),
    }
    for title, own in lists.items():
        if own:
            lines += ["", title, *own]
    return "\n".join(lines)


def _costs(result: Result, units: Units, switches: bool) -> Iterator[Fact]:
    objective = _change(result.base_cost, result.objective, switches, units.cost)
    if not result.formulation.startswith("ac_"):
        yield f"Model {units.noun}", objective
    elif result.violation_price is not None:
        yield "Objective", f"{objective}, with violations priced in"
    if result.ac_cost is not None and result._grid.costs:
        yield f"AC {units.noun}", _change(result.ac_base_cost, result.ac_cost, switches, units.cost)
    if result.goal == "redispatch":
        yield "Moved", _change(result.base_redispatch_mw, result.redispatch_mw, switches, "MW, up and down together")
    if result.ac_shortage_mw or (result.ac_base_shortage_mw and result.ac_cost is not None):
        change = _change(result.ac_base_shortage_mw, result.ac_shortage_mw, switches, "MW")
        yield "Shortage", f"{change} not served or not backed down; its price is in the {units.noun}"
    if switches and result.ac_saving is not None and result.plan_actions:
        amount = f"{abs(result.ac_saving):,.2f} {units.cost}"
        saved_share = share(abs(result.ac_saving), result.ac_base_cost)
        if saved_share is not None:
            amount += f" ({saved_share:.2%})"
        if result.ac_saving < 0:
            amount = f"none: it is worse by {amount}"
        if result.less_secure:
            amount += ", but the grid is LESS SECURE"
        yield "AC saving", amount


def _gap(result: Result, units: Units) -> Iterator[Fact]:
    if result.lower_bound is None:
        if result.formulation != "ac_pf" and result.plan is None:
            yield "Proved gap", "none"
        return
    if abs(result.objective) < NEGLIGIBLE:
        gap = f"{result.objective - result.lower_bound:,.2f} {units.cost}"
    else:
        gap = f"{result.optimality_gap:.3%}"
    model = "in AC" if result.formulation.startswith("ac_") else f"in the model of {result.formulation}, not in AC"
    yield "Proved gap", f"{gap} {model}; nothing is below {result.lower_bound:z,.2f} {units.cost}"


def _prices(result: Result, units: Units, switches: bool) -> Iterator[Fact]:
    if result.lmp_mean is None or result.goal == "redispatch":
        return
    yield "Mean LMP", _change(result.base_lmp_mean, result.lmp_mean, switches, units.price)
    if result.congested_lines is not None:
        noun = "branch" if result.congested_lines == 1 else "branches"
        congested = _change(result.base_congested_lines, result.congested_lines, switches, noun, 0)
        yield "Congested", congested if result.security == "none" else f"{congested} before any outage"


_VERDICTS = {
    "verified": "passed: power balance and all limits hold",
    "infeasible": "FAILED: proved infeasible in AC",
    "no_solution": "FAILED: no feasible AC point was found",
    "beyond_limits": "FAILED: power balances, but some limits are broken",
    None: "not made: time ran out",
}


def _change(before: float | None, after: float, both: bool, unit: str, digits: int = 2) -> str:
    end = f"{after:z,.{digits}f} {unit}"
    if not both:
        return end
    start = "(no solution)" if before is None else f"{before:z,.{digits}f}"
    return f"{start} -> {end}"


def _actions(result: Result, units: Units) -> list[str]:
    steps = ordered_actions(result.to_dict())
    if not steps:
        return ["Switch nothing." if result.goal == "redispatch" else "Take no action."]
    width = max(len(step.text) for step in steps)
    order = ", in this order" if len(steps) > 1 and result.action_order else ""
    lines = [f"{counted(len(steps), 'action')}{order}:"]
    for step in steps:
        worth = "" if step.worth is None else f"  worth {step.worth:>z10,.2f} {units.cost}"
        lines.append(f"  {step.text:<{width}}{worth}")
        lines += [f"    {text}" for text in step.details]
        if operations := operations_in_words(result.switch_operations, step.id):
            lines += textwrap.wrap(
                f"switches: {operations}",
                116,
                initial_indent=" " * 4,
                subsequent_indent=" " * 6,
                break_on_hyphens=False,
            )
    if result.opening_savings is not None and any(step.worth is None for step in steps):
        lines.append("  No figure: without that action alone, no feasible dispatch was found in the time.")
    return [line.rstrip() for line in lines]


def _moves(result: Result) -> Iterator[str]:
    records = list(move_records(result._grid, result._points[""])) if result.goal == "redispatch" else []
    yield from (f"  {record['label']}" for record in records[:_MOST_MOVES])
    if len(records) > _MOST_MOVES:
        yield f"  and {len(records) - _MOST_MOVES} smaller moves"
    point = result._points.get("ac_") if result.goal == "redispatch" else None
    if point and (voltages := list(set_point_rows(result._grid, point))):
        digits = 3 if voltages[0]["unit"] == "pu" else 1
        name, before, after, unit = (voltages[0][own] for own in ("id", "before", "after", "unit"))
        yield f"  This also moves {counted(len(voltages), 'voltage set point')}, which --report lists."
        largest = f"that of {name}, from {before:,.{digits}f} to {after:,.{digits}f} {unit}"
        yield f"  The limits were checked only with those moves. The largest is {largest}."


def _outage_limits(result: Result, units: Units) -> Iterator[str]:
    if result.security == "none" or not result._study:
        return
    limits = constraint_rows("plan", result._grid, result._points[""], result._study.criterion, None)
    priced = [limit for limit in limits if limit["contingency"] and limit["price"]]
    for limit in priced[:_DEAREST]:
        digits = 4 if limit["unit"] == "pu" else 1
        where = (
            f"{limit_name(limit)} is at {limit['value']:,.{digits}f} of {limit['limit']:,.{digits}f} {limit['unit']}"
        )
        yield f"  without {limit['contingency']}, {where}: {limit['price']:,.2f} {units.per(limit['unit'])}"


def _alternatives(result: Result, units: Units) -> Iterator[str]:
    for row in result._alternatives[1:]:
        saving = "" if row["ac_saving"] is None else f", saves {row['ac_saving']:,.2f}"
        yield f"  {row['kind']}: {row['ac_cost']:,.2f} {units.cost}{saving}; {security_in_words(row)}"
        yield f"    {textwrap.shorten(in_words(row), 200, placeholder=' ...')}"


def outcome(result: Result) -> str:
    """In one line."""
    start = f"Ended {result.status.replace('_', ' ')} after {result.solve_seconds:.1f} s"
    if result.objective is None:
        return f"{start}. {result.reason}"
    fields = result.to_dict()
    if keeps_the_dispatch(fields):
        figures = (f"{change.name.lower()} {change.text()}" for change in changes(fields, ""))
        return f"{start}: {'; '.join([*figures, in_words(fields)])}"
    unit = units_of(fields).cost
    facts = [f"objective {result.objective:,.2f} {unit}", f"AC check {_VERDICTS[result.ac_status].partition(':')[0]}"]
    plan = in_words(fields)
    if plan != "none":
        if result.ac_saving is not None:
            facts.append(f"AC saving {result.ac_saving:,.2f} {unit}")
        facts += [security_in_words(fields), plan]
    return f"{start}: {'; '.join(facts)}"
