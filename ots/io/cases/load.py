"""From whatever names a case to a Network. A file's format is told by its content, not its name."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.grid.origins import Original
from ots.io.cases.foreign import named_by_start, named_by_suffix, named_by_text
from ots.io.cases.library import locate
from ots.io.cases.matpower import from_fields, parse_script
from ots.io.cases.powsybl.files import decompressed, format_of, is_zip, original_in, original_of
from ots.io.text import decode, read_bytes

CaseLike = str | PathLike[str] | Network | Mapping[str, Any]
_POWERIO_SUFFIXES = {".aux", ".pwb", ".epc"}
_RAW_HEADER = re.compile(r"(?:\s*+@.*\n)*+\s*+[01](?:\s*+[,/]|\s++[0-9.])")
_CASE_SIGNS = re.compile(r"mpc\.bus|baseMVA|END OF BUS DATA", re.IGNORECASE)


def load_case(case: CaseLike) -> Network:
    """Read a grid from a path, a name in the library, a PYPOWER dict, or a pandapower or pypowsybl network."""
    if isinstance(case, Network):
        return case
    if type(case).__name__ == "pandapowerNet":
        from ots.io.cases.pandapower.read import from_net

        return interpret(from_net(case))
    if any(kind.__module__.startswith("pypowsybl.") and kind.__name__ == "Network" for kind in type(case).__mro__):
        from ots.io.cases.powsybl.read import from_network

        return interpret(from_network(case))
    if isinstance(case, Mapping):
        return interpret(from_fields(case, "case", "case"))
    if not isinstance(case, str | PathLike):
        raise InputError(
            "a case must be a path, a library name, a dict, or a pandapower or pypowsybl network, "
            f"not {type(case).__name__}"
        )
    return interpret(_read(locate(case), str(case)))


def _read(path: Path, source: str) -> Case:
    """The other formats' readers are imported only when needed, since they are slow to load."""
    if path.is_dir():
        return _powsybl(original_in(path, source), path.absolute().name, source)
    data = decompressed(read_bytes(path), source)
    if is_zip(data) or format_of(data):
        return _powsybl(original_of({path.name: data}, source), Path(path.name.removesuffix(".gz")).stem, source)
    if data.startswith(b"MATLAB") and b"MAT-file" in data[:30]:
        from ots.io.cases.mat_file import read_mat

        return read_mat(data, path.stem, source)
    suffix = path.suffix.lower()
    if suffix in _POWERIO_SUFFIXES and b"mpc.bus" not in data:
        return _exchange(path, None, path, source)
    foreign = named_by_start(data)
    if foreign:
        raise InputError(f"{source}: is {foreign}")
    text = ""
    try:
        text = decode(data, source)
        case, kind = _from_text(text, path, source)
        return replace(case, original=Original.of(kind, data)) if kind else case
    except InputError:
        # Weaker signs, such as the name, count only for a file that was never meant as a case.
        foreign = named_by_text(text) or named_by_suffix(suffix)
        if _CASE_SIGNS.search(text) or not foreign:
            raise
        raise InputError(f"{source}: is {foreign}") from None


def _from_text(text: str, path: Path, source: str) -> tuple[Case, str | None]:
    """With its format, if an export can edit that."""
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    if _RAW_HEADER.match(text):
        from ots.io.cases.raw.read import read_raw

        return read_raw(text, path.stem, source), "RAW"
    if text.lstrip().startswith("{"):
        return _json(text, path, source)
    try:
        return parse_script(text, path.stem, source), None
    except InputError as error:
        if _CASE_SIGNS.search(text) or path.suffix.lower() == ".m":
            raise
        raise InputError(f"{error} (tried as MATPOWER, since it is neither PSS/E RAW nor JSON)") from None


def _json(text: str, path: Path, source: str) -> tuple[Case, str | None]:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid JSON: {error}") from None
    if content.get("_class") == "pandapowerNet":
        from ots.io.cases.pandapower.read import from_json

        return from_json(content, path.stem, source), "pandapower"
    if isinstance(content.get("network"), dict) and {"caseid", "bus"} & content["network"].keys():
        from ots.io.cases.raw.read import read_rawx

        return read_rawx(content, path.stem, source), "RAWX"
    if "baseMVA" in content and isinstance(content.get("bus"), list):
        return from_fields(content, path.stem, source), None
    if content.get("multinetwork"):
        raise InputError(f"{source}: holds several networks; save the one that you mean on its own")
    if "baseMVA" in content:
        return _exchange(text, "powermodels-json", path, source), None
    return _exchange(path, None, path, source), None


def _powsybl(original: Original, name: str, source: str) -> Case:
    from ots.io.cases.powsybl.read import read_original

    return read_original(original, name, source)


def _exchange(content: Path | str, kind: str | None, path: Path, source: str) -> Case:
    from ots.io.cases.exchange.read import read_exchange

    return read_exchange(content, kind, path.stem, source)
