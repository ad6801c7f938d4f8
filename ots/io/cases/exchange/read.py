"""The formats that powerio reads: PowerModels JSON, PowerWorld's auxiliary files and more."""

import json
import math
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import powerio

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BUS, BusType
from ots.grid.origins import Link, Origins, Place
from ots.io.cases.exchange import powermodels, powerworld
from ots.io.cases.exchange.ids import Tables, bus_ids, own_id, read_ids
from ots.io.cases.rows import Rows, branch_id, merged_ids, star_impedances
from ots.io.text import decode, read_bytes

_BUS_TYPES = {"PQ": BusType.PQ, "PV": BusType.PV, "REF": BusType.REF}
_MOST_NOTES = 30
_MISREAD = {
    **dict.fromkeys(("psse", "psse-rawx"), "holds a converted PSS/E case; give the RAW or RAWX file itself"),
    "powerworld-pwb": "PowerWorld's binary format is not read, because powerio can take one field for another. "
    "Save the case as PSS/E RAW instead",
    "pslf": "PSLF's format is not read, because powerio gets transformers' impedances, taps and shifts wrong. "
    "Save the case as PSS/E RAW instead",
    **dict.fromkeys(("xiidm", "jiidm", "ucte", "cgmes"), "is in one of PowSyBl's formats, but its first lines are not"),
}


def read_exchange(content: Path | str, kind: str | None, name: str, source: str) -> Case:
    """From decoded text of a known kind, or from a file whose kind powerio is to find."""
    warnings: list[str] = []
    if kind == "powermodels-json" and isinstance(content, str):
        content, warnings = powermodels.prepare(content, source)

    def text() -> str:
        return content if isinstance(content, str) else decode(read_bytes(content), source)

    try:
        whole, notes = _parse(content, kind, source)
        data = _tables(whole, source)
        ids = read_ids(data, text)
        rows = Rows(name, source, float(data["base_mva"]))
        rows.bus_ids = bus_ids(data)
        rows.branch_ids = ids.branches
        rows.generator_ids = ids.generators
        origins = Origins()
        if any(switch.get("closed") for switch in whole.switches):
            merge = whole.merge_buses(closed_switches=True)
            notes.insert(0, f"closed switches merge these buses into others: {listing(merge.merged_buses)}")
            data = _tables(merge.network, source)
            origins = _origins(whole, merge, rows.bus_ids)
            rows.branch_ids = [name for name, row in zip(ids.branches, merge.branch_rows) if row is not None]
    except InputError:
        raise
    except (powerio.PowerIOError, ValueError, OSError) as error:
        raise InputError(f"{source}: {_cause(error)}") from None

    found = data["source_format"]
    if kind != "powermodels-json":
        warnings.append(f"The format {found} is read by powerio, and is less tested here.")
    if found == "powerworld":
        kv = {bus["id"]: float(bus["base_kv"]) for bus in data["buses"]}
        powerworld.check(text(), rows.base_mva, kv, source)
    rows.warnings += warnings + _as_warnings(notes)
    _add_elements(rows, data)
    return replace(rows.case(), origins=origins)


def _parse(content: Path | str, kind: str | None, source: str) -> tuple[powerio.BalancedNetwork, list[str]]:
    """With powerio's own notes on the file."""
    module = powerio.parse(content if isinstance(content, Path) else content.encode(), format=kind)
    network = getattr(module.value, "network", module.value)
    if not isinstance(network, powerio.BalancedNetwork):
        raise InputError(f"{source}: holds a {module.type_name}, not one balanced transmission network")
    return network, [note.message for note in module.diagnostics if note.severity in ("warning", "error")]


def _tables(network: powerio.BalancedNetwork, source: str) -> Tables:
    """Only the serialised network has all that powerio read."""
    serialised = powerio.serialize(powerio.PioModule.from_value(network))
    tables: Tables = json.loads(serialised.text or "")["value"]["data"]
    if tables["source_format"] in _MISREAD:
        raise InputError(f"{source}: {_MISREAD[tables['source_format']]}")
    return tables


def _cause(error: Exception) -> str:
    """Mending a file would not help if its format is refused anyway."""
    for kind, refusal in _MISREAD.items():
        if f"{kind.split('-')[-1]} read error" in str(error).lower():
            return refusal
    return str(error)


def _as_warnings(notes: list[str]) -> list[str]:
    shortened = (re.split(": preserved only|; retained only", note)[0].rstrip(".") for note in notes)
    distinct = list(dict.fromkeys(shortened))
    warnings = [f"The reader says: {note}." for note in distinct[:_MOST_NOTES]]
    if len(distinct) > _MOST_NOTES:
        warnings.append(f"The reader has {len(distinct) - _MOST_NOTES} more such notes.")
    return warnings


def _origins(whole: powerio.BalancedNetwork, merge: powerio.BusMerge, ids: dict[int, str]) -> Origins:
    """From the network as it was before its buses were merged."""
    ends = [(branch["from_id"], branch["to_id"]) for branch in whole.branches]
    bypassed = [
        pair
        for pair, row, branch in zip(ends, merge.branch_rows, whole.branches)
        if row is None and branch["in_service"]
    ]
    loaded = {element["bus"] for element in (*whole.loads, *whole.shunts) if element.get("in_service", True)}
    loaded.update(line[end] for line in whole.hvdc for end in ("from_id", "to_id"))
    return Origins(
        merged_buses=dict(merge.merged_buses),
        merged_ids=merged_ids(ids, merge.merged_buses),
        branch_ends={row: pair for row, pair in zip(merge.branch_rows, ends) if row is not None},
        generator_buses={row: generator["bus"] for row, generator in enumerate(whole.generators)},
        places={bus["id"]: Place(bus["area"], bus["zone"], bus["base_kv"]) for bus in whole.buses},
        switches=tuple(Link(switch["from_id"], switch["to_id"]) for switch in whole.switches if switch["closed"]),
        bypassed=tuple(Link(*pair) for pair in bypassed),
        loaded_buses=frozenset(loaded),
        has_counted_circuits=True,
    )


