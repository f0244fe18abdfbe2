"""The sweep that time-weights a dealer's quote in one contract against the moving standard.

For each task it walks the dealer's quotes and the standards together, and cuts the day into runs of one state.
The totals, the longest breaches, the lost time and the alerts' times are then read off the runs.
"""

from typing import NamedTuple

import numpy as np

from surveillance.core.compiling import helper, inlined, kernel
from surveillance.core.units import MINUTE
from surveillance.measure.kernels.conformity import (
    doubt_of,
    fill_standards,
    in_force,
    is_required,
    is_usable,
    quotes_of,
    state_of,
    witness,
)
from surveillance.measure.kernels.records import (
    ABSENT,
    EXCUSED_TIME,
    FAST_MARKET,
    FAST_OK,
    FAST_QUIET,
    FAST_TWO_SIDED,
    NO_PRIMARY,
    OK,
    PRIMARY_DOWN,
    STANDARD,
    TOO_WIDE,
    UNBALANCED,
    Array,
    Book,
    Record,
    Rules,
    Session,
)

BUCKET = 30 * MINUTE
LONGEST = 10  # breaches kept for each dealer and day

RUN = np.dtype([("ts", np.int64), ("state", np.uint8), ("doubt", np.uint8)], align=True)
BREACH = np.dtype([(name, np.int64) for name in ("start", "length", "state", "task", "doubt")])
_TOTALS = ("breaches", "stale_ns", "used_up_ns", "unknown_ns", "unknown_required_ns", "unknown_ok_ns", "doubt")
TOTALS = np.dtype([(name, np.int64) for name in _TOTALS])
FILL = np.dtype([(name, np.int64) for name in ("ts", "bought", "sold")])  # a dealer's side of a trade


class Fills(NamedTuple):
    """Each task's trades, in time order."""

    rows: Array
    starts: Array
    ends: Array


class Presence(NamedTuple):
    """What a sweep finds."""

    times: Array  # by task and state
    totals: Array  # by task
    lost: Array  # by seat, half-hour and state
    longest: Array  # by seat: BREACH records, the longest first
    evidence: Array  # for each of those


@kernel
def sweep_presence(
    book: Book, rules: Rules, shared: Array, tasks: Array, fills: Fills, session: Session, into: Presence
) -> None:
    """`shared` holds the standards, unless the terms follow the dealer's own prices."""
    terms = rules.terms[0]
    most = len(rules.primary) + len(rules.timeline) + longest_stretch(book, tasks)
    runs = np.empty(most, RUN)
    own = np.empty(most if terms.follows_quote else 0, STANDARD)
    for index in range(len(tasks)):
        seat = tasks[index].seat
        quotes = quotes_of(book, tasks[index].pair)
        standards = own[: fill_standards(rules, quotes, own)] if terms.follows_quote else shared
        cut = runs[: fill_runs(quotes, standards, terms, session, runs)]
        totals = into.totals[index]
        _add_times(cut, into.times[index], totals)
        _add_lost_time(cut, into.lost[seat])
        longest = into.longest[seat]
        evidence = into.evidence[seat]
        totals.breaches = _keep_longest(cut, index, longest, evidence)
        for place in range(LONGEST):
            if longest[place].length and longest[place].task == index:
                start = longest[place].start
                quote = quotes[in_force(quotes, start)]
                primary = rules.primary[in_force(rules.primary, start)]
                witness(evidence[place], quote, primary, standards[in_force(standards, start)])
        totals.stale_ns = _stale_time(quotes, rules.primary, cut, session)
        totals.used_up_ns = _used_up_time(quotes, fills.rows[fills.starts[index] : fills.ends[index]], cut, session)


@inlined
def longest_stretch(book: Book, tasks: Array) -> int:
    longest = 0
    for index in range(len(tasks)):
        pair = tasks[index].pair
        longest = max(longest, book.ends[pair] - book.starts[pair])
    return longest


@inlined
def timed_state(quote: Record, standard: Record, terms: Record) -> int:
    """The quote's state while time is required, and otherwise why it is not."""
    state = state_of(quote, standard, terms)
    if is_required(standard):
        return state
    if standard.mode == PRIMARY_DOWN:
        return NO_PRIMARY
    if standard.mode != FAST_MARKET:
        return EXCUSED_TIME
    if state == OK:
        return FAST_OK
    return FAST_TWO_SIDED if state >= TOO_WIDE else FAST_QUIET


@helper
def fill_runs(quotes: Array, standards: Array, terms: Record, session: Session, runs: Array) -> int:
    """Cut the day wherever the state or the doubt changes, and count the runs. A last one starts at the close."""
    now = session.open
    quote_at = in_force(quotes, now)
    standard_at = in_force(standards, now)
    count = 0
    last_state = -1
    last_doubt = 0
    while now < session.close:
        quote = quotes[np.uint64(quote_at)]
        standard = standards[np.uint64(standard_at)]
        state = timed_state(quote, standard, terms)
        doubt = doubt_of(quote, standard)
        run = runs[np.uint64(count)]  # written every time, and kept only if it is new
        run.ts = now
        run.state = state
        run.doubt = doubt
        count += 1 if (state != last_state) | (doubt != last_doubt) else 0
        last_state = state
        last_doubt = doubt

        next_quote = quotes[np.uint64(quote_at + 1)].ts
        next_standard = standards[np.uint64(standard_at + 1)].ts
        now = min(next_quote, next_standard)
        quote_at += 1 if next_quote == now else 0
        standard_at += 1 if next_standard == now else 0
    runs[count].ts = session.close
    return count + 1


