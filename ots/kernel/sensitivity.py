"""How flows and voltages after an outage move with the injections and the voltage settings: adjoint solves."""

import math

import numpy as np

from ots.kernel.cache import compiled
from ots.kernel.flow_system import IDLE, REGULATING, Before, Flow, FlowSystem
from ots.kernel.lu import decompose, solve_transposed
from ots.kernel.power_flow import STIFFNESS, end_powers, linearise, slopes, squared
from ots.kernel.quads import quad, store
from ots.kernel.response import voltage_error


@compiled
def sensitivities(
    system: FlowSystem,
    before: Before,
    flow: Flow,
    slight: float,
    sums: np.ndarray,
    elements: np.ndarray,
    weights: np.ndarray,
    by_injection: np.ndarray,
    by_setting: np.ndarray,
) -> None:
    """At the solution in `flow`, of weighted sums of elements: a branch's apparent power, or after them a bus's
    voltage. `sums` says where each sum starts. Fills in its derivatives by bus (real, reactive) and by group.

    A group at its limit whose voltage is within `slight` of its setting counts as regulating, as after a small step.
    """
    branches, islands, sides = len(flow.closed), len(flow.anchor), flow.sides
    for group in range(islands, len(flow.mode)):
        if flow.mode[group] != IDLE and abs(voltage_error(system, before, flow, group)) < slight:
            flow.mode[group] = REGULATING
    linearise(system, flow)
    decompose(system.pattern, flow.blocks)

    for row in range(len(sums) - 1):
        for i in range(len(sides)):
            store(sides, i, quad(0.0, 1.0 * (flow.anchor[system.island[i]] == i), 0.0, 0.0))
        for at in range(sums[row], sums[row + 1]):
            k, weight = elements[at], weights[at]
            if k >= branches:
                sides[k - branches, 2] += weight * math.sqrt(squared(flow.voltage[k - branches]))
            elif flow.closed[k]:
                end = int(squared(flow.power[k, 1]) > squared(flow.power[k, 0]))
                along = flow.power[k, end] * (weight / math.sqrt(squared(flow.power[k, end]) + 1e-30))
                own, mutual = end_powers(system, flow, k, end)
                for side, block in enumerate(slopes(own, mutual)):
                    bus = system.ends[k, end ^ side]
                    sides[bus, 0] += along.real * block[0] + along.imag * block[2]
                    sides[bus, 2] += along.real * block[1] + along.imag * block[3]
        solve_transposed(system.pattern, flow.blocks, sides)

        for island in range(islands):  # the second column is the Jacobian's null vector, and takes out the slack's part
            own = null = 0.0
            for at in range(system.first_member[island], system.first_member[island + 1]):
                n = system.member[at]
                own += flow.slope[n] * sides[system.generator_bus[n // 2], 0]
                null += flow.slope[n] * sides[system.generator_bus[n // 2], 1]
            by_setting[row, island] = -own / null if null else 0.0
        for i, island in enumerate(system.island):
            by_injection[row, i, 0] = (sides[i, 0] + by_setting[row, island] * sides[i, 1]) * flow.live[i]
            by_injection[row, i, 1] = (sides[i, 2] + by_setting[row, island] * sides[i, 3]) * flow.live[i]
        for group in range(len(flow.mode)):
            by_setting[row, group] = 0.0
            for at in range(system.first_member[group], system.first_member[group + 1]):
                n = system.member[at]
                if flow.mode[group] == REGULATING:
                    pull = STIFFNESS * flow.slope[n] / before.setting[group]
                    by_setting[row, group] += pull * by_injection[row, system.generator_bus[n // 2], 1]
