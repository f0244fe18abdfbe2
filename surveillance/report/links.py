"""Where a page's names and figures lead."""

import hashlib
import re
from datetime import date
from urllib.parse import quote

SCORECARDS = "scorecards"
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # no file on Windows may be named so


def scorecard_name(dealer: str, suffix: str = ".html") -> str:
    """A file name that is safe anywhere and is the dealer's alone."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", dealer)[:60].lstrip("-")
    if safe != dealer or _RESERVED.fullmatch(safe):
        safe += "~" + hashlib.sha256(dealer.encode()).hexdigest()[:10]
    return safe + suffix


class Links:
    """The addresses of the static pack, where None is no link. The workbench overrides them with its own."""

    def scorecard(self, dealer: str) -> str | None:
        return f"{SCORECARDS}/{quote(scorecard_name(dealer))}"

    def workbook(self) -> str | None:
        return "review.xlsx"

    def path(self, dealer: str, path: str) -> str | None:
        return None

    def day(self, dealer: str, day: date) -> str | None:
        return None

    def ticks(self, dealer: str, day: date, contract: str, duty: str, at_ns: int) -> str | None:
        """Of a breach or a request, which began at `at_ns`."""
        return None


class NoLinks(Links):
    """For paper."""

    def scorecard(self, dealer: str) -> None:
        return None

    def workbook(self) -> None:
        return None
