"""How the tasks of one stage share the time until its deadline."""

import math
from time import monotonic

from ots.clock import Deadline

_LEAST_SECONDS = 0.01


class Allowance:
    """Each task gets its time as it is handed out, so what earlier ones left over or overran is made up for."""

    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self._started = monotonic()
        self._allowed: list[float] = []  # to the tasks that have ended
        self._overhead = 0.0  # seconds that a task holds its core beyond those, on average

    def next(self, unfinished: int, cores: int) -> float:
        """`unfinished` counts this task, and those that are running."""
        turns = math.ceil(unfinished / cores)
        return max(self.deadline.left / turns - self._overhead, _LEAST_SECONDS)

    def note_end(self, allowed: float, cores: int) -> None:
        self._allowed.append(allowed)
        if len(self._allowed) >= 4 * cores:  # before that, starting the workers counts for too much
            spent = cores * (monotonic() - self._started)
            begun = len(self._allowed) + (cores - 1) / 2  # the other cores are halfway through a task
            self._overhead = max(0.0, spent / begun - sum(self._allowed) / len(self._allowed))
