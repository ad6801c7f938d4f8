"""Tells a file's revision from the shape of its first sections, since the header may have none, or a wrong one."""

import re
from collections.abc import Sequence

from ots.errors import InputError
from ots.io.cases.raw.records import Line, Record


def stated_revision(header: Record) -> int | None:
    """Up to revision 30 it is usually in the comment alone."""
    noted = re.search(r"PSS\S{0,6}E[- ]?(\d\d)\b", header.line.comment, re.IGNORECASE)
    return int(header["REV"] or (noted[1] if noted else 0)) or None


def tell_revision(header: Record, lines: Sequence[Line], system_wide: bool) -> int:
    """The stated revision if the records agree with it, else the latest that has their shape."""
    stated = stated_revision(header)
    if stated and stated > 35:
        raise _unsupported(header, f"RAW revision {stated} is too new")
    buses, _, third, fourth, fifth = _first_sections(lines)
    early = not system_wide and _has_bus_shunts(buses, third)
    if stated == 28 or _has_bus_loads(buses) or (early and _has_branch_ratios(fourth)):
        which = f"RAW revision {stated}" if stated and stated < 29 else "its records show a RAW revision that"
        raise _unsupported(header, f"{which} is too old")
    if early:
        possible = [29, 30]
    elif system_wide or any(branch.is_quoted(6) for branch in fifth):
        possible = _with_generators_like(fourth)
    else:
        possible = [31, 32, 33]
        if not any(branch[6] for branch in fifth):  # a rating there, where later revisions have the name
            possible += _with_generators_like(fourth)
        return stated if stated in possible else 33
    return stated if stated in possible else possible[-1]


def _unsupported(header: Record, cause: str) -> InputError:
    return InputError(f"{header.line.source}: {cause}; save the case in a revision from 29 to 35")


def _first_sections(lines: Sequence[Line]) -> list[list[Line]]:
    """These have one line a record in every revision."""
    found: list[list[Line]] = [[]]
    for line in lines:
        if not line.ends_section:
            found[-1].append(line)
        elif len(found) == 5:
            break
        else:
            found.append([])
    return found + [[]] * (5 - len(found))


def _has_bus_loads(buses: list[Line]) -> bool:
    """Up to revision 23 the name is the tenth field."""
    return bool(buses) and all(bus.is_quoted(9) and not bus.is_quoted(1) for bus in buses)


def _has_branch_ratios(branches: list[Line]) -> bool:
    """Up to revision 27 a ratio and an angle push the status back, and a conductance has its place."""
    return bool(branches) and all("." in b[13] and b.value(13) != 1 and b[15] in ("0", "1") for b in branches)


def _has_bus_shunts(buses: list[Line], third: list[Line]) -> bool:
    """Up to revision 30 the eighth field is the zone, not the voltage, and generators follow the loads."""
    if any(len(bus.fields) > 11 or "." in bus[7] for bus in buses):
        return False
    return any(bus[7].isdigit() and bus[10].isdigit() for bus in buses) or any(len(line.fields) > 5 for line in third)


def _with_generators_like(generators: list[Line]) -> list[int]:
    """Revision 35 moves MBASE to the place of ZR, and the status to that of RMPCT."""
    if any(generator.value(15) > 1 for generator in generators):
        return [34]
    return [35] if any(generator.value(9) > 1 for generator in generators) else [34, 35]
