"""The pilot method: force one more action on a part of a good plan, and descend from there.

Each action has its turn, so this finds what estimates miss, and pairs of actions that only pay together. Where a plan
has few actions, kicks at random take far longer to cover as much.

Reference: Duin and Voss, "The pilot method: a strategy for heuristic repetition" (1999).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from time import monotonic
from typing import NamedTuple

import numpy as np

from ots.clock import Deadline
from ots.evaluation.evaluator import Evaluator, Solution
from ots.grid.choices import Choices, Place
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.search.descent import Descent, Outcome
from ots.search.tuning import TUNING


class Pilots(NamedTuple):
    stem: Solution
    places: list[Place]  # at which an action is forced, one at a time
    allowance: float  # $/h that it may add to the stem's merit
    to_beat: Solution
    seed: int
    action_cost: float
    deadline: Deadline

    def run(self, evaluator: Evaluator) -> Outcome:
        started = monotonic()
        choices = evaluator.choices
        misses = np.zeros(choices.size + len(choices.sites))
        descent = Descent(evaluator, np.random.default_rng(self.seed), self.action_cost, misses, self.deadline)
        best = Solution(self.stem.plan)
        for place in self.places:
            forced = self._forced(descent, place)
            if forced.merit < math.inf:
                found = descent.run(forced, choices.places, self.to_beat, tabu=forced.plan - self.stem.plan)
                best = min(best, found, key=descent.rank)
        return Outcome(self, best, descent.misses, descent.solves, monotonic() - started)

    def _forced(self, descent: Descent, place: Place) -> Solution:
        choices = descent.choices
        stem = self.stem
        cutoff = stem.merit + self.allowance
        if place in choices.switches:
            if len(stem.plan) + 1 == choices.budget:  # nothing can follow to make up for it
                cutoff = self.to_beat.merit
            return descent.solve(stem.plan | {choices.switches[place]}, stem, cutoff)

        best = Solution(stem.plan)
        for action in choices.additions(stem.plan, _first_tries(descent, stem, place)):
            found = descent.solve(stem.plan | {action}, stem, min(cutoff, best.merit))
            best = min(best, found, key=lambda solution: solution.merit)
        return descent.adjusted(best, sorted(best.plan - stem.plan))


def _first_tries(descent: Descent, stem: Solution, place: Place) -> list[Action]:
    """At a site that is no switch: what the evaluator proposes, however dear it seems, and one action at random."""
    site = descent.choices.sites[place]
    proposed = descent.evaluator.propose(stem, [site], descent.rng, descent.deadline)
    return [*sorted(proposed, key=proposed.__getitem__), site.random(descent.rng)]


@dataclass
class _Stem:
    solution: Solution | None = None
    waiting: list[Place] = field(default_factory=list)  # in this pass, the most promising first
    passes: int = 0
    tried: int = 0


class Turn(NamedTuple):
    stem: Solution
    places: list[Place]
    passes: int  # over all of the stem's places, with this one


class Stems:
    """Whose turn it is. The best plan's stems have most turns, and each stem's places come in the estimates' order."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        # A plan of many actions has too many stems, and kicks serve it well. Its sites still get their turns.
        self.are_few = choices.budget <= TUNING.ample_budget
        self.places = choices.places if self.are_few else list(choices.sites)
        self._stems: dict[Plan, _Stem] = {}

    def next(self, descent: Descent, base: Solution, elite: Sequence[Solution], count: int) -> Turn:
        """Of up to `count` places."""
        turns = {NO_ACTIONS: (self._stem(NO_ACTIONS).tried + 1.0, base)}
        for rank, member in enumerate(elite if self.are_few else ()):
            for plan in self._parts_of(member.plan):
                turns.setdefault(plan, ((self._stem(plan).tried + 1) * TUNING.lesser_stems**rank, member))
        plan = min(turns, key=lambda plan: turns[plan][0])
        stem = self._stems[plan]
        if stem.solution is None:
            _, near = turns[plan]
            stem.solution = near if plan == near.plan else descent.solve(plan, near, math.inf)
        if not stem.waiting:
            stem.waiting = self._ranked(descent, stem.solution)
            stem.passes += 1
        places = stem.waiting[:count]
        del stem.waiting[:count]
        stem.tried += len(places) or len(self.places)  # one with nothing to try goes to the back
        return Turn(stem.solution, places, stem.passes)

    def has_tried_exchanges(self, plan: Plan) -> bool:
        """Whether every place has had its turn in the stead of each of the plan's actions."""
        stems = (self._stem(plan - {action}) for action in plan)
        return not self.are_few or all(stem.passes > bool(stem.waiting) for stem in stems)

    def _stem(self, plan: Plan) -> _Stem:
        return self._stems.setdefault(plan, _Stem())

    def _parts_of(self, plan: Plan) -> Iterator[Plan]:
        """Those that lack up to two of its actions and have room for one more, the larger first."""
        for size in range(min(len(plan), self.choices.budget - 1), max(0, len(plan) - 3), -1):
            yield from map(frozenset, combinations(sorted(plan), size))

    def _ranked(self, descent: Descent, stem: Solution) -> list[Place]:
        choices = self.choices
        if stem.plan and stem.merit == math.inf:
            return []
        switches = choices.free_switches(stem.plan, self.places)
        sites = [choices.place(site.first) for site in choices.free_sites(stem.plan, self.places)]
        by_estimate = [choices.place(action) for _, action in descent.ranked(stem, switches + sites)]
        once = list(dict.fromkeys(by_estimate + descent.rng.permutation(sites).tolist()))
        # A site with many actions has many local optima, and gets a further turn for each factor of ten.
        again = [place for power in (2, 3, 4) for place in sites if choices.sites[place].count > 10**power]
        return once + again
