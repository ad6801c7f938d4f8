"""Lists of rows and ids as they are typed on the command line, such as [4, L-7, close L8, 'a,b'].

Hydra's grammar lacks many of the characters that ids have, and takes 101_1 for a number.
"""

import re
from typing import Any

_QUOTED = re.compile(r"""\s*(['"]).*?(?<!\\)\1\s*(?=[,\]]|$)""")
_ROW = re.compile(r"([-+]?[0-9]{1,30})(\.0*)?")
_ESCAPED = re.compile(r"""\\([\\()\[\]{}:=, '"])""")


def parse_list(text: str) -> list[Any] | None:
    """None if the text is not one list. An item in quotes is always an id, even if it is a number."""
    text = text.strip()
    if not text.startswith("[") or _end_of_list(text) != len(text) - 1:
        return None
    return [_item(part) for part in split_values(text[1:-1])]


def split_values(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    commas = [place for place, mark, depth in _marks(text) if mark == "," and depth == 0]
    starts = [0, *(place + 1 for place in commas)]
    parts = (text[start:end].strip() for start, end in zip(starts, [*commas, len(text)]))
    return [part for part in parts if part]


def _end_of_list(text: str) -> int | None:
    return next((place for place, mark, depth in _marks(text) if mark == "]" and depth == 0), None)


def _marks(text: str) -> list[tuple[int, str, int]]:
    """Each comma and bracket that is neither quoted nor escaped: its place, itself, and the depth after it."""
    marks = []
    depth = 0
    place = 0
    while place < len(text):
        starts_item = place == 0 or text[place - 1] in ",["
        skipped = _ESCAPED.match(text, place) or (starts_item and _QUOTED.match(text, place))
        if skipped:
            place = skipped.end()
            continue
        mark = text[place]
        if mark == "[":
            depth += 1
        elif mark == "]":
            depth = max(depth - 1, 0)
        if mark in ",[]":
            marks.append((place, mark, depth))
        place += 1
    return marks


def _item(text: str) -> Any:
    if _QUOTED.fullmatch(text):
        quote = text[0]
        return text[1:-1].replace(f"\\{quote}", quote)
    row = _ROW.fullmatch(text)
    if row:
        return int(row[1])
    inner = parse_list(text)
    return _ESCAPED.sub(r"\1", text) if inner is None else inner
