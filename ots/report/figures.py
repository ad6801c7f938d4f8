"""The few figures that answer for a run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ots.errors import counted
from ots.grid.contingency import MVA_PER_VOLTAGE

Run = Mapping[str, Any]


class Figure(NamedTuple):
    name: str
    value: str
    detail: str = ""
    mood: str = ""  # good or bad


def key_figures(run: Run) -> list[Figure]:
    if run["objective"] is None:
        return [Figure("Status", run["status"].replace("_", " "), run["reason"] or "", "bad")]
    return [_saving(run), _verdict(run), _gap(run)]


def _saving(run: Run) -> Figure:
    cost, base, saving = run["ac_cost"], run["ac_base_cost"], run["ac_saving"]
    if not run["ac_feasible"]:
        return Figure(
            "AC check", "failed" if run["ac_status"] else "not made", run["ac_check"] or "time ran out", "bad"
        )
    if saving is None or not run["actions"]:
        detail = "no action" if not run["actions"] else "no saving to state: the closed grid has no verified point"
        return Figure("AC cost", f"{cost:,.0f} $/h", detail)
    share = f" ({abs(saving / base):.2%})" if base else ""
    detail = f"{base:,.0f} \u2192 {cost:,.0f} $/h, verified in AC"
    if run["violation_price"] is not None and run["base_cost"] is not None:
        detail += f"; {run['base_cost'] - run['objective']:,.0f} $/h less with violations priced in"
    name, mood = ("Saving", "good") if saving >= 0 else ("Dearer by", "bad")
    return Figure(name, f"{abs(saving):,.0f} $/h{share}", detail, mood)


def _verdict(run: Run) -> Figure:
    if run["ac_outages_studied"] is None and run["ac_secure"] is None:
        return Figure("N-1", "not studied")
    value = {True: "secure", False: "not secure", None: "not settled"}[run["ac_secure"]]
    if run["actions"] and not run["ac_secure"] and run["less_secure"] is not None:
        value += ", and worse" if run["less_secure"] else ", but no worse"
    parts = [f"{counted(run['ac_outages_studied'], 'outage')} solved in AC"] if run["ac_outages_studied"] else []
    parts += [f"{run['ac_unconfirmed_outages']:,} only screened"] if run["ac_unconfirmed_outages"] else []
    sums = [
        f"{run[prefix + 'overload_mva'] + MVA_PER_VOLTAGE * run[prefix + 'voltage_excess']:,.0f}"
        for prefix in ("ac_base_", "ac_")[not run["actions"] :]
        if run[prefix + "overload_mva"] is not None
    ]
    parts += ["violation " + " \u2192 ".join(sums) + " MVA"] * any(text != "0" for text in sums)
    parts += [f"left out: {', '.join(run['left_out'])}"] if run["left_out"] else []
    return Figure("N-1", value, "; ".join(parts), "good" if run["ac_secure"] else "bad" if run["less_secure"] else "")


def _gap(run: Run) -> Figure:
    if run["lower_bound"] is None:
        return Figure("Proved gap", "none", "the plan was given" if run["plan"] else "no bound was proved")
    scope = "" if run["formulation"].startswith("ac_") else f" in the model of {run['formulation']}"
    return Figure(
        "Proved gap", f"{run['optimality_gap']:.2%}", f"nothing costs less than {run['lower_bound']:,.0f} $/h{scope}"
    )
