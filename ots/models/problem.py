"""What is to be solved: a grid, a formulation and the freedom to switch."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Choices, Plan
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
    opened: Plan = frozenset()  # open whatever the solver decides
    has_big_m: frozenset[int] = frozenset()  # switches that are now fixed, whose flows a given M still limits
    criterion: Criterion | None = None  # where outages are studied

    def fixed(self, plan: Plan) -> "Problem":
        """The continuous problem that is left when `plan` is carried out."""
        return replace(self, switchable=frozenset(), opened=plan, has_big_m=self.has_big_m | self.switchable)

    def using(self, formulation: Formulation | str) -> "Problem":
        other = FORMULATIONS[formulation] if isinstance(formulation, str) else formulation
        return replace(self, formulation=other, pieces=self.pieces if other.link == "mccormick" else 1)

    def choices(self, keeps_loops: bool = False) -> Choices:
        return Choices(self.grid.graph, self.switchable, self.budget, keeps_loops)

    @cached_property
    def budget(self) -> int:
        """The most branches that any plan can open."""
        spare = len(self.grid.graph.openable(sorted(self.switchable)))
        return spare if self.n_sw is None else min(spare, self.n_sw)
