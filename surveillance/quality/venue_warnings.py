"""Warnings about a venue's settings and reference tables: what is not supplied, and what cannot take effect."""

from collections.abc import Iterator

import polars as pl

from surveillance.core import formatting
from surveillance.core.errors import InputError
from surveillance.core.formatting import some
from surveillance.quality.caveats import Caveat, notice, serious, some_days
from surveillance.quality.signs import BOOK_LOGS
from surveillance.reading.words import id_key
from surveillance.venue.calendar import Period, TradingDay, market_dates
from surveillance.venue.holes import declared_holes
from surveillance.venue.model import Venue
from surveillance.venue.settings import NYSE
from surveillance.venue.unread import unread_settings

_MOST_OPEN_EXCLUSIONS = 20
_WITHOUT = {
    "rfqs": "paths that need requests have no data",
    "trades": "tests of volume and of activity have no data",
}
_LISTED_IN = {"dealer": "dealers", "product": "contracts", "underlying": "contracts", "contract": "contracts"}


def about_venue(venue: Venue, period: Period, days: list[TradingDay]) -> Iterator[Caveat]:
    for table, effect in _WITHOUT.items():
        if table in venue.programme.logs and table not in venue.supplied:
            yield notice("table_not_supplied", f"No {table} table was supplied: {effect}.")
    for sentence in unread_settings(venue):
        yield notice("unread_setting", sentence)
    yield from _calendar(venue, period)
    yield from _exclusions(venue, days)
    yield from _data_gaps(venue, days)
    yield from _agreed_months(venue, days[-1])


def _calendar(venue: Venue, period: Period) -> Iterator[Caveat]:
    if "trading_days" not in venue.supplied:
        return
    market = venue.settings.calendar
    try:
        usual = market_dates(market, period)
    except InputError:  # that market's holidays are not known for those years
        return
    if left_out := set(usual) - set(venue.tables["trading_days"]["date"]):
        text = (
            f"trading_days leaves out {some_days(left_out)} on which {'the NYSE' if market == NYSE else market} traded."
        )
        yield notice("calendar", text, "They are not reviewed.")


def _unknown_names(venue: Venue, rows: pl.DataFrame, column: str) -> list[str]:
    authority = venue.tables[_LISTED_IN[column]]
    unlisted = rows.drop_nulls(column).join(authority, on=column, how="anti")[column].unique().sort()
    aliases = set(map(id_key, venue.tables["aliases"].filter(kind=column)["alias"]))
    return [name for name in unlisted if id_key(name) not in aliases]


def _exclusions(venue: Venue, days: list[TradingDay]) -> Iterator[Caveat]:
    in_force = pl.col("end").is_null() | (pl.col("end") > days[0].open)
    current = venue.tables["exclusions"].filter(pl.col("start") < days[-1].close, in_force)
    for column in ("dealer", "product", "underlying"):
        if unknown := _unknown_names(venue, current, column):
            text = f"exclusions names {column}s that are not in {_LISTED_IN[column]}, which excuses nobody"
            level = notice if column == "underlying" else serious  # a list of halts has every stock in it
            yield level("unknown_ids", f"{text} ({some(unknown)}).")
    underlyings = venue.tables["contracts"]["underlying"].implode()
    endless = current.filter(pl.col("underlying").is_null() | pl.col("underlying").is_in(underlyings)).filter(
        pl.col("end").is_null()
    )
    for row in endless.head(_MOST_OPEN_EXCLUSIONS).iter_rows(named=True):
        scope = " ".join(filter(None, (row["dealer"], row["product"], row["underlying"]))) or "the whole exchange"
        since = formatting.clock(row["start"], venue.settings.timezone)
        yield notice(
            "open_exclusion", f"The {row['kind']} of {scope} from {since} has no end, so it is still in force."
        )


def _data_gaps(venue: Venue, days: list[TradingDay]) -> Iterator[Caveat]:
    missing = [hole for holes in declared_holes(venue, days).values() for hole in holes]
    real = [hole for holes in declared_holes(venue, days, missing=False).values() for hole in holes]
    scopes = [[getattr(hole, column) for column in _LISTED_IN] for hole in (*missing, *real)]
    rows = pl.DataFrame(scopes, schema=dict.fromkeys(_LISTED_IN, pl.String), orient="row")
    for column in _LISTED_IN:
        if unknown := _unknown_names(venue, rows, column):
            text = f"data_gaps names {column}s that are not in {_LISTED_IN[column]} ({some(unknown)})."
            if column == "dealer":
                yield notice("unknown_ids", text, "They are taken for ordinary traders.")
            else:
                yield serious("unknown_ids", text, "Those rows have no effect.")
    read = {*BOOK_LOGS, *(log for log in venue.programme.logs if log in venue.supplied)}
    for log in sorted({hole.table for hole in missing} - read):
        yield notice("unread_setting", f"data_gaps has rows for {log}, which this review does not read.")
    if any(hole.dealer for hole in real):
        yield notice(
            "unread_setting",
            "data_gaps says that one dealer's silence was real, which has no effect: a dealer's silence is its own",
            "unless the whole log is silent. To clear that, leave dealer blank.",
        )


def _agreed_months(venue: Venue, day: TradingDay) -> Iterator[Caveat]:
    programme = venue.programme
    duties = [programme.duty_of(name) for name, test in programme.tests.items() if test.only_rfq_months]
    if not duties:
        return
    covered = {contract for duty in duties if duty for contract in venue.covered(duty, day.date)}
    dealers = set()
    for assignment in venue.assigned(day.date):
        contracts = venue.listed(day.date)[assignment.product]
        uncovered = {listed.rank for listed in contracts} - {c.rank for c in contracts if c.contract in covered}
        if uncovered.intersection(assignment.rfq_months or ()):
            dealers.add(assignment.dealer)
    if dealers:
        text = f"rfq_months names months in which there is no duty to answer requests ({some(sorted(dealers))})."
        yield notice("rfq_months", text)
