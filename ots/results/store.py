"""A sweep's folder. Polars and Arrow get open files or bytes, as they would take a path for a pattern or a URL."""

import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl
from filelock import FileLock, Timeout

from ots.errors import InputError
from ots.io.text import read_text, written_whole
from ots.results.parquet import BY_EQUIPMENT, SCHEMAS, Files, compression_of, conformed
from ots.results.schema import TABLES, TABLES_BY_RELEASE

FORMAT_VERSION = 2  # it adds blocks: a run whose entry names one is stored there, with the block's other runs
_WITHOUT_BLOCKS = 1  # a folder that has none is still written in this format
UNFINISHED = (None, "error", "unreadable")  # the statuses of a run that is still to be solved
# Empty files in a block's folder
_JOINED = "joined"  # its large tables are now only in the joined ones
_INCOMPLETE = "incomplete"  # and those have lost some of its runs to later ones
_ROWS_AT_ONCE = 50_000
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


def _batches(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    batch: list[pl.DataFrame] = []
    for frame in frames:
        batch.append(frame)
        if len(batch) == 200 or sum(map(len, batch)) > _ROWS_AT_ONCE:
            yield pl.concat(batch, rechunk=True)
            batch = []
    if batch:
        yield pl.concat(batch, rechunk=True)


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
        has_blocks = any("block" in entry for entry in manifest.get("runs", {}).values())
        version = FORMAT_VERSION if has_blocks else _WITHOUT_BLOCKS
        with written_whole(self.folder / "sweep.json") as partial:
            partial.write_text(json.dumps(manifest | {"format_version": version}, indent=1), encoding="utf-8")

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
            for pattern in (".*.partial", "cross_checks/.*.partial", "runs/*/.*.partial", "inputs/*/.*.partial"):
                for leftover in self.folder.glob(pattern):
                    leftover.unlink()
            yield

    def write_run(self, run_id: str, files: Files) -> None:
        folder = self.folder / "runs" / run_id
        folder.mkdir(exist_ok=True)
        for name in ("result.parquet", _JOINED, _INCOMPLETE):
            (folder / name).unlink(missing_ok=True)
        for name in sorted(files, key=lambda name: name == "result.parquet"):  # the result appears last
            with written_whole(folder / name) as partial:
                partial.write_bytes(files[name])

    def status(self, run_id: str) -> str | None:
        """None if the run has not finished; 'unreadable' if it has, but one of its files is damaged.

        A block has that of its first run, or 'error' if any has that.
        """
        folder = self.folder / "runs" / run_id
        if not (folder / "result.parquet").exists():
            return None
        names = _tables_in(folder) + ["findings"] * (folder / "findings.parquet").exists()
        moved = BY_EQUIPMENT if (folder / _JOINED).exists() else ()
        if moved and (folder / _INCOMPLETE).exists():
            return None
        if not all(self.has(f"{name}.parquet" if name in moved else f"runs/{run_id}/{name}.parquet") for name in names):
            return "unreadable"
        try:
            statuses = pl.read_parquet((folder / "result.parquet").read_bytes(), columns=["status"])["status"]
            return "error" if "error" in statuses else statuses[0]
        except (*UNREADABLE, IndexError):
            return "unreadable"

    def has(self, name: str) -> bool:
        """Whether this Parquet file is there, up to its closing mark."""
        try:
            with (self.folder / name).open("rb") as file:
                file.seek(-4, os.SEEK_END)
                return file.read() == b"PAR1"
        except (OSError, ValueError):
            return False

    def is_whole(self) -> bool:
        """Whether the joined tables can be read, and the report is there."""
        try:
            for name in ("results", *_tables_in(self.folder)):
                with (self.folder / f"{name}.parquet").open("rb") as file:
                    pl.read_parquet_schema(file)
        except UNREADABLE:
            return False
        return (self.folder / "report.html").is_file()

    def gather(self, runs: Mapping[str, Mapping[str, str]], warn: Callable[[str], None]) -> None:
        """Join the files of these entries of the manifest into the folder's tables, a few at a time.

        A year's large tables are too large to keep twice, so those of blocks are moved.
        """
        by_folder: dict[str, list[str]] = {}
        for run_id, entry in runs.items():
            by_folder.setdefault(entry.get("block", run_id), []).append(run_id)
        joined = {marker.parent.name for marker in self.folder.glob(f"runs/*/{_JOINED}")}
        for dropped in joined - by_folder.keys():
            shutil.rmtree(self.folder / "runs" / dropped)
        for folder in joined & by_folder.keys():
            stored = self.read(f"runs/{folder}/result.parquet", ["run_id"])
            if stored is None or len(stored) > len(by_folder[folder]):
                (self.folder / "runs" / folder / _INCOMPLETE).touch()
        kept = [run_id for folder in by_folder if folder in joined for run_id in by_folder[folder]]

        for name in (*TABLES, "result"):
            moved = joined if name in BY_EQUIPMENT else set()
            frames = (self._read_or_warn(own, by_folder[own], name, warn) for own in by_folder if own not in moved)
            self._write_joined(name, chain(self._joined_rows(name, kept) if moved and kept else (), frames))

        for folder in by_folder.keys() - runs.keys():
            if self.status(folder) not in UNFINISHED:
                (self.folder / "runs" / folder / _JOINED).touch()
                for name in BY_EQUIPMENT:
                    (self.folder / "runs" / folder / f"{name}.parquet").unlink(missing_ok=True)

    def _joined_rows(self, name: str, run_ids: list[str]) -> Iterator[pl.DataFrame]:
        """If the table is damaged, the blocks that it held are marked as unsolved."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        path = self.folder / f"{name}.parquet"
        try:
            with path.open("rb") as file:
                for batch in pq.ParquetFile(file).iter_batches(_ROWS_AT_ONCE):
                    yield conformed(pl.DataFrame(batch), name).filter(pl.col("run_id").is_in(run_ids))
        except (OSError, pa.ArrowException):
            for marker in self.folder.glob(f"runs/*/{_JOINED}"):
                marker.with_name("result.parquet").unlink(missing_ok=True)
                marker.unlink()
            raise InputError(
                f"{path}: cannot be read; the sweep's command, run again, solves its periods anew"
            ) from None

    def _write_joined(self, name: str, frames: Iterable[pl.DataFrame]) -> None:
        import pyarrow.parquet as pq  # slow to import, and a finished sweep does without

        schema = pl.DataFrame(schema=SCHEMAS[name]).to_arrow().schema
        with (
            written_whole(self.folder / ("results.parquet" if name == "result" else f"{name}.parquet")) as partial,
            partial.open("wb") as file,
            pq.ParquetWriter(file, schema, **compression_of(SCHEMAS[name])) as writer,
        ):
            for batch in _batches(frames):
                writer.write_table(batch.to_arrow())

    def read_run(self, run_id: str, name: str) -> pl.DataFrame:
        return conformed(pl.read_parquet((self.folder / "runs" / run_id / f"{name}.parquet").read_bytes()), name)

    def write(self, name: str, content: bytes) -> None:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as partial:
            partial.write_bytes(content)

    def read(self, name: str, columns: list[str] | None = None) -> pl.DataFrame | None:
        """None if this Parquet file is missing or damaged."""
        try:
            return pl.read_parquet((self.folder / name).read_bytes(), columns=columns)
        except UNREADABLE:
            return None

    def _read_or_warn(self, folder: str, run_ids: list[str], name: str, warn: Callable[[str], None]) -> pl.DataFrame:
        """A block may also hold runs that a later one has replaced."""
        path = self.folder / "runs" / folder / f"{name}.parquet"
        try:
            if (path.parent / "result.parquet").exists() and name in ("result", *_tables_in(path.parent)):
                table = self.read_run(folder, name)
                return table if run_ids == [folder] else table.filter(pl.col("run_id").is_in(run_ids))
        except UNREADABLE:
            warn(f"{path} cannot be read and is left out; the same command solves that run again")
            if path.is_file():
                path.replace(path.with_suffix(".damaged"))
        return pl.DataFrame(schema=SCHEMAS[name])

    def of(self, run_ids: Iterable[str]) -> Tables:
        return lambda name: self.table(name, list(run_ids))

    def table(self, name: str, run_ids: Sequence[str] | None = None) -> pl.DataFrame:
        """A joined table: 'result', 'buses', ..., whole or for some runs."""
        return self.query(name, lambda rows: rows if run_ids is None else rows.filter(pl.col("run_id").is_in(run_ids)))

    def query(self, name: str, query: Callable[[pl.LazyFrame], pl.LazyFrame]) -> pl.DataFrame:
        """On a joined table, of which only as much is read at a time as the query needs."""
        path = self.folder / ("results.parquet" if name == "result" else f"{name}.parquet")
        if not path.is_file():
            if name != "result":
                return query(pl.LazyFrame(schema=SCHEMAS[name])).collect()
            raise InputError(f"{self.folder}: has no results.parquet; is it the folder of a sweep?")
        try:
            with path.open("rb") as file:
                return query(conformed(pl.scan_parquet(file), name)).collect(engine="streaming")
        except UNREADABLE:
            raise InputError(f"{path}: cannot be read; the sweep's command, run again, rebuilds it") from None
