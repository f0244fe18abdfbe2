"""The dealers' quotes, as a window of events leaves them. The compiled replay is in kernels/book.py."""

from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.importers.fix.catalog import SIDES, Catalog, coded
from surveillance.importers.fix.event_table import with_nulls
from surveillance.importers.fix.frames import digest, distinct, in_use, records
from surveillance.importers.fix.kernels import book
from surveillance.importers.fix.kernels.records import BLANK, NOWHERE, Array
from surveillance.importers.fix.purposes import Kind, Scope
from surveillance.importers.fix.references import HAS_PRICES

_KIND, _SCOPE, _ACTION = pl.col("kind"), pl.col("scope"), pl.col("action")
_SETS_A_BOOK = _ACTION.is_in((book.CARRY, book.QUOTE, book.AMEND, book.RESTATE, book.REFUSE))
_CONTRACTS = 1 << 32  # a line's key has its dealer's number above its contract's, so a dealer's lines sort together
_MOST_ROWS_AN_EVENT = 3  # its own, and the end of each side that it sets
_ACTIONS = {
    Kind.QUOTE: book.QUOTE,
    Kind.AMEND: book.AMEND,
    Kind.REFUSED: book.REFUSE,
    Kind.STATUS: book.RESTATE,
    Kind.CANCEL: book.CANCEL,
    Kind.WITHDRAWAL: book.CANCEL,
    Kind.EXECUTION: book.EXECUTE,
    Kind.LOGOUT: book.LOGOUT,
    Kind.LOGON: book.LOGON,
}
_SCOPES = {
    Scope.ALL: book.ALL,
    Scope.SECURITY_TYPE: book.SECURITY_TYPE,
    Scope.UNDERLYING: book.UNDERLYING,
    Scope.QUOTE_ID: book.QUOTE_ID,
    Scope.QUOTE_TYPE: book.QUOTE_TYPE,
    Scope.QUOTE_SET: book.QUOTE_SET,
    Scope.ISSUER: book.ISSUER,
    Scope.UNDERLYING_ISSUER: book.UNDERLYING_ISSUER,
}


class Replayed(NamedTuple):
    quotes: pl.DataFrame
    responses: pl.DataFrame
    touched: pl.Series  # for each event, the present sides that it bore on
    standing: pl.DataFrame  # an event for each side, to put before the next window


def replayed(events: pl.DataFrame, catalog: Catalog, cancel_on_disconnect: bool, until: int) -> Replayed:
    coded_events, line_count = _coded(events, catalog)
    book_count = int(coded_events["book"].max(initial=0)) + 1
    books = np.zeros(book_count, book.BOOK)
    books["row"] = NOWHERE
    words = {name: pl.col(f"{name}_word") for name in book.INSTRUMENT.names or ()}
    state = book.State(
        events=coded_events,
        instruments=records(catalog.instruments.table, book.INSTRUMENT, **words),
        lines=np.full(line_count, NOWHERE),
        books=books,
        sides=np.full((book_count, 2), np.array((NOWHERE, BLANK, BLANK), book.SIDE)),
        rows=np.empty(_MOST_ROWS_AN_EVENT * events.height + 1, book.ROW),
        row_count=np.zeros(1, np.int64),
    )
    touched = np.zeros(events.height, np.int64)
    book.replay(state, cancel_on_disconnect, until, touched)
    rows = _rows(events, state.rows[: state.row_count[0]])
    is_response = pl.col("rfq_id").is_not_null()
    return Replayed(
        quotes=catalog.described(rows.filter(~is_response), "dealer", "contract"),
        responses=catalog.described(rows.filter(is_response), "dealer", "contract", "target", "addressee"),
        touched=pl.Series(touched),
        standing=_standing(events, state),
    )


