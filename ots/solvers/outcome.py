"""What every solver adapter takes and returns. It also leaves the point it found in the model's variables."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ots.progress import Progress, relative_gap

Status = Literal["optimal", "locally_optimal", "feasible", "infeasible", "no_solution", "error"]


class SolverError(Exception):
    """A solver failed, or ended in a way that its adapter does not know. It says nothing of the problem."""


@dataclass(frozen=True)
class Options:
    gap: float = 1e-4
    seed: int = 0
    has_start: bool = False  # the model's variables hold a complete feasible point
    log: Path | None = None
    progress: Progress = field(default_factory=Progress)
    cores: int = 1


@dataclass(frozen=True)
class Outcome:
    status: Status
    objective: float | None = None
    bound: float | None = None  # only if proved
    # d(cost) / d(binding side): by constraint, and from Ipopt also by the id() of a variable, for its bounds
    duals: dict[Any, float] = field(default_factory=dict)
    error: str | None = None

    @property
    def proved_bound(self) -> float:
        if self.status == "infeasible":
            return math.inf
        return -math.inf if self.bound is None else self.bound


def judge(objective: float, bound: float, gap: float) -> Outcome:
    """From a best cost and a proved bound, either of which may be infinite."""
    if objective == math.inf:
        return Outcome("infeasible") if bound == math.inf else Outcome("no_solution", bound=finite(bound))
    proved = relative_gap(objective, bound) <= max(gap, 1e-7)
    return Outcome("optimal" if proved else "feasible", objective, finite(min(bound, objective)))


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
