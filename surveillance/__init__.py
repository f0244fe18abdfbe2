"""Tests whether Security Futures Dealers meet the market-making duties behind their margin exemption."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surveillance.errors import Fault, InputError
    from surveillance.importers.run import import_files
    from surveillance.results.register import decide
    from surveillance.results.saved import Review, open_review
    from surveillance.run.review import review
    from surveillance.venue.template import init_venue

__all__ = ["Fault", "InputError", "Review", "decide", "import_files", "init_venue", "open_review", "review"]

# Loaded on first use, so that the command line starts at once.
_HOMES = {
    "errors": ("Fault", "InputError"),
    "importers.run": ("import_files",),
    "results.register": ("decide",),
    "results.saved": ("Review", "open_review"),
    "run.review": ("review",),
    "venue.template": ("init_venue",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
