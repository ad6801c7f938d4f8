"""`ac_ots` with N_sw of 1 and 2, against solving every connected topology from a flat start.

Usage: python benchmarks/small_budgets.py CASE [CASE ...]
"""

import sys
from itertools import combinations

import ots
from ots.clock import Deadline
from ots.run import pose
from ots.search.topologies import Topologies, Trial
from ots.settings import Settings

if __name__ == "__main__":
    for case in sys.argv[1:]:
        topologies = Topologies(pose(ots.load_case(case), Settings()))
        flat, best = Trial(frozenset(), topologies.nlp.flat), float("inf")
        for n_sw in (0, 1, 2):
            plans = filter(topologies.allows, map(frozenset, combinations(topologies.switches, n_sw)))
            best = min([best, *(topologies.solve(plan, flat, Deadline.after(5), "cold").cost for plan in plans)])
            if n_sw:
                cost = ots.solve(case, n_sw=n_sw, time_limit=20, workers=1).ac_cost
                verdict = "equal" if abs(cost - best) <= 1e-4 * best else "DIFFERENT"
                print(f"{case} n_sw={n_sw}: enumerated {best:.2f}, ours {cost:.2f}, {verdict}", flush=True)
