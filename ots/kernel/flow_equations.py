"""The power flow's mismatches and Jacobian J, in each bus's angle and the logarithm of its voltage.

What a bus takes has an *own* term, and a *mutual* one for each of its branches:

    S_i = conj(Y_ii) |V_i|^2 + sum of conj(Y_ij) V_i conj(V_j)

Every bus keeps both of its balances, so J has one pattern whatever is lost and whoever regulates. Voltage control is a
very high gain: a regulating group's reactive power changes by  -GAIN * (voltage error after the step),  which serves a
remote bus as well as the generators' own.
"""

import math

import numpy as np

from ots.kernel.cache import inlined, internal
from ots.kernel.flow_system import REGULATING, FlowSystem, PostContingency
from ots.kernel.quads import Quad, load, quad, store

GAIN = 1e9  # per unit of reactive power for each of voltage; the error that it leaves goes with the next step

P_BY_ANGLE, P_BY_VOLTAGE, Q_BY_ANGLE, Q_BY_VOLTAGE = range(4)  # a block of the Jacobian


@internal
def set_mismatches(system: FlowSystem, flow: PostContingency) -> float:
    """Demand, plus what the bus takes, less generation. Gives the worst. It leaves the mutual terms in `flow.power`."""
    mismatch = flow.mismatch
    for i in range(len(mismatch)):
        taken = system.demand[i] + flow.self_admittance[i] * squared(flow.voltage[i])
        mismatch[i] = taken if flow.live[i] else 0j
    for k in range(len(flow.closed)):
        mutual = mutual_powers(system, flow, k) if flow.closed[k] else quad(0.0, 0.0, 0.0, 0.0)
        store(flow.power, k, mutual)
        mismatch[system.ends[k, 0]] += complex(mutual[0], mutual[1])
        mismatch[system.ends[k, 1]] += complex(mutual[2], mutual[3])
    for g, bus in enumerate(system.generator_bus):
        mismatch[bus] -= complex(flow.output[2 * g], flow.output[2 * g + 1])

    for island, bus in enumerate(flow.reference):
        if not _has_slack(system, flow, island):  # the reference bus takes up the balance, which counts as unmet
            flow.beyond[island] = mismatch[bus].real
            mismatch[bus] -= flow.beyond[island]

    worst = 0.0
    total = 0.0  # only to notice NaN, which `max` may drop
    for i in range(len(mismatch)):
        size = squared(mismatch[i])
        worst = size if size > worst else worst
        total += size
    return math.sqrt(worst) if math.isfinite(total) else math.inf


@internal
def set_jacobian(system: FlowSystem, flow: PostContingency) -> None:
    """Straight after `set_mismatches`."""
    blocks = flow.blocks
    branches = len(flow.closed)
    buses = len(flow.live)
    for at in range(2 * buses, len(blocks)):
        store(blocks, at, quad(0.0, 0.0, 0.0, 0.0))
    for i in range(buses):
        own = flow.self_admittance[i] * squared(flow.voltage[i])
        store(blocks, 2 * i, by_own_bus(own, 0j) if flow.live[i] else quad(1.0, 0.0, 0.0, 1.0))
    for k in range(branches):
        terms = load(flow.power, k)
        for end in range(2):
            mutual = complex(terms[2 * end], terms[2 * end + 1])
            _add(blocks, 2 * system.ends[k, end], by_own_bus(0j, mutual))
            _add(blocks, system.block[k, end], by_far_bus(mutual))

    # Voltage control
    for group in range(len(flow.reference), len(flow.mode)):
        if flow.mode[group] == REGULATING:
            for at in range(system.first_member[group], system.first_member[group + 1]):
                n = system.member[at]
                blocks[system.block[branches + n // 2, 0], Q_BY_VOLTAGE] += GAIN * flow.participation[n]

    # Angle references, without which J is singular
    for island, bus in enumerate(flow.reference):
        blocks[2 * bus, P_BY_ANGLE] += 1.0 if _has_slack(system, flow, island) else GAIN
        blocks[2 * bus, Q_BY_VOLTAGE] += 1e-9  # a bus that is left alone may have nothing that depends on its voltage


@internal
def set_branch_powers(system: FlowSystem, flow: PostContingency) -> None:
    """Straight after `set_mismatches`: adds the own terms to `flow.power`."""
    for k in range(len(flow.closed)):
        wf = squared(flow.voltage[system.ends[k, 0]]) * flow.closed[k]
        wt = squared(flow.voltage[system.ends[k, 1]]) * flow.closed[k]
        _add(flow.power, k, load(system.admittance, 3 * k) * quad(wf, wf, wt, wt))


@inlined
def metered_power(system: FlowSystem, flow: PostContingency, k: int, end: int) -> tuple[complex, float]:
    """After `set_branch_powers`: the power into a closed branch, and the factor with which its rating limits that."""
    w = squared(flow.voltage[system.ends[k, end]])
    power = complex(flow.power[k, 2 * end], flow.power[k, 2 * end + 1]) + system.metered_shunt[k, end] * w
    return power, system.end_weight[k, end] / (math.sqrt(w) if system.limits_current[k, end] else 1.0)


@inlined
def rated_flow_squared(system: FlowSystem, flow: PostContingency, k: int, end: int) -> float:
    power, factor = metered_power(system, flow, k, end)
    return factor**2 * squared(power)


@inlined
def directed_flow(system: FlowSystem, flow: PostContingency, k: int, end: int) -> float:
    """The apparent power or the current, without its end's weight, and with the sign of the real power."""
    power, _ = metered_power(system, flow, k, end)
    w = squared(flow.voltage[system.ends[k, end]]) if system.limits_current[k, end] else 1.0
    return math.copysign(math.sqrt(squared(power) / w), power.real * (1 - 2 * end))


@inlined
def mutual_powers(system: FlowSystem, flow: PostContingency, k: int) -> Quad:
    """The mutual terms of a branch's pf, qf, pt and qt."""
    product = flow.voltage[system.ends[k, 0]] * flow.voltage[system.ends[k, 1]].conjugate()
    return product.real * load(system.admittance, 3 * k + 1) + product.imag * load(system.admittance, 3 * k + 2)


@inlined
def by_own_bus(own: complex, mutual: complex) -> Quad:
    """The derivatives of own + mutual by the unknowns of the bus that takes it."""
    return quad(-mutual.imag, mutual.real + 2 * own.real, mutual.real, mutual.imag + 2 * own.imag)


@inlined
def by_far_bus(mutual: complex) -> Quad:
    return quad(mutual.imag, mutual.real, -mutual.real, mutual.imag)


@inlined
def _has_slack(system: FlowSystem, flow: PostContingency, island: int) -> bool:
    at = system.first_member[island]
    while at < system.first_member[island + 1] and not flow.running[system.member[at] // 2]:
        at += 1
    return at < system.first_member[island + 1]


@inlined
def squared(value: complex) -> float:
    """|value|^2."""
    return value.real**2 + value.imag**2


@inlined
def _add(blocks: np.ndarray, at: int, block: Quad) -> None:
    store(blocks, at, load(blocks, at) + block)
