"""Composes a sweep's configuration with Hydra. Nothing in it is ever instantiated or imported."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_module
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ots import conf
from ots.errors import InputError, unknown
from ots.flows.data_folder import with_data
from ots.flows.profile_keys import PROFILE_KEYS
from ots.flows.values import FILE_KEYS, MAX_RUNS, cases_of, unquoted, values_of
from ots.io.cases.powsybl.files import files_in
from ots.io.profiles.files import JOIN, matching
from ots.io.text import read_text
from ots.settings import KEYS

SWEPT = ("case", *PROFILE_KEYS, *KEYS)
Axes = dict[str, list[Any]]


@dataclass(frozen=True)
class Config:
    name: str
    parts: dict[str, Axes]  # each part is the product of its axes
    options: dict[str, Any]  # the keys that are not swept
    set_options: tuple[str, ...]  # those of them that are not at their defaults
    notice: str | None = None  # that the experiment runs without its data


def experiments() -> dict[str, Path]:
    """Bundled experiments, and over them those in ./conf/experiment."""
    folders = Path(conf.__file__).parent / "experiment", Path("conf/experiment")
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.y*ml"))}


def read_yaml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        content = OmegaConf.to_container(OmegaConf.create(text)) if text.strip() else {}
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}: line {line}: {error.problem}") from None
    except (yaml.YAMLError, OmegaConfBaseException, AssertionError, OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: is not a mapping of keys to values: {cause}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: must hold keys and values, not a list")
    return {str(key): value for key, value in content.items()}


def load_config(words: Sequence[str]) -> Config:
    given = {}
    for word in words:
        key, equals, text = word.lstrip("+").partition("=")
        if not equals:
            raise InputError(f"'{word}' is not of the form key=value")
        given[key] = text
    return configured(given)


def configured(given: dict[str, Any]) -> Config:
    """From keys with text as on the command line, or with values as in a YAML file."""
    name = given.pop("experiment", None if "case" in given else "default")
    source, in_file = _compose(None if name in (None, "null") else unquoted(str(name)))
    _, root = _compose(None)
    defaults = {key: value for key, value in root.items() if key not in SWEPT}
    in_file, notice = with_data(source, in_file, _single("data", given.pop("data", None)), "case" in given)
    parts = in_file.pop("parts", None) or {"": {}}
    if not isinstance(parts, dict) or not all(isinstance(part, dict) for part in parts.values()):
        raise InputError(f"{source}: parts must map each part's name to its keys")
    _check_keys(in_file, [*SWEPT, *defaults, "parts"], f"{source}: ")
    _check_keys(given, [*SWEPT, *defaults, "experiment"], "")

    axes = {}
    for part, own in parts.items():
        _check_keys(own, SWEPT, f"{source}: part '{part}': ")
        axes[str(part)] = _axes(source, in_file | own, given)
    count = sum(math.prod(map(len, part.values())) for part in axes.values())
    if count > MAX_RUNS:
        raise InputError(f"the sweep has {count:,} combinations; the limit is {MAX_RUNS:,}")

    options = {key: _single(key, given[key]) if key in given else in_file[key] for key in defaults}
    return Config(
        name=Path(unquoted(str(name))).stem if name else "sweep",
        parts=axes,
        options=options,
        set_options=tuple(key for key in options if options[key] != defaults[key]),
        notice=notice,
    )


def _axes(source: Path, in_file: dict[str, Any], given: dict[str, Any]) -> Axes:
    """The values of each key that can be swept. Those that are given replace the file's."""
    axes = {}
    for key, value in in_file.items():
        if key in SWEPT:
            values = values_of(key, value, source.parent)
            axes[key] = [_beside(source, one) for one in values] if key in FILE_KEYS else values
    axes |= {key: values_of(key, text) for key, text in given.items() if key in SWEPT}
    if "case" in axes:
        axes["case"] = [path for case in axes["case"] for path in cases_of(case)]
    return axes


def _check_keys(keys: dict[str, Any], known: Sequence[str], place: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(place + str(unknown("key", key, known)))


def _compose(name: str | None) -> tuple[Path, dict[str, Any]]:
    """The experiment's file, and its keys over those of the root configuration. Without a name, the root's."""
    if name is None:
        source = Path(conf.__file__).parent / "config.yaml"
        overrides = []
    else:
        source = _find(name, Path())
        overrides = [f"experiment={_register(source, ())}"]
    try:
        with initialize_config_module("ots.conf", version_base="1.3"):
            merged: Any = OmegaConf.to_container(compose("config", overrides), resolve=True)
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(f"{source}: {str(error).splitlines()[0]}") from None
    runner = merged.pop("runner", None) or {}
    for key, value in runner.items():
        merged["runner" if key == "name" else f"runner.{key}"] = value
    return source, merged


def _find(name: str, folder: Path) -> Path:
    if name.lower().endswith((".yaml", ".yml")):
        return folder / name
    known = experiments()
    if folder != Path():
        known |= {path.stem: path for path in folder.glob("*.y*ml")}
    if name not in known:
        raise unknown("experiment", name, known)
    return known[name]


def _register(path: Path, including: tuple[Path, ...]) -> str:
    """Give Hydra the experiment and those in its `defaults`, as overlays on the root. Returns its name there."""
    if path.resolve() in including:
        raise InputError(f"{path}: includes itself through `defaults`")
    node = _read_experiment(path)
    included = node.get("defaults", [])
    if not isinstance(included, list) or not all(isinstance(entry, str) for entry in included):
        raise InputError(f"{path}: `defaults` must list the names of other experiments")
    chain = (*including, path.resolve())
    names = [_register(_find(entry, path.parent), chain) for entry in included if entry != "_self_"]
    node["defaults"] = [*names, "_self_"]
    name = f"_{abs(hash(chain))}"
    ConfigStore.instance().store(name, node, group="experiment", package="_global_")
    return name


def _read_experiment(path: Path) -> dict[str, Any]:
    """As plain data, in the shape of the root configuration."""
    node = read_yaml(path)
    hydra = node.pop("hydra", None)
    if hydra:  # of Hydra's own settings, only the usual place for a sweep is honoured
        try:
            node |= {key.lstrip("+"): value for key, value in hydra.pop("sweeper").pop("params").items()}
        except (AttributeError, KeyError, TypeError):
            raise InputError(f"{path}: under `hydra`, only `sweeper.params` can be set") from None
    if re.search(r"\$\{[^}]*:", repr(node)):
        raise InputError(f"{path}: resolvers such as ${{oc.env:...}} are not allowed; ${{other_key}} is")
    if isinstance(node.get("runner"), str):
        node["runner"] = {"name": node["runner"]}
    return node


def _beside(source: Path, value: Any) -> Any:
    """A file that an experiment names may lie beside it."""
    if not isinstance(value, str) or _is_input(value):
        return value
    if JOIN in value:
        return JOIN.join(_beside(source, part.strip()) for part in value.split(JOIN))
    beside = str(source.parent / value)
    is_there = _is_input(beside) or ("*" in value and not matching(value) and matching(beside))
    return beside if is_there else value


def _is_input(path: str) -> bool:
    """A file, or the folder of a CGMES model."""
    return os.path.isfile(path) or bool(files_in(Path(path)))


def _single(key: str, text: Any) -> Any:
    if key in ("output_dir", "runner.address", "data"):
        return None if text in ("null", None) else unquoted(str(text))
    values = values_of(key, text)
    if len(values) > 1:
        raise InputError(f"{key} cannot be swept")
    return values[0]
