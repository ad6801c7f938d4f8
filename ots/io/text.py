"""The one place where users' files are read and decoded."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ots.errors import InputError

MAX_FILE_BYTES = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size  # 0 for a pipe or a device, which may never end
            data = b"" if size > MAX_FILE_BYTES else file.read(-1 if size else MAX_FILE_BYTES + 1)
            if max(len(data), size) > MAX_FILE_BYTES:
                raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
            return data
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def decode(data: bytes, source: object) -> str:
    """Text with plain newlines. What is neither UTF-8 nor UTF-16 is taken as Windows-1252, which only affects names."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    unmarked = encoding == "utf-8" and head.count(0) > len(head) / 4  # UTF-16 without a byte order mark
    if unmarked:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    binary = InputError(f"{source}: this is a binary file, not text")
    if unmarked and b"\0\0\0" in head.rstrip(b"\0"):
        raise binary
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if unmarked and error.start < len(data) - 2:
            raise binary from None
        if not encoding.startswith("utf-8"):
            raise InputError(f"{source}: byte {error.start} is not valid {encoding.upper()}; is it cut off?") from None
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise binary
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """A temporary path that replaces `path` once it is fully written, so no reader sees half a file."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        try:
            partial.replace(path)
        except PermissionError as error:  # on Windows, while another program has it open
            raise PermissionError(error.errno, f"{path.name} cannot be replaced; close it if it is open") from None
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.replace("\n", os.linesep).encode())


def write_bytes(path: Path, content: bytes) -> None:
    try:
        with written_whole(path) as partial:
            partial.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
