"""The one search, over any evaluator: walks and pilots from a few good and different plans, on a team's cores."""

import copy
import math
from collections.abc import Iterator
from time import monotonic

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import Choices
from ots.progress import Progress
from ots.search.descent import Descent, Outcome, score
from ots.search.pilots import Pilots, Stems
from ots.search.tuning import TUNING
from ots.search.walk import Walk
from ots.workers import Shared, Team


class Search:
    """`effort` scales how long it goes on without a gain before it is stagnant. `best` is always confirmed."""

    def __init__(
        self,
        evaluators: Shared[Evaluator],
        base: Solution,
        seed: int,
        min_saving: float,
        progress: Progress | None = None,
        effort: float = 1.0,
    ) -> None:
        self.evaluators = evaluators
        self.evaluator = evaluators.local
        self.choices = evaluators.local.choices
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.min_saving = min_saving
        self.progress = progress or Progress()

        self.base = base
        self.best = Solution(base.plan)
        self.elite: list[Solution] = []  # good plans that differ, to walk from
        self.action_cost = 0.0
        self.target = -math.inf  # a cost that is proved good enough
        self.misses = np.zeros(self.choices.size + len(self.choices.sites))

        places = max(1, len(self.choices.places))
        self.stems = Stems(self.choices)
        most_elite = TUNING.elite_of_few if self.stems.are_few else TUNING.elite
        self.elite_size = min(max(TUNING.elite_work // places, 1), most_elite)
        self.patience = effort * _patience(self.choices)
        self._is_thorough = effort >= TUNING.thorough_effort
        self.kicks_per_walk = math.ceil(min(np.clip(TUNING.walk_work // places, *TUNING.walk_kicks), self.patience / 4))

        self.kicks = 0
        self.last_gain = 0  # the number of kicks when it came
        self.solves = 0
        self.solves_by_pilots = 0
        self.solving_seconds = 0.0
        self.has_descended = False
        self._deadline = Deadline(math.inf)
        self.persists = False  # whether it goes on once it is stagnant
        self._outcomes: Iterator[Outcome] | None = None
        self.offer(base)

    def narrowed(self, choices: Choices, effort: float) -> "Search":
        """A new search on this core alone, among fewer choices."""
        evaluator = copy.copy(self.evaluator)
        evaluator.choices = choices
        return Search(Team(1).share(lambda _: evaluator), self.base, self.seed, self.min_saving, effort=effort)

    @property
    def is_proved(self) -> bool:
        return self.best.cost <= self.target

    @property
    def is_stagnant(self) -> bool:
        """It has waited for a gain as long as its patience, and as long again as the last one took."""
        has_waited = self.kicks - self.last_gain >= max(self.patience, self.last_gain)
        return has_waited and (not self._is_thorough or self.stems.has_tried_exchanges(self.best.plan))

    @property
    def finished(self) -> bool:
        return self.is_proved or not self.choices.places or (self.is_stagnant and not self.persists)

    @property
    def seconds_per_solve(self) -> float:
        return self.solving_seconds / max(1, self.solves)

    def least_saving(self, at: Solution) -> float:
        """What an action must save. Where next to nothing is spent, a share of that would be rounding."""
        return max(self.min_saving * abs(at.cost), self.evaluator.resolution)

    def score(self, solution: Solution) -> float:
        return score(solution, self.action_cost)

    def offer(self, solution: Solution) -> Solution:
        """Keeps it if it is the best so far. Gives it back, with an infinite cost if it then fails its check."""
        gain = self.score(self.best) - self.score(solution)
        if solution.cost == math.inf or not gain > TUNING.resolution * abs(solution.cost):
            return solution
        if (solution := self.evaluator.confirm(solution)).cost < math.inf:
            if self.best.cost == math.inf:
                self.action_cost = self.least_saving(solution)
            if gain > TUNING.worthwhile * abs(solution.cost):
                self.last_gain = self.kicks
            self.best = solution
            self.progress.record(solution.cost, plan=solution.plan)
        return solution

    def begin(self, deadline: Deadline) -> None:
        """The first descent. It is made here, since other processes are still starting, and to show each gain."""
        if not (self.has_descended or self.finished):
            self.descend_from(self.base, deadline)
            self.has_descended = True

    def run(self, deadline: Deadline, pause: Deadline | None = None) -> bool:
        """False if it only paused. The tasks in hand then wait for the next call, so a pause changes no plan."""
        self._deadline = deadline
        self.begin(deadline)
        self._outcomes = self._outcomes or self.evaluators.map(_run, self._tasks())
        for outcome in self._outcomes:
            self._absorb(outcome, deadline)
            if pause and pause.passed:
                return False
        self._outcomes = None
        return True

    def descend_from(self, start: Solution, deadline: Deadline) -> None:
        started = monotonic()
        descent = self._descent(deadline)
        descent.on_gain = self.offer
        self._admit(descent.run(self.offer(start), self.choices.places))
        self.solves += descent.solves
        self.solving_seconds += monotonic() - started

    def _descent(self, deadline: Deadline) -> Descent:
        return Descent(self.evaluator, self.rng, self.action_cost, self.misses, deadline)

    def _tasks(self) -> Iterator[tuple[Walk | Pilots]]:
        share = TUNING.pilots if self.stems.are_few else TUNING.pilots_at_sites
        is_walk_in_hand = False
        while not (self.finished or self._deadline.passed):
            are_pilots_due = is_walk_in_hand or self.solves_by_pilots < share * self.solves
            is_walk_in_hand = self.stems.are_few and not are_pilots_due  # its solves are not counted yet
            yield (self._next_pilots() if self.stems.places and are_pilots_due else self._next_walk(),)

    def _next_pilots(self) -> Pilots:
        count = 1 if self.choices.sites else math.ceil(self.kicks_per_walk / 2)
        stem, places, passes = self.stems.next(
            self._descent(self._deadline), self.base, [self.best, *self.elite[1:]], count
        )
        return Pilots(
            stem=stem,
            places=places,
            allowance=TUNING.pilot_allowance * passes**2 * self._scale(),
            to_beat=self.best._replace(state=None),
            seed=int(self.rng.integers(2**32)),
            action_cost=self.action_cost,
            deadline=self._deadline,
        )

    def _next_walk(self) -> Walk:
        has_several = self.elite_size > 1
        restarts = has_several and (len(self.elite) < self.elite_size or self.rng.random() < TUNING.restarts)
        start = self.base if restarts or not self.elite else self.elite[self.rng.integers(len(self.elite))]
        seed = int(self.rng.integers(2**32))
        rarity = min(1.0, (self.kicks - self.last_gain) / (TUNING.rare_gains * len(self.choices.places)))
        return Walk(
            start=start,
            elite=[member.plan for member in self.elite],
            kicks=self.kicks_per_walk,
            is_loose=self.rng.random() < TUNING.loose_walks * rarity,
            seed=seed,
            action_cost=self.action_cost,
            scale=self._scale(),
            misses=np.zeros_like(self.misses) if has_several else self.misses,
            deadline=self._deadline,
        )

    def _scale(self) -> float:
        """The saving so far, and a little more, for each 200 actions."""
        if self.best.cost == math.inf:
            return math.inf
        saving = self.base.cost - self.best.cost if self.base.cost < math.inf else 0.1 * abs(self.best.cost)
        return (max(saving, 0.0) + 0.005 * abs(self.best.cost)) * min(1.0, 200 / self.choices.size)

    def _absorb(self, outcome: Outcome, deadline: Deadline) -> None:
        self.solves += outcome.solves
        self.solving_seconds += outcome.seconds
        if isinstance(walk := outcome.task, Walk):
            self.kicks += walk.kicks
            fading = 1 - min(0.5, walk.kicks * 10 / self.choices.size)  # the grid changes, so old misses say less
            self.misses = fading * np.where(outcome.misses != walk.misses, outcome.misses, self.misses)
            self._merge(walk.start, outcome.best, deadline)
        else:
            self.solves_by_pilots += max(1, outcome.solves)
        self._admit(self.offer(outcome.best))

    def _merge(self, start: Solution, found: Solution, deadline: Deadline) -> None:
        """A walk from an older plan made its gain elsewhere, and that may well help the best plan too."""
        best = self.best
        if not start.plan or start.plan in (found.plan, best.plan) or best.cost == math.inf:
            return
        changed = sorted(found.plan ^ start.plan)
        flips = [action for action in changed if (action in found.plan) != (action in best.plan)]
        merged = self.choices.flipped(best.plan, flips)
        if merged not in (best.plan, found.plan):
            self.offer(self.evaluator.evaluate(merged, best, deadline, best.cost + self.action_cost * len(flips)))

    def _admit(self, solution: Solution) -> None:
        """The best plans stay, but never two that are much alike."""
        known = [member for member in (self.best, *self.elite, solution) if member.merit < math.inf]
        known.sort(key=lambda member: (member.cost == math.inf, self.score(member)))
        self.elite = []
        for member in known:
            if all(len(member.plan ^ kept.plan) > TUNING.variety * len(known[0].plan) for kept in self.elite):
                self.elite.append(member)
        del self.elite[self.elite_size :]


def _run(evaluator: Evaluator, task: Walk | Pilots) -> Outcome:
    return task.run(evaluator)


def _site_work(choices: Choices) -> float:
    """What it takes to solve each action that is no switch."""
    return sum(site.count for site in choices.sites.values()) * (choices.size + 100)


def _patience(choices: Choices) -> float:
    """Fruitless kicks that make a search stagnant. A small budget needs fewer, above all before an enumeration."""
    at_sites = sum(min(site.count, TUNING.actions_per_site) for site in choices.sites.values())
    room = min(1.0, choices.budget / TUNING.ample_budget)
    if _site_work(choices) <= TUNING.enumeration_work:
        room **= 2
    return TUNING.patience * (max(1, len(choices.places)) + at_sites + 30) * room
