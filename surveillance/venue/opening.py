"""A venue folder opened for a period: its settings, programme and reference tables, and where its logs are."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from surveillance.core.errors import Faults
from surveillance.reading.context import Source
from surveillance.rulebooks.loader import PROGRAMMES, load_rulebook
from surveillance.venue import tables
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.folder import VenueFolder
from surveillance.venue.model import Venue, days_in
from surveillance.venue.reference import Reference, load_reference


@dataclass
class OpenVenue:
    folder: VenueFolder
    venue: Venue
    reference: Reference
    log_sources: dict[str, list[Source]]
    faults: Faults

    def days(self, period: Period) -> list[TradingDay]:
        supplied = self.venue.tables["trading_days"] if "trading_days" in self.venue.supplied else None
        days = days_in(self.venue.settings, supplied, period)
        if not days:
            self.faults.add(period, "", "holds no trading day", "Choose another period, or check the calendar")
            self.faults.raise_any()
        return days


def open_venue(place: str | os.PathLike[str], changes: Mapping[str, Any], period: Period | None) -> OpenVenue:
    """As much of the venue as can be read. What cannot is left empty, with the reason in `faults`."""
    folder, faults = VenueFolder.open(place, changes), Faults()
    rulebook = load_rulebook(PROGRAMMES, folder.settings.rulebook, folder.uri)
    dates = (max(period.first, rulebook.first_day()), period.last) if period else (rulebook.first_day(), date.max)
    reference = load_reference(folder, rulebook, dates, faults)
    frames = {table.name: table.empty().with_columns(source_file=None) for table in tables.REFERENCE} | reference.frames
    log_sources: dict[str, list[Source]] = {table.name: [] for table in tables.LOGS if table in tables.REQUIRED}
    for table in tables.LOGS:
        with faults.gather():
            if (sources := folder.sources(table)) is not None:
                log_sources[table.name] = sources
    supplied = frozenset((*reference.sources, *log_sources))
    venue = Venue(folder.settings, folder.policy_chosen_by, rulebook, frames, supplied)
    return OpenVenue(folder, venue, reference, log_sources, faults)
