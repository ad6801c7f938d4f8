"""pandapower networks. pandapower itself turns lines, transformers and switches into per-unit branches."""

import copy
import json
import logging
import math
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, BusType
from ots.io.rows import NO_COST, Rows

_UNMODELLED = ("svc", "tcsc", "ssc", "vsc", "line_dc", "asymmetric_load", "asymmetric_sgen", "controller")
_SIGNS = {"ext_grid": 1, "gen": 1, "sgen": 1, "load": -1, "storage": -1}


def from_json(content: dict[str, Any], name: str, source: str) -> Case:
    """Only tables and plain values are taken: pandapower's own reader imports whatever module a file names."""
    if not find_spec("pandapower"):
        raise InputError(f"{source}: reading pandapower files needs the `pandapower` extra: pip install pandapower")
    import pandapower
    import pandas

    def read() -> Any:
        net, stored = pandapower.create_empty_network(), content["_object"]
        for key, value in (json.loads(stored) if isinstance(stored, str) else stored).items():
            if isinstance(value, dict) and value.get("_class") == "DataFrame" and not key.startswith("res_"):
                table = json.loads(value["_object"])
                if table["data"] and not value.get("is_multiindex") and not value.get("is_multicolumn"):
                    frame = pandas.DataFrame(table["data"], index=table["index"], columns=table["columns"])
                    kinds = {
                        c: k
                        for c, k in value.get("dtype", {}).items()
                        if c in frame and k.startswith(("float", "bool", "int", "uint"))
                    }
                    net[key] = frame.astype(kinds)
            elif isinstance(value, str | int | float):
                net[key] = value
        if "format_version" not in stored:
            net["format_version"] = net["version"]
        pandapower.convert_format(net)
        return net

    return _guarded(read, name, source)


def from_net(net: Any) -> Case:
    name = str(net.name or "pandapower")
    return _guarded(lambda: copy.deepcopy(net), name, name)


def _guarded(read: Any, name: str, source: str) -> Case:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _convert(read(), name, source)
    except InputError:
        raise
    except Exception as error:  # pandapower reports bad tables with any kind of exception
        raise InputError(f"{source}: pandapower cannot convert this network: {type(error).__name__}: {error}") from None
    finally:
        logger.setLevel(level)


def _value(element: Any, name: str, default: Any) -> Any:
    from pandas import isna

    return default if isna(value := element.get(name)) else value


