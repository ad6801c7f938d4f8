"""The rows that tie the copies of `outage_copies.py` to the grid before an outage, and price their voltages."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ots.bounds.layout import CONSTANT, LOSSES, Layout
from ots.bounds.outage_copies import Copies
from ots.engine.conic import Affine

_VOLTAGE_SCALE = 10.0  # so that these rows are about as large as the others


class ResponseRows(NamedTuple):
    zero: Affine
    nonnegative: Affine


def response_rows(copies: Copies, layout: Layout) -> ResponseRows:
    grid = copies.original
    units = layout.units
    column = sparse.eye_array(layout.size, format="csr")

    def constant(values: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array(values.reshape(-1, 1)) @ column[[CONSTANT]]

    # By output: its value before an outage, and by how much each outage changes it
    by_unit = units.shares.ravel(), (units.outputs.ravel(), layout.unit.repeat(2))
    outputs = sparse.csr_array(by_unit, (len(units.rest), layout.size)) + constant(units.rest)
    count = 2 * len(grid.generators)
    before = outputs[:count]
    changes = [outputs[copy * count : (copy + 1) * count] - before for copy in range(1, copies.count)]

    # Of two outputs that one unit moves, the first sets the other.
    moves = np.isin(np.arange(count), units.outputs[:, 0])
    is_fixed = copies.fixed_outputs().ravel()
    zero = [change[moves & is_fixed] for change in changes]
    nonnegative = []

    shares = copies.shares_of_saved_losses()
    if shares is not None:
        is_real = np.arange(count) % 2 == 0
        generation = sparse.csr_array(is_real[None].astype(float)) @ before
        zero.append(generation - constant(grid.buses.pd.sum(keepdims=True)) - column[[LOSSES]])
        responds = moves & is_real & ~is_fixed
        most_backed_down = sparse.csr_array(shares.repeat(2)[responds, None]) @ column[[LOSSES]]
        nonnegative += [change[responds] + most_backed_down for change in changes]

    if copies.price is not None:
        # With e for the excess: (vmin - e)^2 is above its tangent, and (vmax + e)^2 below its secant.
        w = column[layout.w[len(grid.buses) :]]
        excess = column[layout.excess]
        vmin = np.tile(copies.vmin.clip(0), copies.count - 1)
        vmax = np.tile(copies.vmax, copies.count - 1)
        above_lowest = w - constant(vmin**2) + sparse.diags_array(2 * vmin) @ excess
        below_highest = constant(vmax**2) - w + sparse.diags_array(2 * vmax + copies.most_excess) @ excess
        nonnegative += [_VOLTAGE_SCALE * rows for rows in (excess, above_lowest, below_highest)]
    return ResponseRows(_affine(zero, layout.size), _affine(nonnegative, layout.size))


def _affine(parts: list[sparse.csr_array], columns: int) -> Affine:
    rows = sparse.vstack([sparse.csr_array((0, columns)), *parts], format="coo")
    rows.eliminate_zeros()
    return Affine(rows.shape[0], rows.row.astype(int), rows.col.astype(int), rows.data)
