"""surveil serve."""

import gc
import signal
from typing import Annotated

import typer

from surveillance.cli import flags

_USUAL_GC_THRESHOLD = 700


def serve(
    folder: flags.ReviewFolder,
    port: Annotated[int, typer.Option(metavar="N", help="The port on 127.0.0.1. 0 picks a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    venue: flags.MovedVenue = None,
) -> None:
    """Open a review in the browser: from a verdict to its ticks, SQL, what-ifs and sign-off.

    Example: surveil serve review
    """
    from surveillance.cli import terminal
    from surveillance.web import server

    def announce(address: str) -> None:
        gc.set_threshold(_USUAL_GC_THRESHOLD)  # unlike the other commands, this one runs for hours
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        print(address, flush=True)
        terminal.say("Whoever has this address on this machine can read and sign. Ctrl+C stops it.", stderr=True)

    server.serve(folder, port=port, browser=not no_browser, venue=venue, on_ready=announce)
