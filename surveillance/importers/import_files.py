"""An import from end to end."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date as Date
from pathlib import Path
from typing import Any

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.core.progress import Progress, no_progress
from surveillance.core.storage import File
from surveillance.importers import csv, databento, halts, lobster, mbo, receipts, taq
from surveillance.importers.daily import row_count
from surveillance.importers.days import Days
from surveillance.importers.fix import events, store
from surveillance.importers.fix.event_table import EVENTS as FIX_EVENTS
from surveillance.importers.fix.purposes import DIALECTS
from surveillance.importers.itch import feeds as itch
from surveillance.importers.job import Feed, Job
from surveillance.importers.landing import Destination, Lander
from surveillance.importers.names import Names
from surveillance.importers.staging import EVENTS, Stage, staged
from surveillance.reading.headers import header_key
from surveillance.reading.listing import files_at, files_in
from surveillance.reading.notes import without_level
from surveillance.reading.schema import Table
from surveillance.venue import tables
from surveillance.venue.folder import IMPORTED, VenueFolder

Place = str | os.PathLike[str]


@dataclass(frozen=True)
class _Format:
    tables: tuple[str, ...]
    flags: tuple[str, ...]  # that it takes, of those that not all do
    feeds: Callable[[Job, list[File]], Iterable[Feed]] | None


def _databento_feeds(job: Job, files: list[File]) -> Iterable[Feed]:
    return mbo.feeds(job, files) if job.table is tables.ORDERS else databento.feeds(job, files)


_BOOKS = ("primary_quotes", "market_quotes", "quotes")
_FORMATS = {
    "csv": _Format(tuple(tables.BY_NAME), (), csv.feeds),
    "taq": _Format(_BOOKS, ("--primary", "--sizes", "--date"), taq.feeds),
    "lobster": _Format(_BOOKS, (), lobster.feeds),
    "databento": _Format((*_BOOKS, "orders"), ("--primary",), _databento_feeds),
    "itch": _Format(tuple(table.name for table in itch.TABLES), ("--date",), itch.feeds),
    "fix": _Format(tuple(table.name for table in store.LOGS), ("--dialect", "--filtered"), events.feeds),
    "halts": _Format(("exclusions",), (), None),
}
_OTHER_NAMES = {"tsv": "csv", "xlsx": "csv", "parquet": "csv", "mbo": "databento"}


@dataclass(frozen=True)
class Imported:
    """What an import did."""

    rows: dict[str, int]  # by table, in the files that were written
    written: list[str]  # paths in the venue
    removed: list[str]  # imported earlier, and now replaced
    already_imported: list[str]  # the files that added nothing
    notes: list[str]
    warnings: list[str]


def import_files(
    venue: Place,
    table: str,
    files: Place | Iterable[Place],
    format: str = "csv",
    *,
    read: Mapping[str, Any] | None = None,
    primary: str | Iterable[str] = (),
    sizes: str | None = None,
    date: Date | None = None,
    symbols: Mapping[str, str] | None = None,
    replace: bool = False,
    keep_both: bool = False,
    progress: Progress = no_progress,
    dialect: str | None = None,
    filtered: bool = False,
) -> Imported:
    """Land foreign files in a venue's table as daily Parquet: all of them or, on any fault, none.

    The options are those of `surveil import`; `read` holds the settings of --read, as in {"columns.ts": "Time"}.
    """
    markets = tuple(sorted([primary] if isinstance(primary, str) else primary))
    flags = {"--primary": markets, "--sizes": sizes, "--date": date, "--dialect": dialect, "--filtered": filtered}
    form, wanted = _chosen(format, table, flags)
    dialect = dialect.strip().lower() if dialect else None
    if dialect and dialect not in DIALECTS:
        raise refusal("--dialect", f"{dialect!r} is not a dialect", f"Use {' or '.join(DIALECTS)}, or leave it out")
    if sizes not in (None, "lots", "shares"):
        raise refusal("--sizes", f"{sizes!r} is not a unit", "Use lots or shares")
    if replace and keep_both:
        raise refusal("--keep-both", "cannot go with --replace", "Give one of the two")
    if os.fspath(venue).startswith(storage.S3):
        raise refusal(os.fspath(venue), "is not on a disk", "Import into a local venue, then copy it")
    folder = VenueFolder.open(venue)
    inputs = _inputs([files] if isinstance(files, str | os.PathLike) else files, form)
    with staged(Path(folder.uri)) as stage:
        _require_outside(folder, wanted, inputs)
        names, day = Names(folder, symbols or {}), str(date) if date else None
        to_read = {file.uri: file.size for file in inputs}
        job = Job(folder, wanted, read or {}, markets, sizes, day, names, Days(folder), progress, to_read)
        job.dialect, job.filtered = dialect, filtered
        job.options()  # a bad setting is refused once, not for each file
        repeats = _stage(job, stage, form, inputs, replace, keep_both)
        rows: dict[str, int] = {}
        for path in stage.arriving(f"*/*{IMPORTED}"):
            rows[path.parent.name] = rows.get(path.parent.name, 0) + row_count(path)
        return Imported(
            rows,
            [path.relative_to(stage.new).as_posix() for path in stage.arriving(f"*/*{IMPORTED}")],
            sorted(path.relative_to(stage.venue).as_posix() for path in stage.leaving if path.name.endswith(IMPORTED)),
            repeats,
            list(dict.fromkeys(job.notes)),
            list(dict.fromkeys(map(without_level, job.warnings + names.warnings()))),
        )


def _chosen(form: str, table: str, flags: Mapping[str, object]) -> tuple[str, Table]:
    form = _OTHER_NAMES.get(form.lower(), form.lower())
    if form not in _FORMATS:
        raise refusal("--format", f"{form!r} is not a format", f"Use one of {', '.join(_FORMATS)}")
    known = {header_key(name): its for name, its in tables.BY_NAME.items()} | {"halts": tables.EXCLUSIONS}
    faults, wanted, allowed = Faults(), known.get(header_key(table)), _FORMATS[form].tables
    if wanted is None:
        faults.add("TABLE", "", f"{table!r} is not a table", suggestion(table, allowed))
    elif wanted.name not in allowed:
        faults.add("TABLE", "", f"{form} files do not fill {wanted.name}", f"Name {' or '.join(allowed)}")
    for flag, value in flags.items():
        if value and flag not in _FORMATS[form].flags:
            takers = " or ".join(name for name, other in _FORMATS.items() if flag in other.flags)
            faults.add(flag, "", f"means nothing to --format {form}", f"Leave it out, or use --format {takers}")
    faults.raise_any()
    assert wanted
    return form, wanted


def _inputs(places: Iterable[Place], form: str) -> list[File]:
    """The files, in the order given. A folder stands for all of those in it."""
    faults, files = Faults(), []
    for name in [os.fspath(place) for place in places]:
        with faults.gather():
            uri = storage.absolute(name)
            if not os.path.isdir(uri) and not (uri.startswith(storage.S3) and storage.has_keys_below(uri)):
                file = storage.require(name)
                if not (form == "lobster" and lobster.is_readme(file)):
                    files.append(file)
                continue
            inside = files_at(uri, name) if form in ("csv", "taq") else files_in(uri, name)
            if form == "lobster":
                inside = [file for file in inside if lobster.NAME.fullmatch(Path(file.name).name)]
            if not inside:
                raise refusal(name, f"holds no {form} files", "Check the path")
            files += inside
    if not files and not faults.found:
        faults.add("FILE", "", "is missing", "Name the files to import")
    faults.raise_any()
    return databento.data_files(files) if form == "databento" else files


def _require_outside(folder: VenueFolder, table: Table, inputs: list[File]) -> None:
    """Refuse a file that a review reads where it lies, or a copy of one: its rows would count twice."""
    faults = Faults()
    with Faults().gather():  # a table that is not there yet holds nothing
        for own in (source.file for source in folder.sources(table) or ()):
            for file in inputs:
                if file.size == own.size and (file.uri == own.uri or file.sha256() == own.sha256()):
                    remedy = f"Leave it, or move {own.name} out of the venue and then import it"
                    faults.add(file.name, "", f"is read in place already, as {own.name}", remedy)
    faults.raise_any()


def _stage(job: Job, stage: Stage, form: str, inputs: list[File], replace: bool, keep_both: bool) -> list[str]:
    """Stage what is new. The names of the files that hold nothing new are returned."""
    feeds = _FORMATS[form].feeds
    if feeds is None:
        return [] if halts.land(job, stage, inputs, replace) else [file.name for file in inputs]
    first = receipts.next_number(
        path for name in (*tables.BY_NAME, store.FOLDER) for path in stage.landed(name, "*.imported.*")
    )
    numbers = itertools.count(first)
    destination = Destination.of(job.table)
    if form == "fix":
        destination = Destination(FIX_EVENTS, store.FOLDER, EVENTS, is_private=True)
        store.forget_deleted_days(job, stage)
    lander = Lander(job, stage, form, destination, replace, keep_both, numbers.__next__)
    faults, repeats = Faults(), []
    with faults.gather():
        for feed in feeds(job, inputs):
            with faults.gather():
                if not lander.land(feed):
                    repeats.append(feed.name)
    faults.raise_any()
    if form == "fix":
        store.rebuild(job, stage, next(numbers), replace)
    return repeats
