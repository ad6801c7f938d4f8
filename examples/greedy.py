"""A search of your own on ots.Evaluator: open the branch that saves most, until none saves a dollar an hour."""

import ots

CASE, BRANCHES = "pglib_opf_case118_ieee", 186
judge = ots.Evaluator(CASE)

plan: list[int] = []
cost = judge.evaluate([plan])["objective"][0]
while len(plan) < 3:
    candidates = [[*plan, row] for row in range(1, BRANCHES + 1) if row not in plan]
    costs = judge.evaluate(candidates)["objective"]  # null where a plan cuts off a bus, or is not feasible
    best = costs.arg_min()
    if best is None or costs[best] > cost - 1:
        break
    plan, cost = candidates[best], costs[best]
    print(f"open rows {plan}: {cost:,.2f} $/h")

print(ots.solve(CASE, plan=plan).ac_saving, "$/h saved; its result also has the order, prices and the N-1 verdict")
