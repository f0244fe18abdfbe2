"""What a caller asks to have reviewed, turned into settings and days."""

import os
from collections.abc import Mapping
from datetime import date

from surveillance.core import storage
from surveillance.core.errors import refusal
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.folder import VenueFolder
from surveillance.venue.opening import programme_of

Changes = dict[str, str | bool]  # to venue.toml, by dotted key


def changes_of(settings: Mapping[str, object] | None, rulebook: str | os.PathLike[str] | None) -> Changes:
    changes: Changes = {}
    for key, value in (settings or {}).items():
        changes[key] = value if isinstance(value, bool) else str(value)
    if rulebook is not None:
        changes["rulebook"] = storage.absolute(rulebook) if os.path.isfile(rulebook) else os.fspath(rulebook)
    return changes


def usual_period(venue: str | os.PathLike[str], changes: Changes) -> str:
    """The kind of period that the venue's programme is judged over."""
    return programme_of(VenueFolder.open(venue, changes)).programme.period


def days_until(as_of: date | None, period: Period, period_days: list[TradingDay]) -> list[TradingDay]:
    days = [day for day in period_days if as_of is None or day.date <= as_of]
    if not days:
        raise refusal("--as-of", f"no trading day of {period} has come by {as_of}", "Give a later day")
    return days
