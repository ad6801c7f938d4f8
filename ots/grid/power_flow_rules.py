"""What a source means in a power flow, where that is not what it means in an optimisation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Slack(NamedTuple):
    """A generator that holds its bus's voltage and angle, whatever power that takes."""

    angle_deg: float
    weight: float  # its share among the slacks at its bus


@dataclass(frozen=True)
class PowerFlowRules:
    """pandapower's runpp and runopp read one network in two ways. A case's tables are runopp's, and this is runpp's.

    Rows count from 0. Under these rules a DC line holds the voltage at both its ends.
    """

    slacks: Mapping[int, Slack]  # by generator row
    fixed_reactive: tuple[int, ...]  # generator rows that give their QG, even at a regulated bus
    further_demand: Mapping[int, complex]  # by bus row, in MW and MVAr
    dcline: tuple[tuple[float, ...], ...]  # in place of the case's table
    # These two stay out of the case's digest.
    warnings: tuple[str, ...] = field(repr=False)
    opf_warnings: tuple[str, ...] = field(default=(), repr=False)  # those of the case's that concern no power flow
