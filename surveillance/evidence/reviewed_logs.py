"""The very rows that a saved review measured, a day at a time."""

import os
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.engine.cache import FOLDER, temporary_cache
from surveillance.engine.logs import LogFile, open_clean_copy, open_log
from surveillance.engine.logs_by_day import LogsByDay
from surveillance.engine.workers import OPENING_BOOK
from surveillance.measure.loaded import Unit
from surveillance.measure.plan import plan_day
from surveillance.reading.context import Source
from surveillance.reading.words import id_key, id_keys
from surveillance.results.as_reviewed import days_of, holes_of, venue_of
from surveillance.results.integrity import input_uri
from surveillance.results.saved import Review
from surveillance.venue import tables
from surveillance.venue.calendar import TradingDay
from surveillance.venue.folder import source_of
from surveillance.venue.model import Venue


def trading_day(review: Review, day: date) -> TradingDay:
    for measured in days_of(review):
        if measured.date == day:
            return measured
    raise refusal("--date", f"{day} is not a trading day that this review measured", "Give one of its days")


def contract_named(review: Review, name: str) -> str:
    contracts = review.scan("contracts").select("contract").collect()
    matches = contracts.filter(id_keys("contract") == id_key(name))["contract"]
    if matches.is_empty():
        raise refusal("--contract", f"there is no contract {name!r}", suggestion(name, contracts["contract"]))
    return str(matches[0])


class ReviewedLogs:
    """Only the files that touch a day are opened, and each is held against its recorded hash once. Close it after use.

    `moved_venue` is needed only if the venue folder has moved.
    """

    def __init__(self, review: Review, moved_venue: str | os.PathLike[str] | None = None) -> None:
        self._review = review
        self._moved_venue = moved_venue
        self._scratch = ExitStack()
        self._cache = self._scratch.enter_context(temporary_cache(review.folder))
        self._opened: dict[tuple[str, str], LogFile] = {}

    def close(self) -> None:
        self._scratch.close()

    @cached_property
    def venue(self) -> Venue:
        return venue_of(self._review)

    def unit(self, day: date) -> Unit:
        """The day's unit of work, as the review had it."""
        manifest = self._review.manifest
        session = trading_day(self._review, day)
        faults = Faults()
        logs = []
        for entry in manifest["inputs"]:
            if entry.get("days") and entry["days"][0] <= str(day) <= entry["days"][1]:
                with faults.gather():
                    logs.append(self._log(entry))
        logs_by_day = LogsByDay([session], self._cache)
        logs_by_day.add(logs, faults)
        faults.raise_any()
        holes = holes_of(self._review).get(day, ())
        plan = plan_day(self.venue, session, manifest["options"]["assume_complete"], holes=holes)
        opening = None
        if plan.carry_overnight:
            opening = self._review.scan(OPENING_BOOK).filter(date=day).drop("date").collect()
        return Unit(plan, logs_by_day.pieces(day, self.venue.supplied), opening)

    def _log(self, entry: dict[str, Any]) -> LogFile:
        """A fresh record of the file, not yet placed among the days."""
        file = storage.find(input_uri(self._review.manifest, entry, self._moved_venue), entry["name"])
        key = (entry["table"], entry["name"])
        log = self._opened.get(key)
        if log is None or log.source.file != file:
            if file is None or file.sha256() != entry["sha256"]:
                remedy = "Restore it, name a moved venue with --venue, or run the review again"
                raise refusal(entry["name"], "is gone or has changed since the review", remedy)
            source = source_of(self.venue.settings, file, tables.BY_NAME[entry["table"]])
            # The review's own copy holds the rows as they were read then, whatever this release would make of them.
            copy = entry["copy"] and self._cache.find(entry["copy"].removeprefix(f"{FOLDER}/"))
            if copy:
                log = open_clean_copy(source, entry["sha256"], copy)
            else:
                log = open_log(_with_recorded_columns(source, entry), self._cache, entry["sha256"])
            self._opened[key] = log
        return replace(log, digests={}, pieces=None)


def _with_recorded_columns(source: Source, entry: dict[str, Any]) -> Source:
    """The manifest says where each column was, so a Delta table's log is not needed again."""
    if entry["copy"]:
        return source
    names = {}
    constants = {}
    for ours, column in entry["columns"].items():
        if "name" in column:
            names[ours] = [column["name"]]
        else:
            constants[ours] = column.get("value")
    return replace(source, options=source.options.model_copy(update={"columns": names, "constants": constants}))
