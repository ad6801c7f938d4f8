"""A MATPOWER grid rebuilt as node-breaker XIIDM, with two busbars and a coupler at each bus. The tests use it too.

Bus 7 becomes the voltage level V7, with the busbars V7a and V7b. Branch row 3 is L3, generator row 3 is G3, and the
load and the shunt of bus 7 are D7 and S7. The bay of L3 there has the breaker L3@7 and the selectors L3@7a and L3@7b.
"""

import math
from collections.abc import Callable, Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

KV = 100.0
Selectors = Callable[
    [str, int], str
]  # from a feeder's id and bus to the busbars that it can reach; the first is closed


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    texts = {name: str(own).lower() if isinstance(own, bool) else str(own) for name, own in attributes.items()}
    return SubElement(parent, tag, texts)


class _Level:
    def __init__(self, substation: Element, bus: np.ndarray, selectors: Selectors, is_coupled: bool) -> None:
        self.number = int(bus[0])
        self.id = f"V{self.number}"
        self.selectors = selectors
        limits = {"lowVoltageLimit": KV * bus[12], "highVoltageLimit": KV * bus[11]}
        self.element = _add(substation, "voltageLevel", id=self.id, nominalV=KV, topologyKind="NODE_BREAKER", **limits)
        self.topology = _add(self.element, "nodeBreakerTopology")
        for node, letter in enumerate("ab"):
            _add(self.topology, "busbarSection", id=f"{self.id}{letter}", node=node)
        self._switch(f"{self.id}coupler", "BREAKER", 0, 1, is_open=not is_coupled)
        self.nodes = 2

    def _switch(self, name: str, kind: str, first: int, second: int, is_open: bool) -> None:
        _add(self.topology, "switch", id=name, kind=kind, retained=False, open=is_open, node1=first, node2=second)

    def bay(self, feeder: str, in_service: bool = True) -> int:
        """Gives the node of its terminal."""
        name = f"{feeder}@{self.number}"
        for place, letter in enumerate(self.selectors(feeder, self.number)):
            self._switch(name + letter, "DISCONNECTOR", "ab".index(letter), self.nodes, place > 0 or not in_service)
        self._switch(name, "BREAKER", self.nodes, self.nodes + 1, not in_service)
        self.nodes += 2
        return self.nodes - 1


def with_double_busbars(
    ppc: Mapping[str, np.ndarray],
    selectors: Selectors = lambda feeder, bus: "ab",
    uncoupled: tuple[int, ...] = (),
    loads: int = 1,
    in_amperes: bool = False,
) -> str:
    """Each bus's demand is shared unevenly among so many `loads`. The couplers of the `uncoupled` buses are open."""
    root = Element("network", xmlns="http://www.powsybl.org/schema/iidm/1_14", id="stations", sourceFormat="code")
    root.attrib |= {"caseDate": "2020-01-01T00:00:00Z", "forecastDistance": "0"}
    root.attrib |= {"minimumValidationLevel": "STEADY_STATE_HYPOTHESIS"}
    substation = _add(root, "substation", id="S")
    levels = {int(bus[0]): _Level(substation, bus, selectors, bus[0] not in uncoupled) for bus in ppc["bus"]}
    for row, (bus, p, q, qmax, qmin, vm, _, status, pmax, pmin) in enumerate(ppc["gen"][:, :10].tolist(), 1):
        level = levels[int(bus)]
        set_points = {"targetP": p, "targetQ": q, "targetV": KV * vm, "voltageRegulatorOn": True}
        place = {"id": f"G{row}", "node": level.bay(f"G{row}", status > 0), "energySource": "OTHER"}
        unit = _add(level.element, "generator", **place, minP=pmin, maxP=pmax, **set_points)
        _add(unit, "minMaxReactiveLimits", minQ=qmin, maxQ=qmax)
    for bus, _, p, q, g, b in ppc["bus"][:, :6].tolist():
        _add_load_and_shunt(levels[int(bus)], complex(p, q), complex(g, b) / KV**2, loads)
    for row, branch in enumerate(ppc["branch"], 1):
        _add_branch(root, substation, levels, f"L{row}", branch, KV**2 / float(ppc["baseMVA"]), in_amperes)
    return tostring(root, encoding="unicode")


def _add_load_and_shunt(level: _Level, demand: complex, admittance: complex, loads: int) -> None:
    for part in range(1, loads + 1) if demand else ():
        name = f"D{level.number}" + (f"_{part}" if loads > 1 else "")
        own = demand * part / sum(range(loads + 1))
        _add(level.element, "load", id=name, loadType="UNDEFINED", p0=own.real, q0=own.imag, node=level.bay(name))
    if admittance:
        name = f"S{level.number}"
        shunt = _add(level.element, "shunt", id=name, sectionCount=1, voltageRegulatorOn=False, node=level.bay(name))
        _add(shunt, "shuntLinearModel", bPerSection=admittance.imag, gPerSection=admittance.real, maximumSectionCount=1)


def _add_branch(
    root: Element,
    substation: Element,
    levels: Mapping[int, _Level],
    name: str,
    branch: np.ndarray,
    ohms: float,
    in_amperes: bool,
) -> None:
    """A transformer of PowSyBl's has all its charging at one end, so the grid is the same only where that is 0."""
    start, end, r, x, b, rating, _, _, tap, shift, status = branch[:11].tolist()
    values: dict[str, object] = {"id": name, "r": r * ohms, "x": x * ohms}
    for side, bus in enumerate((start, end), 1):
        level = levels[int(bus)]
        values |= {f"voltageLevelId{side}": level.id, f"node{side}": level.bay(name, status > 0)}
        values[f"selectedOperationalLimitsGroupId{side}"] = "DEFAULT"
    if tap or shift:
        element = _add(
            substation, "twoWindingsTransformer", **values, g=0, b=b / ohms, ratedU1=KV * (tap or 1), ratedU2=KV
        )
        if shift:
            steps = _add(element, "phaseTapChanger", lowTapPosition=0, tapPosition=1, regulationMode="CURRENT_LIMITER")
            steps.attrib |= {"regulating": "false", "loadTapChangingCapabilities": "true"}
            for factor in (0, 1, 2):
                _add(steps, "step", r=0, x=0, g=0, b=0, rho=1, alpha=-shift * factor)
    else:
        element = _add(root, "line", **values, g1=0, g2=0, b1=b / 2 / ohms, b2=b / 2 / ohms)
    for side in (1, 2):
        group = _add(element, f"operationalLimitsGroup{side}", id="DEFAULT")
        if rating and in_amperes:
            _add(group, "currentLimits", permanentLimit=1000 * rating / (math.sqrt(3) * KV))
        elif rating:
            _add(group, "apparentPowerLimits", permanentLimit=rating)
