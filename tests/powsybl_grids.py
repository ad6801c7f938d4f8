"""Random PowSyBl networks, and Open Load Flow as the independent oracle."""

import math

import numpy as np
import pypowsybl
import pytest
from grids import random_case
from node_breaker import with_double_busbars

LOAD_FLOW = pypowsybl.loadflow.Parameters(
    component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED,
    provider_parameters={"slackBusPMaxMismatch": "0.001", "newtonRaphsonConvEpsPerEq": "1e-7"},
)


def load_flow(network):
    """Whether it converges."""
    return pypowsybl.loadflow.run_ac(network, LOAD_FLOW)[0].status.name == "CONVERGED"


def their_flows(network):
    """By the id that we give a branch: MW, MVAr and A at its first end, where that is connected."""
    found = {row.Index: (row.p1, row.q1, row.i1) for row in network.get_branches().itertuples()}
    found |= {row.Index: (row.p, row.q, row.i) for row in network.get_boundary_lines().itertuples()}
    for name, row in network.get_3_windings_transformers().iterrows():
        found |= {f"{name}_w{side}": tuple(row[f"{figure}{side}"] for figure in "pqi") for side in "123"}
    return {name: flow for name, flow in found.items() if math.isfinite(flow[0])}


def their_voltages(network):
    """kV, by the id of a busbar or a configured bus."""
    found = network.get_bus_breaker_view_buses()["v_mag"].to_dict() | network.get_busbar_sections()["v"].to_dict()
    return {name.strip(): kv for name, kv in found.items() if math.isfinite(kv)}


def assert_same_flows(result, network, mw=0.05):
    """Of a network whose load flow has been run."""
    theirs = their_flows(network)
    compared = 0
    for name, p, q in result.branches.select("id", "ac_pf_mw", "ac_qf_mvar").rows():
        if name in theirs and "X" not in name[:1]:  # a UCTE record may start at its boundary
            assert (p or 0, q or 0) == pytest.approx(theirs[name][:2], abs=mw), name
            compared += 1
    assert compared or result.branches.is_empty() or not theirs


def assert_same_state(result, network):
    assert_same_flows(result, network)
    theirs = their_voltages(network)
    ours = result.buses.drop_nulls("ac_vm").select("id", "busbars", "ac_vm", "nominal_kv").rows()
    named = [(name, vm, kv) for own_id, busbars, vm, kv in ours for name in busbars or [own_id]]
    errors = {name: abs(vm - theirs[name] / kv) for name, vm, kv in named if name in theirs}
    assert errors
    assert max(errors.values()) < 5e-5, errors


def station_case(seed, buses=5, extra=4):
    """A random grid as PowSyBl holds it: transformers come first. No unit is idle, which would get no slack."""
    ppc = random_case(seed, buses, extra)
    ppc["branch"][1:3, 4] = 0
    ppc["branch"][:, 11:13] = -360, 360
    ppc["branch"][:3] = ppc["branch"][[1, 2, 0]]
    ppc["gen"][:, [1, 9]] = 40, 1
    return ppc


def station_files(folder, ppc, **options):
    """The grid with double busbars, and its costs."""
    (folder / "grid.xiidm").write_text(with_double_busbars(ppc, **options))
    lines = [f"G{row},{c2},{c1},{c0}" for row, (c2, c1, c0) in enumerate(ppc["gencost"][:, 4:].tolist(), 1)]
    (folder / "costs.csv").write_text("\n".join(["id,c2,c1,c0", *lines]))
    return folder / "grid.xiidm", str(folder / "costs.csv")


