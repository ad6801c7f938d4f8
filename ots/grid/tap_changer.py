"""The steps of a phase shifter."""

from typing import NamedTuple


class TapChanger(NamedTuple):
    """What the branch table's SHIFT and TAP would be at each position."""

    first_position: int  # the others are counted on from it
    shifts_deg: tuple[float, ...]
    ratios: tuple[float, ...] = ()  # empty where the steps leave the ratio as it is
