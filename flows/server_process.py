"""The program of our own Prefect server."""

import threading

from ots.child import listen
from ots.flows.origin import OwnOrigin


def run_server(host: str, port: str, kind: str) -> None:
    """Any message from the parent asks it to stop."""
    stop = threading.Event()
    listen(lambda _: stop.set())
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    application = OwnOrigin(create_app(ephemeral=kind == "api", final=True), host, get_current_settings().ui_url or "")
    server = uvicorn.Server(
        uvicorn.Config(application, host, int(port), log_level="error", timeout_graceful_shutdown=2)
    )

    def stop_when_asked() -> None:
        stop.wait()
        server.should_exit = True

    threading.Thread(target=stop_when_asked, daemon=True).start()
    server.run()
