"""The formats that powerio reads: PowerModels JSON, RAWX, XIIDM, UCTE and more."""

import json
import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

import powerio

from ots.errors import InputError, listing
from ots.grid.case import Case
from ots.grid.columns import BUS, BusType
from ots.io import iidm, powermodels, powerworld
from ots.io.rows import Rows
from ots.io.text import decode, read_bytes

_BUS_TYPES = {"PQ": BusType.PQ, "PV": BusType.PV, "REF": BusType.REF}
_LEAST_REACTANCE = 1e-6  # for a winding whose share of a three-winding transformer's impedance comes out as zero
_MISREAD = {
    "powerworld-pwb": "PowerWorld's binary format is not read, because powerio can take one field for another. "
    "Save the case as PSS/E RAW instead",
    "pslf": "PSLF's format is not read, because powerio gets transformers' impedances, taps and shifts wrong. "
    "Save the case as PSS/E RAW instead",
    "cgmes": "CGMES is not read, because powerio gets impedances wrong and loses limits. "
    "Convert it to XIIDM or MATPOWER with PowSyBl, or export PSS/E RAW",
}
_NO_MATTER = re.compile("fresh XIIDM output|extension element|limits have no|unpaired boundary")  # or said better by us


def read_exchange(content: Path | str, kind: str | None, name: str, source: str) -> Case:
    """From decoded text of a known kind, or from a file whose kind powerio is to find."""
    warnings: list[str] = []
    if kind == "powermodels-json" and isinstance(content, str):
        content, warnings = powermodels.prepare(content, source)
    data, notes = _parse(content, kind, source)
    rows, found = Rows(name, source, float(data["base_mva"])), data["source_format"]
    if kind != "powermodels-json":
        warnings.append(f"The format {found} is read by powerio, and is less tested here.")
    if found in ("xiidm", "jiidm"):
        warnings += iidm.complete(data, source)
    elif found == "powerworld" and isinstance(content, Path):
        kv = {bus["id"]: float(bus["base_kv"]) for bus in data["buses"]}
        powerworld.check(decode(read_bytes(content), source), rows.base_mva, kv, source)
    elif found == "ucte":
        warnings.append("Current limits count as MVA at nominal voltage, and voltages are held within 10% of nominal.")
    elif found.startswith("psse"):
        warnings += _schedule_dc_lines(data)
    rows.warnings += warnings + notes
    _buses(rows, data)
    _branches(rows, data)
    for transformer in data["transformers_3w"]:
        _star(rows, transformer.get("value", transformer))  # one with a winding out of service comes wrapped
    _injections(rows, data)
    rows.warnings += _left_out(data)
    return rows.case()


def _parse(content: Path | str, kind: str | None, source: str) -> tuple[dict[str, Any], list[str]]:
    """powerio's tables, and its warnings."""
    try:
        module = powerio.parse(content if isinstance(content, Path) else content.encode(), format=kind)
        network = getattr(module.value, "network", module.value)
        if not isinstance(network, powerio.BalancedNetwork):
            raise InputError(f"{source}: holds a {module.type_name}, not one balanced transmission network")
        notes = [note.message for note in module.diagnostics if note.severity in ("warning", "error")]
        notes = [note for note in notes if not _NO_MATTER.search(note)]
        if any(switch.get("closed") for switch in network.switches):
            merge = network.merge_buses(closed_switches=True)
            network = merge.network
            notes.insert(0, f"closed switches merge these buses into others: {listing(merge.merged_buses)}")
        data = json.loads(powerio.serialize(powerio.PioModule.from_value(network)).text or "")["value"]["data"]
    except InputError:
        raise
    except (powerio.PowerIOError, ValueError, OSError) as error:
        # Mending the file would not help if its format is refused anyway.
        refusal = next(
            (text for key, text in _MISREAD.items() if f"{key.split('-')[-1]} read error" in str(error).lower()), None
        )
        raise InputError(f"{source}: {refusal or error}") from None
    if refusal := _MISREAD.get(data["source_format"]):
        raise InputError(f"{source}: {refusal}")
    notes = list(dict.fromkeys(re.split(": preserved only|; retained only", note)[0].rstrip(".") for note in notes))
    warnings = [f"The reader says: {note}." for note in notes[:30]]
    return data, warnings + [f"The reader has {len(notes) - 30} more such notes."] * (len(notes) > 30)


