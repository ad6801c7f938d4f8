"""All that a search at the file's dispatch works with, in one physics."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ots.evaluation.power_flow import schedule
from ots.grid.crac import NORMAL, PREVENTIVE
from ots.grid.plan import NO_ACTIONS, Action, Plan
from ots.models.problem import Problem
from ots.relief.ac_flows import AcFlows
from ots.relief.crac_menus import CracMenus
from ots.relief.cuts import DcModel
from ots.relief.dc_flows import DcFlows
from ots.relief.estimates import Estimator
from ots.relief.limits import limits_in_the_file, limits_of_a_crac
from ots.relief.measure import Measure, Outages
from ots.relief.menu import KeyMenus
from ots.relief.screen import Candidates
from ots.relief.states import Flows, States
from ots.settings import Settings

# In a batch of outages, times buses in AC and times branches of interest in DC
_BATCH_WORK = 200_000
_LEAST_AC_WORK, _LEAST_DC_WORK = 1000, 20_000


class Setting:
    def __init__(self, problem: Problem, settings: Settings, is_dc: bool, cores: int = 1) -> None:
        """The problem must have the actions that its plan and its remedies may take."""
        assert problem.criterion and problem.goal.relief
        self.grid = grid = problem.grid
        self.criterion = criterion = problem.criterion
        self.menus: CracMenus | KeyMenus
        if crac := grid.case.crac:
            self.menus = CracMenus(grid, crac)
            self.branches = self._of_interest(problem.goal.relief.counts_losses)
            limits = limits_of_a_crac(grid, crac, self.branches)
            self.enforced = np.arange(len(criterion.contingencies))
        else:
            is_secure = settings.security != "none"
            choices = problem.choices(keeps_loops=is_secure)
            self.menus = KeyMenus(choices, problem.switches, problem.sites, settings.corrective * is_secure)
            self.branches = np.arange(len(grid.branches))
            limits = limits_in_the_file(grid, criterion, settings)
            self.enforced = np.array(criterion.enforced if is_secure else (), dtype=int)

        self.flows: Flows = (
            DcFlows(self.model, criterion) if is_dc else AcFlows(grid, criterion, self.branches, bool(crac), cores)
        )
        in_own_unit = is_dc == (problem.formulation.physics == "dc")  # a check in AC is in the unit of what it checks
        self.measure = Measure(
            problem.goal.relief, limits.in_dc(grid.base_mva) if is_dc else limits, grid.base_mva, in_own_unit
        )
        work = len(self.branches) if is_dc else len(grid.buses)
        self.batch_size = max(2, _BATCH_WORK // max(work, 1))
        self.least_batch_size = (_LEAST_DC_WORK if is_dc else _LEAST_AC_WORK) // max(work, 1)

        # By contingency, and last for the normal state: how much is cut off in the grid as it is
        self._cut_off = np.zeros(len(criterion.contingencies) + 1)
        for outages, states in self.every_state(NO_ACTIONS, self.enforced):
            self._cut_off[outages] = states.cut_off
            if problem.goal.relief.counts_losses:
                self.measure.allow(states, outages)
        self.is_solvable = bool(self._cut_off[NORMAL] < np.inf)
        self.unsolvable: list[int] = self.enforced[np.isinf(self._cut_off[self.enforced])].tolist()
        self.enforced = np.setdiff1d(self.enforced, self.unsolvable)

    def _of_interest(self, is_every_branch: bool) -> np.ndarray:
        """With a CRAC: those that are monitored, lost or acted on."""
        grid = self.grid
        assert grid.case.crac
        if is_every_branch:
            return np.arange(len(grid.branches))
        index = grid.indices["branch"]
        monitored = {index[own.row] for own in grid.case.crac.thresholds if own.row in index}
        acted_on = {part.index for own in self.menus.screened for part in own.elementary if part.table == "branch"}
        lost = {k for outage in self.criterion.contingencies for k in outage.branches}
        return np.array(sorted(monitored | acted_on | lost | grid.initially_open), dtype=int)

    @cached_property
    def model(self) -> DcModel:
        return DcModel(self.grid, self.branches)

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.model, self.flows, self.measure, self.criterion)

    def candidates(self, among: Sequence[Action] | None = None) -> Candidates:
        return self._all_candidates if among is None else Candidates(self.model, among, self._outputs)

    @cached_property
    def _all_candidates(self) -> Candidates:
        return Candidates(self.model, self.menus.screened, self._outputs)

    @cached_property
    def screens_all(self) -> bool:
        return bool(self.grid.case.crac and self._all_candidates.is_screened.all())

    @cached_property
    def _outputs(self) -> np.ndarray:
        point = self.flows.point(NO_ACTIONS)
        return point.pg if point else schedule(self.grid)[0]

    def outages(self, plan: Plan) -> np.ndarray:
        """Those that count under this plan. A CRAC's have their CNECs even if the plan has opened what they lose."""
        if self.grid.case.crac:
            return self.enforced
        topology = self.grid.topology(plan)
        doubtful = self.criterion.if_on_a_loop.union(*(self._losing.get(k, ()) for k in topology.opened))
        absent = doubtful.difference(self.criterion.present(self.grid, topology, doubtful).tolist())
        return self.enforced[~np.isin(self.enforced, list(absent))] if absent else self.enforced

    @cached_property
    def _losing(self) -> dict[int, list[int]]:
        """By branch, the contingencies that lose it."""
        found: dict[int, list[int]] = {}
        for number, outage in enumerate(self.criterion.contingencies):
            for k in outage.branches:
                found.setdefault(k, []).append(number)
        return found

    def every_state(self, plan: Plan, outages: np.ndarray) -> Iterator[tuple[np.ndarray, States]]:
        """The normal one, and then those of these outages in batches."""
        batches = (outages[first : first + self.batch_size] for first in range(0, len(outages), self.batch_size))
        for own in (np.array([NORMAL]), *batches):
            yield own, self.flows.solve(plan, own)

    def is_sound(self, states: States, outages: Outages) -> np.ndarray:
        """By state: it has a power flow, and no more is cut off than in the grid as it is."""
        return (states.cut_off <= self._cut_off[outages]) & (states.cut_off < np.inf)

    def broken_cnecs(self, plan: Plan, outage: int) -> frozenset[str]:
        """Of one state, before any remedy."""
        limits = self.measure.limits
        states = self.flows.solve(plan, [outage])
        instants = (instant for instant in limits.bounds if (instant == PREVENTIVE) == (outage == NORMAL))
        rooms = {instant: limits.bounds[instant].of([outage]).room(states.flows)[0].min(axis=1) for instant in instants}
        broken = (
            (instant, outage, place) for instant, room in rooms.items() for place in np.flatnonzero(room < 0).tolist()
        )
        return frozenset(limits.names[key][0] for key in broken)
