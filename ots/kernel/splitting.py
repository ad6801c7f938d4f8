"""Finds the splits of a bus that the optimality conditions expect most of, from the factors that `screen` leaves.

Each element e at the bus adds a term to the Lagrangian, with gradient g_e and second derivative D_e in the bus's four
unknowns. C_e is that term's whole block row of K. Let the elements in a set S have those unknowns shifted by d. The
quadratic model is then stationary at  d = -M^-1 g,  and changes by  -g' M^-1 g / 2,  where over S

    g = sum g_e,    M = sum D_e - sum sum C_e K^-1 C_f'.
"""

import math
from typing import NamedTuple

import numpy as np

from ots.kernel.branch import bus_block, linearised
from ots.kernel.cache import compiled, internal
from ots.kernel.factors import inverse
from ots.kernel.newton import solve_step
from ots.kernel.pattern import Pattern
from ots.kernel.quads import (
    Quad,
    add_block,
    combine,
    dot,
    load,
    load_block,
    plus,
    product,
    quad,
    store,
    store_block,
    transposed,
)
from ots.kernel.screening import dearest_crossing
from ots.kernel.system import State, System, Work

MOST_ELEMENTS = 62  # of a bus; a set of them is the bits of one number, and any further ones stay


class Elements(NamedTuple):
    """Those of a substation lie together. The first always moves: it is the section's half of the voltage limits."""

    first: np.ndarray  # by substation
    bus: np.ndarray  # likewise
    end: np.ndarray  # 2 * branch, plus 1 at its to bus; -1 for what is no branch
    label: np.ndarray  # of a branch's loops; those of a cut cancel
    gradient: np.ndarray
    own: np.ndarray  # D
    across: np.ndarray  # the block of C at a branch's far bus


class Paths(NamedTuple):
    """Room for one substation. L^-1 C_e' is zero but on one path up the elimination tree."""

    place: np.ndarray  # by bus, in the order of elimination
    depth: np.ndarray  # by bus
    buses: np.ndarray  # by element and depth
    blocks: np.ndarray  # likewise
    coupling: np.ndarray  # by pair of elements: their part of M


@compiled
def tree_depths(pattern: Pattern, depth: np.ndarray) -> None:
    for place in range(len(pattern.order) - 1, -1, -1):
        slot = pattern.start[place]
        depth[pattern.order[place]] = depth[pattern.row[slot]] + 1 if slot < pattern.start[place + 1] else 0


@compiled
def best_splits(
    system: System,
    closed: np.ndarray,
    state: State,
    work: Work,
    elements: Elements,
    paths: Paths,
    stations: np.ndarray,
    sets: np.ndarray,
    changes: np.ndarray,
    shifts: np.ndarray,
) -> None:
    """From each of a substation's `sets`, moves one element at a time while the model gains. Fills in the rest."""
    for number, station in enumerate(stations):
        first, count = elements.first[station], elements.first[station + 1] - elements.first[station]
        for e in range(count):
            far = _branch_terms(system, closed, state, work, elements, first + e, elements.bus[station])
            _forward(system, work, elements, paths, first + e, e, elements.bus[station], far)
        _couple(work, elements, paths, first, count)
        for start in range(sets.shape[1]):
            chosen, least, at = sets[number, start], math.inf, number * sets.shape[1] + start
            before = -1
            while before != chosen:
                before = chosen
                for e in range(count):
                    other = before ^ (1 << e) if e else before
                    change, shift = _model(system, closed, elements, paths, station, other)
                    if change < least:
                        chosen, least = other, change
                        store(shifts, at, shift)
            sets[number, start], changes[number, start] = chosen, least


