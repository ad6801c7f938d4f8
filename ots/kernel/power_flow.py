"""AC power flow by Newton's method. `flow_equations.py` has the mismatches and the Jacobian J.

The slack is distributed. A second right-hand side gives the step for each unit of an island's extra real power, and as
much of it is added as leaves the reference angle where it is.

Reference: Tinney and Hart, "Power flow solution by Newton's method" (1967).
"""

import math

import numpy as np

from ots.kernel.cache import compiled, inlined, internal
from ots.kernel.flow_equations import (
    GAIN,
    directed_flow,
    rated_flow_squared,
    set_branch_powers,
    set_jacobian,
    set_mismatches,
    squared,
)
from ots.kernel.flow_system import IDLE, REGULATING, FlowSystem, Outages, PostContingency, PreContingency
from ots.kernel.lu import decompose, solve
from ots.kernel.quads import quad, store
from ots.kernel.response import keep_main_components, share_out, start, switch_modes, voltage_error

# A bus's entries in `PostContingency.sides`: of the first right-hand side and the slack's, before and after the solve
P, SLACK_P, Q, SLACK_Q = range(4)
ANGLE, SLACK_ANGLE, VOLTAGE, SLACK_VOLTAGE = range(4)

_TOLERANCE = 1e-8  # per unit, in a balance
_DIVERGED = 1e6  # likewise
_UNMET = 1e-5  # real power that no generator has room for, as much as the verifier allows in a balance
_LONGEST_STEP = 0.25  # in a voltage; an angle across a branch may move twice as far
_MOST_SHORTENED_STEPS = 6
_SAME_JACOBIAN = 1e-3  # after a shorter step that switches no mode, the factors serve again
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
    by_end: np.ndarray,
) -> None:
    """Fills in a row of `results` for each chosen outage. The last outage's state stays in `flow`.

    A row has each branch's rated flow at its worse end, each bus's voltage, the load that is lost, and whether
    there is a power flow. `by_end` may have no rows. Otherwise it gets, for each branch, what a rating at its from
    end and at its to end would limit, and its real power. All three are positive towards the to end.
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
        set_branch_powers(system, flow)
        for k in range(branches):
            worse = max(rated_flow_squared(system, flow, k, 0), rated_flow_squared(system, flow, k, 1))
            results[row, k] = math.sqrt(worse) if flow.closed[k] else 0.0
        for i in range(len(flow.live)):
            results[row, branches + i] = math.sqrt(squared(flow.voltage[i])) if flow.live[i] else math.nan
        for k in range(branches if len(by_end) else 0):
            for end in range(2):
                by_end[row, k, end] = directed_flow(system, flow, k, end) if flow.closed[k] else 0.0
            by_end[row, k, 2] = (flow.power[k, 0] - flow.power[k, 2]) / 2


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
    size = last_worst = math.inf
    for _ in range(iterations):
        worst = set_mismatches(system, flow)
        if worst < _TOLERANCE and modes_are_settled:
            return True
        if not worst < _DIVERGED or shortened_steps > _MOST_SHORTENED_STEPS:
            break
        if not (modes_are_settled and size < _SAME_JACOBIAN and worst < last_worst / 10):
            set_jacobian(system, flow)
            decompose(system.pattern, flow.blocks)
        last_worst = worst
        size = _take_step(system, before, flow, switch_below)
        if size > _LONGEST_STEP:
            shortened_steps += 1
        modes_are_settled = False
        if size < switch_below:
            modes_are_settled = not switch_modes(system, before, flow, share_of_worst)
    return False


@internal
def _take_step(system: FlowSystem, before: PreContingency, flow: PostContingency, small: float) -> float:
    """With J factorised: takes Newton's step, or as much of it as is safe.

    Gives its whole size. One below `small` may be overstated.
    """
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
    largest_angle = 0.0
    for i, island in enumerate(system.island):
        sides[i, ANGLE] += slack[island] * sides[i, SLACK_ANGLE]
        sides[i, VOLTAGE] += slack[island] * sides[i, SLACK_VOLTAGE]
        size = max(size, abs(sides[i, VOLTAGE]))
        largest_angle = max(largest_angle, abs(sides[i, ANGLE]))
    size = max(size, largest_angle if largest_angle < small else _widest_turn(system, flow) / 2)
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
        flow.voltage[i] *= _factor(1 + length * sides[i, VOLTAGE], length * sides[i, ANGLE])
    return size


@inlined
def _widest_turn(system: FlowSystem, flow: PostContingency) -> float:
    """The most that the step changes the angle across a branch."""
    widest = 0.0
    for k, is_closed in enumerate(flow.closed):
        angle = flow.sides[system.ends[k, 0], ANGLE] - flow.sides[system.ends[k, 1], ANGLE]
        widest = max(widest, is_closed * abs(angle))
    return widest


@inlined
def _factor(modulus: float, angle: float) -> complex:
    """modulus * exp(j angle). For a short step, the series is as exact and much quicker."""
    if abs(angle) > 0.02:
        return complex(modulus * math.cos(angle), modulus * math.sin(angle))
    square = angle * angle
    cosine = 1 - square * (1 / 2 - square * (1 / 24))
    sine = angle * (1 - square * (1 / 6))
    return complex(modulus * cosine, modulus * sine)
