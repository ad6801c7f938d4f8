"""A CRAC's least margin under given decisions, by PowSyBl's own load flow, and whether the CRAC allows them.

It shares no code with `ots`. The tests use it too.
"""

import gzip
import io
import json
import math
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import pypowsybl

Actions = dict[str, int | None]  # by id; with the position, for a tap


class Decisions(NamedTuple):
    preventive: Actions
    curative: dict[str, Actions]  # by contingency


def decisions_of(result: Any) -> Decisions:
    """Of a result of `ots`."""
    by_state: dict[str | None, Actions] = {None: {}}
    for contingency, name, value in result.actions["contingency", "id", "value"].rows():
        by_state.setdefault(contingency, {})[name] = None if value is None else int(value)
    return Decisions(by_state.pop(None), by_state)


def content_of(path: Path) -> bytes:
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


class Referee:
    def __init__(self, network: Path, crac: Path, parameters: Path | None, is_dc: bool) -> None:
        self.network = pypowsybl.network.load(network)
        self.content = json.loads(content_of(crac))
        self.crac = pypowsybl.rao.Crac.from_buffer_source(self.network, io.BytesIO(content_of(crac)), "crac.json")
        self.is_dc = is_dc
        self.parameters = pypowsybl.loadflow.Parameters()
        if parameters:
            own = pypowsybl.rao.Parameters.from_file_source(parameters).search_tree_parameters
            self.parameters = own.loadflow_and_sensitivity_parameters.sensitivity_parameters.load_flow_parameters
        self.parameters.provider_parameters |= {
            "slackBusPMaxMismatch": "0.001",
            "newtonRaphsonConvEpsPerEq": "1e-7",
            "maxOuterLoopIterations": "100",
            "maxNewtonRaphsonIterations": "30",
        }
        self.cnecs = self.crac.get_flow_cnecs().query("optimized").join(self.crac.get_thresholds())
        self.types = self.network.get_identifiables()["type"].to_dict()
        self.kv = self.network.get_voltage_levels().nominal_v.to_dict()
        limits = self.network.get_loading_limits().value.to_dict()
        self.amperes = {key[:2]: value for key, value in limits.items() if key[2:4] == ("CURRENT", -1)}
        self.unsolvable: set[str] = set()  # contingencies that have no load flow without the decisions
        self.diverging: set[str] = set()  # those that have none with them
        self.cut_off = False  # whether some state has more buses off the main island than without the decisions

    def _connect(self, element: str, is_closed: bool) -> None:
        if self.types[element] == "SWITCH":
            self.network.update_switches(id=element, open=not is_closed)
        elif self.types[element] == "BOUNDARY_LINE":
            self.network.update_boundary_lines(id=element, connected=is_closed)
        elif self.types[element] == "GENERATOR":
            self.network.update_generators(id=element, connected=is_closed)
        else:
            self.network.update_branches(id=element, connected1=is_closed, connected2=is_closed)

    def _apply(self, actions: Actions) -> None:
        def rows(table: str) -> list[Any]:
            return [row for row in getattr(self.crac, f"get_{table}_actions")().itertuples() if row.Index in actions]

        for row in (*rows("terminal_connection"), *rows("switch")) if actions else ():
            self._connect(row.network_element_id, row.action_type == "close")
        for row in rows("pst_tap_position"):
            self.network.update_phase_tap_changers(id=row.network_element_id, tap=row.tap_position)
        for row in rows("pst_range"):
            self.network.update_phase_tap_changers(id=row.network_element_id, tap=actions[row.Index])
        for row in rows("generator"):
            self.network.update_generators(id=row.network_element_id, target_p=row.active_power_value)
        for row in rows("load"):
            self.network.update_loads(id=row.network_element_id, p0=row.active_power_value)

    def _solved(self, contingency: str, *actions: Actions) -> int | None:
        """Gives how many loads and generators are off the main island, or None if there is no load flow."""
        self.network.set_working_variant("InitialState")
        self.network.clone_variant("InitialState", "state")
        self.network.set_working_variant("state")
        for own in actions:
            self._apply(own)
        for name, element in self.crac.get_contingency_elements().index:
            if name == contingency:
                self._connect(element, False)
        run = pypowsybl.loadflow.run_dc if self.is_dc else pypowsybl.loadflow.run_ac
        if run(self.network, self.parameters)[0].status.name != "CONVERGED":
            return None
        main = self.network.get_buses().query("connected_component == 0").index
        return sum((~own.bus_id.isin(main)).sum() for own in (self.network.get_loads(), self.network.get_generators()))

    def margins(self, decisions: Decisions, checks_islands: bool = True) -> dict[str, float]:
        """By CNEC, in MW for DC and in A for AC."""
        found: dict[str, float] = {}
        for (contingency, instant), cnecs in self.cnecs.groupby(["contingency_id", "instant"]):
            curative = decisions.curative.get(contingency, {}) if instant == "curative" else {}
            as_it_is = self._solved(contingency) if checks_islands else math.inf
            if as_it_is is None:
                self.unsolvable.add(contingency)
                continue
            cut_off = self._solved(contingency, decisions.preventive, curative)
            if cut_off is None:
                self.diverging.add(contingency)
                continue
            self.cut_off |= cut_off > as_it_is
            flows = self.network.get_branches().fillna(0.0).to_dict("index")
            for cnec in cnecs.itertuples():
                found[cnec.Index] = min(
                    found.get(cnec.Index, math.inf), self._margin(cnec, flows[cnec.network_element_id])
                )
        return found

    def _margin(self, cnec: Any, branch: dict[str, Any]) -> float:
        side, other = ("1", "2") if cnec.side == "ONE" else ("2", "1")
        mw_per_ampere = math.sqrt(3) * self.kv[branch[f"voltage_level{side}_id"]] / 1000
        factor = 1.0 if cnec.unit == "MEGAWATT" else mw_per_ampere
        if cnec.unit == "PERCENT_IMAX":
            own = self.amperes.get((cnec.network_element_id, cnec.side))
            far = self.amperes.get((cnec.network_element_id, "TWO" if side == "1" else "ONE"))
            factor = (
                own * mw_per_ampere if own else far * math.sqrt(3) * self.kv[branch[f"voltage_level{other}_id"]] / 1000
            )
        real = branch[f"p{side}"] * (1 if side == "1" else -1)
        flow = real if self.is_dc else math.copysign(branch[f"i{side}"], real) * mw_per_ampere
        rooms = [room for room in (factor * cnec.max - flow, flow - factor * cnec.min) if not math.isnan(room)]
        return (min(rooms) - cnec.reliability_margin) / (1.0 if self.is_dc else mw_per_ampere)

    def unlawful(self, decisions: Decisions) -> list[str]:
        """The rules and limits that the decisions break."""
        listed = {
            own["id"]: own for kind in ("networkActions", "pstRangeActions") for own in self.content.get(kind, ())
        }
        ranges = self.crac.get_pst_range_actions()
        initial = dict(zip(ranges.network_element_id, ranges.initial_tap))
        before_curative = initial | {
            listed[name]["networkElementId"]: tap for name, tap in decisions.preventive.items() if tap is not None
        }
        faults = []
        states = [("preventive", "", decisions.preventive, initial)]
        states += [("curative", name, own, before_curative) for name, own in decisions.curative.items()]
        for instant, contingency, actions, previous in states:
            earlier = Decisions(decisions.preventive if contingency else {}, {})
            counts = {key: Counter[str]() for key in ("ra", "topo", "pst", "elementary-actions")}
            for name, tap in actions.items():
                own = listed[name]
                rules = [
                    rule for key in own if key.endswith("UsageRules") for rule in own[key] if rule["instant"] == instant
                ]
                if not any(self._holds(rule, contingency, earlier) for rule in rules):
                    faults.append(f"{name} is not available")
                steps = sum(len(own[key]) for key in own if key.endswith(("Actions", "Setpoints")))
                if tap is not None:
                    element = own["networkElementId"]
                    steps = abs(tap - previous[element])
                    origin = {
                        "absolute": 0,
                        "relativeToInitialNetwork": initial[element],
                        "relativeToPreviousInstant": previous[element],
                    }
                    if not all(
                        one["min"] <= tap - origin[one["rangeType"]] <= one["max"] for one in own.get("ranges", ())
                    ):
                        faults.append(f"{name} is out of range")
                for key, count in (("ra", 1), ("topo" if tap is None else "pst", 1), ("elementary-actions", steps)):
                    counts[key][own.get("operator")] += count
            for limits in (
                own for own in self.content.get("ra-usage-limits-per-instant", ()) if own["instant"] == instant
            ):
                is_over = len(actions) > limits.get("max-ra", math.inf) or len(counts["ra"]) > limits.get(
                    "max-tso", math.inf
                )
                by_operator = (
                    (counts[key][tso], most)
                    for key in counts
                    for tso, most in limits.get(f"max-{key}-per-tso", {}).items()
                )
                if is_over or any(count > most for count, most in by_operator):
                    faults.append(f"too many at {instant} {contingency}")
        return faults

    def _holds(self, rule: dict[str, Any], contingency: str, earlier: Decisions) -> bool:
        cnec = rule.get("flowCnecId") or rule.get("cnecId")
        if not (cnec or "country" in rule):
            return rule.get("contingencyId", contingency) == contingency
        margins = self.margins(earlier, checks_islands=False)
        cnecs = self.cnecs[self.cnecs.contingency_id.isin(["", contingency])] if contingency else self.cnecs
        if cnec:
            return cnec in cnecs.index and margins[cnec] < 0
        country = self.network.get_voltage_levels().substation_id.map(self.network.get_substations().country)
        ends = self.network.get_branches().loc[cnecs.network_element_id, ["voltage_level1_id", "voltage_level2_id"]]
        is_there = ends.map(country.get).eq(rule["country"]).any(axis=1).to_numpy()
        return any(margins[name] < 0 for name in cnecs.index[is_there])
