"""What the search asks: what does this plan cost, and which actions look best from here?"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ots.clock import Deadline
from ots.grid.plan import Action, Choices, Plan


class Solution(NamedTuple):
    plan: Plan
    cost: float = math.inf  # infinite unless a feasible point was found, which never proves that there is none
    merit: float = math.inf  # the cost, or where limits are exceeded, the cost with a penalty for that
    state: Any = None  # the evaluator's own, to start nearby solves from


class Evaluator(Protocol):
    """On several cores, a seed gives the same plan if these answers depend on their arguments alone."""

    choices: Choices

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        """Quickly. It may give up on a plan whose merit would be above `cutoff`."""

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        """Patiently, and confirmed."""

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        """With the price of exceeding limits scaled. A loose solution, and any found from it, has a merit only."""

    def confirm(self, solution: Solution) -> Solution:
        """The same, but with an infinite cost if independent code rejects its point."""

    def estimate(
        self, at: Solution, actions: Sequence[Action], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        """The change in merit if each action alone joins the plan, or leaves it."""