def _coded(events: pl.DataFrame, catalog: Catalog) -> tuple[Array, int]:
    """The events as the kernel reads them, and how many lines they have."""
    request = pl.col("rfq_id").str.to_lowercase().hash().reinterpret(signed=True)
    has_requests = events["rfq_id"].null_count() < events.height
    frame = events.with_columns(
        action=_action(),
        request=pl.when(pl.col("rfq_id").is_not_null()).then(request).otherwise(0) if has_requests else 0,
    )
    frame = frame.with_columns(sets_a_book=_SETS_A_BOOK)
    frame = frame.with_columns(_coverage(frame, catalog))
    dealers_first = pl.col("owner").cast(pl.Int64) * _CONTRACTS
    is_of_one_line = pl.col("exact_contract").is_not_null() & (
        pl.col("sets_a_book") | (_ACTION == book.EXECUTE) | "is_narrow"
    )
    low = pl.when(is_of_one_line).then(dealers_first + pl.col("exact_contract")).otherwise(dealers_first)
    frame = frame.with_columns(low=low, is_of_one_line=is_of_one_line)
    keys, places = distinct(frame["low"])
    is_line = np.zeros(len(keys), bool)
    is_line[places[frame["sets_a_book"].to_numpy()]] = True
    lines = np.sort(keys[is_line])

    def line_at(offset: int) -> pl.Series:
        return pl.Series(lines.searchsorted(keys + offset).take(places))

    end_line = pl.when("is_of_one_line").then(line_at(1)).otherwise(line_at(_CONTRACTS))
    frame = frame.with_columns(first_line=line_at(0), end_line=end_line)
    response = pl.when("sets_a_book", pl.col("request") != 0).then(digest("first_line", "request")).rank("dense")
    own_book = pl.coalesce(response.cast(pl.Int64) + len(lines) - 1, "first_line")
    coded_events = records(
        frame,
        book.EVENT,
        book=own_book if has_requests else pl.col("first_line"),
        valid_until=pl.col("expiry_ts"),
        referent=pl.col("referent").fill_null(0),
        side=pl.col("side").to_physical().fill_null(book.BOTH),
        size=pl.when(_SCOPE.is_in((Scope.GONE, Scope.REJECTED))).then(0).otherwise("size"),
        scope=pl.when(_KIND == Kind.STATUS).then(book.NO_QUOTE).otherwise("coded_scope"),
        quote_id=pl.col("quote_digest").fill_null(0),
        set_id=pl.col("set_digest"),
    )
    return coded_events, len(lines)


def _action() -> pl.Expr:
    has_referent = pl.col("referent").fill_null(0) != 0
    is_news = HAS_PRICES & pl.col("exact_contract").is_not_null() & ~(has_referent & _SCOPE.eq_missing(Scope.ECHO))
    is_stray_fill = pl.col("referent").is_null() & (pl.col("fill_size").fill_null(0) > 0) & ~pl.col("is_known_order")
    is_of_quote = (has_referent | is_stray_fill) & _SCOPE.ne_missing(Scope.PENDING)
    return (
        pl.when("is_carried")
        .then(book.CARRY)
        .when(((_KIND == Kind.STATUS) & ~is_news) | ((_KIND == Kind.EXECUTION) & ~is_of_quote))
        .then(book.NOTHING)
        .otherwise(coded("kind", _ACTIONS, book.NOTHING))
    )


def _coverage(frame: pl.DataFrame, catalog: Catalog) -> list[pl.Series]:
    """Each cancel's scope for the kernel, the name that it goes by, and whether it is confined to its contract."""
    columns = [
        pl.zeros(frame.height, pl.Int64, eager=True).alias("coded_scope"),
        pl.zeros(frame.height, pl.Int64, eager=True).alias("name"),
        pl.repeat(False, frame.height, eager=True).alias("is_narrow"),
    ]
    places = frame.select((_ACTION == book.CANCEL).arg_true()).to_series()
    if places.is_empty():
        return columns
    instruments = catalog.instruments.table
    quoted = instruments["symbol_word"].gather(in_use(frame["instrument"].filter(frame["sets_a_book"])))
    cancels = frame["scope", "instrument", "exact_contract", "request", "referent", "quote_digest", "set_digest"][
        places
    ]
    cancels = cancels.hstack(instruments.select("^.*_word$", "is_family")[cancels["instrument"]])
    return [
        column.scatter(places, values) for column, values in zip(columns, _of_cancels(cancels, quoted), strict=True)
    ]


