"""A sweep's folder. Polars and Arrow get open files or bytes, as they would take a path for a pattern or a URL."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from ots.errors import InputError
from ots.io.text import read_text, written_whole
from ots.results.parquet import SCHEMAS, Files, conformed
from ots.results.schema import TABLES, TABLES_BY_RELEASE

FORMAT_VERSION = 1
UNREADABLE = (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException)
Tables = Callable[[str], pl.DataFrame]  # by name


def _tables_in(folder: Path) -> list[str]:
    """Those that it should hold, going by the latest release of which it has any."""
    missing: list[str] = []
    for names in reversed(TABLES_BY_RELEASE[1:]):
        if any((folder / f"{name}.parquet").exists() for name in names):
            break
        missing += names
    return [name for name in TABLES if name not in missing]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def manifest(self) -> dict[str, Any]:
        """The resolved configuration, versions and runs; empty for a folder that holds no sweep."""
        path = self.folder / "sweep.json"
        if not path.is_file():
            return {}
        try:
            manifest = json.loads(read_text(path))
            version = int(manifest["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path}: is damaged; delete it, and the same sweep command restores it") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.folder}: has format version {version}, and this ots reads up to {FORMAT_VERSION}; upgrade ots"
            )
        return manifest

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        with written_whole(self.folder / "sweep.json") as partial:
            partial.write_text(json.dumps(manifest | {"format_version": FORMAT_VERSION}, indent=1), encoding="utf-8")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock however its holder ends."""
        self.manifest()
        try:
            (self.folder / "runs").mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.folder / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"{self.folder}: another sweep is running in this folder") from None
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written: {error.strerror}") from None
        with lock:
            for pattern in (".*.partial", "cross_checks/.*.partial", "runs/*/.*.partial"):
                for leftover in self.folder.glob(pattern):
                    leftover.unlink()
            yield

    def write_run(self, run_id: str, files: Files) -> None:
        folder = self.folder / "runs" / run_id
        folder.mkdir(exist_ok=True)
        (folder / "result.parquet").unlink(missing_ok=True)
        for name in sorted(files, key=lambda name: name == "result.parquet"):  # the result appears last
            with written_whole(folder / name) as partial:
                partial.write_bytes(files[name])

    def status(self, run_id: str) -> str | None:
        """None if the run has not finished; 'unreadable' if it has, but one of its files is damaged."""
        folder = self.folder / "runs" / run_id
        if not (folder / "result.parquet").exists():
            return None
        try:
            for name in _tables_in(folder):
                with (folder / f"{name}.parquet").open("rb") as file:
                    file.seek(-4, os.SEEK_END)
                    if file.read() != b"PAR1":  # Parquet's closing mark
                        return "unreadable"
            return pl.read_parquet((folder / "result.parquet").read_bytes(), columns=["status"]).item()
        except (*UNREADABLE, ValueError):
            return "unreadable"

    def is_whole(self) -> bool:
        """Whether the joined tables can be read, and the report is there."""
        try:
            for name in ("results", *_tables_in(self.folder)):
                with (self.folder / f"{name}.parquet").open("rb") as file:
                    pl.read_parquet_schema(file)
        except UNREADABLE:
            return False
        return (self.folder / "report.html").is_file()

    def gather(self, run_ids: Sequence[str], warn: Callable[[str], None]) -> None:
        """Join the runs' files into the folder's tables, a few runs at a time."""
        import pyarrow.parquet as pq  # slow to import, and a finished sweep does without

        for name in (*TABLES, "result"):
            schema = pl.DataFrame(schema=SCHEMAS[name]).to_arrow().schema
            target = self.folder / ("results.parquet" if name == "result" else f"{name}.parquet")
            with (
                written_whole(target) as partial,
                partial.open("wb") as file,
                pq.ParquetWriter(file, schema, compression="zstd") as writer,
            ):
                for start in range(0, len(run_ids), 200):
                    frames = [self._read_or_warn(run_id, name, warn) for run_id in run_ids[start : start + 200]]
                    writer.write_table(pl.concat(frames, rechunk=True).to_arrow())

    def read_run(self, run_id: str, name: str) -> pl.DataFrame:
        return conformed(pl.read_parquet((self.folder / "runs" / run_id / f"{name}.parquet").read_bytes()), name)

    def write(self, name: str, content: bytes) -> None:
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        with written_whole(path) as partial:
            partial.write_bytes(content)

    def cross_check(self, check_id: str) -> pl.DataFrame | None:
        try:
            return pl.read_parquet((self.folder / "cross_checks" / f"{check_id}.parquet").read_bytes())
        except UNREADABLE:
            return None

    def _read_or_warn(self, run_id: str, name: str, warn: Callable[[str], None]) -> pl.DataFrame:
        path = self.folder / "runs" / run_id / f"{name}.parquet"
        try:
            if (path.parent / "result.parquet").exists() and name in ("result", *_tables_in(path.parent)):
                return self.read_run(run_id, name)
        except UNREADABLE:
            warn(f"{path} cannot be read and is left out; the same command solves that run again")
            if path.is_file():
                path.replace(path.with_suffix(".damaged"))
        return pl.DataFrame(schema=SCHEMAS[name])

    def of(self, run_ids: Iterable[str]) -> Tables:
        return lambda name: self.table(name, list(run_ids))

    def table(self, name: str, run_ids: Sequence[str] | None = None) -> pl.DataFrame:
        """A joined table: 'result', 'buses', ..., whole or for some runs."""
        path = self.folder / ("results.parquet" if name == "result" else f"{name}.parquet")
        if not path.is_file():
            if name != "result":
                return pl.DataFrame(schema=SCHEMAS[name])
            raise InputError(f"{self.folder}: has no results.parquet; is it the folder of a sweep?")
        try:
            with path.open("rb") as file:
                frame = pl.scan_parquet(file)
                chosen = frame if run_ids is None else frame.filter(pl.col("run_id").is_in(run_ids))
                return conformed(chosen.collect(), name)
        except UNREADABLE:
            raise InputError(f"{path}: cannot be read; the sweep's command, run again, rebuilds it") from None
