"""What every method gives back."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from ots.evaluation.dispatch import UNKNOWN, Dispatch
from ots.grid.plan import Action, Plan
from ots.methods.job import Job
from ots.solvers.outcome import judge

if TYPE_CHECKING:
    from ots.relief.survey import Survey


class Alternative(NamedTuple):
    kind: str  # what it was looked for as
    found: Dispatch


@dataclass(frozen=True)
class Explanation:
    savings: dict[Action, float] | None = None  # the rise in cost if each action alone is withdrawn
    order: list[Action] | None = None  # in which every step is feasible
    alternatives: list[Alternative] = field(default_factory=list)


class Stage(NamedTuple):
    """The goal's value after so many of the plan's actions, and the best plan of that size with its own."""

    value: float
    best: Plan
    best_value: float


@dataclass(frozen=True)
class Decisions:
    remedies: dict[int, Plan]  # by outage for which one was sought
    violations: dict[int, tuple[float, float]]  # likewise, in MVA and in AC: without it, and with it
    surveys: "dict[str, Survey]" = field(default_factory=dict)  # by prefix: in the run's own physics, and in AC
    stages: list[Stage] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    """Its four points are those of a result: with the plan and without, in the formulation's own model and in AC."""

    best: Dispatch = UNKNOWN  # with the status and the bound of the whole problem
    base: Dispatch = UNKNOWN
    ac: Dispatch | None = None  # None if it was not checked
    ac_base: Dispatch | None = None
    explanation: Explanation = field(default_factory=Explanation)
    all_plans_tried: bool = False
    hit_time_limit: bool = False
    build_seconds: float = 0.0
    solver_seconds: float = 0.0
    beyond_limits: tuple[str, ...] = ()  # of a power flow: the prefixes of those points
    decisions: Decisions | None = None  # where remedies count for the goal, or the goal keeps the file's dispatch


def settled(job: Job, best: Dispatch, bound: float, error: str | None = None) -> Dispatch:
    """With the status that the bound proves. A bound that the dispatch contradicts is not reported."""
    is_sound = not bound > best.cost + 1e-4 * abs(best.cost) + 1e-3
    if not is_sound:
        job.warn("The solver's bound is left out: a known solution is cheaper, so it is not sound.")
    if error and best.point:
        job.warn(f"{error}, so a better plan may have been missed.")
    verdict = judge(best.cost, bound if is_sound else -math.inf, job.settings.gap)
    status = "error" if error and verdict.status == "no_solution" else verdict.status
    return replace(best, status=status, bound=verdict.bound, raw_bound=bound, error=error)
