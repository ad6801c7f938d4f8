"""What a CRAC allows in each state: its usage rules, tap ranges and usage limits."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

from ots.actions.of_a_crac import RangeAction, network_action, range_actions
from ots.actions.tap import Tap
from ots.errors import listing
from ots.grid.contingency import Contingency
from ots.grid.crac import CURATIVE, NORMAL, PREVENTIVE, Crac, Group, Instant, RemedialAction, TapRange, UsageLimits
from ots.grid.network import Network
from ots.grid.plan import Action, Plan, Site
from ots.relief.menu import Menu


class CracMenus:
    def __init__(self, grid: Network, crac: Crac) -> None:
        self.crac = crac
        groups = {group.id: network_action(grid, place, group) for place, group in enumerate(crac.groups)}
        self.groups = {name: action for name, action in groups.items() if action}
        self.positions = {own.id: range_actions(grid, own) for own in crac.taps}
        self.screened: list[Action] = [*self.groups.values(), *(tap for own in self.positions.values() for tap in own)]
        self.by_id: dict[str, RemedialAction] = {own.id: own for own in (*crac.groups, *crac.taps)}
        self.needs_broken_cnecs = any(rule.if_broken is not None for own in self.by_id.values() for rule in own.rules)
        self.corrective = int(any(rule.instant == CURATIVE for own in self.by_id.values() for rule in own.rules))
        self._sites = {name: Site([action]) for name, action in self.groups.items()}
        self._menu = lru_cache(maxsize=1024)(self._new_menu)

    def warnings(self) -> Iterator[str]:
        if unusable := [group.id for group in self.crac.groups if group.id not in self.groups]:
            cause = "they change nothing, or need equipment that is out of service or would join two islands"
            yield f"These network actions are left out, since {cause}: {listing(unusable)}."

    def preventive(self, broken: frozenset[str]) -> Menu:
        return self._menu(PREVENTIVE, frozenset(), NORMAL, broken)

    def curative(self, plan: Plan, outage: int, lost: Contingency, broken: frozenset[str]) -> Menu:
        moved = frozenset(part for action in plan for part in action.elementary if isinstance(part, Tap))
        return self._menu(CURATIVE, moved, outage, broken)

    def _new_menu(self, instant: Instant, moved: frozenset[Tap], outage: int, broken: frozenset[str]) -> Menu:
        """`broken` are the CNECs of this state whose margin is negative before this instant's actions."""

        def is_available(action: RemedialAction) -> bool:
            return any(
                rule.instant == instant
                and rule.contingency in (None, outage)
                and (rule.if_broken is None or not rule.if_broken.isdisjoint(broken))
                for rule in action.rules
            )

        taps = {tap.index: tap.position for tap in moved}
        sites = [site for name, site in self._sites.items() if is_available(self.by_id[name])]
        previous = {}
        by_branch: dict[int, list[Action]] = {}
        for tap_range in filter(is_available, self.crac.taps):
            for tap in self.positions[tap_range.id]:
                previous[tap.index] = taps.get(tap.index, tap_range.initial)
                if tap.position != previous[tap.index] and _is_in_range(tap_range, tap.position, previous[tap.index]):
                    by_branch.setdefault(tap.index, []).append(tap)
        sites += map(Site, by_branch.values())
        return _Lawful(sites, self.crac.limits.get(instant, UsageLimits()), self.by_id, previous)


def _is_in_range(tap_range: TapRange, position: int, previous: int) -> bool:
    origins = {"ABSOLUTE": 0, "RELATIVE_TO_INITIAL_NETWORK": tap_range.initial}
    offsets = ((own, position - origins.get(own.kind, previous)) for own in tap_range.ranges)
    return not any(offset < own.lowest or offset > own.highest for own, offset in offsets)


class _Lawful(Menu):
    def __init__(
        self, sites: Sequence[Site], limits: UsageLimits, by_id: dict[str, RemedialAction], previous: dict[int, int]
    ) -> None:
        super().__init__(sites, {}, limits.actions)
        self.limits = limits
        self.by_id = by_id
        self.previous = previous  # by branch, its tap's position before this instant
        self.offered = {action for site in sites for action in site.every()}
        self._limits_operators = limits._replace(actions=math.inf) != UsageLimits()

    def allows(self, plan: Plan) -> bool:
        if len(plan) > self.total or not self.offered.issuperset(plan):
            return False
        parts = {part for action in plan for part in action.elementary}
        if len({part.element for part in parts}) < len(parts):  # two set one thing differently
            return False
        return not self._limits_operators or self._suits_each_operator(plan)

    def _suits_each_operator(self, plan: Plan) -> bool:
        groups, taps, steps = Counter[str](), Counter[str](), Counter[str]()
        for action in plan:
            own = self.by_id[action.name]  # type: ignore[attr-defined]
            if isinstance(own, Group):
                groups[own.operator] += 1
                steps[own.operator] += own.size
            elif isinstance(action, RangeAction):
                taps[own.operator] += 1
                steps[own.operator] += abs(action.position - self.previous[action.index])
        limits = self.limits
        counted = (
            (limits.groups_of, groups),
            (limits.taps_of, taps),
            (limits.actions_of, groups + taps),
            (limits.steps_of, steps),
        )
        is_within = all(
            count <= most.get(operator, count) for most, counts in counted for operator, count in counts.items()
        )
        return is_within and len((groups + taps).keys() - {""}) <= limits.operators
