"""One run as the files of its folder."""

import io
from collections.abc import Mapping
from typing import Any

import polars as pl

from ots.results.result import Result
from ots.results.schema import RESULT, SCHEDULE, TABLES, key_text
from ots.results.tables import polars_schema

Files = dict[str, bytes]
SCHEMAS = {
    "result": polars_schema({"run_id": str, **RESULT, "case_digest": str}),
    **{name: polars_schema({"run_id": str, **columns}) for name, columns in TABLES.items()},
    "schedule": polars_schema(SCHEDULE),
}


def run_files(run_id: str, fields: Mapping[str, Any], result: Result | None = None) -> Files:
    return {f"{name}.parquet": encoded(frame) for name, frame in run_frames(run_id, fields, result).items()}


def run_frames(run_id: str, fields: Mapping[str, Any], result: Result | None = None) -> dict[str, pl.DataFrame]:
    """`fields` replace the result's. A run that ended in error has only those."""
    row = (result.to_dict() if result else {}) | dict(fields) | {"run_id": run_id}
    values = {
        name: [key_text(row.get(name)) if kind == pl.String else row.get(name)]
        for name, kind in SCHEMAS["result"].items()
    }
    frames = {"result": pl.DataFrame(values, SCHEMAS["result"])}
    for name in TABLES:
        table = getattr(result, name) if result else pl.DataFrame(schema=SCHEMAS[name]).drop("run_id")
        frames[name] = table.select(pl.lit(run_id).alias("run_id"), pl.all())
    return frames


def encoded(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, statistics=False)
    return buffer.getvalue()


def conformed(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """With today's columns; those that an earlier version did not write are null."""
    if frame.schema == SCHEMAS[name]:
        return frame
    missing = [
        pl.lit(None, kind).alias(column) for column, kind in SCHEMAS[name].items() if column not in frame.columns
    ]
    return frame.with_columns(missing).select(SCHEMAS[name].names())
