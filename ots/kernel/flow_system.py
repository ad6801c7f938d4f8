"""A grid as the power flow sees it, the state before an outage, and the state after. All in per unit."""

from typing import NamedTuple

import numpy as np

from ots.kernel.pattern import Pattern

REGULATING, AT_HIGHEST, AT_LOWEST, IDLE = 0, 1, -1, 2  # what a voltage group is doing


class FlowSystem(NamedTuple):
    """Generators act in groups: first one for each island's real power, then one for each regulated bus's voltage."""

    pattern: Pattern  # its pairs are the branches, then each generator's bus with the bus that it regulates
    ends: np.ndarray  # by branch
    admittance: np.ndarray  # by branch: Yff, Yft, Ytt and Ytf, conjugated
    end_shunts: np.ndarray  # by branch: the part of its buses' shunts that leaves with it
    demand: np.ndarray  # by bus
    shunt: np.ndarray  # by bus: what it takes at 1 per unit
    island: np.ndarray  # by bus, counted from 0
    generator_bus: np.ndarray
    other_end: np.ndarray  # by generator: the far bus of its DC line, or else its own bus
    capacity: np.ndarray  # by generator
    first_member: np.ndarray  # by group
    member: np.ndarray  # a generator's output: 2 * generator, plus 1 if reactive
    regulated: np.ndarray  # by group: its bus, or -1 for an island


class Before(NamedTuple):
    voltage: np.ndarray  # by bus, to start from
    mode: np.ndarray  # by group, likewise
    setting: np.ndarray  # by group: the voltage that it holds
    output: np.ndarray  # real and reactive power, generator after generator
    lowest: np.ndarray  # likewise
    highest: np.ndarray
    share: np.ndarray  # likewise: its weight in its group


class Outages(NamedTuple):
    first: np.ndarray  # by outage
    lost: np.ndarray  # a branch, or the number of branches plus a generator


class Flow(NamedTuple):
    closed: np.ndarray  # by branch
    running: np.ndarray  # by generator
    live: np.ndarray  # by bus
    part: np.ndarray  # by bus: one bus that stands for all that it is connected to
    anchor: np.ndarray  # by island: the bus whose angle is held
    mode: np.ndarray  # by group
    change: np.ndarray  # by group: what its members add to their outputs
    beyond: np.ndarray  # by group: the part of that which is beyond their limits
    error: np.ndarray  # by group: in its voltage
    output: np.ndarray
    slope: np.ndarray  # by output: its part in a further change of its group
    voltage: np.ndarray
    shunt: np.ndarray
    power: np.ndarray  # by branch: into its from end and its to end
    mismatch: np.ndarray
    blocks: np.ndarray  # the Jacobian, then its factors
    sides: np.ndarray  # by bus: two right-hand sides, then their solutions
    size: np.ndarray  # by part: its capacity and its load

    @classmethod
    def for_system(cls, system: FlowSystem) -> "Flow":
        buses, branches, gens, groups = map(len, (system.demand, system.ends, system.capacity, system.regulated))
        shapes: list[tuple[type, list[int | tuple[int, ...]]]] = [
            (bool, [branches, gens, buses]),
            (np.int64, [buses, int(system.island.max()) + 1, groups]),
            (float, [groups, groups, groups, 2 * gens, 2 * gens]),
            (complex, [buses, buses, (branches, 2), buses]),
            (float, [(2 * len(system.pattern.row), 4), (buses, 4), (buses, 2)]),
        ]
        return cls(*(np.zeros(shape, kind) for kind, group in shapes for shape in group))
