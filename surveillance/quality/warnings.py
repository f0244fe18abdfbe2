"""What a reviewer should know about the data before trusting the verdicts."""

from collections.abc import Iterator
from datetime import date
from typing import Literal

import polars as pl

from surveillance.core import formatting
from surveillance.core.formatting import counted, some
from surveillance.engine.catalog import LogFile
from surveillance.judge.record import Facts
from surveillance.quality import misreads
from surveillance.reading.words import id_key
from surveillance.venue.calendar import Period, TradingDay, nyse_dates
from surveillance.venue.opening import OpenVenue

SCHEMA = pl.Schema({"level": pl.String, "kind": pl.String, "message": pl.String})
Finding = tuple[Literal["serious", "notice"], str, str]
_WITHOUT = {
    "rfqs": "paths that need requests have no data",
    "trades": "tests of volume and of activity have no data",
}


def warnings(
    opened: OpenVenue,
    logs: list[LogFile],
    period: Period,
    days: list[TradingDay],
    facts: Facts,
    notices: list[tuple[str, str]],
    counts: pl.DataFrame,
) -> pl.DataFrame:
    found: list[Finding] = [
        *_gaps(facts),
        *_rows(opened, facts, counts),
        *_dealers(opened, days, facts),
        *(("notice", kind, text) for kind, text in notices),
        *_days(opened, period, days, facts),
        *_files(opened, logs),
        *_reference(opened, days),
        *(("serious", kind, text) for kind, text in misreads.misreads(opened.venue, days, facts, counts)),
    ]
    return pl.DataFrame(sorted(found, key=lambda finding: finding[0] != "serious"), schema=SCHEMA, orient="row")


def _dates(days: pl.Series | list[date]) -> str:
    listed = sorted(set(days))
    return f"{counted(len(listed), 'day')} ({some([str(day) for day in listed], 4)})"


def _gaps(facts: Facts) -> Iterator[Finding]:
    for (missing,), rows in facts["gaps"].sort("missing", maintain_order=True).group_by("missing", maintain_order=True):
        what = "No quotes from anyone"
        if missing == "primary_quotes":
            what = f"No usable primary quote for {some(rows['product'].unique().sort().to_list())}"
        dealers = some(rows["dealer"].unique().sort().to_list())
        text = f"{what} on {_dates(rows['date'])}: a gap for {dealers}."
        yield "serious", "gap", f"{text} Supply the log, or record the closure in exclusions or trading_days."


def _rows(opened: OpenVenue, facts: Facts, counts: pl.DataFrame) -> Iterator[Finding]:
    for row in counts.iter_rows(named=True):
        table = row["table"]
        if row["rejected"]:
            text = f"{table}: {counted(row['rejected'], 'bad row')} left out of every figure; see rejected.parquet."
            yield "serious", "rejected_rows", text
        if row["outside_period"]:
            text = f"{table}: ignored {counted(row['outside_period'], 'row')} outside the period's trading days."
            yield "notice", "ignored_rows", text
    if reused := [f"{name} on {day}" for day, name in facts["reused_request_ids"].iter_rows()]:
        text = f"rfqs: an id is used for more than one request in a day ({some(reused)}). Each is judged on its own."
        yield "notice", "reused_request_ids", text
    known = {
        column: set(map(id_key, opened.venue.tables["contracts"][column].drop_nulls()))
        for column in ("contract", "underlying")
    }
    wording = {
        "unknown_request": "for requests that are not among that day's usable rfqs",
        "repeated_request": "that repeat a request's id, time and contract",
        "self_trade": "whose buyer is its seller",
    }
    groups: dict[tuple[str, str, bool], dict[str, int]] = {}
    sums = facts["ignored"].group_by("table", "reason", "id").agg(pl.col("rows").sum()).sort("table", "reason", "id")
    for table, reason, name, rows in sums.iter_rows():
        column = reason.removeprefix("unlisted_")
        unknown = column in known and id_key(name) not in known[column]
        why = (
            wording.get(reason) or f"for {column}s {'that are not in contracts' if unknown else 'not listed that day'}"
        )
        groups.setdefault((table, why, unknown and column == "contract"), {})[name] = rows
    for (table, why, unknown), ids in groups.items():
        text = f"{table}: ignored {counted(sum(ids.values()), 'row')} {why} ({some(list(ids))})."
        yield ("serious", "unknown_ids", text) if unknown else ("notice", "ignored_rows", text)


