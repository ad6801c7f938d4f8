"""CRACs of our own on a small UCTE grid, against PowSyBl's load flow and against OpenRAO."""

import gzip
import json

import pypowsybl
import pytest
from grids import solve
from powsybl_grids import assert_same_flows, load_flow
from referee import Referee, decisions_of
from station_files import UCTE

import ots

A, B, C, D = "A0000111 A0000311 1", "A0000111 A0000312 1", "A0000211 A0000411 1", "A0000111 A0000411 1"
SPARE, COUPLER, SHIFTER = "A0000211 A0000411 2", "A0000311 A0000312 1", "A0000411 A0000412 1"
BOTH = {"onInstantUsageRules": [{"instant": "preventive"}, {"instant": "curative"}]}


def cnec(element, instant, limit, unit="megawatt", side=1, **more):
    state = {} if instant == "preventive" else {"contingencyId": "trip"}
    threshold = {"unit": unit, "min": -limit, "max": limit, "side": side}
    named = {"id": f"{element} {instant}", "networkElementId": element, "instant": instant}
    return named | {"optimized": True, "monitored": False, "thresholds": [threshold]} | state | more


def group(name, kind, *changes, rules=BOTH, operator="north"):
    return {"id": name, "operator": operator, kind: list(changes)} | rules


def switching(element, action):
    return {"networkElementId": element, "actionType": action}


def crac(**changes):
    limits = (("preventive", 130), ("outage", 230), ("curative", 140))
    return {
        "type": "CRAC",
        "version": "2.8",
        "id": "own",
        "name": "own",
        "instants": [{"id": name, "kind": name.upper()} for name in ("preventive", "outage", "auto", "curative")],
        "contingencies": [{"id": "trip", "networkElementsIds": [B]}],
        "flowCnecs": [
            *(cnec(line, instant, limit) for line in (A, C) for instant, limit in limits),
            cnec(D, "curative", 150, "ampere", 2, reliabilityMargin=5.0),
            cnec(SHIFTER, "curative", 0.2, "percent_imax"),
        ],
        "networkActions": [
            group("spare", "terminalsConnectionActions", switching(SPARE, "close")),
            group("part", "switchActions", switching(COUPLER, "open"), operator="south"),
            group("cut", "terminalsConnectionActions", switching(D, "open")),
            group("more", "generatorActions", {"networkElementId": "A0000211_generator", "activePowerValue": 160.0}),
            group("less", "loadActions", {"networkElementId": "A0000311_load", "activePowerValue": 100.0}),
        ],
        "pstRangeActions": [
            {"id": "shifter", "operator": "south", "networkElementId": SHIFTER}
            | {
                "ranges": [
                    {"min": -10, "max": 10, "rangeType": "absolute"},
                    {"min": -3, "max": 3, "rangeType": "relativeToPreviousInstant"},
                ]
            }
            | BOTH
        ],
    } | changes


@pytest.fixture
def run(tmp_path):
    (tmp_path / "grid.uct").write_text(UCTE)

    def solved(content, physics="dc", **keys):
        (tmp_path / "crac.json").write_text(json.dumps(content))
        return solve(
            tmp_path / "grid.uct", goal="margin", formulation=f"{physics}_ots", crac=tmp_path / "crac.json", **keys
        )

    return solved


def refereed(result, folder):
    referee = Referee(folder / "grid.uct", folder / "crac.json", None, result.formulation == "dc_ots")
    decisions = decisions_of(result)
    assert referee.unlawful(decisions) == []
    assert result.margin == pytest.approx(min(referee.margins(decisions).values()), abs=0.1)
    assert not referee.cut_off
    return decisions


def limited(instant, **limits):
    return {
        "ra-usage-limits-per-instant": [
            {"instant": instant} | {name.replace("_", "-"): own for name, own in limits.items()}
        ]
    }


@pytest.mark.parametrize("physics", ["dc", "ac"])
@pytest.mark.parametrize(
    "limits",
    [
        {},
        limited("curative", max_ra=1),
        limited("preventive", max_elementary_actions_per_tso={"south": 1}, max_topo_per_tso={"north": 1}),
    ],
)
def test_lawful_confirmed_and_no_worse_than_openrao(run, tmp_path, physics, limits):
    result = run(crac(**limits), physics)
    refereed(result, tmp_path)
    assert result.margin > result.base_margin + 10
    assert result.objective_unit == {"dc": "MW", "ac": "A"}[physics]

    network = pypowsybl.network.load(tmp_path / "grid.uct")
    settings = {"version": "1.10", "dc": physics == "dc"}
    flows = {
        "load-flow-and-sensitivity-computation": {
            "sensitivity-parameters": {"version": "1.0", "load-flow-parameters": settings}
        }
    }
    taps = {"range-actions-optimization": {"pst-model": "APPROXIMATED_INTEGERS"}}  # its limits on actions need that
    content = {
        "version": "3.5",
        "objective-function": {"type": "MAX_MIN_MARGIN"},
        "extensions": {"open-rao-search-tree-parameters": flows | taps},
    }
    (tmp_path / "parameters.json").write_text(json.dumps(content))
    parameters = pypowsybl.rao.Parameters.from_file_source(tmp_path / "parameters.json")
    theirs = pypowsybl.rao.create_rao().run(
        pypowsybl.rao.Crac.from_file_source(network, tmp_path / "crac.json"), network, parameters
    )
    costs = theirs.to_json()["costResults"]
    assert result.base_margin == pytest.approx(-costs["initial"]["functionalCost"], abs=0.5)
    assert result.margin >= -costs["curative"]["functionalCost"] - 1


