"""The quarterly review."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from surveillance import storage
from surveillance.errors import InputError, refusal
from surveillance.folders import replacing
from surveillance.judge.agreements import agreements
from surveillance.judge.alerts import alerts
from surveillance.judge.daily import dealer_daily
from surveillance.judge.findings import Standards
from surveillance.judge.firmness import break_evens, readings
from surveillance.judge.outlook import outlook
from surveillance.judge.record import Facts, records_of
from surveillance.judge.verdicts import Judgement, judge, verdict_tables
from surveillance.progress import Progress, no_progress
from surveillance.reading import rejects
from surveillance.report.pack import write_pack
from surveillance.results import manifest as manifests
from surveillance.results import register
from surveillance.results.saved import INPUTS, Review, table_files
from surveillance.results.writing import TableWriter, write_table
from surveillance.run import record
from surveillance.run.catalog import Catalog
from surveillance.run.cluster import on_cluster
from surveillance.run.measuring import Measurer, Opened, open_logs, open_venue, period_of
from surveillance.run.warnings import warnings
from surveillance.run.workers import on_threads
from surveillance.run.workings import Workings, unbundled
from surveillance.venue.calendar import TradingDay
from surveillance.venue.model import Venue
from surveillance.venue.stored import INSTANT

_JUDGED = ("quoting_daily", "rfq_daily", "near_best_daily", "trading_daily", "volume_daily", "gaps")
_STREAMED = ("rfq_results", "longest_breaches", "lost_time")  # too long to hold, and no test needs them
_FAULT_FINDING_ROWS = 50_000_000  # with faults already found, logs longer than this are not searched for more
NO_WAIVERS, NO_EXCLUSIONS = "no waivers", "no exclusions"


def review(
    venue: str | os.PathLike[str],
    *,
    quarter: str | None = None,
    first: date | None = None,
    last: date | None = None,
    out: str | os.PathLike[str] | None = None,
    rulebook: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    as_of: date | None = None,
    assume_complete: bool = False,
    skip_bad_rows: bool = False,
    sensitivity: bool = False,
    cluster: str | None = None,
    progress: Progress = no_progress,
) -> Review:
    """Review a venue for a `quarter` such as "2024Q1", or from `first` to `last` inclusive.

    With `out`, the tables and pages are saved there and unchanged days of an earlier review there are reused.
    `settings` overrides venue.toml by dotted key, as in {"policy.near_best": "0.02"}. Raises InputError.
    """
    period = period_of(quarter, first, last, as_of)
    changes = {key: value if isinstance(value, bool) else str(value) for key, value in (settings or {}).items()}
    if rulebook is not None:
        changes["rulebook"] = storage.absolute(rulebook) if os.path.isfile(rulebook) else os.fspath(rulebook)
    opened = open_venue(venue, changes, period)
    days = opened.days(period)
    measured = [day for day in days if day.date <= (as_of or day.date)]
    if not measured:
        raise refusal("--as-of", f"no trading day of {period} has come by {as_of}", "Give a later day")
    options = {"assume_complete": assume_complete, "skip_bad_rows": skip_bad_rows, "sensitivity": sensitivity}
    manifest = record.manifest_of(opened, period, as_of, days, options | {"changes": changes})
    with ExitStack() as stack:
        target = Path(out) if out is not None else Path(stack.enter_context(tempfile.TemporaryDirectory()), "review")
        _require_apart(target, opened)
        space = stack.enter_context(replacing(target, lambda folder: _require_replaceable(folder, opened.folder.uri)))
        runner = stack.enter_context(on_cluster(cluster)) if cluster else on_threads
        workings = Workings(space, target.resolve())
        catalog = Catalog(measured, workings)
        sources = [source for found in opened.log_sources.values() for source in found]
        logs = open_logs(sources, workings, opened.faults, progress, catalog.place)
        run = _Run(Measurer(opened, catalog, logs, progress, runner), days, assume_complete)
        facts, reused = run.measure(space.new, skip_bad_rows, sensitivity)
        progress("Judging", 0, 1)
        tables, judgements = run.judge(facts, sensitivity)
        tables["row_counts"] = record.row_counts(opened, logs, facts, facts["rejected"])
        records = [judgement.record for judgement in judgements]
        tables["warnings"] = warnings(opened, logs, period, measured, facts, records, tables["row_counts"])
        tables["history"] = register.history(opened.folder.uri, str(period.first))
        tables["rejected"] = facts["rejected"].with_columns(pl.col("ts").cast(INSTANT))
        for name, frame in {**facts, **tables}.items():
            write_table(space.new / f"{name}.parquet", frame)
        for name, frame in record.reference_tables(opened, days).items():
            write_table(space.new / INPUTS / f"{name}.parquet", frame)
        workings.save()
        manifest["inputs"] = record.inputs(opened, logs)
        files = {name: path.read_bytes() for name, path in table_files(space.new).items()}
        progress("Judging", 1, 1)
        if out is not None:
            write_pack(Review(target.resolve(), manifest, files), space.new, progress)
        manifest["outputs"] = manifests.outputs_in(space.new)
        (space.new / manifests.FILE_NAME).write_bytes(manifests.encoded(manifest))
    return Review(None if out is None else target, manifest, files, reused)


def _require_apart(target: Path, opened: Opened) -> None:
    """A review inside a table's folder would be read as rows the next time."""
    sources = [s for found in (*opened.log_sources.values(), *opened.reference.sources.values()) for s in found]
    home, place = Path(opened.folder.uri), Path(os.path.abspath(target))
    folders = {home / name for name in opened.venue.supplied} | {Path(source.file.uri).parent for source in sources}
    if any(place.is_relative_to(folder) for folder in folders if folder.is_relative_to(home) and folder != home):
        raise refusal(target, "is inside one of the venue's tables", "Write the review elsewhere")


