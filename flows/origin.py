"""Keeps other web pages away from our Prefect server.

CORS alone would not: a page may still post a form, open a WebSocket, or point its own name at our address.
"""

import ipaddress
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

Application = Callable[[Any, Any, Any], Awaitable[None]]
_REFUSAL = b"This server answers only its own pages. To use it under another name, set PREFECT_UI_URL to that address."


def is_loopback(host: str) -> bool:
    return host == "localhost" or (_is_address(host) and ipaddress.ip_address(host).is_loopback)


def _is_address(host: str) -> bool:
    with suppress(ValueError):
        ipaddress.ip_address(host)
        return True
    return False


class OwnOrigin:
    """An ASGI application in front of one that listens on `host`, and that users open at `ui_url`."""

    def __init__(self, application: Application, host: str, ui_url: str) -> None:
        self.application = application
        self.is_local = is_loopback(host)
        public = urlsplit(ui_url.lower())
        self.public_origin = f"{public.scheme}://{public.netloc}"
        machine = () if self.is_local else (socket.gethostname(), socket.getfqdn())
        self.names = {name.lower() for name in (host, public.hostname, *machine) if name}

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan" or self._allows(scope["headers"]):
            await self.application(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": [(b"content-type", b"text/plain")]})
            await send({"type": "http.response.body", "body": _REFUSAL})

    def _allows(self, headers: list[tuple[bytes, bytes]]) -> bool:
        def values_of(wanted: bytes) -> list[str]:
            return [value.decode("latin-1").lower() for name, value in headers if name == wanted]

        hosts = values_of(b"host")
        origins = values_of(b"origin")
        if len(hosts) != 1 or not self._is_ours(hosts[0]):
            return False
        return set(origins) <= {f"http://{hosts[0]}", f"https://{hosts[0]}", self.public_origin}

    def _is_ours(self, host: str) -> bool:
        """On any port, since a tunnel may change it. Only a name can be pointed at us by a stranger, not an address."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return name in self.names or is_loopback(name) or (_is_address(name) and not self.is_local)
