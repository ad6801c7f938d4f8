"""What the search asks: what does this plan cost, and which actions look best from here?"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ots.clock import Deadline
from ots.engine.units import Units
from ots.evaluation.dispatch import Dispatch
from ots.evaluation.verify import TOLERANCE
from ots.grid.choices import Choices
from ots.grid.plan import Action, Plan, Site


class Solution(NamedTuple):
    plan: Plan
    cost: float = math.inf  # infinite unless a feasible point was found, which never proves that there is none
    merit: float = math.inf  # the cost, or where limits are exceeded, the cost with a penalty for that
    state: Any = None  # the evaluator's own, to start nearby solves from


class Evaluator(Protocol):
    """On several cores, a seed gives the same plan if these answers depend on their arguments alone."""

    choices: Choices
    resolution: float  # costs that differ by less cannot be told apart

    def evaluate(self, plan: Plan, near: Solution, deadline: Deadline, cutoff: float = math.inf) -> Solution:
        """Quickly. It may give up on a plan whose merit would be above `cutoff`."""

    def insist(self, plan: Plan, near: Solution, deadline: Deadline) -> Solution:
        """Patiently, and confirmed."""

    def refined(self, solution: Solution, deadline: Deadline) -> Solution:
        """As good as it can be made, for a solution that is reported."""

    def repenalised(self, at: Solution, factor: float, is_loose: bool) -> Solution:
        """With the price of exceeding limits scaled. A loose solution, and any found from it, has a merit only."""

    def confirm(self, solution: Solution) -> Solution:
        """The same, but with an infinite cost if independent code rejects its point."""

    def dispatch(self, solution: Solution) -> Dispatch:
        """Of a confirmed solution: its point with prices, if this evaluator has exact ones."""

    def estimate(
        self, at: Solution, branches: Sequence[int], rng: np.random.Generator, deadline: Deadline
    ) -> np.ndarray:
        """The change in merit if each branch alone is opened, or closed if it is open."""

    def propose(
        self, at: Solution, sites: Sequence[Site], rng: np.random.Generator, deadline: Deadline
    ) -> dict[Action, float]:
        """A few promising actions at these sites, which are no switches, each with its change in merit."""


def resolution_of(units: Units) -> float:
    """What the power that the verifier lets pass in a balance would cost."""
    return TOLERANCE * units.typical_price


def random_actions(sites: Sequence[Site], rng: np.random.Generator) -> dict[Action, float]:
    """For where nothing is known."""
    return {site.random(rng): -rng.random() for site in sites}
