"""Tests whether Security Futures Dealers meet the market-making duties behind their margin exemption."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surveillance.errors import Fault, InputError
    from surveillance.importers.run import import_files
    from surveillance.margin.compute import compute_margin
    from surveillance.margin.outcome import Margin
    from surveillance.report.pack import redraw
    from surveillance.results.comparing import Difference, diff
    from surveillance.results.register import decide
    from surveillance.results.saved import Review, open_review
    from surveillance.run.checking import Checkup, check
    from surveillance.run.demonstration import demo
    from surveillance.run.explaining import Explanation, explain
    from surveillance.run.reviewing import review
    from surveillance.run.verifying import Verification, verify
    from surveillance.simulator.venues import simulate
    from surveillance.sql.session import connect
    from surveillance.venue.template import init_venue

__all__ = [
    "Checkup",
    "Difference",
    "Explanation",
    "Fault",
    "InputError",
    "Margin",
    "Review",
    "Verification",
    "check",
    "compute_margin",
    "connect",
    "decide",
    "demo",
    "diff",
    "explain",
    "import_files",
    "init_venue",
    "open_review",
    "redraw",
    "review",
    "simulate",
    "verify",
]

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "errors": ("Fault", "InputError"),
    "importers.run": ("import_files",),
    "margin.compute": ("compute_margin",),
    "margin.outcome": ("Margin",),
    "report.pack": ("redraw",),
    "results.comparing": ("Difference", "diff"),
    "results.register": ("decide",),
    "results.saved": ("Review", "open_review"),
    "run.checking": ("Checkup", "check"),
    "run.demonstration": ("demo",),
    "run.explaining": ("Explanation", "explain"),
    "run.reviewing": ("review",),
    "run.verifying": ("Verification", "verify"),
    "simulator.venues": ("simulate",),
    "sql.session": ("connect",),
    "venue.template": ("init_venue",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
