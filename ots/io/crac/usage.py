"""When a CRAC's actions are available, and how many may be used. pypowsybl's tables lack part of this."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ots.grid.crac import Instant, Rule, UsageLimits
from ots.io.cases.powsybl.library import Row
from ots.io.crac.equipment import Equipment

_BY_OPERATOR = "max-ra-per-tso", "max-topo-per-tso", "max-pst-per-tso", "max-elementary-actions-per-tso"


class UsageRules:
    def __init__(
        self,
        content: Mapping[str, Any],
        instant: Callable[[str, str], Instant],
        contingencies: Mapping[str, int],
        cnecs: Sequence[Row],
        equipment: Equipment,
    ) -> None:
        self.actions = {
            own["id"]: own for kind in ("networkActions", "pstRangeActions") for own in content.get(kind, ())
        }
        self.instant = instant
        self.contingencies = contingencies
        self.cnecs = {cnec.Index: cnec for cnec in cnecs}
        self.equipment = equipment
        self.on_other_cnecs: list[str] = []  # actions with a rule that is never taken to hold

    def of(self, action: str) -> tuple[Rule, ...]:
        """The versions of the format name the lists differently, but their fields alike."""
        lists = (rules for name, rules in self.actions[action].items() if name.endswith("UsageRules"))
        return tuple(own for rules in lists for rule in rules for own in self._rule(action, rule))

    def _rule(self, action: str, rule: Mapping[str, Any]) -> Iterator[Rule]:
        instant = self.instant(rule["instant"], action)
        contingency = rule.get("contingencyId")
        cnec = next((rule[name] for name in rule if name.lower().endswith("cnecid")), None)
        if rule.get("usageMethod") == "unavailable" or (contingency and contingency not in self.contingencies):
            return
        if cnec is not None and cnec not in self.cnecs:
            self.on_other_cnecs.append(action)
        elif cnec is not None:
            yield Rule(instant, if_broken=frozenset([cnec]))
        elif "country" in rule:
            yield Rule(instant, if_broken=frozenset(self._in_country(rule["country"], instant, contingency)))
        else:
            yield Rule(instant, self.contingencies[contingency] if contingency else None)

    def _in_country(self, country: str, instant: Instant, contingency: str | None) -> Iterator[str]:
        """A curative action can only answer the CNECs of its own instant."""
        for name, cnec in self.cnecs.items():
            is_later = instant == "preventive" or self.instant(cnec.instant, name) == instant
            is_there = country in self.equipment.countries(cnec.network_element_id)
            if is_later and is_there and contingency in (None, cnec.contingency_id):
                yield name


def usage_limits(content: Mapping[str, Any], instant: str) -> UsageLimits:
    own: Mapping[str, Any] = next(
        (own for own in content.get("ra-usage-limits-per-instant", ()) if own["instant"] == instant), {}
    )
    return UsageLimits(
        own.get("max-ra", math.inf), own.get("max-tso", math.inf), *(own.get(name, {}) for name in _BY_OPERATOR)
    )
