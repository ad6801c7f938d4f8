"""What each opening of a plan is worth, and an order in which to make them."""

import itertools
import math

from ots.clock import Deadline
from ots.grid.network import Plan
from ots.search.plans import Search
from ots.search.topologies import Trial
from ots.search.workbench import Workbench


def _solve(bench: Workbench, plan: Plan, start: Trial, deadline: Deadline) -> Trial | None:
    """With a second, more patient try. None if time ran out."""
    trial = bench.solve(plan, start, deadline)
    if trial.cost == math.inf:
        trial = bench.solve(plan, start, deadline, "relaxed")
    return None if trial.cost == math.inf and deadline.passed else trial


def prune(search: Search, deadline: Deadline) -> tuple[dict[int, float], set[int]]:
    """Close again what saves less than the toll. Gives the rise in cost if each opening that is left is closed alone.

    That is infinite where no feasible point is then found, and missing where time ran out. Also gives the openings
    whose figure dates from before others were closed, since there was no time to measure it again.
    """
    known: dict[int, float] = {}
    until = deadline.share(0.7)
    while True:
        best, opened = search.best, sorted(search.best.plan)
        trials = search.team.map(_solve, ((best.plan - {k}, best, until) for k in opened))
        without = {k: trial for k, trial in zip(opened, trials) if trial}
        savings = {k: trial.cost - best.cost for k, trial in without.items()}
        toll = search.min_saving * abs(best.cost)
        known = {k: saving for k, saving in known.items() if k in best.plan and saving >= toll} | savings
        idle = sorted((k for k in savings if savings[k] < toll), key=savings.__getitem__)
        if not idle:
            return known, known.keys() - savings.keys()
        search.best = without[idle[0]]
        for k in idle[1:]:
            trial = _solve(search.bench, search.best.plan - {k}, search.best, deadline)
            if trial and trial.cost - search.best.cost < toll:
                search.best = trial
        # An order matters more than a second look. It takes a solve for each opening, each slower than the search's.
        until = deadline.earlier((3 * len(search.best.plan) / search.team.size + 12) * search.bench.seconds_per_solve)


def opening_order(search: Search, savings: dict[int, float], deadline: Deadline) -> list[int] | None:
    """An order in which the grid can be dispatched after every step; found backwards, from the least valuable."""
    team, best = search.team, search.best
    wanted = sorted(best.plan, key=lambda k: (-savings.get(k, math.inf), k))
    dead_ends: set[Plan] = set()
    tries = 100 + 20 * len(wanted)

    # Mostly the obvious order works, and its steps can be checked side by side.
    path = [best]
    steps = ((frozenset(wanted[:size]), path[-1], deadline) for size in range(len(wanted) - 1, 0, -1))
    for trial in team.map(_solve, steps):
        if trial and trial.cost < math.inf and len(trial.plan) == len(path[-1].plan) - 1:
            path.append(trial)
    while path and len(path[-1].plan) > 1:
        state = path[-1]
        plans = (state.plan - {k} for k in reversed(wanted) if k in state.plan)
        if (plan := next((plan for plan in plans if plan not in dead_ends), None)) is None:
            dead_ends.add(path.pop().plan)
        elif (tries := tries - 1) < 0 or (trial := _solve(search.bench, plan, state, deadline)) is None:
            return None
        elif trial.cost < math.inf:
            path.append(trial)
        else:
            dead_ends.add(plan)
    if not path:
        return None
    plans_in_order = [frozenset[int](), *(trial.plan for trial in reversed(path))]
    return [k for before, after in itertools.pairwise(plans_in_order) for k in after - before]
