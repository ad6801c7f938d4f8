"""A result in words, for the terminal."""

import textwrap
from collections.abc import Iterator
from typing import Any

from ots.errors import counted
from ots.results.actions import in_words, ordered_actions
from ots.results.describe_outages import security_in_words, verdict_lines, worst_outages

Result = Any  # which imports this module


def describe(result: Result) -> str:
    status = "solved" if result.formulation == "ac_pf" and result.status == "feasible" else result.status
    status = status.replace("_", " ") + (", at the time limit" if result.hit_time_limit else "")
    lines = [f"{result.case_name}, {result.formulation}: {status} ({result.solve_seconds:.1f} s)", ""]
    if result.objective is None:
        return "\n".join([*lines, result.reason])
    switches, exact = result.formulation.endswith("_ots") or bool(result.plan), result.formulation.startswith("ac_")
    facts = []
    if switches:
        lines += [*_actions(result), ""]
    if not exact:
        facts.append(("Model cost", _change(result.base_cost, result.objective, switches)))
    elif result.violation_price is not None:
        facts.append(
            ("Objective", f"{_change(result.base_cost, result.objective, switches)}, with violations priced in")
        )
    if result.ac_cost is not None and result._grid.costs:
        facts.append(("AC cost", _change(result.ac_base_cost, result.ac_cost, switches)))
    if switches and result.ac_saving is not None and (result.open_branches or result.bus_splits):
        share = f" ({abs(result.ac_saving / result.ac_base_cost):.2%})" if result.ac_base_cost else ""
        amount = f"{abs(result.ac_saving):,.2f} $/h{share}"
        amount += ", but the grid is LESS SECURE" * bool(result.less_secure)
        facts.append(("AC saving", amount if result.ac_saving >= 0 else f"none: it is dearer by {amount}"))
    facts.append(("AC check", _VERDICTS[result.ac_status]))
    study = result._study if result.ac_islanding_outages is not None else None
    if study:
        facts += [("" if number else "N-1", line) for number, line in enumerate(verdict_lines(study, switches))]
    if result.lower_bound is not None:
        scope = "" if exact else " in this model"
        facts.append(
            ("Proved gap", f"{result.optimality_gap:.3%}; nothing costs less than {result.lower_bound:,.2f}{scope}")
        )
    elif result.formulation != "ac_pf" and result.plan is None:
        facts.append(("Proved gap", "none"))
    if result.lmp_mean is not None:
        facts.append(("Mean LMP", _change(result.base_lmp_mean, result.lmp_mean, switches, "$/MWh")))
        facts.append(
            ("Congested", _change(result.base_congested_lines, result.congested_lines, switches, "branches", 0))
        )
    lines += [f"{name:<11} {text}" for name, text in facts]
    worst = list(worst_outages(study)) if study else []
    for title, own in (("Worst outages:", worst), ("Alternatives:", list(_alternatives(result)))):
        lines += ["", title, *own] * bool(own)
    return "\n".join(lines)


_VERDICTS = {
    "verified": "passed: power balance and all limits hold",
    "infeasible": "FAILED: proved infeasible in AC",
    "no_solution": "FAILED: no feasible AC point was found",
    "beyond_limits": "FAILED: power balances, but some limits are broken",
    None: "not made: time ran out",
}


def _change(before: float | None, after: float, both: bool, unit: str = "$/h", digits: int = 2) -> str:
    start = "" if not both else "(no solution) -> " if before is None else f"{before:,.{digits}f} -> "
    return f"{start}{after:,.{digits}f} {unit}"


def _actions(result: Result) -> list[str]:
    if not (steps := ordered_actions(result.to_dict())):
        return ["Open no branch" + ", and split no bus" * bool(result.splits) + "."]
    width, has_order = max(len(step.text) for step in steps), len(steps) > 1 and bool(result.action_order)
    lines = [f"{counted(len(steps), 'action')}{', in this order' * has_order}:"]
    for step in steps:
        lines.append(f"  {step.text:<{width}}" + ("" if step.worth is None else f"  worth {step.worth:>10,.2f} $/h"))
        lines += [f"    section {text}" for text in step.sections]
    if result.opening_savings is not None and any(step.worth is None for step in steps):
        lines.append("  No figure: without that action alone, no feasible dispatch was found in the time.")
    return [line.rstrip() for line in lines]


def _alternatives(result: Result) -> Iterator[str]:
    for row in result._alternatives[1:]:
        saving = "" if row["ac_saving"] is None else f", saves {row['ac_saving']:,.2f}"
        yield f"  {row['kind']}: {row['ac_cost']:,.2f} $/h{saving}; {security_in_words(row)}"
        yield f"    {textwrap.shorten(in_words(row), 200, placeholder=' ...')}"


def outcome(result: Result) -> str:
    """In one line."""
    start = f"Ended {result.status.replace('_', ' ')} after {result.solve_seconds:.1f} s"
    if result.objective is None:
        return f"{start}. {result.reason}"
    facts = [f"objective {result.objective:,.2f} $/h", f"AC check {_VERDICTS[result.ac_status].partition(':')[0]}"]
    if (plan := in_words(fields := result.to_dict())) != "none":
        facts += [f"AC saving {result.ac_saving:,.2f} $/h"] if result.ac_saving is not None else []
        facts += [security_in_words(fields), plan]
    return f"{start}: {'; '.join(facts)}"
