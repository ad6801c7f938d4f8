"""The free format that the three files share."""

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ots.errors import InputError, listing
from ots.io.text import read_text

# A word in either kind of quotes, a comment of either kind, or a bare word. Only words are captured.
_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(?<!\S)[/#!].*|/\*.*|([^\s,]+)""")
_SYNONYMS = {
    "LINE": "BRANCH", "LINES": "BRANCH", "BRANCHES": "BRANCH", "TIES": "TIE", "CIRCUIT": "CKT", "CIRCUT": "CKT",
    "UNIT": "MACHINE", "GENERATOR": "MACHINE", "SYSTEM": "SUBSYSTEM", "DISCONNECT": "OPEN", "TRIP": "OPEN",
    "REMOVE": "OPEN",
}  # fmt: skip


class NotAppliedError(Exception):
    """A statement that is not understood, or names what the case does not have."""


class Statement(NamedTuple):
    line: int
    words: list[str]  # as written, without quotes

    def __str__(self) -> str:
        return " ".join(self.words)

    @property
    def text(self) -> str:
        """In capitals, with one word for each meaning, and with no space inside a word."""
        return " ".join(_SYNONYMS.get(word.upper(), as_word(word)) for word in self.words)

    def match(self, pattern: str) -> re.Match[str] | None:
        return re.fullmatch(pattern, self.text)


def as_word(name: str) -> str:
    """As a statement's text has it."""
    return name.upper().replace(" ", "_") or "_"


class Statements:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.waiting = deque[Statement]()
        self.problems: list[str] = []
        for number, line in enumerate(read_text(path).split("\n"), 1):
            words = [found[found.lastindex].strip() for found in _WORD.finditer(line) if found.lastindex]
            if words and words[0].upper() != "COM":
                self.waiting.append(Statement(number, words))

    def __iter__(self) -> Iterator[Statement]:
        """Those outside blocks. Files that were joined have an END in the middle, so that ends nothing."""
        while self.waiting:
            statement = self.waiting.popleft()
            if statement.text != "END":
                yield statement

    def block(self, opening: Statement) -> Iterator[Statement]:
        """Those up to its END, which must come before another block of the same kind opens."""
        while self.waiting and self.waiting[0].words[0].upper() != opening.words[0].upper():
            statement = self.waiting.popleft()
            if statement.text == "END":
                return
            yield statement
        raise InputError(f"{self.path}: line {opening.line}: '{opening}' has no END")

    def skip_block(self, opening: Statement) -> None:
        for _ in self.block(opening):
            pass

    def note(self, statement: Statement, cause: object) -> None:
        self.problems.append(f"line {statement.line}, '{str(statement)[:80]}' ({cause})")

    @property
    def warnings(self) -> list[str]:
        return [f"{self.path}: not applied: {listing(self.problems, 50)}."] if self.problems else []
