"""AC power flow by Newton's method, in each bus's angle and the logarithm of its voltage.

Every bus keeps both balances. A regulating group is a stiff spring from its bus's voltage to its members' reactive
power, which serves for a remote bus as for their own. An island's shared slack is a second right-hand side.
"""

import math

import numpy as np

from ots.kernel.cache import compiled, inlined, internal
from ots.kernel.flow_system import IDLE, REGULATING, Before, Flow, FlowSystem, Outages
from ots.kernel.lu import decompose, place_of, solve
from ots.kernel.quads import Quad, load, quad, store
from ots.kernel.response import keep_main_parts, share_out, start, switch_modes, voltage_error

STIFFNESS = 1e9  # per unit of reactive power for each of voltage; the error that it leaves goes with the next step
_MISMATCH = 1e-8  # per unit
_UNMET = 1e-5  # real power that no generator has room for, as much as the verifier allows in a balance
_LONGEST_STEP = 0.25  # in a voltage; an angle across a branch may move twice as far
# Each attempt: its iterations, the step below which modes switch, and the share of the worst misfit that is switched.
# Switching early and all at once is quick, but may cycle, or lose a solution that exists.
_ATTEMPTS = (20.0, 0.1, 0.0), (60.0, 1e-3, 0.3)


@compiled
def after_outages(
    system: FlowSystem,
    before: Before,
    closed: np.ndarray,
    outages: Outages,
    chosen: np.ndarray,
    flow: Flow,
    results: np.ndarray,
) -> None:
    """Fills in a row for each chosen outage: by branch the apparent power at its worse end, by bus the voltage, and
    then the load that is lost and whether there is a power flow. The last outage's state stays in `flow`."""
    branches, buses = len(closed), len(flow.live)
    for row, outage in enumerate(chosen):
        for k in range(branches):
            flow.closed[k] = closed[k]
        for g in range(len(flow.running)):
            flow.running[g] = True
        for at in range(outages.first[outage], outages.first[outage + 1]):
            if outages.lost[at] < branches:
                flow.closed[outages.lost[at]] = False
            else:
                flow.running[outages.lost[at] - branches] = False
        results[row, -2], results[row, -1] = keep_main_parts(system, flow), 0.0
        for iterations, settled, share_of_worst in _ATTEMPTS:
            if _newton(system, before, flow, int(iterations), settled, share_of_worst):
                results[row, -1] = _is_supplied(flow)
                break
        for k in range(branches):
            results[row, k] = math.sqrt(max(squared(flow.power[k, 0]), squared(flow.power[k, 1])))
        for i in range(buses):
            results[row, branches + i] = math.sqrt(squared(flow.voltage[i])) if flow.live[i] else math.nan


@inlined
def squared(value: complex) -> float:
    return value.real**2 + value.imag**2


@inlined
def _is_supplied(flow: Flow) -> bool:
    unmet = 0.0
    for island in range(len(flow.anchor)):
        unmet += abs(flow.beyond[island])
    return unmet < _UNMET


@internal
def _newton(
    system: FlowSystem, before: Before, flow: Flow, iterations: int, settled: float, share_of_worst: float
) -> bool:
    start(system, before, flow)
    is_consistent, long_steps = False, 0
    for _ in range(iterations):
        worst = linearise(system, flow)
        if worst < _MISMATCH and is_consistent:
            return True
        if not worst < 1e6 or long_steps > 6:
            break
        decompose(system.pattern, flow.blocks)
        length = _step(system, before, flow)
        is_consistent = length < settled and not switch_modes(system, before, flow, share_of_worst)
        long_steps += length > _LONGEST_STEP
    return False


@inlined
def end_powers(system: FlowSystem, flow: Flow, k: int, end: int) -> tuple[complex, complex]:
    """S = conj(Y_own) |V|^2 + conj(Y_mutual) V conj(V_far), in its two parts."""
    near, far = flow.voltage[system.ends[k, end]], flow.voltage[system.ends[k, 1 - end]]
    return system.admittance[k, 2 * end] * squared(near), system.admittance[k, 2 * end + 1] * near * far.conjugate()


@inlined
def slopes(own: complex, mutual: complex) -> tuple[Quad, Quad]:
    """Of an end's real and reactive power: by its own bus's unknowns, and by the far bus's."""
    p, q = mutual.real, mutual.imag
    return quad(-q, p + 2 * own.real, p, q + 2 * own.imag), quad(q, p, -p, q)


@inlined
def _add(blocks: np.ndarray, at: int, block: Quad) -> None:
    store(blocks, at, load(blocks, at) + block)


