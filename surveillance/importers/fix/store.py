"""The events of every FIX log that was imported, and the tables that are built from them.

A cancel, a rejection or a missing number in one log may bear on a quote in another. So the events are kept, and a day
that gains some is built again from all that it has: the tables do not depend on how the logs were cut.
"""

import json
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from surveillance.core.errors import refusal
from surveillance.core.formatting import counted, some
from surveillance.core.parquet_writer import TableWriter, write_behind, write_table
from surveillance.importers.daily import COMPRESSION, UNDATED, day_of, for_landing
from surveillance.importers.fix.doubts import Doubts
from surveillance.importers.fix.event_table import first_row
from surveillance.importers.fix.merging import Merger
from surveillance.importers.fix.replay import Replay
from surveillance.importers.fix.requests import Requests
from surveillance.importers.job import Job
from surveillance.importers.staging import EVENTS, Stage
from surveillance.reading import notes
from surveillance.reading.schema import Table
from surveillance.venue.folder import IMPORTED
from surveillance.venue.tables import DATA_GAPS, ORDERS, QUOTES, RFQ_RESPONSES, RFQS

FOLDER = ".fix"
LOGS = (QUOTES, RFQS, RFQ_RESPONSES, ORDERS)
_TABLES = (*LOGS, DATA_GAPS)
_ENDING = f".fix{IMPORTED}"
_SETTINGS_KEY = b"surveillance.fix.settings"  # in a built file's footer: those of venue.toml that shaped it


def _built(stage: Stage, day: str = "*") -> list[Path]:
    """Every day has a file in quotes/ or in orders/, even with no rows. Deleting it undoes the day's import."""
    return [path for table in (QUOTES, ORDERS) for path in stage.landed(table.name, f"{day}.*{_ENDING}")]


def forget_deleted_days(job: Job, stage: Stage) -> None:
    built = set(map(day_of, _built(stage)))
    orphans = [path for path in stage.landed(FOLDER, f"*{EVENTS}") if day_of(path) not in built]
    stage.leaving.update(orphans)
    if orphans:
        days = some(sorted(set(map(day_of, orphans))))
        job.notes.append(f"The FIX quotes of {days} were deleted, so their earlier import is undone in every table.")


def rebuild(job: Job, stage: Stage, number: int, replace: bool) -> None:
    arriving, staying = stage.arriving(f"{FOLDER}/*"), stage.landed(FOLDER, f"*{EVENTS}")
    leaving = [path for path in stage.leaving if path.name.endswith(EVENTS)]
    kept = set(map(day_of, staying))
    changed = set(map(day_of, arriving + leaving)) | (_outdated_days(job, stage) & kept)
    days = sorted(changed)
    carries = job.folder.settings.carry_overnight
    if carries and changed:  # a day's cancels bear on the quotes of every day before it
        days = sorted(changed | kept)
        changed = {day for day in days if day >= min(changed)}
    builder = _Builder(job, stage, number, Counter())
    replay = Replay(job, builder.counts)
    for done, day in enumerate(days):
        job.progress("Building days", done, len(days))
        if _built(stage, day) and day not in map(day_of, staying + leaving) and not replace:
            problem = f"has lost the events behind the FIX rows of {day}, so that day cannot be added to"
            raise refusal(stage.venue / FOLDER, problem, "Restore it, or import all of that day's logs with --replace")
        if day in changed:
            for table in _TABLES:
                stage.leaving.update(stage.landed(table.name, f"{day}.*{_ENDING}"))
        if files := sorted((path for path in staying + arriving if day_of(path) == day), key=lambda path: path.name):
            builder.build(replay if carries else Replay(job, builder.counts), files, day, is_kept=day in changed)
    _settle_empty_tables(job, stage, number)
    builder.report()
    if old := sorted({day_of(path) for path in staying if day_of(path) in changed and first_row(path)[0] == 1}):
        job.notes.append(
            f"Logs of {some(old)} were imported by an earlier release, which kept no rejections, fills or logouts. "
            "To read those, import the logs again with --replace."
        )


def _settings(job: Job) -> bytes:
    settings = job.folder.settings
    return json.dumps([settings.cancel_on_disconnect, settings.carry_overnight]).encode()


