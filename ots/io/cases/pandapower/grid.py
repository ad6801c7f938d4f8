"""Buses and branches. pandapower itself turns lines, transformers and switches into per-unit branches."""

import copy
import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ots.errors import InputError, listing
from ots.grid.columns import BRANCH, BUS, BusType
from ots.grid.end_limits import EndLimits
from ots.io.cases.pandapower.units import value
from ots.io.cases.rows import Rows

_RATED_TABLES = ("line", "trafo", "trafo3w")
_COLUMNS = 13  # of MATPOWER's buses and branches, without results
INNER_VOLTAGES = 0.5, 1.5  # the limits at a bus that the conversion adds, such as a star point


def passive_grid(net: Any) -> Any:
    """A copy with only the branches, shunts and fixed injections, which has been through pandapower's conversion."""
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    net = copy.deepcopy(net)
    for table in ("sgen", "load", "storage"):
        controllable = [index for index, unit in net[table].iterrows() if value(unit, "controllable", False)]
        net[table].loc[controllable, "in_service"] = False
    for table in ("asymmetric_load", "asymmetric_sgen"):  # only runpp counts them
        net[table] = net[table].iloc[:0]
    for table in ("gen", "ext_grid"):  # a power flow refuses two set points at a bus, and an OPF does not
        net[table]["vm_pu"] = 1.0
    for table in _RATED_TABLES:
        limit = _max_loading(net[table])
        net[table]["is_limited"] = limit != 0
        net[table]["max_loading_percent"] = limit.where(limit != 0, 100.0)

    # The public to_ppc drops the branches' conductances, and the rows that tell which branch is which.
    net["_options"] = {}
    _add_ppc_options(
        net,
        calculate_voltage_angles=True,
        trafo_model="t",
        check_connectivity=False,
        mode="pf",
        switch_rx_ratio=2,
        init_vm_pu="flat",
        init_va_degree="flat",
        enforce_q_lims=True,
        enforce_p_lims=True,
        recycle=None,
        voltage_depend_loads=False,
    )
    net["_ppc"] = _pd2ppc(net)[0]
    return net


def _max_loading(table: Any) -> Any:
    """0 where there is none."""
    column = table.reindex(columns=["max_loading_percent"]).max_loading_percent.astype(float)
    return column.where(np.isfinite(column), 0.0)


def add_buses(rows: Rows, passive: Any) -> dict[int, int]:
    """Gives our numbers by position in pandapower's table. Buses that closed switches join take their lowest index."""
    joined = defaultdict(list)
    for index, bus in passive.bus.sort_index().iterrows():
        joined[passive._pd2ppc_lookups["bus"][index]].append(bus)
    branch_ends = passive._ppc["branch"][:, :2].real.astype(int)
    inner = sorted(set(branch_ends.ravel().tolist()) - joined.keys())
    number = {position: int(buses[0].name) for position, buses in joined.items()}
    first_free = int(passive.bus.index.max()) + 1
    number |= {position: new for new, position in enumerate(inner, first_free)}

    for position, bus_number in number.items():
        row = passive._ppc["bus"][position, :_COLUMNS].real.copy()
        row[BUS.BUS_I] = bus_number
        row[[BUS.VMIN, BUS.VMAX]] = INNER_VOLTAGES
        if position not in joined:
            rows.bus(row.tolist())
            continue
        bus = joined[position][0]
        if bus.in_service and row[BUS.BUS_TYPE] == BusType.NONE:
            row[BUS.BUS_TYPE] = BusType.PQ  # load that is cut off must not vanish
        rows.bus(row.tolist(), str(value(bus, "name", "")))
        with suppress(LookupError, TypeError, ValueError):
            rows.locate(bus_number, *json.loads(bus["geo"])["coordinates"][:2])
    merged = [bus.name for buses in joined.values() for bus in buses[1:]]
    if merged:
        rows.warnings.append(f"Closed switches merge these buses into others: {listing(merged)}.")
    return number


