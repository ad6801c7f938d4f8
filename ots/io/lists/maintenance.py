"""The branches and generators that are out for maintenance."""

import re
from pathlib import Path

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.contingency import Contingency
from ots.io.lists.contingency_list import read_contingencies


def read_maintenance(case: Case, value: str | tuple[int | str, ...] | Contingency) -> tuple[Contingency, list[str]]:
    """By rows from 1. A file is read as a list of contingencies, all of which are out together."""
    if isinstance(value, Contingency):
        return value, []
    if isinstance(value, str):
        if not Path(value).is_file():
            raise InputError(f"maintenance must be a list or a file, and there is no file {value}")
        parts, warnings = read_contingencies(case, value)
        if busbars := [name for part in parts for name in part.busbars]:
            raise InputError(f"{value}: maintenance takes branches and generators, and {busbars[0]} is a busbar")
    else:
        parts, warnings = tuple(_one(case, name) for name in value), []
    branches = {row for part in parts for row in part.branches}
    generators = {row for part in parts for row in part.generators}
    return Contingency("maintenance", tuple(sorted(branches)), tuple(sorted(generators))), warnings


def _one(case: Case, name: int | str) -> Contingency:
    """A number is a branch's row. Where an id could be either, 'generator ID' means the generator."""
    if isinstance(name, str) and name not in case.rows_by_id["branch"]:
        prefixed = re.fullmatch(r"gen(?:erator)? (.+)", name)
        if name in case.rows_by_id["gen"] or prefixed:
            own = prefixed[1] if prefixed and name not in case.rows_by_id["gen"] else name
            return Contingency("", generators=(case.row_of("gen", own, "maintenance") + 1,))
    return Contingency("", branches=(case.row_of("branch", name, "maintenance") + 1,))
