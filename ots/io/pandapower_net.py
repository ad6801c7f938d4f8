"""pandapower networks. pandapower itself turns lines, transformers and switches into per-unit branches."""

import copy
import json
import logging
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS, BusType
from ots.io.pandapower_opf import differences
from ots.io.pandapower_units import Unit, cost_row, dc_line_row, read_units, value
from ots.io.rows import NO_COST, Rows

_UNMODELLED = (
    "svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc",
    "asymmetric_load", "asymmetric_sgen", "controller",
)  # fmt: skip


def from_json(content: dict[str, Any], name: str, source: str) -> Case:
    """Only tables and plain values are taken: pandapower's own reader imports whatever module a file names."""
    if not find_spec("pandapower"):
        raise InputError(f"{source}: reading pandapower files needs the `pandapower` extra: pip install pandapower")
    import pandapower
    import pandas

    def read() -> Any:
        net, stored = pandapower.create_empty_network(), content["_object"]
        for key, item in (json.loads(stored) if isinstance(stored, str) else stored).items():
            if isinstance(item, dict) and item.get("_class") == "DataFrame" and not key.startswith("res_"):
                table = json.loads(item["_object"])
                if table["data"] and not item.get("is_multiindex") and not item.get("is_multicolumn"):
                    frame = pandas.DataFrame(table["data"], index=table["index"], columns=table["columns"])
                    kinds = {
                        c: k
                        for c, k in item.get("dtype", {}).items()
                        if c in frame and k.startswith(("float", "bool", "int", "uint"))
                    }
                    net[key] = frame.astype(kinds)
            elif isinstance(item, str | int | float):
                net[key] = item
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


def _convert(net: Any, name: str, source: str) -> Case:
    rows = Rows(name, source, float(net.sn_mva))
    rows.warnings += _drop_unmodelled(net)
    units, passive = read_units(net, source), _passive_grid(net)
    number = _buses(rows, passive)
    _branches(rows, passive, number)
    lookups = passive._pd2ppc_lookups
    at = {bus: number[lookups["bus"][bus]] for bus in net.bus.index}
    _voltage_limits(rows, net, units, at)
    _generators(rows, net, units, at, [number[lookups["bus"][bus]] for bus in lookups["aux"].get("xward", ())])
    for index, line in net.dcline.iterrows():
        row = dc_line_row(line, at[line.from_bus], at[line.to_bus])
        rows.priced("dcline", row, cost_row(net, source, "dcline", index, "p", 1))
    rows.warnings += _assumptions(rows, net, units)
    rows.warnings += differences(net, rows, units, at)
    return rows.case()


def _drop_unmodelled(net: Any) -> Iterator[str]:
    if present := [table for table in _UNMODELLED if len(net.get(table, ()))]:
        yield f"These tables are not modelled: {listing(present, 20)}."
    for table in present:
        net[table] = net[table].iloc[:0]
    if curved := [
        f"{table} {index}"
        for table in ("gen", "sgen")
        for index, unit in net[table].iterrows()
        if unit.in_service and value(unit, "reactive_capability_curve", False)
    ]:
        yield f"Capability curves, which runopp applies, give way to min_q_mvar and max_q_mvar: {listing(curved)}."
    net.pop("q_capability_characteristic", None)
    if net.load.filter(like="const_").fillna(0).to_numpy().any():
        yield "Voltage-dependent loads are taken at constant power."


def _passive_grid(net: Any) -> Any:
    """A copy with only the branches, shunts and fixed injections, which has been through pandapower's conversion."""
    from pandapower.auxiliary import _add_ppc_options
    from pandapower.pd2ppc import _pd2ppc

    net = copy.deepcopy(net)
    for table in ("sgen", "load", "storage"):
        net[table].loc[[i for i, unit in net[table].iterrows() if value(unit, "controllable", False)], "in_service"] = (
            False
        )
    net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 1.0  # a power flow refuses two set points at a bus, and an OPF does not
    for table in ("line", "trafo", "trafo3w"):
        net[table]["max_loading_percent"] = net[table].get("max_loading_percent", 0.0)
    # The public to_ppc drops the branches' conductances, and the rows that tell which branch is which.
    net["_options"] = {}
    _add_ppc_options(
        net, calculate_voltage_angles=True, trafo_model="t", check_connectivity=False, mode="pf", switch_rx_ratio=2,
        init_vm_pu="flat", init_va_degree="flat", enforce_q_lims=True, enforce_p_lims=True, recycle=None,
        voltage_depend_loads=False,
    )  # fmt: skip
    net["_ppc"] = _pd2ppc(net)[0]
    return net


