"""The few figures that answer for a run."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ots.errors import counted
from ots.report.cells import amount
from ots.report.risks import harms_of
from ots.results.harms import harms_in_words, limits_in_words, verdict_in_words
from ots.results.instruction import changes, keeps_the_dispatch, scope, voltage_note
from ots.results.units import NEGLIGIBLE, share, units_of

Run = Mapping[str, Any]
_ARROW = "\u2192"


class Figure(NamedTuple):
    name: str
    value: str
    detail: str = ""
    mood: str = ""  # good or bad
    points: Sequence[str] = ()  # what must be read with the value


def key_figures(run: Run) -> list[Figure]:
    if run["objective"] is None:
        return [Figure("Status", run["status"].replace("_", " "), run["reason"] or "", "bad")]
    if keeps_the_dispatch(run):
        return _relief(run)
    return [_saving(run), _verdict(run), _gap(run)]


def _relief(run: Run) -> list[Figure]:
    """Those of the AC check, with what DC made of them."""
    is_dc = run["formulation"].startswith("dc_")
    in_dc = {change.name: f"In DC: {change.text(_ARROW)}" for change in changes(run, "")} if is_dc else {}
    moods = {True: "good", False: "bad", None: ""}
    figures = [
        Figure(change.name, change.text(_ARROW), in_dc.get(change.name, ""), moods[change.is_good])
        for change in changes(run, "ac_")
    ]
    if run["ac_cost"] is None:
        figures = [Figure("AC check", "failed", "some state has no AC power flow", "bad")]
        figures += [Figure(f"{change.name}, in DC", change.text(_ARROW)) for change in changes(run, "")]
    left_out = (
        f"; left out: {', '.join(run['left_out'])}"
        if run["left_out"] and (run["crac"] or run["security"] != "none")
        else ""
    )
    figures[0] = figures[0]._replace(points=[f"counted: {scope(run)}{left_out}", *filter(None, [voltage_note(run)])])
    if broken := run["ac_broken_limits"]:
        more = [f"and {len(broken) - 2:,} more"] * (len(broken) > 2)
        value = f"{counted(len(broken), 'limit')} broken"
        figures.append(Figure("Before any outage", value, "the network's own, in AC", "bad", [*broken[:2], *more]))
    return figures if run["crac"] or run["security"] != "none" else [*figures, _verdict(run)]


def _saving(run: Run) -> Figure:
    if not run["ac_feasible"]:
        value = "failed" if run["ac_status"] else "not made"
        return Figure("AC check", value, run["ac_check"] or "time ran out", "bad")
    units = units_of(run)
    cost = f"{amount(run['ac_cost'])} {units.cost}"
    saving = run["ac_saving"]
    if not run["actions"]:
        return Figure(f"AC {units.noun}", cost, "no action")
    if saving is None:
        return Figure(f"AC {units.noun}", cost, "no saving to state: there is no verified point without switching")

    value = f"{amount(abs(saving))} {units.cost}"
    saved_share = share(abs(saving), run["ac_base_cost"])
    if saved_share is not None:
        value += f" ({saved_share:.2%})"
    detail = f"{amount(run['ac_base_cost'])} \u2192 {cost}, verified in AC"
    if run["violation_price"] is not None and run["base_cost"] is not None:
        detail += f"; {amount(run['base_cost'] - run['objective'])} {units.cost} less with violations priced in"
    name = "Saving"
    if run["goal"] == "redispatch":
        name, detail = "Switching is worth", f"Redispatch: {detail}"
    if saving < 0:
        return Figure("Worse by", value, detail, "bad")
    if run["less_secure"]:
        return Figure(name, value, f"{detail}, but the grid is less secure")
    return Figure(name, value, detail, "good")


def _verdict(run: Run) -> Figure:
    if run["ac_islanding_outages"] is None:
        return Figure("N-1", "not studied")
    studied = []
    if run["ac_outages_studied"]:
        studied.append(f"{counted(run['ac_outages_studied'], 'outage')} solved in AC")
    if run["ac_unconfirmed_outages"]:
        studied.append(f"{run['ac_unconfirmed_outages']:,} only screened")
    if run["left_out"]:
        studied.append(f"left out: {', '.join(run['left_out'])}")
    if run["ac_secure"] and run["ac_islanding_outages"] and not run["ac_cutting_count"]:
        studied.append(f"the loss of {counted(len(run['ac_islanding_outages']), 'bridge')} would cut off load")

    points = [text.replace("->", "\u2192") for text in risks_in_words(run)]
    if run["ac_secure"]:
        points.append(limits_in_words(run))
    mood = "bad" if run["less_secure"] else "good" if run["ac_secure"] else ""
    return Figure("N-1", verdict_in_words(run), "; ".join(studied), mood, points)


def risks_in_words(run: Run) -> list[str]:
    after = harms_of(run, "ac_")
    if after is None:
        return []
    before = harms_of(run, "ac_base_") if run["actions"] else None
    phrases = harms_in_words(after, before, bool(run["is_graver"]))
    if before and run["ac_cutting_count"] is None:  # the first release stored no table of contingencies
        earlier = len(run["ac_base_islanding_outages"])
        now = len(run["ac_islanding_outages"])
        if now > earlier:
            phrases.insert(0, f"bridges whose loss cuts off load: {earlier} -> {now}")
    if run["new_bridges"]:
        bridges = counted(len(run["new_bridges"]), "new bridge")
        if run["new_bridge_loads_mw"]:
            most = max(run["new_bridge_loads_mw"])
            bridges += f", with up to {most:,.1f} MW of load behind" if most else ", with no load behind"
        phrases.append(bridges)
    return phrases


def _gap(run: Run) -> Figure:
    bound = run["lower_bound"]
    if bound is None:
        return Figure("Proved gap", "none", "the plan was given" if run["plan"] else "no bound was proved")
    unit = units_of(run).cost
    if abs(run["objective"]) < NEGLIGIBLE:
        value = f"{amount(run['objective'] - bound)} {unit}"
    else:
        value = f"{run['optimality_gap']:.2%}"
    floor = f"nothing is below {amount(bound)} {unit}"
    if run["formulation"].startswith("ac_"):
        return Figure("Proved gap in AC", value, floor)
    return Figure(f"Proved gap in the {run['formulation']} model", value, f"{floor} in that model; this is no AC gap")
