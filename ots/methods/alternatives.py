"""Further plans that really differ from the best. Each is the outcome of a short search with fewer choices."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from ots.clock import Deadline
from ots.engine.flow import KernelFlow
from ots.evaluation.evaluator import Solution
from ots.grid.choices import SWITCHES, Choices, group_of
from ots.grid.plan import Plan
from ots.methods.answer import Alternative
from ots.methods.job import Job
from ots.search.descent import Descent
from ots.search.enumeration import count_of_plans, is_enumerable, try_all_plans
from ots.search.explain import prune
from ots.search.search import Search
from ots.security.verdict import Verdict, assess

_SHARE = 0.3  # of the time limit
_EFFORT, _SECURE_EFFORT = 0.03, 0.003  # of the main search's patience
_STUDIED = 12  # actions whose outages are solved, for each step towards a more secure plan
_SEARCHING, _ADDING = 0.75, 0.8  # shares of the time for one alternative; the rest is for pruning it
Candidates = list[tuple[str, Solution]]


def before_alternatives(job: Job) -> Job:
    """With their time set aside."""
    return replace(job, reserved=job.reserved + _SHARE * job.settings.time_limit) if job.settings.alternatives else job


def look_for_alternatives(job: Job, search: Search, deadline: Deadline) -> Candidates:
    """Takes the kinds in turn, until there are enough. One that beats the search's own best plan takes its place."""
    wanted = job.settings.value("alternatives")
    found: Candidates = []
    if not wanted or search.best.cost == math.inf:
        return found
    job.progress.enter("looking for alternatives")
    deadline = min(deadline, Deadline.after(_SHARE * job.settings.time_limit))
    waiting = deque(_finders(job, search, found).items())
    while waiting and not deadline.passed:
        missing = wanted - len(_distinct(search, found))
        if missing <= 0:
            break
        kind, finders = waiting.popleft()
        find = next(finders, None)
        if find is None:
            continue
        waiting.append((kind, finders))
        solution = find(deadline.share(1 / (missing + 0.5)))
        if kind != "cheaper" or solution.cost < search.best.cost:
            found.append((kind, solution))
        if job.problem.given is None:
            search.offer(solution)
    return found


def _finders(job: Job, search: Search, found: Candidates) -> dict[str, Iterator[Callable[[Deadline], Solution]]]:
    """By kind of alternative, the searches that may give one. Later ones depend on what is `found` by then."""
    choices = search.choices
    is_given = job.problem.given is not None
    if is_given and job.settings.n_sw is None:
        choices = choices.limited({SWITCHES: max(1, len(search.best.plan))})
    best_within = partial(_best_within, job, search)
    return {
        "cheaper": iter([partial(best_within, choices)] if is_given else []),
        "fewer actions": (partial(best_within, fewer) for fewer in _smaller(choices, search.best.plan)),
        "other substations": (partial(best_within, other) for other in _elsewhere(choices, search.best, found)),
        "more secure": iter([partial(_more_secure, job, search, choices)]),
    }


def chosen_alternatives(job: Job, search: Search, candidates: Candidates) -> list[Alternative]:
    """Once the best plan is final."""
    wanted = job.settings.value("alternatives") or 0
    chosen = sorted(_distinct(search, candidates)[:wanted], key=lambda pair: pair[1].cost)
    if len(chosen) < wanted and search.best.cost < math.inf:
        job.warn(f"Of {wanted} alternatives, {len(chosen)} were found that save something and differ.")
    return [Alternative(kind, search.evaluator.dispatch(solution)) for kind, solution in chosen]


def _distinct(search: Search, candidates: Candidates) -> Candidates:
    """Each saves something, acts at other buses than the rest, and is no other plan with idle actions added."""
    least = max(search.least_saving(search.best), 1e-6 * abs(search.best.cost))
    kept = [("", search.best)]

    def places(plan: Plan) -> list[list[int]]:
        return sorted(sorted(search.choices.buses(action)) for action in plan)

    for kind, own in candidates:
        others = search.base, search.best, *(other for _, other in candidates)
        is_padded = any(other.plan < own.plan and other.cost - least < own.cost for other in others)
        is_new = all(places(own.plan) != places(other.plan) for _, other in kept)
        if own.plan and own.cost < math.inf and is_new and not is_padded:
            kept.append((kind, own))
    return kept[1:]


