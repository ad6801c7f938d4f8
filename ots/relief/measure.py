"""What a goal makes of the flows.

overload   the sum, over all states, of the MVA beyond each limit, and of 1,000 for each per unit of voltage
margin     minus the least margin in any state
losses     those of the normal state. Any excess beyond that of the grid as it is has a price that forbids it
"""

from collections.abc import Sequence

import numpy as np

from ots.goals.goal import Relief
from ots.grid.contingency import MVA_PER_VOLTAGE
from ots.grid.crac import PREVENTIVE, Instant
from ots.relief.limits import Limits
from ots.relief.states import States

Outages = Sequence[int] | np.ndarray
_AMPERES_PER_MW = 10.0  # roughly, at the lowest voltages of a transmission grid
FORBIDDING = 1e6  # MW of losses for each MVA
_ROUNDING, _ROUNDING_IF_FORBIDDEN = 1e-7, 1e-6  # per unit; a smaller excess counts as none


class Measure:
    """With `in_own_unit`, a margin is in the unit of the limits. Otherwise it is in MVA at nominal voltage."""

    def __init__(self, relief: Relief, limits: Limits, base_mva: float, in_own_unit: bool = True) -> None:
        self.relief = relief
        self.limits = limits
        self.base_mva = base_mva
        self.combine = np.maximum if relief.takes_the_least else np.add
        self.nothing = -np.inf if relief.takes_the_least else 0.0  # the value of a state without limits
        self.price = FORBIDDING if relief.counts_losses else 1.0
        self.rounding = _ROUNDING_IF_FORBIDDEN if relief.counts_losses else _ROUNDING
        is_in_own_unit = relief.takes_the_least and in_own_unit
        self.scales = {
            instant: limits.scale if is_in_own_unit else np.broadcast_to(base_mva * bounds.weight, limits.scale.shape)
            for instant, bounds in limits.bounds.items()
        }
        self._least_gain = relief.least_gain * (_AMPERES_PER_MW if is_in_own_unit and limits.unit == "A" else 1.0)
        self._allowed: dict[tuple[Instant, int], tuple[np.ndarray, np.ndarray]] = {}  # flows' and voltages' excess

    def least_gain(self, value: float) -> float:
        """What an action must bring, where the goal has this value without it."""
        return max(self._least_gain, self.relief.least_share * abs(value))

    def allow(self, states: States, outages: Outages) -> None:
        """From now on, these states' own excess counts for nothing."""
        for instant in self.limits.bounds:
            if (instant == PREVENTIVE) == (outages[0] < 0):
                flows = self.excess(states, instant, outages).clip(0).astype(np.float32)
                voltages = np.abs(self.voltage_excess(states, instant, outages)).astype(np.float32)
                self._allowed |= {(instant, outage): own for outage, own in zip(outages, zip(flows, voltages))}

    def allowed(self, instant: Instant, outages: Outages, kind: int, size: int) -> np.ndarray | float:
        if not self._allowed:
            return 0.0
        none = np.zeros(size), np.zeros(size)
        return np.array([self._allowed.get((instant, outage), none)[kind] for outage in outages]) * (1 + 1e-6)

    def excess(self, states: States, instant: Instant, outages: Outages) -> np.ndarray:
        """By state and branch, at its worse end. Within the limits it is minus the margin."""
        lowest, highest, _ = self.limits.bounds[instant].of(outages)
        scale = self.scales[instant]
        ends = ((states.flows[:, :, end], end) for end in range(scale.shape[1]))
        by_end = [np.maximum(own - highest[:, :, end], lowest[:, :, end] - own) * scale[:, end] for own, end in ends]
        worse = np.maximum(by_end[0], by_end[-1])
        return worse - self.allowed(instant, outages, 0, worse.shape[1])

    def voltage_excess(self, states: States, instant: Instant, outages: Outages) -> np.ndarray:
        """By state and bus, in per unit: positive above the limits, and negative below."""
        if instant not in self.limits.voltages or self.relief.takes_the_least:
            return np.zeros((len(outages), 0))
        lowest, highest = self.limits.voltages[instant]
        allowed = self.allowed(instant, outages, 1, len(lowest))
        room = allowed[:, states.origin] if isinstance(allowed, np.ndarray) else allowed
        excess = states.vm - states.vm.clip(lowest[states.origin] - room, highest[states.origin] + room)
        return np.where(np.abs(excess) > self.rounding, excess, 0.0)

    def of_excess(self, excess: np.ndarray) -> np.ndarray:
        """Over the last axis."""
        if self.relief.takes_the_least:
            return excess.max(axis=-1, initial=-np.inf)
        return excess.sum(axis=-1, where=excess > self.rounding * self.base_mva)

    def of(self, states: States, instant: Instant, outages: Outages) -> np.ndarray:
        """By state."""
        values = np.full(len(outages), self.nothing)
        if instant in self.limits.bounds:
            values = self.of_excess(self.excess(states, instant, outages))
            values += MVA_PER_VOLTAGE * np.abs(self.voltage_excess(states, instant, outages)).sum(axis=1)
        if self.relief.counts_losses:
            return self.price * values + (states.losses * self.base_mva if instant == PREVENTIVE else 0.0)
        return values
