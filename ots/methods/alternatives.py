"""Further plans that really differ from the best. Each is the outcome of a short search with fewer choices."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from ots.clock import Deadline
from ots.evaluation.evaluator import Solution
from ots.grid.choices import Choices
from ots.grid.plan import Plan, splits
from ots.methods.job import Alternative, Answer, Job
from ots.search.descent import Descent
from ots.search.enumeration import count_of_plans, is_enumerable, try_all_plans
from ots.search.explain import prune
from ots.search.search import Search
from ots.security.verdict import Verdict, assess
from ots.solvers.kernel_flow import KernelFlow
from ots.workers import Team

_SHARE = 0.3  # of the time limit
_EFFORT = 0.03  # of the main search's patience
_STUDIED = 12  # actions whose outages are solved, for each step towards a more secure plan
Candidates = list[tuple[str, Solution]]


def before_alternatives(job: Job) -> Job:
    """With their time set aside."""
    return replace(job, reserved=job.reserved + _SHARE * job.settings.time_limit) if job.settings.alternatives else job


def look_for_alternatives(job: Job, search: Search, deadline: Deadline) -> Candidates:
    """Takes the kinds in turn, until there are enough. One that beats the search's own best plan takes its place."""
    wanted, found = job.settings.effective()["alternatives"], list[tuple[str, Solution]]()
    if not wanted or search.best.cost == math.inf:
        return found
    job.progress.enter("looking for alternatives")
    deadline, choices = min(deadline, Deadline.after(_SHARE * job.settings.time_limit)), search.choices
    if job.problem.given is not None and job.settings.n_sw is None:
        choices = choices.limited(max(1, len(search.best.plan)), choices.most_splits)
    narrowed = partial(_best_within, job, search)
    kinds: dict[str, Iterator[Callable[[Deadline], Solution]]] = {
        "cheaper": iter([partial(narrowed, choices)] if job.problem.given is not None else []),
        "fewer actions": (partial(narrowed, fewer) for fewer in _smaller(choices, search.best.plan)),
        "other substations": (partial(narrowed, other) for other in _elsewhere(choices, search.best, found)),
        "more secure": iter([partial(_more_secure, job, search, choices)]),
    }
    for kind in itertools.cycle(list(kinds)):
        if deadline.passed or not kinds or (missing := wanted - len(_distinct(search, found))) <= 0:
            break
        if kind in kinds and (find := next(kinds[kind], None)):
            solution = find(deadline.share(1 / (missing + 0.5)))
            found += [(kind, solution)] * (kind != "cheaper" or solution.cost < search.best.cost)
            if job.problem.given is None:
                search.offer(solution)
        else:
            kinds.pop(kind, None)
    return found


def choose_alternatives(job: Job, search: Search, candidates: Candidates, answer: Answer) -> None:
    """Once the best plan is final."""
    wanted = job.settings.effective()["alternatives"] or 0
    chosen = sorted(_distinct(search, candidates)[:wanted], key=lambda pair: pair[1].cost)
    answer.alternatives = [Alternative(kind, search.evaluator.dispatch(solution)) for kind, solution in chosen]
    if len(chosen) < wanted and search.best.cost < math.inf:
        answer.warnings.append(f"Of {wanted} alternatives, {len(chosen)} were found that save something and differ.")


def _distinct(search: Search, candidates: Candidates) -> Candidates:
    """Each saves something, acts at other buses than the rest, and is no other plan with idle actions added."""
    least, kept = max(search.min_saving, 1e-6) * abs(search.best.cost), [("", search.best)]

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
    count, divided = len(plan), len(splits(plan))
    for size in dict.fromkeys(
        size for size in (count // 2, count // 4, 1, 3 * count // 4, count - 1) if 0 < size < count
    ):
        yield choices.limited(size - (kept := math.ceil(divided * size / count)), kept)


def _elsewhere(choices: Choices, best: Solution, found: Candidates) -> Iterator[Choices]:
    """Away from all of the best plan's buses; then from those of each action; then from those of all plans so far."""
    buses = [choices.buses(action) for action in sorted(best.plan)]
    yield choices.avoiding(used := {bus for own in buses for bus in own})
    yield from (choices.avoiding(own) for own in buses if len(buses) > 1)
    while more := {bus for _, other in found for action in other.plan for bus in choices.buses(action)} - used:
        yield choices.avoiding(used := used | more)


def _narrowed_search(job: Job, search: Search, choices: Choices) -> Search:
    evaluator = copy.copy(search.evaluator)
    evaluator.choices, effort = choices, _EFFORT * (1 if job.settings.security == "none" else 0.1)
    return Search(Team(1).share(lambda _: evaluator), search.base, job.settings.seed, search.min_saving, effort=effort)


def _best_within(job: Job, search: Search, choices: Choices, deadline: Deadline) -> Solution:
    narrowed = _narrowed_search(job, search, choices)
    if choices.budget and choices.sites:
        narrowed.run(until := deadline.share(0.75))
        if count_of_plans(choices) * narrowed.seconds_per_solve < until.left and is_enumerable(choices):
            try_all_plans(narrowed, until)
    return _pruned(narrowed, deadline)


def _pruned(search: Search, deadline: Deadline) -> Solution:
    """No plan, unless there was time to see that each action pays."""
    savings, _ = prune(search, deadline) if search.best.cost < math.inf else ({}, ())
    return search.best if savings.keys() >= search.best.plan else Solution(search.best.plan)


def _more_secure(job: Job, search: Search, choices: Choices, deadline: Deadline) -> Solution:
    """Adds the action that saves most among those that leave less violation than the best plan, and no new harm."""
    narrowed, flow, until = _narrowed_search(job, search, choices), KernelFlow(job.grid), deadline.share(0.8)
    evaluator, at = narrowed.evaluator, narrowed.base

    def verdict(solution: Solution) -> Verdict:
        point = evaluator.dispatch(solution).point
        assert point
        return assess(flow, point, job.criterion, until, job.cores)

    if at.cost == math.inf or (best := verdict(search.best)).secure:
        return Solution(at.plan)
    closed, descent = verdict(at), Descent(evaluator, narrowed.rng, narrowed.action_cost, narrowed.misses, until)
    most = (
        min(best.violation.sum(), closed.violation.sum()) if best.is_worse_than(closed) else 0.99 * best.violation.sum()
    )

    def is_safer(solution: Solution) -> bool:
        own = verdict(solution)
        adds_harm = own.new_bridges or (own.harms["diverging"] & ~closed.harms["diverging"]).any()
        return not (adds_harm or own.unconfirmed > closed.unconfirmed) and own.violation.sum() <= most

    while len(at.plan) < choices.budget and not until.passed:
        ranked = descent.ranked(at, [site for site in choices.sites if site not in at.plan])[:_STUDIED]
        tried = (evaluator.insist(at.plan | {action}, at, until) for _, action in ranked)
        saving = sorted((own for own in tried if own.cost < at.cost - narrowed.action_cost), key=lambda own: own.cost)
        if not (safer := next(filter(is_safer, saving), None)):
            break
        narrowed.best = at = safer
    return at if _pruned(narrowed, deadline).plan == at.plan else Solution(at.plan)
