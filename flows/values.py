"""The values that one key takes in a sweep: Hydra's grammar, with exact ranges and paths as they are typed."""

import glob
import math
import os
import re
from fractions import Fraction
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException

from ots.errors import InputError
from ots.flows.lists import parse_list, split_values
from ots.settings import KEYS

MAX_RUNS = 100_000
FILE_KEYS = ("case", "profile", "commitment", *(name for name, key in KEYS.items() if key.takes_file))
LIST_KEYS = ("wind", *(name for name, key in KEYS.items() if key.takes_list))
_WORDS = ("all", "none")
_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".con", ".mon")
# One of several paths: it is in quotes, or it runs to a comma that is neither in brackets nor escaped.
_ITEM = re.compile(r"""\s*(?:'[^']*'|"[^"]*")\s*(?=,|$)|(?:\[[^\[\]]*\]|\\,|[^,])+""")
_ROWS = re.compile(r"\[[^A-Za-z\\/]*")  # starts as a list does, and has nothing of a path in it


def values_of(key: str, value: Any, folder: Path = Path()) -> list[Any]:
    """From text, or from a YAML list. Files may also lie in `folder`."""
    if isinstance(value, list):
        if key in LIST_KEYS and all(_names_equipment(item, folder) for item in value):
            return [value]
        if not value:
            raise InputError(f"{key} has no values")
        return value
    if not isinstance(value, str) or ("." in value and os.path.isfile(value)):
        return [value]
    if key in LIST_KEYS:
        parts = split_values(_without_choice(value))
        if any(parse_list(part) is not None for part in parts):
            return [found for part in parts for found in _part_values(key, part)]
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


def cases_of(case: Any) -> list[Any]:
    """The files of a pattern with `*`, by name. Any other case stays as it is."""
    if not isinstance(case, str) or "*" not in case or os.path.exists(case):
        return [case]
    if not (found := sorted(glob.glob("*".join(map(glob.escape, os.path.expanduser(case).split("*")))))):
        raise InputError(f"case={case}: no file matches that pattern")
    return found


def _names_equipment(item: Any, folder: Path) -> bool:
    """Whether an item is a row or an id. A word, a file or a list is a whole value of its key."""
    if not isinstance(item, str):
        return isinstance(item, int)
    is_file = item.lower().endswith(_SUFFIXES) or os.path.isfile(item) or os.path.isfile(folder / item)
    return item not in _WORDS and not is_file


def _part_values(key: str, part: str) -> list[Any]:
    items = parse_list(part)
    if items is None:
        return values_of(key, part)
    is_swept = any(isinstance(item, list) for item in items)
    return items if is_swept else [items]


def _without_choice(text: str) -> str:
    return re.sub(r"^choice\((.*)\)$", r"\1", text)


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _paths(key: str, text: str) -> list[Any]:
    """Split at commas. A backslash is part of the path, unless only Hydra's reading of it names a file."""
    found: list[Any] = []
    for item in map(str.strip, _ITEM.findall(_without_choice(text))):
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
    span = re.search(r"range\(.*?\)", text)
    if span and re.match(r"\s*(sort|shuffle|int|float|str)\(", text):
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
        count = math.ceil((stop - start) / step)
        if count <= MAX_RUNS:
            return [kind(start + i * step) for i in range(count)]
    raise InputError(f"{word} has more values than the limit of {MAX_RUNS:,} runs")
