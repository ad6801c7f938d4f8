"""What is to be solved: a grid, a goal, a formulation, the actions allowed and the outages."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from ots.goals.cost import COST
from ots.goals.goal import Goal
from ots.grid.choices import SWITCHES, Choices
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Action, Plan, Site
from ots.grid.topology import Layout, Topology
from ots.models.formulations import FORMULATIONS, Formulation


class Cut(NamedTuple):
    """factors @ (the branches' flows) <= high."""

    outage: int
    branches: tuple[int, ...]
    factors: tuple[float, ...]
    high: float


class Freedom(NamedTuple):
    """What the actions other than switches can change. Models and bounds know this, and no kind of action."""

    divisible: frozenset[int]  # buses
    shifts: dict[int, dict[Action, float]]  # by branch: the actions that set its shift and nothing else, and to what
    other: tuple[str, ...]  # the kinds that change anything else; no model and no bound covers those


@dataclass(frozen=True, eq=False)
class Problem:
    grid: Network
    formulation: Formulation
    goal: Goal = COST
    criterion: Criterion | None = None  # where outages are studied

    ac_grid: Network | None = None  # of a DC problem, where it has other costs or limits in AC

    # The actions that are allowed
    switches: Mapping[int, Action] = field(default_factory=dict)  # by branch
    sites: tuple[Site, ...] = ()  # all others
    most: Mapping[str, int] = field(default_factory=dict)  # by budget, where there is a limit
    given: Plan | None = None  # to be judged, with no search
    taken: Plan = NO_ACTIONS  # carried out, whatever the solver decides

    # How the model is built
    big_m: float | None = None  # None: a valid value for each branch
    has_big_m: frozenset[int] = frozenset()  # switches that are now fixed, whose flows a given M still limits
    strengthen: bool = True
    pieces: int = 1  # of each angle's range, in McCormick's envelope
    chosen_pieces: tuple[int, ...] = ()  # by branch; if given, no binary picks them
    cuts: tuple[Cut, ...] = ()  # limits after outages
    excess_price: float = 0.0  # $/h for each per unit by which they are exceeded; 0 forbids that

    def fixed(self, plan: Plan) -> "Problem":
        """The continuous problem that is left when `plan` is carried out."""
        has_big_m = self.has_big_m | self.switchable
        return replace(self, grid=self.grid.after(plan), switches={}, sites=(), taken=plan, has_big_m=has_big_m)

    def using(self, formulation: Formulation | str) -> "Problem":
        other = FORMULATIONS[formulation] if isinstance(formulation, str) else formulation
        grid = self.ac_grid.under(self.grid.layout) if self.ac_grid and other.physics != "dc" else self.grid
        return replace(self, grid=grid, formulation=other, pieces=self.pieces if other.link == "mccormick" else 1)

    def choices(self, keeps_loops: bool = False) -> Choices:
        return Choices(self.grid, self.switches, self.sites, {**self.most, SWITCHES: self.budget}, keeps_loops)

    @property
    def has_choices(self) -> bool:
        return bool(self.budget or self.sites)

    @cached_property
    def topology(self) -> Topology:
        """Before any choice."""
        return self.grid.topology(self.taken)

    @cached_property
    def switchable(self) -> frozenset[int]:
        """The branches that have a switch."""
        return frozenset(self.switches)

    @property
    def n_sw(self) -> int | None:
        return self.most.get(SWITCHES)

    @cached_property
    def budget(self) -> int:
        """The most switches that any plan can operate."""
        closable = self.switchable & self.grid.initially_open
        possible = len(self.grid.graph.openable(sorted(self.switchable - closable))) + len(closable)
        return possible if self.n_sw is None else min(possible, self.n_sw)

    @cached_property
    def freedom(self) -> Freedom:
        shifts: dict[int, dict[Action, float]] = {}
        other: dict[str, None] = {}
        for site in self.sites:
            for action in () if site.divides else site.every():
                after = self.grid.topology(frozenset([action]))
                has_only_shifts = after.layout == Layout(shifts=after.layout.shifts)
                if has_only_shifts and len(after.shifts) == 1 and after.opened == self.grid.initially_open:
                    ((branch, shift),) = after.shifts.items()
                    shifts.setdefault(branch, {})[action] = shift
                else:
                    other[action.kind] = None
        divisible = frozenset(site.first.index for site in self.sites if site.divides)
        return Freedom(divisible, shifts, tuple(other))

    @property
    def fits_a_model(self) -> bool:
        """Whether a Pyomo model has variables for every action that is allowed."""
        divisible, shifts, other = self.freedom
        return not (divisible or other) and (not shifts or self.formulation.physics == "dc")

    def with_shift_ranges(self) -> "Problem":
        """The limits that models and bounds work out for a branch must hold at any of its shifts."""
        lines = self.grid.branches
        ranges = lines.shift_range.copy()
        for k, shifts in self.freedom.shifts.items():
            ranges[k] = max(abs(shift - lines.shift[k]) for shift in shifts.values())
        return replace(self, grid=replace(self.grid, branches=replace(lines, shift_range=ranges)))
