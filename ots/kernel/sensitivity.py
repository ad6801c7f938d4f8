"""How flows and voltages after an outage move with the injections and the voltage settings, by the adjoint method.

For a function y of the voltages, one solve  J' a = grad y  with the power flow's Jacobian gives its derivatives a by
all injections. The distributed slack takes back whatever is injected, so a multiple of the null vector of J' (the loss
factors) is added, such that an injection in the slack's own proportions changes nothing.

Reference: Peschon, Piercy, Tinney and Tveit, "Sensitivity in power systems" (1968).
"""

import math

import numpy as np

from ots.kernel.cache import compiled, inlined
from ots.kernel.flow_equations import (
    GAIN,
    P_BY_ANGLE,
    P_BY_VOLTAGE,
    Q_BY_ANGLE,
    Q_BY_VOLTAGE,
    by_far_bus,
    by_own_bus,
    metered_power,
    mutual_powers,
    rated_flow_squared,
    set_branch_powers,
    set_jacobian,
    set_mismatches,
    squared,
)
from ots.kernel.flow_system import IDLE, REGULATING, FlowSystem, PostContingency, PreContingency
from ots.kernel.lu import decompose, solve_transposed
from ots.kernel.power_flow import ANGLE, SLACK_P, SLACK_Q, VOLTAGE, P, Q
from ots.kernel.quads import quad, store
from ots.kernel.response import voltage_error


@compiled
def sensitivities(
    system: FlowSystem,
    before: PreContingency,
    flow: PostContingency,
    slight: float,
    sums: np.ndarray,
    elements: np.ndarray,
    weights: np.ndarray,
    by_injection: np.ndarray,
    by_setting: np.ndarray,
) -> None:
    """At the solution in `flow`, fills in the derivatives of weighted sums, by bus (real, reactive) and by group.

    An element of a sum is a branch, for its rated flow, or the number of branches plus a bus, for its voltage.
    `sums` says where each sum begins in `elements` and `weights`.

    A group at its limit whose voltage is within `slight` of its setting counts as regulating, as after a small step.
    """
    islands = len(flow.reference)
    sides = flow.sides
    for group in range(islands, len(flow.mode)):
        if flow.mode[group] != IDLE and abs(voltage_error(system, before, flow, group)) < slight:
            flow.mode[group] = REGULATING
    set_mismatches(system, flow)
    set_jacobian(system, flow)
    set_branch_powers(system, flow)
    decompose(system.pattern, flow.blocks)

    for row in range(len(sums) - 1):
        # The first right-hand side is grad y. The second is 1 at each reference angle, and gives the null vector.
        for i in range(len(sides)):
            at_reference = 1.0 if flow.reference[system.island[i]] == i else 0.0
            store(sides, i, quad(0.0, at_reference, 0.0, 0.0))
        for at in range(sums[row], sums[row + 1]):
            _add_gradient(system, flow, elements[at], weights[at])
        solve_transposed(system.pattern, flow.blocks, sides)

        # By injection
        multiple = by_setting[row]  # of the null vector, by island; these entries are free until the last step
        for island in range(islands):
            multiple[island] = _null_multiple(system, flow, island)
        for i, island in enumerate(system.island):
            by_injection[row, i, 0] = (sides[i, P] + multiple[island] * sides[i, SLACK_P]) * flow.live[i]
            by_injection[row, i, 1] = (sides[i, Q] + multiple[island] * sides[i, SLACK_Q]) * flow.live[i]

        # By setting, which acts through the reactive power of its group's members
        for group in range(len(flow.mode)):
            by_setting[row, group] = 0.0
            if flow.mode[group] == REGULATING:
                for at in range(system.first_member[group], system.first_member[group + 1]):
                    n = system.member[at]
                    q_by_setting = GAIN * flow.participation[n] / before.setting[group]
                    by_setting[row, group] += q_by_setting * by_injection[row, system.generator_bus[n // 2], 1]


@inlined
def _add_gradient(system: FlowSystem, flow: PostContingency, element: int, weight: float) -> None:
    """Adds that of one weighted element to the first right-hand side."""
    branches = len(flow.closed)
    if element >= branches:
        bus = element - branches
        flow.sides[bus, VOLTAGE] += weight * math.sqrt(squared(flow.voltage[bus]))
    elif flow.closed[element]:
        # At the worse end,  d|S| = (P dP + Q dQ) / |S|,  and  d(|S| / |V|) = (d|S| - |S| d log|V|) / |V|
        end = int(rated_flow_squared(system, flow, element, 1) > rated_flow_squared(system, flow, element, 0))
        power, factor = metered_power(system, flow, element, end)
        size = math.sqrt(squared(power) + 1e-30)
        if system.limits_current[element, end]:
            flow.sides[system.ends[element, end], VOLTAGE] -= weight * factor * size
        by_power = power * (weight * factor / size)
        terms = mutual_powers(system, flow, element)
        mutual = complex(terms[2 * end], terms[2 * end + 1])
        for is_far, block in enumerate((by_own_bus(power - mutual, mutual), by_far_bus(mutual))):
            bus = system.ends[element, end ^ is_far]
            flow.sides[bus, ANGLE] += by_power.real * block[P_BY_ANGLE] + by_power.imag * block[Q_BY_ANGLE]
            flow.sides[bus, VOLTAGE] += by_power.real * block[P_BY_VOLTAGE] + by_power.imag * block[Q_BY_VOLTAGE]


@inlined
def _null_multiple(system: FlowSystem, flow: PostContingency, island: int) -> float:
    """The multiple of the null vector that makes the derivative by this island's slack zero."""
    of_solution = of_null_vector = 0.0
    for at in range(system.first_member[island], system.first_member[island + 1]):
        n = system.member[at]
        bus = system.generator_bus[n // 2]
        of_solution += flow.participation[n] * flow.sides[bus, P]
        of_null_vector += flow.participation[n] * flow.sides[bus, SLACK_P]
    return -of_solution / of_null_vector if of_null_vector else 0.0
