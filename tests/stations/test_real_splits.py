"""Plans on node-breaker grids, against the same grids without switches, and against PowSyBl."""

import numpy as np
import pypowsybl
import pytest
from grids import connected_plans, pypower_cost, solve, with_open
from powsybl_grids import assert_same_state, load_flow, station_case, station_files, their_flows

import ots
from ots.posing import pose
from ots.settings import Settings

KEYS = {"max_angle_deg": 60, "alternatives": 0}
SPLIT = {"n_sw": 0, "splits": 1, **KEYS}


def every_split(grid, **keys):
    problem = pose(ots.load_case(grid), Settings.parse(SPLIT | keys))
    return problem.grid, [split for site in problem.sites for split in site.every()]


def cost_of(result_or_plan, grid, costs):
    return solve(grid, costs=costs, formulation="ac_opf", plan=result_or_plan, **KEYS).objective


def operated(path, result):
    """The network, once PowSyBl has carried out the switchings and taken the dispatch."""
    network = pypowsybl.network.load(path)
    for switch, opens in result.switchings.filter(result.switchings["contingency"].is_null())["switch", "open"].rows():
        network.update_switches(id=switch, open=opens)
    result.export(path.with_name("plan.xiidm"))
    exported = pypowsybl.network.load(path.with_name("plan.xiidm"))
    assert exported.get_switches().open.to_dict() == network.get_switches().open.to_dict()
    assert load_flow(exported)
    return exported


@pytest.mark.parametrize("seed", [1, 4])
def test_with_every_selector_the_best_split_is_that_of_the_plain_grid(seed, tmp_path):
    ppc = station_case(seed)
    path, costs = station_files(tmp_path, ppc)
    plain = solve(ppc, **SPLIT)
    result = solve(path, costs=costs, **SPLIT)
    assert result.objective == pytest.approx(plain.objective, rel=1e-6)
    assert result.ac_saving > 1
    assert not any("assumed" in text for text in result.warnings)
    assert any("assumed that the station can make this split" in text for text in plain.warnings)
    assert plain.switchings.is_empty()

    (action,) = result.actions["id"]
    assert set(result.switchings["action"]) == {action}
    assert result.switchings.row(-1, named=True)["switch"] == f"{action[:-1]}coupler"
    assert_same_state(result, operated(path, result))


@pytest.mark.parametrize("seed", [1, 4, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 10))])
def test_with_some_selectors_missing_it_is_the_best_of_what_is_left(seed, tmp_path):
    """Here the splits that are left are listed apart from the product: no feeder goes where it has no selector."""
    ppc = station_case(seed)
    rng = np.random.default_rng(seed)
    reaches = {}

    def selectors(feeder, bus):
        return reaches.setdefault((feeder, bus), str(rng.choice(["ab", "ba", "a", "b"])))

    path, costs = station_files(tmp_path, ppc, selectors=selectors)
    grid, splits = every_split(ppc, security="n-1", contingencies="all")  # which tells alike generators apart

    def is_possible(split):
        bus = grid.buses.number[split.index]
        moved = {f"L{k + 1}" for k in split.branches} | {f"G{g + 1}" for g in split.generators}
        moved |= {f"D{bus}"} if split.load else set()
        moved |= {f"S{bus}"} if split.shunt else set()
        own = {feeder: reach for (feeder, at), reach in reaches.items() if at == bus}
        return any(all(order[feeder in moved] in own[feeder] for feeder in own) for order in ("ab", "ba"))

    left = list(filter(is_possible, splits))
    assert len(left) < len(splits)
    assert set(every_split(path, costs=costs)[1]) == set(left)

    def written(split):
        rows = {"branches": [k + 1 for k in split.branches], "generators": [g + 1 for g in split.generators]}
        record = {"bus": int(grid.buses.number[split.index]), "load": split.load, "shunt": split.shunt}
        return {"bus_splits": [record | rows]}

    connected = [split for split in left if not grid.graph.cut_off((), grid.topology(frozenset([split])).sections)]
    found = ots.Evaluator(ppc, max_angle_deg=60).evaluate([[], *map(written, connected)])
    result = solve(path, costs=costs, **SPLIT)
    assert result.objective == pytest.approx(found["objective"].min(), rel=2e-5)


def test_loads_of_one_bus_go_to_different_sections(tmp_path):
    ppc = station_case(1)
    path, costs = station_files(
        tmp_path, ppc, selectors=lambda feeder, _: {"1": "a", "2": "b"}.get(feeder.partition("_")[2], "ab"), loads=2
    )
    result = solve(path, costs=costs, load_scale=1.02, **SPLIT)
    ((part,),) = result.bus_split_parts
    assert f"load {part}" in result.plan_actions[0]["details"][1]
    assert_same_state(result, operated(path, result))
    assert solve(
        path, costs=costs, formulation="ac_opf", load_scale=1.02, plan=result, **KEYS
    ).objective == pytest.approx(result.objective)


def test_openings_are_by_both_breakers(tmp_path):
    ppc = station_case(4)
    path, costs = station_files(tmp_path, ppc)
    result = solve(path, costs=costs, n_sw=1, **KEYS)
    (row,) = result.open_branches
    assert result.objective == pytest.approx(
        min(pypower_cost(with_open(ppc, plan)) for plan in connected_plans(ppc, 1)), rel=1e-5
    )
    breakers = {(f"L{row}@{bus:.0f}", True) for bus in ppc["branch"][row - 1, :2]}
    assert set(result.switchings["switch", "open"].rows()) == breakers
    assert_same_state(result, operated(path, result))


