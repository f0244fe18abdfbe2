"""The dealers' quotes, as a window of events leaves them. The compiled replay is in kernels/book.py."""

from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.importers.fix.distinct import Distinct, digest
from surveillance.importers.fix.kernels import book
from surveillance.importers.fix.kernels.records import BLANK, NOWHERE, Array
from surveillance.importers.fix.parties import Numbering
from surveillance.importers.fix.purposes import Kind, Scope
from surveillance.importers.fix.references import HAS_PRICES
from surveillance.importers.fix.sequences import records
from surveillance.importers.names import Names, symbol_key

_KIND, _SCOPE = pl.col("kind"), pl.col("scope")
_SIDES = ("bid", "bid_size", "ask", "ask_size")
_INSTRUMENT = ("contract", "symbol", "security_id", "underlying", "security_type", "issuer", "underlying_issuer")
_CONTRACT_BITS = 32
_MOST_ROWS_AN_EVENT = 3  # its own, and the end of each side that it sets
_ACTIONS = {
    Kind.QUOTE: book.QUOTE,
    Kind.AMEND: book.AMEND,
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


class _Instrument(NamedTuple):
    """The numbers of its names, or 0 for none. The first fields are those of `book.INSTRUMENT`."""

    contract: int
    symbol: int
    security_id: int
    product: int
    listed_underlying: int
    underlying: int
    security_type: int
    issuer: int
    underlying_issuer: int
    stated_type: int
    is_family: int
    own_contract: int  # that its quotes are in
    exact_contract: int | None  # the same, unless its name may stand for several


class Replayed(NamedTuple):
    rows: pl.DataFrame  # of quotes, and of responses where they have an rfq_id
    touched: pl.Series  # for each event, the present sides that it bore on
    standing: pl.DataFrame  # an event for each side, to put before the next window


class Books:
    def __init__(self, names: Names, cancel_on_disconnect: bool) -> None:
        self._names = names
        self._cancel_on_disconnect = cancel_on_disconnect
        self._words = Numbering()
        self._contracts = Numbering()
        self._words.of(None)
        self._instruments: Distinct[_Instrument] = Distinct(dict.fromkeys(_Instrument._fields, pl.Int64))

    def numbered(self, events: pl.DataFrame) -> pl.DataFrame:
        names = events.select(_INSTRUMENT)
        digests = names.select(digest(pl.all())).to_series()
        indexes = self._instruments.indexes(digests, lambda row: self._instrument(names.row(row, named=True)))
        numbers = self._instruments.table.select("own_contract", "exact_contract")[indexes]
        is_quote = _KIND.is_in((Kind.QUOTE, Kind.AMEND, Kind.REQUEST))
        exact = pl.when(is_quote).then(numbers["own_contract"]).otherwise(numbers["exact_contract"])
        return events.with_columns(instrument=indexes, exact_contract=exact)

    def replayed(self, events: pl.DataFrame, until: int) -> Replayed:
        coded, line_count, book_count = self._coded(events)
        books = np.zeros(book_count, book.BOOK)
        books["row"] = NOWHERE
        state = book.State(
            events=coded,
            instruments=records(self._instruments.table, book.INSTRUMENT),
            lines=np.full(line_count, NOWHERE),
            books=books,
            sides=np.full((book_count, 2), np.array((NOWHERE, BLANK, BLANK), book.SIDE)),
            rows=np.empty(_MOST_ROWS_AN_EVENT * len(coded) + 1, book.ROW),
            row_count=np.zeros(1, np.int64),
        )
        touched = np.zeros(len(coded), np.int64)
        book.replay(state, self._cancel_on_disconnect, until, touched)
        return Replayed(_rows(events, state.rows[: state.row_count[0]]), pl.Series(touched), _standing(events, state))

    def _word(self, name: str | None) -> int:
        return self._words.of(name and symbol_key(name))

    def _instrument(self, names: dict[str, str | None]) -> _Instrument:
        contract = names["contract"]
        listing = self._names.listing(contract or "")
        own = self._contracts.of(contract)
        is_bare = self._word(contract) in (0, self._word(names["symbol"]), self._word(names["security_id"]))
        return _Instrument(
            **{name: self._word(names[name]) for name in _INSTRUMENT if name != "security_type"},
            product=self._word(listing and listing.product),
            listed_underlying=self._word(listing and listing.underlying),
            security_type=self._word(names["security_type"] or "FUT"),
            stated_type=self._word(names["security_type"]),
            is_family=int(bool(self._names.family(names["symbol"] or ""))),
            own_contract=own,
            exact_contract=own if listing or not is_bare else None,
        )

    def _coded(self, events: pl.DataFrame) -> tuple[Array, int, int]:
        """The events as the kernel reads them, and how many lines and books they have."""
        its = self._instruments.table.drop("own_contract", "exact_contract").rename(lambda name: f"its_{name}")
        frame = events.with_columns(action=_action())
        sets_a_book = pl.col("action").is_in((book.CARRY, book.QUOTE, book.AMEND, book.RESTATE))
        if frame.select((pl.col("action") == book.CANCEL).any()).item():
            frame = frame.hstack(its[frame["instrument"]])
            frame = frame.with_columns(coverage=_coverage(sets_a_book)).unnest("coverage")
        else:
            frame = frame.with_columns(coded_scope=book.ALL, name=0, is_of_one_line=True)
        # A line's key has its dealer's number above its contract's, so that a dealer's lines sort together.
        dealers_first = pl.col("owner") * (1 << _CONTRACT_BITS)
        is_of_one_line = pl.col("exact_contract").is_not_null() & (sets_a_book | pl.col("is_of_one_line"))
        is_of_one_line &= ~pl.col("action").is_in((book.LOGON, book.LOGOUT))
        frame = frame.with_columns(
            low=pl.when(is_of_one_line).then(dealers_first + pl.col("exact_contract")).otherwise(dealers_first),
            span=pl.when(is_of_one_line).then(pl.lit(1, pl.Int64)).otherwise(pl.lit(1 << _CONTRACT_BITS, pl.Int64)),
            request=_id_digest(pl.col("rfq_id").str.to_lowercase()),
        )
        lines = frame.select(pl.col("low").filter(sets_a_book).unique().sort()).to_series()
        frame = frame.with_columns(first_line=_places(lines, frame["low"]))
        frame = frame.with_columns(end_line=_places(lines, frame["low"] + frame["span"]))
        is_response = sets_a_book & (pl.col("request") != 0)
        response = pl.when(is_response).then(digest("first_line", "request")).rank("dense").cast(pl.Int64)
        frame = frame.with_columns(book=pl.coalesce(len(lines) - 1 + response, "first_line"))
        coded = records(
            frame,
            book.EVENT,
            referent=pl.col("referent").fill_null(0),
            side=pl.col("side").replace_strict({"buy": book.BID, "sell": book.ASK}, default=book.BOTH),
            size=pl.when(_SCOPE.is_in((Scope.GONE, Scope.REJECTED)), ~pl.col("is_carried")).then(0).otherwise("size"),
            scope=pl.when(_KIND == Kind.STATUS).then(book.NO_QUOTE).otherwise("coded_scope"),
            quote_id=_id_digest(pl.col("quote_id")),
            quote_type=_id_digest(pl.col("quote_type")),
            set_id=_id_digest(pl.col("set_id")),
        )
        return coded, len(lines), int(coded["book"].max(initial=0)) + 1


def _id_digest(ids: pl.Expr) -> pl.Expr:
    return pl.when(ids.is_not_null()).then(ids.hash().reinterpret(signed=True)).otherwise(0)


def _places(lines: pl.Series, keys: pl.Series) -> pl.Series:
    distinct = keys.unique()
    return keys.replace_strict(distinct, lines.search_sorted(distinct, "left").cast(pl.Int64), return_dtype=pl.Int64)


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
        .otherwise(_KIND.replace_strict(_ACTIONS, default=book.NOTHING, return_dtype=pl.Int64))
    )


