"""The numbers in one column of a profile."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ots.grid.network import Network
from ots.io.profiles.targets import Target
from ots.io.sheet import Sheet

LARGEST_FACTOR = 10
_PLAIN = re.compile(r"[-\d.eE]*", re.ASCII)


class _Cell(NamedTuple):
    line: int
    text: str
    number: float


def numbers_in(sheet: Sheet, lines: Sequence[int], texts: Sequence[str]) -> np.ndarray:
    """All at once where they are plain, since a year has a million of them."""
    if sheet.decimal == "." and _PLAIN.fullmatch("".join(texts)):
        with suppress(ValueError):
            numbers = np.array(texts, dtype=float)
            if np.isfinite(numbers).all():
                return numbers
    return np.array([sheet.number(line, text) for line, text in zip(lines, texts)])


def read_values(grid: Network, sheet: Sheet, target: Target, lines: Sequence[int], texts: Sequence[str]) -> np.ndarray:
    """The factors, MW or statuses in these cells of the target's column."""
    has_percent_sign = np.zeros(len(texts), dtype=bool)
    bare = texts
    if not (target.in_mw or target.is_status) and "%" in "".join(texts):
        has_percent_sign = np.array([text.endswith("%") for text in texts])
        bare = [text.removesuffix("%").strip() for text in texts]
    numbers = numbers_in(sheet, lines, bare)

    def refuse(wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise sheet.error(lines[int(wrong.argmax())], f"{sheet.header[target.column]} {cause}")

    if target.is_status:
        refuse(~np.isin(numbers, (0, 1)), "must be 0 or 1")
        return numbers
    if not (target.is_demand and target.in_mw):
        refuse(numbers < 0, "is negative")
    if target.table == "branch":
        refuse(numbers == 0, "is 0, which would mean no limit; take a branch out with a column status_ID")

    plain = np.where(has_percent_sign, 0.0, numbers)
    highest = int(plain.argmax())
    peak = _Cell(lines[highest], texts[highest], plain[highest])
    if target.in_mw:
        _check_mw(grid, sheet, target, peak, numbers.min())
        return numbers
    return np.where(has_percent_sign | _is_in_percent(sheet, target, peak), numbers / 100, numbers)


def _check_mw(grid: Network, sheet: Sheet, target: Target, peak: _Cell, lowest: float) -> None:
    name = sheet.header[target.column]
    total = target.base(grid).sum()
    unit = _unit_of(target)
    if 0 < peak.number <= 2 and lowest >= 0 and 20 * peak.number < total < np.inf:
        advice = f"name it gen_{target.number}" if target.kind == "unit" else f"leave out the _{unit.lower()}"
        sheet.warn(f"'{name}' is at most {peak.text} {unit}, where the case has {total:g}; for factors, {advice}")
    if total == 0 and len(target.rows) > 1:
        sheet.warn(f"the case has 0 MW where '{name}' applies, so it is shared equally")


def _is_in_percent(sheet: Sheet, target: Target, peak: _Cell) -> bool:
    """Whether a column's plain numbers are percentages. Factors that look like something else are objected to."""
    name = sheet.header[target.column]
    if name.endswith(("_pct", "_percent")):
        return True
    if "%" in sheet.titles[target.column]:
        if 0 < peak.number <= 2:  # a cell shown as 85% may be saved as 0.85
            title = sheet.names([target.column])
            sheet.warn(f"{title} is at most {peak.text}, so it is read as factors, not percentages")
        return peak.number > 2
    unit = _unit_of(target)
    in_full = f"{name}_{unit.lower()}"
    if peak.number > LARGEST_FACTOR:
        advice = f"name the column {in_full} for {unit}, or {name}_pct for percentages"
        raise sheet.error(peak.line, f"'{peak.text}' is too large for a factor; {advice}")
    if peak.number > (1.5 if target.table == "gen" else 3):
        sheet.warn(f"line {peak.line}: '{name}' multiplies by {peak.text}; for {unit}, name the column {in_full}")
    return False


def _unit_of(target: Target) -> str:
    return "MVA" if target.table == "branch" else "MW"
