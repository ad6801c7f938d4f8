"""What the second release made of one file of each format. It is never edited.

`rows_0_2.json` is what that release printed. Users' lists and plans name equipment by these rows and bus numbers.
"""

import json
from pathlib import Path

import ots

CASES = Path(__file__).parent / "cases_0_2"


def numbering(path):
    """Loads, ratings and capacities tell apart the rows that have the same buses."""
    result = ots.solve(path, formulation="ac_pf", workers=1)
    columns = {
        "buses": ["bus", "in_service", "pd_mw"],
        "branches": ["branch", "from_bus", "to_bus", "in_service", "rating_mva"],
        "generators": ["generator", "bus", "in_service", "pmax_mw"],
    }
    return {name: getattr(result, name)[chosen].to_dict(as_series=False) for name, chosen in columns.items()}


if __name__ == "__main__":
    paths = sorted(CASES.iterdir())
    rows = {path.name: numbering(path) for path in paths}
    digests = {path.name: ots.load_case(path).case.digest() for path in paths}
    print(json.dumps({"rows": rows, "digests": digests}))
