"""Flips what the evaluator expects most of, until nothing helps."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import Site
from ots.grid.plan import Action, Plan, Split, splits
from ots.search.tuning import TUNING


def score(solution: Solution, action_cost: float) -> float:
    return solution.merit + action_cost * len(solution.plan)


class Descent:
    """It remembers what has been tried, so one is made for each walk."""

    def __init__(
        self, evaluator: Evaluator, rng: np.random.Generator, action_cost: float, misses: np.ndarray, deadline: Deadline
    ) -> None:
        self.evaluator, self.choices, self.rng, self.deadline = evaluator, evaluator.choices, rng, deadline
        self.action_cost = action_cost  # $/h that each action must save
        self.misses = misses  # by site: how often its flip has disappointed
        self.on_gain: Callable[[Solution], object] = lambda _: None
        self.solves = 0
        self._at_least: dict[Plan, float] = {}
        self._local_optima: set[Plan] = set()

    def score(self, solution: Solution) -> float:
        return score(solution, self.action_cost)

    def solve(self, plan: Plan, near: Solution, cutoff: float) -> Solution:
        if self._at_least.get(plan, -math.inf) >= cutoff:
            return Solution(plan)
        found, self.solves = self.evaluator.evaluate(plan, near, self.deadline, cutoff), self.solves + 1
        if found.cost == found.merit:
            self._at_least[plan] = min(cutoff, found.merit)
        return found

    def forget(self) -> None:
        """For when merits change."""
        self._at_least.clear()
        self._local_optima.clear()

    def ranked(self, at: Solution, among: Sequence[Site], below: float = math.inf) -> list[tuple[float, Action]]:
        """The flips that are allowed, with their estimated changes in score up to `below`, best first.

        Nothing estimates what withdrawing a split would do, so that is left to the kicks.
        """
        choices, taken = self.choices, [k for k in among if k in at.plan]
        branches, buses = taken + choices.openable(at.plan, among), choices.splittable(at.plan, among)
        change = self.evaluator.estimate(at, branches, self.rng, self.deadline) if branches else np.zeros(0)
        proposed = self.evaluator.propose(at, buses, self.rng, self.deadline) if buses else {}
        allowed = splits(choices.additions(at.plan, list(proposed))) if proposed else ()
        actions: list[Action] = [*branches, *allowed]
        change = np.append(change, [proposed[split] for split in allowed])
        change[: len(taken)] -= self.action_cost
        change[len(taken) :] += self.action_cost
        kept = np.flatnonzero(change <= below)
        change, sites = change[kept], np.array(branches + list(map(choices.site, allowed)), int)[kept]
        trust = TUNING.distrust ** self.misses[sites].clip(0, 10) * self.rng.lognormal(0, TUNING.noise, len(change))
        trusted = np.where(change < 0, change * trust, change / trust)
        return sorted(zip(trusted.tolist(), map(actions.__getitem__, kept.tolist())))

    def run(self, at: Solution, among: Sequence[Site], kicked_from: Solution | None = None) -> Solution:
        """A kick's own flips stay until the descent has made up for it, or they would just be undone.

        After a kick, only flips that promise a gain are worth a solve.
        """
        tabu = tabu_at_first = at.plan ^ kicked_from.plan if kicked_from else frozenset()
        most_failures, below = (TUNING.failures, 0.0) if kicked_from else (TUNING.first_failures, math.inf)
        goal = self.score(kicked_from) if kicked_from and kicked_from.merit < math.inf else math.inf
        largest = 1 + self.choices.size // TUNING.actions_per_flip
        batch, failures, failed, ranked = (largest + 1) // 2, 0, set[Action](), None
        while not (self.deadline.passed or (at.plan in self._local_optima and self.score(at) != goal)):
            if ranked is None:
                ranked = self.ranked(at, [a for a in among if a not in failed] if failed else among, below)
            usable = [(change, action) for change, action in ranked if action not in failed and action not in tabu]
            hopeless = self.score(at) + TUNING.optimism * sum(min(change, 0) for change, _ in usable) > goal
            if not usable or failures >= most_failures or (hopeless and at.cost < math.inf):
                if not tabu or self.score(at) > goal:
                    break
                tabu, failures = frozenset(), 0
                continue
            flips = [usable[0][1], *(action for change, action in usable[1:batch] if change < 0)]
            if found := self._improved(at, flips):
                self.misses[list(map(self.choices.site, flips))] = 0
                found = self.rearranged(found, splits(found.plan - at.plan))
                at, batch, failures, ranked = found, min(largest, 2 * batch), 0, None
                self.on_gain(at)
            elif len(flips) > 1:
                batch = max(1, len(flips) // 3)
            else:
                self.misses[self.choices.site(flips[0])] += 1
                failed.add(flips[0])
                failures += 1
        if kicked_from and self.score(at) < goal and (new := splits(at.plan & tabu_at_first)):
            self.on_gain(at := self.rearranged(at, new))
        self._local_optima.add(at.plan)
        return at

    def rearranged(self, at: Solution, divided: Sequence[Split]) -> Solution:
        """Moves one element at a time between the sections of these splits, for as long as that helps."""
        waiting = list(divided)
        while waiting and not self.deadline.passed:
            others = self.choices.substitutes(split := waiting.pop(), at.plan, self.rng)
            for index in self.rng.permutation(len(others))[: TUNING.rearrangements]:
                if found := self._improved(at, [split, others[index]]):
                    waiting += splits(found.plan - at.plan)
                    at = found
                    break
        return at

    def _improved(self, at: Solution, flips: Sequence[Action]) -> Solution | None:
        """A feasible plan is never left for one that is not."""
        plan = self.choices.flipped(at.plan, flips)
        wanted = self.score(at) - TUNING.resolution * abs(at.merit) if at.merit < math.inf else math.inf
        found = self.solve(plan, at, wanted - self.action_cost * len(plan))
        return found if self.score(found) < wanted and (found.cost < math.inf or at.cost == math.inf) else None
