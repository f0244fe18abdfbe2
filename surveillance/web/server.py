"""Starting and stopping the workbench."""

import os
import secrets
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from surveillance.core.errors import refusal

if TYPE_CHECKING:
    from surveillance.web.query_runner import Limits

_LIBRARIES = ("fastapi", "uvicorn", "python_multipart")
_LONGEST_REQUEST = 1 << 20  # bytes before the body: an address holds its whole query
_SECONDS_TO_FINISH = 2


def _print_address(address: str) -> None:
    print(address, flush=True)


def serve(
    folder: str | os.PathLike[str],
    *,
    port: int = 0,
    browser: bool = True,
    venue: str | os.PathLike[str] | None = None,
    on_ready: Callable[[str], None] = _print_address,
) -> None:
    """Serve the review in `folder` on 127.0.0.1 until interrupted. Port 0 picks a free one. Raises InputError.

    `on_ready` is given the address, which holds the token. `venue` is needed only if the venue folder has moved.
    """
    with suppress(KeyboardInterrupt), serving(folder, port, venue) as address, tempfile.TemporaryDirectory() as private:
        on_ready(address)
        if browser:
            _open_browser(address, Path(private))
        never = threading.Event()
        while not never.wait(1):  # on Windows, an endless wait cannot be interrupted
            pass


@contextmanager
def serving(
    folder: str | os.PathLike[str],
    port: int = 0,
    venue: str | os.PathLike[str] | None = None,
    limits: "Limits | None" = None,
) -> Iterator[str]:
    """The address of a workbench that runs in a thread until the block ends."""
    if not all(map(find_spec, _LIBRARIES)):
        remedy = 'Install this program with its [web] extra: in its folder, run pip install ".[web]"'
        raise refusal("serve", "needs FastAPI and uvicorn", remedy)
    import uvicorn

    from surveillance.web.app import app_for
    from surveillance.web.guard import LOOPBACK, Guard
    from surveillance.web.workbench import Workbench

    with closing(Workbench(Path(folder), venue, limits)) as workbench, _listening(LOOPBACK, port) as listener:
        port = listener.getsockname()[1]
        token = secrets.token_urlsafe(24)
        config = uvicorn.Config(
            Guard(app_for(workbench), token, port),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,  # it would hold the token
            proxy_headers=False,
            server_header=False,
            h11_max_incomplete_event_size=_LONGEST_REQUEST,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="workbench", daemon=True)
        thread.start()
        try:
            yield f"http://{LOOPBACK}:{port}/{token}/"
        finally:
            workbench.interrupt()
            server.should_exit = True
            thread.join()


def _listening(host: str, port: int) -> socket.socket:
    if port not in range(65_536):
        raise refusal("--port", f"{port} is not a port", "Give one up to 65535, or 0 to pick a free one")
    try:
        return socket.create_server((host, port))
    except OSError as error:
        problem = f"{port} cannot be used ({os.strerror(error.errno) if error.errno else error})"
        raise refusal("--port", problem, "Give another, or 0 to pick a free one") from None


def _open_browser(address: str, private: Path) -> None:
    """By way of a private file, since the machine's other users can read a browser's command line."""
    page = private / "workbench.html"
    page.write_text(f'<!doctype html><meta http-equiv="refresh" content="0; url={address}">', encoding="utf-8")
    threading.Thread(target=webbrowser.open, args=(page.as_uri(),), daemon=True).start()
