"""What a case's tables mean, as MATPOWER defines it."""

from collections.abc import Iterator

import numpy as np

from ots.errors import listing
from ots.grid.angles import limits_around, principal_shifts
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, DCLINE, GEN, BusType
from ots.grid.costs import Cost, read_cost
from ots.grid.graph import Graph
from ots.grid.network import Branches, Buses, DcLine, Generators, Network
from ots.grid.validate import validate_in_service, validate_tables

InService = dict[str, np.ndarray]  # by table, whether each row is


def interpret(case: Case) -> Network:
    validate_tables(case)
    connected = case.bus[:, BUS.BUS_TYPE] != BusType.NONE
    in_file = _in_service(case, connected)
    island = _islands(case, in_file)
    # An island with neither supply nor demand is dead. One with demand stays, and makes the case infeasible.
    supplied = np.isin(case.bus[:, BUS.BUS_I], _injection_buses(case, in_file))
    loaded = connected & case.bus[:, [BUS.PD, BUS.QD]].any(axis=1)
    live = _in_service(case, connected & np.isin(island, island[supplied | loaded]))
    if not live["bus"].any():
        raise case.error("bus", 0, "no bus in service has a generator or a load")
    closable, joined = _closable(case, live, island, supplied)
    present = live["branch"] | closable
    validate_in_service(case, live | {"branch": present})

    buses = _buses(case, live["bus"], joined, supplied)
    return Network(
        case,
        buses,
        _generators(case, live, buses),
        _branches(case, present, buses),
        tuple(_dc_lines(case, live)),
        tuple(_costs(case, live)),
        (*case.warnings, *_bus_warnings(case, live, island, supplied), *_equipment_warnings(case, live)),
        frozenset(np.flatnonzero(closable[present]).tolist()),
    )


def _closable(case: Case, live: InService, island: np.ndarray, supplied: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row, the open branches that a plan can close; and by bus row, its island were they all closed.

    One may feed an island that has no supply. Joining two that both have some takes more than a closing.
    """
    closable = np.zeros(len(case.branch), dtype=bool)
    for row in sorted(case.closable):
        ends = _positions(case.bus[:, BUS.BUS_I], case.branch[row, :2])
        first, second = island[ends]
        joins_two_supplies = first != second and np.isin([first, second], island[supplied]).all()
        has_impedance = case.branch[row, [BRANCH.BR_R, BRANCH.BR_X]].any() and ends[0] != ends[1]
        if not live["branch"][row] and live["bus"][ends].all() and has_impedance and not joins_two_supplies:
            closable[row] = True
            island = np.where(island == second, first, island)
    return closable, island


def _positions(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where in `numbers` each of the wanted ones is."""
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers, wanted, sorter=order)]


def _in_service(case: Case, buses: np.ndarray) -> InService:
    """Where just these buses are."""
    numbers = case.bus[buses, BUS.BUS_I]
    return {
        "bus": buses,
        "gen": (case.gen[:, GEN.GEN_STATUS] > 0) & np.isin(case.gen[:, GEN.GEN_BUS], numbers),
        "branch": (case.branch[:, BRANCH.BR_STATUS] > 0) & np.isin(case.branch[:, :2], numbers).all(axis=1),
        "dcline": (case.dcline[:, DCLINE.BR_STATUS] > 0) & np.isin(case.dcline[:, :2], numbers).all(axis=1),
    }


def _islands(case: Case, live: InService) -> np.ndarray:
    ends = _positions(case.bus[:, BUS.BUS_I], case.branch[live["branch"], :2])
    return np.array(Graph(len(case.bus), *ends.T.tolist()).islands())


def _injection_buses(case: Case, live: InService) -> np.ndarray:
    """In the order of the network's generators: the case's own, the DC lines' from ends, then their to ends."""
    dc = case.dcline[live["dcline"]].T
    return np.concatenate([case.gen[live["gen"], GEN.GEN_BUS], dc[DCLINE.F_BUS], dc[DCLINE.T_BUS]])