def _buses(rows: Rows, net: Any) -> dict[int, int]:
    """Numbers by position in pandapower's table. Buses that closed switches join take the lowest of their indices."""
    table, joined = net._ppc["bus"].real, dict[int, list[Any]]()
    for index, bus in net.bus.sort_index().iterrows():
        joined.setdefault(net._pd2ppc_lookups["bus"][index], []).append(bus)
    inner = sorted({*net._ppc["branch"][:, :2].real.astype(int).ravel().tolist()} - joined.keys())
    number = {position: int(buses[0].name) for position, buses in joined.items()}
    number |= {position: int(net.bus.index.max()) + i for i, position in enumerate(inner, 1)}
    for position, bus_number in number.items():
        buses, row = joined.get(position, []), table[position, :13].copy()
        row[[BUS.BUS_I, BUS.VMAX, BUS.VMIN]] = bus_number, 1.5, 0.5
        if buses and buses[0].in_service and row[BUS.BUS_TYPE] == BusType.NONE:
            row[BUS.BUS_TYPE] = BusType.PQ  # load that is cut off must not vanish
        rows.bus(row.tolist(), str(value(buses[0], "name", "")) if buses else None)
        with suppress(LookupError, TypeError, ValueError):
            rows.locate(bus_number, *json.loads(buses[0]["geo"])["coordinates"][:2])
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
        row = branch[:13].copy() if branch[BRANCH.BR_STATUS] else np.nan_to_num(branch[:13])
        row[:2] = number[int(row[0])], number[int(row[1])]
        if identifier.startswith("trafo3w") and identifier.endswith(" hv"):
            rows.stars.append(int(row[1]))
        if not np.isfinite(branch[BRANCH.RATE_A]):
            row[BRANCH.RATE_A] = 0
        row[BRANCH.RATE_B : BRANCH.TAP] = 0
        shunt = complex(branch[column.BR_G], branch[column.BR_B]) / 2
        rows.branch(
            row.tolist(), (shunt, shunt + complex(branch[column.BR_G_ASYM], branch[column.BR_B_ASYM]) / 2), identifier
        )


def _voltage_limits(rows: Rows, net: Any, units: list[Unit], at: dict[int, int]) -> None:
    """The tightest of the buses' and the gens' limits, unless a unit that is not controllable holds the voltage."""
    live = [unit for unit in units if unit.table in ("ext_grid", "gen") and unit.element.in_service]
    buses, gens = defaultdict(list), defaultdict(list)
    for index, bus in net.bus.iterrows():
        buses[at[index]].append(bus)
    for unit in live:
        if unit.table == "gen":
            gens[at[unit.element.bus]].append(unit.element)
    assumed = set()
    for number, joined in buses.items():
        for column, name, tightest, default in ((BUS.VMIN, "min_vm_pu", max, 0.9), (BUS.VMAX, "max_vm_pu", min, 1.1)):
            own, others = (
                [e[name] for e in group if value(e, name, None) is not None] for group in (joined, gens[number])
            )
            rows.buses[number][column] = tightest([*(own or [default]), *others])
            if not own:
                assumed.add(number)
    for unit in live:
        bus = rows.buses[at[unit.element.bus]]
        bus[BUS.VM] = unit.element.vm_pu
        if unit.holds_voltage:
            bus[BUS.VMAX] = bus[BUS.VMIN] = unit.element.vm_pu
            assumed.discard(at[unit.element.bus])
    if assumed:
        rows.warnings.append("Buses without min_vm_pu and max_vm_pu are held between 0.9 and 1.1.")


def _generators(rows: Rows, net: Any, units: list[Unit], at: dict[int, int], ward_buses: list[int]) -> None:
    for unit in units:
        element, (pmin, pmax), (qmin, qmax) = unit.element, unit.p, unit.q
        if pmin < 0 and pmax == 0:
            pmax = 1e-12  # at exactly zero, MATPOWER would fix the power factor
        row = [at[element.bus], unit.injection, 0, qmax, qmin, value(element, "vm_pu", 1.0), rows.base_mva]
        rows.priced("gen", [*row, element.in_service, pmax, pmin], unit.costs[0])
    for bus, (_, ward) in zip(ward_buses, net.xward.iterrows(), strict=True):
        rows.buses[bus][BUS.VMAX] = rows.buses[bus][BUS.VMIN] = ward.vm_pu
        rows.priced("gen", [bus, 0, 0, math.inf, -math.inf, ward.vm_pu, rows.base_mva, ward.in_service, 0, 0], None)
    if any(unit.costs[1] for unit in units):
        rows.tables["gencost"] += [unit.costs[1] or NO_COST for unit in units] + [NO_COST] * len(ward_buses)
        rows.has_costs = True


def _assumptions(rows: Rows, net: Any, units: list[Unit]) -> Iterator[str]:
    if any(row[BRANCH.RATE_A] and row[BRANCH.BR_STATUS] for row in rows.tables["branch"]):
        yield (
            "pandapower's current limits are taken as limits on apparent power at nominal voltage. "
            "runopp limits the current, with that of magnetising and leakage, so its cost differs where a limit binds."
        )
    if not rows.has_costs:
        yield "The network has no costs. runopp would minimise total generation; costs=losses is the nearest here."
    free = [unit for unit in units if unit.element.in_service and unit.table != "ext_grid" and not unit.holds_voltage]
    lines = net.dcline[net.dcline.in_service]
    if held := [
        unit for unit in free if not {"min_p_mw", "max_p_mw"} <= set(unit.element.index) and np.isfinite(unit.p).any()
    ]:
        yield f"Where a table has no column min_p_mw or max_p_mw, the set point is the limit: {listing(held)}."
    unlimited = [str(unit) for unit in free if np.isinf(unit.p).any()]
    if unlimited := unlimited + [f"dcline {index}" for index in lines.index[lines.max_p_mw.isna()]]:
        yield f"An empty min_p_mw or max_p_mw is no limit: {listing(unlimited)}."
    if idle := lines.index[lines.p_mw == 0].tolist():
        yield f"A dcline with a p_mw of 0 can only send from to_bus to from_bus, as in pandapower: {listing(idle)}."
