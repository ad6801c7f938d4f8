"""Experiments on data that the user downloads, and names with the key `data`."""

import os
from pathlib import Path
from typing import Any

from ots.errors import InputError
from ots.flows.values import FILE_KEYS
from ots.io.profiles.files import JOIN


def with_data(
    source: Path, keys: dict[str, Any], given: str | None, has_a_case: bool
) -> tuple[dict[str, Any], str | None]:
    """An experiment's keys for this folder of data, or for none. Also gives what to tell a user who named none.

    The keys under `with_data` replace the others, and the files that they name may lie anywhere in the folder.
    """
    keys = dict(keys)
    replacing = keys.pop("with_data", None)
    notice = keys.pop("without_data", None)
    folder = given or keys.get("data")
    keys.pop("data", None)
    if not folder:
        return keys, None if has_a_case or notice is None else " ".join(str(notice).split())
    if not isinstance(replacing, dict):
        raise InputError(f"data={folder} has no use: it is for an experiment that takes a folder, such as year")
    path = Path(os.path.expanduser(str(folder)))
    if not path.is_dir():
        raise InputError(f"data={folder}: is no folder")

    def found(name: str) -> str:
        copies = [Path(parent, name) for parent, _, names in os.walk(path) if name in names]
        if not copies:
            raise InputError(f"data={folder}: has no file {name}, which {source.name} needs")
        return str(min(copies, key=lambda copy: (len(copy.parts), copy)))

    for key, value in replacing.items():
        names_files = key in FILE_KEYS and isinstance(value, str) and "." in value
        keys[key] = JOIN.join(found(name.strip()) for name in value.split(JOIN)) if names_files else value
    return keys, None