def _require_replaceable(folder: Path, venue: str) -> None:
    try:
        manifest = manifests.read_manifest(folder)
    except InputError as error:
        raise refusal(
            folder, f"{error.faults[0].problem}, so it is not overwritten", "Name a new or empty folder"
        ) from None
    if register.is_signed(folder, venue):
        raise refusal(folder, "is a signed review, which is never overwritten", "Write this one to another folder")
    own = {manifests.FILE_NAME, *(output.get("name") for output in manifest.get("outputs", ()))}
    if added := [name for name in manifests.files_in(folder) if name not in own and not manifests.is_litter(name)]:
        raise refusal(folder, f"holds {added[0]}, which its review did not write", "Move it out, or write elsewhere")


def gathered(bundles: list[Path], names: Iterable[str]) -> dict[str, pl.DataFrame]:
    days = [unbundled(path, names)[0] for path in bundles]
    return {name: pl.concat([day[name] for day in days], rechunk=True) for name in names}


@dataclass
class _Run:
    measurer: Measurer
    days: list[TradingDay]  # of the whole period
    assume_complete: bool

    def measure(self, folder: Path, skip_bad_rows: bool, sensitivity: bool) -> tuple[dict[str, pl.DataFrame], int]:
        """The facts that judging needs, and the days reused. The long tables go straight to `folder`."""
        opened, logs = self.measurer.opened, self.measurer.logs
        bad = [opened.reference.rejects, *(log.rejects for log in logs)]
        tally = rejects.Tally().add(rejects.combined(() if skip_bad_rows else bad))
        if sum(log.rows for log in logs) > _FAULT_FINDING_ROWS and (opened.faults.found or tally.faults()):
            raise InputError([*opened.faults.found, *tally.faults()])
        bundles, reused = self.measurer.facts(opened.venue, "Measuring days", self.assume_complete, sensitivity)
        writers = {name: TableWriter(folder / f"{name}.parquet") for name in _STREAMED}
        kept: dict[str, list[pl.DataFrame]] = {}
        for path in bundles:
            for name, frame in unbundled(path)[0].items():
                if name in writers:
                    writers[name].add(frame)
                elif name != "rejected":
                    kept.setdefault(name, []).append(frame)
                elif skip_bad_rows:
                    bad.append(frame)
                else:
                    tally.add(frame)
        for writer in writers.values():
            writer.close()
        opened.faults.found += tally.faults()
        opened.faults.raise_any()
        facts = {name: pl.concat(frames, rechunk=True) for name, frames in kept.items()}
        return facts | {"rejected": rejects.combined(bad).sort("table", "source_file", "source_row", "column")}, reused

    def _judged(self, venue: Venue, facts: Facts) -> list[Judgement]:
        dates = [day.date for day in self.measurer.catalog.days]
        return [judge(found, Standards(venue, self.days[-1].date)) for found in records_of(venue, dates, facts)]

    def _remeasured(self, venue: Venue, reading: str, sensitivity: bool) -> list[Judgement]:
        """Only the days whose plan this changes are read again."""
        bundles, _ = self.measurer.facts(venue, f"Testing with {reading}", self.assume_complete, sensitivity)
        self.measurer.opened.faults.raise_any()
        return self._judged(venue, gathered(bundles, _JUDGED))

    def judge(self, facts: Facts, sensitivity: bool) -> tuple[dict[str, pl.DataFrame], list[Judgement]]:
        venue = self.measurer.opened.venue
        standards, judgements = Standards(venue, self.days[-1].date), self._judged(venue, facts)
        others: dict[str, Any] = {}
        if (venue.tables["exclusions"]["kind"] == "waiver").any():
            others[NO_WAIVERS] = venue.without_exclusions("waiver")
        if sensitivity:
            flipped = not venue.settings.policy.standing_quote_answers
            others[NO_EXCLUSIONS] = venue.without_exclusions()
            reading = f"policy.standing_quote_answers = {str(flipped).lower()}"
            others[reading] = venue.with_policy(standing_quote_answers=flipped)
        remeasured = {NO_WAIVERS: judgements}
        remeasured |= {reading: self._remeasured(other, reading, sensitivity) for reading, other in others.items()}
        near = facts["near_best_daily"] if sensitivity and venue.rulebook.has("near.day_share") else None
        return {
            **verdict_tables(judgements, standards),
            "readings": readings(judgements, standards, remeasured),
            "break_evens": break_evens(judgements, standards, near),
            "outlook": outlook(judgements, standards, self.days, facts),
            "alerts": alerts(judgements, standards, facts, remeasured[NO_WAIVERS]),
            "agreements": agreements(standards, facts),
            "dealer_daily": dealer_daily(judgements, facts),
        }, judgements
