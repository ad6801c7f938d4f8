"""The page on one run at the file's dispatch, and a sweep of snapshots."""

import gzip
import json
import re
from pathlib import Path

import pypowsybl
import pytest
from grids import solve, with_open
from node_breaker import with_double_busbars
from plain_relief import normal_state, stressed

import ots
from ots.flows.config import load_config
from ots.results.describe import describe

EXAMPLES = Path(__file__).parents[2] / "examples" / "tomorrow"
KEYS = {"goal": "overload", "security": "n-1", "n_sw": 1, "splits": 1, "corrective": 1}


def snapshot(path, scale=1.0):
    ppc = stressed(4)
    ppc["branch"][:, 5] /= scale
    ppc["gen"][:, 1] += 1
    path.write_text(with_double_busbars(ppc, in_amperes=True))
    return path


def test_the_page_reads_as_an_instruction(tmp_path):
    text = gzip.decompress((EXAMPLES / "18h.xiidm.gz").read_bytes()).decode()
    (tmp_path / "grid.xiidm").write_text(text.replace('"L21', '"&lt;b&gt;L21'))
    result = solve(
        tmp_path / "grid.xiidm", switchable=["L57", "L123"], splittable=["V15a"], short_term_rating=1.3, **KEYS
    )
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page)[:5] == [
        "What is overloaded",
        "Switches to operate",
        "What each action buys",
        "What is left",
        "After an outage",
    ]
    assert f"{100 * result.base_worst_loading:.1f} \u2192 {100 * result.worst_loading:.1f}%" in page
    assert all(switch.replace("<b>", "&lt;b&gt;") in page for switch in result.switchings["switch"])
    assert "<b>L21" not in page
    assert "$" not in re.sub("<script>.*</script>", "", page, flags=re.DOTALL)


def test_what_the_remedies_gain_is_not_put_down_to_the_plan():
    keys = KEYS | {"switchable": ["L57", "L123"], "splittable": ["V15a"], "short_term_rating": 1.3}
    result = solve(EXAMPLES / "18h.xiidm.gz", **keys)
    alone = result.steps["objective"][0]
    assert result.objective + 1 < alone < result.base_cost - 1
    assert f"With remedies alone: violation {alone:,.2f} MVA" in describe(result)


def test_overloads_without_an_outage_come_first(tmp_path):
    result = solve(EXAMPLES / "18h.xiidm.gz", goal="overload", security="n-1", n_sw=0, maintenance=["L104"])
    first = describe(result).partition("Overloaded as dispatched:\n")[2].splitlines()[:3]
    assert [re.sub(r" at .*\),", "", line) for line in first] == [
        "  L106 before any outage",
        "  L105 before any outage",
        "  L106 without L105",
    ]
    assert [text.split()[0] for text in result.ac_broken_limits] == ["L106", "L105"]


def test_a_limit_that_the_goal_ignores_is_named_if_the_plan_breaks_it(tmp_path):
    ppc = stressed(0)
    after = normal_state(with_open(ppc, [7]), dc=False)["bus"][:, 7]
    bus = (after - normal_state(ppc, dc=False)["bus"][:, 7]).argmin()
    ppc["bus"][bus, 12] = after[bus] + 5e-4
    result = solve(ppc, goal="margin", plan=[7])
    text = f"bus {ppc['bus'][bus, 0]:.0f} at {after[bus]:.3f} pu"
    assert any(own.startswith(text) and own.endswith("which is new") for own in result.ac_broken_limits)
    assert text in " ".join(result.warnings)
    result.report(tmp_path / "page.html")
    assert text in (tmp_path / "page.html").read_text()


def test_the_listed_moves_and_set_points_are_the_whole_redispatch(tmp_path):
    network = pypowsybl.network.load(EXAMPLES / "18h.xiidm.gz")
    result = solve(network, goal="redispatch", formulation="ac_opf", maintenance=["L104"])
    moves = result.actions.filter(kind="redispatch")
    outputs = network.get_generators().target_p[moves["id"].to_list()] + moves["value"].to_numpy()
    network.update_generators(id=moves["id"].to_list(), target_p=outputs.tolist())
    network.update_generators(id=result.set_points["id"].to_list(), target_v=result.set_points["after"].to_list())
    again = solve(network, formulation="ac_pf", maintenance=["L104"])
    assert len(moves) > 0
    assert again.buses["ac_vm"].to_list() == pytest.approx(result.buses["ac_vm"].to_list(), abs=1e-3)
    assert f"{len(result.set_points)} voltage set points" in describe(result)
    result.report(tmp_path / "page.html")
    assert "Voltage set points" in (tmp_path / "page.html").read_text()


