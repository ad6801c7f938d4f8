"""The states in DC, from the cuts of `cuts.py`. One factorisation serves every plan."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ots.engine.flow import capacities
from ots.grid.contingency import Contingency, Criterion
from ots.grid.crac import NORMAL
from ots.grid.factors import Factors
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS, Plan, in_force
from ots.grid.point import Point
from ots.grid.topology import Layout, Topology
from ots.relief import balance
from ots.relief.cuts import LEAK, PARTED, Cuts, DcModel
from ots.relief.states import States, equipment_at_buses

_NO_OUTAGE = Contingency("")


class _Injections(NamedTuple):
    outputs: np.ndarray  # by generator
    at_sections: np.ndarray
    flows: np.ndarray  # that they make with every branch closed, and the file's shifts
    cut_off: float


class DcFlows:
    def __init__(self, model: DcModel, criterion: Criterion) -> None:
        self.model = model
        self.grid = grid = model.grid
        self.criterion = criterion
        self.branches = model.branches
        self._resistance = grid.branches.r[model.branches]
        is_single = [len(own.branches) == 1 and not (own.generators or own.busbars) for own in criterion.contingencies]
        lost = [own.branches[0] if single else -1 for own, single in zip(criterion.contingencies, is_single)]
        self._single = np.where(is_single, model.place[lost], -1).astype(int)  # by contingency, its one branch's place
        self._whole = lru_cache(64)(self._new_whole)
        self._unharmed = lru_cache(256)(self._new_unharmed)
        self._contingencies = lru_cache(16)(lambda layout: criterion.on(grid.under(layout)).contingencies)

    def _new_whole(self, layout: Layout) -> _Injections | None:
        """While nothing is cut off."""
        return self._injections(
            self.grid.under(layout), _NO_OUTAGE, np.ones(len(self.grid.buses) + len(layout.sections), bool)
        )

    def _whole_for(self, topology: Topology) -> _Injections | None:
        return self._whole(topology.layout._replace(shifts=(), ratios=()))

    def _injections(self, grid: Network, outage: Contingency, is_live: np.ndarray) -> _Injections | None:
        """None if the generators have no room for the slack."""
        gens = grid.generators
        demand = grid.buses.pd + (
            0.0 if grid.case.load_flow_rules else grid.buses.gs
        )  # Open Load Flow has no shunts in DC
        for bus, own_demand, _ in outage.dropped:
            demand[bus] -= own_demand.real
        demand *= is_live
        is_running = is_live[gens.bus]
        is_running[list(outage.generators)] = False
        for line in grid.dc_lines:
            is_running[[line.sender, line.receiver]] = is_running[line.sender] and is_running[line.receiver]

        whole = None if outage is _NO_OUTAGE else self._whole(grid.layout._replace(shifts=(), ratios=()))
        outputs = np.zeros(len(gens))
        for island in np.unique(grid.islands):
            members = np.flatnonzero(is_running & (grid.islands[gens.bus] == island))
            for has_room in (True, False):
                shared = (
                    balance.after_an_outage(grid, whole.outputs, has_room)
                    if whole
                    else balance.in_the_normal_state(grid, has_room)
                )
                if (own := shared.outputs(members, demand[grid.islands == island].sum())) is not None:
                    break
            if own is None:
                return None
            outputs[members] = own

        injection = np.bincount(gens.bus, outputs, len(demand)) - demand
        flows = self.model.factors.flows(np.bincount(grid.origin, injection))[self.branches]
        cut_off = float(equipment_at_buses(grid)[~is_live].sum())
        return _Injections(outputs, injection[len(self.grid.buses) :], flows, cut_off)

    def _live_buses(self, grid: Network, topology: Topology, outage: Contingency) -> np.ndarray:
        """Of each island, the part with most capacity, or at a tie with most load; as in AC."""
        ends = grid.branches.ends[grid.closed(topology.opened.union(outage.branches))].T
        links = sparse.coo_array((np.ones(ends.shape[1]), ends), shape=(len(grid.buses),) * 2)
        count, part = connected_components(links, directed=False)
        capacity = capacities(grid)
        capacity[list(outage.generators)] = 0.0
        sizes = np.bincount(part, grid.buses.pd.clip(0), count), np.bincount(part[grid.generators.bus], capacity, count)
        rank = np.argsort(np.lexsort(sizes))[part]
        best = np.zeros(len(part), int)
        np.maximum.at(best, grid.islands, rank)
        return rank == best[grid.islands]

    def _flows(self, topology: Topology, cuts: Cuts, injections: _Injections) -> np.ndarray:
        model = self.model
        shifted = list(topology.shifts)
        turns = np.array(list(topology.shifts.values())) - self.grid.branches.shift[shifted]
        flows = injections.flows - turns @ model.sensitivity[model.place[shifted]]
        beyond = cuts.rows @ flows
        beyond[: len(injections.at_sections)] -= injections.at_sections
        flows = flows - np.linalg.solve(cuts.matrix, beyond) @ cuts.through
        flows[model.place[list(topology.opened)]] = 0.0
        return flows

    def _state(self, topology: Topology, outage: Contingency, cuts: Cuts) -> tuple[np.ndarray, float]:
        """Its flows, and how much is cut off."""
        injections = self._whole_for(topology)
        if outage.generators or outage.dropped or cuts.part_the_grid:
            grid = self.grid.under(topology.layout)
            injections = self._injections(grid, outage, self._live_buses(grid, topology, outage))
        if injections is None:
            return np.zeros(len(self.branches)), np.inf
        return self._flows(topology, cuts, injections), injections.cut_off

    def _new_unharmed(self, plan: Plan) -> tuple[Cuts, np.ndarray, float]:
        topology = self.grid.topology(plan)
        cuts = self.model.cuts(topology)
        return cuts, *self._state(topology, _NO_OUTAGE, cuts)

    def solve(self, plan: Plan, outages: Sequence[int] | np.ndarray, remedy: Plan = NO_ACTIONS) -> States:
        actions = in_force(plan, remedy)
        cuts, unharmed, without_outage = self._unharmed(actions)
        flows = np.tile(unharmed, (len(outages), 1))
        cut_off = np.full(len(outages), without_outage)
        if outages[0] != NORMAL:
            # The loss of one branch on a loop is one more cut
            lost = self._single[outages]
            sensitivity = cuts.conditioned(self.model.sensitivity, lost)
            across = sensitivity[range(len(lost)), lost]
            is_plain = (lost >= 0) & (np.abs(across) > PARTED)
            flows -= sensitivity * np.divide(unharmed[lost], across, out=np.zeros(len(lost)), where=is_plain)[:, None]

            topology = self.grid.topology(actions)
            for row in np.flatnonzero(~is_plain).tolist():
                outage = self._contingencies(self.grid.topology(plan).layout)[outages[row]]
                flows[row], cut_off[row] = self._state(topology, outage, self.model.cuts(topology, outage.branches))
        no_voltages = np.zeros((len(outages), 0))
        return States(flows[:, :, None], flows, no_voltages, np.zeros(0, int), flows**2 @ self._resistance, cut_off)

    def point(self, plan: Plan) -> Point | None:
        """With a factorisation of its own, since it needs every branch."""
        topology = self.grid.topology(plan)
        grid = self.grid.after(plan)
        lines = grid.branches
        injections = self._injections(grid, _NO_OUTAGE, self._live_buses(grid, topology, _NO_OUTAGE))
        if injections is None:
            return None
        demand = grid.buses.pd + (0.0 if grid.case.load_flow_rules else grid.buses.gs)
        injection = np.bincount(grid.generators.bus, injections.outputs, len(demand)) - demand
        factors = Factors(grid, topology.opened, self.model.has_ratios, LEAK)
        real = factors.flows(injection) * topology.closed
        none = np.full(len(lines), np.nan)
        return Point(
            plan=plan,
            cost=0.0,
            vm=np.ones(len(demand)),
            va=factors.angles(injection),
            pg=injections.outputs,
            qg=np.full(len(grid.generators), np.nan),
            flows=np.column_stack([real, none, -real, none]),
            prices=np.full((len(demand), 2), np.nan),
            flow_prices=np.column_stack([none, none]),
        )

    def voltage_slopes(self, plan: Plan, outage: int, remedy: Plan, weights: np.ndarray) -> np.ndarray:
        return np.zeros(len(self.grid.branches))
