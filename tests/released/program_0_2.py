"""A user's program, written against the second release. It is never edited: every later release must run it.

It uses what that release added to `ots.solve`, and `program_0_2.json` is what that release printed.
"""

import json
import shutil
from pathlib import Path

import ots

HERE = Path(__file__).parent
TABLES = ("buses", "branches", "generators", "trace", "contingencies", "remedies", "alternatives")
SPLIT = {"bus": 3, "branches": [2, 7], "generators": [], "load": False, "shunt": False}
TWO_BUSES = {
    "baseMVA": 100,
    "bus": [[1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], [2, 1, 50, 10, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]],
    "gen": [[1, 0, 0, 100, -100, 1, 100, 1, 100, 0]],
    "branch": [[1, 2, 0.01, 0.1, 0, 40, 0, 0, 0, 0, 1, -360, 360]],
}


def solve(**keys):
    return ots.solve("six.m", workers=1, time_limit=600, **keys)


def fields(result, names):
    return {name: getattr(result, name) for name in names.split()}


def columns(frame, *order):
    return (frame.sort(order) if order else frame).to_dict(as_series=False)


def judged(plan):
    return fields(solve(plan=plan), "open_branches bus_splits ac_cost opening_savings split_savings action_order")


def verdict(**keys):
    result = solve(formulation="ac_pf", **keys)
    figures = fields(result, "ac_secure ac_outages_studied ac_overload_mva ac_voltage_excess ac_worst_outage_loading")
    return figures | {"lost": sorted(result.contingencies.select("branches", "generators").rows())}


def stored(name):
    study = ots.read_sweep(HERE.parent / "flows" / "stored" / name)
    lengths = {table: len(getattr(study, table)) for table in ("results", "schedule", *TABLES)}
    return {"folder": study.folder.name, **lengths}


shutil.copytree(HERE / "inputs_0_2", ".", dirs_exist_ok=True)
split = solve(n_sw=0, splits=1, splittable=[3], contingencies="all", corrective=1)
split.report("split.html")
split.export("split.m")
Path("split.json").write_text(json.dumps(split.to_dict()))
given = solve(plan=[6], alternatives=1)
flow = solve(formulation="ac_pf", corrective=1, switchable=[2, 6, 7])
overloaded = ots.solve(ots.load_case(TWO_BUSES), formulation="ac_pf")
priced = {"security": "n-1", "violation_price": 5}
secure = solve(n_sw=1, switchable=[2, 6], **priced)
envelopes = [solve(formulation="socp_mce_opf", **keys).objective for keys in ({}, {"tighten": 1}, {"pieces": 2})]

learnt = {
    "fields": {name: value for name, value in split.to_dict().items() if not name.endswith("_seconds")},
    "tables": {name: columns(getattr(split, name)) for name in ("buses", "branches", "generators")},
    "contingencies": columns(split.contingencies, "label"),
    "remedies": columns(split.remedies, "label", "rank"),
    "alternatives": columns(given.alternatives),
    "exported": ots.solve("split.m", formulation="ac_opf").objective,
    "displays": [isinstance(text, str) for text in (repr(split), split._repr_html_())],
    "plans": {
        "list": judged([6]),
        "closed": judged([]),
        "file": judged("plan.csv"),
        "result": judged(split),
        "its JSON": judged("split.json"),
        "the release's JSON": judged(Path("result.json")),
        "dict": judged({"open_branches": [8], "bus_splits": [SPLIT]}),
    },
    "splittable file": solve(n_sw=0, splits=1, splittable="buses.csv").bus_splits,
    "DC split": solve(formulation="dc_ots", n_sw=0, splits=1).objective,
    "power flow": fields(flow, "ac_status ac_feasible ac_losses_mw"),
    "its voltages in kV": (230 * flow.buses["ac_vm"]).to_list(),
    "its remedies": columns(flow.remedies, "label", "rank"),
    "beyond limits": fields(overloaded, "ac_status ac_feasible ac_secure"),
    "verdicts": {
        "branches": verdict(contingencies="branches"),
        "groups": verdict(contingencies="groups.csv"),
        "PSS/E": verdict(contingencies="study.con", monitored="study.mon"),
        "change table": verdict(contingencies="changes.m"),
        "monitored rows": verdict(monitored=[6]),
        "monitored file": verdict(monitored="monitored.csv"),
        "column A": verdict(emergency_column="A"),
        "column B": verdict(emergency_column="B"),
        "column C": verdict(emergency_column="C"),
    },
    "wider voltages": solve(plan=split, emergency_voltage=0.05).ac_voltage_outages,
    "priced in DC": fields(solve(formulation="dc_ots", n_sw=1, **priced), "open_branches objective base_cost"),
    # A secure AC dispatch is a local solution, good to some 0.1%.
    "priced in AC": [secure.open_branches, round(secure.objective, -2), secure.objective > secure.ac_cost],
    "envelopes": [envelopes[0], *(envelopes[0] < tighter < 1.001 * split.ac_base_cost for tighter in envelopes[1:])],
    "QC": [solve(formulation=name, switchable=[2]).objective for name in ("qc_opf", "qc_ots")],
    "studies": [stored(name) for name in ("format_1_day", "format_1_splits")],
    "written": Path("split.html").stat().st_size > 0,
}
print(json.dumps(learnt))
