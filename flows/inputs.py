"""A copy of a sweep's input files in its folder, with the experiment that repeats it from there."""

import os
from pathlib import Path
from typing import Any

import yaml

from ots import data
from ots.flows.config import Config
from ots.flows.values import FILE_KEYS
from ots.io.cases.library import locate
from ots.io.cases.powsybl.files import files_in
from ots.io.profiles.files import JOIN, paths_of
from ots.io.text import read_bytes
from ots.results.store import Store

REPEAT = "repeat.yaml"
_KEPT_OPTIONS = ("switch_cost", "max_switchings")  # the others are about the machine
_BUNDLED = Path(data.__file__).parent


def save_inputs(config: Config, store: Store) -> None:
    copier = _Copier(store)
    parts = {
        name or "all": {key: [copier.copied(key, value) for value in values] for key, values in axes.items()}
        for name, axes in config.parts.items()
    }
    options = {name: config.options[name] for name in _KEPT_OPTIONS if name in config.set_options}
    text = yaml.safe_dump(_escaped(options | {"parts": parts}), default_flow_style=None, sort_keys=False, width=1000)
    heading = f"# To solve this sweep again, on any machine: ots sweep experiment=THIS_FOLDER/{REPEAT}\n"
    store.write(REPEAT, f"{heading}{text}".encode())


def _escaped(value: Any) -> Any:
    """So that Hydra takes no text for a reference to another key."""
    if isinstance(value, dict):
        return {key: _escaped(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_escaped, value))
    return value.replace("${", "\\${") if isinstance(value, str) else value


class _Copier:
    """Files keep their names, and those from one folder stay together."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._folders: dict[Path, str] = {}
        self._copies: dict[Path, str] = {}

    def copied(self, key: str, value: Any) -> Any:
        """The value that names the copies. Any other stays as it is."""
        if key not in FILE_KEYS or not isinstance(value, str):
            return value
        paths = paths_of(value) if key == "profile" else [locate(value) if key == "case" else Path(value)]
        if key == "case" and paths[0].is_dir():
            return self._copy_folder(paths[0].absolute())
        if not any(map(_is_users_file, paths)):
            return value
        return JOIN.join(self._copy(path) if _is_users_file(path) else path.stem for path in paths)

    def _copy(self, path: Path) -> str:
        path = path.absolute()
        if path not in self._copies:
            is_here = path.parent.parent == (self.store.folder / "inputs").absolute()
            number = path.parent.name if is_here else self._folders.setdefault(path.parent, self._free_number())
            self._copies[path] = name = f"inputs/{number}/{path.name}"
            if not is_here:
                self.store.write(name, read_bytes(path))
            if path.suffix.lower() in (".con", ".mon"):
                for subsystems in path.parent.glob("*.[sS][uU][bB]"):
                    self._copy(subsystems)
        return self._copies[path]

    def _copy_folder(self, folder: Path) -> str:
        """Of a CGMES model. It keeps its name, which is the case's."""
        if folder.is_relative_to((self.store.folder / "inputs").absolute()):
            return folder.relative_to(self.store.folder.absolute()).as_posix()
        name = f"inputs/{self._folders.setdefault(folder.parent, self._free_number())}/{folder.name}"
        for path in files_in(folder):
            self.store.write(f"{name}/{path.name}", read_bytes(path))
        return name

    def _free_number(self) -> str:
        return str(len(self._folders) + 1)


def _is_users_file(path: Path) -> bool:
    return os.path.isfile(path) and not path.absolute().is_relative_to(_BUNDLED)
