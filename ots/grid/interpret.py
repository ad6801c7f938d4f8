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


def interpret(case: Case) -> Network:
    validate_tables(case)
    connected = case.bus[:, BUS.BUS_TYPE] != BusType.NONE
    island = _islands(case, _in_service(case, connected))
    # An island with neither supply nor demand is dead. One with demand stays, and makes the case infeasible.
    supplied = np.isin(case.bus[:, BUS.BUS_I], _injection_buses(case, _in_service(case, connected)))
    loaded = connected & case.bus[:, [BUS.PD, BUS.QD]].any(axis=1)
    live = _in_service(case, connected & np.isin(island, island[supplied | loaded]))
    if not live["bus"].any():
        raise case.error("bus", 0, "no bus in service has a generator or a load")
    validate_in_service(case, live)

    buses = _buses(case, live["bus"], island, supplied)
    generators = _generators(case, live, buses)
    first = int(live["gen"].sum())
    lines = case.dcline[live["dcline"]].tolist()
    return Network(
        case,
        buses,
        generators,
        _branches(case, live["branch"], buses),
        tuple(
            DcLine(first + k, first + len(lines) + k, line[DCLINE.LOSS0] / case.base_mva, line[DCLINE.LOSS1])
            for k, line in enumerate(lines)
        ),
        tuple(_costs(case, live)),
        (*case.warnings, *_warnings(case, live, island, supplied)),
    )


def _positions(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    order = np.argsort(numbers)
    return order[np.searchsorted(numbers, wanted, sorter=order)]


def _in_service(case: Case, buses: np.ndarray) -> dict[str, np.ndarray]:
    numbers = case.bus[buses, BUS.BUS_I]
    return {
        "bus": buses,
        "gen": (case.gen[:, GEN.GEN_STATUS] > 0) & np.isin(case.gen[:, GEN.GEN_BUS], numbers),
        "branch": (case.branch[:, BRANCH.BR_STATUS] > 0) & np.isin(case.branch[:, :2], numbers).all(axis=1),
        "dcline": (case.dcline[:, DCLINE.BR_STATUS] > 0) & np.isin(case.dcline[:, :2], numbers).all(axis=1),
    }


def _islands(case: Case, live: dict[str, np.ndarray]) -> np.ndarray:
    ends = _positions(case.bus[:, BUS.BUS_I], case.branch[live["branch"], :2])
    return np.array(Graph(len(case.bus), *ends.T.tolist()).islands())


def _injection_buses(case: Case, live: dict[str, np.ndarray]) -> np.ndarray:
    return np.concatenate([case.gen[live["gen"], GEN.GEN_BUS], *case.dcline[live["dcline"], :2].T])


def _buses(case: Case, live: np.ndarray, island: np.ndarray, supplied: np.ndarray) -> Buses:
    bus = case.bus[live].T
    # In each island the file's reference if there is one, else a bus with a generator.
    preferred = np.lexsort((~supplied[live], bus[BUS.BUS_TYPE] != BusType.REF))
    is_reference = np.zeros(len(preferred), dtype=bool)
    is_reference[preferred[np.unique(island[live][preferred], return_index=True)[1]]] = True
    pd, qd, gs, bs = bus[[BUS.PD, BUS.QD, BUS.GS, BUS.BS]] / case.base_mva
    number = bus[BUS.BUS_I].astype(np.int64)
    return Buses(np.flatnonzero(live), number, pd, qd, gs, bs, bus[BUS.VMIN], bus[BUS.VMAX], is_reference)


def _generators(case: Case, live: dict[str, np.ndarray], buses: Buses) -> Generators:
    gen, dc = case.gen[live["gen"]].T, case.dcline[live["dcline"]].T
    sent = dc[[DCLINE.PMIN, DCLINE.PMAX]]
    arriving = np.sort(sent * (1 - dc[DCLINE.LOSS1]) - dc[DCLINE.LOSS0], axis=0)
    limits = np.hstack([
        gen[[GEN.PMIN, GEN.PMAX, GEN.QMIN, GEN.QMAX]],
        np.vstack([-sent[::-1], dc[[DCLINE.QMINF, DCLINE.QMAXF]]]),
        np.vstack([arriving, dc[[DCLINE.QMINT, DCLINE.QMAXT]]]),
    ])  # fmt: skip
    pmin, pmax, qmin, qmax = limits / case.base_mva
    is_converter = np.arange(len(pmin)) >= gen.shape[1]
    # A dispatchable load keeps the power factor given by its one non-zero reactive limit.
    is_load = ~is_converter & (pmin < 0) & (pmax == 0) & ((qmin == 0) != (qmax == 0)) & np.isfinite(limits).all(axis=0)
    q_per_p = np.full(len(pmin), np.nan)
    q_per_p[is_load] = (qmin[is_load] + qmax[is_load]) / pmin[is_load]
    row = np.concatenate([np.flatnonzero(live[table]) for table in ("gen", "dcline", "dcline")])
    bus = _positions(buses.number, _injection_buses(case, live))
    return Generators(row, bus, pmin, pmax, qmin, qmax, q_per_p, is_converter)


def _branches(case: Case, live: np.ndarray, buses: Buses) -> Branches:
    branch = case.branch[live].T
    low, high, tap, rating = branch[[BRANCH.ANGMIN, BRANCH.ANGMAX, BRANCH.TAP, BRANCH.RATE_A]]
    unset = (low == 0) & (high == 0)
    low = np.where(unset | (low <= -360), -np.inf, np.radians(low))
    high = np.where(unset | (high >= 360), np.inf, np.radians(high))
    from_bus, to_bus = _positions(buses.number, branch[[BRANCH.F_BUS, BRANCH.T_BUS]])
    given_shift = np.radians(branch[BRANCH.SHIFT])
    shift = principal_shifts(Graph(len(buses), from_bus.tolist(), to_bus.tolist()), given_shift)
    angle_min, angle_max = limits_around(shift, given_shift, low, high)
    shunts = np.array([case.branch_shunts.get(row, (0j, 0j)) for row in np.flatnonzero(live).tolist()], dtype=complex)
    from_shunt, to_shunt = shunts.reshape(-1, 2).T / case.base_mva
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
        from_shunt=from_shunt,
        to_shunt=to_shunt,
    )


