"""Each file of compiled code ends in its own checksum. Numba has none, and would load and run a damaged file."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_LENGTH = hashlib.sha256().digest_size


def write_with_checksums(dispatcher: Any) -> None:
    """Numba still reads such files, since they are pickles, and what follows a pickle is ignored."""
    files = dispatcher._cache._cache_file
    open_for_write = files._open_for_write

    @contextmanager
    def with_checksum(path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with open_for_write(path) as file:
            file.write(content.getvalue())
            file.write(hashlib.sha256(content.getvalue()).digest())

    files._open_for_write = with_checksum


def remove_damaged(folder: Path) -> bool:
    """Removes all the files of a function that has a damaged one. Returns whether there was any."""
    damaged = [path for path in folder.glob("*/*.nb[ic]") if not _is_whole(path)]
    for path in damaged:
        function = path.name.rpartition(".py")[0]
        for own in path.parent.glob(f"{function}.py*.nb[ic]"):
            with suppress(OSError):  # another process may be doing the same
                own.unlink()
    return bool(damaged)


def _is_whole(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_LENGTH]).digest() == content[-_LENGTH:]