@pytest.mark.slow
def test_a_stalled_redispatch_does_not_inflate_what_switching_is_worth():
    """A single descent ends at 144 MW."""
    keys = {"goal": "redispatch", "security": "n-1", "skip_outages": True, "formulation": "ac_opf"}
    assert solve(EXAMPLES / "18h.xiidm.gz", **keys).objective < 112


def test_a_result_with_a_stations_split_is_a_plan(tmp_path):
    keys = {"goal": "overload", "security": "n-1"}
    found = solve(EXAMPLES / "18h.xiidm.gz", n_sw=0, splits=1, splittable=["V15a"], **keys)
    (tmp_path / "plan.json").write_text(json.dumps(found.to_dict()))
    assert found.bus_splits
    given = solve(EXAMPLES / "18h.xiidm.gz", plan=tmp_path / "plan.json", **keys)
    assert given.objective == pytest.approx(found.objective)


def test_units_that_stay_at_a_reactive_limit_keep_their_settings_for_the_outages():
    network = pypowsybl.network.create_metrix_tutorial_six_buses_network()
    result = solve(network, goal="margin", security="n-1", n_sw=0)
    assert "stay there" in " ".join(result.warnings)
    assert (result.ac_secure, result.ac_outages_studied) == (True, 13)


def test_the_page_on_redispatch_leads_with_what_switching_is_worth(tmp_path):
    solve("pglib_opf_case5_pjm", formulation="ac_opf").export(tmp_path / "grid.m")
    (tmp_path / "ratings.csv").write_text("row,rate_a\n6,200\n")
    solve(tmp_path / "grid.m", goal="redispatch", n_sw=1, ratings=tmp_path / "ratings.csv").report(
        tmp_path / "page.html"
    )
    assert re.search('class="figures"><div class="\\w*"><span>Switching is worth', (tmp_path / "page.html").read_text())


def test_a_pattern_is_a_list_of_cases(tmp_path):
    paths = [str(snapshot(tmp_path / name)) for name in ("a [1].xiidm", "b.xiidm")]
    assert load_config([f"case={tmp_path}/*.xiidm"]).parts[""]["case"] == paths
    with pytest.raises(ots.InputError, match="no file matches"):
        load_config([f"case={tmp_path}/*.uct"])


@pytest.mark.slow
def test_a_day_of_snapshots(command, tmp_path):
    for hour, scale in ((9, 0.5), (10, 1.0), (11, 1.2)):
        snapshot(tmp_path / f"hour{hour}.xiidm", scale)
    words = ["sweep", "case=*.xiidm", *(f"{key}={value}" for key, value in KEYS.items())]
    done = command(*words, "output_dir=out", cwd=tmp_path)
    assert done.returncode == 0
    assert re.findall(r"^hour\d+", done.stdout, re.MULTILINE) == ["hour9", "hour10", "hour11"]
    study = ots.read_sweep(tmp_path / "out")
    alone = solve(tmp_path / "hour11.xiidm", **KEYS)
    assert study.results.filter(case_name="hour11")["ac_worst_loading"].item() == pytest.approx(alone.worst_loading)
    assert len(list((tmp_path / "out" / "plans").iterdir())) == 3
    assert study.monitored_flows["run_id"].n_unique() == 3
    assert "No run failed" in (tmp_path / "out" / "report.html").read_text()

    goals = "goal=overload,margin,redispatch"
    mixed = command("sweep", "case=hour10.xiidm", goals, "n_sw=1", "time_limit=5", "output_dir=mixed", cwd=tmp_path)
    assert mixed.returncode == 0
    assert command("report", "out", "mixed", cwd=tmp_path).returncode == 0
