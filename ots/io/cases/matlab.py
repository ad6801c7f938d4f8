"""Evaluates the part of MATLAB that case files use: assignments, arithmetic and indexing.

Nothing is executed. A statement outside that part is refused by line, never skipped.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ots.grid.columns import INDEX_FUNCTIONS
from ots.io.cases.matlab_tokens import ScriptError, Token, tokens

_MAX_ELEMENTS = 20_000_000
_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "acos", "asin", "atan")
}
_FILLS = {"zeros": 0.0, "ones": 1.0}
_OPERATORS: dict[str, tuple[int, Any]] = {
    "+": (1, np.add), "-": (1, np.subtract),
    "*": (2, np.multiply), ".*": (2, np.multiply), "/": (2, np.divide), "./": (2, np.divide),
    "^": (4, np.power), ".^": (4, np.power),
}  # fmt: skip
_SIGN_PRECEDENCE = 3
_ENDS = ("\n", ";", ",", "eof")


@dataclass
class Matrix:
    """Numbers with, for a literal, each row's line and width. Short rows are padded with NaN."""

    values: np.ndarray
    lines: list[int] = field(default_factory=list)
    widths: list[int] = field(default_factory=list)


def evaluate(text: str) -> tuple[dict[str, Any], list[str]]:
    """The script's variables by dotted name ('mpc.bus'), and the names that its function returns."""
    script = _Script(text)
    with np.errstate(all="ignore"):
        try:
            script.run()
        except RecursionError:
            raise script.error("brackets are nested too deeply") from None
    return script.variables, script.outputs


def _matrix(values: Any) -> Matrix:
    return Matrix(np.atleast_2d(np.array(values, dtype=float)))


