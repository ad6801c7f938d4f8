"""The one driver of every search: the grid as it is, a first plan, search and bound in turn, and an explanation.

A `Recipe` says what differs between searches. `searches.py` has the table of them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ots.clock import Deadline
from ots.evaluation.dispatch import UNKNOWN, Dispatch
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.plan import NO_ACTIONS
from ots.methods.alternatives import before_alternatives
from ots.methods.answer import Explanation
from ots.methods.bounding import Bound, NoBound
from ots.methods.job import Job
from ots.models.problem import Problem
from ots.search.enumeration import MARGIN, try_all_plans
from ots.search.search import Search
from ots.workers import Shared, Team

_MIN_SAVING = 1e-6  # share of the cost, where the key min_saving has no say
_TURN = 0.05  # of the time limit, for each later turn of the search or of the bound
_PLAN_WEIGHT = 30  # a cheaper plan is a saving, and a higher bound is only knowledge
# These are shares of the time that is left.
_BEFORE_RECKONING = 0.3  # after which the time for explaining is reckoned again, since the plan may have grown
_BOUND_BEFORE_ENUMERATION = 0.2  # which the bound may make needless
_ENUMERATION = 0.9


def _solved_by_the_evaluator(job: Job, evaluator: Evaluator) -> tuple[Solution, Dispatch]:
    return evaluator.insist(NO_ACTIONS, Solution(NO_ACTIONS), job.deadline), UNKNOWN


@dataclass(frozen=True)
class Recipe:
    evaluator: Callable[[Problem], Evaluator]
    effort: float = 1.0  # how long the search goes on without a gain before it is stagnant, against one in AC
    is_final: bool = True  # its plan is the run's, so only a proof ends it early. Any other ends once it is stagnant
    as_it_is: Callable[[Job, Evaluator], tuple[Solution, Dispatch]] = _solved_by_the_evaluator
    bound: Callable[[Job, Team, Search], Bound] = NoBound
    head_start: float = 0.0  # seconds that the search has before the first bound, which a good plan makes quicker
    first_descent: float = 1.0  # the share of the time after which it is cut short
    first_turn: Callable[[Job, Deadline], Deadline] = lambda job, deadline: deadline
    tries_all_plans: Callable[[Job, Search, Deadline], bool] = lambda job, search, deadline: False
    margin: float = MARGIN  # in that enumeration, the share of the best cost by which a solve must lose to be dropped
    searching: Callable[[Job], float] = lambda job: 1.0  # the share of the time before `improve` takes over
    improve: Callable[[Job, Team, Search], None] = lambda job, team, search: None
    seconds_to_finish: Callable[[Job, Search], float] = lambda job, search: 0.0
    finish: Callable[[Job, Search, Deadline], Explanation] = lambda job, search, deadline: Explanation()
    has_true_costs: bool = True  # whether the evaluator's costs are the run's own, and so belong in its trace


class Found(NamedTuple):
    evaluator: Evaluator
    base: Solution
    best: Solution
    fallback: Dispatch  # another solver's word on the grid as it is, where the evaluator had none
    bound: float
    explanation: Explanation
    all_plans_tried: bool
    hit_time_limit: bool
    build_seconds: float


def drive(job: Job, recipe: Recipe, base: Solution | None = None, evaluator: Evaluator | None = None) -> Found:
    """`base` is the grid as it is, where that is known already, and `evaluator` the one that found it."""
    with Team(job.cores, job.problem) as team:
        evaluators = team.share(recipe.evaluator)
        evaluators.local = evaluator = evaluator or evaluators.local
        build_seconds = job.progress.seconds
        base, fallback = (base, UNKNOWN) if base else recipe.as_it_is(job, evaluator)
        search = new_search(job, recipe, evaluators, base)
        bound = recipe.bound(job, team, search)
        searching = before_alternatives(job)
        if recipe.searching(job) < 1:
            searching = searching.until(searching.deadline.share(recipe.searching(job)))
        turns = _Turns(searching, recipe, search, bound)
        turns.take()
        recipe.improve(job, team, search)
        explanation = recipe.finish(job, search, job.deadline.earlier(recipe.seconds_to_finish(job, search)))
    return Found(
        evaluator=evaluator,
        base=search.base,
        best=search.best,
        fallback=fallback,
        bound=bound.value,
        explanation=explanation,
        all_plans_tried=turns.all_plans_tried,
        hit_time_limit=turns.hit_time_limit,
        build_seconds=build_seconds,
    )


def new_search(job: Job, recipe: Recipe, evaluators: Shared[Evaluator], base: Solution) -> Search:
    min_saving = job.settings.value("min_saving")
    return Search(
        evaluators,
        base,
        job.settings.seed,
        _MIN_SAVING if min_saving is None else min_saving,
        job.progress if recipe.has_true_costs else None,
        recipe.effort,
    )


class _Turns:
    """Shares the time between the search and the bound."""

    def __init__(self, job: Job, recipe: Recipe, search: Search, bound: Bound) -> None:
        self.job = job
        self.recipe = recipe
        self.search = search
        self.bound = bound
        self.all_plans_tried = False
        self.hit_time_limit = False

    @property
    def deadline(self) -> Deadline:
        return self.job.deadline.earlier(self.recipe.seconds_to_finish(self.job, self.search))

    def take(self) -> None:
        search = self.search
        # Where the grid as it is has no solution, the bound may prove at once that no plan has one.
        if self.recipe.head_start and search.base.cost < math.inf:
            pause = Deadline.after(min(self.recipe.head_start, self.job.settings.time_limit / 4))
            self.job.progress.enter("searching")
            search.begin(self.deadline.share(self.recipe.first_descent))
            self._search(pause)
        self.bound.begin()
        if self.bound.value == math.inf:
            return
        self._first_turn()
        if self.recipe.tries_all_plans(self.job, search, self.deadline):
            self._enumerate()
        search.persists = self.recipe.is_final
        self._later_turns()
        self.hit_time_limit = not (self._is_search_over and self.bound.finished) or self.bound.lacked_time

    @property
    def _is_search_over(self) -> bool:
        return self.search.finished or self.all_plans_tried

    def _first_turn(self) -> None:
        end = self.recipe.first_turn(self.job, self.deadline)
        if self.bound.takes_turns:
            self._search(pause=end)
        else:  # a pause would wait for the walk in hand, which with outages can take all the time that is left
            self.job.progress.enter("searching")
            self.search.run(end)

    def _enumerate(self) -> None:
        if self.bound.often_closes:
            self._tighten(pause=self.deadline.share(_BOUND_BEFORE_ENUMERATION))
        if not self.search.is_proved:
            self.job.progress.enter("trying every plan")
            self.all_plans_tried = try_all_plans(self.search, self.deadline.share(_ENUMERATION), self.recipe.margin)

    def _later_turns(self) -> None:
        """Each goes to whichever has gained faster. A search that has not ended keeps a third of the time."""
        progress = self.job.progress
        search = self.search
        bound = self.bound
        so_far = [(seconds, before - cost) for (_, before, _), (seconds, cost, _) in pairwise(progress.history)]
        by_search = _Gains(progress.seconds, so_far)
        by_bound = _Gains(0.0, [])
        while not ((self._is_search_over and bound.finished) or self.deadline.passed):
            started = progress.seconds
            pause = Deadline.after(_TURN * self.job.settings.time_limit)
            is_search_due = _PLAN_WEIGHT * by_search.rate >= by_bound.rate or 2 * by_search.seconds < by_bound.seconds
            if bound.finished or (is_search_due and not self._is_search_over):
                before = search.best.cost
                self._search(pause)
                by_search.add(progress.seconds - started, before - search.best.cost)
            else:
                before = bound.value
                self._tighten(pause)
                by_bound.add(progress.seconds - started, bound.value - before)

    def _search(self, pause: Deadline) -> None:
        self.job.progress.enter("searching")
        while True:
            deadline = self.deadline
            has_ended = self.search.run(deadline, pause=min(pause, deadline.share(_BEFORE_RECKONING)))
            if has_ended or pause.passed:
                return

    def _tighten(self, pause: Deadline) -> None:
        if self.bound.takes_turns:
            self.job.progress.enter("tightening the bound")
            self.bound.tighten(self.deadline, pause)


class _Gains:
    """How fast the plan, or the bound, has improved in the later half of its own time."""

    def __init__(self, seconds: float, gains: list[tuple[float, float]]) -> None:
        self.seconds = seconds
        self.gains = gains  # when, and by how much

    def add(self, seconds: float, gain: float) -> None:
        self.seconds += seconds
        self.gains.append((self.seconds, gain))

    @property
    def rate(self) -> float:
        recent = sum(gain for when, gain in self.gains if when > self.seconds / 2 and math.isfinite(gain))
        return 2 * recent / self.seconds if self.seconds else math.inf
