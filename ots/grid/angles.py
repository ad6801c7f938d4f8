"""Angles are periodic, and the models are not: this picks the turn that each shift and angle limit is counted in."""

from collections.abc import Collection

import numpy as np

from ots.grid.graph import Graph

TURN = 2 * np.pi


def whole_turns(angle: np.ndarray) -> np.ndarray:
    """What must be taken from each angle to leave it above -180 degrees, and at most 180."""
    return TURN * np.ceil(angle / TURN - 0.5 - 1e-12)


def angles_along_a_tree(
    graph: Graph, across: np.ndarray, roots: np.ndarray, opened: Collection[int] = ()
) -> np.ndarray:
    """The bus angles that give the branches of a spanning tree these angles across them, with zero at the roots."""
    angles = [0.0] * graph.size
    steps = across.tolist()
    for bus, k, parent in graph.forest(opened, np.flatnonzero(roots).tolist()):
        if k >= 0:
            angles[bus] = angles[parent] + (steps[k] if graph.ends[k][0] == bus else -steps[k])
    return np.array(angles)


def unwound(
    graph: Graph, angles: np.ndarray, usual: np.ndarray, roots: np.ndarray, opened: Collection[int]
) -> np.ndarray:
    """The same voltages, without the whole turns by which a solver may end away from the `usual` angles across."""
    f, t = graph.end_buses
    turns = whole_turns(angles[f] - angles[t] - usual)
    return angles - angles_along_a_tree(graph, turns, roots, opened) if turns.any() else angles


def principal_shifts(graph: Graph, shift: np.ndarray) -> np.ndarray:
    """Within half a turn of zero, except where a loop's shifts would then add up to more than half a turn."""
    shift = shift - whole_turns(shift)
    if np.abs(shift).sum() < np.pi:
        return shift
    no_load = angles_along_a_tree(graph, shift, roots=np.zeros(0))
    f, t = graph.end_buses
    return shift - whole_turns(shift - (no_load[f] - no_load[t]))


def limits_around(
    shift: np.ndarray, given_shift: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same limits, in the turn of `shift`. An infinite one is none."""
    both = np.isfinite(low) & np.isfinite(high)

    # Two limits mark an arc, whatever its turn. One alone only means something beside the shift that it came with.
    middle = (np.where(both, low, 0.0) + np.where(both, high, 0.0)) / 2
    lone = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, shift))
    lone_turns = np.where(np.abs(lone - given_shift) <= np.pi, given_shift - shift, 0.0)
    turns = np.where(both, whole_turns(middle - shift), lone_turns)

    is_circle = both & (high - low >= TURN - 1e-9)
    low = np.where(is_circle, shift - np.pi, low - turns)
    high = np.where(is_circle, shift + np.pi, high - turns)

    def within_half_a_turn_if_alone(limit: np.ndarray) -> np.ndarray:
        return np.where(both | np.isinf(limit), limit, np.clip(limit, shift - np.pi, shift + np.pi))

    return within_half_a_turn_if_alone(low), within_half_a_turn_if_alone(high)
