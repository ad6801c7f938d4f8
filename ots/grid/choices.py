"""Which plans are allowed, so that the search need not know."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import xor

import numpy as np

from ots.grid.graph import Graph
from ots.grid.plan import ALL_CLOSED, Action, Plan, Split, openings, splits
from ots.grid.substation import Substation

Site = int  # where an action is taken: a branch's index, or the number of branches plus a bus's


class Choices:
    """So many openings and splits at most, and never so that an island parts. With `keeps_loops`, no new bridge."""

    def __init__(
        self,
        graph: Graph,
        switchable: Iterable[int],
        most_openings: int,
        keeps_loops: bool = False,
        substations: Mapping[int, Substation] | None = None,
        most_splits: int = 0,
    ) -> None:
        self.graph, self.keeps_loops, self.size = graph, keeps_loops, len(graph.ends)
        self.switchable = sorted(switchable) if most_openings else []
        self.substations = dict(substations or {}) if most_splits else {}
        self.most_openings, self.most_splits = most_openings, min(most_splits, len(self.substations))
        self.budget = self.most_openings + self.most_splits
        self.sites = self.switchable + [self.size + bus for bus in self.substations]
        self._offered = frozenset(self.sites)
        self._bridges = lru_cache(256)(lambda plan: graph.with_splits(splits(plan)).bridges(plan))
        self.loop_labels = lru_cache(64)(lambda plan: graph.with_splits(splits(plan)).loop_labels(plan))
        self.near = lru_cache(1024)(self._near)

    def avoiding(self, buses: Collection[int]) -> "Choices":
        """With no action at these buses."""
        switchable = [k for k in self.switchable if not any(end in buses for end in self.graph.ends[k])]
        substations = {bus: own for bus, own in self.substations.items() if bus not in buses}
        most = min(self.most_openings, len(switchable))
        return Choices(self.graph, switchable, most, self.keeps_loops, substations, self.most_splits)

    def limited(self, most_openings: int, most_splits: int) -> "Choices":
        most = min(most_openings, self.most_openings)
        return Choices(self.graph, self.switchable, most, self.keeps_loops, self.substations, most_splits)

    def site(self, action: Action) -> Site:
        return self.size + action.bus if isinstance(action, Split) else action

    def at_sites(self, actions: Plan, sites: Iterable[Site]) -> list[Action]:
        """In the order of the sites."""
        by_site = {self.site(split): split for split in splits(actions)}
        return [by_site.get(site, site) for site in sites if site in actions or site in by_site]

    def buses(self, action: Action) -> tuple[int, ...]:
        return (action.bus,) if isinstance(action, Split) else self.graph.ends[action]

    def allows(self, plan: Plan) -> bool:
        divided = splits(plan)
        if len(plan) - len(divided) > self.most_openings or len(divided) > self.most_splits:
            return False
        if len({split.bus for split in divided}) < len(divided) or self.graph.cut_off(plan):
            return False
        if not all(self.substations[split.bus].has_enough_branches(split, plan) for split in divided):
            return False
        return not (self.keeps_loops and self.new_bridges(plan))

    def new_bridges(self, plan: Plan) -> set[int]:
        return self._bridges(plan) - self._bridges(ALL_CLOSED)

    def openable(self, plan: Plan, among: Iterable[Site]) -> list[int]:
        """The branches among these sites that could each join the plan."""
        if len(plan) - len(divided := splits(plan)) >= self.most_openings:
            return []
        barred = self._bridges(plan) | (self._in_series(plan) if self.keeps_loops else set())
        for split in divided:
            own = self.substations[split.bus]
            barred |= {k for k in own.branches if not own.has_enough_branches(split, plan | {k})}
        return [k for k in among if k < self.size and k not in barred and k not in plan]

    def splittable(self, plan: Plan, among: Iterable[Site]) -> list[int]:
        """The buses among these sites that the plan has room to split."""
        if len(taken := {split.bus for split in splits(plan)}) >= self.most_splits:
            return []
        return [site - self.size for site in among if site >= self.size and site - self.size not in taken]

    def additions(self, plan: Plan, among: Sequence[Action]) -> list[Action]:
        """Those that could each join the plan."""
        branches = set(self.openable(plan, openings(among)))
        buses = set(self.splittable(plan, (self.site(action) for action in among)))
        return [a for a in among if (a.bus in buses and self.fits(plan, a) if isinstance(a, Split) else a in branches)]

    def fits(self, plan: Plan, split: Split) -> bool:
        """Its branches are a cut if their labels cancel, and make a bridge of any branch with what is left."""
        if not self.substations[split.bus].has_enough_branches(split, plan):
            return False
        labels = self.loop_labels(plan)
        left = reduce(xor, (labels[k] for k in split.branches))
        return bool(left) and not (self.keeps_loops and left in labels)

    def _in_series(self, plan: Plan) -> set[int]:
        """Closed branches whose opening would leave another as a new bridge: those on exactly the same loops."""
        first, shared = dict[int, int](), set[int]()
        for k, label in enumerate(self.loop_labels(plan)):
            if label and first.setdefault(label, k) != k:
                shared |= {k, first[label]}
        return shared

    def flipped(self, plan: Plan, actions: Sequence[Action]) -> Plan:
        """Without those of `actions` that it has, and with as many of the others as are allowed, earlier ones first."""
        kept, new = plan.difference(actions), [action for action in actions if action not in plan]
        if len(new) > 1 and not (self.keeps_loops or splits([*kept, *new])):
            branches = [k for k in new if isinstance(k, int)]
            return kept.union(self.graph.openable(branches, kept)[: self.most_openings - len(kept)])
        for action in new:
            if self.additions(kept, [action]):
                kept |= {action}
                if self.keeps_loops:
                    break
        return kept

    def _near(self, site: Site, count: int) -> list[Site]:
        """Among the `count` nearest branches and their buses, nearest first, starting with itself."""
        centre = site if site < self.size else self.substations[site - self.size].branches[0]
        branches = self.graph.nearest_branches(centre, count)
        sites = (s for k in branches for s in (k, *(self.size + bus for bus in self.graph.ends[k])))
        return [s for s in dict.fromkeys([site, *sites]) if s in self._offered]

    def substitutes(self, action: Action, plan: Plan, rng: np.random.Generator) -> list[Action]:
        """What might take an action's place: a similar split, or an opening beside it or on a loop that it breaks."""
        if isinstance(action, Split):
            return self.additions(plan - {action}, self.substations[action.bus].neighbours(action))
        others = self.graph.nearest_branches(action, 8)[1:]
        if rng.random() < 0.5:
            lengths = rng.lognormal(0, 0.5, self.size).tolist()
            loop = self.graph.shortest_path(*self.graph.ends[action], lengths, plan)
            others = list(loop[1]) if loop else others
        return [*self.openable(plan - {action}, (other for other in others if other in self._offered))]

    def every_action(self) -> list[Action]:
        return [*self.switchable, *(split for own in self.substations.values() for split in own.every_split())]
