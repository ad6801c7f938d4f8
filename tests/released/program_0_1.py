"""A user's program, written against the first release. It is never edited: every later release must run it.

It prints what it learns as JSON, and `program_0_1.json` is what that release printed.
"""

import json
import subprocess
import sys
from pathlib import Path

import ots

PJM = "pglib_opf_case5_pjm"
KEYS = {
    "formulation": "ac_ots", "n_sw": 1, "switchable": [4, 5], "big_m": "auto", "strengthen": True, "min_saving": 1e-5,
    "costs": None, "load_scale": 1.0, "max_angle_deg": 60, "solver": "auto", "time_limit": 60, "gap": 1e-4, "seed": 0,
    "security": "none", "emergency_rating": 1.25, "outages": "all", "skip_outages": False, "conditioning": False,
}  # fmt: skip
FORMULATIONS = (
    "dc_opf ac_opf socp_atan_opf socp_mce_opf socp_opf dc_ots ac_ots socp_bilinear_ots socp_bigm_ots misocp_mce_ots "
    "misocp_hull_ots"
)


def command(*words):
    done = subprocess.run([sys.argv[1], *words], capture_output=True, text=True)
    return done.returncode, done.stdout


grid = ots.load_case(PJM)
result = ots.solve(grid, workers=1, **KEYS)
result.export("plan.m")
Path("lines.csv").write_text("from_bus,to_bus\n3,4\n")
Path("costs.csv").write_text("generator,c1\n1,14\n2,15\n3,30\n4,40\n5,10\n")
try:
    ots.solve(PJM, nsw=1)
except ots.InputError as error:
    refused = isinstance(error, ValueError)

status, printed = command("solve", PJM, "formulation=dc_ots", "n_sw=1", "workers=1", "--json", "--export", "dc.m")
learnt = {
    "types": [isinstance(grid, ots.Network), isinstance(result, ots.Result), refused],
    "fields": {name: value for name, value in result.to_dict().items() if not name.endswith("_seconds")},
    "attributes": [result.status, result.open_branches, result.ac_saving, result.solve_seconds > 0],
    "tables": {name: getattr(result, name).to_dict(as_series=False) for name in ("buses", "branches", "generators")},
    "trace": dict.fromkeys(result.trace.columns),
    "exported": ots.solve("plan.m", formulation="ac_opf").objective,
    "side files": ots.solve(PJM, switchable="lines.csv", costs="costs.csv", gap=0.01, workers=1).ac_cost,
    "losses": ots.solve("case9", formulation="ac_opf", costs="losses").objective,
    "secure": ots.solve(PJM, formulation="dc_opf", security="n-1", outages=[2, 4], skip_outages=True).objective,
    "formulations": {
        name: ots.solve(PJM, formulation=name, switchable=[5], gap=1e-3, workers=1).objective
        for name in FORMULATIONS.split()
    },
    "command": [status, json.loads(printed)["open_branches"], json.loads(printed)["objective"], Path("dc.m").exists()],
    "exit statuses": [
        command(*words.split())[0]
        for words in (
            "check case9",
            "solve case9 formulation=ac_opf load_scale=9",
            "solve case9 nsw=1",
            "sweep case=case9,case39 n_sw=range(0,2) workers=1 output_dir=out memory_limit_gb=4 runner=local "
            "profile=synthetic_day wind=[1] switch_cost=50 max_switchings=2 --dry-run",
        )
    ],
}
print(json.dumps(learnt, indent=1))