@internal
def _branch_terms(
    system: System, closed: np.ndarray, state: State, work: Work, elements: Elements, element: int, bus: int
) -> int:
    """Gives the far bus, or for any other element its own."""
    k, side = elements.end[element] >> 1, 2 * (elements.end[element] & 1)
    if k < 0 or not closed[k]:
        return bus
    f, t, multiplier = (
        load(state.buses, system.ends[k, 0]),
        load(state.buses, system.ends[k, 1]),
        load(state.multipliers, k),
    )
    flow, gradients, _, normal_f, normal_t, hessian = linearised(system, k, f, t, multiplier, load(work.stiffness, k))
    turn = system.angle_weight[k] * quad(1.0, 0.0, -1.0, 0.0)
    slope = combine(quad(f[2], f[3], t[2], t[3]), gradients) + combine(
        multiplier, (normal_f, normal_t, -1.0 * turn, turn)
    )
    store(elements.gradient, element, quad(slope[side], slope[side + 1], flow[side], flow[side + 1]))
    store_block(elements.own, element, bus_block(hessian, gradients, side, side))
    store_block(elements.across, element, bus_block(hessian, gradients, side, 2 - side))
    return system.ends[k, 1 - side // 2]


@internal
def _forward(
    system: System, work: Work, elements: Elements, paths: Paths, element: int, e: int, bus: int, far: int
) -> None:
    pattern, base, zero = system.pattern, e * paths.buses.shape[1], quad(0.0, 0.0, 0.0, 0.0)
    here = bus if paths.depth[bus] > paths.depth[far] else far
    for depth in range(paths.buses.shape[1]):
        paths.buses[e, depth] = -1
        if depth <= paths.depth[here]:
            store_block(paths.blocks, base + depth, (zero, zero, zero, zero))
    add_block(paths.blocks, base + paths.depth[bus], 1.0, load_block(elements.own, element))
    add_block(paths.blocks, base + paths.depth[far], 1.0, load_block(elements.across, element))
    for depth in range(paths.depth[here], -1, -1):
        known, place, paths.buses[e, depth] = load_block(paths.blocks, base + depth), paths.place[here], here
        for slot in range(pattern.start[place], pattern.start[place + 1]):
            update = product(known, load_block(work.blocks, slot))
            add_block(paths.blocks, base + paths.depth[pattern.row[slot]], -1.0, update)
        if depth:
            here = pattern.row[pattern.start[place]]


@internal
def _couple(work: Work, elements: Elements, paths: Paths, first: int, count: int) -> None:
    height = paths.buses.shape[1]
    for e in range(count):
        own = load_block(elements.own, first + e)
        for f in range(e + 1):
            store_block(paths.coupling, e * count + f, own if e == f else plus(own, -1.0, own))
        for depth in range(height):
            if paths.buses[e, depth] < 0:
                break
            scaled = product(
                load_block(paths.blocks, e * height + depth), load_block(work.blocks, paths.buses[e, depth])
            )
            for f in range(e + 1):
                if paths.buses[f, depth] == paths.buses[e, depth]:
                    part = product(scaled, transposed(load_block(paths.blocks, f * height + depth)))
                    add_block(
                        paths.coupling, e * count + f, -1.0, part if e == f else plus(part, 1.0, transposed(part))
                    )


@internal
def _model(system: System, closed: np.ndarray, elements: Elements, paths: Paths, station: int, chosen: int) -> tuple:
    """The change and d. The change is infinite for a set that is no split, or that leaves the model with no minimum."""
    first, held = elements.first[station], load(system.held, elements.bus[station])
    count, g, cut, moved, kept = elements.first[station + 1] - first, quad(0.0, 0.0, 0.0, 0.0), 0, 0, 0
    matrix = g, quad(0.0, held[1], 0.0, 0.0), g, quad(0.0, 0.0, 0.0, held[3])
    for e in range(count):
        is_closed = elements.end[first + e] >= 0 and closed[elements.end[first + e] >> 1]
        if chosen >> e & 1:
            g, cut, moved = g + load(elements.gradient, first + e), cut ^ elements.label[first + e], moved + is_closed
            for f in range(e + 1):
                if chosen >> f & 1:
                    matrix = plus(matrix, 1.0, load_block(paths.coupling, e * count + f))
        else:
            kept += is_closed
    inverted, negative = inverse(matrix)
    shift = -1.0 * combine(g, inverted)
    change = dot(g, shift) / 2
    return change if min(moved, kept) >= 2 and cut and negative == 2 and math.isfinite(change) else math.inf, shift


@compiled
def split_repair_costs(
    system: System,
    closed: np.ndarray,
    work: Work,
    elements: Elements,
    stations: np.ndarray,
    sets: np.ndarray,
    shifts: np.ndarray,
    costs: np.ndarray,
) -> None:
    """The cost of pushing back the dearest limit that each split would cross. It takes a solve each."""
    for number, station in enumerate(stations):
        _step(system, closed, work, elements, station, sets[number], load(shifts, number))
        costs[number] = dearest_crossing(work)


@internal
def _step(
    system: System, closed: np.ndarray, work: Work, elements: Elements, station: int, chosen: int, d: Quad
) -> None:
    first, bus = elements.first[station], elements.bus[station]
    work.step[:] = work.unit_step[:] = 0.0
    for e in range(first, elements.first[station + 1]):
        if chosen >> (e - first) & 1:
            store(work.step, bus, load(work.step, bus) - combine(d, load_block(elements.own, e)))
            if elements.end[e] >= 0:
                far = system.ends[elements.end[e] >> 1, 1 - (elements.end[e] & 1)]
                store(work.step, far, load(work.step, far) - combine(d, load_block(elements.across, e)))
    solve_step(system, closed, work)
    for e in range(first, elements.first[station + 1]):
        k, is_to = elements.end[e] >> 1, elements.end[e] & 1
        if chosen >> (e - first) & 1 and k >= 0 and closed[k]:
            local = quad(0.0, 0.0, d[0], d[1]) if is_to else quad(d[0], d[1], 0.0, 0.0)
            turn = system.angle_weight[k] * (local[0] - local[2])
            moved = quad(dot(local, load(work.normals, 2 * k)), dot(local, load(work.normals, 2 * k + 1)), -turn, turn)
            store(work.limit_step, k, load(work.limit_step, k) + moved)
    work.limit_step[4 * len(closed) + 2 * bus] += max(0.0, -d[1])
    work.limit_step[4 * len(closed) + 2 * bus + 1] += max(0.0, d[1])