def _numbers(element: dict[str, Any], names: str) -> list[float]:
    """The largest floats stand for infinity."""
    values = [math.nan if element[name] is None else float(element[name]) for name in names.split()]
    return [value * math.inf if abs(value) > 1e300 else value for value in values]


def _add_elements(rows: Rows, data: Tables) -> None:
    _buses(rows, data)
    _branches(rows, data)
    generated = set(data.get("generated_uids") or ())
    for transformer in data["transformers_3w"]:
        transformer = transformer.get("value", transformer)  # one with a winding out of service comes wrapped
        _three_windings(rows, transformer, own_id(transformer, generated))
    _injections(rows, data)
    rows.warnings += _left_out(data)


def _buses(rows: Rows, data: Tables) -> None:
    for bus in data["buses"]:
        kind = _BUS_TYPES.get(bus["kind"], BusType.NONE)
        rows.bus([bus["id"], kind, 0, 0, 0, 0, *_numbers(bus, "area vm va base_kv zone vmax vmin")], bus.get("name"))
        if place := bus.get("location"):
            rows.locate(bus["id"], place.get("x"), place.get("y"))
    for table, column, names in (("loads", BUS.PD, "p q"), ("shunts", BUS.GS, "g b")):
        for element in data[table]:
            if element["in_service"]:
                rows.add_at(element["bus"], column, complex(*_numbers(element, names)))


def _branches(rows: Rows, data: Tables) -> None:
    parallel = Counter[frozenset[int]]()
    for branch in data["branches"]:
        ends = frozenset((branch["from"], branch["to"]))
        parallel[ends] += 1
        circuit = str(branch["extras"].get("id", parallel[ends])).strip()
        row = _numbers(branch, "from to r x b rate_a rate_b rate_c tap shift in_service angmin angmax")
        rows.branch(row, _shunts(branch), branch.get("name") or branch["uid"], circuit)
    rows.branch_ids = rows.branch_ids or [""] * len(data["branches"])


def _shunts(branch: dict[str, Any]) -> tuple[complex, complex]:
    charging = branch.get("charging")
    if charging:
        return complex(*_numbers(charging, "g_fr b_fr")), complex(*_numbers(charging, "g_to b_to"))
    half = 0.5j * float(branch["b"])
    return half, half


def _three_windings(rows: Rows, transformer: dict[str, Any], identifier: str) -> None:
    """Three branches that meet at a bus of their own."""
    windings = transformer["windings"]
    buses = [winding["bus"] for winding in windings]
    circuit = str(transformer["extras"].get("id", 1)).strip()
    label = f"{'-'.join(map(str, buses))} '{circuit}'"
    identifier = identifier or branch_id(buses, circuit)
    in_service = transformer["in_service"]

    star = rows.star_bus(label, identifier, in_service, *_numbers(transformer, "star_vm star_va"))
    rows.add_at(star, BUS.GS, complex(*_numbers(transformer, "mag_g mag_b")) * rows.base_mva)
    z12, z23, z31 = (complex(*_numbers(pair, "r x")) for pair in transformer["z"])
    for k, z in enumerate(star_impedances(z12, z23, z31)):
        ratings_and_tap = _numbers(windings[k], "rate_a rate_b rate_c tap shift")
        row = [buses[k], star, z.real, z.imag, 0, *ratings_and_tap, in_service, -360, 360]
        rows.branch(row, (0, 0), f"{label} winding {k + 1}", circuit)
        rows.branch_ids.append(f"{identifier}_w{k + 1}")


def _injections(rows: Rows, data: Tables) -> None:
    def cost(element: dict[str, Any]) -> list[float] | None:
        curve = element.get("cost")
        return curve and [*_numbers(curve, "model startup shutdown ncost"), *map(float, curve["coeffs"])]

    for generator in data["generators"]:
        if float(generator["pmin"]) < 0 and generator["pmax"] == 0:
            generator["pmax"] = 1e-12  # at exactly zero, MATPOWER would fix the power factor
        rows.priced("gen", _numbers(generator, "bus pg qg qmax qmin vg mbase in_service pmax pmin"), cost(generator))
    for line in data["hvdc"]:
        columns = "from to in_service pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1"
        rows.priced("dcline", _numbers(line, columns), cost(line))


def _left_out(data: Tables) -> list[str]:
    def count(table: str, test: Any = lambda _: True) -> int:
        return sum(bool(element.get("in_service", True) and test(element)) for element in data[table])

    found = {
        "storage units": count("storage"),
        "static VAr compensators": count("static_var_compensators"),
        "voltage-dependent loads, taken at constant power": count("loads", lambda load: load.get("voltage_model")),
        "switched shunts, held at their setting": count("shunts", lambda shunt: shunt.get("control")),
        "tap and phase controls, held at their setting": count(
            "branches", lambda b: (b.get("control") or {}).get("enabled")
        ),
        "current ratings": count("branches", lambda branch: branch.get("current_ratings")),
    }
    return [f"Not modelled: {what} ({number})." for what, number in found.items() if number]
