"""A real Prefect server on loopback, its schedules and its UI."""

import itertools
import signal
import sqlite3
from contextlib import closing, contextmanager

import httpx
import polars as pl
import psutil
import pytest
from gateway import Gateway
from processes import PATIENCE, are_gone, family, finished, free_port, solvers, until
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

QUICK = ["case=case9", "formulation=dc_opf"]
LONG = ["case=pglib_opf_case118_ieee__api", "time_limit=86400", "workers=1"]


class RetryingClient(httpx.Client):
    """Prefect's server answers 503 while its database is locked, and its own client then asks again."""

    def send(self, request, **options):
        send = super().send
        return until(lambda: (response := send(request, **options)).status_code != 503 and response)


@contextmanager
def serving(command, folder, schedules="{}", **environment):
    (folder / "conf").mkdir(exist_ok=True)
    (folder / "conf" / "schedules.yaml").write_text(schedules)
    port = free_port()
    with command.start("serve", f"port={port}", cwd=folder, **environment) as process:
        try:
            assert process.stdout.readline() == f"Prefect UI: http://127.0.0.1:{port}\n", process.stderr.read()
            with RetryingClient(base_url=f"http://127.0.0.1:{port}/api", trust_env=False, timeout=PATIENCE) as api:
                yield process, api
        finally:
            children = family(process)
            process.kill()
            until(lambda: are_gone(children))


def find(api, kind, **filters):
    return api.post(f"/{kind}/filter", json=filters).json()


def request_from_the_ui(api, overrides):
    url = "/deployments/name/ots-scheduled-sweep/on-demand"
    until(lambda: api.get(url).is_success)
    create = f"/deployments/{api.get(url).json()['id']}/create_flow_run"
    return api.post(create, json={"parameters": {"overrides": overrides}}).raise_for_status().json()


def start_from_the_ui(api, overrides):
    run = request_from_the_ui(api, overrides)
    return until(
        lambda: (
            (state := api.get(f"/flow_runs/{run['id']}").json()["state"])["type"] in ("COMPLETED", "FAILED", "CRASHED")
            and state
        )
    )


@pytest.mark.slow
def test_a_schedule_fires_rereads_its_case_and_compares(command, tmp_path):
    from ots.io.cases.library import locate

    (case := tmp_path / "grid.m").write_text(locate("case9").read_text())
    schedules = "often: {interval: 4, timezone: Europe/Paris, overrides: [case=grid.m, formulation=dc_opf]}"

    def reports():
        return sorted(tmp_path.glob("outputs/often/*/report.html"))

    with serving(command, tmp_path, schedules, PREFECT_HOME=str(tmp_path / "home")) as (_, api):
        until(reports)
        case.write_text(case.read_text().replace("\t90\t30", "\t120\t30"))
        until(lambda: any("case data, cost" in report.read_text() for report in reports()))
        ran = [
            run
            for run in find(api, "flow_runs", sort="START_TIME_ASC")
            if run["deployment_id"] and run["state_type"] == "COMPLETED"
        ]
    costs = [pl.read_parquet(report.parent / "results.parquet")["objective"].item() for report in reports()]
    assert costs[0] == pytest.approx(5216.03, abs=0.01)
    assert costs[-1] > costs[0]
    assert all(earlier["end_time"] <= later["start_time"] for earlier, later in itertools.pairwise(ran))


