"""`ots serve`: Prefect's UI, and the scheduled sweeps."""

import ipaddress
import os
import signal
from argparse import Namespace
from contextlib import ExitStack, suppress
from pathlib import Path

from ots import conf
from ots.errors import InputError, unknown
from ots.flows.commands.solve import parse_keys
from ots.flows.server import announced, own_server, prepare_environment, users_server

_DEFAULTS = {"host": "127.0.0.1", "port": 4200, "schedules": None}


def main(options: Namespace) -> int:
    keys = _DEFAULTS | parse_keys(options.overrides)
    for key in keys.keys() - _DEFAULTS.keys():
        raise unknown("key", key, _DEFAULTS)
    host, port = str(keys["host"]), keys["port"]
    if type(port) is not int:
        raise InputError(f"port must be a whole number, not {port!r}")
    password = os.environ.get("PREFECT_SERVER_API_AUTH_STRING")
    if not (_is_loopback(host) or password):
        raise InputError(
            f"host={host} is open to other machines: set PREFECT_SERVER_API_AUTH_STRING=user:password first"
        )
    places = Path("conf/schedules.yaml"), Path(conf.__file__).parent / "schedules.yaml"
    path = Path(str(keys["schedules"])) if keys["schedules"] else next(place for place in places if place.exists())

    prepare_environment()
    from prefect import serve  # only now, since Prefect reads the environment as it is imported
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from ots.flows.schedules import deployments

    served = deployments(path)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if not (url := users_server()):
            url = stack.enter_context(own_server(host, port, with_ui=True))
            if not password:
                stack.enter_context(announced(url))
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        print(f"Prefect UI: {url.rstrip('/').removesuffix('/api')}")
        print(f"Serving {', '.join(deployment.name for deployment in served)} from {path}. Ctrl-C stops.", flush=True)
        serve(*served, print_starting_message=False, query_seconds=3, prefetch_seconds=0)
    return 0


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
