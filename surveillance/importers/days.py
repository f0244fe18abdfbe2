"""The day that a row is filed under."""

from datetime import date, time, timedelta

import polars as pl

from surveillance.core.errors import InputError
from surveillance.reading import rejects
from surveillance.reading.tables import load
from surveillance.venue import tables
from surveillance.venue.calendar import local_date, local_instant, trading_days
from surveillance.venue.folder import VenueFolder
from surveillance.venue.stored import INSTANT


class Days:
    """The trading day whose window holds an instant, where the venue lists them; otherwise its local date."""

    def __init__(self, folder: VenueFolder) -> None:
        self._settings = folder.settings
        self._zone = folder.settings.timezone
        listed = load(tables.TRADING_DAYS, folder.sources(tables.TRADING_DAYS) or ())
        if listed.rejects.height:
            raise InputError(rejects.Tally().add(listed.rejects).faults())
        days = trading_days(listed.rows.sort("open").select("date", "open", "close").rows(), self._zone)
        self._listed = {day.date: day for day in days}
        self._edges = pl.Series([edge for day in days for edge in (day.start, day.end)], dtype=pl.Int64)
        self._dates = pl.Series([None, *(name for day in days for name in (day.date, None))], dtype=pl.Date)

    def of(self, ts: pl.Series) -> pl.Series:
        low, high = ts.min(), ts.max()
        if isinstance(low, int) and isinstance(high, int) and len(ends := self._local_dates(low, high)) == 1:
            local = pl.repeat(ends.pop(), len(ts), dtype=pl.Date, eager=True)
        else:
            local = ts.cast(INSTANT).dt.convert_time_zone(self._zone).dt.date()
        if self._edges.is_empty():
            return local
        return self._dates.gather(self._edges.search_sorted(ts, side="right")).fill_null(local)

    def hours(self, day: date) -> tuple[int, int]:
        """The day's open and close."""
        if day in self._listed:
            return self._listed[day].open, self._listed[day].close
        return local_instant(day, self._settings.open, self._zone), local_instant(day, self._settings.close, self._zone)

    def end(self, day: date) -> int:
        """Of the day's window."""
        if day in self._listed:
            return self._listed[day].end
        return local_instant(day + timedelta(1), time(0), self._zone)

    def _local_dates(self, *instants: int) -> set[date]:
        return {local_date(ns, self._zone) for ns in instants}
