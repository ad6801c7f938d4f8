"""Which format a name asks for, whether the case can be written in it, and who writes it."""

import io
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.network import Network
from ots.grid.plan import Action
from ots.grid.point import Point
from ots.io.exports.edits import CannotWriteError, Edits
from ots.io.exports.matpower import case_text, solved_tables
from ots.io.text import write_bytes, write_text
from ots.stations.switchings import CannotSwitchError, Switchgear

_POWSYBL = ("XIIDM", "JIIDM", "BIIDM", "CGMES", "UCTE")
_BY_SUFFIX = {
    **dict.fromkeys((".xiidm", ".iidm", ".xml"), "XIIDM"),
    **{".jiidm": "JIIDM", ".biidm": "BIIDM", ".zip": "CGMES", ".uct": "UCTE", ".ucte": "UCTE"},
    **{".raw": "RAW", ".rawx": "RAWX", ".json": "pandapower"},
}
# By format: the module that writes it, and the formats that the case may have been read from
_WRITERS = {
    **dict.fromkeys(("XIIDM", "JIIDM", "BIIDM", "CGMES"), ("powsybl", _POWSYBL)),
    "UCTE": ("ucte", ("UCTE",)),
    "RAW": ("raw", ("RAW",)),
    "RAWX": ("raw", ("RAWX",)),
    "pandapower": ("pandapower", ("pandapower",)),
}
RAO_RESULT = "OpenRAO's result"
_NEVER = (".aux", ".pwb", ".epc", ".sav", ".dgs", ".pfd", ".nc", ".xlsx")


def format_for(path: Path, case: Case, has_a_crac: bool = False) -> str | None:
    """None for MATPOWER. An export edits the user's own file, so a format that it cannot lead to is refused."""
    suffix = path.suffix.lower()
    if suffix == ".json" and (case.crac or has_a_crac):
        return RAO_RESULT
    own = case.original.format if case.original else None
    wanted = own if suffix == ".json" and own in ("JIIDM", "RAWX") else _BY_SUFFIX.get(suffix)
    if suffix in _NEVER or (wanted and own not in _WRITERS[wanted][1]):
        possible = [name for name, kind in _BY_SUFFIX.items() if own in _WRITERS[kind][1]]
        possible = [name for name in possible if name not in (".iidm", ".xml", ".ucte")]
        names = ", ".join([*possible, ".mat or .m"])
        raise InputError(f"{path}: {case.source} cannot be written as {wanted or suffix}; end the name in {names}")
    return wanted


def export(path: Path, grid: Network, point: Point, order: Sequence[Action], is_dispatched: bool) -> list[str]:
    """`order` has the plan's actions. Gives warnings."""
    wanted = format_for(path, grid.case)
    if wanted is None and path.suffix.lower() == ".mat":
        write_bytes(path, _mat_file(grid, point))
    elif wanted is None:
        write_text(path, case_text(path.stem, grid, point))
    else:
        writer = import_module(f"ots.io.exports.{_WRITERS[wanted][0]}")  # each is slow to import
        try:
            switchgear = Switchgear(grid)
            for action in order:
                switchgear.carry_out(action)
            content, warnings = writer.edited(Edits(grid, point, switchgear, is_dispatched), wanted, path)
        except (CannotWriteError, CannotSwitchError) as error:
            raise InputError(f"{path} was not written: {error}") from None
        write_bytes(path, content)
        return [f"{path}: {warning}" for warning in warnings]
    return []


def _mat_file(grid: Network, point: Point) -> bytes:
    from scipy.io import savemat

    tables = {name: values for name, values in solved_tables(grid, point).items() if len(values)}
    buffer = io.BytesIO()
    savemat(buffer, {"mpc": {"version": "2", "baseMVA": grid.base_mva, "f": point.cost, **tables}})
    return buffer.getvalue()
