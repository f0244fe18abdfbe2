"""The quarterly review."""

import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import polars as pl

from surveillance.audit import provenance, register
from surveillance.core import storage
from surveillance.core.errors import InputError, refusal
from surveillance.core.folders import replacing
from surveillance.core.parquet_writer import write_table
from surveillance.core.progress import Progress, no_progress
from surveillance.engine.cache import Cache
from surveillance.engine.catalog import Catalog
from surveillance.engine.cluster import on_cluster
from surveillance.engine.daily_facts import Measurer, open_logs
from surveillance.engine.threads import on_threads
from surveillance.judge.period import findings_of
from surveillance.margin.what_if import margin_what_if
from surveillance.measure.waivers import with_and_without
from surveillance.quality.row_counts import row_counts
from surveillance.quality.warnings import warnings
from surveillance.report.pack import write_pack
from surveillance.results import manifest as manifests
from surveillance.results.saved import INPUTS, Review, table_files
from surveillance.venue.calendar import period_of
from surveillance.venue.folder import VenueFolder
from surveillance.venue.holes import declared_holes, holes_table
from surveillance.venue.opening import OpenVenue, open_venue, programme_of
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
    changes = {key: value if isinstance(value, bool) else str(value) for key, value in (settings or {}).items()}
    if rulebook is not None:
        changes["rulebook"] = storage.absolute(rulebook) if os.path.isfile(rulebook) else os.fspath(rulebook)
    usual = programme_of(VenueFolder.open(venue, changes)).programme.period if as_of else "quarter"
    period = period_of(quarter, first, last, as_of, month, usual)
    opened = open_venue(venue, changes, period)
    days = opened.days(period)
    measured = [day for day in days if day.date <= (as_of or day.date)]
    if not measured:
        raise refusal("--as-of", f"no trading day of {period} has come by {as_of}", "Give a later day")
    options = {"assume_complete": assume_complete, "skip_bad_rows": skip_bad_rows, "sensitivity": sensitivity}
    manifest = provenance.manifest_of(opened, period, as_of, days, options | {"changes": changes})
    history = register.history(opened.folder.uri, str(period.first))
    with ExitStack() as stack:
        target = Path(out) if out is not None else Path(stack.enter_context(tempfile.TemporaryDirectory()), "review")
        _require_apart(target, opened)
        space = stack.enter_context(replacing(target, lambda folder: _require_replaceable(folder, opened.folder.uri)))
        runner = stack.enter_context(on_cluster(cluster)) if cluster else on_threads
        cache = Cache(space, target.resolve())
        stake = margin_what_if(opened, measured[-1].date, skip_bad_rows)
        logs = open_logs(opened, cache, progress)
        measurer = Measurer(opened, Catalog(measured, cache), logs, progress, runner, assume_complete, sensitivity)
        found, reused = measurer.collect(space.new, skip_bad_rows)
        facts, unwaived = with_and_without(found)
        progress("Judging", 0, 1)
        facts["holes"] = holes_table({} if assume_complete else declared_holes(opened.venue, measured))
        remeasure = measurer.remeasured if sensitivity else None
        tables, notices = findings_of(opened.venue, days, measured, facts, unwaived, remeasure)  # type: ignore[arg-type]
        tables["row_counts"] = row_counts(opened, logs, facts, facts["rejected"])
        tables["warnings"] = warnings(opened, logs, period, measured, facts, notices, tables["row_counts"])
        tables |= stake.tables if stake else {}
        tables["history"] = history
        tables["rejected"] = facts["rejected"].with_columns(pl.col("ts").cast(INSTANT))
        for name, frame in {**facts, **tables}.items():
            write_table(space.new / f"{name}.parquet", frame)
        for name, frame in (
            provenance.reference_tables(opened, days) | ({"positions": stake.positions} if stake else {})
        ).items():
            write_table(space.new / INPUTS / f"{name}.parquet", frame)
        cache.save()
        manifest["inputs"] = provenance.inputs(
            opened, logs, {file: rows for _, file, rows in stake.inputs} if stake else {}
        )
        files = {name: path.read_bytes() for name, path in table_files(space.new).items()}
        progress("Judging", 1, 1)
        if out is not None:
            write_pack(Review(target.resolve(), manifest, files), space.new, progress)
        manifest["outputs"] = manifests.outputs_in(space.new)
        (space.new / manifests.FILE_NAME).write_bytes(manifests.encoded(manifest))
    return Review(None if out is None else target, manifest, files, reused)


def _require_apart(target: Path, opened: OpenVenue) -> None:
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
