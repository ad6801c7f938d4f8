"""What a PowSyBl network means in a power flow, as Open Load Flow reads it with its default parameters."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ots.grid.columns import BRANCH, BUS, GEN


class Unit(NamedTuple):
    """A generator, or an end of a DC line. In MW and MVAr."""

    curve: tuple[tuple[float, float, float], ...]  # by rising real power: that, and the lowest and highest reactive
    key: float = 1.0  # its share of the reactive power, among those that hold one voltage
    share: float = 0.0  # its share of the slack
    p_range: tuple[float, float] = (0.0, 0.0)  # within which the slack moves it
    is_susceptance: bool = False  # its reactive limits go with the square of the voltage

    def reactive_limits(self, p: float, vm: float) -> tuple[float, float]:
        powers, lowest, highest = zip(*self.curve)
        factor = vm**2 if self.is_susceptance else 1.0
        if len(powers) == 1:
            return factor * lowest[0], factor * highest[0]
        return factor * float(np.interp(p, powers, lowest)), factor * float(np.interp(p, powers, highest))


class Solution(NamedTuple):
    """Open Load Flow's own, of the file as it was read. It is empty if there is none."""

    inputs: str  # the `fingerprint` of the tables
    vm: Mapping[int, float]  # by a bus's number
    flows: Mapping[tuple[int, int], float]  # MW, by branch row from 0 and end


@dataclass(frozen=True)
class LoadFlowRules:
    units: tuple[Unit, ...]  # by generator row
    converters: tuple[tuple[Unit, Unit], ...]  # by DC line
    # What a file of OpenRAO's parameters may change
    slack: Literal["capacity", "set point"] = "capacity"  # what it is shared by
    has_ratios_in_dc: bool = True
    parameters: str = field(default="", repr=False)  # that file, once it has been read
    # These stay out of the case's digest.
    solution: Solution | None = field(default=None, repr=False)
    opf_warnings: tuple[str, ...] = field(default=(), repr=False)  # those of the case's that concern no power flow


def fingerprint(bus: np.ndarray, gen: np.ndarray, branch: np.ndarray) -> str:
    """Of all that a profile, maintenance or a side file may change in a power flow."""
    closed = branch[branch[:, BRANCH.BR_STATUS] > 0]
    tables = bus[:, : BUS.BS + 1], gen[:, [GEN.PG, GEN.VG, GEN.GEN_STATUS, GEN.PMAX]], closed[:, : BRANCH.BR_B + 1]
    return hashlib.sha256(b"".join(table.tobytes() for table in tables)).hexdigest()
