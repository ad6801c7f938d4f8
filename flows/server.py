"""The Prefect server that a sweep reports to: the user's, or one of our own on loopback."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from filelock import FileLock

from ots.errors import InputError
from ots.workers import end_with

_START_SECONDS = 600  # a first start compiles Prefect's bytecode and creates its database
_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
_QUIET = {
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",  # we start our own, which cannot outlive us
    "PREFECT_CLIENT_MAX_RETRIES": "2",
}


def prepare_environment() -> None:
    """Before Prefect is imported: it reads these once."""
    os.environ.update(_QUIET | dict(os.environ) | _NO_TELEMETRY)
    if password := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        os.environ.setdefault("PREFECT_API_AUTH_STRING", password)


def prefect_home() -> Path:
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    try:
        home.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{home}: cannot be written: {error.strerror}; set PREFECT_HOME to another folder") from None
    return home


def is_up(api_url: str, timeout: float = 10) -> bool:
    import httpx

    with suppress(httpx.HTTPError, httpx.InvalidURL):
        local = httpx.URL(api_url).host in ("127.0.0.1", "localhost", "::1")
        return httpx.get(f"{api_url.rstrip('/')}/health", timeout=timeout, trust_env=not local).status_code < 404
    return False


def users_server() -> str | None:
    from prefect.settings import PREFECT_API_URL

    if (url := PREFECT_API_URL.value()) and not is_up(url):
        raise InputError(f"no Prefect server answers at PREFECT_API_URL={url}; start it, or unset the variable")
    return url


@contextmanager
def announced(url: str) -> Iterator[None]:
    """Let sweeps that are started by hand find this server."""
    (note := prefect_home() / "ots-serve.url").write_text(url)
    try:
        yield
    finally:
        note.unlink(missing_ok=True)


def announced_server() -> str | None:
    with suppress(OSError):
        return url if is_up(url := (prefect_home() / "ots-serve.url").read_text()) else None
    return None


@contextmanager
def own_server(host: str = "127.0.0.1", port: int = 0, with_ui: bool = False) -> Iterator[str]:
    """Gives the API's address once it answers. The server ends with this process, even after `kill -9`."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as probe:
            port = probe.getsockname()[1]
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from None
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://{f'[{reachable}]' if ':' in reachable else reachable}:{port}/api"
    log = prefect_home() / "ots-server.log"
    with log.open("a") as output:
        process = None
        try:
            with FileLock(prefect_home() / "ots-server.lock"):  # two servers must not create one database at once
                process = _launch(host, port, with_ui, url, output)
                give_up = time.monotonic() + _START_SECONDS
                while not _listens(reachable, port):
                    if process.poll() is not None or time.monotonic() > give_up:
                        raise InputError(f"the Prefect server did not start; {log} says why")
                    time.sleep(0.1)
            yield url
        finally:
            if process:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
                process.kill()
                process.wait()


def _listens(host: str, port: int) -> bool:
    with suppress(OSError), socket.create_connection((host, port), timeout=1):
        return True
    return False


def _launch(host: str, port: int, with_ui: bool, url: str, output: IO[str]) -> subprocess.Popen[bytes]:
    settings = {"PREFECT_API_URL": url, "PREFECT_UI_ENABLED": str(with_ui), "PREFECT_UI_API_URL": "/api"}
    command = [sys.executable, "-P", "-m", __name__, str(os.getpid()), host, str(port), "ui" if with_ui else "api"]
    return subprocess.Popen(
        command,
        env=os.environ | settings,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,
    )


def _run_server(parent: str, host: str, port: str, kind: str) -> None:
    end_with(int(parent))
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=kind == "api", final=True)
    uvicorn.run(app, host=host, port=int(port), log_level="error", timeout_graceful_shutdown=2)


if __name__ == "__main__":
    _run_server(*sys.argv[1:])