def add_branches(rows: Rows, passive: Any, number: dict[int, int]) -> dict[int, float]:
    """Gives, by row, the ratings that runopp does not enforce because they have no max_loading_percent."""
    from pandapower.pypower import idx_brch as column

    unenforced = {}
    for (identifier, is_limited), branch in zip(_branch_elements(passive), passive._ppc["branch"].real, strict=True):
        in_service = branch[BRANCH.BR_STATUS]
        is_asymmetric = branch[column.BR_R_ASYM] or branch[column.BR_X_ASYM]
        if is_asymmetric and not in_service:
            rows.warnings.append(f"If {identifier} is closed, its from-to impedance holds in both directions.")
        elif is_asymmetric:
            raise InputError(
                f"{rows.source}: {identifier} has another impedance in each direction, which is not modelled"
            )
        row = branch[:_COLUMNS].copy() if in_service else np.nan_to_num(branch[:_COLUMNS])
        row[:2] = number[int(row[0])], number[int(row[1])]
        if identifier.startswith("trafo3w") and identifier.endswith(" hv"):
            rows.stars.append(int(row[BRANCH.T_BUS]))

        rating = float(branch[BRANCH.RATE_A]) if np.isfinite(branch[BRANCH.RATE_A]) else 0.0
        row[[BRANCH.RATE_A, BRANCH.RATE_B, BRANCH.RATE_C]] = 0
        if is_limited:
            row[BRANCH.RATE_A] = rating
        elif rating > 0:
            unenforced[len(rows.branch_labels)] = rating

        rows.branch(row.tolist(), end_shunts(branch), identifier)
        rows.branch_ids.append(_own_id(passive, identifier))
    return unenforced


def current_limits(net: Any, rows: Rows) -> dict[int, EndLimits]:
    """By row. A rating is the power at rated voltage, so an end's weight is that over its bus's nominal voltage."""
    nominal = net.bus.vn_kv.to_dict()
    by_identifier = {f"{table} {index}": (1.0, 1.0) for table in ("impedance", "switch") for index in net[table].index}
    for line in net.line.itertuples():
        by_identifier[f"line {line.Index}"] = 1.0, nominal[line.from_bus] / nominal[line.to_bus]
    for trafo in net.trafo.itertuples():
        high = trafo.vn_hv_kv / nominal[trafo.hv_bus]
        low = trafo.vn_lv_kv / nominal[trafo.lv_bus]
        by_identifier[f"trafo {trafo.Index}"] = high, low
    for trafo in net.trafo3w.itertuples():  # nothing is measured at the star point
        by_identifier[f"trafo3w {trafo.Index} hv"] = trafo.vn_hv_kv / nominal[trafo.hv_bus], 0.0
        by_identifier[f"trafo3w {trafo.Index} mv"] = 0.0, trafo.vn_mv_kv / nominal[trafo.mv_bus]
        by_identifier[f"trafo3w {trafo.Index} lv"] = 0.0, trafo.vn_lv_kv / nominal[trafo.lv_bus]
    weights = {row: by_identifier[name] for row, name in enumerate(rows.branch_labels) if name in by_identifier}
    return {row: EndLimits(weights=(pair, pair, pair)) for row, pair in weights.items()}


def end_shunts(branch: np.ndarray) -> tuple[complex, complex]:
    """Of a row in pandapower's branch matrix."""
    from pandapower.pypower import idx_brch as column

    from_shunt = complex(branch[column.BR_G], branch[column.BR_B]) / 2
    to_shunt = from_shunt + complex(branch[column.BR_G_ASYM], branch[column.BR_B_ASYM]) / 2
    return from_shunt, to_shunt


def name_of(net: Any, table: str, index: int) -> str:
    """Its own, or else such as 'line 3'."""
    return str(value(net[table].get("name", {}), index, "")).strip() or f"{table} {index}"


def _own_id(net: Any, identifier: str) -> str:
    table, index, *side = identifier.split()
    return " ".join([name_of(net, table, int(index)), *side])


def _branch_elements(passive: Any) -> Iterator[tuple[str, bool]]:
    """For each of pandapower's branch rows: its identifier, and whether runopp enforces its rating."""
    spans = passive._pd2ppc_lookups["branch"]
    for table in sorted(spans, key=spans.get):
        elements = passive[table][passive._impedance_bb_switches] if table == "switch" else passive[table]
        is_limited = elements.is_limited if table in _RATED_TABLES else [True] * len(elements)
        sides = (" hv", " mv", " lv") if table == "trafo3w" else ("",)
        for side in sides:
            for index, limited in zip(elements.index, is_limited, strict=True):
                yield f"{table} {index}{side}", limited
