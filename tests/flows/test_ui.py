"""What is typed into Prefect's UI, and what is shown there. test_serve.py has real servers."""

import asyncio

import httpx
import pytest
from starlette.responses import PlainTextResponse

from ots.errors import InputError
from ots.flows.served_reports import WithReports


@pytest.fixture
def schedules(monkeypatch, tmp_path):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    monkeypatch.setenv("DO_NOT_TRACK", "1")
    from ots.flows import schedules

    return schedules


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("case=case9 n_sw=1,2", ["case=case9", "n_sw=1,2"]),
        (" case=case9,  +n_sw=1\nseed=2 ", ["case=case9", "+n_sw=1", "seed=2"]),
        ("""case=case9 "n_sw=range(0, 3)" 'plan=[3, 7]'""", ["case=case9", "n_sw=range(0, 3)", "plan=[3, 7]"]),
        (r"case=C:\My grids\o'hare.m gap=0.1", [r"case=C:\My grids\o'hare.m", "gap=0.1"]),
        ('case="a,b.m" gap=0.1', ['case="a,b.m"', "gap=0.1"]),
        ("case=grid v=2.m", ["case=grid v=2.m"]),
        ("", []),
    ],
)
def test_overrides_may_share_a_line(schedules, monkeypatch, tmp_path, line, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid v=2.m").touch()
    assert schedules._words(None, [line]) == words


@pytest.mark.parametrize("word", ["output_dir=elsewhere", "'+output_dir=elsewhere'", "runner.address=x"])
def test_a_refused_key_is_refused_anywhere_on_a_line(schedules, word):
    with pytest.raises(InputError, match="cannot be an override"):
        schedules._words(None, [f"case=case9 {word}"])


def test_a_sweep_is_compared_with_the_last_finished_one_of_the_same_keys(schedules, tmp_path):
    words = ["case=case9", "n_sw=1"]
    for name, asked in {"1": words, "2": words[::-1], "3": ["case=case39"], "4": words}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "request.json").write_bytes(schedules._request(asked))
        if name != "4":
            (tmp_path / name / "report.html").touch()
    assert schedules._last_with(words, tmp_path).folder == tmp_path / "2"
    assert schedules._last_with(["case=case9"], tmp_path) is None


def test_a_name_stays_text_in_markdown(schedules):
    from markdown_it import MarkdownIt

    from ots.flows.ui import _as_text

    name = r"# <b>a</b> [b](c) ![d](e) *f* _g_ `h` &amp; C:\_i"
    (parts,) = (token.children for token in MarkdownIt().parse(_as_text(name)) if token.children)
    assert [(part.type, part.content) for part in parts] == [("text", name)]


def test_reports_are_served_behind_the_password_and_nothing_beside_them(tmp_path):
    def get(path, auth=("user", "secret")):
        application = WithReports(PlainTextResponse("Prefect"), tmp_path / "outputs", "user:secret")
        client = httpx.AsyncClient(transport=httpx.ASGITransport(application), base_url="http://127.0.0.1")
        return asyncio.run(client.get(path, auth=auth))

    (tmp_path / "outputs").mkdir()
    (tmp_path / "outputs/report.html").write_text("report")
    (tmp_path / "grid.m").write_text("private")
    report = get("/outputs/report.html")
    assert (report.text, report.headers["content-security-policy"].split()[0]) == ("report", "sandbox")
    assert [get("/outputs/report.html", auth).status_code for auth in (None, ("user", "wrong"))] == [401, 401]
    assert get("/outputs/%2e%2e/grid.m").status_code == 404
    assert get("/api/health", auth=None).text == "Prefect"
