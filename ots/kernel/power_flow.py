"""AC power flow by Newton's method, in each bus's angle and the logarithm of its voltage.

Every bus keeps both of its balances, so the Jacobian J has one pattern whatever is lost and whoever regulates:

- Voltage control is a very high gain. A regulating group's reactive power changes by  -GAIN * (voltage error after the
  step),  which serves a remote bus as well as the generators' own.
- The slack is distributed. A second right-hand side gives the step for each unit of an island's extra real power, and
  as much of it is added as leaves the reference angle where it is.

Reference: Tinney and Hart, "Power flow solution by Newton's method" (1967).
"""

import math

import numpy as np

from ots.kernel.cache import compiled, inlined, internal
from ots.kernel.flow_system import IDLE, REGULATING, FlowSystem, Outages, PostContingency, PreContingency
from ots.kernel.lu import block_index, decompose, solve
from ots.kernel.quads import Quad, load, quad, store
from ots.kernel.response import keep_main_components, share_out, start, switch_modes, voltage_error

GAIN = 1e9  # per unit of reactive power for each of voltage; the error that it leaves goes with the next step

P_BY_ANGLE, P_BY_VOLTAGE, Q_BY_ANGLE, Q_BY_VOLTAGE = range(4)  # a block of the Jacobian
# A bus's entries in `PostContingency.sides`: of the first right-hand side and the slack's, before and after the solve
P, SLACK_P, Q, SLACK_Q = range(4)
ANGLE, SLACK_ANGLE, VOLTAGE, SLACK_VOLTAGE = range(4)

_TOLERANCE = 1e-8  # per unit, in a balance
_DIVERGED = 1e6  # likewise
_UNMET = 1e-5  # real power that no generator has room for, as much as the verifier allows in a balance
_LONGEST_STEP = 0.25  # in a voltage; an angle across a branch may move twice as far
_MOST_SHORTENED_STEPS = 6
# Each attempt: its iterations, the step below which modes switch, and the share of the worst violation that is
# switched. Switching early and all at once is quick, but may cycle, or lose a solution that exists.
_ATTEMPTS = (20.0, 0.1, 0.0), (60.0, 1e-3, 0.3)
_LOST_LOAD, _IS_SOLVED = -2, -1  # the last columns of the results


@compiled
def after_outages(
    system: FlowSystem,
    before: PreContingency,
    closed: np.ndarray,
    outages: Outages,
    chosen: np.ndarray,
    flow: PostContingency,
    results: np.ndarray,
) -> None:
    """Fills in a row of `results` for each chosen outage. The last outage's state stays in `flow`.

    A row has each branch's apparent power at its worse end, each bus's voltage, the load that is lost, and whether
    there is a power flow.
    """
    branches = len(closed)
    for row, outage in enumerate(chosen):
        _take_out(closed, outages, outage, flow)
        results[row, _LOST_LOAD] = keep_main_components(system, flow)
        results[row, _IS_SOLVED] = 0.0
        for iterations, switch_below, share_of_worst in _ATTEMPTS:
            if _newton(system, before, flow, int(iterations), switch_below, share_of_worst):
                results[row, _IS_SOLVED] = _is_supplied(flow)
                break
        for k in range(branches):
            results[row, k] = math.sqrt(max(squared(flow.power[k, 0]), squared(flow.power[k, 1])))
        for i in range(len(flow.live)):
            results[row, branches + i] = math.sqrt(squared(flow.voltage[i])) if flow.live[i] else math.nan


@inlined
def _take_out(closed: np.ndarray, outages: Outages, outage: int, flow: PostContingency) -> None:
    branches = len(closed)
    for k in range(branches):
        flow.closed[k] = closed[k]
    for g in range(len(flow.running)):
        flow.running[g] = True
    for at in range(outages.first[outage], outages.first[outage + 1]):
        lost = outages.lost[at]
        if lost < branches:
            flow.closed[lost] = False
        else:
            flow.running[lost - branches] = False