@pytest.mark.slow
def test_the_ui_shows_sweeps_however_they_were_started(command, tmp_path, page):
    command("sweep", "case=case39", "formulation=dc_opf", f"output_dir={tmp_path}/before")
    with serving(command, tmp_path) as (_, api):
        state = start_from_the_ui(api, [" ".join([*QUICK, "load_scale=1.1"])])
        assert state["type"] == "COMPLETED"
        of_parent = {"flow_run_id": {"any_": [state["state_details"]["flow_run_id"]]}}
        until(lambda: any("1 optimal" in log["message"] for log in find(api, "logs", logs=of_parent)))
        (outcome,) = find(api, "artifacts", artifacts=of_parent)
        refused = start_from_the_ui(api, [*QUICK, "+_target_=os.getcwd"])
        assert (refused["type"], "unknown key" in refused["message"]) == ("FAILED", True)
        command("sweep", "case=case118", "formulation=ac_opf", "memory_limit_gb=0.03", f"output_dir={tmp_path}/hand")

        wanted = {
            ("case39 dc_opf", "COMPLETED"),
            ("case9 dc_opf load_scale=1.1", "COMPLETED"),
            ("case118 ac_opf", "FAILED"),
        }
        until(lambda: wanted <= {(task["name"], task["state_type"]) for task in find(api, "task_runs")})
        task = next(task for task in find(api, "task_runs") if task["name"] == "case9 dc_opf load_scale=1.1")
        assert set(task["tags"]) == {"case9", "dc_opf"}
        artifacts = {
            found["type"]: found["data"]
            for found in find(api, "artifacts", artifacts={"flow_run_id": {"any_": [task["flow_run_id"]]}})
        }
        assert artifacts["progress"] == 100
        assert "1 optimal" in artifacts["markdown"]
        of_sweep = {"flow_run_id": {"any_": [task["flow_run_id"]]}}
        until(lambda: any("Report" in log["message"] for log in find(api, "logs", logs=of_sweep)))
        logs = find(api, "logs", logs=of_sweep, sort="TIMESTAMP_ASC")
        of_task, of_flow = ([log["message"] for log in logs if log["task_run_id"] == own] for own in (task["id"], None))
        assert [text.split()[0] for text in (of_task[0], of_task[-1])] == ["Started", "Ended"]
        assert "best" in of_task[1]
        assert "1 of 1 finished" in of_flow
        assert "1 optimal" in of_flow[-1]

        homes = tuple(f"http://{name}:{api.base_url.port}/" for name in ("127.0.0.1", "localhost"))
        page.route(lambda url: not url.startswith(homes), lambda route: route.abort())
        page.set_default_timeout(1000 * PATIENCE)
        for home in homes:
            page.goto(f"{home}runs/flow-run/{task['flow_run_id']}")
            page.get_by_text("Task Runs", exact=True).last.click()
            page.get_by_text("case9 dc_opf load_scale=1.1").first.wait_for()

        page.goto(f"{home}artifacts/artifact/{outcome['id']}")
        page.goto(page.get_by_text("Open the report").first.evaluate("link => link.closest('a').href"))
        assert page.title() == "ots: sweep"
        assert "case9" in page.inner_text("body")


def assert_answers_only_its_own_origin(port):
    foreign = "http://pages.example"
    with httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False, timeout=PATIENCE) as api:
        for name in ("127.0.0.1", "localhost"):
            own = api.post("/flows/filter", headers={"Host": f"{name}:{port}", "Origin": f"http://{name}:{port}"})
            assert (own.status_code, own.headers.get("access-control-allow-origin") == "*") == (200, False)
        for refused in (
            api.options("/flows/", headers={"Origin": foreign, "Access-Control-Request-Method": "POST"}),
            api.post("/flows/", headers={"Origin": foreign}, content='{"name": "planted"}'),
            api.get("/health", headers={"Host": f"pages.example:{port}"}),
        ):
            assert (refused.status_code, "access-control-allow-origin" in refused.headers) == (403, False)
        assert "planted" not in api.post("/flows/filter").text
    events = {"uri": f"ws://127.0.0.1:{port}/api/events/out", "subprotocols": ["prefect"], "proxy": None}
    with connect(**events, origin=f"http://127.0.0.1:{port}") as accepted:
        assert accepted.response.status_code == 101
    with pytest.raises(InvalidStatus, match="403"):
        connect(**events, origin=foreign)


@pytest.mark.slow
def test_the_embedded_server_answers_only_its_own_origin(command, tmp_path):
    def port(process):
        sockets = (found for child in family(process) for found in child.net_connections())
        return next((found.laddr.port for found in sockets if found.status == psutil.CONN_LISTEN), None)

    with command.start("sweep", *LONG, f"output_dir={tmp_path}") as sweep:
        try:
            until(lambda: solvers(sweep))
            assert_answers_only_its_own_origin(port(sweep))
        finally:
            sweep.kill()


