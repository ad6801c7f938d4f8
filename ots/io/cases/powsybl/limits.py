"""Operational limits as ratings. The permanent limit is RATE_A.

Of the temporary ones, that which may be held longest is RATE_C, and holds after an outage. The highest is RATE_B.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ots.errors import listing
from ots.grid.end_limits import EndLimits, rating_and_weights
from ots.io.cases.powsybl.library import table
from ots.io.cases.powsybl.nodes import End, Nodes

_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3", "NONE": ""}
_PERMANENT = -1
_UNLIMITED = 1e15
_NEAR = 1.15  # a limit within this factor of the tightest at nominal voltage may be the one that binds


class _AtOneEnd(NamedTuple):
    """In MVA at nominal voltage."""

    permanent: float = math.inf
    short: float = math.inf
    long: float = math.inf
    kind: str = "APPARENT_POWER"


class Limits:
    def __init__(self, network: Any, nodes: Nodes) -> None:
        self.nodes = nodes
        self._given: dict[tuple[str, str], dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(dict))
        for limit in table(network, "loading_limits"):
            element, side, kind, seconds, _ = limit.Index
            if 0 < limit.value < _UNLIMITED:
                own = self._given[element, _SIDES[side]][kind]
                own[seconds] = min(limit.value, own.get(seconds, math.inf))
        self._on_real_power: list[str] = []
        self._of_two_kinds: list[str] = []

    def of(self, ends: Sequence[object]) -> tuple[list[float], EndLimits]:
        """A branch's three ratings, and how they hold."""
        first, second = (self._at(end) if isinstance(end, End) else _AtOneEnd() for end in ends)
        has_temporary = first.long > first.permanent or second.long > second.permanent
        columns = [rating_and_weights(pair) for pair in zip(first[:3], second[:3])]
        ratings = [rating if has_temporary or not column else 0.0 for column, (rating, _) in enumerate(columns)]
        weights = columns[0][1], columns[1][1], columns[2][1]
        return ratings, EndLimits((first.kind == "CURRENT", second.kind == "CURRENT"), weights)

    def _at(self, end: End) -> _AtOneEnd:
        """Of several kinds of limit, the tightest."""
        found = []
        for kind, by_seconds in self._given.get((end.element, end.side), {}).items():
            factor = math.sqrt(3) * self.nodes.kv(end.node) / 1000 if kind == "CURRENT" else 1.0
            permanent = by_seconds.get(_PERMANENT, math.inf)
            longest_first = [by_seconds[seconds] for seconds in sorted(by_seconds, reverse=True) if seconds > 0]
            temporary = [value for value in longest_first if value > permanent] or [permanent]
            found.append(_AtOneEnd(factor * permanent, factor * max(temporary), factor * temporary[0], kind))
        tightest, *others = sorted(found) or [_AtOneEnd()]
        if tightest.kind == "ACTIVE_POWER":
            self._on_real_power.append(end.element)
        if any(other.permanent < _NEAR * tightest.permanent for other in others):
            self._of_two_kinds.append(end.element)
        return tightest

    def warnings(self) -> Iterator[str]:
        if self._on_real_power:
            yield f"Limits on active power hold on apparent power: {listing(dict.fromkeys(self._on_real_power))}."
        if self._of_two_kinds:
            names = listing(dict.fromkeys(self._of_two_kinds))
            yield f"Of limits of several kinds at one end, only the tightest at nominal voltage holds: {names}."
