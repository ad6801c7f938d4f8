"""The power flow's data, and the states before and after an outage. All in per unit.

Indices have no sign, or each use of one would be tested for it.

Generators act in groups. First comes one group for each island, whose members share its real power (a distributed
slack). Then comes one for each regulated bus, whose members share the reactive power that holds its voltage.

An "output" is a generator's real or reactive power. Its index is 2 * generator, plus 1 if it is reactive.
"""

from typing import NamedTuple

import numpy as np

from ots.kernel.pattern import Pattern

# The modes of a voltage group. At a limit, the mode is also the sign of that limit.
REGULATING = 0  # it holds its voltage, as a PV bus does
AT_HIGHEST = 1  # it holds its reactive limit, as a PQ bus does
AT_LOWEST = -1
IDLE = 2  # it has no member running, or its bus is cut off; an island's group always has this mode


class FlowSystem(NamedTuple):
    pattern: Pattern  # its pairs are the branches, then each generator's bus with the bus that it regulates
    block: np.ndarray  # by pair: its block of the Jacobian in the first bus's row, and in the second's

    # By branch
    ends: np.ndarray  # the from bus and the to bus
    admittance: np.ndarray  # the factors of pf, qf, pt and qt, as in the OPF's `System`
    end_admittance: np.ndarray  # the part of its buses' self admittances that leaves with it
    # By branch and end. A rating limits  weight * |S + shunt |V|^2|,  and if it is on the current, that over |V|.
    end_weight: np.ndarray
    metered_shunt: np.ndarray
    limits_current: np.ndarray

    # By bus
    demand: np.ndarray
    self_admittance: np.ndarray  # conj(Y_ii), with every branch closed
    island: np.ndarray  # counted from 0

    # By generator
    generator_bus: np.ndarray
    other_end: np.ndarray  # the far bus of its DC line, or else its own bus
    capacity: np.ndarray

    first_member: np.ndarray  # by group: where it begins in `member`
    member: np.ndarray  # outputs
    regulated: np.ndarray  # by group: its bus, or -1 for an island


class PreContingency(NamedTuple):
    """The pre-contingency state, from which each solve starts."""

    voltage: np.ndarray  # by bus

    # By group
    mode: np.ndarray
    setting: np.ndarray  # the voltage that it holds

    # By output
    output: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    share: np.ndarray  # its participation factor in its group


class Outages(NamedTuple):
    first: np.ndarray  # by outage: where it begins in `lost`
    lost: np.ndarray  # a branch, or the number of branches plus a generator


class PostContingency(NamedTuple):
    """The post-contingency state, and the work arrays for finding it."""

    # What is left in service
    closed: np.ndarray  # by branch
    running: np.ndarray  # by generator
    live: np.ndarray  # by bus
    component: np.ndarray  # by bus: the lowest bus that it is connected to
    component_size: np.ndarray  # by such a bus: the capacity and the load that are connected to it
    reference: np.ndarray  # by island: its angle reference

    # By group
    mode: np.ndarray
    change: np.ndarray  # what its members add to their outputs
    beyond: np.ndarray  # the part of that which is beyond their limits
    error: np.ndarray  # in its voltage

    # By output
    output: np.ndarray
    participation: np.ndarray  # its part in a further change of its group

    # By bus
    voltage: np.ndarray
    self_admittance: np.ndarray
    mismatch: np.ndarray
    sides: np.ndarray  # two right-hand sides, then their solutions

    power: np.ndarray  # by branch: pf, qf, pt and qt
    blocks: np.ndarray  # the Jacobian, then its factors

    @classmethod
    def for_system(cls, system: FlowSystem) -> "PostContingency":
        buses = len(system.demand)
        branches = len(system.ends)
        generators = len(system.capacity)
        groups = len(system.regulated)
        islands = int(system.island.max()) + 1
        return cls(
            closed=np.zeros(branches, bool),
            running=np.zeros(generators, bool),
            live=np.zeros(buses, bool),
            component=np.zeros(buses, np.uint32),
            component_size=np.zeros((buses, 2)),
            reference=np.zeros(islands, np.int64),
            mode=np.zeros(groups, np.int64),
            change=np.zeros(groups),
            beyond=np.zeros(groups),
            error=np.zeros(groups),
            output=np.zeros(2 * generators),
            participation=np.zeros(2 * generators),
            voltage=np.zeros(buses, complex),
            self_admittance=np.zeros(buses, complex),
            mismatch=np.zeros(buses, complex),
            sides=np.zeros((buses, 4)),
            power=np.zeros((branches, 4)),
            blocks=np.zeros((2 * len(system.pattern.row), 4)),
        )
