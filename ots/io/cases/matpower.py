"""MATPOWER's fields, from a script or any other carrier, as a Case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import TABLES, Case
from ots.io.cases.matlab import Matrix, evaluate
from ots.io.cases.matlab_tokens import ScriptError

MAX_BUSES = 200_000

# The columns that a table must have, and those that are kept: results of an earlier solve are not.
_WIDTHS = {"bus": (13, 13), "gen": (10, 21), "branch": (11, 13), "dcline": (17, 17)}
_WHOLE_ROWS = {"bus": {13, 15, 17}, "gen": {10, 21, 25}, "branch": {11, 13, 17, 21}, "dcline": {17, 23}}
_DESCRIPTIVE = {
    "version",
    "baseMVA",
    "areas",
    "bus_name",
    "gen_name",
    "branch_name",
    "gentype",
    "genfuel",
    "f",
    "et",
    "success",
}


def parse_script(text: str, name: str, source: str) -> Case:
    try:
        variables, outputs = evaluate(text)
    except ScriptError as error:
        raise InputError(f"{source}: {error}") from None
    prefix = _prefix(variables, outputs)
    fields = {key.removeprefix(prefix): value for key, value in variables.items() if key.startswith(prefix)}
    return from_fields(fields, name, source)


def _prefix(variables: Mapping[str, Any], outputs: list[str]) -> str:
    """Of the case's variables: that of the struct which the function returns, else of the first with buses."""
    with_buses = [key.removesuffix("bus") for key in variables if key == "bus" or key.endswith(".bus")]
    returned = [f"{name}." for name in (*outputs, "mpc") if f"{name}." in with_buses]
    return [*returned, *with_buses, "mpc."][0]


def from_fields(fields: Mapping[str, Any], name: str, source: str) -> Case:
    for required in ("bus", "gen", "branch", "baseMVA"):
        if required not in fields:
            raise InputError(f"{source}: there is no mpc.{required}; is this a whole MATPOWER case?")
    base = _matrix(fields["baseMVA"], "baseMVA", source).values
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{source}: baseMVA must be one positive number")
    matrices = {table: _matrix(fields.get(table, []), table, source) for table in TABLES}
    tables = {table: _table(matrix, table, source) for table, matrix in matrices.items()}
    if not 0 < len(tables["bus"]) <= MAX_BUSES:
        raise InputError(f"{source}: has {len(tables['bus']):,} buses; from 1 to {MAX_BUSES:,} can be read")

    warnings = []
    names = _names(fields.get("bus_name", []))
    if names and len(names) != len(tables["bus"]):
        warnings.append(f"Bus names are left out: there are {len(names)} for {len(tables['bus'])} buses.")
        names = ()
    source_ids = {}
    for table in ("gen", "branch"):
        ids = _ids(fields.get(f"{table}_name"), len(tables[table]))
        if len(ids) == len(tables[table]):
            source_ids[table] = ids
        elif f"{table}_name" in fields:
            warnings.append(f"{table}_name is left out: it has {len(ids)} names for {len(tables[table])} rows.")
    ignored = sorted({key.split(".")[0] for key in fields} - {*TABLES, *_DESCRIPTIVE})
    if ignored:
        warnings.append(f"These fields are not modelled: {listing(ignored, 30)}.")
    return Case(
        name,
        source,
        base.item(),
        bus=tables["bus"],
        gen=tables["gen"],
        branch=tables["branch"],
        gencost=tables["gencost"],
        dcline=tables["dcline"],
        dclinecost=tables["dclinecost"],
        bus_names=names,
        source_ids=source_ids,
        warnings=tuple(warnings),
        lines={table: matrix.lines for table, matrix in matrices.items()},
    )


def _matrix(value: Any, table: str, source: str) -> Matrix:
    if isinstance(value, Matrix):
        return value
    try:
        values = np.atleast_2d(np.array(value, dtype=float))
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim != 2:
        raise InputError(f"{source}: {table} must be a table of numbers")
    return Matrix(values)


def _table(matrix: Matrix, table: str, source: str) -> np.ndarray:
    least, kept = _WIDTHS.get(table, (4, max(4, matrix.values.shape[1])))
    if not matrix.values.size:
        return np.zeros((0, kept))
    widths = np.array(matrix.widths or [matrix.values.shape[1]] * len(matrix.values))

    def refuse(wrong: np.ndarray, expected: str) -> None:
        if wrong.any():
            row = int(np.argmax(wrong))
            line = f"line {matrix.lines[row]}, " if matrix.lines else ""
            raise InputError(f"{source}: {line}{table} row {row + 1}: has {widths[row]} values, but {expected}")

    refuse(widths < least, f"at least {least} are needed")
    if table in _WIDTHS and not set(widths) <= _WHOLE_ROWS[table]:
        usual = np.bincount(widths).argmax()
        refuse(widths != usual, f"the other rows have {usual}")  # one lost value would shift all others
    values = np.zeros((len(widths), kept))
    values[:, : matrix.values.shape[1]] = matrix.values[:, :kept]
    if table in _WIDTHS and widths.min() < widths.max():
        values[np.arange(kept) >= widths[:, None]] = 0.0
    return values


def _ids(value: Any, row_count: int) -> tuple[str, ...]:
    """The first column of a cell array, whose others may hold a unit's type and fuel. It may also be one row."""
    cells = _as_list(value)
    if len(cells) == 1 and row_count > 1:
        cells = _as_list(cells[0])
    first_cells = [(_as_list(row) or [""])[0] for row in cells]
    return tuple(cell.strip() if isinstance(cell, str) else "" for cell in first_cells)


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(value)
    return [] if value is None else [value]


def _names(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        return (value.strip(),)
    return tuple(name for item in value for name in _names(item)) if isinstance(value, list | tuple) else ()
