"""The events of every FIX log that was imported, and the tables that are built from them.

A cancel or an expiry in one log may bear on a quote in another. So the events are kept, and a day that gains some
is built again from all that it has: the tables do not depend on how the logs were cut.
"""

import itertools
from collections import Counter
from datetime import date
from pathlib import Path

import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted, some
from surveillance.core.parquet_writer import TableWriter, write_table
from surveillance.importers.daily import UNDATED, for_landing
from surveillance.importers.fix.events import EVENTS as EVENT_TABLE
from surveillance.importers.fix.replay import ROW, Replay, without_repeats
from surveillance.importers.job import Job
from surveillance.importers.staging import EVENTS, Stage
from surveillance.reading.schema import Table
from surveillance.venue.folder import IMPORTED
from surveillance.venue.stored import restored
from surveillance.venue.tables import QUOTES, RFQ_RESPONSES, RFQS

FOLDER = ".fix"
TABLES = (QUOTES, RFQS, RFQ_RESPONSES)
_ENDING = f".fix{IMPORTED}"
_BATCH_ROWS = 100_000


def _day(path: Path) -> str:
    return path.name.partition(".")[0]


def forget_deleted_days(job: Job, stage: Stage) -> None:
    """Every day has a file in quotes/, even with no rows. Deleting it undoes the day's import."""
    built = set(map(_day, stage.landed(QUOTES.name, f"*{_ENDING}")))
    orphans = [path for path in stage.landed(FOLDER, f"*{EVENTS}") if _day(path) not in built]
    stage.leaving.update(orphans)
    if orphans:
        days = some(sorted(set(map(_day, orphans))))
        job.notes.append(
            f"The FIX quotes of {days} were deleted, so their earlier import is undone in all three tables."
        )


def rebuild(job: Job, stage: Stage, number: int, replace: bool) -> None:
    arriving, staying = stage.arriving(f"{FOLDER}/*"), stage.landed(FOLDER, f"*{EVENTS}")
    leaving = [path for path in stage.leaving if path.name.endswith(EVENTS)]
    days = sorted(set(map(_day, arriving + leaving)))
    counts: Counter[str] = Counter()
    for done, day in enumerate(days):
        job.progress("Building days", done, len(days))
        if stage.landed(QUOTES.name, f"{day}.*{_ENDING}") and day not in map(_day, staying + leaving) and not replace:
            problem = f"has lost the events behind the FIX rows of {day}, so that day cannot be added to"
            raise refusal(stage.venue / FOLDER, problem, "Restore it, or import all of that day's logs with --replace")
        for table in TABLES:
            stage.leaving.update(stage.landed(table.name, f"{day}.*{_ENDING}"))
        if files := sorted((path for path in staying + arriving if _day(path) == day), key=lambda path: path.name):
            counts += _build(job, stage, files, day, number)
    _settle_empty_tables(job, stage, number)
    if counts["resent"]:
        job.notes.append(f"Left out as resent or logged twice: {counted(counts['resent'], 'event')}.")
    if counts["relayed"]:
        job.notes.append(f"Left out for repeating an id of the same day: {counted(counts['relayed'], 'request')}.")
    if counts["idle"]:
        job.warnings.append(f"{counted(counts['idle'], 'cancel')} matched no standing quote of that dealer and day.")
    if counts["unasked"]:
        job.warnings.append(
            f"{counted(counts['unasked'], 'response')} named a request that no FIX log of that day has."
        )


def _path(stage: Stage, table: Table, day: str, number: int) -> Path:
    return stage.new / table.name / f"{day}.{number:06}{_ENDING}"


def _build(job: Job, stage: Stage, files: list[Path], day: str, number: int) -> Counter[str]:
    events = pl.concat(
        restored(pl.scan_parquet(path, glob=False), EVENT_TABLE).with_columns(pl.lit(order).alias("import")).collect()
        for order, path in enumerate(files)
    )
    logged, events = events.height, without_repeats(events)
    resent, replay = logged - events.height, Replay(events, job.names)
    del events
    writers = {table.name: TableWriter(_path(stage, table, day, number)) for table in TABLES}
    writers[QUOTES.name].add(_empty(QUOTES))
    rows = replay.rows()
    while batch := list(itertools.islice(rows, _BATCH_ROWS)):
        frame = pl.DataFrame(dict(zip(ROW, zip(*batch, strict=True), strict=True)), ROW)
        # No quote outlives its day, and a withdrawal on a later one would hide that its log is missing.
        frame = frame.filter(job.days.of(frame["ts"]) == date.fromisoformat(day))
        frame = frame.with_columns(requester="dealer", seq=pl.lit(None, pl.Int64))
        for table in TABLES:
            if len(own := frame.filter(table=table.name)):
                writers[table.name].add(for_landing(own, table, pl.col("imported_from")))
    for writer in writers.values():
        writer.close()
    return replay.counts + Counter(resent=resent)


def _empty(table: Table) -> pl.DataFrame:
    return for_landing(table.empty(), table, pl.lit(None, pl.String))


def _settle_empty_tables(job: Job, stage: Stage, number: int) -> None:
    """A log with no requests may be only the quoting session's, so it alone never says that none were made."""
    for table in (RFQS, RFQ_RESPONSES):
        if not stage.arriving(f"{table.name}/*") and not job.folder.sources(table):
            if table is job.table:
                write_table(_path(stage, table, UNDATED, number), _empty(table))
                job.warnings.append(f"The logs have no rows for {table.name}, which now says that nothing happened.")
            elif table is RFQS:
                job.notes.append(
                    "The logs hold no requests, so rfqs stays not supplied. "
                    "If there truly were none, run this again with rfqs as the table."
                )
