"""From whatever names a case to a Network."""

from os import PathLike

from ots.errors import InputError
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.library import locate
from ots.io.matpower import parse_script
from ots.io.text import read_text

CaseLike = str | PathLike[str] | Network


def load_case(case: CaseLike) -> Network:
    """Read a case file, given by its path or its name in the library."""
    if isinstance(case, Network):
        return case
    if not isinstance(case, str | PathLike):
        raise InputError(f"a case must be a path or a library name, not {type(case).__name__}")
    path = locate(case)
    return interpret(parse_script(read_text(path), path.stem, str(case)))
