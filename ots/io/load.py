"""From whatever names a case to a Network. A file's format is told by its content, not its name."""

import json
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.library import locate
from ots.io.matpower import from_fields, parse_script
from ots.io.text import decode, read_bytes

CaseLike = str | PathLike[str] | Network | Mapping[str, Any]
_POWERIO_SUFFIXES = {".rawx", ".xiidm", ".jiidm", ".xml", ".zip", ".uct", ".aux", ".pwb", ".epc", ".dgs", ".sin"}
_RAW_HEADER = re.compile(r"(?:\s*@!.*\n)*\s*[01]\s*[, ]\s*[0-9.]+\s*(?:[,/ \n])")


def load_case(case: CaseLike) -> Network:
    """Read a grid from a path, a name in the library, a PYPOWER dict or a pandapower network."""
    if isinstance(case, Network):
        return case
    if type(case).__name__ == "pandapowerNet":
        from ots.io.pandapower_net import from_net

        return interpret(from_net(case))
    if isinstance(case, Mapping):
        return interpret(from_fields(case, "case", "case"))
    if not isinstance(case, str | PathLike):
        raise InputError(
            f"a case must be a path, a library name, a dict or a pandapower network, not {type(case).__name__}"
        )
    return interpret(_read(locate(case), str(case)))


def _read(path: Path, source: str) -> Case:
    """The other formats' readers are imported only when needed, since they are slow to load."""
    data = read_bytes(path)
    if data.startswith(b"MATLAB") and b"MAT-file" in data[:30]:
        from ots.io.mat_file import read_mat

        return read_mat(data, path.stem, source)
    if path.suffix.lower() in _POWERIO_SUFFIXES and b"mpc.bus" not in data:
        return _exchange(path, None, path, source)
    text = decode(data, source)
    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    if _RAW_HEADER.match(text):
        if (
            not re.search(r"^\s*Q\b", text, re.MULTILINE)
            and len(re.findall(r"^\s*0\s*(?:/.*)?$", text, re.MULTILINE)) < 16
        ):
            raise InputError(f"{source}: line {text.count(chr(10)) + 1}: the RAW data end early, without the closing Q")
        return _exchange(text, "psse", path, source)
    if text.lstrip().startswith("{"):
        return _json(text, path, source)
    return parse_script(text, path.stem, source)


def _json(text: str, path: Path, source: str) -> Case:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid JSON: {error}") from None
    if content.get("_class") == "pandapowerNet":
        from ots.io.pandapower_net import from_json

        return from_json(content, path.stem, source)
    if "baseMVA" in content and isinstance(content.get("bus"), list):
        return from_fields(content, path.stem, source)
    if "baseMVA" in content or content.get("multinetwork"):
        if content.get("multinetwork"):
            raise InputError(f"{source}: holds several networks; save the one that you mean on its own")
        return _exchange(text, "powermodels-json", path, source)
    return _exchange(path, None, path, source)


def _exchange(content: Path | str, kind: str | None, path: Path, source: str) -> Case:
    from ots.io.exchange import read_exchange

    return read_exchange(content, kind, path.stem, source)
