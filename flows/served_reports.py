"""The reports, at /outputs/ on the UI's own server. A browser follows no link from a web page to a file."""

import base64
import hmac
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from ots.flows.origin import Application

# A report's scripts run, but as another origin, which cannot reach Prefect's API.
_SANDBOX = "sandbox allow-scripts allow-downloads allow-popups"


class WithReports:
    """An ASGI application in front of Prefect's. It asks for the same `user:password`, if there is one."""

    def __init__(self, application: Application, outputs: Path, password: str | None) -> None:
        self.application = application
        self.password = password
        self.files = Starlette(routes=[Mount("/outputs", StaticFiles(directory=outputs, check_dir=False))])

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        async def send_sandboxed(message: Any) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _SANDBOX
            await send(message)

        if scope["type"] != "http" or not scope["path"].startswith("/outputs/"):
            await self.application(scope, receive, send)
        elif self._is_allowed(Headers(scope=scope)):
            await self.files(scope, receive, send_sandboxed)
        else:
            refusal = PlainTextResponse("Unauthorized", 401, {"WWW-Authenticate": 'Basic realm="ots", charset="UTF-8"'})
            await refusal(scope, receive, send)

    def _is_allowed(self, headers: Headers) -> bool:
        if self.password is None:
            return True
        wanted = b"Basic " + base64.b64encode(self.password.encode())
        return hmac.compare_digest(headers.get("Authorization", "").encode(), wanted)