def _costs(case: Case, live: dict[str, np.ndarray]) -> Iterator[Cost]:
    rows = np.flatnonzero(live["gen"]).tolist()
    for generator, row in enumerate(rows if len(case.gencost) else []):
        yield read_cost(case, "gencost", row, generator)
        if len(case.gencost) > len(case.gen):
            yield read_cost(case, "gencost", len(case.gen) + row, generator, reactive=True)
    for k, row in enumerate(np.flatnonzero(live["dcline"]).tolist() if len(case.dclinecost) else []):
        yield read_cost(case, "dclinecost", row, len(rows) + k)


def _warnings(case: Case, live: dict[str, np.ndarray], island: np.ndarray, supplied: np.ndarray) -> Iterator[str]:
    numbers = case.bus[:, BUS.BUS_I].astype(np.int64)
    isolated = case.bus[:, BUS.BUS_TYPE] == BusType.NONE
    if (untyped := case.bus[:, BUS.BUS_TYPE] == 0).any():
        yield f"Buses of type 0 are taken as ordinary buses in service: {listing(numbers[untyped])}."
    if isolated.any():
        load = case.bus[isolated, BUS.PD].sum()
        yield f"Buses of type 4 are left out with all that hangs on them ({load:g} MW): {listing(numbers[isolated])}."
    if (dead := ~isolated & ~live["bus"]).any():
        yield f"Buses that are connected to no supply and no load are left out: {listing(numbers[dead])}."
    if (count := len(set(island[live["bus"]]))) > 1:
        yield f"The grid has {count} islands; each gets its own reference bus."
    if (cut_off := live["bus"] & ~np.isin(island, island[supplied])).any():
        yield f"Load is cut off from all supply in the island of buses {listing(numbers[cut_off])}."
    rating = case.branch[live["branch"], BRANCH.RATE_A]
    if not ((rating > 0) & np.isfinite(rating)).any():
        yield "No branch has a rating, so there is no congestion to relieve."
    dc = case.dcline.T
    least_loss = dc[DCLINE.LOSS0] + (dc[DCLINE.LOSS1] * np.clip(dc[[DCLINE.PMIN, DCLINE.PMAX]], -1e9, 1e9)).min(axis=0)
    if (gaining := live["dcline"] & (least_loss < -1e-9)).any():
        yield (
            "A DC line makes power where LOSS0 + LOSS1 * PF is negative, as when its flow is reversed, and the "
            f"dispatch will use that: dcline rows {listing(np.flatnonzero(gaining) + 1)}. Give each direction a row."
        )
    gen = case.gen.T
    sloped = (gen[GEN.QC1MIN] != gen[GEN.QC2MIN]) | (gen[GEN.QC1MAX] != gen[GEN.QC2MAX])
    if (curved := live["gen"] & (gen[GEN.PC1] != gen[GEN.PC2]) & sloped).any():
        yield f"Capability curves (PC1 to QC2MAX) are not modelled: gen rows {listing(np.flatnonzero(curved) + 1)}."
