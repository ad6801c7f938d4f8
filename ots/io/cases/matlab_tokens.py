"""Splits MATLAB text into tokens, dropping comments and joining continued lines."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple


class Token(NamedTuple):
    kind: str  # "number", "name", "text", "row" (a whole line of plain numbers), "eof", or the symbol itself
    value: Any
    line: int
    spaced: bool = False  # whitespace precedes it, which separates elements inside brackets


class ScriptError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


_NUMBER = r"(?:[0-9]++(?:\.(?![.*/^])[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_PLAIN_ROW = re.compile(rf"\s*+((?:[-+]?{_NUMBER}(?:\s*+,\s*+|\s++|(?=[;%#]|$)))++);?\s*+(?:[%#].*)?")
_DECIMAL_COMMA = re.compile(r"[0-9],[0-9]++\s++[-+0-9]")
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER.replace('eE', 'eEdD')})(?![A-Za-z_0-9]|\.[0-9])|(?P<name>[A-Za-z_]\w*)"
    r"|(?P<symbol>\.\.\.|\.[*/^']|[-+*/^=(),;:.~'\[\]{}])"
)
_TEXT = {"'": re.compile(r"'((?:[^']|'')*+)'"), '"': re.compile(r'"((?:[^"]|"")*+)"')}
_SPACE = re.compile(r"[\s\ufeff\u200b]*")


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines outside block comments, which nest."""
    opened: list[int] = []
    for number, line in enumerate(text.split("\n"), 1):
        stripped = line.strip()
        if stripped in ("%{", "#{"):
            opened.append(number)
        elif opened and stripped in ("%}", "#}"):
            opened.pop()
        elif not opened and not stripped.startswith(("%", "#")):
            yield number, line
    if opened:
        raise ScriptError(opened[0], "this block comment is never closed")


def tokens(text: str) -> Iterator[Token]:
    """Without end: the last is "eof", again and again."""
    brackets: list[str] = []
    last = Token("\n", "\n", 0)
    for number, line in _code_lines(text):
        if brackets[-1:] == ["["] and _has_decimal_comma(line):
            raise ScriptError(number, "a value seems to have a decimal comma; write it with a point")
        # Nearly all of a case file is rows of plain numbers, which need no parser.
        row = _PLAIN_ROW.fullmatch(line) if brackets == ["["] and last.kind == "\n" else None
        if row:
            yield Token("row", list(map(float, row[1].replace(",", " ").split())), number)
            continue
        for token in _line_tokens(line, number):
            if token.kind in ("(", "[", "{"):
                brackets.append(token.kind)
            elif token.kind in (")", "]", "}") and brackets:
                brackets.pop()
            last = token
            yield token
    while True:
        yield Token("eof", "the end of the file", text.count("\n") + 1)


def _has_decimal_comma(line: str) -> bool:
    code = line.split("%")[0].split("#")[0].split("...")[0]
    return bool(_DECIMAL_COMMA.search(code))


def _line_tokens(line: str, number: int) -> Iterator[Token]:
    """The last is the line's end, unless ... continues it."""
    position = 0
    previous = ""
    while True:
        start = _SPACE.match(line, position).end()  # type: ignore[union-attr]
        spaced = start > position or position == 0
        if start == len(line) or line[start] in "%#":
            yield Token("\n", "\n", number)
            return
        transposes = line[start] == "'" and previous in ("number", "name", ")", "]", "}") and not spaced
        read = _quoted if line[start] in _TEXT and not transposes else _unquoted
        kind, value, position = read(line, start, number)
        if kind == "...":
            return
        previous = kind
        yield Token(kind, value, number, spaced)


def _quoted(line: str, start: int, number: int) -> tuple[str, Any, int]:
    """A token's kind, its value, and where it ends."""
    quote = line[start]
    match = _TEXT[quote].match(line, start)
    if not match:
        raise ScriptError(number, "a quoted text is never closed")
    return "text", match[1].replace(quote * 2, quote), match.end()


def _unquoted(line: str, start: int, number: int) -> tuple[str, Any, int]:
    match = _TOKEN.match(line, start)
    if not match:
        raise ScriptError(number, f"cannot read {line[start:].split()[0][:20]!r}")
    if match["number"]:
        return "number", float(match[0].lower().replace("d", "e")), match.end()
    return match["symbol"] or "name", match[0], match.end()
