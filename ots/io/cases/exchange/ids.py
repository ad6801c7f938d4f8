"""The ids that a file gives its equipment, most of which powerio does not pass on as such."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import powerio

from ots.io.cases.exchange import powerworld
from ots.io.cases.rows import branch_id, generator_id

Element = dict[str, Any]
Named = tuple[str, Element]  # with its id
Tables = dict[str, Any]  # powerio's, before it merges any buses
_REACTANCE = {"powermodels-json": "br_x", "egret-json": "reactance"}


class Ids(NamedTuple):
    """By powerio's rows. A list is empty where the file has no ids."""

    branches: list[str]
    generators: list[str]


def read_ids(tables: Tables, read_text: Callable[[], str]) -> Ids:
    match tables["source_format"]:
        case "powermodels-json":
            return _powermodels(json.loads(read_text()))
        case "egret-json":
            return _egret(json.loads(read_text()))
        case "surge-json":
            return _surge(json.loads(read_text()), tables)
        case "powerworld":
            return _powerworld(read_text(), tables)
    generated = set(tables.get("generated_uids") or ())
    branches = [own_id(branch, generated) for branch in tables["branches"]]
    return Ids(branches, [own_id(unit, generated) for unit in tables["generators"]])


def bus_ids(tables: Tables) -> dict[int, str]:
    """By number."""
    generated = set(tables.get("generated_uids") or ())
    return {bus["id"]: own_id(bus, generated) for bus in tables["buses"]}


def own_id(element: Element, generated: set[str]) -> str:
    """powerio makes up an id for an element that has none."""
    is_own = element.get("uid") and element["uid"] not in generated
    return str(element["uid"] if is_own else element.get("name") or "").strip()


def _powermodels(content: dict[str, Any]) -> Ids:
    def named(table: str) -> list[Named]:
        return [(str(item.get("name") or item.get("index", key)), item) for key, item in content[table].items()]

    return _in_order_of_rows(content, "powermodels-json", named("branch"), named("gen"))


def _egret(content: dict[str, Any]) -> Ids:
    branches = list(content["elements"].get("branch", {}).items())
    generators = list(content["elements"].get("generator", {}).items())
    return _in_order_of_rows(content, "egret-json", branches, generators)


def _in_order_of_rows(content: dict[str, Any], kind: str, branches: list[Named], generators: list[Named]) -> Ids:
    """powerio sorts the elements by a rule of its own, and drops their keys.

    So each element's place in its list is written over its reactance or its voltage set point, and `content`, which
    holds those elements, is read once more.
    """
    for place, (_, branch) in enumerate(branches, 1):
        branch[_REACTANCE[kind]] = place
    for place, (_, unit) in enumerate(generators, 1):
        unit["vg"] = place
    value = powerio.parse(json.dumps(content).encode(), format=kind).value
    network = getattr(value, "network", value)
    return Ids(
        [branches[round(branch["x"]) - 1][0] for branch in network.branches],
        [generators[round(unit["vg"]) - 1][0] for unit in network.generators],
    )


def _surge(content: dict[str, Any], tables: Tables) -> Ids:
    network = content.get("network", content)
    branches = [
        (item.get("from_bus"), item.get("to_bus"), item.get("circuit", "1")) for item in network.get("branches", ())
    ]
    generators = [(item.get("bus"), str(item.get("id") or "")) for item in network.get("generators", ())]
    return _in_order_of_file(tables, branches, generators)


def _powerworld(text: str, tables: Tables) -> Ids:
    generators = [(bus, generator_id(bus, machine)) for bus, machine in powerworld.machines(text)]
    return _in_order_of_file(tables, powerworld.circuits(text), generators)


def _in_order_of_file(tables: Tables, branches: list[tuple[int, int, str]], generators: list[tuple[int, str]]) -> Ids:
    """From buses with a circuit or an id. None is given unless the buses show that powerio has the same order."""
    if [(i, j) for i, j, _ in branches] != [(branch["from"], branch["to"]) for branch in tables["branches"]]:
        branches = []
    if [bus for bus, _ in generators] != [unit["bus"] for unit in tables["generators"]]:
        generators = []
    return Ids([branch_id((i, j), circuit) for i, j, circuit in branches], [name for _, name in generators])
