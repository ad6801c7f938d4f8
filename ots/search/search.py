"""The one search, over any evaluator: walks from a few good and different plans, on all of a team's cores."""

import math
from collections.abc import Iterator
from time import monotonic

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.progress import Progress
from ots.search.descent import Descent, score
from ots.search.tuning import TUNING
from ots.search.walk import Walk, Walked, run_walk
from ots.workers import Shared


class Search:
    """`effort` scales how long it goes on without finding anything better. `best` is always confirmed."""

    def __init__(
        self,
        evaluators: Shared[Evaluator],
        base: Solution,
        seed: int,
        min_saving: float,
        progress: Progress | None = None,
        effort: float = 1.0,
    ) -> None:
        self.evaluators, self.evaluator, self.choices = evaluators, evaluators.local, evaluators.local.choices
        self.rng, self.min_saving, self.progress = np.random.default_rng(seed), min_saving, progress or Progress()
        self.base, self.best, self.action_cost = base, Solution(base.plan), 0.0
        self.target = -math.inf  # a cost that is proved good enough
        self.elite: list[Solution] = []
        self.misses = np.zeros(self.choices.size + self.choices.graph.size)
        actions = max(1, len(self.choices.sites))
        self.elite_size = min(max(TUNING.elite_work // actions, 1), TUNING.elite)
        ways = sum(min(own.count_of_splits, TUNING.splits_per_bus) for own in self.choices.substations.values())
        work = sum(own.count_of_splits for own in self.choices.substations.values()) * (self.choices.size + 100)
        room = min(1.0, self.choices.budget / TUNING.ample_budget) ** (1 if work > TUNING.enumeration_work else 2)
        self.patience = effort * TUNING.patience * (actions + ways + 30) * room
        self.kicks_per_walk = math.ceil(
            min(np.clip(TUNING.walk_work // actions, *TUNING.walk_kicks), self.patience / 4)
        )
        self._tries_every_split = 0 < work <= effort * TUNING.lone_split_work and base.cost < math.inf
        self.kicks = self.last_gain = self.solves = 0
        self.solving_seconds, self.has_descended = 0.0, False
        self._deadline = Deadline(math.inf)
        self._walked: Iterator[Walked] | None = None
        self.offer(base)

    @property
    def finished(self) -> bool:
        """It waits for a gain as long as its patience, or as long again as the last one took."""
        return self.best.cost <= self.target or self.kicks - self.last_gain >= max(self.patience, self.last_gain)

    @property
    def seconds_per_solve(self) -> float:
        return self.solving_seconds / max(1, self.solves)

    def score(self, solution: Solution) -> float:
        return score(solution, self.action_cost)

    def offer(self, solution: Solution) -> Solution:
        """Keeps it if it is the best so far. Gives it back, with an infinite cost if it then fails its check."""
        gain = self.score(self.best) - self.score(solution)
        if solution.cost == math.inf or not gain > TUNING.resolution * abs(solution.cost):
            return solution
        if (solution := self.evaluator.confirm(solution)).cost < math.inf:
            if self.best.cost == math.inf:
                self.action_cost = self.min_saving * abs(solution.cost)
            if gain > TUNING.worthwhile * abs(solution.cost):
                self.last_gain = self.kicks
            self.best = solution
            self.progress.record(solution.cost, plan=solution.plan)
        return solution

    def run(self, deadline: Deadline, pause: Deadline | None = None) -> bool:
        """False if it only paused. The walks in hand then wait for the next call, so a pause changes no plan."""
        self._deadline = deadline
        if not (self.has_descended or self.finished):
            # Here, since other processes are still starting, and so that every gain is seen at once.
            self.descend_from(self.base, deadline)
            if self._tries_every_split and (split := self._best_lone_split(deadline)).merit < math.inf:
                self.descend_from(split, deadline)
            self.has_descended = True
        self._walked = self._walked or self.evaluators.map(run_walk, self._walks())
        for walked in self._walked:
            self._absorb(walked, deadline)
            if pause and pause.passed:
                return False
        self._walked = None
        return True

    def descend_from(self, start: Solution, deadline: Deadline) -> None:
        descent, started = Descent(self.evaluator, self.rng, self.action_cost, self.misses, deadline), monotonic()
        descent.on_gain = self.offer
        self._admit(descent.run(self.offer(start), self.choices.sites))
        self.solves, self.solving_seconds = self.solves + descent.solves, self.solving_seconds + monotonic() - started

    def _best_lone_split(self, deadline: Deadline) -> Solution:
        """The model can miss it, and a plan that has grown around other splits seldom gives way to it."""
        every = [split for own in self.choices.substations.values() for split in own.every_split()]
        best = Solution(self.base.plan)
        for split in self.choices.additions(self.base.plan, every):
            if deadline.passed:
                break
            found = self.evaluator.evaluate(frozenset([split]), self.base, deadline, best.merit + abs(best.merit))
            best = min(best, found, key=lambda solution: solution.cost)
        return best

    def _walks(self) -> Iterator[tuple[Walk]]:
        while not (self.finished or (deadline := self._deadline).passed):
            restarts = self.elite_size > 1 and (
                len(self.elite) < self.elite_size or self.rng.random() < TUNING.restarts
            )
            start = self.base if restarts or not self.elite else self.elite[self.rng.integers(len(self.elite))]
            misses = 0 * self.misses if self.elite_size > 1 else self.misses
            plans, seed = [member.plan for member in self.elite], int(self.rng.integers(2**32))
            stagnation = min(1.0, 3 * (self.kicks - self.last_gain) / self.patience)
            is_loose, scale = self.rng.random() < TUNING.loose_walks * stagnation, self._scale()
            yield (Walk(start, plans, self.kicks_per_walk, is_loose, seed, self.action_cost, scale, misses, deadline),)

    def _scale(self) -> float:
        """The saving so far, and a little more, for each 200 actions."""
        if self.best.cost == math.inf:
            return math.inf
        saving = self.base.cost - self.best.cost if self.base.cost < math.inf else 0.1 * abs(self.best.cost)
        return (max(saving, 0.0) + 0.005 * abs(self.best.cost)) * min(1.0, 200 / self.choices.size)

    def _absorb(self, walked: Walked, deadline: Deadline) -> None:
        walk, found, best = walked.walk, walked.best, self.best
        self.kicks, self.solves = self.kicks + walk.kicks, self.solves + walked.solves
        self.solving_seconds += walked.seconds
        fading = 1 - min(0.5, walk.kicks * 10 / self.choices.size)  # the grid changes, so old misses say less
        self.misses = fading * np.where(walked.misses != walk.misses, walked.misses, self.misses)
        # A walk from an older plan made its gain elsewhere, and that may well help the best plan too.
        if walk.start.plan and found.plan != walk.start.plan != best.plan and best.cost < math.inf:
            flips = [a for a in sorted(found.plan ^ walk.start.plan) if (a in found.plan) != (a in best.plan)]
            if (merged := self.choices.flipped(best.plan, flips)) not in (best.plan, found.plan):
                self.offer(self.evaluator.evaluate(merged, best, deadline, best.cost + self.action_cost * len(flips)))
        self._admit(self.offer(found))

    def _admit(self, solution: Solution) -> None:
        """The best plans stay, but never two that are much alike."""
        known = (member for member in (self.best, *self.elite, solution) if member.merit < math.inf)
        ranked, self.elite = sorted(known, key=lambda member: (member.cost == math.inf, self.score(member))), []
        for member in ranked:
            if all(len(member.plan ^ kept.plan) > TUNING.variety * len(ranked[0].plan) for kept in self.elite):
                self.elite.append(member)
        del self.elite[self.elite_size :]