def _schedule_dc_lines(data: dict[str, Any]) -> list[str]:
    """powerio finds what a PSS/E line loses at its schedule, but offers any flow up to that, free of loss."""
    for line in data["hvdc"]:
        line |= {"pmin": line["pf"], "pmax": line["pf"], "loss0": line["pf"] - line["pt"], "loss1": 0}
    if not any(line["in_service"] for line in data["hvdc"]):
        return []
    return [
        "DC lines are held at their schedule, with their losses. Their reactive demand is read only from RAW files."
    ]


def _numbers(element: dict[str, Any], names: str) -> list[float]:
    """The largest floats stand for infinity."""
    values = [math.nan if element[name] is None else float(element[name]) for name in names.split()]
    return [value * math.inf if abs(value) > 1e300 else value for value in values]


def _buses(rows: Rows, data: dict[str, Any]) -> None:
    for bus in data["buses"]:
        kind = _BUS_TYPES.get(bus["kind"], BusType.NONE)
        rows.bus([bus["id"], kind, 0, 0, 0, 0, *_numbers(bus, "area vm va base_kv zone vmax vmin")], bus.get("name"))
        if place := bus.get("location"):
            rows.locate(bus["id"], place.get("x"), place.get("y"))
    for table, column, names in (("loads", BUS.PD, "p q"), ("shunts", BUS.GS, "g b")):
        for element in data[table]:
            if element["in_service"]:
                rows.add_at(element["bus"], column, complex(*_numbers(element, names)))


def _branches(rows: Rows, data: dict[str, Any]) -> None:
    seen = Counter[frozenset[int]]()
    for branch in data["branches"]:
        half, charging = 0.5j * float(branch["b"]), branch.get("charging")
        shunts = (
            (complex(*_numbers(charging, "g_fr b_fr")), complex(*_numbers(charging, "g_to b_to")))
            if charging
            else (half, half)
        )
        seen[ends := frozenset((branch["from"], branch["to"]))] += 1
        is_raw = data["source_format"].startswith("psse")
        circuit = str(branch["extras"].get("id", 1 if is_raw else seen[ends])).strip()
        identifier = f"{branch['from']}-{branch['to']} '{circuit}'" if is_raw else branch.get("name") or branch["uid"]
        row = _numbers(branch, "from to r x b rate_a rate_b rate_c tap shift in_service angmin angmax")
        rows.branch(row, shunts, identifier, circuit)


def _star(rows: Rows, transformer: dict[str, Any]) -> None:
    """A three-winding transformer is three branches that meet at a bus of its own."""
    windings, circuit = transformer["windings"], str(transformer["extras"].get("id", 1)).strip()
    label = "-".join(str(winding["bus"]) for winding in windings) + f" '{circuit}'"
    live = [transformer["in_service"] and on for on in transformer["extras"].get("winding_in_service", [True] * 3)]
    rows.stars.append(star := max(rows.buses) + 1)
    kind = BusType.PQ if any(live) else BusType.NONE
    rows.bus([star, kind, 0, 0, 0, 0, 1, *_numbers(transformer, "star_vm star_va"), 0, 1, 1.5, 0.5], f"star of {label}")
    rows.add_at(star, BUS.GS, complex(*_numbers(transformer, "mag_g mag_b")) * rows.base_mva)
    z12, z23, z31 = (complex(*_numbers(pair, "r x")) for pair in transformer["z"])
    for number, (winding, twice, on) in enumerate(
        zip(windings, (z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12), live), 1
    ):
        z = twice / 2 if abs(twice) > _LEAST_REACTANCE else 1j * _LEAST_REACTANCE
        row = [
            winding["bus"],
            star,
            z.real,
            z.imag,
            0,
            *_numbers(winding, "rate_a rate_b rate_c tap shift"),
            on,
            -360,
            360,
        ]
        rows.branch(row, (0, 0), f"{label} winding {number}", circuit)


def _injections(rows: Rows, data: dict[str, Any]) -> None:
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


def _left_out(data: dict[str, Any]) -> list[str]:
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
        "impedance correction tables, which are read only from RAW files": sum(
            count(table, lambda element: "psse_tab" in json.dumps(element.get("value", element)["extras"]))
            for table in ("branches", "transformers_3w")
        ),
        "current ratings": count("branches", lambda branch: branch.get("current_ratings")),
    }
    return [f"Not modelled: {what} ({number})." for what, number in found.items() if number]
