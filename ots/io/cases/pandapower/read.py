"""A pandapower network, or its JSON file, as a case."""

import copy
import json
import logging
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BRANCH, BUS
from ots.grid.origins import Original
from ots.io.cases.pandapower.grid import add_branches, add_buses, current_limits, name_of, passive_grid
from ots.io.cases.pandapower.origins import origins
from ots.io.cases.pandapower.runopp import differences
from ots.io.cases.pandapower.runpp import power_flow_rules
from ots.io.cases.pandapower.stations import stations
from ots.io.cases.pandapower.taps import add_phase_shifters
from ots.io.cases.pandapower.units import Unit, cost_row, dc_line_row, read_units, value
from ots.io.cases.rows import NO_COST, Rows

_UNMODELLED = (
    "svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc", "controller",
)  # fmt: skip
_ASYMMETRIC = ("asymmetric_load", "asymmetric_sgen")


def from_json(content: dict[str, Any], name: str, source: str) -> Case:
    net = net_of(content, source)
    with _guarded(source):
        return _convert(net, name, source)


def net_of(content: dict[str, Any], source: str) -> Any:
    if not find_spec("pandapower"):
        raise InputError(f"{source}: reading pandapower files needs the `pandapower` extra: pip install pandapower")
    import pandapower  # before its logger is silenced, and its warnings

    with _guarded(source):
        return _filled(pandapower.create_empty_network(), content["_object"])


def from_net(net: Any) -> Case:
    import pandapower

    name = str(net.name or "pandapower")
    with _guarded(name):
        case = _convert(copy.deepcopy(net), name, name)
        with suppress(Exception):  # a network may hold objects that JSON cannot, and is then exported as MATPOWER only
            return replace(case, original=Original.of("pandapower", pandapower.to_json(net).encode()))
        return case


def _filled(net: Any, stored: str | dict[str, Any]) -> Any:
    """Only tables and plain values are taken: pandapower's own reader imports whatever module a file names."""
    import pandapower

    items = json.loads(stored) if isinstance(stored, str) else stored
    for key, item in items.items():
        if isinstance(item, dict) and item.get("_class") == "DataFrame":
            frame = None if key.startswith("res_") else _stored_frame(item)
            if frame is not None:
                net[key] = frame
        elif isinstance(item, str | int | float) or key == "user_pf_options":
            net[key] = item
    if "format_version" not in items:
        net["format_version"] = net["version"]
    pandapower.convert_format(net)
    return net


def _stored_frame(item: dict[str, Any]) -> Any:
    import pandas

    table = json.loads(item["_object"])
    if not table["data"] or item.get("is_multiindex") or item.get("is_multicolumn"):
        return None
    frame = pandas.DataFrame(table["data"], index=table["index"], columns=table["columns"])
    numeric = ("float", "bool", "int", "uint")
    kinds = {name: kind for name, kind in item.get("dtype", {}).items() if name in frame and kind.startswith(numeric)}
    return frame.astype(kinds)


@contextmanager
def _guarded(source: str) -> Iterator[None]:
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # pandapower reports bad tables with any kind of exception
        raise InputError(f"{source}: pandapower cannot convert this network: {type(error).__name__}: {error}") from None
    finally:
        logger.setLevel(level)


def _convert(net: Any, name: str, source: str) -> Case:
    rows = Rows(name, source, float(net.sn_mva))
    rows.warnings += _drop_unmodelled(net)
    units = read_units(net, source)
    passive = passive_grid(net)
    number = add_buses(rows, passive)
    unenforced_ratings = add_branches(rows, passive, number)
    add_phase_shifters(rows, passive)

    position = passive._pd2ppc_lookups["bus"]
    at = {bus: number[position[bus]] for bus in net.bus.index}
    ward_buses = [number[position[bus]] for bus in passive._pd2ppc_lookups["aux"].get("xward", ())]
    _voltage_limits(rows, net, units, at)
    _generators(rows, net, units, at, ward_buses)
    for index, line in net.dcline.iterrows():
        row = dc_line_row(line, at[line.from_bus], at[line.to_bus])
        rows.priced("dcline", row, cost_row(net, source, "dcline", index, "p", 1))

    rules = power_flow_rules(net, rows, units, at)
    opf_warnings = (
        *_opf_assumptions(rows, net, unenforced_ratings),
        *_missing_limits(net, units),
        *differences(net, rows, units, at),
    )
    rows.warnings += opf_warnings
    case = rows.case()
    case = replace(case, origins=origins(net, case, at, [unit.element.bus for unit in units]))
    return replace(
        case,
        stations=stations(net, case, at, units, rows.demand),
        unenforced_ratings=unenforced_ratings,
        end_limits=current_limits(net, rows),
        power_flow_rules=replace(rules, opf_warnings=opf_warnings),
    )


def _drop_unmodelled(net: Any) -> Iterator[str]:
    present = [table for table in _UNMODELLED if len(net.get(table, ()))]
    if present:
        yield f"These tables are not modelled: {listing(present, 20)}."
    for table in present:
        net[table] = net[table].iloc[:0]
    curved = [
        f"{table} {index}"
        for table in ("gen", "sgen")
        for index, unit in net[table].iterrows()
        if unit.in_service and value(unit, "reactive_capability_curve", False)
    ]
    if curved:
        yield f"Capability curves, which runopp applies, give way to min_q_mvar and max_q_mvar: {listing(curved)}."
    net.pop("q_capability_characteristic", None)
    if net.load.filter(like="const_").fillna(0).to_numpy().any():
        yield "Voltage-dependent loads are taken at constant power, unlike in runpp."


