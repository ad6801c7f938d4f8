"""Which limits each outage breaks. A large grid can break millions, so only the worst few of an outage are kept."""

import numpy as np

from ots.engine.flow import After
from ots.grid.contingency import TOLERANCE, Criterion
from ots.grid.point import Limit

_MOST = 10  # flows, and voltages, for each outage

BROKEN = np.dtype([("outage", int), ("is_voltage", bool), ("element", int), ("value", float), ("limit", float)])


def broken_limits(criterion: Criterion, after: After, outages: np.ndarray) -> np.ndarray:
    """As records of the type `BROKEN`."""
    outages = outages[after.converged]
    apparent = after.apparent[after.converged]
    ratings = np.broadcast_to(criterion.ratings, apparent.shape)
    flows = _worst(outages, apparent / ratings - 1, apparent, ratings)

    vm = after.vm[after.converged]
    nearest = vm.clip(criterion.vmin, criterion.vmax)
    voltages = _worst(outages, np.abs(vm - nearest), vm, nearest)
    voltages["is_voltage"] = True
    return np.concatenate([flows, voltages])


def _worst(outages: np.ndarray, excess: np.ndarray, values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The arrays have a row for each outage, and a column for each branch or bus."""
    row, element = np.nonzero(excess > TOLERANCE)
    worst_first = np.lexsort((-excess[row, element], row))
    rank_in_outage = np.arange(len(row)) - np.searchsorted(row, row)
    kept = worst_first[rank_in_outage < _MOST]
    row = row[kept]
    element = element[kept]

    records = np.zeros(len(kept), BROKEN)
    records["outage"] = outages[row]
    records["element"] = element
    records["value"] = values[row, element]
    records["limit"] = limits[row, element]
    return records


def as_limits(records: np.ndarray) -> list[Limit]:
    return [
        Limit(outage, "voltage" if is_voltage else "flow", element, value, limit)
        for outage, is_voltage, element, value, limit in records.tolist()
    ]
