"""How a key is declared, and the checks on its value."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ots.errors import InputError, unknown

Check = Callable[[str, Any], Any]  # from a key's name and the user's value to the value as it is kept
Reason = Callable[[Any], str | None]  # from a run's settings to why the key has no effect there; None if it has one


def _never(_: Any) -> None:
    return None


@dataclass(frozen=True)
class Key:
    default: Any
    check: Check
    column: type  # in Parquet. Text serves where a key takes words as well as numbers
    help: str
    ignored: Reason = _never  # the run is then the same whatever the value, and the result shows null
    idle: Reason = _never  # likewise, but the result keeps the value, as it did when it was released
    takes_file: bool = False
    takes_list: bool = False


def number(wanted: str, holds: Callable[[Any], bool], kind: type = float, also: tuple[Any, ...] = ()) -> Check:
    def check(key: str, value: Any) -> Any:
        if isinstance(value, str | None) and value in also:
            return value
        amount: Any = value
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(amount) < math.inf or not holds(amount):
            raise InputError(f"{key} must be {wanted}, not {value!r}")
        return kind(value)

    return check


def whole_number(wanted: str, least: int = 0, most: int = 2**31 - 1, also: tuple[Any, ...] = ()) -> Check:
    return number(wanted, lambda x: least <= x <= most and x % 1 == 0, int, also)


def choice(names: Iterable[str]) -> Check:
    by_lower_case = {name.lower(): name for name in names}

    def check(key: str, value: Any) -> str:
        wanted = "none" if value is None else str(value).lower()
        if wanted not in by_lower_case:
            raise unknown(key, value, by_lower_case.values())
        return by_lower_case[wanted]

    return check


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def optional_file(key: str, value: Any) -> str | None:
    if not isinstance(value, str | os.PathLike | None):
        raise InputError(f"{key} must name a file, not {value!r}")
    return os.fspath(value) if value else None


def word_or_file(wanted: str) -> Check:
    def check(key: str, value: Any) -> str:
        if not value or not isinstance(value, str | os.PathLike):
            raise InputError(f"{key} must be {wanted}, not {value!r}")
        return os.fspath(value)

    return check


def listed(wanted: str, least: int = 1) -> Check:
    """A word, a file, or a list of numbers and ids."""
    check_number = whole_number(wanted, least, 2**63 - 1)

    def check(key: str, value: Any) -> str | tuple[int | str, ...]:
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        items = list(value) if isinstance(value, Iterable) else [value]
        numbers = {check_number(key, item) for item in items if not isinstance(item, str)}
        ids = {item.strip() for item in items if isinstance(item, str)}
        return *sorted(numbers), *sorted(ids)

    return check
