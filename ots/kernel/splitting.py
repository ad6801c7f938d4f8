"""Finds the splits of a bus that the optimality conditions expect most of, from the factors that `screen` leaves.

Each element e at the bus adds a term to the Lagrangian, with gradient g_e and second derivative D_e in the bus's four
unknowns. C_e is that term's whole block row of K. A split moves a set S of elements to a new section, whose unknowns
are the bus's plus a shift d. Eliminating all other unknowns leaves the Schur complement M, where over S

    g = sum g_e,    M = sum D_e - sum sum C_e K^-1 C_f'.

The quadratic model is then stationary at  d = -M^-1 g,  and changes by  -g' M^-1 g / 2.

With K = L P L', each C_e K^-1 C_f' comes from the sparse vectors L^-1 C_e'. Reference for those: Tinney, Brandwajn and
Chan, "Sparse vector methods" (1985).
"""

import math
from typing import NamedTuple

import numpy as np

from ots.kernel.branch import bus_block, end_prices, limit_jacobian, linearised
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
from ots.kernel.screening import largest_repair_cost
from ots.kernel.system import ANGLE, Q_BALANCE, VOLTAGE, State, System, Work, first_limits

MOST_ELEMENTS = 62  # of a bus; a set of them is the bits of one number, and any further ones stay
_LEAST_BRANCHES = 2  # closed, on each side of a split


class Elements(NamedTuple):
    """Those of a substation lie together. The first always moves: it is the section's half of the voltage limits."""

    # By substation
    first: np.ndarray  # its first element
    bus: np.ndarray

    # By element
    end: np.ndarray  # 2 * branch, plus 1 at its to bus; -1 for what is no branch
    label: np.ndarray  # of a branch's loops; the labels of branches that cut the grid in two cancel under xor
    gradient: np.ndarray  # g
    own: np.ndarray  # D
    across: np.ndarray  # the block of C at a branch's far bus


class Paths(NamedTuple):
    """Work arrays for one substation. L^-1 C_e' is zero but on one path up the elimination tree."""

    place: np.ndarray  # by bus: its position in the order of elimination
    depth: np.ndarray  # by bus: its distance from the tree's root
    buses: np.ndarray  # by element and depth: the bus on its path, or -1 below the path's start
    blocks: np.ndarray  # likewise: the block of C_e L'^-1
    coupling: np.ndarray  # by pair of elements: their part of M


@compiled
def tree_depths(pattern: Pattern, depth: np.ndarray) -> None:
    """A bus's parent in the elimination tree is the first row below its pivot."""
    for place in range(len(pattern.order) - 1, -1, -1):
        slot = pattern.start[place]
        is_root = slot == pattern.start[place + 1]
        depth[pattern.order[place]] = 0 if is_root else depth[pattern.row[slot]] + 1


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
    free: np.ndarray,
    changes: np.ndarray,
    shifts: np.ndarray,
) -> None:
    """Local search: from each of a substation's `sets`, makes the best move of a `free` element until none gains.

    Overwrites each set with where that ends, and fills in its change in cost and its shift d.
    """
    starts = sets.shape[1]
    for number, station in enumerate(stations):
        bus = elements.bus[station]
        first = elements.first[station]
        count = elements.first[station + 1] - first
        for e in range(count):
            far = _set_branch_terms(system, closed, state, work, elements, first + e, bus)
            _forward_substitute(system.pattern, work.blocks, elements, paths, first + e, e, bus, far)
        _set_couplings(work.blocks, elements, paths, first, count)

        for start in range(starts):
            best = sets[number, start]
            least = math.inf
            current = -1
            while current != best:
                current = best
                for e in range(count):
                    if e and not free[number, start] >> e & 1:
                        continue
                    neighbour = current ^ (1 << e) if e else current  # element 0 is in every set
                    change, shift = _model(system, closed, elements, paths, station, neighbour)
                    if change < least:
                        best = neighbour
                        least = change
                        store(shifts, number * starts + start, shift)
            sets[number, start] = best
            changes[number, start] = least


@internal
def _set_branch_terms(
    system: System, closed: np.ndarray, state: State, work: Work, elements: Elements, element: int, bus: int
) -> int:
    """Fills in g, D and C of a closed branch, and gives its far bus. For any other element it gives `bus`."""
    k, end = elements.end[element] >> 1, elements.end[element] & 1
    if k < 0 or not closed[k]:
        return bus
    f, t = load(state.buses, system.ends[k, 0]), load(state.buses, system.ends[k, 1])
    multiplier = load(state.multipliers, k)
    barrier_weight = load(work.barrier_weight, k)
    flow, jacobian, _, rating_f, rating_t, hessian = linearised(system, k, f, t, multiplier, barrier_weight)
    limit_gradients = limit_jacobian(system.angle_weight[k], rating_f, rating_t)
    gradient = combine(end_prices(f, t), jacobian) + combine(multiplier, limit_gradients)

    near, far = 2 * end, 2 - 2 * end  # FROM and TO, or the reverse
    store(elements.gradient, element, quad(gradient[near], gradient[near + 1], flow[near], flow[near + 1]))
    store_block(elements.own, element, bus_block(hessian, jacobian, near, near))
    store_block(elements.across, element, bus_block(hessian, jacobian, near, far))
    return system.ends[k, 1 - end]


