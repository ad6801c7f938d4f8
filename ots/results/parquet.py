"""Runs as the files of their folder."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import polars as pl

from ots.results.frames import frame, from_rows, length_of, polars_schema
from ots.results.result import Result, columns_of
from ots.results.schema import FINDINGS, RESULT, SERIES_TABLES, TABLES, Columns, key_text

Files = dict[str, bytes]
Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

SCHEMAS = {
    "result": polars_schema({"run_id": str, **RESULT, "case_digest": str}),
    **{name: polars_schema({"run_id": str, **columns}) for name, columns in TABLES.items()},
    **{name: polars_schema(columns) for name, columns in SERIES_TABLES.items()},
    "findings": polars_schema({"run_id": str, "plan": str, **FINDINGS}),
}
BY_EQUIPMENT = ("buses", "branches", "generators", "contingencies")  # the large tables
_LONG = 1000  # rows
_TEXTS = [name for name, kind in SCHEMAS["result"].items() if kind == pl.String]


class Finished(NamedTuple):
    """A run. Its `fields` replace the result's, and one that ended in error has only those."""

    run_id: str
    fields: Mapping[str, Any]
    result: Result | None = None

    def row(self) -> dict[str, Any]:
        row = (self.result.to_dict() if self.result else {}) | dict(self.fields) | {"run_id": self.run_id}
        return row | {name: key_text(row.get(name)) for name in _TEXTS}

    def columns(self, name: str) -> Columns:
        own = columns_of(self.result, name) if self.result else {}
        return {"run_id": [self.run_id] * length_of(own), **own}


def run_frames(*runs: Finished) -> dict[str, pl.DataFrame]:
    frames = {name: frame(SCHEMAS[name], [run.columns(name) for run in runs]) for name in TABLES}
    return {"result": from_rows(SCHEMAS["result"], [run.row() for run in runs]), **frames}


def run_files(*runs: Finished) -> Files:
    return as_files(run_frames(*runs))


def as_files(frames: Mapping[str, pl.DataFrame]) -> Files:
    return {f"{name}.parquet": encoded(table) for name, table in frames.items()}


def single_precision(frames: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """With seven digits in the tables by equipment, which is more than the verifier checks, and halves their files."""
    rounded = pl.selectors.float().cast(pl.Float32).cast(pl.Float64)
    return frames | {name: frames[name].with_columns(rounded) for name in BY_EQUIPMENT}


def findings_frame(rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    return from_rows(SCHEMAS["findings"], rows)


def compression_of(schema: pl.Schema) -> dict[str, Any]:
    """Options for Arrow's writer. Floats compress far better with their first bytes together, then their second."""
    floats = [name for name, kind in schema.items() if kind.is_float()]
    texts = [name for name, kind in schema.items() if kind == pl.String]
    return {"compression": "zstd", "use_dictionary": texts, "use_byte_stream_split": floats}


def encoded(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    if len(frame) > _LONG:
        import pyarrow.parquet as pq  # slow to import

        pq.write_table(frame.to_arrow(), buffer, write_statistics=False, **compression_of(frame.schema))
    else:
        frame.write_parquet(buffer, statistics=False)
    return buffer.getvalue()


def conformed(frame: Frame, name: str) -> Frame:
    """With today's columns; those that an earlier version did not write are null."""
    schema = frame.collect_schema()
    if schema == SCHEMAS[name]:
        return frame
    missing = [pl.lit(None, kind).alias(column) for column, kind in SCHEMAS[name].items() if column not in schema]
    return frame.with_columns(missing).select(SCHEMAS[name].names())