def _voltage_limits(rows: Rows, net: Any, units: list[Unit], at: dict[int, int]) -> None:
    """The tightest of the buses' and the gens' limits, unless a unit that is not controllable holds the voltage."""
    regulating = [unit for unit in units if unit.has_voltage_setting and unit.element.in_service]
    buses = defaultdict(list)
    for index, bus in net.bus.iterrows():
        buses[at[index]].append(bus)
    gens = defaultdict(list)
    for unit in regulating:
        if unit.table == "gen":
            gens[at[unit.element.bus]].append(unit.element)

    def given(elements: list[Any], name: str) -> list[float]:
        return [element[name] for element in elements if value(element, name, None) is not None]

    assumed = set()
    for number, joined in buses.items():
        lowest = given(joined, "min_vm_pu")
        highest = given(joined, "max_vm_pu")
        rows.buses[number][BUS.VMIN] = max((lowest or [0.9]) + given(gens[number], "min_vm_pu"))
        rows.buses[number][BUS.VMAX] = min((highest or [1.1]) + given(gens[number], "max_vm_pu"))
        if not (lowest and highest):
            assumed.add(number)
    for unit in regulating:
        bus = rows.buses[at[unit.element.bus]]
        bus[BUS.VM] = unit.element.vm_pu
        if not unit.is_controllable:
            bus[BUS.VMAX] = bus[BUS.VMIN] = unit.element.vm_pu
            assumed.discard(at[unit.element.bus])
    if assumed:
        rows.warnings.append("Buses without min_vm_pu and max_vm_pu are held between 0.9 and 1.1.")


def _generators(rows: Rows, net: Any, units: list[Unit], at: dict[int, int], ward_buses: list[int]) -> None:
    for unit in units:
        element = unit.element
        pmin, pmax = unit.p
        qmin, qmax = unit.q
        if pmin < 0 and pmax == 0:
            pmax = 1e-12  # at exactly zero, MATPOWER would fix the power factor
        row = [at[element.bus], unit.injection.real, unit.injection.imag, qmax, qmin, value(element, "vm_pu", 1.0)]
        rows.priced("gen", [*row, rows.base_mva, element.in_service, pmax, pmin], unit.costs[0])
        rows.generator_ids.append(name_of(net, unit.table, unit.index))
    for bus, (index, ward) in zip(ward_buses, net.xward.iterrows(), strict=True):
        rows.buses[bus][BUS.VMAX] = rows.buses[bus][BUS.VMIN] = ward.vm_pu
        rows.priced("gen", [bus, 0, 0, math.inf, -math.inf, ward.vm_pu, rows.base_mva, ward.in_service, 0, 0], None)
        rows.generator_ids.append(name_of(net, "xward", index))
    if any(unit.costs[1] for unit in units):
        rows.tables["gencost"] += [unit.costs[1] or NO_COST for unit in units] + [NO_COST] * len(ward_buses)
        rows.has_costs = True


def _opf_assumptions(rows: Rows, net: Any, unenforced_ratings: dict[int, float]) -> Iterator[str]:
    branches = rows.tables["branch"]
    limits = current_limits(net, rows)
    is_enforced = [bool(row[BRANCH.RATE_A] and row[BRANCH.BR_STATUS]) for row in branches]
    if off_nominal := [
        rows.branch_labels[row] for row, own in limits.items() if is_enforced[row] and set(own.weights[0]) - {0.0, 1.0}
    ]:
        yield (
            f"{listing(off_nominal)}: the limit holds on loading_percent. runopp takes the rated current at the bus's "
            "nominal voltage, so its cost differs where that limit binds."
        )
    unenforced = [rows.branch_labels[row] for row in unenforced_ratings if branches[row][BRANCH.BR_STATUS]]
    if unenforced:
        yield (
            "Without a max_loading_percent an optimisation may overload a branch, as in pandapower. "
            f"Its loading is still shown, and counts in power flows and after outages: {listing(unenforced)}."
        )
    asymmetric = [table for table in _ASYMMETRIC if len(net[table])]
    if asymmetric:
        yield f"As in pandapower, these tables count in a power flow and not in an optimisation: {listing(asymmetric)}."
    if not rows.has_costs:
        yield "The network has no costs. runopp would minimise total generation; costs=losses is the nearest here."


def _missing_limits(net: Any, units: list[Unit]) -> Iterator[str]:
    free = [unit for unit in units if unit.element.in_service and unit.table != "ext_grid" and unit.is_controllable]
    without_columns = [unit for unit in free if not {"min_p_mw", "max_p_mw"} <= set(unit.element.index)]
    held = [unit for unit in without_columns if np.isfinite(unit.p).any()]
    if held:
        yield f"Where a table has no column min_p_mw or max_p_mw, the set point is the limit: {listing(held)}."
    dc_lines = net.dcline[net.dcline.in_service]
    unlimited = [str(unit) for unit in free if np.isinf(unit.p).any()]
    unlimited += [f"dcline {index}" for index in dc_lines.index[dc_lines.max_p_mw.isna()]]
    if unlimited:
        yield f"An empty min_p_mw or max_p_mw is no limit: {listing(unlimited)}."
    idle = dc_lines.index[dc_lines.p_mw == 0].tolist()
    if idle:
        yield f"A dcline with a p_mw of 0 can only send from to_bus to from_bus, as in pandapower: {listing(idle)}."
