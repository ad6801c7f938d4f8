"""What every method is given."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch, dispatch, relaxed
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Plan
from ots.models.problem import Problem
from ots.progress import Progress
from ots.settings import Settings

_OVERTIME_SHARE, _OVERTIME_SECONDS = 0.07, 2.0  # beyond the time limit, for checking and pricing the plan
_ESSENTIAL_SECONDS = 1.5
_CONE_SHARE = 0.3  # of the time for a DC plan's check in AC


@dataclass
class Notes:
    """What a run has to tell its user. Any stage may add to it."""

    warnings: list[str] = field(default_factory=list)
    cause: str | None = None  # of there being no solution
    hopeless_outages: list[int] | None = None  # contingencies that are left out of the constraint


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    progress: Progress
    cores: int = 1
    log: Path | None = None
    reserved: float = 0.0  # seconds of the time limit that are kept for later stages
    posed: Problem | None = None  # with the case's own limits, where `problem` has tightened ones
    remedial: Problem | None = None  # with the actions that a remedy may take, where `problem` has none
    notes: Notes = field(default_factory=Notes)

    @property
    def grid(self) -> Network:
        return (self.posed or self.problem).grid

    @property
    def criterion(self) -> Criterion:
        assert self.problem.criterion
        return self.problem.criterion

    @property
    def counts_remedies(self) -> bool:
        """Whether an outage counts after its remedy."""
        settings = self.settings
        return settings.goal != "cost" and settings.security != "none" and bool(settings.corrective)

    def warn(self, text: str) -> None:
        self.notes.warnings.append(text)

    def name_of(self, outage: int) -> str:
        label, branches, generators, busbars, _ = self.criterion.contingencies[outage]
        if len(branches) != 1 or generators or busbars or self.grid.case.crac:
            return label
        own = self.grid.label("branch", branches[0])
        is_plain = own.startswith(label) or label == self.grid.case.short_label(self.grid.branches.row[branches[0]])
        return own if is_plain else f"{label}: {own}"

    @property
    def deadline(self) -> Deadline:
        return Deadline(self.progress.started + self.settings.time_limit - self.reserved)

    @property
    def essential(self) -> Deadline:
        """For the first cost and the first bound: a little overtime beats having none to report."""
        return self.deadline.earlier(-_ESSENTIAL_SECONDS)

    @property
    def last_call(self) -> Deadline:
        """For checking and pricing the plan in hand, which a time limit or Ctrl-C should not cost the user."""
        overtime = _OVERTIME_SHARE * self.settings.time_limit + _OVERTIME_SECONDS
        return Deadline(self.deadline.at + overtime, interruptible=False)

    def until(self, deadline: Deadline) -> "Job":
        return replace(self, reserved=self.reserved + self.deadline.at - deadline.at)

    def enforcing(self, outages: list[int] | tuple[int, ...]) -> "Job":
        """With only these contingencies to survive."""
        criterion = replace(self.criterion, enforced=tuple(outages))
        return replace(self, problem=replace(self.problem, criterion=criterion))

    def in_ac(self, plan: Plan, deadline: Deadline) -> Dispatch | None:
        """The plan under exact AC physics; None if time ran out before there was a verdict."""
        exact = (self.posed or self.problem).using("ac_opf").fixed(plan)
        # A DC plan is often infeasible in AC, which the cone proves much sooner than Ipopt gives up.
        if self.problem.formulation.name == "dc_ots":
            relaxation = dispatch(relaxed(exact, "socp_opf"), deadline.share(_CONE_SHARE), "clarabel")
            if relaxation.status == "infeasible":
                return relaxation
        found = dispatch(exact, deadline)
        return None if found.status == "no_solution" and deadline.passed else found
