"""Angles are periodic, and the models are not: this picks the turn that each shift and angle limit is counted in."""

from collections.abc import Collection

import numpy as np

from ots.grid.graph import Graph
from ots.grid.plan import Action

TURN = 2 * np.pi


def whole_turns(angle: np.ndarray) -> np.ndarray:
    """What must be taken from each angle to leave it above -180 degrees, and at most 180."""
    return TURN * np.ceil(angle / TURN - 0.5 - 1e-12)


def angles_along_a_tree(
    graph: Graph, across: np.ndarray, roots: np.ndarray, opened: Collection[Action] = ()
) -> np.ndarray:
    """The bus angles that give the branches of a spanning tree these angles across them, with zero at the roots."""
    angles, steps = [0.0] * graph.size, across.tolist()
    for bus, k, parent in graph.forest(opened, np.flatnonzero(roots).tolist()):
        if k >= 0:
            angles[bus] = angles[parent] + (steps[k] if graph.ends[k][0] == bus else -steps[k])
    return np.array(angles)


def unwound(
    graph: Graph, angles: np.ndarray, usual: np.ndarray, roots: np.ndarray, opened: Collection[Action]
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
    no_load, (f, t) = angles_along_a_tree(graph, shift, np.zeros(0)), graph.end_buses
    return shift - whole_turns(shift - (no_load[f] - no_load[t]))


def limits_around(
    shift: np.ndarray, given_shift: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same limits, in the turn of `shift`. An infinite one is none."""
    both = np.isfinite(low) & np.isfinite(high)
    lone = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, shift))
    middle = (np.where(both, low, 0.0) + np.where(both, high, 0.0)) / 2
    # Two limits mark an arc, whatever its turn. One alone only means something beside the shift that it came with.
    turns = np.where(both, whole_turns(middle - shift), (np.abs(lone - given_shift) <= np.pi) * (given_shift - shift))
    is_circle = both & (high - low >= TURN - 1e-9)
    low, high = np.where(is_circle, shift - np.pi, low - turns), np.where(is_circle, shift + np.pi, high - turns)
    one_side = np.clip([low, high], shift - np.pi, shift + np.pi)
    low, high = np.where(both | np.isinf([low, high]), [low, high], one_side)
    return low, high
