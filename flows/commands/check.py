"""`ots check`: what was read from a case, and what looks wrong."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from ots.errors import listing
from ots.grid.case import Case
from ots.grid.columns import BUS
from ots.grid.network import Network
from ots.io.cases.load import load_case
from ots.io.lists.id_cells import NOUNS

_EXAMPLES = 3


def main(options: Namespace) -> int:
    grid = load_case(options.case)
    for name, text in _facts(grid).items():
        print(f"{name:<14} {text}")
    for text in (*grid.warnings, *_doubts(grid), *_misleading_ids(grid.case)):
        print(f"warning: {text}")
    return 0


def _facts(grid: Network) -> dict[str, str]:
    case = grid.case
    branches = len(grid.branches)
    rated = np.isfinite(grid.branches.rating).sum()
    islands = int(grid.buses.is_reference.sum())
    openable = branches - len(grid.graph.bridges())
    loops = branches - len(grid.buses) + islands
    facts = {
        "Case": f"{case.source} (base {grid.base_mva:g} MVA)",
        "Buses": f"{len(grid.buses):,} in service of {len(case.bus):,}",
        "Generators": f"{(~grid.generators.is_converter).sum():,} in service of {len(case.gen):,}",
        "Branches": f"{branches:,} in service of {len(case.branch):,}; {rated:,} rated",
        "DC lines": f"{len(grid.dc_lines):,} in service of {len(case.dcline):,}",
        "Load": f"{_load_mw(grid):,.2f} MW, {grid.buses.qd.sum() * grid.base_mva:,.2f} MVAr",
        "Capacity": f"{_capacity_mw(grid):,.2f} MW",
        "Costs": _kinds_of_cost(grid),
        "Islands": f"{islands:,}",
        "Can be opened": f"{openable:,} branches, at most {loops:,} at once",
        "Bus ids": _ids(case, "bus"),
        "Generator ids": _ids(case, "gen"),
        "Branch ids": _ids(case, "branch"),
    }
    if case.tap_changers:
        facts["Phase shifters"] = f"{len(case.tap_changers):,} with steps: {_phase_shifters(case)}"
    return facts


def _load_mw(grid: Network) -> float:
    return float(grid.buses.pd.sum() * grid.base_mva)


def _capacity_mw(grid: Network) -> float:
    return float(grid.generators.pmax[~grid.generators.is_converter].sum() * grid.base_mva)


def _kinds_of_cost(grid: Network) -> str:
    kinds = " and ".join(sorted({"piecewise linear" if cost.lines else "polynomial" for cost in grid.costs}))
    if any(cost.reactive for cost in grid.costs):
        return f"{kinds}, also on reactive power"
    return kinds or "none"


def _own_ids(case: Case, table: str) -> dict[int, str]:
    """By a bus's number or a row from 1, the ids that are not just that."""
    ids = case.ids[table]
    numbers = case.bus[:, BUS.BUS_I].astype(int).tolist() if table == "bus" else range(1, len(ids) + 1)
    return {number: name for number, name in zip(numbers, ids) if name != str(number)}


def _ids(case: Case, table: str) -> str:
    own = _own_ids(case, table)
    if not own:
        return "their numbers" if table == "bus" else "their rows"
    counted_by = "bus" if table == "bus" else "row"
    examples = [f"{name} ({counted_by} {number})" for number, name in list(own.items())[:_EXAMPLES]]
    return f"{len(own):,} from the file, such as {', '.join(examples)}"


def _phase_shifters(case: Case) -> str:
    described = []
    for row, steps in case.tap_changers.items():
        last = steps.first_position + len(steps.shifts_deg) - 1
        described.append(f"{case.ids['branch'][row]} (positions {steps.first_position} to {last})")
    return listing(described, _EXAMPLES)


def _doubts(grid: Network) -> Iterator[str]:
    if not len(grid.case.gencost):
        yield "The case has no generator costs. goal=overload needs none; goal=cost takes costs=FILE or costs=losses."
    if _load_mw(grid) > _capacity_mw(grid):
        yield "The load exceeds the capacity, so there is no feasible dispatch."
    if not all(cost.is_convex_quadratic for cost in grid.costs):
        yield "Some costs are concave or of a degree above two; only ac_opf can hold them."


def _misleading_ids(case: Case) -> Iterator[str]:
    for table, noun in NOUNS.items():
        numeric = [name for name in _own_ids(case, table).values() if name.isdecimal()]
        if numeric:
            meaning = "a bus's number" if table == "bus" else "a row"
            yield (
                f"Some {noun} ids are numbers, but a bare number is {meaning}. "
                f"Put such an id in quotes, as in \"['{numeric[0]}']\", or in a column 'id'."
            )
