"""The buses that can be split."""

from collections.abc import Iterable

from ots.actions.substation import Substation
from ots.actions.switchyard import switchyard
from ots.grid.contingency import Criterion
from ots.grid.network import Network
from ots.grid.plan import Site
from ots.stations.arrangements import LEAST_BRANCHES
from ots.stations.yard import yard_in_the_file


def split_sites(grid: Network, indices: Iterable[int], criterion: Criterion | None) -> list[Site]:
    """A three-winding transformer's star point is no busbar."""
    twins_differ = criterion is not None and any(outage.generators for outage in criterion.contingencies)
    twins = _twins_by_bus(grid, twins_differ)
    bridges = grid.graph.bridges()
    with_converter = set(grid.generators.bus[grid.generators.is_converter].tolist())
    found: list[Site] = []
    for bus in indices:
        branches = tuple(sorted(k for k, _ in grid.graph.incident[bus]))
        is_busbar = grid.buses.number[bus] not in grid.case.star_buses
        if not is_busbar or len(branches) < 2 * LEAST_BRANCHES or bridges.issuperset(branches):
            continue
        if yard := yard_in_the_file(grid, bus):
            found += filter(None, [switchyard(grid, bus, branches, yard)])
        else:
            substation = Substation(
                bus,
                branches,
                twins.get(bus, ()),
                has_load=bool(grid.buses.pd[bus] or grid.buses.qd[bus]),
                has_shunt=bool(grid.busbar_shunts[bus]),
                has_converter=bus in with_converter,
            )
            found.append(substation)
    return found


def _twins_by_bus(grid: Network, all_differ: bool) -> dict[int, tuple[tuple[int, ...], ...]]:
    """Each bus's generators, in groups of identical ones."""
    curves: dict[int, list[object]] = {}
    for cost in grid.costs:
        curves.setdefault(cost.generator, []).append((cost.reactive, cost.polynomial, cost.lines))
    groups: dict[int, dict[str, list[int]]] = {}
    for g in grid.generators:
        if not (g.is_converter or g.is_shortage):
            data = g.index if all_differ else (g.pmin, g.pmax, g.qmin, g.qmax, g.q_per_p, curves.get(g.index))
            groups.setdefault(g.bus, {}).setdefault(repr(data), []).append(g.index)
    return {bus: tuple(map(tuple, alike.values())) for bus, alike in groups.items()}