def _dealers(opened: OpenVenue, days: list[TradingDay], facts: Facts) -> Iterator[Finding]:
    assigned = {assignment.dealer for day in days for assignment in opened.venue.assigned(day.date)}
    for name in sorted(assigned - set(facts["dealers_heard"]["dealer"])):
        text = f"{name} is assigned but has no row in quotes or rfq_responses. Check that the logs use the same id."
        yield "serious", "dealer_without_rows", text


def _days(opened: OpenVenue, period: Period, days: list[TradingDay], facts: Facts) -> Iterator[Finding]:
    venue = opened.venue
    for table, effect in _WITHOUT.items():
        if table not in venue.supplied and (table == "rfqs" or venue.rulebook.has("volume.meaningful_share")):
            yield "notice", "table_not_supplied", f"No {table} table was supplied: {effect}."
    for table in ("rfqs", "trades", "market_quotes"):
        quiet = facts["coverage"].filter(table=table, used=0)["date"]
        if len(quiet) and table == "market_quotes":
            text = f"market_quotes has no row on {_dates(quiet)}, so any quote then counts as near the best market."
            yield "serious", "quiet_day", text
        elif len(quiet):
            yield "notice", "quiet_day", f"{table} has no row on {_dates(quiet)}: a quiet day, or a missing file."
    if "trading_days" in venue.supplied:
        listed = set(venue.tables["trading_days"]["date"])
        if missing := [day for day in nyse_dates(period) if day not in listed]:
            text = f"trading_days leaves out {_dates(missing)} on which the NYSE traded. They are not reviewed."
            yield "notice", "calendar", text


def _files(opened: OpenVenue, logs: list[LogFile]) -> Iterator[Finding]:
    alike: dict[tuple[str, str, str], list[str]] = {}
    for log in logs:
        if log.rows:
            constants = repr([column.get("value") for column in log.columns.values()])
            alike.setdefault((log.source.table.name, log.sha256, constants), []).append(log.name)
    for names in alike.values():
        if len(names) > 1:
            yield "serious", "duplicate_files", f"{some(names)} are the same file. Their rows are all read; keep one."
    for entry, table in opened.folder.strays():
        yield "notice", "unread_file", f"{entry} is not read. If it is the {table} table, name it {table}."
    notes = list(dict.fromkeys((*opened.reference.notes, *(note for log in logs for note in log.notes))))
    for note in notes[:20]:
        yield "notice", "reading", note
    if len(notes) > 20:
        yield "notice", "reading", f"{formatting.counted(len(notes) - 20, 'more note')} on how files were read."


def _reference(opened: OpenVenue, days: list[TradingDay]) -> Iterator[Finding]:
    frames = opened.venue.tables
    current = frames["exclusions"].filter(
        pl.col("start") < days[-1].close, pl.col("end").fill_null(2**62) > days[0].open
    )
    for column, authority in (("dealer", "dealers"), ("product", "contracts"), ("underlying", "contracts")):
        unknown = current.drop_nulls(column).join(frames[authority], on=column, how="anti")[column].unique().sort()
        if len(unknown):
            names = some(unknown.to_list())
            text = f"exclusions names {column}s that are not in {authority}, which excuses nobody ({names})."
            yield "notice" if column == "underlying" else "serious", "unknown_ids", text
    known = pl.col("underlying").is_null() | pl.col("underlying").is_in(frames["contracts"]["underlying"].implode())
    for row in current.filter(known, pl.col("end").is_null()).head(20).iter_rows(named=True):
        scope = " ".join(filter(None, (row["dealer"], row["product"], row["underlying"]))) or "the whole exchange"
        since = formatting.clock(row["start"], opened.venue.settings.timezone)
        yield (
            "notice",
            "open_exclusion",
            f"The {row['kind']} of {scope} from {since} has no end, so it is still in force.",
        )
    if front := opened.venue.front_months(days[-1].date):
        dealers = {a.dealer for a in opened.venue.assigned(days[-1].date) if min(a.rfq_months or [front + 1]) <= front}
        if dealers:
            yield (
                "notice",
                "rfq_months",
                f"rfq_months names front months, which e2 never covers ({some(sorted(dealers))}).",
            )