@inlined
def _is_supplied(flow: PostContingency) -> bool:
    """Whether the generators of every island have room for its slack."""
    unmet = 0.0
    for island in range(len(flow.reference)):
        unmet += abs(flow.beyond[island])
    return unmet < _UNMET


@internal
def _newton(
    system: FlowSystem,
    before: PreContingency,
    flow: PostContingency,
    iterations: int,
    switch_below: float,
    share_of_worst: float,
) -> bool:
    """Whether it reaches a point where every bus balances and no voltage group has to switch."""
    start(system, before, flow)
    modes_are_settled = False
    shortened_steps = 0
    for _ in range(iterations):
        worst = linearise(system, flow)
        if worst < _TOLERANCE and modes_are_settled:
            return True
        if not worst < _DIVERGED or shortened_steps > _MOST_SHORTENED_STEPS:
            break
        decompose(system.pattern, flow.blocks)
        size = _take_step(system, before, flow)
        if size > _LONGEST_STEP:
            shortened_steps += 1
        modes_are_settled = False
        if size < switch_below:
            modes_are_settled = not switch_modes(system, before, flow, share_of_worst)
    return False


@internal
def linearise(system: FlowSystem, flow: PostContingency) -> float:
    """Fills in the flows, the mismatches (demand + shunt + flows out - generation) and J. Gives the worst mismatch."""
    blocks = flow.blocks
    mismatch = flow.mismatch
    branches = len(flow.closed)
    for at in range(len(blocks)):
        store(blocks, at, quad(0.0, 0.0, 0.0, 0.0))

    # Demand and shunts
    for i in range(len(flow.live)):
        if flow.live[i]:
            taken = flow.shunt[i] * squared(flow.voltage[i])
            mismatch[i] = system.demand[i] + taken
            store(blocks, 2 * i, quad(0.0, 2 * taken.real, 0.0, 2 * taken.imag))
        else:
            mismatch[i] = 0j
            store(blocks, 2 * i, quad(1.0, 0.0, 0.0, 1.0))

    # Branches
    for k in range(branches):
        for end in range(2):
            bus = system.ends[k, end]
            own, mutual = end_powers(system, flow, k, end) if flow.closed[k] else (0j, 0j)
            by_near, by_far = end_jacobian(own, mutual)
            flow.power[k, end] = own + mutual
            mismatch[bus] += own + mutual
            _add(blocks, 2 * bus, by_near)
            _add(blocks, block_index(system.pattern, k, bus), by_far)

    # Generators, and their voltage control
    for g, bus in enumerate(system.generator_bus):
        mismatch[bus] -= complex(flow.output[2 * g], flow.output[2 * g + 1])
    for group in range(len(flow.reference), len(flow.mode)):
        if flow.mode[group] == REGULATING:
            for at in range(system.first_member[group], system.first_member[group + 1]):
                n = system.member[at]
                g = n // 2
                block = block_index(system.pattern, branches + g, system.generator_bus[g])
                blocks[block, Q_BY_VOLTAGE] += GAIN * flow.participation[n]

    # Angle references, without which J is singular
    for island, bus in enumerate(flow.reference):
        blocks[2 * bus, P_BY_ANGLE] += 1.0
        blocks[2 * bus, Q_BY_VOLTAGE] += 1e-9  # a bus that is left alone may have nothing that depends on its voltage
        if not _has_slack(system, flow, island):  # the reference bus takes up the balance, which counts as unmet
            flow.beyond[island] = mismatch[bus].real
            mismatch[bus] -= flow.beyond[island]
            blocks[2 * bus, P_BY_ANGLE] += GAIN

    worst = 0.0
    total = 0.0  # only to notice NaN, which `max` may drop
    for value in mismatch:
        worst = max(worst, squared(value))
        total = total + value.real + value.imag
    return math.sqrt(worst) if math.isfinite(total) else math.inf


@inlined
def end_powers(system: FlowSystem, flow: PostContingency, k: int, end: int) -> tuple[complex, complex]:
    """The two terms of the power into one end of a branch:  S = conj(Y_own) |V|^2 + conj(Y_mutual) V conj(V_far)."""
    near = flow.voltage[system.ends[k, end]]
    far = flow.voltage[system.ends[k, 1 - end]]
    own = system.admittance[k, 2 * end] * squared(near)
    mutual = system.admittance[k, 2 * end + 1] * near * far.conjugate()
    return own, mutual


