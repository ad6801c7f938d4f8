"""The keys that only a sweep with a profile has."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ots.errors import InputError
from ots.grid.network import Network
from ots.keys import number, optional_file

_total_time_limit = number("null or a positive number of seconds", lambda x: 0 < x < 1e9, also=(None,))
_wind_cooling = number("a share of the ratings, from 0 to 2", lambda x: 0 <= x <= 2)


class ProfileKeys(NamedTuple):
    profile: str | None = None
    wind: tuple[int, ...] = ()  # generator rows, counted from 1
    wind_cooling: float = 0.0
    commitment: str | None = None
    periods: str = "all"
    total_time_limit: float | None = None

    @classmethod
    def parse(cls, grid: Network, keys: dict[str, Any]) -> "ProfileKeys":
        """A key that is not given is None."""
        units = keys["wind"] or []
        if not isinstance(units, list):
            units = [units]
        if not isinstance(keys["profile"], str | None) or not all(type(unit) in (int, str) for unit in units):
            raise InputError("profile must name a file, and wind must list generator rows or ids")
        if type(keys["periods"]) not in (str, int, float, type(None)):
            raise InputError(f"periods must be all or a range such as 2020-07-05..2020-07-18, not {keys['periods']!r}")
        return cls(
            profile=keys["profile"],
            wind=tuple(grid.case.row_of("gen", unit, "wind") + 1 if isinstance(unit, str) else unit for unit in units),
            wind_cooling=_wind_cooling("wind_cooling", keys["wind_cooling"] or 0),
            commitment=optional_file("commitment", keys["commitment"]),
            periods="all" if keys["periods"] is None else str(keys["periods"]),
            total_time_limit=_total_time_limit("total_time_limit", keys["total_time_limit"]),
        )

    def as_shown(self) -> dict[str, Any]:
        """In a result, where a key at its default is null."""
        return {name: None if value == self._field_defaults[name] else value for name, value in self._asdict().items()}

    def without_effect(self) -> Iterator[str]:
        """Warnings, for a run that has no profile."""
        for name, value in self.as_shown().items():
            if value is not None:
                yield f"{name}={list(value) if name == 'wind' else value} has no effect without a profile."


PROFILE_KEYS = ProfileKeys._fields
