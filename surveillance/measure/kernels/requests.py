"""The sweep that judges each request for quotation, for each dealer it is put to."""

import numpy as np

from surveillance.core.units import MINUTE
from surveillance.measure.kernels.conformity import in_force, is_usable, standard, state_of, witness
from surveillance.measure.kernels.records import ABSENT, OK, STATES, Array, Record, inner, lean_kernel, step
from surveillance.measure.plan import REQUIRED

OUTCOMES = ("answered", "missed", "excused")
ANSWERED, MISSED, EXCUSED = range(3)
# A miss for a quote that does not conform takes that state's number.
REASONS = ("", "silent", *STATES[2:], "late", "outside_hours", "excluded", "no_primary")
SILENT = ABSENT
LATE, OUTSIDE_HOURS, IN_EXCLUSION, PRIMARY_UNUSABLE = range(6, 10)
ROUTES = ("", "standing_quote", "new_quote", "direct_response")
STANDING, NEW_QUOTE, DIRECT = range(1, 4)
COLUMNS = ("outcome", "reason", "answered_by", "delay_ns", "rest_ns")
CONFORMING, NOT_CONFORMING = np.True_, np.False_  # Python's own would each compile a copy of the callee
HORIZON = MINUTE  # how long a late quote is looked for; it decides no outcome


@step
def _state_when_sent(quote: Record, primary: Array, duty: Record) -> int:
    widest, least_bid, least_ask = standard(primary[in_force(primary, quote.ts)], duty)
    return state_of(quote, widest, least_bid, least_ask)


@inner
def _excuse(primary: Array, duty: Record, modes: Array, closes: int) -> int:
    last = duty.ts + duty.reply_ns
    if duty.ts < modes[0, 0] or last >= closes:
        return OUTSIDE_HOURS
    mode = 0
    while modes[mode, 0] <= last:
        if modes[mode, 1] != REQUIRED and modes[mode + 1, 0] > duty.ts:
            return IN_EXCLUSION
        mode += 1
    at = in_force(primary, duty.ts)
    while duty.has_primary and primary[at].ts <= last:
        if not is_usable(primary[at]):
            return PRIMARY_UNUSABLE
        at += 1
    return 0


@inner
def _first_in_book(quotes: Array, primary: Array, duty: Record, standing: bool) -> tuple[int, int]:
    """The first instant of the window at which the book answers, and the row that does; or -1."""
    now, quote, at = duty.ts, in_force(quotes, duty.ts), in_force(primary, duty.ts)
    while now <= duty.ts + duty.reply_ns:
        widest, least_bid, least_ask = standard(primary[at], duty)
        if (standing or quotes[quote].ts == now) and state_of(quotes[quote], widest, least_bid, least_ask) == OK:
            return now, quote
        now = min(quotes[quote + 1].ts, primary[at + 1].ts)
        quote += quotes[quote + 1].ts == now
        at += primary[at + 1].ts == now
    return -1, -1


@inner
def _first_sent(rows: Array, primary: Array, duty: Record, first: int, last: int, conforming: np.bool_) -> int:
    """The first of `rows` stamped from `first` to `last` that conforms, or that does not; or -1."""
    for index in range(len(rows)):
        if rows[index].ts > last:
            break
        if rows[index].ts >= first and (_state_when_sent(rows[index], primary, duty) == OK) == conforming:
            return index
    return -1


@inner
def _nearest_miss(rows: Array, primary: Array, duty: Record) -> tuple[int, int]:
    """Of the rows sent in the window, the state and index of the one that came nearest to conforming."""
    nearest, found = SILENT, -1
    for index in range(len(rows)):
        if rows[index].ts > duty.ts + duty.reply_ns:
            break
        state = _state_when_sent(rows[index], primary, duty) if rows[index].ts >= duty.ts else SILENT
        if state > nearest:
            nearest, found = state, index
    return nearest, found


@lean_kernel
def sweep_requests(
    book: tuple[Array, Array, Array],
    whole_primary: Array,
    replies: Array,
    duties: Array,
    modes: Array,
    closes: int,
    standing: bool,
    least_rest_ns: int,
    results: Array,
    evidence: tuple[Array, Array, Array],
) -> None:
    """Fill one row of `results` (see COLUMNS; -1 is none) and of `evidence` for each request and dealer."""
    for index in range(len(duties)):
        duty = duties[index]
        whole_book = book[0][book[1][duty.pair] : book[2][duty.pair]]
        direct = replies[duty.first_reply : duty.end_reply]
        asked, deadline = duty.ts, duty.ts + duty.reply_ns
        quotes = whole_book[in_force(whole_book, asked) :]
        primary = whole_primary[in_force(whole_primary, asked) :]
        outcome, route, delay, rest, rows, row, instant = EXCUSED, 0, -1, -1, quotes, 0, asked
        reason = _excuse(primary, duty, modes[duty.timeline :], closes)
        if not reason:
            at, row = _first_in_book(quotes, primary, duty, standing)
            reply = _first_sent(direct, primary, duty, asked, deadline, CONFORMING)
            if reply >= 0 and (row < 0 or direct[reply].ts < at):
                outcome, route, rows, row, instant = ANSWERED, DIRECT, direct, reply, direct[reply].ts
            elif row >= 0:
                outcome, route, instant = ANSWERED, NEW_QUOTE if quotes[row].ts >= asked else STANDING, at
            else:
                outcome = MISSED
                reason, rows, row, instant = _why_missed(quotes, direct, primary, duty, closes, standing)
            if outcome == ANSWERED or reason == LATE:
                delay = instant - asked
            if outcome == ANSWERED:
                followed = max(duty.reply_ns, least_rest_ns)
                ended = _first_sent(rows[row + 1 :], primary, duty, instant, instant + followed, NOT_CONFORMING)
                rest = rows[row + 1 + ended].ts - instant if ended >= 0 else followed
        results[index, 0], results[index, 1], results[index, 2] = outcome, reason, route
        results[index, 3], results[index, 4] = delay, rest
        witness(evidence, index, rows[row], primary[in_force(primary, instant)], duty)


@inner
def _why_missed(
    quotes: Array, direct: Array, primary: Array, duty: Record, closes: int, standing: bool
) -> tuple[int, Array, int, int]:
    """The reason for a miss, and the rows, row and instant that show it."""
    in_book, book_row = _nearest_miss(quotes, primary, duty)
    sent, sent_row = _nearest_miss(direct, primary, duty)
    if sent_row >= 0 and sent >= in_book:
        return sent, direct, sent_row, direct[sent_row].ts
    if book_row >= 0:
        return in_book, quotes, book_row, quotes[book_row].ts
    deadline = duty.ts + duty.reply_ns
    book_row = _first_sent(quotes, primary, duty, deadline, min(deadline + HORIZON, closes), CONFORMING)
    sent_row = _first_sent(direct, primary, duty, deadline, closes, CONFORMING)
    if sent_row >= 0 and (book_row < 0 or direct[sent_row].ts <= quotes[book_row].ts):
        return LATE, direct, sent_row, direct[sent_row].ts
    if book_row >= 0:
        return LATE, quotes, book_row, quotes[book_row].ts
    widest, least_bid, least_ask = standard(primary[in_force(primary, duty.ts)], duty)
    return state_of(quotes[0], widest, least_bid, least_ask) if standing else SILENT, quotes, 0, duty.ts
