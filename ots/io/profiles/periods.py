"""A profile that has been read and checked, and each period's grid, which is built only when it is asked for."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ots.errors import InputError
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, GEN
from ots.grid.commitment import relaxed
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.io.profiles.targets import Target

_AT_ONCE = 24  # periods whose tables are made together
_RATINGS = [BRANCH.RATE_A, BRANCH.RATE_B, BRANCH.RATE_C]


class Period(NamedTuple):
    label: str
    hours: float  # times its weight
    grid: Network


@dataclass(frozen=True, eq=False)
class Periods:
    case: Case
    labels: Sequence[str]
    hours: np.ndarray
    targets: Sequence[Target]  # in the order in which they apply
    values: np.ndarray  # by period and target
    curtailable: tuple[int, ...] = ()  # generator rows, from 0, whose unused output counts as curtailment
    is_relaxed: bool = False
    are_scenarios: bool = False  # they have weights, and no order in time

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[Period]:
        for first in range(0, len(self), _AT_ONCE):
            part = self.chosen(range(first, min(first + _AT_ONCE, len(self))))
            for label, hours, case in zip(part.labels, part.hours.tolist(), part._cases()):
                yield Period(label, hours, interpret(case))

    def chosen(self, positions: Sequence[int]) -> "Periods":
        at = list(positions)
        return replace(self, labels=[self.labels[n] for n in at], hours=self.hours[at], values=self.values[at])

    def widest(self) -> Network:
        """A mean period, with all the equipment that is in service in any."""
        is_status = [target.is_status for target in self.targets]
        values = np.where(is_status, self.values.max(axis=0), self.values.mean(axis=0))
        (case,) = replace(self.chosen([0]), values=values[None])._cases()
        return interpret(case)

    def digests(self) -> list[str]:
        """By period, of all that makes its grid and its place in a series."""
        columns = [(target.kind, target.in_mw, target.rows.tolist()) for target in self.targets]
        in_common = repr((self.case.digest(), columns, self.curtailable, self.is_relaxed, self.are_scenarios))
        start = hashlib.sha256(in_common.encode()).digest()
        return [
            hashlib.sha256(start + repr((label, hours)).encode() + values.tobytes()).hexdigest()
            for label, hours, values in zip(self.labels, self.hours.tolist(), self.values)
        ]

    def cooled(self, wind: Sequence[int], most: float) -> "Periods":
        """With the lines' ratings raised in proportion to the available output of these generator rows, from 1."""
        rows = [row - 1 for row in wind]
        capacity = self.case.gen[rows, GEN.PMAX].sum()
        setting = [n for n, own in enumerate(self.targets) if own.table == "gen" and np.isin(own.rows, rows).any()]
        setting = [n for n in setting if not self.targets[n].is_status]
        if not (setting and 0 < capacity < np.inf):
            raise InputError("wind_cooling needs the key wind to name units whose output the profile gives")
        available = np.tile(self.case.gen[:, [GEN.PMAX]], (len(self), 1, 1))
        for n in setting:
            _set(available, [0], self.targets[n], self.values[:, n])
        factors = 1 + most * (available[:, rows, 0].sum(axis=1) / capacity).clip(0, 1)

        is_line = ~self.case.branch[:, [BRANCH.TAP, BRANCH.SHIFT]].any(axis=1)
        target = Target(-1, "all_ratings", 0, False, np.flatnonzero(is_line))
        warning = f"wind_cooling={most:g} is an assumption: these line ratings were not measured."
        return replace(
            self,
            case=replace(self.case, warnings=(*self.case.warnings, warning)),
            targets=[*self.targets, target],
            values=np.column_stack([self.values, factors]),
        )

    def _cases(self) -> Iterator[Case]:
        tables = {name: np.tile(getattr(self.case, name), (len(self), 1, 1)) for name in ("bus", "gen", "branch")}
        is_out = {name: np.zeros(table.shape[:2], dtype=bool) for name, table in tables.items()}
        for target, values in zip(self.targets, self.values.T):
            table = tables[target.table]
            if target.is_status:
                is_out[target.table][:, target.rows] |= values[:, None] == 0
            elif target.table == "branch":
                _set(table, _RATINGS, target, values)
            else:
                _set(table, [BUS.PD, BUS.QD] if target.is_demand else [GEN.PMAX], target, values)
        self._set_statuses(tables["gen"], is_out["gen"])

        for bus, gen, branch, is_lost in zip(*tables.values(), is_out["branch"]):
            case = self.case.with_values(bus=bus, gen=gen, branch=branch)
            if is_lost.any():
                case = case.without(np.flatnonzero(is_lost).tolist(), ())
            yield relaxed(case) if self.is_relaxed else case

    def _set_statuses(self, gen: np.ndarray, is_out: np.ndarray) -> None:
        """A unit with nothing available is out. One with no capacity in the case is a condenser, and stays."""

        def is_set_by(*kinds: str) -> np.ndarray:
            rows = [target.rows for target in self.targets if target.kind in kinds]
            return np.isin(np.arange(len(self.case.gen)), np.concatenate([[], *rows]))

        is_limited = is_set_by("wind", "gen", "unit")
        has_capacity = is_limited & (self.case.gen[:, GEN.PMAX] > 0)
        available = gen[:, :, GEN.PMAX]
        for column, is_cut in ((GEN.PMIN, is_limited), (GEN.PG, has_capacity)):
            gen[:, is_cut, column] = np.minimum(gen[:, is_cut, column], available[:, is_cut])
        status = gen[:, :, GEN.GEN_STATUS]
        status[(is_set_by("unit") & (available > 0)) | is_set_by("gen_status", "commitment")] = 1
        status[is_out | (has_capacity & (available == 0))] = 0


def _set(table: np.ndarray, columns: list[int], target: Target, values: np.ndarray) -> None:
    """By period, row and column. The first of the columns holds MW or MVA, and the others follow in proportion."""
    rows = target.rows[:, None]
    if not target.in_mw:
        factors = values[:, None, None]
        table[:, rows, columns] = np.where(factors == 0, 0.0, table[:, rows, columns]) * factors  # PMAX may be infinite
        return
    total = table[:, target.rows, columns[0]].sum(axis=1)
    is_scaled = np.isfinite(total) & (total != 0)
    table[:, rows, columns] *= np.divide(values, total, out=np.ones(len(values)), where=is_scaled)[:, None, None]
    table[np.flatnonzero(~is_scaled)[:, None], target.rows, columns[0]] = values[~is_scaled, None] / len(target.rows)
