"""A review, from top to bottom: open, measure, judge, save."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from pathlib import Path

import polars as pl

from surveillance.audit import provenance, register
from surveillance.audit.destination import workspace_for
from surveillance.core.progress import Progress, no_progress
from surveillance.engine.cache import Cache
from surveillance.engine.cluster import workers_at
from surveillance.engine.logs import log_rows, open_logs
from surveillance.engine.measurer import Measurer
from surveillance.engine.timing import timed
from surveillance.judge.period import findings_of
from surveillance.margin.what_if import margin_what_if
from surveillance.quality.holes import find_holes
from surveillance.quality.row_counts import row_counts
from surveillance.quality.warnings import warnings
from surveillance.report.pack import write_pack
from surveillance.results.saved import Review
from surveillance.results.saving import save_manifest, save_tables
from surveillance.venue.calendar import period_of
from surveillance.venue.holes import holes_table
from surveillance.venue.opening import open_venue
from surveillance.venue.request import changes_of, days_until, usual_period
from surveillance.venue.stored import INSTANT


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
    month: str | None = None,
    progress: Progress = no_progress,
) -> Review:
    """Review a venue for a `quarter` such as "2024Q1", a `month` such as "2024-03", or from `first` to `last`.

    With `out`, the tables and pages are saved there and unchanged days of an earlier review there are reused.
    `settings` overrides venue.toml by dotted key, as in {"policy.near_best": "0.02"}. Raises InputError.
    """
    folder = None if out is None else Path(out)
    options = {"assume_complete": assume_complete, "skip_bad_rows": skip_bad_rows, "sensitivity": sensitivity}
    with timed("Opening the venue"):
        changes = changes_of(settings, rulebook)
        period = period_of(quarter, first, last, as_of, month, usual_period(venue, changes) if as_of else "quarter")
        opened = open_venue(venue, changes, period)
        period_days = opened.days(period)
        days = days_until(as_of, period, period_days)
        manifest = provenance.manifest_of(opened, period, as_of, period_days, options | {"changes": changes})
        history = register.history(opened.folder.uri, str(period.first))

    with workspace_for(folder, opened) as space:
        workers = workers_at(cluster)
        cache = Cache(space, earlier_review=folder)
        at_stake = margin_what_if(opened, days[-1].date, skip_bad_rows)
        logs = open_logs(opened, cache, progress)
        measurer = Measurer(opened, days, logs, cache, progress=progress, workers=workers, **options)
        holes = {} if assume_complete else find_holes(opened.venue, days, measurer.survey(), log_rows(logs))
        measured = measurer.collect(holes)

        with timed("Judging", progress):
            facts = {**measured.facts, "holes": holes_table(holes).lazy()}
            remeasure = measurer.remeasure if sensitivity else None
            tables, notices = findings_of(opened.venue, period_days, days, facts, measured.unwaived, remeasure)
            eager = {name: facts[name].collect() for name in facts if name not in ("rfq_results", "lost_time")}
            tables["row_counts"] = row_counts(opened, logs, eager, measured.rejected)
            tables["warnings"] = warnings(
                opened, logs, period, days, eager, notices + measured.notices, tables["row_counts"]
            )

        with timed("Saving the tables"):
            tables["holes"] = holes_table(holes)
            tables["history"] = history
            tables["rejected"] = measured.rejected.with_columns(pl.col("ts").cast(INSTANT))
            inputs = provenance.reference_tables(opened, period_days)
            margin_rows = {}
            if at_stake:
                tables |= at_stake.tables
                inputs["positions"] = at_stake.positions
                margin_rows = {file: rows for _, file, rows in at_stake.inputs}
            manifest["earlier_calendar"] = [asdict(day) | {"date": str(day.date)} for day in measured.earlier_days]
            manifest["inputs"] = provenance.inputs(opened, logs, margin_rows)
            files = save_tables(space.new, measured.files, tables, inputs)

        if folder:
            with timed("Drawing the pages"):
                write_pack(Review(folder.resolve(), manifest, files), space.new, progress)
        with timed("Hashing the review"):
            cache.save()
            save_manifest(space.new, manifest)
    return Review(folder, manifest, files, measured.days_reused)
