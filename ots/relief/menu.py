"""Which actions can be taken at one instant, and which sets of them are allowed."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

import numpy as np

from ots.grid.choices import Choices, group_of
from ots.grid.contingency import Contingency
from ots.grid.plan import Action, Plan, Site

_OF_A_SITE = 300  # the most of a site's actions that are screened, on a small grid
_OF_ALL_SITES = 15_000
_COUNTED = 20  # actions of one group


class Menu:
    """A plan takes at most one action at each site, at most `most` of each group, and at most `total` in all."""

    def __init__(self, sites: Sequence[Site], most: Mapping[str, int], total: float) -> None:
        self.sites = {site.first.place: site for site in sites}
        self.groups: dict[str, list[Site]] = defaultdict(list)
        for site in sites:
            self.groups[group_of(site.first)].append(site)
        self.most = {group: min(len(own), most.get(group, len(own))) for group, own in self.groups.items()}
        self.total = int(min(total, sum(self.most.values())))

    def site(self, action: Action) -> Site:
        return self.sites[action.place]

    def allows(self, plan: Plan) -> bool:
        is_offered = all(action.place in self.sites for action in plan)
        is_within = len(plan) <= self.total and not Counter(map(group_of, plan)) - Counter(self.most)
        return is_offered and is_within and len({action.place for action in plan}) == len(plan)

    def allows_adding(self, plan: Plan, action: Action) -> bool:
        """To a plan that is allowed."""
        return action not in plan and self.allows(plan | {action})

    def count(self) -> float:
        """Of all plans, at most. Very large plans are not counted, since there are then far too many anyway."""
        by_size = np.ones(1)
        for group, sites in self.groups.items():
            own = np.ones(1)
            most = min(self.most[group], self.total, _COUNTED)
            for actions, alike in Counter(site.count for site in sites).items():
                ways = [math.comb(alike, size) * float(actions) ** size for size in range(most + 1)]
                own = np.convolve(own, ways)[: most + 1]
            by_size = np.convolve(by_size, own)[: self.total + 1]
        return float(by_size.sum())

    def every_plan(self) -> Iterator[Plan]:
        """The smaller ones first."""
        by_group = product(*(range(most + 1) for most in self.most.values()))
        for sizes in sorted((own for own in by_group if sum(own) <= self.total), key=sum):
            for chosen in product(*(combinations(sites, size) for sites, size in zip(self.groups.values(), sizes))):
                plans = map(frozenset, product(*(site.every() for sites in chosen for site in sites)))
                yield from filter(self.allows, plans)


class KeyMenus:
    """What the keys allow. A remedy draws on the same actions as the plan, whatever the plan's own budgets."""

    def __init__(
        self, choices: Choices, switches: Mapping[int, Action], sites: Sequence[Site], corrective: int
    ) -> None:
        self.choices = choices
        self.corrective = corrective
        self._sites = [*(Site([switch]) for switch in switches.values()), *sites]
        each = min(_OF_A_SITE, _OF_ALL_SITES // max(1, len(sites)))
        self.screened = [action for site in self._sites for action in site.some(each if site.divides else site.count)]
        self._remedial = Menu(self._sites, {}, corrective)

    def preventive(self, broken: frozenset[str]) -> Menu:
        return _Plans(self.choices, [site for site in self._sites if self.choices.offers(site.first)])

    def curative(self, plan: Plan, outage: int, lost: Contingency, broken: frozenset[str]) -> Menu:
        opened = self.choices.grid.topology(plan).opened
        return _Remedies(self._remedial, plan, opened, lost)

    needs_broken_cnecs = False


class _Plans(Menu):
    def __init__(self, choices: Choices, sites: Sequence[Site]) -> None:
        super().__init__(sites, choices.most, choices.budget)
        self.choices = choices

    def allows(self, plan: Plan) -> bool:
        return super().allows(plan) and self.choices.allows(plan)

    def allows_adding(self, plan: Plan, action: Action) -> bool:
        return action.place in self.sites and bool(self.choices.additions(plan, [action]))


class _Remedies(Menu):
    """A setting that the plan has made can be changed again, but no switch and no split.

    What a busbar takes with it is known for the plan's own sections, so its remedy makes no more.
    """

    def __init__(self, every: Menu, plan: Plan, opened: set[int], lost: Contingency) -> None:
        vars(self).update(vars(every))
        self.plan = plan
        self.opened = opened
        self.lost = lost
        self.fixed = {action.place for action in plan if action.value is None}

    def allows(self, plan: Plan) -> bool:
        if not super().allows(plan) or any(action.place in self.fixed or action in self.plan for action in plan):
            return False
        switched = {action.index for action in plan if action.is_switch}
        if not switched.isdisjoint(self.lost.branches):
            return False
        opened = (self.opened ^ switched).union(self.lost.branches)
        splits = [action for action in plan if self.site(action).divides]
        return all(not self.lost.busbars and self.site(split).permits(split, opened) for split in splits)
