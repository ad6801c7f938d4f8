"""A user's Prefect settings, and a server that is busy or away."""

import itertools
import json
import subprocess
import sys

import pytest
from gateway import Gateway
from processes import until

from ots.errors import InputError
from ots.flows.server import users_server

SHOW = """
import json, logging
from ots.flows.server import prepare_environment, users_server
prepare_environment()
from ots.flows import link
link._FIRST_ANSWER_SECONDS = None
from prefect.settings import get_current_settings
now = get_current_settings()
levels = logging.getLogger("prefect").level, now.internal.logging_level
others = now.client.max_retries, now.api.request_timeout, now.server.ephemeral.enabled
print(json.dumps([users_server(), *levels, *others]))
"""


@pytest.fixture
def gateway(tmp_path):
    with Gateway(tmp_path) as started:
        yield started


@pytest.fixture
def settings(gateway, tmp_path, monkeypatch):
    """Enters the gateway's settings, less those that are named."""
    for name, value in {"PREFECT_HOME": str(tmp_path), "DO_NOT_TRACK": "1"}.items():
        monkeypatch.setenv(name, value)
    from prefect import settings

    def without(*names):
        chosen = {name: value for name, value in gateway.settings.items() if name not in names}
        return settings.temporary_settings({getattr(settings, name): value for name, value in chosen.items()})

    return without


def test_a_profile_is_used_and_our_defaults_fill_only_what_it_leaves(command, gateway, tmp_path):
    chosen = gateway.settings | {
        "PREFECT_LOGGING_LEVEL": "ERROR",
        "PREFECT_CLIENT_MAX_RETRIES": "7",
        "PREFECT_API_REQUEST_TIMEOUT": "99",
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_API_AUTH_STRING": "for:our-own-server",
    }
    lines = "".join(f"{name} = '{value}'\n" for name, value in chosen.items())
    (tmp_path / "profiles.toml").write_text(f'active = "work"\n[profiles.work]\n{lines}')
    gateway.refusals = iter([429, 503] * 3)
    environment = command.environment | {"PREFECT_HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SHOW], env=environment, capture_output=True, text=True)
    assert json.loads(done.stdout or "0") == [chosen["PREFECT_API_URL"], 40, "CRITICAL", 7, 99, False], done.stderr


@pytest.mark.parametrize(
    ("missing", "cause"),
    [
        ("PREFECT_API_KEY", "401"),
        ("PREFECT_CLIENT_CUSTOM_HEADERS", "401"),
        ("PREFECT_API_SSL_CERT_FILE", "CERTIFICATE"),
    ],
)
def test_a_refusal_names_its_cause(settings, missing, cause):
    with settings(missing), pytest.raises(InputError, match=cause):
        users_server()


def test_prefect_is_left_only_while_its_server_is_away(settings, gateway, monkeypatch):
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES

    from ots.flows import link as module

    now, said = [0], []

    def seconds(*statuses):
        """The server's answers, one for each second of the link's clock."""
        for status in statuses:
            now[0] += 1
            yield status

    monkeypatch.setattr(module, "_ASK_EVERY_SECONDS", 0)
    monkeypatch.setattr(module, "monotonic", lambda: now[0])
    gateway.refusals = seconds(*[429, 503, 503, None] * 5)
    with settings(), (link := module.Link(said.append)).watched():
        until(lambda: now[0] == 20)
        assert (link.holds, said) == (True, [])

        gateway.refusals = itertools.chain(seconds(*[502] * 30), itertools.repeat(502))
        until(lambda: now[0] == 50)
        assert (link.holds, PREFECT_CLIENT_MAX_RETRIES.value(), "502" in said[0]) == (False, 0, True)

        gateway.refusals = iter(())
        until(lambda: link.holds)
        assert (PREFECT_CLIENT_MAX_RETRIES.value(), len(said)) == (5, 2)


@pytest.mark.slow
def test_a_profile_for_other_flows_does_not_reach_ours(command, tmp_path):
    """The run fails, so that there is something to retry."""
    chosen = {
        "PREFECT_LOGGING_LOG_PRINTS": "true",
        "PREFECT_FLOWS_DEFAULT_RETRIES": "3",
        "PREFECT_FLOWS_DEFAULT_RETRY_DELAY_SECONDS": "86400",
        "PREFECT_TASKS_DEFAULT_RETRIES": "5",
        "PREFECT_TASKS_DEFAULT_RETRY_DELAY_SECONDS": "86400",
        "PREFECT_TASKS_DEFAULT_PERSIST_RESULT": "true",
        "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "true",
        "PREFECT_RESULTS_DEFAULT_SERIALIZER": "json",
        "PREFECT_RESULTS_DEFAULT_STORAGE_BLOCK": "local-file-system/on-another-server",
        "PREFECT_SERVER_API_BASE_PATH": "/other/api",
    }
    lines = "".join(f"{name} = '{value}'\n" for name, value in chosen.items())
    (tmp_path / "profiles.toml").write_text(f'active = "work"\n[profiles.work]\n{lines}')
    words = ["sweep", "case=case118", "formulation=ac_opf", "memory_limit_gb=0.001", f"output_dir={tmp_path}/out"]
    done = command(*words, PREFECT_PROFILES_PATH=str(tmp_path / "profiles.toml"))
    assert (done.returncode, "warning" in done.stderr) == (1, False), done.stderr
    assert done.stderr.count("outgrew memory_limit_gb") == 1
    assert "1 error" in done.stdout
