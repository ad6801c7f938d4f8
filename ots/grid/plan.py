"""A plan is a set of actions, with at most one at each site. The kinds of action are in `ots/actions/`."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.topology import Topology

Table = Literal["branch", "bus", "gen"]


@dataclass(frozen=True)
class Action:
    """A kind of action is a subclass. It must give `kind`, `table`, `edit` and `site`; the rest have defaults."""

    kind: ClassVar[str]  # a verb: it starts the action's text, in results and in a given plan
    table: ClassVar[Table]  # the equipment that it acts on
    budget: ClassVar[str | None] = None  # the key that limits how many a plan may have
    is_switch: ClassVar[bool] = False  # it opens or closes its branch, and does nothing else
    undoing: ClassVar[str] = ""  # the verb for taking it back, if there is one; a schedule otherwise says "undo"
    needs: ClassVar[str] = ""  # what its equipment must be, for the warning where a user lists other equipment

    index: int  # of that equipment, in the network

    def edit(self, topology: Topology) -> None:
        """Carries the action out. It must depend on the action's own fields alone."""
        raise NotImplementedError

    @classmethod
    def site(cls, grid: Network, index: int) -> "Site | None":
        """What can be done at this equipment; None if nothing."""
        raise NotImplementedError

    @classmethod
    def sites(cls, grid: Network, indices: Iterable[int], criterion: Criterion | None) -> list["Site"]:
        """Of all this equipment. A kind that needs a look at the whole grid, or at the outages, does that here."""
        return [site for index in indices if (site := cls.site(grid, index))]

    @classmethod
    def named(cls, grid: Network, index: int, value: float | None) -> "Action | None":
        """The action that a given plan means; None for a switch that is in that position already."""
        site = cls.site(grid, index)
        place = f"plan: '{cls.kind}' at {grid.label(cls.table, index)}"
        if site is None and cls.is_switch:
            return None
        if site is None:
            raise InputError(f"{place} is not possible: it needs {cls.needs or 'other equipment'}")
        for action in site.every():
            if action.value == value:
                return action
        values = [action.value for action in site.every() if action.value is not None]
        wanted = f"a value of one of its steps, from {min(values):g} to {max(values):g}" if values else "no value"
        raise InputError(f"{place} takes {wanted}")

    def on(self, grid: Network, source: Network) -> "Action | None":
        """From `source` to another period's network, which may lack some equipment. None if it does nothing there."""
        index = grid.indices[self.table].get(int(source.rows(self.table)[self.index]))
        if index is None or (self.is_switch and self.site(grid, index) is None):
            return None
        return replace(self, index=index)

    @property
    def value(self) -> float | None:
        """What tells it from the other actions at its site, such as a tap's position."""
        return None

    @property
    def elementary(self) -> tuple["Action", ...]:
        """What it consists of. Each of those sets one thing."""
        return (self,)

    @property
    def element(self) -> tuple[str, int | str]:
        """What an elementary action sets, so that a later one that sets the same takes its place."""
        return "status" if self.is_switch else self.kind, self.index

    def id(self, grid: Network) -> str:
        return grid.id(self.table, self.index)

    def label(self, grid: Network) -> str:
        """What follows the verb in its text."""
        return grid.label(self.table, self.index)

    def details(self, grid: Network) -> list[str]:
        """Further lines of its text."""
        return []

    @classmethod
    def prepared(cls, case: Case, selected: Mapping[int, Any]) -> Case:
        """The case with whatever the selected rows, counted from 0, need before the action can be taken there."""
        return case

    @property
    def place(self) -> tuple[str, int]:
        """Two actions at one place conflict."""
        return self.kind, self.index

    def __lt__(self, other: "Action") -> bool:
        return self._order() < other._order()

    def _order(self) -> tuple[Any, ...]:
        return self.table, self.index, self.kind, *vars(self).values()


Plan = frozenset[Action]
NO_ACTIONS: Plan = frozenset()


def in_force(plan: Plan, remedy: Plan) -> Plan:
    """The elementary actions that hold once the remedy has followed the plan."""
    if not remedy:
        return plan
    return frozenset({part.element: part for action in (*plan, *remedy) for part in action.elementary}.values())


def plan_on(grid: Network, plan: Plan, source: Network) -> Plan:
    """A plan for `source`, as far as it applies to another period's network."""
    return frozenset(filter(None, (action.on(grid, source) for action in plan)))


class Site:
    """The actions that can be taken at one place. Those that are alike are next to each other in the list."""

    divides: ClassVar[bool] = False  # its actions make a section

    def __init__(self, actions: Sequence[Action]) -> None:
        self._actions = tuple(actions)

    @property
    def first(self) -> Action:
        return self._actions[0]

    @property
    def count(self) -> int:
        """At most."""
        return len(self._actions)

    def every(self) -> Iterator[Action]:
        return iter(self._actions)

    def random(self, rng: np.random.Generator) -> Action:
        return self._actions[rng.integers(self.count)]

    def some(self, count: int) -> list[Action]:
        """All if there are no more, and else so many from the whole list, evenly."""
        places = np.linspace(0, self.count - 1, min(count, self.count)).round().astype(int)
        return [self._actions[place] for place in places]

    def neighbours(self, action: Action) -> list[Action]:
        """What might do better in its place: the actions 1, 2, 4, ... places away in the list."""
        at = self._actions.index(action)
        steps = [2**power for power in range(self.count.bit_length())]
        places = [at + sign * step for step in steps for sign in (1, -1)]
        return [self._actions[place] for place in places if 0 <= place < self.count]

    def permits(self, action: Action, opened: Collection[int]) -> bool:
        """Whether the action makes sense while these branches are open."""
        return True
