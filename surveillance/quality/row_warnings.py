"""Warnings about the logs' files and rows: those left out, and ids that match nothing."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from surveillance.core.formatting import counted, some
from surveillance.engine.logs import LogFile
from surveillance.quality.caveats import Caveat, notice, serious, some_days
from surveillance.quality.signs import SEVERAL
from surveillance.reading.notes import is_serious, without_level
from surveillance.reading.words import id_key, near_misses
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.holes import Holes
from surveillance.venue.model import Venue
from surveillance.venue.opening import OpenVenue

_MOST_NOTES = 20  # of each level
_NO_SUCH_CONTRACT = "for contracts that are not in contracts"
_IGNORED_BECAUSE = {
    "unknown_request": "for requests that are not among that day's usable rfqs",
    "repeated_request": "that repeat a request's id, time and contract",
    "self_trade": "whose buyer is its seller",
    "unknown_order": "for orders that were not resting",
}


def about_row_counts(counts: pl.DataFrame, logs: list[LogFile]) -> Iterator[Caveat]:
    for table, rejected, outside in counts.select("table", "rejected", "outside_period").iter_rows():
        if rejected:
            bad_rows = counted(rejected, "bad row")
            yield serious("rejected_rows", f"{table}: {bad_rows} left out of every figure; see rejected.parquet.")
        if outside:
            yield notice(
                "ignored_rows", f"{table}: ignored {counted(outside, 'row')} outside the period's trading days."
            )
        if coded := sum(log.ignored_rows for log in logs if log.table == table):
            yield notice(
                "ignored_rows", f"{table}: ignored {counted(coded, 'row')} with a code that the settings ignore."
            )


def about_ignored_rows(venue: Venue, facts: Facts) -> Iterator[Caveat]:
    contracts = venue.tables["contracts"]
    known = {column: set(map(id_key, contracts[column].drop_nulls())) for column in ("contract", "underlying")}
    groups: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    sums = facts["ignored"].group_by("table", "reason", "id").agg(pl.col("rows").sum()).sort("table", "reason", "id")
    for table, reason, name, rows in sums.collect().iter_rows():
        column = reason.removeprefix("unlisted_")
        if column not in known:
            why = _IGNORED_BECAUSE[reason]
        elif id_key(name) in known[column]:
            why = f"for {column}s not listed that day"
        else:
            why = f"for {column}s that are not in contracts"
        groups[table, why][name] = rows
    for (table, why), rows_by_id in groups.items():
        text = f"{table}: ignored {counted(sum(rows_by_id.values()), 'row')} {why} ({some(list(rows_by_id))})."
        yield serious("unknown_ids", text) if why == _NO_SUCH_CONTRACT else notice("ignored_rows", text)
    if reused := [f"{name} on {day}" for day, name in facts["reused_request_ids"].collect().iter_rows()]:
        text = f"rfqs: an id is used for more than one request in a day ({some(reused)})."
        yield notice("reused_request_ids", text, "Each is judged on its own.")


def about_dealer_ids(venue: Venue, days: list[TradingDay], facts: Facts) -> Iterator[Caveat]:
    assigned = {assignment.dealer for day in days for assignment in venue.assigned(day.date)}
    heard = set(facts["dealers_heard"].select("dealer").unique().collect()["dealer"])
    logs = [
        log for log in ("quotes", "orders", "rfq_responses") if log in venue.supplied and log in venue.programme.logs
    ]
    for dealer in sorted(assigned - heard):
        text = f"{dealer} is assigned but has no row in {' or '.join(logs)}."
        yield serious(
            "dealer_without_rows", text, "Check that the logs use the same id, or give its others in aliases."
        )
    strangers = facts["strangers"].drop_nulls("dealer").group_by("dealer")
    totals = strangers.agg(pl.col("rows").sum(), pl.col("table").unique().sort()).sort("dealer").collect()
    meant = near_misses(totals["dealer"], venue.tables["dealers"]["dealer"])
    for name, rows, tables in totals.filter(pl.col("dealer").is_in(list(meant))).iter_rows():
        yield serious(
            "unknown_ids",
            f'"{name}" has {counted(rows, "row")} in {" and ".join(tables)} and counts as an ordinary trader,',
            f"but is nearly the dealer {meant[name]}. If they are one, correct the id or add it to aliases.",
        )


def about_unquoted_products(venue: Venue, days: list[TradingDay], facts: Facts) -> Iterator[Caveat]:
    """A product that was lost on every day of the period has no other day to show that it is a hole."""
    quoted = set(facts["products_quoted"].select("product").unique().collect()["product"])
    dealers: dict[str, set[str]] = defaultdict(set)
    for day in days:
        for assignment in venue.assigned(day.date):
            dealers[assignment.product].add(assignment.dealer)
    unquoted = sorted(product for product in dealers.keys() - quoted if len(dealers[product]) >= SEVERAL)
    if quoted and unquoted:
        yield serious(
            "product_without_rows",
            f"Nobody quotes {some(unquoted)} on any day of the period, though several dealers are assigned there.",
            "That is judged as it stands. If rows are missing, supply them or say so in data_gaps.",
        )


def about_unseen_orders(venue: Venue, facts: Facts) -> Iterator[Caveat]:
    if "orders" not in venue.supplied:
        return
    dealers = venue.tables["dealers"]["dealer"].to_list()
    may_be_a_dealers = pl.col("dealer").is_null() | pl.col("dealer").is_in(dealers)
    starts = facts["unknown_orders"].filter("at_start", may_be_a_dealers).select("date", "dealer").collect()
    if venue.settings.carry_overnight:
        remedy = "Supply the log from the day on which they were entered."
    else:
        remedy = "If orders rest overnight, set carry_overnight = true in venue.toml."
    named = starts.drop_nulls("dealer")
    if named.height:
        yield serious(
            "unknown_orders",
            f"orders: the day of {some(named['dealer'].unique().sort().to_list())} begins with an event for an order",
            f"that is not resting, on {some_days(named['date'])}. Orders that were never seen earn no time.",
            remedy,
        )
    if unnamed_days := starts.filter(pl.col("dealer").is_null())["date"].to_list():
        text = (
            f"orders: the events that name no dealer begin with one for an unknown order, on {some_days(unnamed_days)}."
        )
        yield notice("unknown_orders", text, "It may be a dealer's.", remedy)


def about_quiet_days(venue: Venue, facts: Facts, holes: Holes) -> Iterator[Caveat]:
    """The days with no requests or no trades that are not taken for holes."""
    empty = facts["coverage"].filter(used=0).select("table", "date").collect()
    for log in ("rfqs", "trades"):
        days = empty.filter(table=log)["date"]
        quiet = [day for day in days if all(hole.table != log for hole in holes.get(day, ()))]
        if quiet and log in venue.programme.logs:
            text = f"{log} has no row on {some_days(quiet)}, taken as quiet."
            yield notice("quiet_day", text, "If a file is missing, supply it or say so in data_gaps.")


def about_files(opened: OpenVenue, logs: list[LogFile]) -> Iterator[Caveat]:
    alike: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for log in logs:
        if log.rows:
            constants = repr([column.get("value") for column in log.columns.values()])
            alike[log.table, log.sha256, constants].append(log.name)
    for names in alike.values():
        if len(names) > 1:
            yield serious("duplicate_files", f"{some(names)} are the same file. Their rows are all read; keep one.")
    for entry, table in opened.folder.strays():
        yield notice("unread_file", f"{entry} is not read. If it is the {table} table, name it {table}.")
    notes = dict.fromkeys((*opened.reference.notes, *(note for log in logs for note in log.notes)))
    for level in (serious, notice):
        texts = [without_level(note) for note in notes if is_serious(note) == (level is serious)]
        for text in texts[:_MOST_NOTES]:
            yield level("reading", text)
        if len(texts) > _MOST_NOTES:
            yield level("reading", f"{counted(len(texts) - _MOST_NOTES, 'more note')} on how files were read.")
