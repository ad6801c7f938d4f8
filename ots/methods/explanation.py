"""The last steps of a search: drop what saves nothing, and find each action's worth and an order."""

import math
from time import monotonic

from ots.clock import Deadline, interrupted
from ots.errors import counted
from ots.evaluation.evaluator import Solution
from ots.evaluation.on_kernel import KernelEvaluator
from ots.grid.plan import NO_ACTIONS, Action
from ots.methods.answer import Explanation
from ots.methods.job import Job
from ots.search.explain import order_of_actions, prune
from ots.search.search import Search

_SECONDS_AFTER_CTRL_C = 2.0
_SECURE_PRUNING = 0.9  # share of the time; the order needs little, since it leaves the outages out


def explain(job: Job, search: Search, deadline: Deadline) -> Explanation:
    """Nothing is withdrawn from a given plan."""
    if interrupted.is_set():
        deadline = Deadline(min(monotonic() + _SECONDS_AFTER_CTRL_C, deadline.at), interruptible=False)
    withdraws = job.problem.given is None
    is_secure = job.settings.security != "none"
    if withdraws and search.best.plan and search.base.cost < math.inf:
        # The saving would be overstated if the first solve had stopped at a poor local optimum.
        again = search.evaluator.insist(NO_ACTIONS, search.best, deadline)
        search.base = min(search.base, again, key=lambda found: found.cost)
        if is_secure and again.cost == math.inf and deadline.passed:
            job.warn("Time ran out before the plan's dispatch was tried without the plan, so the saving may be less.")

    savings, outdated = prune(search, deadline.share(_SECURE_PRUNING) if is_secure else deadline, withdraws)
    plan = search.best.plan
    if not plan:
        search.base = min(search.base, search.best, key=lambda found: found.cost)
        return Explanation(savings={}, order=[])
    if unchecked := plan - savings.keys():
        job.warn(f"Time ran out before the saving of {counted(len(unchecked), 'action')} was checked.")
    if stale := plan & outdated:
        job.warn(
            f"Time ran out before the saving of {counted(len(stale), 'action')} was measured again, after others "
            "were withdrawn, so those figures are approximate."
        )
    order = _order(job, search, savings, deadline)
    known = {action: savings[action] for action in plan if math.isfinite(savings.get(action, math.inf))}
    return Explanation(known, order)


def _order(job: Job, search: Search, savings: dict[Action, float], deadline: Deadline) -> list[Action] | None:
    """Its steps need only a dispatch, and not a secure one."""
    evaluator = search.evaluator
    base = search.base
    best = search.best
    if job.settings.security != "none":
        evaluator = KernelEvaluator(job.problem)
        base = evaluator.insist(NO_ACTIONS, Solution(NO_ACTIONS), deadline)
        best = evaluator.insist(best.plan, base, deadline)
    order = order_of_actions(evaluator, base, best, savings, deadline)
    if order is None:
        when = " before time ran out" if deadline.passed else ""
        job.warn(f"No order of actions in which every step is feasible in AC was found{when}.")
    return order
