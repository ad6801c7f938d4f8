"""The cost of moving generators away from the file's dispatch: a curve with its corner there."""

from dataclasses import replace
from typing import Any

import numpy as np

from ots.goals.goal import Goal
from ots.grid.columns import DCLINE, GEN, PIECEWISE
from ots.grid.interpret import interpret
from ots.grid.network import Network

_SPAN = 100.0  # MW between the curve's points; it goes on beyond them


def _priced(grid: Network, settings: Any) -> Network:
    """Whatever has no price stays where it is. Without a table, each MW costs 1."""
    case = grid.case
    every = [(row + 1, 1.0, 1.0) for row in range(len(case.gen)) if row not in case.auxiliary_units]
    prices = {row - 1: (up, down) for row, up, down in settings.redispatch_prices or every}
    gen = case.gen.copy()
    gencost = np.zeros((len(gen), 10))
    for row, dispatched in enumerate(gen[:, GEN.PG].tolist()):
        up, down = prices.get(row, (0.0, 0.0))
        corners = [dispatched - _SPAN, down * _SPAN, dispatched, 0.0, dispatched + _SPAN, up * _SPAN]
        gencost[row] = [PIECEWISE, 0, 0, 3, *corners]
        if row in prices:  # one that is beyond a limit need not come back
            gen[row, GEN.PMIN] = min(gen[row, GEN.PMIN], dispatched)
            gen[row, GEN.PMAX] = max(gen[row, GEN.PMAX], dispatched)
        else:
            gen[row, [GEN.PMIN, GEN.PMAX]] = dispatched
    dcline = case.dcline.copy()
    dcline[:, DCLINE.PMIN] = dcline[:, DCLINE.PMAX] = dcline[:, DCLINE.PF]
    lines = {**case.lines, "gencost": ()}
    priced = replace(case, gen=gen, gencost=gencost, dcline=dcline, dclinecost=case.dclinecost[:0], lines=lines)
    return interpret(replace(priced, generators_without_cost=frozenset()))


REDISPATCH = Goal(unit="$/h", priced=_priced)
