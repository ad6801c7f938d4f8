"""A result in words, for the terminal."""

from ots.results.describe_outages import verdict_lines, worst_outages
from ots.results.result import Result


def describe(result: Result) -> str:
    status = "solved" if result.formulation == "ac_pf" and result.status == "feasible" else result.status
    status = status.replace("_", " ") + (", at the time limit" if result.hit_time_limit else "")
    lines = [f"{result.case_name}, {result.formulation}: {status} ({result.solve_seconds:.1f} s)", ""]
    if result.objective is None:
        return "\n".join([*lines, result.reason])
    switches, exact = result.formulation.endswith("_ots"), result.formulation.startswith("ac_")
    facts = []
    if switches:
        lines += [*_openings(result), ""]
    if not exact:
        facts.append(("Model cost", _change(result.base_cost, result.objective, switches)))
    elif result.violation_price is not None:
        facts.append(
            ("Objective", f"{_change(result.base_cost, result.objective, switches)}, with violations priced in")
        )
    if result.ac_cost is not None and result._grid.costs:
        facts.append(("AC cost", _change(result.ac_base_cost, result.ac_cost, switches)))
    if switches and result.ac_saving is not None and result.open_branches:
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
    elif result.formulation != "ac_pf":
        facts.append(("Proved gap", "none"))
    if result.lmp_mean is not None:
        facts.append(("Mean LMP", _change(result.base_lmp_mean, result.lmp_mean, switches, "$/MWh")))
        facts.append(
            ("Congested", _change(result.base_congested_lines, result.congested_lines, switches, "branches", 0))
        )
    lines += [f"{name:<11} {text}" for name, text in facts]
    worst = list(worst_outages(study)) if study else []
    return "\n".join(lines + ["", "Worst outages:", *worst] * bool(worst))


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


def _openings(result: Result) -> list[str]:
    rows, count = result.open_branches, len(result.open_branches)
    if not rows:
        return ["Open no branch."]
    labels = dict(zip(rows, result.open_branch_labels))
    savings = dict(zip(rows, result.opening_savings or ()))
    width = max(map(len, labels.values()))
    lines = [
        f"Open {count} branch{'es' * (count > 1)}{', in this order' * (count > 1 and bool(result.opening_order))}:"
    ]
    for row in result.opening_order or rows:
        saving = "" if savings.get(row) is None else f"  worth {savings[row]:>10,.2f} $/h"
        lines.append(f"  row {row:>4}  buses {labels[row]:<{width}}{saving}".rstrip())
    if None in savings.values():
        lines.append("  No figure: with that branch alone closed again, no feasible dispatch was found in the time.")
    return lines
