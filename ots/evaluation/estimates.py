"""What an action would change in the cost, from the optimality conditions at a solved OPF. They only rank actions."""

import math
from collections.abc import Sequence

import numpy as np

from ots.engine.opf import KernelOpf
from ots.engine.splits import SplitScreen
from ots.grid.choices import Choices
from ots.grid.plan import Action, Plan, Site
from ots.kernel.system import State

_BARRIERS = 1e-4, 3e-3  # as a share of the cost of 200 buses; each screen draws its own from this range
_PROXIMAL_WEIGHT = 5e-5  # likewise: the price of a step across a limit's whole range
_REPAIRED = 30  # estimates among 200 branches; a repair only adds cost, so the best ones are enough
_REPAIR_WEIGHT = 0.4  # the quadratic model overstates what it costs to restore a limit
_DRAWS = 6  # of a site's settings
_KEPT_SLOPE = 0.5  # share of a first-order gain that is left over a whole step, were the cost a parabola


class Estimates:
    """At the optimum `state` of a plan, whose cost with any penalty is `merit`."""

    def __init__(self, opf: KernelOpf, plan: Plan, state: State, merit: float, rng: np.random.Generator) -> None:
        self.opf = opf
        self.topology = opf.grid.topology(plan)
        self.state = state
        self.merit = merit
        self.rng = rng

    def _screened(self) -> np.ndarray:
        opf = self.opf
        variable_cost = max(abs(self.merit - opf.units.fixed_cost) / opf.price, 0.01)
        scale = variable_cost * min(1.0, 200 / len(opf.grid.buses))
        barrier = scale * math.exp(self.rng.uniform(*np.log(_BARRIERS)))
        return opf.screen(self.topology, self.state, barrier, scale * _PROXIMAL_WEIGHT)

    def of_switches(self, among: Sequence[int]) -> np.ndarray:
        """To second order."""
        branches = np.array(among)
        changes = self._screened()[branches]
        count = np.clip((changes < 0).sum(), 4, _REPAIRED * math.sqrt(max(1, len(among) / 200)))
        best = np.argsort(changes)[: int(count)]
        changes[best] += _REPAIR_WEIGHT * self.opf.repair_costs(self.topology, branches[best])
        return np.where(np.isnan(changes), np.inf, changes)

    def of_sites(self, sites: Sequence[Site], screen: SplitScreen, choices: Choices) -> dict[Action, float]:
        buses = [site.first.index for site in sites if site.divides]
        others = [site for site in sites if not site.divides]
        sections = self._of_sections(buses, screen, choices) if buses else {}
        settings = self._of_settings(others) if others else {}
        return sections | settings

    def _of_sections(self, buses: list[int], screen: SplitScreen, choices: Choices) -> dict[Action, float]:
        """To second order."""
        opf = self.opf
        self._screened()
        count = int(_REPAIRED * math.sqrt(max(1, len(buses) / 50)))
        labels = choices.loop_labels(self.topology.plan)
        system = opf.with_shunts_of(self.topology)
        found = screen.best(system, opf.work, self.topology, self.state, buses, labels, self.rng, count)
        return {split: opf.price * (change + _REPAIR_WEIGHT * repair) for split, change, repair in found}

    def _of_settings(self, sites: list[Site]) -> dict[Action, float]:
        """To first order, which tells which way to move but not how far. So the shortest move that gains is taken."""
        grid = self.opf.grid
        by_shift = -self.opf.shift_prices(self.state) * self.topology.closed
        by_shunt = self.opf.shunt_prices(self.state)
        taken = {action.place: action for action in self.topology.plan}

        def change(action: Action) -> float:
            alone = grid.topology(frozenset([action]))
            shifts = sum(by_shift[k] * (shift - grid.branches.shift[k]) for k, shift in alone.shifts.items())
            shunts = sum(by_shunt[i] * (shunt - grid.busbar_shunts[i]) for i, shunt in alone.shunts.items())
            return _KEPT_SLOPE * float((shifts + shunts).real)

        proposed = {}
        for site in sites:
            present = taken.get(site.first.place)
            drawn = site.neighbours(present) if present else [site.random(self.rng) for _ in range(_DRAWS)]
            changes = {action: change(action) for action in drawn}
            gaining = [action for action in changes if changes[action] < 0] or list(changes)
            if gaining:
                shortest = min(gaining, key=lambda action: abs(changes[action]))
                proposed[shortest] = changes[shortest]
        return proposed