def _convert(net: Any, name: str, source: str) -> Case:
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    rows = Rows(name, source, float(net.sn_mva))
    if present := [table for table in _UNMODELLED if len(net.get(table, ()))]:
        rows.warnings.append(f"These tables are not modelled: {listing(present)}.")
    if net.load.filter(like="const_").fillna(0).to_numpy().any():
        rows.warnings.append("Voltage-dependent loads are taken at constant power.")
    units = [
        (table, index, unit)
        for table in _SIGNS
        for index, unit in net[table].iterrows()
        if table in ("ext_grid", "gen") or _value(unit, "controllable", False)
    ]
    dc_lines = net.dcline.copy()
    # What is left is the passive grid with its fixed injections.
    for table, index, _ in units:
        if table not in ("ext_grid", "gen"):
            net[table].loc[index, "in_service"] = False
    for table in ("dcline", *present):
        net[table] = net[table].iloc[:0]
    for table in ("line", "trafo", "trafo3w"):
        net[table]["max_loading_percent"] = net[table].get("max_loading_percent", 0.0)
    # The public to_ppc drops the branches' conductances, and the rows that tell which branch is which.
    net["_options"] = {}
    _add_ppc_options(
        net, calculate_voltage_angles=True, trafo_model="t", check_connectivity=False, mode="pf", switch_rx_ratio=2,
        init_vm_pu="flat", init_va_degree="flat", enforce_q_lims=False, enforce_p_lims=False, recycle=None,
        voltage_depend_loads=False,
    )  # fmt: skip
    net["_ppc"] = _pd2ppc(net)[0]

    number = _buses(rows, net)
    _branches(rows, net, number)
    at = {bus: number[net._pd2ppc_lookups["bus"][bus]] for bus in net.bus.index}
    reactive = [_unit(rows, net, table, index, unit, at[unit.bus]) for table, index, unit in units]
    for position, (_, ward) in zip(net._pd2ppc_lookups["aux"].get("xward", ()), net.xward.iterrows()):
        bus = number[net._pd2ppc_lookups["bus"][position]]
        rows.buses[bus][BUS.VMAX] = rows.buses[bus][BUS.VMIN] = ward.vm_pu
        rows.priced("gen", [bus, 0, 0, math.inf, -math.inf, ward.vm_pu, rows.base_mva, ward.in_service, 0, 0], None)
        reactive.append(None)
    if any(reactive):
        rows.tables["gencost"] += [cost or NO_COST for cost in reactive]
        rows.has_costs = True
    for index, line in dc_lines.iterrows():
        limits = [
            _value(line, f"{side}_q_{end}_mvar", sign * math.inf)
            for end in ("from", "to")
            for side, sign in (("min", -1), ("max", 1))
        ]
        sent = [0, line.max_p_mw] if _value(line, "max_p_mw", None) is not None else [line.p_mw] * 2
        row = [at[line.from_bus], at[line.to_bus], line.in_service, 0, 0, 0, 0, 1, 1, *sent, *limits]
        rows.priced("dcline", [*row, line.loss_mw, line.loss_percent / 100], _cost(net, "dcline", index, "p", 1))
    return rows.case()


def _buses(rows: Rows, net: Any) -> dict[int, int]:
    """Numbers by position in pandapower's table. Buses that closed switches join take the lowest of their indices."""
    table, joined = net._ppc["bus"].real, dict[int, list[Any]]()
    for index, bus in net.bus.sort_index().iterrows():
        joined.setdefault(net._pd2ppc_lookups["bus"][index], []).append(bus)
    inner = sorted({*net._ppc["branch"][:, :2].real.astype(int).ravel().tolist()} - joined.keys())
    number = {position: int(buses[0].name) for position, buses in joined.items()}
    number |= {position: int(net.bus.index.max()) + i for i, position in enumerate(inner, 1)}
    unlimited = False
    for position, bus_number in number.items():
        buses, row = joined.get(position, []), table[position, :13].copy()
        highs, lows = (
            [v for bus in buses if (v := _value(bus, f"{side}_vm_pu", None)) is not None] for side in ("max", "min")
        )
        unlimited |= bool(buses) and not (highs and lows)
        row[[BUS.BUS_I, BUS.VMAX, BUS.VMIN]] = (
            bus_number,
            min(highs, default=1.1 if buses else 1.5),
            max(lows, default=0.9 if buses else 0.5),
        )
        if buses and buses[0].in_service and row[BUS.BUS_TYPE] == BusType.NONE:
            row[BUS.BUS_TYPE] = BusType.PQ  # load that is cut off must not vanish
        rows.bus(row.tolist(), str(_value(buses[0], "name", "")) if buses else None)
    if unlimited:
        rows.warnings.append("Buses without min_vm_pu and max_vm_pu are held between 0.9 and 1.1.")
    if merged := [bus.name for buses in joined.values() for bus in buses[1:]]:
        rows.warnings.append(f"Closed switches merge these buses into others: {listing(merged)}.")
    return number