class _Builder:
    """Five buses at about 400 kV in a ring, and one each at 220 and 20 kV."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.network = network = pypowsybl.network.create_empty(f"random {seed}")
        self.kv = dict(zip("ABCDEMN", [400.0, 400.0, rng.choice([380.0, 400.0]), 400.0, 400.0, 220.0, 20.0]))
        names = list(self.kv)
        network.create_substations(id="S")
        levels = {"substation_id": ["S"] * 7, "topology_kind": ["BUS_BREAKER"] * 7, "nominal_v": list(self.kv.values())}
        network.create_voltage_levels(id=[f"V{name}" for name in names], **levels)
        network.create_buses(id=names, voltage_level_id=[f"V{name}" for name in names])

    def at(self, bus, side=""):
        return {f"voltage_level{side}_id": f"V{bus[0]}", f"bus{side}_id": bus}

    def number(self, low, high):
        return float(self.rng.uniform(low, high))

    def line(self, first, second, name=None):
        x = self.number(15, 50)
        shunts = {"g1": 1e-6, "b1": self.number(0, 2e-4), "g2": 0.0, "b2": self.number(0, 2e-4)}
        self.network.create_lines(
            id=name or first + second, **self.at(first, 1), **self.at(second, 2), r=x / 10, x=x, **shunts
        )

    def generator(self, name, bus, **values):
        usual = {"min_p": 0.0, "max_p": self.number(300, 700), "target_p": self.number(80, 160), "target_q": 10.0}
        control = {"voltage_regulator_on": True, "target_v": self.number(402, 408)}
        self.network.create_generators(id=name, **self.at(bus), **usual | control | values)

    def base(self):
        network = self.network
        for pair in ("AB", "BC", "CD", "DE", "EA", "BD"):
            self.line(*pair)
        for bus in "BCDEM":
            network.create_loads(id=f"L{bus}", **self.at(bus), p0=self.number(30, 120), q0=self.number(0, 40))
        network.create_loads(id="LN", **self.at("N"), p0=10.0, q0=2.0)
        self.generator("GA", "A")
        self.generator("GB", "B", target_v=405.0)
        network.create_minmax_reactive_limits(id=["GA", "GB"], min_q=[-400.0, -200.0], max_q=[400.0, 200.0])

        ratings = {"rated_u1": 400.0, "rated_u2": self.number(215, 228)}
        network.create_2_windings_transformers(
            id="T", **self.at("D", 1), **self.at("M", 2), r=0.5, x=25.0, g=2e-6, b=-1e-5, **ratings
        )
        legs = {"rated_u0": 400.0}
        for side, bus in enumerate("EMN", 1):
            values = {
                "r": 1.0,
                "x": self.number(20, 70),
                "g": 1e-6,
                "b": -5e-6,
                "rated_u": self.kv[bus] * self.number(0.98, 1.02),
            }
            legs |= self.at(bus, side) | {f"{name}{side}": value for name, value in values.items()}
        network.create_3_windings_transformers(id="T3", **legs)

    def _steps(self, name, side, **columns):
        from pandas import DataFrame

        percents = {column: [self.number(-5, 5), 0.0, self.number(-5, 5)] for column in "rxgb"}
        changer = {
            "low_tap": [0],
            "tap": [int(self.rng.choice([0, 2]))],
            "regulating": [False],
            "target_deadband": [1.0],
        }
        return DataFrame(changer | side, index=[name]).rename_axis("id"), DataFrame(
            percents | columns, index=[name] * 3
        ).rename_axis("id")

    def taps(self):
        side = {"side": [str(self.rng.choice(["ONE", "TWO"]))]}
        for name, own in (("T", {}), ("T3", side)):
            changer, steps = self._steps(name, own, rho=[0.97, 1.0, 1.03])
            self.network.create_ratio_tap_changers(changer.assign(oltc=False), steps)
            changer, steps = self._steps(name, own, rho=[1.0, 1.0, 1.01], alpha=[-2.0, 0.0, 2.0])
            self.network.create_phase_tap_changers(changer.assign(regulation_mode="CURRENT_LIMITER"), steps)

    def shared_control(self):
        self.generator("GC", "C", target_v=405.0)
        self.network.create_minmax_reactive_limits(id="GC", min_q=-90.0, max_q=120.0)
        self.network.update_generators(id=["GB", "GC"], regulated_element_id=["LD", "LD"], target_v=[401.0, 401.0])

    def regulator_off(self):
        self.generator("GB off", "B", voltage_regulator_on=False, target_q=self.number(-30, 30))

    def curve(self):
        self.generator("GE", "E", target_v=415.0, max_p=300.0)
        points = {"p": [0.0, 100.0, 300.0], "min_q": [-60.0, -50.0, -10.0], "max_q": [50.0, 40.0, 5.0]}
        self.network.create_curve_reactive_limits(id=["GE"] * 3, **points)

    def battery(self):
        self.network.create_batteries(
            id="BAT", **self.at("C"), min_p=-60.0, max_p=60.0, target_p=self.number(-40, 40), target_q=5.0
        )

    def compensator(self):
        mode = str(self.rng.choice(["VOLTAGE", "REACTIVE_POWER"]))
        most = float(self.rng.choice([2e-4, 5e-3]))
        control = {"regulation_mode": mode, "regulating": True, "target_v": 224.0, "target_q": 5.0}
        self.network.create_static_var_compensators(id="SVC", **self.at("M"), b_min=-most, b_max=most, **control)

    def shunt(self):
        from pandas import DataFrame

        place = {name: [value] for name, value in self.at("E").items()}
        shunt = DataFrame(place | {"model_type": ["NON_LINEAR"], "section_count": [2]}, index=["SH"]).rename_axis("id")
        sections = DataFrame({"g": [0.0, 1e-6, 2e-6], "b": [1e-4, 1.5e-4, 4e-4]}, index=["SH"] * 3).rename_axis("id")
        self.network.create_shunt_compensators(shunt, non_linear_model_df=sections)

    def _dc_line(self, name):
        mode = str(self.rng.choice(["SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"]))
        stations = {"converter_station1_id": f"{name}1", "converter_station2_id": f"{name}2"}
        power = {"target_p": self.number(20, 60), "max_p": 100.0}
        self.network.create_hvdc_lines(id=name, r=5.0, nominal_v=320.0, converters_mode=mode, **stations, **power)

    def line_commutated(self):
        for side, bus in enumerate("AD", 1):
            self.network.create_lcc_converter_stations(
                id=f"LCC{side}", **self.at(bus), loss_factor=1.1, power_factor=0.9
            )
        self._dc_line("LCC")

    def voltage_source(self):
        for side, bus in enumerate("AN", 1):
            control = {"voltage_regulator_on": side == 2, "target_v": 20.1, "target_q": 15.0}
            self.network.create_vsc_converter_stations(id=f"VSC{side}", **self.at(bus), loss_factor=1.1, **control)
        self._dc_line("VSC")

    def _half(self, name, bus, **values):
        usual = {"r": 1.0, "x": self.number(10, 20), "g": 1e-6, "b": self.number(0, 1e-4), "p0": 0.0, "q0": 0.0}
        self.network.create_boundary_lines(id=name, **self.at(bus), **usual | values)

    def boundary(self):
        self._half("BL", "E", p0=self.number(-40, 60), q0=10.0)

    def tie(self):
        self._half("H1", "A", pairing_key="X")
        self._half("H2", "C", pairing_key="X")
        self.network.create_tie_lines(id="TIE", boundary_line1_id="H1", boundary_line2_id="H2")

    def open_end(self):
        self.network.update_lines(id="BD", **{f"connected{self.rng.integers(1, 3)}": False})

    def zero_impedance(self):
        self.network.create_buses(id="D2", voltage_level_id="VD")
        self.line("D2", "A")
        self.network.create_lines(
            id="ZERO", **self.at("D", 1), **self.at("D2", 2), r=0.0, x=0.0, g1=0.0, b1=0.0, g2=0.0, b2=0.0
        )


FEATURES = """taps shared_control regulator_off curve battery compensator shunt line_commutated voltage_source boundary
tie open_end zero_impedance""".split()  # noqa: SIM905


def random_network(seed, features=None):
    """By default with about half of the features."""
    builder = _Builder(seed)
    builder.base()
    for feature in [name for name in FEATURES if builder.rng.random() < 0.5] if features is None else features:
        getattr(builder, feature)()
    return builder.network
