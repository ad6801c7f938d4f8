"""The page on one run at the file's dispatch, and a sweep of snapshots."""

import gzip
import re
from pathlib import Path

import pytest
from grids import solve
from node_breaker import with_double_busbars
from plain_relief import stressed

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
