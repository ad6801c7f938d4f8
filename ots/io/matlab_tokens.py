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
    brackets: list[str] = []
    last = Token("\n", "\n", 0)
    for number, line in _code_lines(text):
        if brackets and brackets[-1] == "[" and _DECIMAL_COMMA.search(line.split("%")[0].split("#")[0].split("...")[0]):
            raise ScriptError(number, "a value seems to have a decimal comma; write it with a point")
        # Nearly all of a case file is rows of plain numbers, which need no parser.
        if brackets == ["["] and last.kind == "\n" and (row := _PLAIN_ROW.fullmatch(line)):
            yield Token("row", list(map(float, row[1].replace(",", " ").split())), number)
            continue
        position = 0
        while True:
            start = _SPACE.match(line, position).end()  # type: ignore[union-attr]
            spaced = start > position or position == 0
            if start == len(line) or line[start] in "%#":
                yield (last := Token("\n", "\n", number))
                break
            follows_value = last.kind in ("number", "name", ")", "]", "}") and not spaced
            if line[start] == '"' or (line[start] == "'" and not follows_value):
                quote = line[start]
                if not (match := _TEXT[quote].match(line, start)):
                    raise ScriptError(number, "a quoted text is never closed")
                last = Token("text", match[1].replace(quote * 2, quote), number, spaced)
            elif not (match := _TOKEN.match(line, start)):
                raise ScriptError(number, f"cannot read {line[start:].split()[0][:20]!r}")
            elif match["symbol"] == "...":
                break
            elif match["number"]:
                last = Token("number", float(match[0].lower().replace("d", "e")), number, spaced)
            else:
                last = Token(match["symbol"] or "name", match[0], number, spaced)
            if last.kind in ("(", "[", "{"):
                brackets.append(last.kind)
            elif last.kind in (")", "]", "}") and brackets:
                brackets.pop()
            position = match.end()
            yield last
    while True:
        yield Token("eof", "the end of the file", text.count("\n") + 1)
