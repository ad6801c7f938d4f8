"""What each action earns over a series: as it is used, and if it alone is held throughout."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ots.actions.written import WrittenPlan, WrittenSplit, encode
from ots.errors import counted

Item = int | str | WrittenSplit  # one action of a written plan
_MOST_HELD = 60  # actions that are tried alone in every period
_MOST_WITHDRAWN = 12  # actions in a plan, up to which each one's worth is found


class ActionValues:
    def __init__(
        self,
        used: Sequence[WrittenPlan],
        one_plan: WrittenPlan,
        hours: np.ndarray,
        is_compared: np.ndarray,
        savings: pl.DataFrame,
    ) -> None:
        """`used` is by period. `savings` has an hour's, by `position` and `plan`, and null where there is no point."""
        self.used = used
        self.one_plan = one_plan
        self.hours = hours
        self.is_compared = is_compared
        self.items = list(dict.fromkeys(item for plan in (*used, one_plan) for item in plan))
        self._savings = savings.filter(pl.col("position").is_in(np.flatnonzero(is_compared)))

        wanted = [(position, encode(part)) for position, plan in enumerate(used) for part in (plan, *_parts(plan))]
        keys = pl.DataFrame(wanted, savings.select("position", "plan").schema, orient="row")
        found = self._savings.join(keys, on=["position", "plan"], how="semi")
        self._saving_of = {(position, plan): saving for position, plan, saving in found.iter_rows()}

    def _shares(self, position: int) -> list[float]:
        """Of a period's saving, by action: in proportion to what withdrawing each alone would cost, or else equal."""
        plan = self.used[position]
        saving = self._saving_of.get((position, encode(plan))) or 0.0
        keys = [(position, encode(part)) for part in _parts(plan)]
        if keys and all(key in self._saving_of for key in keys):
            # Without an action that the dispatch needs, nothing is left of the saving.
            worths = [max(0.0, saving - (self._saving_of[key] or 0.0)) for key in keys]
            if saving > 0 and sum(worths) > 0:
                return [saving * worth / sum(worths) for worth in worths]
        return [saving / len(plan) for _ in plan]

    def _earned(self) -> dict[Item, tuple[float, float]]:
        """Hours in use, and the saving."""
        earned = dict.fromkeys(self.items, (0.0, 0.0))
        for position, (plan, hours) in enumerate(zip(self.used, self.hours.tolist())):
            for item, share in zip(plan, self._shares(position)):
                used, saving = earned[item]
                earned[item] = used + hours, saving + share * hours
        return earned

    def _if_held(self, plans: Sequence[WrittenPlan]) -> list[tuple[float | None, str | None]]:
        """For each, the saving over all periods that are compared, or why there is none to state."""
        own = self._savings.filter(pl.col("plan").is_in(list(map(encode, plans))))
        own = own.with_columns(pl.col("saving") * self.hours[own["position"].to_numpy()])
        sums = own.group_by("plan").agg(pl.len(), pl.sum("saving"), failing=pl.col("saving").null_count())
        by_plan = {plan: figures for plan, *figures in sums.rows()}
        found: list[tuple[float | None, str | None]] = []
        for plan in plans:
            periods, saving, failing = by_plan.get(encode(plan), (0, 0.0, 0))
            if failing:
                found.append((None, f"alone it has no dispatch in {counted(failing, 'period')}"))
            elif periods < self.is_compared.sum() or not periods:
                found.append((None, "it was not tried alone in every period"))
            else:
                found.append((saving, None))
        return found

    def by_action(self) -> dict[Item, dict[str, Any]]:
        held = self._if_held([(item,) for item in self.items])
        return {
            item: {"hours_used": hours, "saving": saving, "saving_if_held": if_held, "held_note": note}
            for (item, (hours, saving)), (if_held, note) in zip(self._earned().items(), held)
        }

    def parts_to_cost(self) -> list[tuple[WrittenPlan, ...]]:
        """By period, what the shares of its saving still need."""
        return [
            tuple(part for part in _parts(plan) if is_compared and (position, encode(part)) not in self._saving_of)
            for position, (plan, is_compared) in enumerate(zip(self.used, self.is_compared))
        ]

    def actions_to_hold(self) -> tuple[WrittenPlan, ...]:
        """Those that have not been tried alone in every period. Those that earn most come first."""
        earned = self._earned()
        ranked = sorted(self.items, key=lambda item: (item not in self.one_plan, -earned[item][1]))
        alone = [(item,) for item in ranked[:_MOST_HELD]]
        tried = dict(self._savings.filter(pl.col("plan").is_in(list(map(encode, alone))))["plan"].value_counts().rows())
        return tuple(plan for plan in alone if tried.get(encode(plan), 0) < self.is_compared.sum())

    def better_to_hold(self, switch_cost: float) -> list[WrittenPlan]:
        """Single actions that beat the one plan. A search that only a sample guides can miss them."""
        plans = [self.one_plan, *((item,) for item in self.items)]
        savings = [saving for saving, _ in self._if_held(plans)]
        to_beat = (savings[0] or 0.0) - switch_cost * len(self.one_plan)
        return [plan for plan, saving in zip(plans, savings) if saving and saving - switch_cost * len(plan) > to_beat]


def _parts(plan: WrittenPlan) -> list[WrittenPlan]:
    """The plan without each of its actions in turn, where that tells their worths apart."""
    if not 1 < len(plan) <= _MOST_WITHDRAWN:
        return []
    return [plan[:number] + plan[number + 1 :] for number in range(len(plan))]