class _Script:
    """A recursive-descent parser that evaluates as it reads. Operators bind by precedence climbing."""

    def __init__(self, text: str) -> None:
        self.stream = tokens(text)
        self.ahead: deque[Token] = deque()
        self.line = 1
        self.variables: dict[str, Any] = {}
        self.outputs: list[str] = []
        self.ends: list[int] = []  # what `end` means in the index being read

    def peek(self, offset: int = 0) -> Token:
        while len(self.ahead) <= offset:
            self.ahead.append(next(self.stream))
        return self.ahead[offset]

    def take(self, *kinds: str) -> Token:
        token = self.peek()
        self.line = token.line
        if kinds and token.kind not in kinds:
            raise self.unexpected(token)
        return self.ahead.popleft()

    def accept(self, *kinds: str) -> bool:
        return self.peek().kind in kinds and bool(self.take())

    def error(self, cause: str) -> ScriptError:
        return ScriptError(self.line, cause)

    def unexpected(self, token: Token) -> ScriptError:
        found = {"\n": "the end of the line", "eof": token.value, "row": "numbers"}.get(token.kind, repr(token.value))
        return ScriptError(token.line, f"did not expect {found} here")

    def run(self) -> None:
        while self.peek().kind != "eof":
            if self.accept(*_ENDS):
                continue
            word = self.peek().value if self.peek().kind == "name" else None
            if word == "return":
                return
            if word == "function":
                self.header()
            elif word in ("end", "endfunction", "define_constants"):
                if self.take().value == "define_constants":
                    for columns in INDEX_FUNCTIONS.values():
                        self.variables.update({name: _matrix(number) for name, number in columns.items()})
            elif self.peek().kind == "[":
                self.column_names()
            else:
                self.assignment()
            self.take(*_ENDS)

    def header(self) -> None:
        self.take()
        if self.variables or self.outputs:
            raise self.error("a second function cannot be applied")
        names: list[str] = []
        while self.peek().kind not in ("\n", ";", "eof"):
            token = self.take()
            if token.kind == "=" and not self.outputs:
                self.outputs = names.copy()
            elif token.kind == "name":
                names.append(token.value)

    def column_names(self) -> None:
        """`[PQ, PV, ...] = idx_bus`."""
        self.take("[")
        names = []
        while not self.accept("]"):
            names.append(self.take("name", "~").value)
            self.accept(",")
        self.take("=")
        function = self.take("name").value
        if function not in INDEX_FUNCTIONS:
            raise self.error(f"'{function}' cannot be applied: case files are read, never executed")
        if self.accept("("):
            self.take(")")
        self.variables.update(zip(names, map(_matrix, INDEX_FUNCTIONS[function].values())))

    def dotted_name(self) -> str:
        name = self.take("name").value
        while self.accept("."):
            name += "." + self.take("name").value
        return name

    def assignment(self) -> None:
        name = self.dotted_name()
        indexed = self.peek().kind == "(" and isinstance(self.variables.get(name), Matrix)
        index = self.index(self.variables[name].values, may_grow=True) if indexed else None
        if not self.accept("="):
            raise self.error(f"the statement '{name} ...' cannot be applied: only assignments of numbers and text can")
        if any(key.startswith(f"{name}.") for key in self.variables):
            raise self.error(f"replacing all of '{name}' cannot be applied: case files are read, never executed")
        value = self.expression()
        self.variables[name] = self.assigned(self.variables[name], index, self.numbers(value)) if index else value

    def assigned(self, target: Matrix, index: list[np.ndarray], values: np.ndarray) -> Matrix:
        rows, columns = index
        old = target.values
        if not values.size:
            return self.without_rows(target, rows, columns)
        shape = np.maximum(old.shape, (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1))
        fits = sorted(values.shape) == sorted((len(rows), len(columns))) and 1 in values.shape
        if not (values.size == 1 or fits or values.shape == (len(rows), len(columns))):
            raise self.error("the two sides of this assignment differ in size")
        new = self.filled(shape, 0.0)
        new[: old.shape[0], : old.shape[1]] = old
        new[np.ix_(rows, columns)] = values.reshape(len(rows), len(columns)) if fits else values
        added = len(new) - len(old)
        if not target.lines:
            return Matrix(new)
        return Matrix(new, target.lines + [self.line] * added, target.widths + [old.shape[1]] * added)

    def without_rows(self, target: Matrix, rows: np.ndarray, columns: np.ndarray) -> Matrix:
        """`table(rows, :) = []`."""
        height, width = target.values.shape
        if len(set(columns)) != width or rows.max(initial=-1) >= height:
            raise self.error("only whole, existing rows can be deleted")
        kept = np.delete(np.arange(height), rows)
        if not target.lines:
            return Matrix(target.values[kept])
        return Matrix(target.values[kept], [target.lines[row] for row in kept], [target.widths[row] for row in kept])

    def check_size(self, shape: Any) -> None:
        if not all(0 <= size <= _MAX_ELEMENTS for size in (*shape, np.prod(shape, dtype=float))):
            raise self.error("this matrix is too large")

    def filled(self, shape: Any, value: float) -> np.ndarray:
        self.check_size(shape)
        return np.full([int(size) for size in shape], value)

    def numbers(self, value: Any) -> np.ndarray:
        if not isinstance(value, Matrix):
            raise self.error("text stands where a number is needed")
        if len(set(value.widths)) > 1:
            raise self.error("this uses a table whose rows differ in length")
        return value.values

    def scalar(self, value: Any) -> float:
        values = self.numbers(value)
        if values.size != 1 or not np.isfinite(values).all():
            raise self.error("a single finite number is needed here")
        return values.item()

    def index(self, values: np.ndarray, may_grow: bool = False) -> list[np.ndarray]:
        self.take("(")
        index = []
        for size, closer in zip(values.shape, ",)"):
            self.ends.append(size)
            chosen = np.arange(1, size + 1) if self.accept(":") else self.numbers(self.expression()).ravel()
            self.ends.pop()
            if not self.accept(closer):
                raise self.error("an index needs a row and a column")
            if not ((chosen >= 1) & (chosen <= (_MAX_ELEMENTS if may_grow else size)) & (chosen % 1 == 0)).all():
                raise self.error(f"an index is not a whole number from 1 to {size}")
            index.append(chosen.astype(int) - 1)
        self.check_size([len(chosen) for chosen in index])
        return index

    def expression(self, in_brackets: bool = False) -> Any:
        value = self.binary(0, in_brackets)
        if self.peek().kind != ":":
            return value
        parts = [self.scalar(value)]
        while len(parts) < 3 and self.accept(":"):
            parts.append(self.scalar(self.binary(0, in_brackets)))
        step = parts[1] if len(parts) == 3 else 1.0
        count = max(0, np.floor((parts[-1] - parts[0]) / step + 1e-10) + 1) if step else 0
        self.check_size((1, count))
        return _matrix(parts[0] + step * np.arange(int(count)))

    def binary(self, weakest: int, in_brackets: bool) -> Any:
        if self.peek().kind in ("+", "-"):
            sign = -1 if self.take().kind == "-" else 1
            left = Matrix(sign * self.numbers(self.binary(max(weakest, _SIGN_PRECEDENCE), in_brackets)))
        else:
            left = self.operand(in_brackets)
        while (token := self.peek()).kind in _OPERATORS and _OPERATORS[token.kind][0] > weakest:
            if in_brackets and token.kind in "+-" and token.spaced and not self.peek(1).spaced:
                break  # [1 -2] has two elements
            precedence, operation = _OPERATORS[self.take().kind]
            a = self.numbers(left)
            b = self.numbers(self.binary(precedence, in_brackets))
            self.check_elementwise(token.kind, a, b)
            left = Matrix(operation(a, b))
        return left

    def check_elementwise(self, operator: str, a: np.ndarray, b: np.ndarray) -> None:
        must_be_scalar = {"*": min(a.size, b.size), "/": b.size, "^": max(a.size, b.size)}
        if must_be_scalar.get(operator, 1) > 1:
            raise self.error(f"'{operator}' between matrices cannot be applied; is '.{operator}' meant?")
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape)):
            raise self.error(f"the two sides of '{operator}' differ in size")
        self.check_size(np.maximum(a.shape, b.shape))

    def operand(self, in_brackets: bool) -> Any:
        if self.peek().kind == "name":
            value = self.reference(in_brackets)
        elif (token := self.take("number", "text", "(", "[", "{")).kind == "(":
            value = self.expression()
            self.take(")")
        elif token.kind in "[{":
            value = self.literal(token)
        else:
            value = _matrix(token.value) if token.kind == "number" else token.value
        while self.accept("'", ".'"):
            value = [list(row) for row in zip(*value)] if isinstance(value, list) else Matrix(self.numbers(value).T)
        return value

    def reference(self, in_brackets: bool) -> Any:
        name = self.dotted_name()
        called = self.peek().kind == "(" and not (in_brackets and self.peek().spaced)
        if name == "end" and self.ends:
            return _matrix(self.ends[-1])
        if name in self.variables:
            if not called:
                return self.variables[name]
            values = self.numbers(self.variables[name])
            return Matrix(values[np.ix_(*self.index(values))])
        if name == "struct" and (not called or (self.accept("(") and self.accept(")"))):
            return _matrix([])
        if name in _CONSTANTS:
            return _matrix(_CONSTANTS[name])
        if not called or name not in (*_FUNCTIONS, *_FILLS, "size"):
            raise self.error(f"'{name}' is not a number, nor a variable or function that is known here")
        return self.call(name)

    def call(self, name: str) -> Matrix:
        self.take("(")
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.take(")")
        if name in _FUNCTIONS and len(arguments) == 1:
            return Matrix(_FUNCTIONS[name](self.numbers(arguments[0])))
        if name in _FILLS and len(arguments) == 2:
            return Matrix(self.filled([self.scalar(size) for size in arguments], _FILLS[name]))
        if name == "size" and len(arguments) == 2 and self.scalar(arguments[1]) in (1, 2):
            return _matrix(self.numbers(arguments[0]).shape[int(self.scalar(arguments[1])) - 1])
        raise self.error(f"'{name}' cannot be applied with these arguments")

    def literal(self, opening: Token) -> Any:
        """A matrix, or a list of rows where it holds text."""
        rows: list[Any] = []
        lines: list[int] = []
        elements: list[Any] = []
        closer = "]" if opening.kind == "[" else "}"
        while True:
            token = self.peek()
            if token.kind == "eof" or (self.peek(1).kind == "=" and token.kind != closer):
                raise ScriptError(opening.line, f"the '{opening.kind}' here is never closed")
            if token.kind == "row":
                rows.append(self.take().value)
                lines.append(token.line)
            elif self.accept("\n", ";", closer):
                block = self.joined(elements) if elements else []
                rows += block
                lines += [token.line] * len(block)
                elements = []
                if token.kind == closer:
                    break
            else:
                elements.append(self.expression(in_brackets=True))
                following = self.peek()
                if not (self.accept(",") or following.spaced or following.kind in ("\n", ";", "eof", closer)):
                    if following.kind != "=":
                        raise self.unexpected(following)
                    raise ScriptError(opening.line, f"the '{opening.kind}' here is never closed")
        if opening.kind == "{" or (rows and all(isinstance(row[0], str) for row in rows)):
            return rows
        return self.padded(rows, lines)

    def padded(self, rows: list[list[Any]], lines: list[int]) -> Matrix:
        widths = [len(row) for row in rows]
        values = self.filled((len(rows), max(widths, default=0)), np.nan)
        for i, row in enumerate(rows):
            if any(type(value) is not float for value in row):
                raise ScriptError(lines[i], "text stands where a number is needed")
            values[i, : len(row)] = row
        return Matrix(values, lines, widths)

    def joined(self, elements: list[Any]) -> list[list[Any]]:
        """The rows made by elements that stand side by side."""
        blocks = [self.numbers(e).tolist() if isinstance(e, Matrix) else [[e]] for e in elements]
        blocks = [block for block in blocks if block and block[0]]
        if len({len(block) for block in blocks}) > 1:
            raise self.error("matrices that stand side by side differ in height")
        if sum(len(block) * len(block[0]) for block in blocks) > _MAX_ELEMENTS:
            raise self.error("this matrix is too large")
        return [[value for part in parts for value in part] for parts in zip(*blocks)]
