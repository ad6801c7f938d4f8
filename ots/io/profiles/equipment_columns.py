"""The columns of a profile that name equipment by its id: a unit's available MW, ratings and statuses."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH
from ots.io.lists.id_cells import unknown_id
from ots.io.profiles.targets import Target
from ots.io.sheet import Sheet, normal

RATING = re.compile(r"ratings?(?:_(?P<id>.+?))??(?P<unit>_mva|_pct|_percent)?")
STATUS = re.compile(r"status_(?P<id>.+)")
_TABLE_FIRST = re.compile(r"(?P<table>branch|gen)(?:erator)?_(?P<id>.+)")


class Ids:
    """Finds equipment from a heading, in which letter case and punctuation do not count."""

    def __init__(self, case: Case, sheet: Sheet) -> None:
        self.case = case
        self.sheet = sheet
        self._rows = defaultdict[tuple[str, str], list[int]](list)
        for table, ids in case.ids.items():
            for row, identifier in enumerate(ids):
                self._rows[table, normal(identifier)].append(row)

    def has(self, table: str, name: str) -> bool:
        return bool(self._rows[table, name])

    def row(self, column: int, table: str, name: str, is_bare: bool = False) -> int:
        """From 0. Of ids that are alike, the one that the title spells out. A number that is no id is a row."""
        title = self.sheet.titles[column]
        written = title if is_bare else re.sub(r"(?i)^[a-z]+[\W_]+|[\W_]+(mw|mva|pct|percent)\W*$", "", title)
        ids = self.case.ids[table]
        rows = self._rows[table, name]
        rows = [row for row in rows if ids[row] == written] or rows
        if len(rows) == 1:
            return rows[0]
        if not rows and table != "bus" and re.fullmatch(r"\d{1,9}", name) and 1 <= int(name) <= len(ids):
            return int(name) - 1
        several = f"it may be any of {listing(ids[row] for row in rows)}"
        cause = several if rows else unknown_id(self.case, [table], written)
        raise InputError(f"{self.sheet.path}: unknown column {self.sheet.names([column])}: {cause}")


def unit_named(ids: Ids, column: int) -> Target | None:
    """A bare number counts only if the case's file gives it as a name, since it could as well be a bus or an area."""
    name = ids.sheet.header[column]
    name = name if ids.has("gen", name) else name.removesuffix("_mw")
    if not ids.has("gen", name) or (name.isdecimal() and not any(ids.case.source_ids.get("gen", ()))):
        return None
    return _of_row(column, "unit", ids.row(column, "gen", name, is_bare=True), in_mw=True)


def rating_or_status(ids: Ids, column: int) -> Target | None:
    name = ids.sheet.header[column]
    if match := STATUS.fullmatch(name):
        table, identifier = _table_of(ids, column, match["id"])
        return _of_row(column, f"{table}_status", ids.row(column, table, identifier))
    match = RATING.fullmatch(name)
    if not match:
        return None
    in_mva = match["unit"] == "_mva"
    if match["id"]:
        row = ids.row(column, "branch", match["id"])
        if not (in_mva or ids.case.branch[row, BRANCH.RATE_A]):
            ids.sheet.warn(f"'{name}' has no normal rating to multiply; give MVA with _mva")
        return _of_row(column, "rating", row, in_mva)
    if in_mva:
        raise InputError(f"{ids.sheet.path}: the column {ids.sheet.names([column])} needs a branch: rating_ID_mva")
    return Target(column, "all_ratings", 0, False, np.arange(len(ids.case.branch)))


def _table_of(ids: Ids, column: int, name: str) -> tuple[str, str]:
    """Of a status, with the id there. An id that both a branch and a generator have is the branch's."""
    tables = [table for table in ("branch", "gen") if ids.has(table, name)]
    if len(tables) == 2:
        ids.sheet.warn(f"{ids.sheet.names([column])} is taken as a branch's; write status_gen_{name} for the generator")
    if tables or name.isdecimal():
        return (*tables, "branch")[0], name
    if match := _TABLE_FIRST.fullmatch(name):
        return match["table"], match["id"]
    cause = unknown_id(ids.case, ["branch", "gen"], ids.sheet.titles[column][len("status_") :])
    raise InputError(f"{ids.sheet.path}: unknown column {ids.sheet.names([column])}: {cause}")


def committed_units(case: Case, sheet: Sheet, time_columns: Collection[int]) -> Iterator[Target]:
    """Each other column of a commitment is a unit: its id, its row, or either after gen_ or status_."""
    ids = Ids(case, sheet)
    for column, name in enumerate(sheet.header):
        if column not in time_columns and (name or sheet.has_numbers(column)):
            is_bare = ids.has("gen", name) or not re.match("(status|gen|generator)_", name)
            identifier = name if is_bare else re.sub("^(status_)?(gen_|generator_)?", "", name)
            yield _of_row(column, "commitment", ids.row(column, "gen", identifier, is_bare))


def _of_row(column: int, kind: str, row: int, in_mw: bool = False) -> Target:
    return Target(column, kind, row + 1, in_mw, np.array([row]))
