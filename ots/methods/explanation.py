"""The last steps of a search: drop what saves nothing, and find each action's worth and an order."""

import math
from time import monotonic

from ots.clock import Deadline, interrupted
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.plan import ALL_CLOSED
from ots.methods.job import Answer
from ots.search.explain import order_of_actions, prune
from ots.search.search import Search


def explain(
    search: Search, answer: Answer, deadline: Deadline, plain: Evaluator | None = None, prunes: bool = True
) -> None:
    """The steps of the order need only a dispatch, so a search with outages gives an evaluator without."""
    if interrupted.is_set():
        deadline = Deadline(min(monotonic() + 2, deadline.at), interruptible=False)
    if prunes and search.best.plan and search.base.cost < math.inf:
        # The saving would be overstated if the first solve had stopped at a poor local optimum.
        again = search.evaluator.insist(ALL_CLOSED, search.best, deadline)
        search.base = min(search.base, again, key=lambda found: found.cost)
    savings, outdated = prune(search, deadline.share(0.9) if plain else deadline, prunes)
    if not (plan := search.best.plan):
        search.base = min(search.base, search.best, key=lambda found: found.cost)
    answer.action_savings = {k: savings[k] for k in plan if math.isfinite(savings.get(k, math.inf))}
    base, best = search.base, search.best
    if plain and plan:
        best = plain.insist(plan, base := plain.insist(ALL_CLOSED, Solution(ALL_CLOSED), deadline), deadline)
    answer.action_order = order_of_actions(plain or search.evaluator, base, best, savings, deadline) if plan else []
    late = {
        "were checked for their own saving": plan - savings.keys(),
        "were measured again after others were withdrawn, so their own savings are approximate": plan & outdated,
    }
    answer.warnings += [f"Time ran out before {len(ks)} actions {what}." for what, ks in late.items() if ks]
    if answer.action_order is None:
        when = " before time ran out" if deadline.passed else ""
        answer.warnings.append(f"No order of actions in which every step is feasible in AC was found{when}.")
