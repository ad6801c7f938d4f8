"""What the blocks of a series that are finished have taught, for those still to come."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ots.actions.written import WrittenPlan

_POOL = 40  # plans


class Lesson(NamedTuple):
    """Of one period."""

    plan: WrittenPlan
    saving: float
    need: float  # of further search


class Advice(NamedTuple):
    pool: tuple[WrittenPlan, ...] = ()  # the plans that have paid most
    typical_need: float | None = None


class Experience:
    def __init__(self) -> None:
        self._earned = Counter[WrittenPlan]()
        self._need = 0.0
        self._periods = 0

    def learn(self, lessons: Iterable[Lesson]) -> None:
        for plan, saving, need in lessons:
            self._earned[plan] += round(100 * saving)
            self._need += need
            self._periods += 1

    def advice(self) -> Advice:
        pool = tuple(plan for plan, _ in self._earned.most_common(_POOL) if plan)
        return Advice(pool, self._need / self._periods if self._need else None)
