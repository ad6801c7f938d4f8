"""What every method is given, and what it gives back."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ots.clock import Deadline
from ots.evaluation.dispatch import Dispatch, dispatch, relaxed
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Action, Plan
from ots.models.problem import Problem
from ots.progress import Progress
from ots.settings import Settings
from ots.solvers.outcome import judge

if TYPE_CHECKING:
    from ots.security.remedies import Remedy
    from ots.security.verdict import Verdict

UNKNOWN = Dispatch("no_solution")


@dataclass(frozen=True)
class Job:
    problem: Problem
    settings: Settings
    progress: Progress
    cores: int = 1
    log: Path | None = None
    corrective_branches: frozenset[int] = frozenset()  # those that a remedy may open
    reserved: float = 0.0  # seconds of the time limit that are kept for the outage study
    posed: Problem | None = None  # with the case's own limits, where `problem` has tightened ones

    @property
    def grid(self) -> Network:
        return (self.posed or self.problem).grid

    @property
    def criterion(self) -> Criterion:
        assert self.problem.criterion
        return self.problem.criterion

    def name_of(self, outage: int) -> str:
        label, branches, generators = self.criterion.contingencies[outage]
        return (
            f"row {self.grid.branches.row[branches[0]] + 1} ({label})"
            if len(branches) == 1 and not generators
            else label
        )

    @property
    def deadline(self) -> Deadline:
        return Deadline(self.progress.started + self.settings.time_limit - self.reserved)

    @property
    def last_call(self) -> Deadline:
        """For checking and pricing the plan in hand, which a time limit or Ctrl-C should not cost the user."""
        return Deadline(self.deadline.at + 0.07 * self.settings.time_limit + 2, interruptible=False)

    def in_ac(self, plan: Plan, deadline: Deadline) -> Dispatch | None:
        """The plan under exact AC physics; None if time ran out before there was a verdict."""
        exact = (self.posed or self.problem).using("ac_opf").fixed(plan)
        # A DC plan is often infeasible in AC, which the cone proves much sooner than Ipopt gives up.
        if self.problem.formulation.name == "dc_ots":
            relaxation = dispatch(relaxed(exact, "socp_opf"), deadline.share(0.3), "clarabel")
            if relaxation.status == "infeasible":
                return relaxation
        found = dispatch(exact, deadline)
        return None if found.status == "no_solution" and deadline.passed else found


@dataclass
class Alternative:
    kind: str  # what it was looked for as
    found: Dispatch
    verdict: "Verdict | None" = None


@dataclass
class Answer:
    best: Dispatch = UNKNOWN  # in the formulation's own model, with the status and bound of the whole problem
    base: Dispatch = UNKNOWN
    ac: Dispatch | None = None
    ac_base: Dispatch | None = None
    hit_time_limit: bool = False
    build_seconds: float = 0.0
    solver_seconds: float = 0.0
    action_savings: dict[Action, float] | None = None
    action_order: list[Action] | None = None
    alternatives: list[Alternative] = field(default_factory=list)
    all_plans_tried: bool = False
    verdict: "Verdict | None" = None
    base_verdict: "Verdict | None" = None
    condition_number: float | None = None
    remedies: "dict[int, list[Remedy]] | None" = None
    beyond_limits: list[str] = field(default_factory=list)  # of a power flow: the prefixes of those points
    hopeless_outages: list[int] | None = None  # contingencies that are left out of the constraint
    cause: str | None = None  # of there being no solution
    warnings: list[str] = field(default_factory=list)

    def settle(self, best: Dispatch, bound: float, gap: float, error: str | None = None) -> None:
        """Take `best`, with the status that the bound proves. A bound that it contradicts is not reported."""
        if bound > best.cost + 1e-4 * abs(best.cost) + 1e-6:
            self.warnings.append("The solver's bound is left out: a known solution is cheaper, so it is not sound.")
            bound = -math.inf
        if error and best.point:
            self.warnings.append(f"{error}, so a better plan may have been missed.")
        verdict = judge(best.cost, bound, gap)
        failed = error and verdict.status == "no_solution"
        self.best = replace(best, status="error" if failed else verdict.status, bound=verdict.bound, error=error)