def _branches(rows: Rows, net: Any, number: dict[int, int]) -> None:
    from pandapower.pypower import idx_brch as column

    def identifiers() -> Iterator[str]:
        for table, (start, end) in sorted(net._pd2ppc_lookups["branch"].items(), key=lambda item: item[1]):
            index = net[table].index[net._impedance_bb_switches] if table == "switch" else net[table].index
            sides = (" hv", " mv", " lv") if table == "trafo3w" else ("",)
            yield from [f"{table} {i}{side}" for side in sides for i in index][: end - start]

    for identifier, branch in zip(identifiers(), net._ppc["branch"].real, strict=True):
        if branch[BRANCH.BR_STATUS] and (branch[column.BR_R_ASYM] or branch[column.BR_X_ASYM]):
            raise InputError(
                f"{rows.source}: {identifier} has another impedance in each direction, which is not modelled"
            )
        row = np.nan_to_num(branch[:13])
        row[:2] = number[int(row[0])], number[int(row[1])]
        if identifier.startswith(("xward", "switch")):
            row[BRANCH.RATE_A] = 0
        row[BRANCH.RATE_B : BRANCH.TAP] = 0
        shunt = complex(branch[column.BR_G], branch[column.BR_B]) / 2
        rows.branch(
            row.tolist(), (shunt, shunt + complex(branch[column.BR_G_ASYM], branch[column.BR_B_ASYM]) / 2), identifier
        )
    if any(row[BRANCH.RATE_A] for row in rows.tables["branch"]):
        rows.warnings.append("pandapower's current limits are taken as limits on apparent power at nominal voltage.")


def _unit(rows: Rows, net: Any, table: str, index: int, unit: Any, bus: int) -> list[float] | None:
    """Adds a unit that can be dispatched, and gives its reactive cost. Limits follow pandapower's own OPF."""
    sign, fixed = _SIGNS[table], _value(unit, "p_mw", 0.0) * _value(unit, "scaling", 1.0)
    is_slack, is_free = (
        table == "ext_grid" or _value(unit, "slack", False),
        _value(unit, "controllable", table == "gen"),
    )
    p = [
        _value(unit, f"{side}_p_mw", limit if is_slack else fixed)
        for side, limit in (("min", -math.inf), ("max", math.inf))
    ]
    q = [_value(unit, "min_q_mvar", -math.inf), _value(unit, "max_q_mvar", math.inf)]
    if unit.in_service and not is_free:
        rows.buses[bus][BUS.VMAX] = rows.buses[bus][BUS.VMIN] = unit.vm_pu
        p = p if is_slack else [fixed, fixed]
    (pmin, pmax), (qmin, qmax) = ([sign * limit for limit in limits[::sign]] for limits in (p, q))
    if pmin < 0 and pmax == 0:
        pmax = 1e-12  # at exactly zero, MATPOWER would fix the power factor
    row = [bus, sign * fixed, 0, qmax, qmin, _value(unit, "vm_pu", 1.0), rows.base_mva, unit.in_service, pmax, pmin]
    rows.priced("gen", row, _cost(net, table, index, "p", sign))
    return _cost(net, table, index, "q", sign)


def _cost(net: Any, table: str, index: int, power: str, sign: int) -> list[float] | None:
    """In terms of injected power, where pandapower's is in terms of the element's own."""
    unit = {"p": "mw", "q": "mvar"}[power]
    for _, cost in net.poly_cost[(net.poly_cost.et == table) & (net.poly_cost.element == index)].iterrows():
        factors = [cost[f"c{power}2_eur_per_{unit}2"], sign * cost[f"c{power}1_eur_per_{unit}"], cost[f"c{power}0_eur"]]
        if power == "p" or any(factors):
            return [2, 0, 0, 3, *factors]
    pieces = net.pwl_cost[
        (net.pwl_cost.et == table) & (net.pwl_cost.element == index) & (net.pwl_cost.power_type == power)
    ]
    for areas in pieces.points:
        points = [(areas[0][0], areas[0][0] * areas[0][2])]
        for low, high, slope in areas:
            points.append((high, points[-1][1] + (high - low) * slope))
        return [1, 0, 0, len(points), *(value for p, c in points[::sign] for value in (sign * p, c))]
    return None
