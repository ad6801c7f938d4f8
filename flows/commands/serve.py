"""`ots serve`: Prefect's UI, and the scheduled sweeps."""

import os
import signal
from argparse import Namespace
from contextlib import ExitStack, suppress
from pathlib import Path

from ots import conf
from ots.errors import InputError, unknown
from ots.flows.commands.solve import parse_keys
from ots.flows.origin import is_loopback
from ots.flows.server import announced, own_server, password, prepare_environment, reporting_to, users_server
from ots.flows.terminal import STOP_SIGNALS

_DEFAULTS = {"host": "127.0.0.1", "port": 4200, "schedules": None}


def main(options: Namespace) -> int:
    keys = _DEFAULTS | parse_keys(options.overrides)
    for key in keys:
        if key not in _DEFAULTS:
            raise unknown("key", key, _DEFAULTS)
    host = str(keys["host"])
    port = keys["port"]
    if type(port) is not int:
        raise InputError(f"port must be a whole number, not {port!r}")
    prepare_environment()
    if not (is_loopback(host) or password()):
        raise InputError(
            f"host={host} is open to other machines: set PREFECT_SERVER_API_AUTH_STRING=user:password first"
        )
    path = Path(str(keys["schedules"])) if keys["schedules"] else _usual_schedules()

    from prefect import serve  # only now, since Prefect reads the environment as it is imported

    from ots.flows.schedules import OUTPUTS, deployments, end_sweeps_with_this_process
    from ots.flows.ui import SERVED_OUTPUTS

    served = deployments(path)
    end_sweeps_with_this_process()
    for kind in STOP_SIGNALS:
        signal.signal(kind, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        url = users_server()
        if not url:
            url = stack.enter_context(own_server(host, port, OUTPUTS.resolve()))
            os.environ[SERVED_OUTPUTS] = str(OUTPUTS.resolve())
            stack.enter_context(reporting_to(url))
            if not password():
                stack.enter_context(announced(url))
        print(f"Prefect UI: {url.rstrip('/').removesuffix('/api')}")
        print(f"Serving {', '.join(deployment.name for deployment in served)} from {path}. Ctrl-C stops.", flush=True)
        serve(*served, print_starting_message=False, query_seconds=3, prefetch_seconds=0)
    return 0


def _usual_schedules() -> Path:
    own = Path("conf/schedules.yaml")
    return own if own.exists() else Path(conf.__file__).parent / "schedules.yaml"