def _of_cancels(cancels: pl.DataFrame, quoted_symbols: pl.Series) -> pl.DataFrame:
    def first_named(*names: str) -> pl.Expr:
        return pl.coalesce(*(pl.when(pl.col(f"{name}_word") != 0).then(f"{name}_word") for name in names), 0)

    by_id = pl.when(pl.col("quote_digest").is_not_null()).then(book.QUOTE_ID).otherwise(book.NO_QUOTE)
    by_instrument = (
        pl.when(pl.col("exact_contract").is_not_null())
        .then(book.ALL)
        .when(first_named("security_id") != 0)
        .then(book.SECURITY_ID)
        .when(first_named("contract", "symbol") != 0)
        .then(book.CONTRACT_NAME)
        .when(pl.col("request") != 0)
        .then(book.ALL)
        .otherwise(by_id)
    )
    cancels = cancels.with_columns(code=coded("scope", _SCOPES, None).fill_null(by_instrument))
    # Sets are numbered within a product, if the cancel names one that is known.
    is_known = pl.col("is_family") | pl.col("symbol_word").is_in(quoted_symbols.implode())
    names = {
        book.CONTRACT_NAME: first_named("contract", "symbol"),
        book.SECURITY_ID: first_named("security_id"),
        book.SECURITY_TYPE: first_named("stated_type"),
        book.UNDERLYING: first_named("underlying", "symbol"),
        book.QUOTE_SET: pl.when(is_known).then("symbol_word").otherwise(0),
        book.ISSUER: first_named("issuer"),
        book.UNDERLYING_ISSUER: first_named("underlying_issuer"),
    }
    code = pl.col("code")
    cancels = cancels.with_columns(name=pl.coalesce(*(pl.when(code == key).then(names[key]) for key in names), 0))
    # An acknowledgement may not repeat what was cancelled. Then only its id can say.
    lacks_name = code.is_in(list(names)) & (pl.col("name") == 0)
    says_nothing = pl.when(code == book.QUOTE_SET).then(pl.col("set_digest").is_null()).otherwise(lacks_name)
    return cancels.select(
        pl.when(says_nothing).then(by_id).otherwise(code).cast(pl.Int64),
        "name",
        is_narrow=_SCOPE.is_in((Scope.INSTRUMENT, Scope.NAMED)) | pl.col("referent").is_not_null(),
    )


def _rows(events: pl.DataFrame, rows: Array) -> pl.DataFrame:
    numbers = pl.DataFrame({name: with_nulls(np.ascontiguousarray(rows[name])) for name in book.ROW.names or ()})
    if not numbers["ts"].is_sorted():
        numbers = numbers.sort("ts", maintain_order=True)
    named = events.select("purpose", "instrument", "rfq_id", quoted="ts")[numbers["named_by"]]
    return numbers.hstack(named).with_columns(events["message"].gather(numbers["cause"])).drop("named_by", "cause")


def _standing(events: pl.DataFrame, state: book.State) -> pl.DataFrame:
    numbers, which = np.nonzero((state.sides["source"] != NOWHERE) & (state.sides["price"] > 0))
    messages = events["message"].to_numpy()[state.sides["source"][numbers, which]]
    order = np.lexsort((messages, state.books["ts"][numbers]))
    numbers, which = numbers[order], which[order]
    sides = state.sides[numbers, which]
    return events[pl.Series(np.ascontiguousarray(sides["source"]))].with_columns(
        ts=state.books["ts"][numbers],
        side=pl.Series(SIDES.categories, dtype=SIDES).gather(which),
        price=np.ascontiguousarray(sides["price"]),
        size=np.ascontiguousarray(sides["size"]),
        is_carried=pl.lit(True),
    )
