"""A profile's files and its commitment, joined by time and cut to the periods that are asked for."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import GEN
from ots.grid.network import Network
from ots.io.profiles.files import File, Reader, paths_of
from ots.io.profiles.periods import Periods
from ots.io.profiles.targets import Target

RELAXED = "relaxed"
_DATED = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d(:\d\d){0,2})?)?")


def read_periods(
    grid: Network,
    profile: str,
    wind: Sequence[int] = (),
    most_runs: float = np.inf,
    commitment: str | None = None,
    span: str = "all",
) -> Periods:
    reader = Reader(grid, wind, most_runs)
    files = [reader.read(path) for path in paths_of(profile)]
    hours_by_label = _all_steps(files)
    labels = _within(list(hours_by_label), span, profile)
    if commitment and commitment != RELAXED:
        files.append(reader.read(Path(commitment), is_commitment=True))
    _check_lengths(files, hours_by_label)
    files = [file.at(labels) for file in files]

    targets, values = _joined(files, labels)
    weighted = [(file, file.weights) for file in files if file.weights is not None]
    weights = _column("the weight", weighted, labels) if weighted else np.ones(len(labels))
    if not weights.any():
        raise InputError(f"{profile}: all weights are 0")
    _warn_of_idle_units(grid, files, targets, values)
    warnings = [text for file in files for text in file.sheet.warnings]
    warnings += _doubts(grid.case, profile, targets, values, wind, commitment)
    ever_closed = [own.rows[0] for own, of in zip(targets, values.T) if own.kind == "branch_status" and of.any()]
    periods = Periods(
        case=replace(grid.case.with_closed(ever_closed), warnings=(*grid.case.warnings, *warnings), is_a_period=True),
        labels=labels,
        hours=np.array([hours_by_label[label] for label in labels]) * weights,
        targets=targets,
        values=values,
        is_relaxed=commitment == RELAXED,
        are_scenarios=not files[0].has_times,
    )
    widest = periods.widest()  # which checks the equipment that the case has out of service
    if unpriced := grid.case.generators_without_cost.intersection(widest.rows("gen").tolist()):
        rows = listing(row + 1 for row in sorted(unpriced))
        raise InputError(f"{profile}: puts generator rows {rows} in service, and the table of costs has none for them")
    limited = {int(row) for own in targets if own.table == "gen" and not own.is_status for row in own.rows}
    return replace(periods, curtailable=tuple(sorted(limited & _without_fuel([grid, widest], wind))))


def _all_steps(files: list[File]) -> dict[str, float]:
    """Each period's length, in order. Files may cover the same time, or follow each other."""
    if len({file.has_times for file in files}) > 1:
        without = next(file for file in files if not file.has_times)
        raise InputError(f"{without.sheet.path}: has no times, so it cannot be joined to files that have")
    earliest_first = sorted(files, key=lambda file: (_sortable(file.steps[0].label), -len(file.steps)))
    return {step.label: step.hours for file in earliest_first for step in file.steps}


def _sortable(label: str) -> tuple[float, str]:
    return float(label) if re.fullmatch(r"\d+(\.\d+)?", label) else 0.0, label


def _check_lengths(files: list[File], hours_by_label: dict[str, float]) -> None:
    """A file's last period is only taken to be as long as the one before, so it has no say."""
    last_labels = {file.steps[-1].label for file in files}
    for file in files:
        for step in file.steps:
            hours = hours_by_label.get(step.label, step.hours)
            if abs(hours - step.hours) > 1e-6 and step.label not in last_labels:
                cause = f"the period from {step.label} lasts {step.hours:g} h, and in another file {hours:g} h"
                raise file.sheet.error(step.line, cause)


def _within(labels: list[str], span: str, profile: str) -> list[str]:
    """From the first that `span` names to the last. Either end may be left open, and a day stands for all of it."""
    if span == "all":
        return labels
    first, dots, last = (
        part.strip().replace("T", " ") if _DATED.match(part) else part for part in span.partition("..")
    )
    ends = [first, last if dots else first]

    def named(end: str) -> list[int]:
        is_prefix = bool(_DATED.fullmatch(end))
        found = [
            n for n, label in enumerate(labels) if not end or label == end or (is_prefix and label.startswith(end))
        ]
        if not found:
            raise InputError(
                f"periods={span}: {profile} has no period at '{end}'; it goes from {labels[0]} to {labels[-1]}"
            )
        return found

    chosen = labels[named(ends[0])[0] : named(ends[1])[-1] + 1]
    if not chosen:
        raise InputError(f"periods={span}: its end comes before its start")
    return chosen