@pytest.mark.slow
def test_so_does_ots_serve_whose_sweeps_end_with_it_as_on_windows(command, tmp_path, as_on_windows):
    with serving(command, tmp_path, PREFECT_HOME=str(tmp_path / "home"), **as_on_windows) as (server, api):
        assert_answers_only_its_own_origin(api.base_url.port)
        request_from_the_ui(api, LONG)
        assert until(lambda: solvers(server))  # `serving` then kills the server, and waits for all of them to end


@pytest.mark.slow
@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_a_server_that_goes_away_or_falls_silent_loses_no_result(command, tmp_path, fault):
    words = [
        "sweep",
        "case=case118",
        "formulation=ac_opf",
        "load_scale=range(0.8,0.915,0.01)",
        f"output_dir={tmp_path}/out",
    ]
    with serving(command, tmp_path) as (server, api), command.start(*words, PREFECT_API_URL=str(api.base_url)) as sweep:
        try:
            until(lambda: solvers(sweep) or finished(tmp_path / "out"))
            for child in family(server):
                child.send_signal(fault)
            errors = sweep.communicate(timeout=PATIENCE)[1]
        finally:
            sweep.kill()
    assert (sweep.returncode, "Traceback" in errors) == (0, False), errors
    assert "goes on without it" in errors
    assert len(finished(tmp_path / "out")) == len(pl.read_parquet(tmp_path / "out" / "results.parquet")) == 12


@pytest.mark.slow
def test_a_busy_server_behind_a_gateway_gets_every_task(command, tmp_path):
    words = ["sweep", "case=case9", "formulation=dc_opf", "load_scale=0.8,0.9,1", f"output_dir={tmp_path}/out"]
    with (
        serving(command, tmp_path, PREFECT_HOME=str(tmp_path / "home")) as (_, api),
        Gateway(tmp_path, api.base_url.port) as gateway,
    ):
        gateway.refusals = itertools.cycle([429, None, 503, None, None, None])
        done = command(*words, **gateway.settings)
        assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr
        until(lambda: [task["state_type"] for task in find(api, "task_runs")] == ["COMPLETED"] * 3)


@pytest.mark.slow
def test_a_password_is_asked_for_once_it_is_set(command, tmp_path):
    (tmp_path / "prefect.toml").write_text('server.api.auth_string = "user:secret"')
    with serving(command, tmp_path) as (_, api):
        assert api.post("/deployments/filter").status_code == 401
        until(lambda: api.post("/deployments/filter", auth=("user", "secret")).json())
        words = ["sweep", *QUICK, f"output_dir={tmp_path}/out"]
        refused = command(*words, PREFECT_API_URL=str(api.base_url))
        assert (refused.returncode, "PREFECT_API_AUTH_STRING" in refused.stderr) == (2, True), refused.stderr
        done = command(*words, PREFECT_API_URL=str(api.base_url), PREFECT_API_AUTH_STRING="user:secret")
        assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr


@pytest.mark.parametrize(
    ("words", "schedules", "message"),
    [
        (["host=0.0.0.0"], "{}", "PREFECT_SERVER_API_AUTH_STRING"),
        ([], "a: {cron: 'at two'}", "schedule 'a'"),
        ([], "a: {cron: '0 2 * * *', timezone: Europe/Pariss}", "Europe/Pariss"),
        ([], "a: {interval: 60, overrides: [nsw=1]}", "Did you mean 'n_sw'"),
    ],
)
def test_bad_input_is_exit_2(command, tmp_path, words, schedules, message):
    (tmp_path / "schedules.yaml").write_text(schedules)
    done = command("serve", *words, f"port={free_port()}", f"schedules={tmp_path}/schedules.yaml")
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


@pytest.mark.slow
def test_the_embedded_server_writes_its_last_batch_of_states_as_it_stops(command, tmp_path):
    variables = {"PREFECT_HOME": str(tmp_path), "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "3600"}
    assert command("sweep", *QUICK, "load_scale=0.9,1,1.1", "output_dir=out", cwd=tmp_path, **variables).returncode == 0
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as database:
        assert database.execute("select state_type from task_run").fetchall() == [("COMPLETED",)] * 3
