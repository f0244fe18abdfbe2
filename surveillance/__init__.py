"""Tests whether Security Futures Dealers meet the market-making duties behind their margin exemption."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surveillance.audit.difference import Difference, diff
    from surveillance.audit.register import decide
    from surveillance.audit.verification import Verification, verify
    from surveillance.core.errors import Fault, InputError
    from surveillance.evidence.explanation import Explanation, explain
    from surveillance.importers.import_files import import_files
    from surveillance.margin.compute import compute_margin
    from surveillance.margin.outcome import Margin
    from surveillance.pipeline import review
    from surveillance.quality.checkup import Checkup, check
    from surveillance.report.pack import redraw
    from surveillance.results.saved import Review, open_review
    from surveillance.rulebooks.outline import describe_rules
    from surveillance.simulator.demo_venues import demo
    from surveillance.simulator.venues import simulate
    from surveillance.sql.session import connect
    from surveillance.venue.template import init_venue
    from surveillance.web.server import serve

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
    "describe_rules",
    "diff",
    "explain",
    "import_files",
    "init_venue",
    "open_review",
    "redraw",
    "review",
    "serve",
    "simulate",
    "verify",
]

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "web.server": ("serve",),
    "rulebooks.outline": ("describe_rules",),
    "core.errors": ("Fault", "InputError"),
    "importers.import_files": ("import_files",),
    "margin.compute": ("compute_margin",),
    "margin.outcome": ("Margin",),
    "report.pack": ("redraw",),
    "audit.difference": ("Difference", "diff"),
    "audit.register": ("decide",),
    "results.saved": ("Review", "open_review"),
    "quality.checkup": ("Checkup", "check"),
    "simulator.demo_venues": ("demo",),
    "evidence.explanation": ("Explanation", "explain"),
    "pipeline": ("review",),
    "audit.verification": ("Verification", "verify"),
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
