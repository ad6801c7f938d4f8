"""From a run's keys to its contingencies and emergency limits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ots.errors import counted, listing
from ots.grid.columns import BRANCH
from ots.grid.contingency import Contingency, Criterion
from ots.grid.interpret import end_limits
from ots.grid.loading import thermal_ratings
from ots.grid.network import Network
from ots.settings import Settings
from ots.stations.busbars import BusbarOutages, can_be_lost, live_busbars

_PLACEHOLDERS = (9900, 9999, 99999)  # MVA


def criterion_for(grid: Network, settings: Settings) -> Criterion:
    """Any side file must have been read into the settings."""
    if grid.case.crac:
        contingencies, left_out = _of_a_crac(grid)
        settings = replace(settings, contingencies=(), monitored="all", outages="all")
    elif isinstance(settings.contingencies, str):
        contingencies, left_out = _single_outages(grid, settings.contingencies == "all")
        if settings.contingencies == "busbars":
            contingencies += [Contingency(f"busbar {name}", busbars=(name,)) for name in live_busbars(grid)]
    else:
        contingencies, left_out = _listed(grid, settings.contingencies)
    warnings = list(_rating_doubts(grid, settings))
    if settings.contingencies == "busbars" and not live_busbars(grid):
        warnings.append("contingencies=busbars adds nothing: the file has no busbars with their switches.")
    if unknown := [c.label for c in contingencies if not all(can_be_lost(grid, name) for name in c.busbars)]:
        left_out.append(f"busbars that are dead or share a bus with equipment that is fixed ({listing(unknown, 50)})")
        contingencies = [c for c in contingencies if c.label not in unknown]
    with_busbars = BusbarOutages({number: c for number, c in enumerate(contingencies) if c.busbars})
    for number, contingency in with_busbars(grid).items():
        contingencies[number] = contingency

    ratings, rule = _ratings(grid, settings)
    if settings.monitored != "all":
        is_monitored = np.isin(grid.branches.row + 1, settings.monitored)
        ratings = np.where(is_monitored, ratings, np.inf)
        if not is_monitored.all():
            left_out.append(f"the flows on {counted((~is_monitored).sum(), 'unmonitored branch')}")

    is_of_loops = settings.contingencies in ("branches", "busbars")
    enforced = list(range(len(contingencies)))
    if settings.outages != "all" and settings.security != "none":
        enforced, unusable = _losing_any(grid, contingencies, set(map(int, settings.outages)))
        if unusable:
            what = "bridges or out of service" if is_of_loops else "in no contingency"
            warnings.append(f"These outages are {what}, and are left out: rows {listing(unusable)}.")
            left_out.append(f"the listed outages that are {what} (rows {listing(unusable, 50)})")
    if not (contingencies or grid.case.crac):
        warnings.append(f"No outage was studied: left out are {' and '.join(left_out)}.")

    vmin, vmax = _voltage_limits(grid, settings.emergency_voltage)
    return Criterion(
        contingencies=tuple(contingencies),
        ratings=ratings,
        vmin=vmin,
        vmax=vmax,
        enforced=tuple(enforced),
        price=settings.value("violation_price"),
        rule=rule,
        left_out=tuple(left_out),
        warnings=tuple(warnings),
        if_on_a_loop=_bridges_as_it_is(grid, contingencies) if is_of_loops else frozenset(),
        with_busbars=with_busbars if with_busbars.contingencies else None,
    )


def _losing_any(grid: Network, contingencies: list[Contingency], rows: set[int]) -> tuple[list[int], list[int]]:
    """The contingencies that lose a branch of these rows, and the rows that none of them loses."""
    row_of = (grid.branches.row + 1).tolist()
    lost_rows = [{row_of[k] for k in outage.branches} for outage in contingencies]
    numbers = [number for number, lost in enumerate(lost_rows) if lost & rows]
    return numbers, sorted(rows.difference(*lost_rows))


def _bridges_as_it_is(grid: Network, contingencies: list[Contingency]) -> frozenset[int]:
    """Those that only a closing can put on a loop."""
    bridges = grid.graph.bridges(grid.initially_open) if grid.initially_open else set()
    of_branches = {number: outage.branches for number, outage in enumerate(contingencies) if not outage.busbars}
    return frozenset(number for number, branches in of_branches.items() if bridges.issuperset(branches))


def _transformers(grid: Network) -> dict[int, tuple[int, ...]]:
    """For each winding of a three-winding transformer, all of them."""
    stars = np.flatnonzero(np.isin(grid.buses.number, grid.case.star_buses)).tolist()
    windings = [tuple(sorted(k for k, _ in grid.graph.incident[star])) for star in stars]
    return {k: group for group in windings for k in group}


def _single_outages(grid: Network, is_all: bool) -> tuple[list[Contingency], list[str]]:
    """The contingencies, and words for what is left out."""
    gens = grid.generators
    windings = _transformers(grid)
    couplers = {grid.indices["branch"].get(row) for row in grid.case.couplers or ()}
    groups = dict.fromkeys(windings.get(k, (k,)) for k in range(len(grid.branches)) if k not in couplers)
    bridges = grid.graph.bridges()
    kept = [group for group in groups if is_all or not bridges.issuperset(group)]
    found = [Contingency(grid.case.equipment_label(grid.branches.row[list(group)].tolist()), group) for group in kept]

    is_load = (gens.pmin < 0) & (gens.pmax <= 0)
    generators = np.flatnonzero(gens.is_generator & ~is_load).tolist()
    left_out = {}
    if is_all:
        found += [Contingency(grid.case.generator_label(gens.row[g]), (), (g,)) for g in generators]
    else:
        bridges_as_it_is = grid.graph.bridges(grid.initially_open) if grid.initially_open else bridges
        left_out["bridge"] = sum(bridges_as_it_is.issuperset(group) for group in groups)
        left_out["generator"] = len(generators)
    left_out["DC line"] = len(grid.dc_lines)
    return found, [counted(count, kind) for kind, count in left_out.items() if count]


def _listed(grid: Network, listed: tuple[Contingency, ...]) -> tuple[list[Contingency], list[str]]:
    """From the case's rows to the network's indices. Also gives words for what is left out."""
    gens = grid.generators
    branch = {row + 1: k for k, row in enumerate(grid.branches.row.tolist())}
    generator = {row + 1: g for g, row in enumerate(gens.row[gens.is_generator].tolist())}

    def indices(rows: tuple[int, ...], index: dict[int, int]) -> tuple[int, ...]:
        return tuple(sorted({index[row] for row in rows if row in index}))

    every = [
        c._replace(branches=indices(c.branches, branch), generators=indices(c.generators, generator)) for c in listed
    ]
    left_out = ["whatever the list does not name"]
    idle = [c.label for c in every if c.is_empty]
    if idle:
        left_out.append(
            f"{len(idle)} on it that cannot be applied or take nothing out of service ({listing(idle, 50)})"
        )
    return [c for c in every if not c.is_empty], left_out


def _of_a_crac(grid: Network) -> tuple[list[Contingency], list[str]]:
    """All of them keep their place, since its CNECs and rules name them by that."""
    assert grid.case.crac

    def indices(table: str, rows: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(grid.indices[table][row] for row in rows if row in grid.indices[table])

    losses = grid.case.crac.contingencies
    found = [Contingency(own.id, indices("branch", own.branches), indices("gen", own.generators)) for own in losses]
    return found, ["whatever the CRAC does not name", *grid.case.crac.left_out]


def _column(grid: Network, letter: str) -> np.ndarray:
    """In per unit, and 0 where it is not set."""
    if letter == "A":
        return np.nan_to_num(thermal_ratings(grid), posinf=0.0)
    return grid.case.branch[grid.branches.row, getattr(BRANCH, f"RATE_{letter}")] / grid.base_mva


def _ratings(grid: Network, settings: Settings) -> tuple[np.ndarray, str]:
    """Those after an outage, and words for where they come from."""
    letter = settings.emergency_column
    if letter != "auto":
        column = _column(grid, letter)
        return np.where(column > 0, column, np.inf), f"RATE_{letter}"
    normal = thermal_ratings(grid)
    rate_c = _column(grid, "C")
    is_higher = rate_c > normal
    rule = f"{settings.emergency_rating:g} times RATE_A"
    if is_higher.any():
        rule = f"RATE_C where it is above RATE_A, else {rule}"
    if grid.case.load_flow_rules:
        rule = f"{settings.emergency_rating:g} times the permanent limit"
        rule = f"the longest temporary limit, or else {rule}" if is_higher.any() else rule
    return np.where(is_higher, rate_c, settings.emergency_rating * normal), rule


def with_outage_end_weights(grid: Network, settings: Settings) -> Network:
    """The rule of `_ratings` holds at each end by itself, since only one of them may have a higher limit."""
    lines = grid.branches
    _, _, weights = end_limits(grid.case, lines.row)
    if (weights == weights[:, :1]).all():
        return grid
    if settings.emergency_column != "auto":
        return replace(
            grid, branches=replace(lines, outage_end_weight=weights[:, "ABC".index(settings.emergency_column)])
        )

    with np.errstate(divide="ignore", invalid="ignore"):
        normal = thermal_ratings(grid)[:, None] / weights[:, 0]
        rate_c = _column(grid, "C")[:, None] / weights[:, 2]
        limits = np.where(rate_c > normal * (1 + 1e-9), rate_c, settings.emergency_rating * normal)
        after = np.nan_to_num(_ratings(grid, settings)[0][:, None] / limits, nan=1.0)
    return replace(grid, branches=replace(lines, outage_end_weight=after))


def _rating_doubts(grid: Network, settings: Settings) -> Iterator[str]:
    normal = thermal_ratings(grid)
    ratings, rule = _ratings(grid, settings)
    letter = settings.emergency_column

    def rows(where: np.ndarray) -> str:
        return f"branch rows {listing(grid.branches.row[where] + 1, 5)}"

    if letter == "auto":
        for other in "BC":
            column = _column(grid, other)
            is_lower = (column > 0) & (column != normal) & (column < 0.999 * ratings)
            if is_lower.any():
                yield (
                    f"After an outage {rule} holds, though RATE_{other} is lower on {rows(is_lower)}. "
                    f"emergency_column={other} would use that."
                )

    is_missing = np.isinf(ratings) & np.isfinite(normal)
    if is_missing.any():
        yield f"RATE_{letter} is not set on {rows(is_missing)}, so nothing limits them after an outage."

    is_from_file = ratings == _column(grid, "C" if letter == "auto" else letter)
    is_placeholder = np.isin((ratings * grid.base_mva).round(), _PLACEHOLDERS) & (ratings > 2 * normal)
    is_odd = is_from_file & (is_placeholder | (ratings > 5 * normal))
    if is_odd.any():
        yield f"The rating after an outage looks like a placeholder on {rows(is_odd)}. emergency_column picks another."

    is_below = (ratings < normal) & np.isfinite(normal)
    if is_below.any():
        yield f"RATE_{letter} is below RATE_A on {rows(is_below)}, so less is allowed after an outage than before."


def _voltage_limits(grid: Network, widening: float) -> np.ndarray:
    """The lowest and the highest, by bus: the file's own emergency limits, or else the normal ones, widened."""
    buses = grid.buses
    own = grid.case.emergency_voltage_limits
    wider = zip((buses.vmin - widening).tolist(), (buses.vmax + widening).tolist())
    return np.array([own.get(number, limits) for number, limits in zip(buses.number.tolist(), wider)]).T
