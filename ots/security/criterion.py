"""From a run's keys to its contingencies and emergency limits."""

from collections.abc import Iterator

import numpy as np

from ots.errors import counted, listing
from ots.grid.columns import BRANCH
from ots.grid.contingency import Contingency, Criterion
from ots.grid.network import Network
from ots.settings import Settings

_PLACEHOLDERS = (9900, 9999, 99999)  # MVA


def criterion_for(grid: Network, settings: Settings) -> Criterion:
    """Any side file must have been read into the settings."""
    if isinstance(settings.contingencies, str):
        contingencies, left_out = _single_outages(grid, settings.contingencies == "all")
    else:
        contingencies, left_out = _listed(grid, settings.contingencies)
    rows, warnings = (grid.branches.row + 1).tolist(), list(_rating_doubts(grid, settings))
    ratings, rule = _ratings(grid, settings)
    if settings.monitored != "all":
        is_monitored = np.isin(rows, settings.monitored)
        ratings = np.where(is_monitored, ratings, np.inf)
        left_out += [f"the flows on {counted((~is_monitored).sum(), 'unmonitored branch')}"] * (not is_monitored.all())
    enforced = list(range(len(contingencies)))
    if settings.outages != "all" and settings.security != "none":
        listed = set(map(int, settings.outages))
        enforced = [n for n in enforced if any(rows[k] in listed for k in contingencies[n].branches)]
        if unusable := sorted(listed - {rows[k] for n in enforced for k in contingencies[n].branches}):
            what = "bridges or out of service" if settings.contingencies == "branches" else "in no contingency"
            warnings.append(f"These outages are {what}, and are left out: rows {listing(unusable)}.")
    if not contingencies:
        warnings.append(f"No outage was studied: left out are {' and '.join(left_out)}.")
    (vmin, vmax), price = _voltage_limits(grid, settings.emergency_voltage), settings.effective()["violation_price"]
    return Criterion(
        tuple(contingencies), ratings, vmin, vmax, tuple(enforced), price, rule, tuple(left_out), tuple(warnings)
    )


def _transformers(grid: Network) -> dict[int, tuple[int, ...]]:
    """For each winding of a three-winding transformer, all of them."""
    stars = np.flatnonzero(np.isin(grid.buses.number, grid.case.star_buses)).tolist()
    windings = [tuple(sorted(k for k, _ in grid.graph.incident[star])) for star in stars]
    return {k: group for group in windings for k in group}


def _single_outages(grid: Network, is_all: bool) -> tuple[list[Contingency], list[str]]:
    whole, bridges, gens, case = _transformers(grid), grid.graph.bridges(), grid.generators, grid.case
    groups = dict.fromkeys(whole.get(k, (k,)) for k in range(len(grid.branches)))
    kept = [group for group in groups if is_all or not bridges.issuperset(group)]
    found = [Contingency(case.equipment_label(grid.branches.row[list(group)].tolist()), group) for group in kept]
    units = np.flatnonzero(~gens.is_converter & ~((gens.pmin < 0) & (gens.pmax <= 0))).tolist()
    found += [Contingency(case.generator_label(gens.row[g]), (), (g,)) for g in units if is_all]
    counts = {
        "bridge": len(groups) - len(kept),
        "generator": 0 if is_all else len(units),
        "DC line": len(grid.dc_lines),
    }
    return found, [counted(count, kind) for kind, count in counts.items() if count]


def _listed(grid: Network, listed: tuple[Contingency, ...]) -> tuple[list[Contingency], list[str]]:
    whole, gens = _transformers(grid), grid.generators
    branch = {row + 1: whole.get(k, (k,)) for k, row in enumerate(grid.branches.row.tolist())}
    generator = {row + 1: (g,) for g, row in enumerate(gens.row[~gens.is_converter].tolist())}

    def indices(rows: tuple[int, ...], index: dict) -> tuple[int, ...]:
        return tuple(sorted({i for row in rows for i in index.get(row, ())}))

    every = [Contingency(c.label, indices(c.branches, branch), indices(c.generators, generator)) for c in listed]
    left_out = ["whatever the list does not name"]
    if idle := [c.label for c in every if not (c.branches or c.generators)]:
        left_out.append(f"{len(idle)} on it that cannot be applied or take nothing out of service ({listing(idle, 5)})")
    return [c for c in every if c.branches or c.generators], left_out


def _column(grid: Network, letter: str) -> np.ndarray:
    return grid.case.branch[grid.branches.row, getattr(BRANCH, f"RATE_{letter}")] / grid.base_mva


def _ratings(grid: Network, settings: Settings) -> tuple[np.ndarray, str]:
    if (letter := settings.emergency_column) != "auto":
        return np.where(_column(grid, letter) > 0, _column(grid, letter), np.inf), f"RATE_{letter}"
    normal, factor = grid.branches.rating, settings.emergency_rating
    is_higher, rule = _column(grid, "C") > normal, f"{factor:g} times RATE_A"
    rule = f"RATE_C where it is above RATE_A, else {rule}" if is_higher.any() else rule
    return np.where(is_higher, _column(grid, "C"), factor * normal), rule


def _rating_doubts(grid: Network, settings: Settings) -> Iterator[str]:
    normal, (ratings, rule), letter = grid.branches.rating, _ratings(grid, settings), settings.emergency_column

    def rows(where: np.ndarray) -> str:
        return f"branch rows {listing(grid.branches.row[where] + 1, 5)}"

    for other in "BC" if letter == "auto" else "":
        column = _column(grid, other)
        if (is_lower := (column > 0) & (column != normal) & (column < 0.999 * ratings)).any():
            yield (
                f"After an outage {rule} holds, though RATE_{other} is lower on {rows(is_lower)}. "
                f"emergency_column={other} would use that."
            )
    if (is_missing := np.isinf(ratings) & np.isfinite(normal)).any():
        yield f"RATE_{letter} is not set on {rows(is_missing)}, so nothing limits them after an outage."
    is_odd = np.isin((ratings * grid.base_mva).round(), _PLACEHOLDERS) | (ratings > 5 * normal)
    if (is_odd := is_odd & (ratings > 2 * normal) & (ratings == _column(grid, letter.replace("auto", "C")))).any():
        yield f"The rating after an outage looks like a placeholder on {rows(is_odd)}. emergency_column picks another."
    if (is_below := (ratings < normal) & np.isfinite(normal)).any():
        yield f"RATE_{letter} is below RATE_A on {rows(is_below)}, so less is allowed after an outage than before."


def _voltage_limits(grid: Network, widening: float) -> np.ndarray:
    own, buses = grid.case.emergency_voltage_limits, grid.buses
    wider = zip((buses.vmin - widening).tolist(), (buses.vmax + widening).tolist())
    return np.array([own.get(number, limits) for number, limits in zip(buses.number.tolist(), wider)]).T
