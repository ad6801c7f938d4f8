"""The values that one key takes in a sweep: Hydra's grammar, with exact ranges and paths as they are typed."""

import math
import os
import re
from fractions import Fraction
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException

from ots.errors import InputError

MAX_RUNS = 100_000
FILE_KEYS = ("case", "switchable", "outages", "costs", "profile", "contingencies", "monitored", "splittable", "plan")
LIST_KEYS = ("switchable", "outages", "monitored", "wind", "splittable", "plan")
_ITEM = re.compile(r"""\s*(?:'[^']*'|"[^"]*")\s*(?=,|$)|(?:\[[^\[\]]*\]|\\,|[^,])+""")
_ROWS = re.compile(r"\[[^A-Za-z\\/]*")


def values_of(key: str, value: Any) -> list[Any]:
    """From text, or from a YAML list."""
    if isinstance(value, list):
        is_one_list_of_rows = key in LIST_KEYS and all(isinstance(item, int) for item in value)
        if not value and not is_one_list_of_rows:
            raise InputError(f"{key} has no values")
        return [value] if is_one_list_of_rows else value
    if not isinstance(value, str) or ("." in value and os.path.isfile(value)):
        return [value]
    may_be_paths = key in FILE_KEYS and not _ROWS.fullmatch(value)
    try:
        found = _paths(key, value) if may_be_paths and "\\" in value else _by_hydra(key, value)
    except HydraException as error:
        if not may_be_paths:
            raise InputError(f"cannot read {key}={value}: {str(error).splitlines()[0]}") from None
        found = _paths(key, value)  # with characters that Hydra's grammar lacks
    if not found:
        raise InputError(f"{key}={value} has no values")
    return found


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _paths(key: str, text: str) -> list[Any]:
    """Split at commas. A backslash is part of the path, unless only Hydra's reading of it names a file."""
    found: list[Any] = []
    for item in map(str.strip, _ITEM.findall(re.sub(r"^choice\((.*)\)$", r"\1", text))):
        path = unquoted(item)
        unescaped = re.sub(r"\\([\\()\[\]{}:=, '\"])", r"\1", path)
        if item == "null" or _ROWS.fullmatch(item):
            found += values_of(key, item)
        else:
            found.append(unescaped if not os.path.exists(path) and _is_escaped(path, unescaped) else path)
    return found


def _is_escaped(path: str, unescaped: str) -> bool:
    is_share = re.match(r"\\\\[^\\]", path)  # which would turn into a path on the current drive
    return not is_share and unescaped != path and os.path.isfile(unescaped)


def _by_hydra(key: str, text: str) -> list[Any]:
    if re.match(r"\s*(sort|shuffle|int|float|str)\(", text) and (span := re.search(r"range\(.*?\)", text)):
        inner = _by_hydra(key, span[0])  # counted before Hydra can unroll it
        if any(isinstance(item, float) for item in inner):
            text = text.replace(span[0], f"choice({','.join(map(repr, inner))})")
    override = OverridesParser.create().parse_override(f"{key}={text}")
    if override.is_range_sweep() and text.lstrip().startswith("range"):
        return _range(f"{key}={text}", override.value())
    found = list(override.sweep_iterator()) if override.is_sweep_override() else [override.value()]
    return [item.text if isinstance(item, QuotedString) else item for item in found]


def _range(word: str, sweep: Any) -> list[Any]:
    """In decimal arithmetic, so that the end is always left out and 0.8 + 5 * 0.01 is the same run as 0.85."""
    numbers = sweep.start, sweep.stop, sweep.step
    if sweep.step and all(abs(number) < math.inf for number in numbers):
        start, stop, step = (Fraction(repr(number)) for number in numbers)
        kind = int if all(isinstance(number, int) for number in numbers) else float
        if (count := math.ceil((stop - start) / step)) <= MAX_RUNS:
            return [kind(start + i * step) for i in range(count)]
    raise InputError(f"{word} has more values than the limit of {MAX_RUNS:,} runs")