@internal
def _forward_substitute(
    pattern: Pattern, factors: np.ndarray, elements: Elements, paths: Paths, element: int, e: int, bus: int, far: int
) -> None:
    """Fills in path e with L^-1 C'. Of two neighbours, one lies on the other's path, so it starts at the deeper."""
    height = paths.buses.shape[1]
    root = e * height  # where this path begins in `paths.blocks`
    zero = quad(0.0, 0.0, 0.0, 0.0)
    here = bus if paths.depth[bus] > paths.depth[far] else far
    for depth in range(height):
        paths.buses[e, depth] = -1
        if depth <= paths.depth[here]:
            store_block(paths.blocks, root + depth, (zero, zero, zero, zero))
    add_block(paths.blocks, root + paths.depth[bus], 1.0, load_block(elements.own, element))
    add_block(paths.blocks, root + paths.depth[far], 1.0, load_block(elements.across, element))

    for depth in range(paths.depth[here], -1, -1):
        paths.buses[e, depth] = here
        known = load_block(paths.blocks, root + depth)
        place = paths.place[here]
        for slot in range(pattern.start[place], pattern.start[place + 1]):
            update = product(known, load_block(factors, slot))
            add_block(paths.blocks, root + paths.depth[pattern.row[slot]], -1.0, update)
        if depth:
            here = pattern.row[pattern.start[place]]


@internal
def _set_couplings(factors: np.ndarray, elements: Elements, paths: Paths, first: int, count: int) -> None:
    """For f <= e, what the pair adds to M:  D_e - C_e K^-1 C_e'  if e is f, else  -C_e K^-1 C_f'  and its transpose."""
    height = paths.buses.shape[1]
    zero = quad(0.0, 0.0, 0.0, 0.0)
    for e in range(count):
        for f in range(e):
            store_block(paths.coupling, e * count + f, (zero, zero, zero, zero))
        store_block(paths.coupling, e * count + e, load_block(elements.own, first + e))
        for depth in range(height):
            bus = paths.buses[e, depth]
            if bus < 0:
                break
            scaled = product(load_block(paths.blocks, e * height + depth), load_block(factors, bus))
            for f in range(e + 1):
                if paths.buses[f, depth] == bus:
                    term = product(scaled, transposed(load_block(paths.blocks, f * height + depth)))
                    if f != e:
                        term = plus(term, 1.0, transposed(term))
                    add_block(paths.coupling, e * count + f, -1.0, term)


@internal
def _model(
    system: System, closed: np.ndarray, elements: Elements, paths: Paths, station: int, chosen: int
) -> tuple[float, Quad]:
    """The change and d. The change is infinite for a set that is no split, or that leaves the model with no minimum."""
    first = elements.first[station]
    count = elements.first[station + 1] - first
    held = load(system.held, elements.bus[station])
    zero = quad(0.0, 0.0, 0.0, 0.0)
    g = zero
    schur = zero, quad(0.0, held[VOLTAGE], 0.0, 0.0), zero, quad(0.0, 0.0, 0.0, held[Q_BALANCE])
    loops = 0  # stays 0 if the section would be an island
    moved = kept = 0  # closed branches
    for e in range(count):
        end = elements.end[first + e]
        is_closed = end >= 0 and closed[end >> 1]
        if chosen >> e & 1:
            moved += is_closed
            loops ^= elements.label[first + e]
            g = g + load(elements.gradient, first + e)
            for f in range(e + 1):
                if chosen >> f & 1:
                    schur = plus(schur, 1.0, load_block(paths.coupling, e * count + f))
        else:
            kept += is_closed

    schur_inverse, negative = inverse(schur)
    shift = -1.0 * combine(g, schur_inverse)
    change = dot(g, shift) / 2
    is_split = min(moved, kept) >= _LEAST_BRANCHES and loops != 0
    is_minimum = negative == 2 and math.isfinite(change)  # one negative eigenvalue for each new balance
    return (change if is_split and is_minimum else math.inf), shift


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
    """Each split's repair cost, as `screening.py` defines it. It takes a solve each."""
    for number, station in enumerate(stations):
        _set_limit_steps(system, closed, work, elements, station, sets[number], load(shifts, number))
        costs[number] = largest_repair_cost(work)


@internal
def _set_limit_steps(
    system: System, closed: np.ndarray, work: Work, elements: Elements, station: int, chosen: int, d: Quad
) -> None:
    bus = elements.bus[station]
    first, last = elements.first[station], elements.first[station + 1]

    # All other unknowns move by  -K^-1 sum C_e' d
    work.step[:] = 0.0
    work.unit_step[:] = 0.0
    for e in range(first, last):
        k, end = elements.end[e] >> 1, elements.end[e] & 1
        if chosen >> (e - first) & 1:
            store(work.step, bus, load(work.step, bus) - combine(d, load_block(elements.own, e)))
            if k >= 0:
                far = system.ends[k, 1 - end]
                store(work.step, far, load(work.step, far) - combine(d, load_block(elements.across, e)))
    solve_step(system, closed, work)

    # The limits of the moved branches also see d itself
    for e in range(first, last):
        k, end = elements.end[e] >> 1, elements.end[e] & 1
        if chosen >> (e - first) & 1 and k >= 0 and closed[k]:
            local = quad(0.0, 0.0, d[ANGLE], d[VOLTAGE]) if end else quad(d[ANGLE], d[VOLTAGE], 0.0, 0.0)
            rating_f = dot(local, load(work.rating_gradients, 2 * k))
            rating_t = dot(local, load(work.rating_gradients, 2 * k + 1))
            angle = system.angle_weight[k] * (local[0] - local[2])
            store(work.limit_step, k, load(work.limit_step, k) + quad(rating_f, rating_t, -angle, angle))

    # Each voltage limit sees whichever of the bus and the section is nearer to it
    of_buses, _, _ = first_limits(system)
    work.limit_step[of_buses + 2 * bus] += max(0.0, -d[VOLTAGE])
    work.limit_step[of_buses + 2 * bus + 1] += max(0.0, d[VOLTAGE])
