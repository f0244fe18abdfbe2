"""Events, in the order that they apply, to the rows of each dealer's quotes.

A book is one dealer's quote in one contract, or its answer to one request. Each of its two sides remembers the event
that set it, which is what a cancel is matched against. A line is all of a dealer's books in one contract; a dealer's
lines lie together, and each lists only those of its books that hold something.
"""

from typing import NamedTuple

import numpy as np

from surveillance.importers.fix.kernels.records import (
    BLANK,
    NOWHERE,
    Array,
    Record,
    inner,
    kernel,
    step,
    whole_numbers,
)

NOTHING, CARRY, QUOTE, AMEND, RESTATE, CANCEL, EXECUTE, LOGOUT, LOGON, REFUSE = range(10)
ALL, CONTRACT_NAME, SECURITY_ID, SECURITY_TYPE, UNDERLYING, QUOTE_ID, QUOTE_TYPE, QUOTE_SET = range(8)
ISSUER, UNDERLYING_ISSUER, NO_QUOTE = range(8, 11)
BID, ASK, BOTH = range(3)

# Names and ids are digests here, and 0 where there is none.
EVENT = whole_numbers(
    *("ts", "action", "message", "referent", "book", "first_line", "end_line", "instrument", "session", "link"),
    *("bid", "bid_size", "ask", "ask_size", "valid_until", "side", "price", "size", "fill_price", "fill_size"),
    *("scope", "name", "request", "quote_id", "quote_type", "set_id"),
)
INSTRUMENT = whole_numbers(
    *("contract", "symbol", "security_id", "product", "listed_underlying", "underlying"),
    *("security_type", "issuer", "underlying_issuer"),
)
BOOK = whole_numbers("next", "is_listed", "may_expire", "named_by", "ts", "row")
SIDE = whole_numbers("source", "price", "size")
ROW = whole_numbers("ts", "named_by", "cause", "bid", "bid_size", "ask", "ask_size")


class State(NamedTuple):
    events: Array
    instruments: Array
    lines: Array  # the first listed book of each
    books: Array
    sides: Array  # by book, then BID or ASK
    rows: Array
    row_count: Array  # of one element


@step
def _is_present(side: Record) -> bool:
    return bool(side.price > 0 and side.size > 0)


@step
def _empty(side: Record) -> None:
    side.source = NOWHERE
    side.price = BLANK
    side.size = BLANK


@inner
def _write_row(state: State, number: int, ts: int, cause: int) -> None:
    # A quote's own row has its sides as they were sent. Any other, such as its expiry, has only those present.
    as_given = state.events[cause].action == QUOTE and state.events[cause].ts == ts
    book = state.books[number]
    book.ts = max(book.ts, ts)  # a review orders by time, so a book's rows must never go back
    book.row = state.row_count[0]
    state.row_count[0] += 1
    row = state.rows[book.row]
    row.ts = book.ts
    row.named_by = book.named_by
    row.cause = cause
    bid = state.sides[number, BID]
    ask = state.sides[number, ASK]
    shows_bid = as_given or _is_present(bid)
    shows_ask = as_given or _is_present(ask)
    row.bid = bid.price if shows_bid else BLANK
    row.bid_size = bid.size if shows_bid else BLANK
    row.ask = ask.price if shows_ask else BLANK
    row.ask_size = ask.size if shows_ask else BLANK


@step
def _expiry(state: State, side: Record) -> int:
    return int(state.events[side.source].valid_until) if _is_present(side) else BLANK


@step
def _expire(state: State, number: int, before: int) -> None:
    if state.books[number].may_expire:
        _end_expired_sides(state, number, before)


@inner
def _end_expired_sides(state: State, number: int, before: int) -> None:
    while True:
        first = before
        cause = np.int64(NOWHERE)
        for side in state.sides[number]:
            expiry = _expiry(state, side)
            if expiry != BLANK and max(expiry, state.events[side.source].ts) < first:
                first = max(expiry, state.events[side.source].ts)
                cause = side.source
        if cause == NOWHERE:
            return
        for side in state.sides[number]:
            if BLANK < _expiry(state, side) <= first:
                _empty(side)
        _write_row(state, number, first, int(cause))


