"""The program of our own Prefect server."""

import threading
from pathlib import Path

from ots.child import listen
from ots.flows.origin import Application, OwnOrigin


def run_server(host: str, port: str, outputs: str) -> None:
    """Any message from the parent asks it to stop."""
    stop = threading.Event()
    listen(lambda _: stop.set())
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import PREFECT_SERVER_API_AUTH_STRING, get_current_settings

    from ots.flows.served_reports import WithReports

    application: Application = create_app(ephemeral=not outputs, final=True)
    if outputs:
        application = WithReports(application, Path(outputs), PREFECT_SERVER_API_AUTH_STRING.value())
    application = OwnOrigin(application, host, get_current_settings().ui_url or "")
    server = uvicorn.Server(
        uvicorn.Config(application, host, int(port), log_level="error", timeout_graceful_shutdown=2)
    )

    def stop_when_asked() -> None:
        stop.wait()
        server.should_exit = True

    threading.Thread(target=stop_when_asked, daemon=True).start()
    server.run()