def _smaller(choices: Choices, plan: Plan) -> Iterator[Choices]:
    """Half as many actions first, since one fewer is often much the same plan."""
    count = len(plan)
    sizes = dict.fromkeys((count // 2, count // 4, 1, 3 * count // 4, count - 1))
    taken = Counter(group_of(action) for action in sorted(plan) if not action.is_switch)
    for size in (size for size in sizes if 0 < size < count):
        # Each group keeps its share of the plan, and the switches get what is left.
        most = dict.fromkeys(choices.most, 0)
        for group, own in taken.items():
            most[group] = min(math.ceil(own * size / count), size - sum(most.values()))
        most[SWITCHES] = size - sum(most.values())
        yield choices.limited(most)


def _elsewhere(choices: Choices, best: Solution, found: Candidates) -> Iterator[Choices]:
    """Away from all of the best plan's buses; then from those of each action; then from those of all plans so far."""
    of_each = [choices.buses(action) for action in sorted(best.plan)]
    used = {bus for buses in of_each for bus in buses}
    yield choices.avoiding(used)
    if len(of_each) > 1:
        yield from map(choices.avoiding, of_each)
    while more := {bus for _, other in found for action in other.plan for bus in choices.buses(action)} - used:
        used |= more
        yield choices.avoiding(used)


def _narrowed_search(job: Job, search: Search, choices: Choices) -> Search:
    return search.narrowed(choices, _EFFORT if job.settings.security == "none" else _SECURE_EFFORT)


def _best_within(job: Job, search: Search, choices: Choices, deadline: Deadline) -> Solution:
    narrowed = _narrowed_search(job, search, choices)
    if choices.budget:
        until = deadline.share(_SEARCHING)
        narrowed.run(until)
        if count_of_plans(choices) * narrowed.seconds_per_solve < until.left and is_enumerable(choices):
            try_all_plans(narrowed, until)
    return _pruned(narrowed, deadline)


def _pruned(search: Search, deadline: Deadline) -> Solution:
    """No plan, unless there was time to see that each action pays."""
    savings, _ = prune(search, deadline) if search.best.cost < math.inf else ({}, ())
    return search.best if savings.keys() >= search.best.plan else Solution(search.best.plan)


def _more_secure(job: Job, search: Search, choices: Choices, deadline: Deadline) -> Solution:
    """Adds the action that saves most among those that leave less violation than the best plan, and no new harm."""
    narrowed = _narrowed_search(job, search, choices)
    evaluator = narrowed.evaluator
    flow = KernelFlow(job.grid)
    until = deadline.share(_ADDING)
    at = narrowed.base

    def verdict(solution: Solution) -> Verdict:
        point = evaluator.dispatch(solution).point
        assert point
        return assess(flow, point, job.criterion, until, job.cores)

    if at.cost == math.inf:
        return Solution(at.plan)
    of_best = verdict(search.best)
    if of_best.secure:
        return Solution(at.plan)
    of_base = verdict(at)
    most_violation = 0.99 * of_best.violation.sum()
    if of_best.is_worse_than(of_base):
        most_violation = min(of_best.violation.sum(), of_base.violation.sum())

    def is_safer(solution: Solution) -> bool:
        own = verdict(solution)
        adds_harm = own.new_bridges or (own.harms["diverging"] & ~of_base.harms["diverging"]).any()
        return not adds_harm and own.unconfirmed <= of_base.unconfirmed and own.violation.sum() <= most_violation

    descent = Descent(evaluator, narrowed.rng, narrowed.action_cost, narrowed.misses, until)
    while len(at.plan) < choices.budget and not until.passed:
        ranking = descent.ranked(at, choices.without_switches_of(at.plan, choices.places))[:_STUDIED]
        tried = [evaluator.insist(choices.flipped(at.plan, [action]), at, until) for _, action in ranking]
        saving = [own for own in tried if own.cost < at.cost - narrowed.action_cost]
        safer = next(filter(is_safer, sorted(saving, key=lambda own: own.cost)), None)
        if safer is None:
            break
        narrowed.best = at = safer
    return at if _pruned(narrowed, deadline).plan == at.plan else Solution(at.plan)