def _buses(case: Case, live: np.ndarray, island: np.ndarray, supplied: np.ndarray) -> Buses:
    bus = case.bus[live].T
    # In each island the file's reference if there is one, else a bus with a generator.
    preferred = np.lexsort((~supplied[live], bus[BUS.BUS_TYPE] != BusType.REF))
    _, first_of_each_island = np.unique(island[live][preferred], return_index=True)
    is_reference = np.zeros(len(preferred), dtype=bool)
    is_reference[preferred[first_of_each_island]] = True
    pd, qd, gs, bs = bus[[BUS.PD, BUS.QD, BUS.GS, BUS.BS]] / case.base_mva
    number = bus[BUS.BUS_I].astype(np.int64)
    return Buses(np.flatnonzero(live), number, pd, qd, gs, bs, bus[BUS.VMIN], bus[BUS.VMAX], is_reference)


def _generators(case: Case, live: InService, buses: Buses) -> Generators:
    """Each end of a DC line is a generator too."""
    gen = case.gen[live["gen"]].T
    dc = case.dcline[live["dcline"]].T
    sent = dc[[DCLINE.PMIN, DCLINE.PMAX]]
    arriving = np.sort(sent * (1 - dc[DCLINE.LOSS1]) - dc[DCLINE.LOSS0], axis=0)
    own_limits = gen[[GEN.PMIN, GEN.PMAX, GEN.QMIN, GEN.QMAX]]
    from_limits = np.vstack([-sent[::-1], dc[[DCLINE.QMINF, DCLINE.QMAXF]]])
    to_limits = np.vstack([arriving, dc[[DCLINE.QMINT, DCLINE.QMAXT]]])
    limits = np.hstack([own_limits, from_limits, to_limits])
    pmin, pmax, qmin, qmax = limits / case.base_mva
    is_converter = np.arange(len(pmin)) >= gen.shape[1]

    # A dispatchable load keeps the power factor given by its one non-zero reactive limit.
    only_draws = (pmin < 0) & (pmax == 0)
    has_one_reactive_limit = (qmin == 0) != (qmax == 0)
    is_load = ~is_converter & only_draws & has_one_reactive_limit & np.isfinite(limits).all(axis=0)
    q_per_p = np.full(len(pmin), np.nan)
    q_per_p[is_load] = (qmin[is_load] + qmax[is_load]) / pmin[is_load]

    row = np.concatenate([np.flatnonzero(live[table]) for table in ("gen", "dcline", "dcline")])
    bus = _positions(buses.number, _injection_buses(case, live))
    is_shortage = np.zeros(len(row), dtype=bool)
    return Generators(row, bus, pmin, pmax, qmin, qmax, q_per_p, is_converter, is_shortage, np.full(len(row), -1))


def _dc_lines(case: Case, live: InService) -> Iterator[DcLine]:
    lines = case.dcline[live["dcline"]].tolist()
    for from_end, line in enumerate(lines, start=int(live["gen"].sum())):
        to_end = from_end + len(lines)
        yield DcLine(from_end, to_end, line[DCLINE.LOSS0] / case.base_mva, line[DCLINE.LOSS1])


