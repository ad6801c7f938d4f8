"""What is to be solved: a grid, a formulation and the freedom to switch."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ots.grid.choices import Choices
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.grid.substation import Substation, substations
from ots.models.formulations import FORMULATIONS, Formulation


class Cut(NamedTuple):
    """factors @ (the branches' flows) <= high."""

    outage: int
    branches: tuple[int, ...]
    factors: tuple[float, ...]
    high: float


@dataclass(frozen=True, eq=False)
class Problem:
    grid: Network
    formulation: Formulation
    switchable: frozenset[int] = frozenset()  # (59); never a bridge
    n_sw: int | None = None
    big_m: float | None = None  # None: a valid value for each branch
    strengthen: bool = True
    pieces: int = 1  # of each angle's range, in McCormick's envelope
    chosen_pieces: tuple[int, ...] = ()  # by branch; if given, no binary picks them
    widest_open_angle: float = math.inf  # a finite one may cut off plans, and is only for heuristics
    cuts: tuple[Cut, ...] = ()  # limits after outages
    excess_price: float = 0.0  # $/h for each per unit by which they are exceeded; 0 forbids that
    taken: Plan = frozenset()  # actions that are carried out, whatever the solver decides
    has_big_m: frozenset[int] = frozenset()  # switches that are now fixed, whose flows a given M still limits
    criterion: Criterion | None = None  # where outages are studied
    splittable: frozenset[int] = frozenset()  # buses; only the search splits them
    most_splits: int = 0
    given: Plan | None = None  # to be judged, with no search

    def fixed(self, plan: Plan) -> "Problem":
        """The continuous problem that is left when `plan` is carried out."""
        none, has_big_m = frozenset[int](), self.has_big_m | self.switchable
        grid = self.grid.with_splits(plan)
        return replace(self, grid=grid, switchable=none, splittable=none, taken=plan, has_big_m=has_big_m)

    def using(self, formulation: Formulation | str) -> "Problem":
        other = FORMULATIONS[formulation] if isinstance(formulation, str) else formulation
        return replace(self, formulation=other, pieces=self.pieces if other.link == "mccormick" else 1)

    def choices(self, keeps_loops: bool = False) -> Choices:
        return Choices(self.grid.graph, self.switchable, self.budget, keeps_loops, self.substations, self.most_splits)

    @cached_property
    def substations(self) -> dict[int, Substation]:
        """Those that may be split. Outages can tell identical generators apart."""
        if not (self.most_splits and self.splittable):
            return {}
        loses_generators = self.criterion and any(c.generators for c in self.criterion.contingencies)
        return substations(self.grid, self.splittable, bool(loses_generators))

    @property
    def has_choices(self) -> bool:
        return bool(self.budget or self.substations)

    @cached_property
    def budget(self) -> int:
        """The most branches that any plan can open."""
        spare = len(self.grid.graph.openable(sorted(self.switchable)))
        return spare if self.n_sw is None else min(spare, self.n_sw)
