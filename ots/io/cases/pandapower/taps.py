"""The steps of phase shifters. pandapower's own conversion is asked what each position makes of the branch."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from ots.grid.columns import BRANCH
from ots.grid.tap_changer import TapChanger
from ots.io.cases.pandapower.grid import end_shunts
from ots.io.cases.pandapower.units import value
from ots.io.cases.rows import MOST_TAP_POSITIONS, Rows, split_shunts

_CHANGERS = (("trafo", "tap2"), ("trafo", "tap"), ("trafo3w", "tap"))  # of two that shift, the later is the one moved
_SAME = 1e-9  # in per unit or degrees


def add_phase_shifters(rows: Rows, passive: Any) -> None:
    found: dict[int, TapChanger | None] = {}
    for table, changer in _CHANGERS:
        found.update(_steps(passive, table, changer))
    for row in sorted(found):
        rows.phase_shifter(row, found[row])


def position_column(transformer: Any) -> str:
    """Of the changer that moves."""
    shifts = value(transformer, "tap_changer_type", "") == "Ideal" or value(transformer, "tap_step_degree", 0) % 180
    return "tap_pos" if shifts else "tap2_pos"


def _steps(passive: Any, table: str, changer: str) -> Iterator[tuple[int, TapChanger | None]]:
    """By branch row. None where the steps cannot be given as shifts and ratios."""
    elements = passive[table]
    lowest, highest = (_column(elements, f"{changer}_{end}") for end in ("min", "max"))
    counts = highest - lowest + 1
    is_ideal = elements.reindex(columns=[f"{changer}_changer_type"]).iloc[:, 0].isin(["Ideal"]).to_numpy()
    has_angle = np.nan_to_num(_column(elements, f"{changer}_step_degree")) % 180 != 0
    has_table = _column(elements, "tap_dependency_table") == 1
    may_shift = (is_ideal | has_angle) & (counts >= 2) & (counts <= MOST_TAP_POSITIONS) & (lowest % 1 == 0)
    if not may_shift.any():
        return

    moves = may_shift & ~has_table
    present = _column(elements, f"{changer}_pos")
    by_step = [
        _branches_at(passive, table, changer, np.where(moves, np.minimum(lowest + step, highest), present))
        for step in range(int(counts[may_shift].max()))
    ]
    first_row = passive._pd2ppc_lookups["branch"][table][0]
    for place in range(len(by_step[0])):
        element = place % len(elements)  # each winding of a trafo3w has a block of rows
        row = first_row + place
        if may_shift[element] and has_table[element] and place == element:
            yield row, None
        elif moves[element]:
            branches = np.array([step[place] for step in by_step[: int(counts[element])]])
            if np.ptp(branches[:, BRANCH.SHIFT]) > _SAME:
                yield row, _as_steps(branches, passive._ppc["branch"][row].real, int(lowest[element]))


def _column(elements: Any, name: str) -> np.ndarray:
    """NaN where it is empty or missing."""
    return np.asarray(elements.reindex(columns=[name])[name].astype("Float64").to_numpy(float, na_value=np.nan))


def _branches_at(passive: Any, table: str, changer: str, positions: np.ndarray) -> np.ndarray:
    """The table's rows in pandapower's branch matrix."""
    from pandapower.build_branch import _calc_trafo3w_parameter, _calc_trafo_parameter

    moved = copy.copy(passive)
    moved[table] = passive[table].assign(**{f"{changer}_pos": positions})
    ppc = passive._ppc | {"branch": passive._ppc["branch"].copy()}
    convert = _calc_trafo_parameter if table == "trafo" else _calc_trafo3w_parameter
    convert(moved, ppc)
    start, end = passive._pd2ppc_lookups["branch"][table]
    return np.asarray(ppc["branch"][start:end].real)


def _as_steps(branches: np.ndarray, present: np.ndarray, first_position: int) -> TapChanger | None:
    if not np.allclose([_rest(branch) for branch in branches], _rest(present), rtol=0, atol=_SAME):
        return None
    ratios = branches[:, BRANCH.TAP]
    keeps_ratio = np.allclose(ratios, present[BRANCH.TAP], rtol=0, atol=_SAME)
    shifts = tuple(branches[:, BRANCH.SHIFT].tolist())
    return TapChanger(first_position, shifts, () if keeps_ratio else tuple(ratios.tolist()))


def _rest(branch: np.ndarray) -> list[complex]:
    """All that a step must leave as it is. The iron losses are placed at the buses, where they depend on the ratio."""
    charging, at_buses = split_shunts(end_shunts(branch), branch[BRANCH.TAP])
    return [branch[BRANCH.BR_R], branch[BRANCH.BR_X], charging, *at_buses]
