"""The order of a file's own records, which gives rows their numbers. pypowsybl's tables have another."""

import html
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ots.grid.origins import Original

# The columns of UCTE's records
NODE = slice(0, 8)
NODE_TYPE = slice(24, 25)
ELEMENT = slice(0, 19)  # two nodes and an order code
STATUS = slice(20, 21)
_COUPLERS = ("2", "7")
_XML_BRANCH = re.compile(r"""<(?:\w+:)?(?:line|twoWindingsTransformer)\s[^>]*?\bid\s*=\s*(["'])(.*?)\1""")
_JSON_BRANCHES = ("lines", "twoWindingsTransformers")


@dataclass(frozen=True)
class Order:
    branches: Mapping[str, int] = field(default_factory=dict)  # by id, its place
    nodes: Mapping[str, int] = field(default_factory=dict)  # of UCTE only: by code, its number
    node_types: Mapping[str, str] = field(default_factory=dict)  # likewise

    def rank(self, node: str) -> tuple[bool, bool, int]:
        """Of the nodes that couplers join, the first in this order stands for all."""
        kind = self.node_types.get(node)
        return kind != "3", kind != "2", self.nodes.get(node, len(self.nodes) + 1)


def order_of(original: Original) -> Order:
    if original.format in ("BIIDM", "CGMES"):
        return Order()
    text = original.content.replace(b"\0", b"").decode(errors="replace")
    if original.format != "UCTE":
        in_xml = (html.unescape(name) for _, name in _XML_BRANCH.findall(text))
        ids = in_xml if original.format == "XIIDM" else _json_branches(json.loads(text.lstrip("\ufeff")))
        return Order({name: place for place, name in enumerate(ids)})

    lines = text.lstrip("\ufeff").splitlines()
    found = [(block, lines[place]) for block, place in ucte_records(lines)]
    types = {line[NODE]: line[NODE_TYPE] for block, line in found if block == "N"}
    branches = [line[ELEMENT] for block, line in found if block == "L" and line[STATUS] not in _COUPLERS]
    branches += [line[ELEMENT] for block, line in found if block == "T"]
    numbers = {code: number for number, code in enumerate(types, 1)}
    return Order({name: place for place, name in enumerate(branches)}, numbers, types)


def _json_branches(part: dict) -> Iterator[str]:
    """Of a network or a substation."""
    for name, items in part.items():
        if name in _JSON_BRANCHES:
            yield from (item["id"] for item in items)
        elif name in ("subnetworks", "substations"):
            yield from (branch for item in items for branch in _json_branches(item))


def ucte_records(lines: list[str]) -> Iterator[tuple[str, int]]:
    """Of each record, the letters of its block and its place among the lines."""
    block = ""
    for place, line in enumerate(lines):
        if line.startswith("##"):
            block = "N" if line[2:3] == "Z" else line[2:4].strip()
        elif line.strip():
            yield block, place
