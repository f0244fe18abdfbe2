"""What a run read and applied, as tables and as the manifest."""

from dataclasses import asdict
from datetime import date
from fractions import Fraction
from typing import Any

import polars as pl

from surveillance.audit.delta_tables import delta_fields
from surveillance.core.storage import File
from surveillance.engine.cache import FOLDER
from surveillance.engine.code_hashes import all_code
from surveillance.engine.logs import LogFile
from surveillance.reading import rejects
from surveillance.reading.context import Source
from surveillance.results import manifest as manifests
from surveillance.rulebooks.numbers import exact, shown
from surveillance.rulebooks.own_policies import about_policy, defaults_under, policies_of, unit_of_policy
from surveillance.venue import tables
from surveillance.venue.calendar import Period, TradingDay
from surveillance.venue.model import Venue
from surveillance.venue.opening import OpenVenue
from surveillance.venue.stored import INSTANT, stored


def reference_tables(opened: OpenVenue, days: list[TradingDay]) -> dict[str, pl.DataFrame]:
    """The reference tables as they were read, and the calendar as it was resolved."""
    frames = {table.name: stored(opened.venue.tables[table.name], table) for table in tables.REFERENCE}
    calendar = pl.DataFrame([asdict(day) for day in days]).with_columns(pl.exclude("date").cast(INSTANT))
    frames["trading_days"] = calendar.select("date", "open", "close", window_start="start", window_end="end")
    return frames


def input_entry(table: str, file: File, sha256: str, rows: int | None) -> dict[str, Any]:
    entry = {"table": table, "name": file.name, "uri": file.uri, "sha256": sha256, "bytes": file.size, "rows": rows}
    return entry | delta_fields(file)


def _reference_input(opened: OpenVenue, source: Source) -> dict[str, Any]:
    table, name = source.table.name, source.file.name
    rows = opened.venue.tables[table].filter(source_file=name).height
    rows += rejects.row_count(opened.reference.rejects.filter(table=table, source_file=name))
    return input_entry(table, source.file, source.file.sha256(), rows)


def _log_input(log: LogFile) -> dict[str, Any]:
    days = [str(min(log.digests)), str(max(log.digests))] if log.digests else None
    entry = input_entry(log.source.table.name, log.source.file, log.sha256, log.rows)
    options = log.plain.options
    reading = {
        "timezone": options.timezone or log.plain.zone,
        "price_scale": str(options.price_scale),
        "lot_size": options.lot_size,
    }
    copy = log.copy and f"{FOLDER}/{log.copy}"
    return entry | {"days": days, "copy": copy, "columns": log.columns, "reading": reading}


def inputs(opened: OpenVenue, logs: list[LogFile], margin_rows: dict[File, int]) -> list[dict[str, Any]]:
    settings = opened.folder.settings_file
    small = [source for sources in opened.reference.sources.values() for source in sources]
    for_margin = [source for table in tables.FOR_MARGIN for source in opened.folder.sources(table) or ()]
    entries = [
        input_entry("settings", settings, settings.sha256(), None),
        *(input_entry("rulebook", file, sha256, None) for file, sha256 in opened.venue.rulebook.files),
        *(_reference_input(opened, source) for source in small),
        *(input_entry(s.table.name, s.file, s.file.sha256(), margin_rows.get(s.file)) for s in for_margin),
        *map(_log_input, logs),
    ]
    for file in (settings, *(source.file for source in (*small, *for_margin))):
        file.require_unchanged()
    return entries


def manifest_of(
    opened: OpenVenue, period: Period, as_of: date | None, days: list[TradingDay], options: dict[str, Any]
) -> manifests.Manifest:
    """All of the manifest but its files."""
    venue, rulebook = opened.venue, opened.venue.rulebook
    programme = rulebook.programme
    measured = [day.date for day in days if day.date <= (as_of or day.date)]
    settings = venue.settings.model_dump(mode="json")
    cut_short = as_of is not None and as_of < days[-1].date
    return {
        "format": manifests.FORMAT,
        "format_version": manifests.FORMAT_VERSION,
        "versions": manifests.versions() | {"code": all_code()},
        "venue": {"path": opened.folder.uri, **{key: settings[key] for key in ("name", "timezone", "simulated")}},
        "period": {
            "label": str(period),
            "first": str(period.first),
            "last": str(period.last),
            "as_of": as_of and str(as_of),
            "indicative": not period.is_whole(programme.period) or cut_short,
        },
        "options": options,
        "rulebook": {
            "name": rulebook.name,
            "title": rulebook.title,
            "family": rulebook.family,
            "benefit": programme.benefit,
            "currency": programme.currency,
            "period": programme.period,
            "rules": [
                {"key": rule.key, "about": rule.about, "value": str(rule.value), "shown": rule.shown}
                | {"citation": rule.citation, "from": str(rule.start), "until": rule.until and str(rule.until)}
                | {"first_day": str(first), "last_day": str(last)}
                for rule, first, last in rulebook.in_force(measured)
            ],
        },
        "policy": [_policy_entry(venue, name) for name in policies_of(programme)],
        "programme": rulebook.stored(),
        "settings": settings,
        "supplied": sorted(venue.supplied),
        "calendar": [asdict(day) | {"date": str(day.date)} for day in days],
    }


def _policy_entry(venue: Venue, name: str) -> dict[str, Any]:
    programme, value = venue.programme, venue.policy(name)
    unit, default = unit_of_policy(programme, name), defaults_under(programme).get(name)
    return {
        "name": name,
        "about": about_policy(programme, name),
        "value": venue.settings.policy.model_dump(mode="json")[name],
        "chosen_by": venue.policy_chosen_by.get(name, "default"),
        "is_default": exact(value) == exact(default) if unit else value == default,
        "shown": shown(Fraction(value), unit, programme.currency) if unit else str(value),
    }
