"""A user's sweep and commands, written against the second release. They are never edited.

`program_0_2_sweep.json` is what that release printed.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandapower
import polars as pl

import ots

HERE = Path(__file__).parent


def command(words):
    done = subprocess.run([sys.argv[1], *words.split()], capture_output=True, text=True)
    return done.returncode, done.stdout


shutil.copytree(HERE / "inputs_0_2", ".", dirs_exist_ok=True)
pl.DataFrame({"hour": [1, 2], "load": [0.4, 1.0], "wind": [1.0, 0.9]}).write_parquet("hours.parquet")
study = ots.sweep(
    case=Path("six.m"),
    plan=[[2], [6]],
    profile="hours.parquet",
    wind=[1],
    switch_cost=50,
    max_switchings=2,
    time_limit=600,
    workers=1,
    output_dir="out",
)
again = ots.read_sweep("out")
shutil.copytree("out", "old")
status, printed = command("solve six.m formulation=dc_opf plan=plan.csv --json --report page.html --export-model dc.lp")
try:
    ots.sweep(case="six.m", nsw=[1, 2])
except ots.InputError:
    refused = True

results = study.results.sort("plan", "period").select("plan", "period", "wind", "open_branches", "ac_cost")
schedule = study.schedule.filter(strategy="schedule").sort("period", "cost", "actions")
network = pandapower.from_json(HERE / "cases_0_2" / "pandapower.json")
learnt = {
    "results": results.to_dict(as_series=False),
    "strategies": sorted(set(study.schedule["strategy"])),
    "schedule": schedule.drop("series_id", "run_id", "curtailment_mw").to_dict(as_series=False),
    "schedule's columns": dict.fromkeys(study.schedule.columns),
    "read again": [again.folder == study.folder, again.results.equals(study.results), len(again.buses)],
    "displays": [isinstance(text, str) for text in (repr(study), study._repr_html_())],
    "written": [(study.folder / name).exists() for name in ("report.html", "sweep.json", "charts", "tables", "runs")],
    "compared": command("report old out")[0],
    "command": [status, json.loads(printed)["open_branches"], json.loads(printed)["objective"]],
    "its files": [Path(name).stat().st_size > 0 for name in ("page.html", "dc.lp")],
    "library": "pglib_opf_case5_pjm" in command("cases")[1],
    "dry run": command("sweep experiment=splits.yaml emergency_voltage=0,0.05 --dry-run")[0],
    "refused": refused,
    "pandapower network": ots.solve(network, formulation="ac_pf").branches["from_bus"].to_list(),
}
print(json.dumps(learnt))
