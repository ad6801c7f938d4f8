"""The Prefect server that a sweep reports to: the user's, or one of our own."""

import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock

from ots.child import Child
from ots.errors import InputError
from ots.flows.server_process import run_server

_START_SECONDS = 600  # a first start compiles Prefect's bytecode and creates its database
STOP_SECONDS = 60  # to take and write the last states, on a busy machine
_ANNOUNCEMENT = "ots-serve.url"  # in Prefect's home, for as long as `ots serve` runs
_ALWAYS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",  # we start our own, which cannot outlive us
}
_DEFAULTS = {
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_API_REQUEST_TIMEOUT": "20",
    # Written one at a time, tasks' states cost the server more than small solves cost their workers.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}


def prepare_environment() -> None:
    """Before Prefect is imported. Our defaults yield to the user's variables, profile, .env and prefect.toml."""
    os.environ.update(_ALWAYS)
    try:
        from prefect.context import refresh_global_settings_context
        from prefect.logging.configuration import setup_logging
        from prefect.settings import get_current_settings
    except ValueError as error:
        raise InputError(f"Prefect's settings are not valid: {error}") from None

    settings = get_current_settings()
    defaults = dict(_DEFAULTS)
    secret = password()
    if secret and not settings.api.key:
        defaults["PREFECT_API_AUTH_STRING"] = secret
    chosen = settings.to_environment_variables(exclude_unset=True)
    os.environ.update({name: value for name, value in defaults.items() if name not in chosen})
    refresh_global_settings_context()
    setup_logging()
    for name in ("EventsWorker", "APILogWorker"):  # outside Prefect's own loggers; they warn whenever they are behind
        logging.getLogger(name).setLevel(logging.getLogger("prefect").level)


def password() -> str | None:
    """The one that our own server asks for."""
    from prefect.settings import PREFECT_SERVER_API_AUTH_STRING

    return PREFECT_SERVER_API_AUTH_STRING.value()


def prefect_home() -> Path:
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    try:
        home.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{home}: cannot be written: {error.strerror}; set PREFECT_HOME to another folder") from None
    return home


def users_server() -> str | None:
    from prefect.settings import PREFECT_API_URL

    from ots.flows.link import why_no_answer

    url = PREFECT_API_URL.value()
    cause = why_no_answer() if url else None
    if cause:
        raise InputError(f"no Prefect server answers at PREFECT_API_URL={url} ({cause}); start it, or unset that")
    return url


@contextmanager
def reporting_to(url: str) -> Iterator[None]:
    """Point Prefect's client at a server of ours, which no proxy could reach."""
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if direct != "*":
        os.environ["no_proxy"] = ",".join(filter(None, (direct, urlsplit(url).hostname)))
    with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: password()}):
        yield


@contextmanager
def announced(url: str) -> Iterator[None]:
    """Let sweeps that are started by hand find this server."""
    note = prefect_home() / _ANNOUNCEMENT
    note.write_text(url, encoding="utf-8")
    try:
        yield
    finally:
        with suppress(OSError):  # Windows keeps a file that is being read
            note.unlink()


def announced_server() -> str | None:
    from ots.flows.link import why_no_answer

    with suppress(OSError, ValueError):
        url = (prefect_home() / _ANNOUNCEMENT).read_text(encoding="utf-8")
        address = urlsplit(url)
        if address.hostname and address.port and _listens(address.hostname, address.port):
            with reporting_to(url):
                return None if why_no_answer() else url
    return None


@contextmanager
def own_server(host: str = "127.0.0.1", port: int = 0, outputs: Path | None = None) -> Iterator[str]:
    """Gives the API's address once it answers. The server ends with this process, even after `kill -9`.

    With `outputs`, it also serves the UI, and the reports in that folder.
    """
    port = _free_port(host, port)
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    origin = f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"
    settings = {
        "PREFECT_API_URL": f"{origin}/api",
        "PREFECT_SERVER_API_BASE_PATH": "/api",
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": origin,
        "PREFECT_SERVER_UI_ENABLED": str(outputs is not None),
        "PREFECT_SERVER_UI_API_URL": "/api",
    }
    log = prefect_home() / "ots-server.log"
    with log.open("ab") as output, ExitStack() as stack:
        with FileLock(prefect_home() / "ots-server.lock"):  # two servers must not create one database at once
            arguments = host, str(port), str(outputs or "")
            server = Child(run_server, *arguments, environment=settings, stdout=output, stderr=output)
            stack.callback(server.end)
            if not _starts_listening(server, reachable, port):
                raise InputError(f"the Prefect server did not start; {log} says why")
        try:
            yield f"{origin}/api"
        finally:
            server.send(b"stop")
            server.end(grace_seconds=STOP_SECONDS)


def _free_port(host: str, port: int) -> int:
    """That port, or for 0 any."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from None


def _starts_listening(server: Child, host: str, port: int) -> bool:
    give_up = time.monotonic() + _START_SECONDS
    while not _listens(host, port):
        if server.process.poll() is not None or time.monotonic() > give_up:
            return False
        time.sleep(0.1)
    return True


def _listens(host: str, port: int) -> bool:
    with suppress(OSError), socket.create_connection((host, port), timeout=1):
        return True
    return False
