"""The bounds that a search can have beside it. Each is given only where it holds for all the actions allowed."""

import math
from dataclasses import replace

import numpy as np

from ots.bounds.branching import NewBrancher
from ots.bounds.outage_copies import NO_COPIES, Copied, copiable
from ots.bounds.relaxation import Relaxation
from ots.bounds.tree import BoundTree
from ots.clock import Deadline, interrupted
from ots.errors import listing
from ots.evaluation.dispatch import dispatch
from ots.evaluation.secure_opf import Trial
from ots.grid.plan import NO_ACTIONS
from ots.methods.job import Job
from ots.progress import dearest_within
from ots.search.search import Search
from ots.workers import Team

_BUILD_SECONDS_PER_BRANCH = 3e-4  # to build the relaxation, which cannot be cut short, and for its first iterations
_ROOT_SECONDS_PER_BRANCH = 3e-3  # to solve it
_COPIED_BRANCHES = 2000  # in all copies together, at most
_SPARE_MVA = 0.01  # of violation, beyond what the best plan's cost would pay for
_ROOT_SHARE = 0.3  # of the time that is left, at most
_ROOT_ACCURACY = 1e-4  # in typical marginal costs


class Bound:
    """One that is found once, before the search. The others replace some of these methods."""

    takes_turns = False
    often_closes = False  # the gap, and so may spare an enumeration
    lacked_time = False

    def __init__(self, job: Job, team: Team, search: Search) -> None:
        self.job = job
        self.search = search
        self._value = -math.inf

    @property
    def value(self) -> float:
        """Infinite if it is proved that no plan is feasible."""
        return self._value

    @property
    def finished(self) -> bool:
        return True

    def begin(self) -> None:
        raise NotImplementedError

    def tighten(self, deadline: Deadline, pause: Deadline) -> None:
        raise NotImplementedError

    def _accept(self, value: float, gap: float) -> None:
        """A plan within the gap of it ends the search."""
        self._value = value
        if math.isfinite(value):
            self.search.progress.record(bound=value)
            self.search.target = dearest_within(gap, value)


class NoBound(Bound):
    def begin(self) -> None:
        pass


class AcTree(Bound):
    """Branch and bound on the convex relaxation."""

    takes_turns = True
    often_closes = True

    def __init__(self, job: Job, team: Team, search: Search) -> None:
        super().__init__(job, team, search)
        self.team = team
        self.tree: BoundTree | None = None

    @property
    def value(self) -> float:
        return max(self._value, self.tree.bound) if self.tree else self._value

    @property
    def finished(self) -> bool:
        return self.tree is None or self.tree.finished

    def begin(self) -> None:
        job = self.job
        if not covers_all_actions(job):
            return
        if len(job.grid.branches) * _BUILD_SECONDS_PER_BRANCH < job.essential.left:
            self._plant(NO_COPIES, job.essential)
        self.lacked_time = self.value == -math.inf
        if self.lacked_time and not interrupted.is_set():
            job.warn("There is no bound: the time limit is too short for the relaxation of a grid this large.")

    def _plant(self, copied: Copied, deadline: Deadline) -> None:
        self.job.progress.enter("bounding")
        self.tree = BoundTree(self.team.share(NewBrancher(copied), lazily=True), self.search, self.job.settings.gap)
        self.tree.solve_root(deadline)

    def tighten(self, deadline: Deadline, pause: Deadline) -> None:
        if self.tree:
            self.tree.run(deadline, pause)


class SecureAcTree(AcTree):
    """With a copy of the network for each of the outages that cost the best plan so far most."""

    often_closes = False

    def __init__(self, job: Job, team: Team, search: Search) -> None:
        super().__init__(job, team, search)
        self._accept(relaxed_bound(job), job.settings.gap)  # at once, since the search may take all the time

    def begin(self) -> None:
        job = self.job
        best = self.search.best
        price = job.criterion.price
        if self._value == -math.inf or self.search.is_proved or price == 0:
            return
        affordable = min(_COPIED_BRANCHES, _ROOT_SHARE * job.deadline.left / _ROOT_SECONDS_PER_BRANCH)
        dearest = _dearest_outages(best.state.trial) + _dearest_outages(self.search.base.state.trial)
        lost = copiable(job.grid, job.criterion, dearest)[: max(0, int(affordable / len(job.grid.branches)) - 1)]
        if lost:
            most_violation = None if price is None else max(0.0, best.cost - self._value) / price + _SPARE_MVA
            self._plant(Copied(tuple(lost), most_violation), job.deadline.share(_ROOT_SHARE))


def _dearest_outages(trial: Trial) -> list[int]:
    """Those that break a limit, worst first, and then those that hold the dispatch at one."""
    after = trial.post_contingency
    worst_first = np.argsort(-after.violation, kind="stable")
    violating = after.solved[worst_first[after.is_broken[worst_first]]].tolist()
    if trial.binding is None:
        return violating
    rows, prices = trial.binding
    return violating + rows.outage[np.argsort(-prices, kind="stable")].tolist()


class Uncongested(Bound):
    def begin(self) -> None:
        self._accept(uncongested_bound(self.job), 0.95 * self.job.settings.gap)


class UncongestedTarget(Bound):
    """Before branch and bound, it only ends a search that has removed all congestion."""

    def begin(self) -> None:
        bound = uncongested_bound(self.job)
        if math.isfinite(bound):
            self.search.target = bound + 2e-6 * abs(bound)


def covers_all_actions(job: Job) -> bool:
    """Where the relaxations do not, the run's warnings say so."""
    kinds = job.problem.freedom.other
    if kinds:
        job.warn(f"There is no bound: the relaxations do not cover what these actions change: {listing(kinds)}.")
    return not kinds


def relaxed_bound(job: Job) -> float:
    """The relaxation leaves the outages out, and no violation is negative, so it bounds secure plans too."""
    if not covers_all_actions(job) or len(job.grid.branches) * _ROOT_SECONDS_PER_BRANCH > job.deadline.left:
        return -math.inf
    job.progress.enter("bounding")
    relaxation = Relaxation(job.problem)
    accuracy = _ROOT_ACCURACY * relaxation.layout.price
    return relaxation.solve(relaxation.root, job.deadline.share(_ROOT_SHARE), accuracy).bound


def uncongested_bound(job: Job) -> float:
    """With no limit on any branch, the DC cost is the same for every plan, and none is cheaper within the limits."""
    if not covers_all_actions(job):
        return -math.inf
    grid = job.problem.grid
    unlimited = np.full(len(grid.branches), np.inf)
    lines = replace(grid.branches, rating=unlimited, angle_min=-unlimited, angle_max=unlimited)
    grid = replace(grid, branches=lines, initially_open=frozenset())
    found = dispatch(replace(job.problem.using("dc_opf").fixed(NO_ACTIONS), grid=grid), job.last_call)
    return found.proved_bound
