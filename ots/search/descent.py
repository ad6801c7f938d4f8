"""Local search: flip the action that the evaluator expects most of, until nothing helps.

To flip an action is to take it, or to withdraw it if the plan has it.
"""

import math
from collections.abc import Callable, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import Place, other_than_switches
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.search.tuning import TUNING

Ranking = list[tuple[float, Action]]  # flips with their estimated changes in score, best first


class Outcome(NamedTuple):
    """Of a walk, or of some pilots."""

    task: Any
    best: Solution
    misses: np.ndarray
    solves: int
    seconds: float


def score(solution: Solution, action_cost: float) -> float:
    return solution.merit + action_cost * len(solution.plan)


def _without(ranking: Ranking, excluded: Set[Action]) -> Ranking:
    indices = {action.index for action in excluded}  # comparing these first saves hashing every action
    return [pair for pair in ranking if pair[1].index not in indices or pair[1] not in excluded]


class Descent:
    """It remembers what has been tried, so one is made for each walk."""

    def __init__(
        self, evaluator: Evaluator, rng: np.random.Generator, action_cost: float, misses: np.ndarray, deadline: Deadline
    ) -> None:
        self.evaluator = evaluator
        self.choices = evaluator.choices
        self.rng = rng
        self.deadline = deadline
        self.action_cost = action_cost  # $/h that each action must save
        self.misses = misses  # by place: how often its flip has failed
        self.on_gain: Callable[[Solution], object] = lambda _: None
        self.solves = 0
        self._at_least: dict[Plan, float] = {}
        self._local_optima: set[Plan] = set()

    def score(self, solution: Solution) -> float:
        return score(solution, self.action_cost)

    def rank(self, solution: Solution, handicap: float = 0.0) -> tuple[bool, float]:
        """Feasible plans come first."""
        return solution.cost == math.inf, self.score(solution) + handicap

    def solve(self, plan: Plan, near: Solution, cutoff: float) -> Solution:
        if self._at_least.get(plan, -math.inf) >= cutoff:
            return Solution(plan)
        found = self.evaluator.evaluate(plan, near, self.deadline, cutoff)
        self.solves += 1
        if found.cost == found.merit:
            self._at_least[plan] = min(cutoff, found.merit)
        return found

    def forget(self) -> None:
        """For when merits change."""
        self._at_least.clear()
        self._local_optima.clear()

    def ranked(self, at: Solution, among: Sequence[Place], below: float = math.inf) -> Ranking:
        """The flips that are allowed at these places, as far as their estimates are under `below`.

        Only a switch has an estimate for being withdrawn. Withdrawing other actions is left to the kicks.
        """
        choices = self.choices
        operated = {action.index for action in at.plan if action.is_switch}
        withdrawn = [k for k in among if k in operated]
        branches = withdrawn + choices.free_switches(at.plan, among)
        by_branch = self.evaluator.estimate(at, branches, self.rng, self.deadline) if branches else np.zeros(0)
        proposed = self._proposed(at, among)

        changes = np.append(by_branch, list(proposed.values()))
        changes[: len(withdrawn)] -= self.action_cost
        changes[len(withdrawn) :] += self.action_cost
        kept = np.flatnonzero(changes <= below)
        places = np.array(branches + [choices.place(action) for action in proposed], dtype=int)[kept]
        discounted = self._discounted(changes[kept], places)

        actions = [*map(choices.switches.__getitem__, branches), *proposed]
        best_first = np.argsort(discounted, kind="stable")
        return list(zip(discounted[best_first].tolist(), map(actions.__getitem__, kept[best_first].tolist())))

    def _proposed(self, at: Solution, among: Sequence[Place]) -> dict[Action, float]:
        sites = self.choices.sites_to_act_at(at.plan, among)
        if not sites:
            return {}
        proposed = self.evaluator.propose(at, sites, self.rng, self.deadline)
        allowed = [action for action in proposed if action not in at.plan and self.choices.fits(at.plan, action)]
        return {action: proposed[action] for action in sorted(allowed)}

    def _discounted(self, changes: np.ndarray, places: np.ndarray) -> np.ndarray:
        """An estimate counts for less where flips have failed before. Noise makes one descent differ from the next."""
        noise = self.rng.lognormal(0, TUNING.noise, len(changes))
        weight = TUNING.discount ** self.misses[places].clip(0, 10) * noise
        return np.where(changes < 0, changes * weight, changes / weight)

    def run(
        self, at: Solution, among: Sequence[Place], rival: Solution | None = None, tabu: Plan = NO_ACTIONS
    ) -> Solution:
        """After a kick, its flips are tabu until the descent has caught up with the rival, or they would be undone."""
        to_beat = self.score(rival) if rival and rival.merit < math.inf else math.inf
        at = self._descend(at, among, tabu, to_beat, after_kick=rival is not None)
        if self.score(at) < to_beat and (new := other_than_switches(at.plan & tabu)):
            at = self.adjusted(at, new)
            self.on_gain(at)
        self._local_optima.add(at.plan)
        return at

    def _descend(self, at: Solution, among: Sequence[Place], tabu: Plan, to_beat: float, after_kick: bool) -> Solution:
        """After a kick, only flips that are expected to gain are worth a solve."""
        most_failures = TUNING.failures if after_kick else TUNING.first_failures
        below = 0.0 if after_kick else math.inf
        largest_batch = 1 + self.choices.size // TUNING.actions_per_flip
        batch = (largest_batch + 1) // 2
        failures = 0
        failed: set[Action] = set()
        ranking = None
        usable: Ranking = []

        while not (self.deadline.passed or (at.plan in self._local_optima and self.score(at) != to_beat)):
            if ranking is None:
                ranking = self.ranked(at, self.choices.without_switches_of(failed, among), below)
                usable = _without(ranking, failed | tabu)
            if not usable or failures >= most_failures or self._cannot_beat(to_beat, at, usable):
                if not tabu or self.score(at) > to_beat:
                    break
                tabu = NO_ACTIONS
                usable = _without(ranking, failed)
                failures = 0
                continue

            flips = [usable[0][1], *(action for change, action in usable[1:batch] if change < 0)]
            if found := self._improved(at, flips):
                self.misses[[self.choices.place(action) for action in flips]] = 0
                at = self.adjusted(found, other_than_switches(found.plan - at.plan))
                self.on_gain(at)
                batch = min(largest_batch, 2 * batch)
                failures = 0
                ranking = None
            elif len(flips) > 1:
                batch = max(1, len(flips) // 3)
            else:
                self.misses[self.choices.place(flips[0])] += 1
                failed.add(flips[0])
                usable = usable[1:]
                failures += 1
        return at

    def _cannot_beat(self, to_beat: float, at: Solution, usable: Ranking) -> bool:
        """Even with all the gains that are in sight."""
        expected_gain = TUNING.realised_share * sum(change for change, _ in usable if change < 0)
        return at.cost < math.inf and self.score(at) + expected_gain > to_beat

    def adjusted(self, at: Solution, actions: Sequence[Action]) -> Solution:
        """Replaces each of these actions by a neighbour at its site, for as long as that helps."""
        waiting = list(actions)
        while waiting and not self.deadline.passed:
            action = waiting.pop()
            others = self.choices.substitutes(action, at.plan, self.rng)
            for index in self.rng.permutation(len(others))[: TUNING.adjustments]:
                if found := self._improved(at, [others[index]]):
                    waiting += other_than_switches(found.plan - at.plan)
                    at = found
                    break
        return at

    def _improved(self, at: Solution, flips: Sequence[Action]) -> Solution | None:
        """A feasible plan is never left for one that is not."""
        plan = self.choices.flipped(at.plan, flips)
        wanted = self.score(at) - TUNING.resolution * abs(at.merit) if at.merit < math.inf else math.inf
        found = self.solve(plan, at, wanted - self.action_cost * len(plan))
        is_better = self.score(found) < wanted and (found.cost < math.inf or at.cost == math.inf)
        return found if is_better else None