def _outdated_days(job: Job, stage: Stage) -> set[str]:
    """Those that were built under other settings than today's."""
    footers = {day_of(path): pq.read_metadata(path).metadata or {} for path in _built(stage)}
    days = {day for day, footer in footers.items() if footer.get(_SETTINGS_KEY, _settings(job)) != _settings(job)}
    if days:
        job.notes.append(f"The FIX rows of {some(sorted(days))} are built again, because venue.toml has changed.")
    return days


def _path(stage: Stage, table: Table, day: str, number: int) -> Path:
    return stage.new / table.name / f"{day}.{number:06}{_ENDING}"


def _landable(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    return for_landing(rows.with_columns(seq=pl.lit(None, pl.Int64)), table, pl.col("imported_from"))


def _empty(table: Table) -> pl.DataFrame:
    return for_landing(table.empty(), table, pl.lit(None, pl.String))


@dataclass
class _Builder:
    job: Job
    stage: Stage
    number: int
    counts: Counter[str]  # of the day in hand
    totals: Counter[str] = field(default_factory=Counter)

    def build(self, replay: Replay, files: list[Path], day: str, is_kept: bool) -> None:
        """A day that is not kept is replayed only for the quotes that it leaves standing."""
        self.counts.clear()
        merger = Merger(files, replay.catalog, self.counts)
        requests = Requests(self.counts)
        doubts = Doubts(self.job, date.fromisoformat(day), replay.catalog.purposes, self.counts)
        parts = replay.rows(date.fromisoformat(day), merger.slices(), requests, doubts)
        if not is_kept:
            for _ in parts:
                pass
            return
        with ExitStack() as stack:
            writers = {table: TableWriter(_path(self.stage, table, day, self.number), COMPRESSION) for table in _TABLES}
            unsettled = TableWriter(self.stage.scratch / f"{day}.responses", COMPRESSION)
            for writer in (*writers.values(), unsettled):
                stack.enter_context(closing(writer))
            filled = set()

            def write(part: tuple[Table, pl.DataFrame]) -> None:
                table, rows = part
                if rows.height:
                    writers[table].add(_landable(rows, table))
                    filled.add(table)

            def write_or_set_aside(part: tuple[Table, pl.DataFrame]) -> None:
                if part[0] is not RFQ_RESPONSES:
                    write(part)
                else:
                    unsettled.add(part[1])

            # An empty part would hold the replay up until the part before it had been written.
            write_behind(write_or_set_aside, (part for part in parts if part[1].height))
            unsettled.close()
            asked = requests.settled()
            write((RFQS, asked))
            if unsettled.path.exists():
                with pq.ParquetFile(unsettled.path) as file:
                    for responses in file.iter_batches():
                        write((RFQ_RESPONSES, requests.answering(pl.DataFrame(responses))))
            write((DATA_GAPS, doubts.data_gaps(asked, merger.unsequenced)))
            if not filled & {QUOTES, ORDERS}:
                writers[QUOTES].add(_empty(QUOTES))
            self.job.warnings += (warnings := doubts.warnings())
            footer = notes.as_metadata([*_warnings_of(files), *warnings]) | {_SETTINGS_KEY: _settings(self.job)}
            for table in (QUOTES, ORDERS):
                writers[table].close(footer)
        self.totals += self.counts

    def report(self) -> None:
        if resent := self.totals["resent"]:
            self.job.notes.append(f"Left out as resent or logged twice: {counted(resent, 'event')}.")
        if relayed := self.totals["relayed"]:
            self.job.notes.append(f"Left out for repeating or relaying another: {counted(relayed, 'request')}.")
        if rejected := self.totals["rejected"]:
            text = f"{counted(rejected, 'message')} rejected a quote, a cancel or a request, which is left out."
            self.job.warnings.append(text)


def _warnings_of(files: list[Path]) -> list[str]:
    return [note for path in files for note in notes.in_metadata(pq.read_metadata(path).metadata)]


def _settle_empty_tables(job: Job, stage: Stage, number: int) -> None:
    """A log with no requests may be only the quoting session's, so it alone never says that none were made."""
    for table in (RFQS, RFQ_RESPONSES, ORDERS):
        if not stage.arriving(f"{table.name}/*") and not job.folder.sources(table):
            if table is job.table:
                write_table(_path(stage, table, UNDATED, number), _empty(table))
                job.warnings.append(f"The logs have no rows for {table.name}, which now says that nothing happened.")
            elif table is RFQS:
                job.notes.append(
                    "The logs hold no requests, so rfqs stays not supplied. "
                    "If there truly were none, run this again with rfqs as the table."
                )
