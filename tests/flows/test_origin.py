"""Which requests reach Prefect's application. test_serve.py asks real servers."""

import asyncio
import socket

import pytest

from ots.flows.origin import OwnOrigin

LOCAL, OPEN = "127.0.0.1", "0.0.0.0"


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("listening", "host", "origin", "is_answered"),
    [
        (LOCAL, "127.0.0.1:4200", None, True),
        (LOCAL, "LocalHost:4200", "http://localhost:4200", True),
        (LOCAL, "localhost:8080", "http://localhost:8080", True),  # through a tunnel
        ("::1", "[::1]:4200", "http://[::1]:4200", True),
        (LOCAL, "ots.example", "https://ots.example", True),  # through a proxy, at PREFECT_UI_URL
        (LOCAL, "127.0.0.1:4200", "https://ots.example", True),
        (LOCAL, "127.0.0.1:4200", "http://pages.example", False),
        (LOCAL, "127.0.0.1:4200", "http://127.0.0.1:8888", False),
        (LOCAL, "127.0.0.1:4200", "null", False),
        (LOCAL, "127.0.0.1:4200", "", False),
        (LOCAL, "pages.example:4200", "http://pages.example:4200", False),
        (LOCAL, "localhost.pages.example:4200", None, False),
        (LOCAL, "127.0.0.1.pages.example:4200", None, False),
        (LOCAL, "192.0.2.7:4200", None, False),
        (LOCAL, "desk:4200", None, False),
        (LOCAL, "[:4200", None, False),
        (LOCAL, None, None, False),
        (OPEN, "192.0.2.7:4200", "http://192.0.2.7:4200", True),
        (OPEN, "desk:4200", "http://desk:4200", True),
        (OPEN, "desk.office.example:4200", None, True),
        (OPEN, "localhost:4200", None, True),
        ("alias.example", "alias.example:4200", "http://alias.example:4200", True),
        (OPEN, "192.0.2.7:4200", "http://192.0.2.8:4200", False),
        (OPEN, "pages.example:4200", "http://pages.example:4200", False),
    ],
)
def test_only_our_own_names_and_pages_are_answered(monkeypatch, kind, listening, host, origin, is_answered):
    monkeypatch.setattr(socket, "gethostname", lambda: "DESK")
    monkeypatch.setattr(socket, "getfqdn", lambda: "desk.office.example")
    sent = []

    async def send(message):
        sent.append(message)

    async def application(scope, receive, send):
        await send("answer")

    headers = [(name, value.encode()) for name, value in ((b"host", host), (b"origin", origin)) if value is not None]
    guarded = OwnOrigin(application, listening, "https://ots.example/prefect")
    asyncio.run(guarded({"type": kind, "headers": headers}, None, send))
    if is_answered:
        assert sent == ["answer"]
    else:
        assert "answer" not in sent
        assert sent[0].get("status") == 403 if kind == "http" else sent == [{"type": "websocket.close"}]
