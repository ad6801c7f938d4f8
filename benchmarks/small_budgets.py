"""`ac_ots` with N_sw of 1 and 2, against Ipopt on every connected topology, which shares no code with the search.

Usage: python benchmarks/small_budgets.py CASE [CASE ...]
"""

import math
import sys
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import ots
from ots.clock import Deadline
from ots.models.build import build
from ots.posing import pose
from ots.settings import Settings
from ots.solvers.ipopt import Nlp


def cheapest(case: str) -> list[float]:
    """With at most no, one and two openings. The switches are fixed through their bounds, in one compiled model."""
    problem = pose(ots.load_case(case), Settings())
    nlp, lines = Nlp(m := build(problem, connectivity=False)), problem.grid.branches
    column = {id(variable): number for number, variable in enumerate(nlp.variables)}
    switches, best = [column[id(z)] for z in m["z"].values()], [math.inf] * 3
    for plan in (plan for size in range(3) for plan in combinations(m["z"], size)):
        ends = np.delete([lines.from_bus, lines.to_bus], plan, axis=1)
        if connected_components(coo_array((np.ones(ends.shape[1]), ends), (len(m.buses),) * 2), directed=False)[0] == 1:
            nlp.lower[switches] = nlp.upper[switches] = [k not in plan for k in m["z"]]
            best[len(plan)] = min(best[len(plan)], nlp.solve(nlp.flat, Deadline.after(5)).cost)
    return np.minimum.accumulate(best).tolist()


if __name__ == "__main__":
    for case in sys.argv[1:]:
        for n_sw, best in list(enumerate(cheapest(case)))[1:]:
            result = ots.solve(case, n_sw=n_sw, time_limit=5, workers=1)
            verdict = "equal" if abs(result.ac_cost - best) <= 1e-4 * best else "DIFFERENT"
            print(f"{case} n_sw={n_sw}: enumerated {best:.2f}, ours {result.ac_cost:.2f}, {verdict},", end=" ")
            print(f"all plans tried: {result.all_plans_tried}", flush=True)