def _angle_limits(branch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In radians. Two zeros are no limits, and neither is one of a whole turn or more."""
    low, high = branch[[BRANCH.ANGMIN, BRANCH.ANGMAX]]
    unset = (low == 0) & (high == 0)
    low = np.where(unset | (low <= -360), -np.inf, np.radians(low))
    high = np.where(unset | (high >= 360), np.inf, np.radians(high))
    return low, high


def _branches(case: Case, live: np.ndarray, buses: Buses) -> Branches:
    branch = case.branch[live].T
    tap = branch[BRANCH.TAP]
    rating = branch[BRANCH.RATE_A]
    from_bus, to_bus = _positions(buses.number, branch[[BRANCH.F_BUS, BRANCH.T_BUS]])
    given_shift = np.radians(branch[BRANCH.SHIFT])
    shift = principal_shifts(Graph(len(buses), from_bus.tolist(), to_bus.tolist()), given_shift)
    angle_min, angle_max = limits_around(shift, given_shift, *_angle_limits(branch))
    own_shunts = {**case.open_branch_shunts, **case.branch_shunts}
    shunts = np.array([own_shunts.get(row, (0j, 0j)) for row in np.flatnonzero(live).tolist()], dtype=complex)
    shunts = shunts.reshape(-1, 2) / case.base_mva
    is_metered, limits_current, weights = end_limits(case, np.flatnonzero(live))
    return Branches(
        row=np.flatnonzero(live),
        from_bus=from_bus,
        to_bus=to_bus,
        r=branch[BRANCH.BR_R],
        x=branch[BRANCH.BR_X],
        charging=branch[BRANCH.BR_B],
        tap=np.where(tap == 0, 1.0, tap),
        shift=shift,
        rating=np.where(rating == 0, np.inf, rating / case.base_mva),
        angle_min=angle_min,
        angle_max=angle_max,
        from_shunt=shunts[:, 0],
        to_shunt=shunts[:, 1],
        shift_range=np.zeros(len(shift)),
        limits_current=limits_current,
        end_weight=weights[:, 0],
        outage_end_weight=weights[:, 0],
        metered_shunt=shunts * is_metered[:, None],
    )


def end_limits(case: Case, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of these branch rows: whether it has `EndLimits`, and their two fields."""
    has_limits = np.zeros(len(case.branch), dtype=bool)
    on_current = np.zeros((len(case.branch), 2), dtype=bool)
    weights = np.ones((len(case.branch), 3, 2))
    for row, limits in case.end_limits.items():
        has_limits[row] = True
        on_current[row], weights[row] = limits
    return has_limits[rows], on_current[rows], weights[rows]


def _costs(case: Case, live: InService) -> Iterator[Cost]:
    rows = np.flatnonzero(live["gen"]).tolist()
    if len(case.gencost):
        for generator, row in enumerate(rows):
            yield read_cost(case, "gencost", row, generator)
            if len(case.gencost) > len(case.gen):
                yield read_cost(case, "gencost", len(case.gen) + row, generator, reactive=True)
    if len(case.dclinecost):
        for from_end, row in enumerate(np.flatnonzero(live["dcline"]).tolist(), start=len(rows)):
            yield read_cost(case, "dclinecost", row, from_end)


def _bus_warnings(case: Case, live: InService, island: np.ndarray, supplied: np.ndarray) -> Iterator[str]:
    numbers = case.bus[:, BUS.BUS_I].astype(np.int64)
    untyped = case.bus[:, BUS.BUS_TYPE] == 0
    isolated = case.bus[:, BUS.BUS_TYPE] == BusType.NONE
    dead = ~isolated & ~live["bus"]
    island_count = len(set(island[live["bus"]]))
    cut_off = live["bus"] & ~np.isin(island, island[supplied])
    if untyped.any():
        yield f"Buses of type 0 are taken as ordinary buses in service: {listing(numbers[untyped])}."
    if isolated.any():
        load = case.bus[isolated, BUS.PD].sum()
        yield f"Buses of type 4 are left out with all that hangs on them ({load:g} MW): {listing(numbers[isolated])}."
    if dead.any() and not case.load_flow_rules:  # PowSyBl has a dead bus behind every open switch
        yield f"Buses that are connected to no supply and no load are left out: {listing(numbers[dead])}."
    if island_count > 1:
        yield f"The grid has {island_count} islands; each gets its own reference bus."
    if cut_off.any():
        yield f"Load is cut off from all supply in the island of buses {listing(numbers[cut_off])}."


def _equipment_warnings(case: Case, live: InService) -> Iterator[str]:
    rating = case.branch[live["branch"], BRANCH.RATE_A]
    if not ((rating > 0) & np.isfinite(rating)).any():
        yield "No branch has a rating, so there is no congestion to relieve."

    dc = case.dcline.T
    extreme_flows = np.clip(dc[[DCLINE.PMIN, DCLINE.PMAX]], -1e9, 1e9)
    least_loss = dc[DCLINE.LOSS0] + (dc[DCLINE.LOSS1] * extreme_flows).min(axis=0)
    gaining = live["dcline"] & (least_loss < -1e-9)
    if gaining.any():
        yield (
            "A DC line makes power where LOSS0 + LOSS1 * PF is negative, as when its flow is reversed, and the "
            f"dispatch will use that: dcline rows {listing(np.flatnonzero(gaining) + 1)}. Give each direction a row."
        )

    gen = case.gen.T
    sloped = (gen[GEN.QC1MIN] != gen[GEN.QC2MIN]) | (gen[GEN.QC1MAX] != gen[GEN.QC2MAX])
    curved = live["gen"] & (gen[GEN.PC1] != gen[GEN.PC2]) & sloped
    if curved.any():
        yield f"Capability curves (PC1 to QC2MAX) are not modelled: gen rows {listing(np.flatnonzero(curved) + 1)}."
