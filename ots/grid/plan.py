"""A plan is a set of actions. `Choices` knows which plans are allowed, so that the search need not."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ots.grid.graph import Graph

Action = int  # to open the branch of that index
Plan = frozenset[Action]
ALL_CLOSED: Plan = frozenset()


class Choices:
    """At most `budget` of `actions`, and never so that an island splits. With `keeps_loops`, no new bridge either."""

    def __init__(self, graph: Graph, actions: Iterable[Action], budget: int, keeps_loops: bool = False) -> None:
        self.graph, self.actions, self.budget, self.keeps_loops = graph, sorted(actions), budget, keeps_loops
        self.size = len(graph.ends)  # of an array that is indexed by action
        self._offered = frozenset(self.actions)
        self._bridges = lru_cache(256)(graph.bridges)
        self._near = lru_cache(1024)(
            lambda k, count: [j for j in graph.nearest_branches(k, count) if j in self._offered]
        )

    def allows(self, plan: Plan) -> bool:
        if len(plan) > self.budget or self.graph.splits(plan):
            return False
        return not self.keeps_loops or self._bridges(plan) == self._bridges(ALL_CLOSED)

    def additions(self, plan: Plan, among: Iterable[Action]) -> list[Action]:
        """Those that could each join the plan, if the budget had room."""
        barred = self._bridges(plan) | (self.graph.in_series(plan) if self.keeps_loops else set())
        return [action for action in among if action not in barred and action not in plan]

    def flipped(self, plan: Plan, actions: Sequence[Action]) -> Plan:
        """Without those of `actions` that it has, and with as many of the others as are allowed, earlier ones first."""
        kept, new = plan.difference(actions), [action for action in actions if action not in plan]
        if len(new) > 1 and not self.keeps_loops:
            new = self.graph.openable(new, kept)
        elif new:
            new = self.additions(kept, new)[:1]
        return kept.union(new[: self.budget - len(kept)])

    def near(self, action: Action, count: int) -> list[Action]:
        """Among the `count` nearest places, nearest first, starting with its own."""
        return self._near(action, count)

    def substitutes(self, action: Action, plan: Plan, rng: np.random.Generator) -> list[Action]:
        """What might take an action's place: an opening beside it, or elsewhere on a short loop that it breaks."""
        others = self.graph.nearest_branches(action, 8)[1:]
        if rng.random() < 0.5:
            lengths = rng.lognormal(0, 0.5, self.size).tolist()
            loop = self.graph.shortest_path(*self.graph.ends[action], lengths, plan)
            others = list(loop[1]) if loop else others
        return self.additions(plan - {action}, (other for other in others if other in self._offered))