def test_a_branch_without_a_breaker_is_not_opened(tmp_path):
    path, costs = station_files(tmp_path, station_case(4))
    (row,) = solve(path, costs=costs, n_sw=1, **KEYS).open_branches
    text = path.read_text()
    start = text.index("BREAKER", text.index(f'id="L{row}@', text.rindex(f'id="L{row}@') - 1))
    path.write_text(text[:start] + text[start:].replace("BREAKER", "DISCONNECTOR", 1))
    assert row not in solve(path, costs=costs, n_sw=1, **KEYS).open_branches
    given = solve(path, costs=costs, formulation="ac_opf", plan=[row], **KEYS)
    assert any("may not be possible: the switches of V" in text for text in given.warnings)
    with pytest.raises(ots.InputError, match="was not written: the switches of V"):
        given.export(tmp_path / "plan.xiidm")


def test_an_open_coupler_can_be_closed(tmp_path):
    ppc = station_case(0)
    bus = int(np.bincount(ppc["branch"][:, :2].astype(int).ravel()).argmax())
    sides = iter("ab" * 9)
    path, costs = station_files(
        tmp_path, ppc, selectors=lambda _, at: next(sides) if at == bus else "ab", uncoupled=(bus,)
    )
    coupler = f"V{bus}coupler"
    assert len(solve(path, costs=costs, formulation="ac_opf", **KEYS).branches) == len(ppc["branch"])

    result = solve(path, costs=costs, formulation="ac_opf", plan=[f"close {coupler}"], **KEYS)
    assert result.objective == pytest.approx(pypower_cost(ppc), rel=1e-5)
    assert result.switchings["action", "switch", "open"].rows() == [(coupler, coupler, False)]
    assert len(result.contingencies) == len(ppc["branch"])
    assert_same_state(result, operated(path, result))

    searched = solve(path, costs=costs, n_sw=1, switchable="none", closable="all", **KEYS)
    assert searched.objective == pytest.approx(min(result.objective, result.base_cost or np.inf), rel=1e-5)


def test_a_branch_whose_bays_are_open_can_be_closed(tmp_path):
    ppc = station_case(0)
    path, costs = station_files(tmp_path, with_open(ppc, [4]))
    result = solve(path, costs=costs, formulation="ac_opf", plan=["close L4"], **KEYS)
    assert result.objective == pytest.approx(pypower_cost(ppc), rel=1e-5)
    assert result.switchings["kind"].to_list() == ["disconnector", "breaker"] * 2
    assert_same_state(result, operated(path, result))


@pytest.mark.parametrize("splits", [0, 1])
def test_the_loss_of_a_busbar_against_open_load_flow(splits, tmp_path):
    ppc = station_case(1, buses=6, extra=6)
    sides = iter(["ab", "ba", "ab"] * 99)
    path, costs = station_files(tmp_path, ppc, selectors=lambda *_: next(sides), loads=2)
    result = solve(path, costs=costs, contingencies="busbars", emergency_rating=1, **SPLIT | {"splits": splits})
    assert len(result.bus_splits) == splits
    operated(path, result)
    ratings = dict(result.branches["id", "rating_mva"].rows())

    compared = 0
    for outage in result.contingencies.filter("ac_converged").iter_rows(named=True):
        if outage["label"].startswith("busbar"):
            network = pypowsybl.network.load(tmp_path / "plan.xiidm")
            busbar = outage["label"].split()[1]
            switches = network.get_switches(all_attributes=True).query(f"voltage_level_id == '{busbar[:-1]}'")
            beside = switches[(switches.node1 == "ab".index(busbar[-1])) | switches.index.str.endswith("coupler")]
            network.update_switches(id=list(beside.index), open=[True] * len(beside))
            for name in outage["branch_ids"]:
                network.update_branches(id=name, connected1=False, connected2=False)
            if load_flow(network) and network.get_buses().connected_component.max() == 0:
                loads = network.get_loads()
                assert outage["ac_lost_load_mw"] == pytest.approx(loads.p0[~loads.connected].sum(), abs=1e-6)
                assert set(outage["branch_ids"]).isdisjoint(their_flows(network))
                flows = network.get_branches().dropna(subset="p1")
                apparent = np.maximum(np.hypot(flows.p1, flows.q1), np.hypot(flows.p2, flows.q2))
                assert outage["ac_worst_loading"] == pytest.approx(
                    (apparent / apparent.index.map(ratings)).max(), abs=2e-3
                )
                compared += 1
    assert compared >= 6


def test_a_list_of_contingencies_may_name_a_busbar(tmp_path):
    ppc = station_case(1)
    path, costs = station_files(tmp_path, ppc)
    bus = int(ppc["bus"][3, 0])
    (tmp_path / "list.csv").write_text(f"V{bus}a\nV{bus}b\nL1\n")
    outages = solve(path, costs=costs, formulation="ac_opf", contingencies=tmp_path / "list.csv", **KEYS).contingencies
    assert outages["label"].to_list()[:2] == [f"busbar V{bus}a", f"busbar V{bus}b"]
    assert outages["ac_lost_load_mw"].to_list() == pytest.approx([ppc["bus"][3, 2], 0, 0])