@inlined
def end_jacobian(own: complex, mutual: complex) -> tuple[Quad, Quad]:
    """The derivatives of that power by its own bus's unknowns, and by the far bus's."""
    p, q = mutual.real, mutual.imag
    by_near = quad(-q, p + 2 * own.real, p, q + 2 * own.imag)
    by_far = quad(q, p, -p, q)
    return by_near, by_far


@internal
def _take_step(system: FlowSystem, before: PreContingency, flow: PostContingency) -> float:
    """With J factorised: takes Newton's step, or as much of it as is safe. Gives its whole size."""
    sides = flow.sides
    islands = len(flow.reference)

    # Solve for the mismatches and voltage errors, and for one unit of each island's slack
    for i, mismatch in enumerate(flow.mismatch):
        store(sides, i, quad(-mismatch.real, 0.0, -mismatch.imag, 0.0))
    for group, mode in enumerate(flow.mode):
        # Kept, since the gain would magnify any difference in rounding between two evaluations.
        flow.error[group] = voltage_error(system, before, flow, group) if mode == REGULATING else 0.0
        for at in range(system.first_member[group], system.first_member[group + 1]):
            n = system.member[at]
            bus = system.generator_bus[n // 2]
            if group < islands:
                sides[bus, SLACK_P] += flow.participation[n]
            else:
                sides[bus, Q] += flow.participation[n] * (-GAIN * flow.error[group])
    solve(system.pattern, flow.blocks, sides)

    # Add as much slack as leaves each reference angle as it is
    slack = flow.beyond  # free until `share_out` fills it in again
    for island, bus in enumerate(flow.reference):
        slack[island] = -sides[bus, ANGLE] / sides[bus, SLACK_ANGLE] if sides[bus, SLACK_ANGLE] else 0.0
    size = 1e-30
    for i, island in enumerate(system.island):
        sides[i, ANGLE] += slack[island] * sides[i, SLACK_ANGLE]
        sides[i, VOLTAGE] += slack[island] * sides[i, SLACK_VOLTAGE]
        size = max(size, abs(sides[i, VOLTAGE]))
    for k, is_closed in enumerate(flow.closed):
        angle = sides[system.ends[k, 0], ANGLE] - sides[system.ends[k, 1], ANGLE]
        size = max(size, is_closed * abs(angle) / 2)
    length = min(1.0, _LONGEST_STEP / size)

    # Move the generators and the voltages
    for group, mode in enumerate(flow.mode):
        if group < islands:
            flow.change[group] += length * slack[group]
        elif mode == REGULATING:
            flow.change[group] -= length * GAIN * (flow.error[group] + sides[system.regulated[group], VOLTAGE])
        if group < islands or mode != IDLE:
            share_out(system, before, flow, group)
    for i in range(len(flow.voltage)):
        flow.voltage[i] *= (1 + length * sides[i, VOLTAGE]) * _rotation(length * sides[i, ANGLE])
    return size


@inlined
def _has_slack(system: FlowSystem, flow: PostContingency, island: int) -> bool:
    running = 0
    for at in range(system.first_member[island], system.first_member[island + 1]):
        running += flow.running[system.member[at] // 2]
    return running > 0


@inlined
def _rotation(angle: float) -> complex:
    """exp(j angle). The Cayley transform has a modulus of 1, is much quicker, and near enough for a short step."""
    if abs(angle) > 0.02:
        return complex(math.cos(angle), math.sin(angle))
    half_squared = angle * angle / 4
    return complex(1 - half_squared, angle) * (1 / (1 + half_squared))


@inlined
def squared(value: complex) -> float:
    """|value|^2."""
    return value.real**2 + value.imag**2


@inlined
def _add(blocks: np.ndarray, at: int, block: Quad) -> None:
    store(blocks, at, load(blocks, at) + block)