@pytest.mark.parametrize(("limit", "is_used"), [(60, True), (900, False)])
def test_an_action_that_is_available_only_on_a_constraint(run, tmp_path, limit, is_used):
    rule = {"onConstraintUsageRules": [{"instant": "curative", "cnecId": f"{A} curative"}]}
    content = crac(pstRangeActions=[], flowCnecs=[cnec(A, "curative", limit)])
    content["networkActions"] = [
        group("less", "loadActions", {"networkElementId": "A0000311_load", "activePowerValue": 10.0}, rules=rule)
    ]
    assert refereed(run(content), tmp_path).curative == ({"trip": {"less": None}} if is_used else {})


def test_no_action_cuts_off_load(run):
    island = [switching(line, "open") for line in (A, B, "A0000211 A0000311 1", "A0000312 A0000412 1")]
    content = crac(
        pstRangeActions=[],
        flowCnecs=[cnec(A, "preventive", 50)],
        networkActions=[group("drop", "terminalsConnectionActions", *island)],
    )
    assert run(content).plan_actions == run(content, "ac").plan_actions == []


def test_the_slack_is_shared_as_the_parameters_say(run, tmp_path):
    def margin(balance):
        settings = {"extensions": {"any": {"load-flow-parameters": {"balanceType": balance, "dc": True}}}}
        (tmp_path / "parameters.json").write_text(json.dumps(settings))
        content = crac(networkActions=[], pstRangeActions=[], flowCnecs=[cnec(C, "preventive", 100)])
        return run(content, rao_parameters=tmp_path / "parameters.json", load_scale=1.5).margin

    network = pypowsybl.network.load(tmp_path / "grid.uct")
    network.update_loads(network.get_loads()[["p0"]] * 1.5)
    for balance in ("PROPORTIONAL_TO_GENERATION_P", "PROPORTIONAL_TO_GENERATION_P_MAX"):
        pypowsybl.loadflow.run_dc(
            network, pypowsybl.loadflow.Parameters(balance_type=getattr(pypowsybl.loadflow.BalanceType, balance))
        )
        assert margin(balance) == pytest.approx(100 - abs(network.get_lines().p1[C]), abs=0.01)
    with pytest.raises(ots.InputError, match="balanceType of"):
        margin("PROPORTIONAL_TO_LOAD")


def test_the_decisions_as_openraos_result_and_in_the_users_file(run, tmp_path):
    result = run(crac(), "ac")
    result.export(tmp_path / "result.json")
    network = pypowsybl.network.load(tmp_path / "grid.uct")
    back = pypowsybl.rao.RaoResult.from_file_source(
        pypowsybl.rao.Crac.from_file_source(network, tmp_path / "crac.json"), tmp_path / "result.json"
    )
    taps = back.get_pst_range_action_results()
    ours = result.actions.with_columns(contingency=result.actions["contingency"].fill_null(""))
    assert set(zip(taps.contingency, taps.optimized_tap)) == set(ours.filter(kind="tap")["contingency", "value"].rows())
    assert set(back.get_network_action_results().remedial_action_id) == set(ours.filter(kind="network_action")["id"])

    for name in ("plan.uct", "plan.xiidm"):
        result.export(tmp_path / name)
        exported = pypowsybl.network.load(tmp_path / name)
        assert load_flow(exported)
        assert_same_flows(result, exported)


def test_what_is_not_modelled_is_named(run):
    voltage = {
        "id": "high",
        "networkElementId": "A000011",
        "instant": "preventive",
        "optimized": False,
        "monitored": True,
    }
    content = crac(voltageCnecs=[voltage | {"thresholds": [{"unit": "kilovolt", "max": 420.0}]}])
    content["flowCnecs"].append(cnec(B, "preventive", 10, optimized=False, monitored=True))
    content["pstRangeActions"][0]["groupId"] = "pair"
    result = run(content)
    for words in ("voltage CNECs (high)", f"MNECs ({B} preventive)", "aligned with others (shifter)"):
        assert any(words in text for text in result.warnings)
        assert any(words in text for text in result.left_out)


def test_what_would_change_the_rest_is_refused(run):
    with pytest.raises(ots.InputError, match=r"crac\.json: '.* auto' is at the instant 'auto'; automatons"):
        run(crac(flowCnecs=[cnec(A, "auto", 100)]))
    content = crac(flowCnecs=[cnec(A, "curative", 100), cnec(A, "later", 90)])
    content["instants"].append({"id": "later", "kind": "CURATIVE"})
    with pytest.raises(ots.InputError, match=r"several curative instants \(curative, later\)"):
        run(content)


def test_files_that_cannot_be_used(run, tmp_path):
    with pytest.raises(ots.InputError, match=r"crac\.json: cannot be read: .*nowhere"):
        run(crac(flowCnecs=[cnec("nowhere", "preventive", 100)]))
    with pytest.raises(ots.InputError, match="is not a CRAC"):
        run([])
    with pytest.raises(ots.InputError, match="CGMES, XIIDM or UCTE network"):
        solve("case9", goal="margin", crac=tmp_path / "crac.json")
    with pytest.raises(ots.InputError, match="crac needs goal=margin"):
        solve(tmp_path / "grid.uct", crac=tmp_path / "crac.json")


def test_a_crac_in_gzip_with_keys_that_it_overrules(run, tmp_path):
    plain = run(crac())
    (tmp_path / "crac.json.gz").write_bytes(gzip.compress(json.dumps(crac()).encode()))
    result = solve(tmp_path / "grid.uct", goal="margin", formulation="dc_ots", crac=tmp_path / "crac.json.gz", n_sw=0)
    assert result.margin == plain.margin
    assert "n_sw has no effect: the CRAC has its own." in result.warnings
