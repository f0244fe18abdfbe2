"""A venue folder opened for a period: its settings, programme and reference tables, and where its logs are."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from surveillance.core import storage
from surveillance.core.errors import Faults
from surveillance.reading.context import Source
from surveillance.rulebooks.book import ProgrammeBook, load_programme
from surveillance.venue import tables
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.folder import VenueFolder
from surveillance.venue.model import Venue, days_in
from surveillance.venue.needs import as_needed, with_unread_columns
from surveillance.venue.policies import with_settled_policy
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


def programme_of(folder: VenueFolder) -> ProgrammeBook:
    return load_programme(folder.settings.rulebook, folder.uri)


def open_venue(place: str | os.PathLike[str], changes: Mapping[str, Any], period: Period | None) -> OpenVenue:
    """As much of the venue as can be read. What cannot is left empty, with the reason in `faults`."""
    folder, faults = VenueFolder.open(place, changes), Faults()
    rulebook = programme_of(folder)
    settings = with_settled_policy(folder, rulebook)
    dates = (max(period.first, rulebook.first_day()), period.last) if period else (rulebook.first_day(), date.max)
    reference = load_reference(folder, rulebook, dates, faults)
    empty = {
        table.name: with_unread_columns(as_needed(table, rulebook.programme).empty(), table).with_columns(
            source_file=None
        )
        for table in tables.REFERENCE
    }
    log_sources = _log_sources(folder, rulebook, faults)
    supplied = frozenset((*reference.sources, *log_sources))
    venue = Venue(settings, folder.policy_chosen_by, rulebook, empty | reference.frames, supplied)
    return OpenVenue(folder, venue, reference, log_sources, faults)


def _log_sources(folder: VenueFolder, rulebook: ProgrammeBook, faults: Faults) -> dict[str, list[Source]]:
    """Of each log that is supplied or required, in the order of the logs."""
    sources: dict[str, list[Source]] = {}
    for table in tables.LOGS:
        sources[table.name] = []  # so that a log which cannot be read is not also called missing
        with faults.gather():
            if (files := folder.sources(table)) is None:
                del sources[table.name]
            else:
                sources[table.name] = files
    required = [] if "orders" in sources else [tables.QUOTES]
    if rulebook.programme.uses_primary:
        required.append(tables.PRIMARY_QUOTES)
    for table in required:
        if table.name not in sources and table.name not in storage.children(folder.uri):
            remedy = f"Add {table.name}.parquet, {table.name}.csv or a folder {table.name}/"
            faults.add(folder.uri, "", f"has no {table.name} table", remedy)
        sources.setdefault(table.name, [])
    return {table.name: sources[table.name] for table in tables.LOGS if table.name in sources}
