"""Which plans are allowed, so that the search need not know one kind of action from another.

A switch has one action, which opens or closes a branch. Any other site has several, of which a plan may take one.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import xor

import numpy as np

from ots.grid.graph import on_the_same_loops
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Action, Plan, Site

SWITCHES = "n_sw"  # the budget that all switches count in
Place = int  # a switch's branch; or for any other site, the number of branches plus its position in their list


def group_of(action: Action) -> str:
    """The actions of one group share a limit on their number."""
    return action.budget or action.kind


def other_than_switches(actions: Iterable[Action]) -> list[Action]:
    return sorted(action for action in actions if not action.is_switch)


class Choices:
    """A plan keeps within `most` actions of each group, and parts no island. With `keeps_loops` it makes no bridge."""

    def __init__(
        self,
        grid: Network,
        switches: Mapping[int, Action],
        sites: Sequence[Site] = (),
        most: Mapping[str, int] | None = None,
        keeps_loops: bool = False,
    ) -> None:
        self.grid = grid
        self.graph = grid.graph
        self.size = len(grid.branches)
        self.keeps_loops = keeps_loops

        offered = Counter(group_of(site.first) for site in sites) + Counter({SWITCHES: len(switches)})
        self.most = Counter({group: min(count, (most or {}).get(group, count)) for group, count in offered.items()})
        self.budget = self.most.total()
        self.switches = dict(sorted(switches.items())) if self.most[SWITCHES] else {}
        self.sites = dict(enumerate((site for site in sites if self.most[group_of(site.first)]), self.size))
        self.places = [*self.switches, *self.sites]

        self._place_of = {site.first.place: place for place, site in self.sites.items()}
        self._sites_at_bus: dict[int, list[Place]] = {}
        for place, site in self.sites.items():
            self._sites_at_bus.setdefault(self.buses(site.first)[0], []).append(place)
        self.bridges = lru_cache(256)(self._bridges)
        self.loop_labels = lru_cache(64)(self._loop_labels)
        self.near = lru_cache(1024)(self._near)

    def avoiding(self, buses: Collection[int]) -> "Choices":
        """With no action at these buses."""

        def keeps_away(action: Action) -> bool:
            return not any(bus in buses for bus in self.buses(action))

        switches = {k: action for k, action in self.switches.items() if keeps_away(action)}
        sites = [site for site in self.sites.values() if keeps_away(site.first)]
        return Choices(self.grid, switches, sites, self.most, self.keeps_loops)

    def limited(self, most: Mapping[str, int]) -> "Choices":
        """With lower limits on these groups."""
        lower = {group: min(count, most.get(group, count)) for group, count in self.most.items()}
        return Choices(self.grid, self.switches, list(self.sites.values()), lower, self.keeps_loops)

    def place(self, action: Action) -> Place:
        return action.index if action.is_switch else self._place_of[action.place]

    def offers(self, action: Action) -> bool:
        """Whether its place is among these."""
        return action.index in self.switches if action.is_switch else action.place in self._place_of

    def site(self, action: Action) -> Site:
        return self.sites[self._place_of[action.place]]

    def buses(self, action: Action) -> tuple[int, ...]:
        return self.grid.buses_at(action.table, action.index)

    def at_places(self, actions: Iterable[Action], places: Iterable[Place]) -> list[Action]:
        """In the order of the places."""
        by_place = {self.place(action): action for action in actions}
        return [by_place[place] for place in places if place in by_place]

    def without_switches_of(self, actions: Iterable[Action], places: Sequence[Place]) -> Sequence[Place]:
        branches = {action.index for action in actions if action.is_switch}
        return [place for place in places if place not in branches] if branches else places

    def every_action(self) -> list[Action]:
        return [*self.switches.values(), *(action for site in self.sites.values() for action in site.every())]

    def room(self, plan: Plan) -> Counter[str]:
        """By group, how many more actions the plan may take."""
        return self.most - Counter(map(group_of, plan))

    # Whole plans

    def allows(self, plan: Plan) -> bool:
        if Counter(map(group_of, plan)) - self.most or len({action.place for action in plan}) < len(plan):
            return False
        opened = self.grid.topology(plan).opened
        is_permitted = all(self.site(action).permits(action, opened) for action in other_than_switches(plan))
        return is_permitted and self.keeps_connected(plan)

    def keeps_connected(self, plan: Plan) -> bool:
        return not (self.cut_off(plan) or (self.keeps_loops and self.new_bridges(plan)))

    def lacks_a_closing(self, plan: Plan) -> bool:
        """A plan that grew by `additions` stays connected as it loses actions, unless it loses a closing."""
        return bool(self.grid.initially_open) and not self.keeps_connected(plan)

    def cut_off(self, plan: Plan) -> list[int]:
        topology = self.grid.topology(plan)
        return self.graph.cut_off(topology.opened, topology.layout.sections)

    def new_bridges(self, plan: Plan) -> set[int]:
        return self.bridges(plan) - self.bridges(NO_ACTIONS)

    def _bridges(self, plan: Plan) -> set[int]:
        topology = self.grid.topology(plan)
        return self.graph.with_sections(topology.layout.sections).bridges(topology.opened)

    def _loop_labels(self, plan: Plan) -> list[int]:
        topology = self.grid.topology(plan)
        return self.graph.with_sections(topology.layout.sections).loop_labels(topology.opened)

    # One more action

    def free_switches(self, plan: Plan, among: Iterable[Place]) -> list[int]:
        """The switches among these places that could each join the plan."""
        if not self.room(plan)[SWITCHES]:
            return []
        barred = self._needed_branches(plan) | (self.grid.topology(plan).opened ^ self.grid.initially_open)
        return [k for k in among if k < self.size and k not in barred]

    def _needed_branches(self, plan: Plan) -> set[int]:
        """Those that are closed, and must stay so."""
        topology = self.grid.topology(plan)
        needed = set(self.bridges(plan))
        if self.keeps_loops:  # opening one of two branches in series would leave the other as a new bridge
            needed |= on_the_same_loops(self.loop_labels(plan))
        for action in other_than_switches(plan) if topology.sections else ():
            site = self.site(action)
            beside = (k for k, _ in self.graph.incident[self.buses(action)[0]] if k not in topology.opened)
            needed |= {k for k in beside if not site.permits(action, topology.opened | {k})}
        return needed

    def free_sites(self, plan: Plan, among: Iterable[Place]) -> list[Site]:
        """The other sites among these places at which the plan has room to act."""
        if not self.sites:
            return []
        room = self.room(plan)
        taken = {self.place(action) for action in plan}
        sites = (self.sites[place] for place in among if place >= self.size and place not in taken)
        return [site for site in sites if room[group_of(site.first)]]

    def sites_to_act_at(self, plan: Plan, among: Sequence[Place]) -> list[Site]:
        """The free sites among these places, and those at which the plan has a setting that could be changed."""
        taken = other_than_switches(plan)
        adjustable = [self.site(action) for action in self.at_places(taken, among)] if taken else []
        return self.free_sites(plan, among) + [site for site in adjustable if not site.divides]

    def additions(self, plan: Plan, among: Sequence[Action]) -> list[Action]:
        """Those that could each join the plan."""
        places = [self.place(action) for action in among]
        branches = [place for place in places if place < self.size]
        switches = set(self.free_switches(plan, branches)) if branches else set()
        sites = set(self.free_sites(plan, places))
        return [
            action
            for action, place in zip(among, places)
            if place in switches or (self.sites.get(place) in sites and self.fits(plan, action))
        ]

    def fits(self, plan: Plan, action: Action) -> bool:
        """Whether the grid stays connected with this action, which is no switch, added to the plan."""
        opened = self.grid.topology(plan).opened
        if not self.site(action).permits(action, opened):
            return False
        alone = self.grid.topology(frozenset([action]))
        if alone.opened != self.grid.initially_open or len(alone.sections) > 1:
            return self.keeps_connected(plan | {action})
        if not alone.sections:
            return True
        # A section's branches are a cut if their labels cancel, and make a bridge of any branch with what is left.
        labels = self.loop_labels(plan)
        left = reduce(xor, (labels[k] for k in alone.sections[0].branches))
        return bool(left) and not (self.keeps_loops and left in labels)

    def flipped(self, plan: Plan, actions: Sequence[Action]) -> Plan:
        """Without those of `actions` that it has, and with as many of the others as are allowed, earlier ones first.

        A new action replaces the plan's own at its site.
        """
        kept = plan.difference(actions)
        new = [action for action in actions if action not in plan]
        if replacing := {action.place for action in new if not action.is_switch}:
            kept = frozenset(action for action in kept if action.place not in replacing)
        topology = self.grid.topology(kept)
        only_opens = all(action.is_switch and action.index not in topology.opened for action in new)
        if len(new) > 1 and only_opens and not (self.keeps_loops or topology.sections):
            branches = self.graph.openable([action.index for action in new], topology.opened)
            return kept.union(self.switches[k] for k in branches[: self.room(kept)[SWITCHES]])
        for action in new:
            if self.additions(kept, [action]):
                kept |= {action}
                if self.keeps_loops:
                    break
        return kept

    # Neighbourhoods

    def _near(self, place: Place, count: int) -> list[Place]:
        """Among the `count` nearest branches and their buses, nearest first, starting with itself."""
        centre = place
        if place >= self.size:
            bus = self.buses(self.sites[place].first)[0]
            centre = self.graph.incident[bus][0][0]
        found = [place]
        for k in self.graph.nearest_branches(centre, count):
            if k in self.switches:
                found.append(k)
            for bus in self.graph.ends[k]:
                found += self._sites_at_bus.get(bus, ())
        return list(dict.fromkeys(found))

    def substitutes(self, action: Action, plan: Plan, rng: np.random.Generator) -> list[Action]:
        """What might take an action's place: one like it at its site, or a switch beside it or on its loop."""
        rest = plan - {action}
        if not action.is_switch:
            return self.additions(rest, self.site(action).neighbours(action))
        others = self.graph.nearest_branches(action.index, 8)[1:]
        if rng.random() < 0.5:
            lengths = rng.lognormal(0, 0.5, self.size).tolist()
            opened = self.grid.topology(plan).opened | {action.index}
            loop = self.graph.shortest_path(*self.graph.ends[action.index], lengths, opened)
            others = list(loop[1]) if loop else others
        free = self.free_switches(rest, (k for k in others if k in self.switches))
        return [self.switches[k] for k in free]