@inlined
def _is_breach(state: int) -> bool:
    return ABSENT <= state <= UNBALANCED


@helper
def _add_times(runs: Array, times: Array, totals: Record) -> None:
    for index in range(len(runs) - 1):
        run = runs[index]
        length = runs[index + 1].ts - run.ts
        times[run.state] += length
        if run.doubt:
            totals.doubt |= run.doubt
            totals.unknown_ns += length
            if run.state != NO_PRIMARY:
                totals.unknown_required_ns += length
            if run.state == OK:
                totals.unknown_ok_ns += length


@helper
def _add_lost_time(runs: Array, lost: Array) -> None:
    bucket = 0
    bucket_end = runs[0].ts + BUCKET
    for index in range(len(runs) - 1):
        start = runs[index].ts
        end = runs[index + 1].ts
        while end > bucket_end:
            lost[bucket, runs[index].state] += bucket_end - start
            start = bucket_end
            bucket += 1
            bucket_end += BUCKET
        lost[bucket, runs[index].state] += end - start


@helper
def _keep_longest(runs: Array, task: int, longest: Array, evidence: Array) -> int:
    """Count the breaches, and put any that rank among the dealer's `longest` in their place."""
    breaches = 0
    start = runs[0].ts
    doubt = 0
    for index in range(len(runs) - 1):
        state = runs[index].state
        doubt |= runs[index].doubt
        if index + 2 < len(runs) and runs[index + 1].state == state:
            continue  # only the doubt changes
        length = runs[index + 1].ts - start
        breaches += 1 if _is_breach(state) else 0
        if _outranks(start, length, longest[LONGEST - 1]) and _is_breach(state):
            place = LONGEST - 1
            while place > 0 and _outranks(start, length, longest[place - 1]):
                longest[place] = longest[place - 1]
                evidence[place] = evidence[place - 1]
                place -= 1
            breach = longest[place]
            breach.start = start
            breach.length = length
            breach.state = state
            breach.task = task
            breach.doubt = doubt
        start += length
        doubt = 0
    return breaches


@inlined
def _outranks(start: int, length: int, breach: Record) -> bool:
    outranks: bool = length > breach.length or (length == breach.length and start < breach.start)
    return outranks


@helper
def _ok_time(runs: Array, start: int, end: int) -> int:
    """Conforming time from `start` to `end`, which lie within the trading day."""
    ok_ns = 0
    index = in_force(runs, start)
    while runs[index].ts < end:
        if runs[index].state == OK:
            ok_ns += min(runs[index + 1].ts, end) - max(runs[index].ts, start)
        index += 1
    return ok_ns


@helper
def _stale_time(quotes: Array, primary: Array, runs: Array, session: Session) -> int:
    """Conforming time under prices that stood long, while the primary midpoint was far from where it had been.

    Few prices stand long, so `since` is brought up to date only once it is old enough to matter.
    """
    long_ns = max(session.stale_ns, 1)
    stale_ns = 0
    since = session.open  # when the prices of the row at `checked` were set
    checked = 0
    for index in range(1, len(quotes)):
        end = min(quotes[index].ts, session.close)
        if end - since < long_ns:
            continue
        for row in range(index - 1, checked, -1):
            if _has_new_prices(quotes[row], quotes[row - 1]):
                since = max(since, quotes[row].ts)
                break
        checked = index - 1
        is_over = index == len(quotes) - 1 or _has_new_prices(quotes[index], quotes[checked])
        if is_over and end - since >= long_ns and quotes[checked].bid:
            stale_ns += _time_left_behind(primary, runs, since, end, session.stale_basis_points)
    return stale_ns


@inlined
def _has_new_prices(quote: Record, earlier: Record) -> bool:
    is_new: bool = quote.bid != earlier.bid or quote.ask != earlier.ask
    return is_new


@helper
def _time_left_behind(primary: Array, runs: Array, start: int, end: int, basis_points: int) -> int:
    """Conforming time during which the primary midpoint is far from its first since `start`."""
    behind_ns = 0
    anchor = 0
    index = in_force(primary, start)
    while primary[index].ts < end:
        if is_usable(primary[index]):
            twice_mid = primary[index].bid + primary[index].ask
            anchor = anchor or twice_mid
            if abs(twice_mid - anchor) > anchor // 10_000 * basis_points:
                behind_ns += _ok_time(runs, primary[index].ts, min(primary[index + 1].ts, end))
        index += 1
    return behind_ns


@helper
def _used_up_time(quotes: Array, fills: Array, runs: Array, session: Session) -> int:
    """Conforming time after trades have used up a side, where the dealer's next row was long in coming."""
    used_up_ns = 0
    index = 0
    while index < len(fills):
        row = in_force(quotes, fills[index].ts)
        refresh = row + 1
        while refresh < len(quotes) - 1 and not quotes[refresh].sent:
            refresh += 1
        until = quotes[refresh].ts
        used_up_at = until
        bought = 0
        sold = 0
        while index < len(fills) and fills[index].ts < until:
            fill = fills[index]
            index += 1
            while quotes[row + 1].ts <= fill.ts:
                row += 1
            quote = quotes[row]
            if quote.sent and quote.ts == fill.ts:
                continue  # the row already allows for this trade
            bought += fill.bought
            sold += fill.sold
            if 0 < quote.bid_size <= bought or 0 < quote.ask_size <= sold:
                used_up_at = min(used_up_at, fill.ts)
        start = max(used_up_at, session.open)
        end = min(until, session.close)
        if start < end and end - used_up_at >= session.used_up_ns:
            used_up_ns += _ok_time(runs, start, end)
    return used_up_ns