@internal
def linearise(system: FlowSystem, flow: Flow) -> float:
    """Fills in the flows, the mismatches and the Jacobian. Gives the worst mismatch."""
    pattern, blocks, mismatch, branches = system.pattern, flow.blocks, flow.mismatch, len(flow.closed)
    for at in range(len(blocks)):
        store(blocks, at, quad(0.0, 0.0, 0.0, 0.0))
    for i, is_live in enumerate(flow.live):
        taken = flow.shunt[i] * squared(flow.voltage[i])
        mismatch[i] = system.demand[i] + taken if is_live else 0j
        store(blocks, 2 * i, quad(0.0, 2 * taken.real, 0.0, 2 * taken.imag) if is_live else quad(1.0, 0.0, 0.0, 1.0))
    for k in range(branches):
        for end in range(2):
            own, mutual = end_powers(system, flow, k, end) if flow.closed[k] else (0j, 0j)
            bus, (near, far) = system.ends[k, end], slopes(own, mutual)
            flow.power[k, end] = own + mutual
            mismatch[bus] += own + mutual
            _add(blocks, 2 * bus, near)
            _add(blocks, place_of(pattern, k, bus), far)
    for g, bus in enumerate(system.generator_bus):
        mismatch[bus] -= complex(flow.output[2 * g], flow.output[2 * g + 1])
    for group in range(len(flow.anchor), len(flow.mode)):
        for at in range(system.first_member[group], system.first_member[group + 1]):
            g, spring = system.member[at] // 2, STIFFNESS * flow.slope[system.member[at]]
            if flow.mode[group] == REGULATING:
                blocks[place_of(pattern, branches + g, system.generator_bus[g]), 3] += spring
    for island, bus in enumerate(flow.anchor):
        blocks[2 * bus, 0] += 1.0
        blocks[2 * bus, 3] += 1e-9  # a bus that is left alone may have nothing that depends on its voltage
        if not _has_slack(system, flow, island):
            flow.beyond[island] = mismatch[bus].real
            mismatch[bus] -= flow.beyond[island]
            blocks[2 * bus, 0] += STIFFNESS
    worst = total = 0.0
    for value in mismatch:
        worst, total = max(worst, squared(value)), total + value.real + value.imag
    return math.sqrt(worst) if math.isfinite(total) else math.inf


@inlined
def _has_slack(system: FlowSystem, flow: Flow, island: int) -> bool:
    running = 0
    for at in range(system.first_member[island], system.first_member[island + 1]):
        running += flow.running[system.member[at] // 2]
    return running > 0


@internal
def _step(system: FlowSystem, before: Before, flow: Flow) -> float:
    """Takes Newton's step, or as much of it as is safe. Gives its whole length."""
    sides, islands = flow.sides, len(flow.anchor)
    for i, value in enumerate(flow.mismatch):
        store(sides, i, quad(-value.real, 0.0, -value.imag, 0.0))
    for group, mode in enumerate(flow.mode):
        # Kept, since the stiffness would magnify any difference in rounding between two evaluations.
        flow.error[group] = voltage_error(system, before, flow, group) if mode == REGULATING else 0.0
        pull = -STIFFNESS * flow.error[group]
        for at in range(system.first_member[group], system.first_member[group + 1]):
            n = system.member[at]
            sides[system.generator_bus[n // 2], 1 + n % 2] += flow.slope[n] * (1.0 if group < islands else pull)
    solve(system.pattern, flow.blocks, sides)

    for island, bus in enumerate(flow.anchor):  # as much slack as leaves the anchor's angle as it is
        flow.beyond[island] = -sides[bus, 0] / sides[bus, 1] if sides[bus, 1] else 0.0
    length = 1e-30
    for i, island in enumerate(system.island):
        sides[i, 0] += flow.beyond[island] * sides[i, 1]
        sides[i, 2] += flow.beyond[island] * sides[i, 3]
        length = max(length, abs(sides[i, 2]))
    for k, is_closed in enumerate(flow.closed):
        length = max(length, is_closed * abs(sides[system.ends[k, 0], 0] - sides[system.ends[k, 1], 0]) / 2)
    taken = min(1.0, _LONGEST_STEP / length)

    for group, mode in enumerate(flow.mode):
        if group < islands:
            flow.change[group] += taken * flow.beyond[group]
        elif mode == REGULATING:
            flow.change[group] -= taken * STIFFNESS * (flow.error[group] + sides[system.regulated[group], 2])
        if group < islands or mode != IDLE:
            share_out(system, before, flow, group)
    for i in range(len(flow.voltage)):
        flow.voltage[i] *= (1 + taken * sides[i, 2]) * _turn(taken * sides[i, 0])
    return length


@inlined
def _turn(angle: float) -> complex:
    """exp(j angle). Cayley's form has a modulus of 1, is much quicker, and near enough for a short step."""
    if abs(angle) > 0.02:
        return complex(math.cos(angle), math.sin(angle))
    quarter = angle * angle / 4
    return complex(1 - quarter, angle) * (1 / (1 + quarter))
