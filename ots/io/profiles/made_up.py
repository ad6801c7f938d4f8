"""A made-up year of load and wind, for trying a study without data. It is the same on every machine."""

import math
import random
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from ots.io.sheet import Sheet

NOTICE = "its figures are made up, and say nothing of any real grid"
_START = datetime(2030, 1, 1)
_HOURS = 8760


def _wave(hour: int, length: float, peak: float) -> float:
    return math.cos(2 * math.pi * (hour - peak) / length)


def _wind_speeds() -> list[float]:
    """As shares of a turbine's rated speed: weather that lasts about a day, and more wind in winter."""
    rng = random.Random(0)
    weather = 0.0
    speeds = []
    for hour in range(_HOURS):
        weather = 0.96 * weather + 0.26 * (rng.random() - 0.5)
        speeds.append(max(0.0, 0.72 + 0.1 * _wave(hour, _HOURS, 0) + weather))
    return speeds


def _year(path: Path) -> Sheet:
    def load(hour: int) -> float:
        is_weekend = (_START + timedelta(hours=hour)).isoweekday() > 5
        daily = 0.09 * _wave(hour, 24, 15) + 0.04 * _wave(hour, 12, 8)
        return 0.74 + 0.08 * _wave(hour, _HOURS, 400) + daily - 0.05 * is_weekend

    wind = [min(1.0, speed**2) for speed in _wind_speeds()]
    return _sheet(path, {"load": [load(hour) for hour in range(_HOURS)], "wind": wind})


def _sheet(path: Path, columns: dict[str, list[float]]) -> Sheet:
    rows = [
        (hour + 2, [f"{_START + timedelta(hours=hour):%Y-%m-%d %H:%M}", *(f"{value:.3f}" for value in values)])
        for hour, values in enumerate(zip(*columns.values()))
    ]
    sheet = Sheet(path, ["time", *columns], rows, ".")
    sheet.warn(NOTICE)
    return sheet


MADE_UP: dict[str, Callable[[Path], Sheet]] = {"made_up_year": _year}
