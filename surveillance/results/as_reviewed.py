"""The venue as a review saw it, whatever has been edited since."""

from datetime import date

from surveillance.results import migration
from surveillance.results.saved import Review
from surveillance.rulebooks.book import ProgrammeBook, restored_programme
from surveillance.venue import tables
from surveillance.venue.calendar import TradingDay
from surveillance.venue.holes import Holes, holes_in
from surveillance.venue.model import Venue
from surveillance.venue.settings import VenueSettings
from surveillance.venue.stored import restored


def rulebook_of(review: Review) -> ProgrammeBook:
    manifest = review.manifest
    return restored_programme(manifest.get("programme") or migration.programme_in(manifest))


def venue_of(review: Review) -> Venue:
    manifest = review.manifest
    return Venue(
        settings=VenueSettings.model_validate(migration.settings_in(manifest)),
        policy_chosen_by={p["name"]: p["chosen_by"] for p in manifest["policy"] if p["chosen_by"] != "default"},
        rulebook=rulebook_of(review),
        tables={table.name: restored(review.scan(table.name), table).collect() for table in tables.REFERENCE},
        supplied=frozenset(manifest["supplied"]),
        rank_each_contract=manifest["format_version"] == 1,
    )


def period_days_of(review: Review) -> list[TradingDay]:
    """All the trading days of its period, also those after an as-of date."""
    return [TradingDay(**day | {"date": date.fromisoformat(day["date"])}) for day in review.manifest["calendar"]]


def days_of(review: Review) -> list[TradingDay]:
    """The trading days that it measured."""
    last = date.fromisoformat(review.manifest["period"]["as_of"] or review.manifest["period"]["last"])
    return [day for day in period_days_of(review) if day.date <= last]


def holes_of(review: Review) -> Holes:
    return holes_in(review.table("holes"))
