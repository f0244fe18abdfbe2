"""A review, from top to bottom: open, measure, judge, save."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from surveillance.audit import provenance, register
from surveillance.audit.destination import workspace_for
from surveillance.audit.recording import Inputs, record
from surveillance.core.progress import Progress, no_progress
from surveillance.engine.cache import Cache
from surveillance.engine.cluster import workers_at
from surveillance.engine.logs import log_rows, open_logs
from surveillance.engine.measurer import Measurer
from surveillance.engine.timing import timed
from surveillance.judge.period import findings_of
from surveillance.margin.what_if import margin_what_if
from surveillance.quality.holes import find_holes
from surveillance.quality.warnings import quality_tables
from surveillance.report.pack import write_pack
from surveillance.results.saved import Review
from surveillance.results.saving import save_manifest
from surveillance.venue.calendar import period_of
from surveillance.venue.holes import holes_table
from surveillance.venue.opening import open_venue
from surveillance.venue.request import changes_of, days_until, usual_period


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
            tables |= quality_tables(opened, logs, period, days, facts, notices + measured.notices, assume_complete)
            tables |= {"holes": holes_table(holes), "history": history}
        with timed("Saving the tables"):
            files = record(space.new, manifest, Inputs(opened, period_days, logs, at_stake), measured, tables)
        if folder:
            with timed("Drawing the pages"):
                write_pack(Review(folder.resolve(), manifest, files), space.new, progress)
        with timed("Hashing the review"):
            cache.save()
            save_manifest(space.new, manifest)
    return Review(folder, manifest, files, measured.days_reused)