def _coverage(sets_a_book: pl.Expr) -> pl.Expr:
    """Each cancel's scope for the kernel, the name that it goes by, and whether it is confined to its contract."""

    def first_named(*names: str) -> pl.Expr:
        return pl.coalesce(*(pl.when(pl.col(f"its_{name}") != 0).then(f"its_{name}") for name in names), 0)

    has_id = pl.col("quote_id").is_not_null()
    by_instrument = (
        pl.when(pl.col("exact_contract").is_not_null())
        .then(book.ALL)
        .when(pl.col("its_security_id") != 0)
        .then(book.SECURITY_ID)
        .when(first_named("contract", "symbol") != 0)
        .then(book.CONTRACT_NAME)
        .when(pl.col("rfq_id").is_not_null())
        .then(book.ALL)
        .when(has_id)
        .then(book.QUOTE_ID)
        .otherwise(book.NO_QUOTE)
    )
    scope = _SCOPE.replace_strict(_SCOPES, default=None, return_dtype=pl.Int64).fill_null(by_instrument)
    # Sets are numbered within a product, if the cancel names one that is known.
    quoted = pl.col("its_symbol").filter(sets_a_book).implode()
    is_known = (pl.col("its_is_family") != 0) | pl.col("its_symbol").is_in(quoted)
    names = {
        book.CONTRACT_NAME: first_named("contract", "symbol"),
        book.SECURITY_ID: first_named("security_id"),
        book.SECURITY_TYPE: first_named("stated_type"),
        book.UNDERLYING: first_named("underlying", "symbol"),
        book.QUOTE_SET: pl.when(is_known).then("its_symbol").otherwise(0),
        book.ISSUER: first_named("issuer"),
        book.UNDERLYING_ISSUER: first_named("underlying_issuer"),
    }
    name = pl.coalesce(*(pl.when(scope == code).then(value) for code, value in names.items()), 0)
    # An acknowledgement may not repeat what was cancelled. Then only its id can say.
    says_nothing = scope.is_in([code for code in names if code != book.QUOTE_SET]) & (name == 0)
    says_nothing |= (scope == book.QUOTE_SET) & pl.col("set_id").is_null()
    is_narrow = _SCOPE.is_in((Scope.INSTRUMENT, Scope.NAMED)) | pl.col("referent").is_not_null()
    return pl.struct(
        coded_scope=pl.when(pl.col("action") != book.CANCEL)
        .then(book.ALL)
        .when(says_nothing)
        .then(pl.when(has_id).then(book.QUOTE_ID).otherwise(book.NO_QUOTE))
        .otherwise(scope),
        name=name,
        is_of_one_line=(pl.col("action") != book.CANCEL) | is_narrow,
    )


