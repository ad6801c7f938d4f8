"""Makes the files in `examples/tomorrow/`: four hours of PGLib's 118-bus grid with double busbars, and a CRAC.

Each hour is dispatched to survive outages within 1.5 times the ratings, so that tighter limits leave an operator work.
"""

import gzip
import json
import tempfile
from pathlib import Path

from node_breaker import with_double_busbars

import ots

FOLDER = Path(__file__).parent.parent / "examples" / "tomorrow"
LOADS = {"06": 0.8, "09": 0.9, "12": 0.95, "18": 1.0}


def snapshot(load: float) -> str:
    keys = {"security": "n-1", "emergency_rating": 1.5, "emergency_voltage": 0.05, "load_scale": load}
    with tempfile.TemporaryDirectory() as folder:
        ots.solve("pglib_opf_case118_ieee", formulation="ac_opf", **keys).export(path := Path(folder) / "hour.m")
        case = ots.load_case(path).case
    case.bus.flags.writeable = True
    case.bus[:, 11:13] = 1.1, 0.9
    tables = {"baseMVA": case.base_mva, "bus": case.bus, "gen": case.gen, "branch": case.branch}
    return with_double_busbars(tables, in_amperes=True)


def crac(path: Path) -> dict:
    """It monitors the tightest flows, and offers the openings that a free search uses, at both instants."""
    free = ots.solve(path, goal="overload", security="n-1", n_sw=3, corrective=1, time_limit=20)
    flows = free.monitored_flows.drop_nulls("outage")
    outages = flows["outage"].unique(maintain_order=True).head(6).to_list()
    branches = flows["id"].unique(maintain_order=True).head(12).to_list()
    states = [
        ("preventive", None, 1.0),
        *((instant, own, limit) for own in outages for instant, limit in (("outage", 1.5), ("curative", 1.25))),
    ]
    cnecs = [
        {
            "id": f"{branch} {instant} {outage or ''}".strip(),
            "networkElementId": branch,
            "instant": instant,
            "optimized": True,
            "monitored": False,
        }
        | ({"contingencyId": f"loss of {outage}"} if outage else {})
        | {"thresholds": [{"unit": "percent_imax", "min": -limit, "max": limit, "side": 1}]}
        for branch in branches
        for instant, outage, limit in states
    ]
    actions = [
        {
            "id": f"open {name}",
            "operator": "west",
            "onInstantUsageRules": [{"instant": "preventive"}, {"instant": "curative"}],
        }
        | {"terminalsConnectionActions": [{"networkElementId": name, "actionType": "open"}]}
        for name in free.actions["id"].unique(maintain_order=True)
    ]
    return {
        "type": "CRAC",
        "version": "2.8",
        "id": "tomorrow",
        "name": "tomorrow",
        "instants": [{"id": name, "kind": name.upper()} for name in ("preventive", "outage", "curative")],
        "ra-usage-limits-per-instant": [{"instant": "preventive", "max-ra": 2}, {"instant": "curative", "max-ra": 1}],
        "contingencies": [{"id": f"loss of {name}", "networkElementsIds": [name]} for name in outages],
        "flowCnecs": cnecs,
        "networkActions": actions,
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for hour, load in LOADS.items():
        (FOLDER / f"{hour}h.xiidm.gz").write_bytes(gzip.compress(snapshot(load).encode(), mtime=0))
    (FOLDER / "crac.json").write_text(json.dumps(crac(FOLDER / "18h.xiidm.gz")) + "\n")
