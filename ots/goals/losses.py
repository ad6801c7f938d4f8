"""The losses, with every generator free to move: generation less demand."""

from dataclasses import replace
from typing import Any

import numpy as np

from ots.goals.goal import Goal
from ots.grid.columns import POLYNOMIAL
from ots.grid.interpret import interpret
from ots.grid.network import Network


def _priced(grid: Network, settings: Any) -> Network:
    """Each MW costs 1, and the first generator's constant takes the demand off."""
    case = grid.case
    gencost = np.tile([POLYNOMIAL, 0, 0, 3, 0.0, 1.0, 0.0], (len(case.gen), 1))
    gencost[grid.rows("gen")[:1], -1] = -settings.load_scale * grid.buses.pd.sum() * grid.base_mva
    lines = {**case.lines, "gencost": ()}
    return interpret(replace(case, gencost=gencost, dclinecost=case.dclinecost[:0], lines=lines))


LOSSES = Goal(unit="MW", priced=_priced)