def _rows(events: pl.DataFrame, rows: Array) -> pl.DataFrame:
    numbers = pl.DataFrame({name: np.ascontiguousarray(rows[name]) for name in rows.dtype.names or ()})
    if not numbers["ts"].is_sorted():
        numbers = numbers.sort("ts", maintain_order=True)
    named = events.select("dealer", "contract", "rfq_id", "target", "addressee", quoted="ts")[numbers["named_by"]]
    cause = events.select("imported_from", source_row="imported_row")[numbers["cause"]]
    sides = (pl.when(pl.col(name) != BLANK).then(name) for name in _SIDES)
    return numbers.select("ts", *sides).hstack(named).hstack(cause)


def _standing(events: pl.DataFrame, state: book.State) -> pl.DataFrame:
    numbers, which = np.nonzero((state.sides["source"] != NOWHERE) & (state.sides["price"] > 0))
    sides = state.sides[numbers, which]
    carried = events[pl.Series(np.ascontiguousarray(sides["source"]))].with_columns(
        ts=np.ascontiguousarray(state.books["ts"][numbers]),
        side=pl.Series(["buy", "sell"]).gather(which),
        price=np.ascontiguousarray(sides["price"]),
        size=np.ascontiguousarray(sides["size"]),
        is_carried=pl.lit(True),
    )
    return carried.sort("ts", "message", maintain_order=True)
