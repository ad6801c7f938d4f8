"""From plain columns to Polars frames."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from ots.results.schema import Columns

_MANY_LISTS = 200  # from which Arrow, though slow to import, reads them sooner than Polars does


def polars_schema(columns: Mapping[str, Any]) -> pl.Schema:
    def polars_type(kind: Any) -> Any:
        return pl.List(pl.Struct(polars_schema(kind[0]))) if isinstance(kind, list) else kind

    return pl.Schema({name: polars_type(kind) for name, kind in columns.items()})


def length_of(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def frame(schema: pl.Schema, parts: Sequence[Columns]) -> pl.DataFrame:
    """The parts one below the other, with all of the schema's columns, and null for whatever is unknown."""
    lengths = list(map(length_of, parts))
    return pl.DataFrame([_series(name, kind, parts, lengths) for name, kind in schema.items()])


def from_rows(schema: pl.Schema, rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    return frame(schema, [{name: [row.get(name) for row in rows] for name in schema}])


def _series(name: str, kind: Any, parts: Sequence[Columns], lengths: list[int]) -> pl.Series:
    if kind.is_numeric() and any(isinstance(part.get(name), np.ndarray) for part in parts):
        arrays = [part[name] if name in part else np.full(length, np.nan) for part, length in zip(parts, lengths)]
        return pl.Series(name, np.concatenate(arrays), nan_to_null=True).cast(kind)

    pieces = (part.get(name, [None] * length) for part, length in zip(parts, lengths))
    values = list(chain.from_iterable(piece.tolist() if isinstance(piece, np.ndarray) else piece for piece in pieces))
    if kind.is_nested() and len(values) + 10 * len(parts) > _MANY_LISTS:
        import pyarrow as pa

        return pl.Series(name, pa.array(values, _arrow_type(kind)))
    return pl.Series(name, values, kind, nan_to_null=True)


@cache
def _arrow_type(kind: Any) -> Any:
    return pl.Series(dtype=kind).to_arrow().type