def _joined(files: list[File], labels: list[str]) -> tuple[list[Target], np.ndarray]:
    """The targets in the order in which they apply, and their values by period and target."""
    sources: dict[tuple[str, int], list[tuple[Target, File, np.ndarray]]] = {}
    for file in files:
        for target, values in zip(file.targets, file.values):
            sources.setdefault(target.subject, []).append((target, file, values))

    targets = []
    columns = []
    for (target, file, _), *others in sorted(sources.values(), key=lambda found: found[0][0].order):
        title = file.sheet.names([target.column])
        for other, other_file, _ in others:
            if (other.kind, other.in_mw) != (target.kind, target.in_mw):
                raise InputError(f"{other_file.sheet.path}: sets {title} in another way than {file.sheet.path} does")
        targets.append(target)
        columns.append(_column(title, [(own, values) for _, own, values in sources[target.subject]], labels))
    return targets, np.array(columns).reshape(-1, len(labels)).T.copy()


def _column(title: str, parts: list[tuple[File, np.ndarray]], labels: list[str]) -> np.ndarray:
    """Each period's value must be in exactly one of the files."""
    column = np.full(len(labels), np.nan)
    for file, values in parts:
        positions = file.positions
        is_there = positions >= 0
        is_twice = is_there & ~np.isnan(column)
        if is_twice.any():
            when = labels[int(is_twice.argmax())]
            raise InputError(f"{file.sheet.path}: sets {title} at {when}, and so does {parts[0][0].sheet.path}")
        column[is_there] = values[positions[is_there]]
    if np.isnan(column).any():
        file, _ = parts[0]
        first = file.steps[0].label
        last = file.steps[-1].label
        raise InputError(
            f"{file.sheet.path}: has no row for {labels[int(np.isnan(column).argmax())]}. It goes from {first} to "
            f'{last}; to study only those periods, add "periods={first}..{last}"'
        )
    return column


def _warn_of_idle_units(grid: Network, files: list[File], targets: list[Target], values: np.ndarray) -> None:
    """Of the columns for a unit that is out in the case, and that nothing puts in service."""
    switched_on = [
        own.rows[0] for own, of in zip(targets, values.T) if own.table == "gen" and own.is_status and of.any()
    ]
    in_service = {*grid.rows("gen").tolist(), *switched_on}
    for file in files:
        for target in file.targets:
            if target.kind == "gen" and target.rows[0] not in in_service:
                title = file.sheet.names([target.column])
                file.sheet.warn(f"the column {title} has no effect: generator row {target.number} is out of service")


def _doubts(
    case: Case, profile: str, targets: list[Target], values: np.ndarray, wind: Sequence[int], commitment: str | None
) -> list[str]:
    doubts = []
    if wind and not any(own.kind == "wind" or own.subject in [("gen", row) for row in wind] for own in targets):
        doubts.append(f"{profile}: wind={list(wind)} has no effect: there is no column 'wind' or 'wind_mw'.")
    if not targets:
        doubts.append(f"{profile}: no column sets anything, so all periods are alike.")
    never_on = [own.rows[0] for own, of in zip(targets, values.T) if own.kind == "commitment" and not of.any()]
    if condensers := [case.ids["gen"][row] for row in never_on if case.gen[row, GEN.PMAX] == 0]:
        doubts.append(
            f"{commitment}: keeps the condensers {listing(condensers)} out, so they give no reactive power; "
            "remove their columns to leave them as in the case."
        )
    return doubts


def _without_fuel(grids: list[Network], wind: Sequence[int]) -> set[int]:
    """Generator rows from 0: those named as wind, and those that cost no more at full output than at none."""
    rows = {row - 1 for row in wind}
    judged: set[int] = set()
    for grid in grids:
        for cost in grid.costs:
            row = int(grid.generators.row[cost.generator])
            if cost.table == "gencost" and not cost.reactive and row not in judged:
                judged.add(row)
                capacity = grid.generators.pmax[cost.generator]
                if cost(capacity if 0 < capacity < np.inf else 1.0) <= cost(0.0):
                    rows.add(row)
    return rows