@step
def _list(state: State, index: int) -> None:
    event = state.events[index]
    book = state.books[event.book]
    book.named_by = index
    book.may_expire |= event.valid_until != BLANK
    if not book.is_listed:
        book.is_listed = True
        book.next = state.lines[event.first_line]
        state.lines[event.first_line] = event.book


@step
def _is_better(which: int, price: int, than: int) -> bool:
    return price > than if which == BID else price < than


@inner
def _quote(state: State, index: int) -> None:
    event = state.events[index]
    book = state.books[event.book]
    # One message may give a contract's two sides, or several levels of them, as separate entries.
    is_further_level = book.row != NOWHERE and book.ts == event.ts
    is_further_level = is_further_level and state.events[book.named_by].message == event.message
    for which in range(2):
        side = state.sides[event.book, which]
        price = event.bid if which == BID else event.ask
        size = event.bid_size if which == BID else event.ask_size
        if is_further_level and _is_present(side) and state.events[side.source].message == event.message:
            if price > 0 and size > 0 and price == side.price:
                side.size += min(size, 2**63 - 1 - side.size)
            if not (price > 0 and size > 0 and _is_better(which, price, side.price)):
                continue
        if event.action == AMEND:
            if price == BLANK and size == BLANK:
                continue
            price = side.price if price == BLANK else price
            size = side.size if size == BLANK else size
        side.source = index
        side.price = price
        side.size = size
    _list(state, index)
    row_count = state.row_count[0]
    if is_further_level:
        state.row_count[0] = book.row
    _write_row(state, event.book, event.ts, index)
    if is_further_level:
        state.row_count[0] = row_count


@inner
def _refuse(state: State, index: int) -> None:
    """A rejected quote changes nothing. If nothing stands it leaves an empty row: the log was not silent."""
    event = state.events[index]
    if not _is_present(state.sides[event.book, BID]) and not _is_present(state.sides[event.book, ASK]):
        state.books[event.book].named_by = index
        _write_row(state, event.book, event.ts, index)


@inner
def _restate(state: State, index: int) -> None:
    """The exchange's word on a quote. It is stale if the dealer has replaced or cancelled that quote since."""
    event = state.events[index]
    changed = NOWHERE  # the event that set a side which has changed
    for which in range(2):
        side = state.sides[event.book, which]
        price = event.bid if which == BID else event.ask
        size = event.bid_size if which == BID else event.ask_size
        is_dealers = side.source != NOWHERE and state.events[side.source].scope != NO_QUOTE
        if event.referent:
            applies = is_dealers and state.events[side.source].message == event.referent
        else:
            applies = not (is_dealers and event.quote_id)
        if applies and (price != BLANK or size != BLANK):
            price = side.price if price == BLANK else price
            size = side.size if size == BLANK else size
            side.source = side.source if is_dealers else index
            if price != side.price or size != side.size:
                changed = side.source
            side.price = price
            side.size = size
    if changed != NOWHERE:
        _list(state, changed)
        _write_row(state, event.book, event.ts, index)


@step
def _is_named(name: int, instrument: Record) -> bool:
    return name in (instrument.contract, instrument.symbol, instrument.product, instrument.listed_underlying)


