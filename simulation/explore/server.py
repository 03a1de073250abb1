"""Serves the page to this machine alone, and asks nothing of any other."""

import os
import socket
import warnings
from collections.abc import Callable
from typing import Any

from scenarios import InputError
from simulation.explore.model import opening_model
from simulation.extras import require
from simulation.study.inputs import read_inputs
from simulation.study.settings import Study

LOOPBACK = "127.0.0.1"
# Solara reads these as it is imported. Left alone, it reports its use to its makers.
SOLARA_SETTINGS = {
    "SOLARA_APP": f"{__name__}:page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_THEME_SHOW_BANNER": "false",
}

page: Any = None
"""Solara finds its app by a module's name, so this is where it is put."""


def serve(study: Study, port: int, ready: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. `ready` is given the page's address. Port 0 is any free one."""
    for library in ("solara", "altair"):
        require(library, "explore")
    case = read_inputs([study]).case_of(study)
    # A fault in the study belongs in the terminal, and not in a browser.
    opening_model(study, case)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another --port."
        ) from error
    with listener:
        os.environ.update(SOLARA_SETTINGS)
        # Solara's advice on cookies and hooks is for those who write and deploy pages, and not for their readers.
        warnings.filterwarnings("ignore", category=UserWarning, module="solara")
        import uvicorn

        app = _app()
        from simulation.explore.page import page_for

        global page
        page = page_for(study, case)
        ready(f"http://{LOOPBACK}:{listener.getsockname()[1]}")
        uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)).run([listener])


def _app() -> Any:
    from solara.server import settings
    from solara.server.starlette import app
    from starlette.middleware.trustedhost import TrustedHostMiddleware
    from starlette.routing import Mount
    from starlette.staticfiles import StaticFiles

    scripts = settings.assets.proxy_cache_dir
    if not (scripts / "@widgetti").is_dir():
        raise InputError(
            'explore needs solara-assets. In Sparkspread\'s clone, run pip install ".[explore]".'
        )
    # Solara's own route would fetch from the internet whatever script it lacks.
    app.router.routes.insert(0, Mount("/_solara/cdn", StaticFiles(directory=scripts)))
    # Another site could otherwise point a name of its own at this machine, and read the page.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[LOOPBACK, "localhost"])
    return app