@inner
def _covers(state: State, cancel: Record, quote: Record) -> bool:
    if cancel.request and cancel.request != quote.request:
        return False
    its = state.instruments[quote.instrument]
    name = cancel.name
    if cancel.scope == CONTRACT_NAME:
        return _is_named(name, its) or name == its.security_id
    if cancel.scope == SECURITY_ID:
        is_same_name = its.contract == state.instruments[cancel.instrument].contract
        return bool(name == its.security_id if its.security_id else is_same_name)
    if cancel.scope == SECURITY_TYPE:
        return bool(name == its.security_type)
    if cancel.scope == UNDERLYING:
        return _is_named(name, its) or name == its.underlying
    if cancel.scope == QUOTE_ID:
        return bool(cancel.quote_id == quote.quote_id)
    if cancel.scope == QUOTE_TYPE:
        return bool(cancel.quote_type == quote.quote_type)
    if cancel.scope == QUOTE_SET:
        return cancel.set_id == quote.set_id and (not name or _is_named(name, its) or name == its.underlying)
    if cancel.scope == ISSUER:
        return bool(name == its.issuer)
    if cancel.scope == UNDERLYING_ISSUER:
        return bool(name == its.underlying_issuer)
    return bool(cancel.scope == ALL)


@inner
def _is_executed(report: Record, quote: Record, which: int, side: Record) -> bool:
    """Whether an execution report is about this side: by the quote's id, or else by its price."""
    is_in_reach = report.fill_price == BLANK or not _is_better(which, report.fill_price, side.price)
    if report.referent:
        return bool(report.referent == quote.message and (report.side != BOTH or is_in_reach))
    is_its_price = report.price == BLANK or report.price == side.price
    return bool(not quote.request and report.side != BOTH and is_in_reach and is_its_price)


@inner
def _apply(state: State, index: int, number: int, cancel_on_disconnect: bool) -> int:
    """Apply a cancel, an execution or a disconnection to one book, and count the present sides that it bears on."""
    event = state.events[index]
    touched = 0
    has_changed = False
    for which in range(2):
        side = state.sides[number, which]
        if side.source == NOWHERE or (event.side != BOTH and event.side != which):
            continue
        quote = state.events[side.source]
        was_present = _is_present(side)
        if event.action == EXECUTE:
            if was_present and _is_executed(event, quote, which, side):
                left = event.size if event.size != BLANK else max(side.size - max(event.fill_size, 0), 0)
                touched += 1
                has_changed |= left != side.size
                side.size = left
            continue
        if event.action == CANCEL:
            is_covered = _covers(state, event, quote)
        elif event.action == LOGOUT:
            is_covered = quote.link == event.link or not quote.link
        else:
            is_covered = quote.session == event.session
        if is_covered:
            touched += was_present
            if event.action == CANCEL or cancel_on_disconnect:
                has_changed |= was_present
                _empty(side)
    if has_changed:
        _write_row(state, number, event.ts, index)
    return touched


@inner
def _apply_to_line(state: State, index: int, line: int, cancel_on_disconnect: bool) -> int:
    touched = 0
    before = NOWHERE
    number = state.lines[line]
    while number != NOWHERE:
        book = state.books[number]
        _expire(state, number, state.events[index].ts)
        touched += _apply(state, index, number, cancel_on_disconnect)
        if state.sides[number, BID].source != NOWHERE or state.sides[number, ASK].source != NOWHERE:
            before = number
        else:
            book.is_listed = False
            if before == NOWHERE:
                state.lines[line] = book.next
            else:
                state.books[before].next = book.next
        number = book.next
    return touched


@kernel
def replay(state: State, cancel_on_disconnect: bool, until: int, touched: Array) -> None:
    """Apply the events, and the expiries before `until`. `touched` counts the sides that each event bore on."""
    for index in range(len(state.events)):
        event = state.events[index]
        if event.action == CARRY:
            side = state.sides[event.book, event.side]
            side.source = index
            side.price = event.price
            side.size = event.size
            state.books[event.book].ts = event.ts
            _list(state, index)
        elif event.action == QUOTE or event.action == AMEND:
            _expire(state, event.book, event.ts)
            _quote(state, index)
        elif event.action == RESTATE:
            _expire(state, event.book, event.ts)
            _restate(state, index)
        elif event.action == REFUSE:
            _expire(state, event.book, event.ts)
            _refuse(state, index)
        elif event.action != NOTHING:
            for line in range(event.first_line, event.end_line):
                touched[index] += _apply_to_line(state, index, line, cancel_on_disconnect)
    for number in range(len(state.books)):
        _expire(state, number, until)
