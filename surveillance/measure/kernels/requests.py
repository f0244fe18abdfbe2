"""The sweep that judges each request for quotation, for each dealer that it is put to.

It finds the dealer's quote and the standard in force as the request is made, and walks both through the window.
A request is excused if any of the window is not required. Otherwise the book or a direct response answers it, or the
rows sent in and after the window say why it was missed.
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
    quotes_of,
    set_limits,
    state_of,
    witness,
)
from surveillance.measure.kernels.presence import longest_stretch
from surveillance.measure.kernels.records import (
    ABSENT,
    EXCLUDED,
    FAST_MARKET,
    NEVER,
    OFF_HOURS,
    OK,
    PRIMARY_DOWN,
    STANDARD,
    STATES,
    STRESSED,
    Array,
    Book,
    Record,
    Rules,
    Session,
)

OUTCOMES = ("answered", "missed", "excused")
ANSWERED, MISSED, EXCUSED = range(3)
# A miss for a quote that does not conform takes that state's number.
REASONS = ("", "silent", *STATES[2:], "late", "not_held", "outside_hours", "excluded", "no_primary")
NO_REASON = 0
SILENT = ABSENT
LATE, NOT_HELD, OUTSIDE_HOURS, IN_EXCLUSION, PRIMARY_UNUSABLE = range(len(STATES), len(STATES) + 5)
ROUTES = ("", "standing_quote", "new_quote", "direct_response")
NO_ROUTE, STANDING, NEW_QUOTE, DIRECT = range(4)
HORIZON = MINUTE  # how long a late quote is looked for; it decides no outcome

# A request as it is put to one dealer, and what came of it. Its direct responses are a stretch of the day's.
ANSWER = np.dtype(
    [
        *((name, np.int64) for name in ("ts", "delay_ns", "rest_ns")),
        *((name, np.int32) for name in ("first_reply", "end_reply")),
        *((name, np.uint8) for name in ("outcome", "reason", "route", "doubt")),
    ],
    align=True,
)


class Requests(NamedTuple):
    answers: Array  # by task, and then by time
    evidence: Array  # for each answer
    bounds: Array  # where each task's answers start, and where the last one's end
    replies: Array


@kernel
def sweep_requests(book: Book, rules: Rules, shared: Array, tasks: Array, session: Session, into: Requests) -> None:
    """`shared` holds the standards, unless the terms follow the dealer's own prices."""
    terms = rules.terms[0]
    most = len(rules.primary) + len(rules.timeline) + longest_stretch(book, tasks)
    own = np.empty(most if terms.follows_quote else 0, STANDARD)
    for_replies = np.empty(0, STANDARD)
    for index in range(len(tasks)):
        if into.bounds[index] == into.bounds[index + 1]:
            continue
        quotes = quotes_of(book, tasks[index].pair)
        standards = own[: fill_standards(rules, quotes, own)] if terms.follows_quote else shared
        primary = rules.primary
        for position in range(into.bounds[index], into.bounds[index + 1]):
            answer = into.answers[position]
            evidence = into.evidence[position]
            # From here on, each of these starts with the row that is in force as the request is made.
            quotes = quotes[in_force(quotes, answer.ts) :]
            standards = standards[in_force(standards, answer.ts) :]
            primary = primary[in_force(primary, answer.ts) :]
            replies = into.replies[answer.first_reply : answer.end_reply]
            if len(replies):
                if len(replies) > len(for_replies):
                    for_replies = np.empty(len(replies), STANDARD)
                _fill_reply_standards(rules, replies, for_replies)
            shown, reply = _judge(answer, quotes, standards, replies, for_replies, terms, session)
            reference = primary[in_force(primary, shown)]
            if reply >= 0:
                witness(evidence, replies[reply], reference, for_replies[reply])
            else:
                witness(evidence, quotes[in_force(quotes, shown)], reference, standards[in_force(standards, shown)])


@helper
def _fill_reply_standards(rules: Rules, replies: Array, standards: Array) -> None:
    for index in range(len(replies)):
        reply = replies[index]
        mode = rules.timeline[in_force(rules.timeline, reply.ts)].mode
        terms = rules.terms[1 if mode == STRESSED else 0]
        set_limits(standards[index], terms, rules.nodes, reply, rules.primary[in_force(rules.primary, reply.ts)])


@inlined
def _judge(
    answer: Record, quotes: Array, standards: Array, replies: Array, for_replies: Array, terms: Record, session: Session
) -> tuple[int, int]:
    """Fill in the answer. Returns the instant that shows it, and the reply that does, or -1 if the book does."""
    asked = answer.ts
    deadline = asked + terms.reply_ns
    answer.outcome = EXCUSED
    answer.reason, answer.doubt = _excuse(standards, deadline)
    if answer.reason != NO_REASON:
        return asked, -1

    in_book = _first_held(quotes, standards, terms, asked, session.standing_quote_answers)
    direct = _direct_responses(replies, for_replies, terms, asked, session.close)
    if direct.answer < 0 and not in_book.is_trusted:
        answer.doubt |= in_book.doubt
    followed_ns = max(terms.reply_ns, session.fleeting_ns)
    if direct.answer >= 0 and replies[direct.answer].ts < in_book.answer:
        answer.outcome = ANSWERED
        answer.route = DIRECT
        answer.delay_ns = replies[direct.answer].ts - asked
        answer.rest_ns = min(_reply_rest(replies, for_replies, terms, direct.answer), followed_ns)
        return replies[direct.answer].ts, direct.answer
    if in_book.answer < NEVER:
        answer.outcome = ANSWERED
        answer.route = NEW_QUOTE if in_book.is_new else STANDING
        answer.delay_ns = in_book.answer - asked
        answer.rest_ns = _book_rest(quotes, standards, terms, in_book.answer, followed_ns)
        return in_book.answer, -1

    answer.outcome = MISSED
    if in_book.broken < NEVER:
        answer.reason = NOT_HELD
        return in_book.broken, -1
    if direct.miss >= 0 and direct.miss_state >= in_book.miss_state:
        answer.reason = direct.miss_state
        return replies[direct.miss].ts, direct.miss
    if in_book.miss < NEVER:
        answer.reason = in_book.miss_state
        return in_book.miss, -1
    late = _first_sent_ok(quotes, standards, terms, deadline, min(deadline + HORIZON, session.close))
    if direct.late >= 0 and replies[direct.late].ts <= late:
        answer.reason = LATE
        answer.delay_ns = replies[direct.late].ts - asked
        return replies[direct.late].ts, direct.late
    if late < NEVER:
        answer.reason = LATE
        answer.delay_ns = late - asked
        return late, -1
    answer.reason = state_of(quotes[0], standards[0], terms) if session.standing_quote_answers else SILENT
    return asked, -1


@inlined
def _excuse(standards: Array, deadline: int) -> tuple[int, int]:
    """The reason to excuse a request, if there is one, and the doubt about that."""
    is_excluded = False
    is_down = False
    is_surely_down = False
    doubt = 0
    index = 0
    while standards[index].ts <= deadline:
        standard = standards[index]
        if standard.mode == OFF_HOURS:
            return OUTSIDE_HOURS, 0
        is_excluded |= (standard.mode == EXCLUDED) | (standard.mode == FAST_MARKET)
        is_down |= standard.mode == PRIMARY_DOWN
        is_surely_down |= (standard.mode == PRIMARY_DOWN) & (standard.doubt == 0)
        doubt |= standard.doubt
        index += 1
    if is_excluded:
        return IN_EXCLUSION, 0
    if is_surely_down:
        return PRIMARY_UNUSABLE, 0
    return PRIMARY_UNUSABLE if is_down else NO_REASON, doubt


class InBook(NamedTuple):
    """What the book did about a request. An instant is NEVER if there was none."""

    answer: int
    is_new: bool  # the dealer had sent a row by then
    is_trusted: bool  # it answers even with all doubt against it
    doubt: int
    broken: int  # the first breach of a quote that would otherwise have answered
    miss: int  # the row in the window that came nearest to conforming
    miss_state: int


@inlined
def _first_held(quotes: Array, standards: Array, terms: Record, asked: int, standing_answers: bool) -> InBook:
    """Walk from the request until a quote has been held long enough, or no longer can be.

    Two clocks run: `since` starts at the first instant that could answer, and a breach stops it. Doubt stops
    `trusted_since` as well.
    """
    deadline = asked + terms.reply_ns
    end = deadline + max(terms.hold_ns, 1)
    answer = since = trusted_since = first_sent = broken = miss = NEVER
    miss_state = SILENT
    doubt = 0
    quote_at = 0
    standard_at = 0
    now = asked
    while now < end:
        quote = quotes[quote_at]
        standard = standards[standard_at]
        state = state_of(quote, standard, terms)
        is_sent = quote.sent and quote.ts == now
        if is_sent:
            first_sent = min(first_sent, now)
        if is_sent and now <= deadline and state > miss_state:
            miss = now
            miss_state = state
        if state != OK and is_required(standard):
            if since < NEVER:
                broken = min(broken, now)
            since = NEVER
            trusted_since = NEVER
        elif now <= deadline and (standing_answers or is_sent):
            since = min(since, now)
            trusted_since = min(trusted_since, now)
        if doubt_of(quote, standard):
            doubt |= doubt_of(quote, standard)
            trusted_since = NEVER

        next_quote = quotes[quote_at + 1].ts
        next_standard = standards[standard_at + 1].ts
        now = min(next_quote, next_standard)
        quote_at += 1 if next_quote == now else 0
        standard_at += 1 if next_standard == now else 0
        if since <= now - max(terms.hold_ns, 1):
            answer = min(answer, since)
        if trusted_since <= now - max(terms.hold_ns, 1):
            return InBook(answer, first_sent <= answer, True, doubt, broken, miss, miss_state)
    return InBook(answer, first_sent <= answer, False, doubt, broken, miss, miss_state)


class Direct(NamedTuple):
    """What the direct responses did about a request. Each is a reply's index, or -1."""

    answer: int  # the first in the window that conforms
    late: int  # and the first after it
    miss: int  # the one in the window that came nearest to conforming
    miss_state: int


@inlined
def _direct_responses(replies: Array, standards: Array, terms: Record, asked: int, close: int) -> Direct:
    miss = -1
    miss_state = SILENT
    for index in range(len(replies)):
        sent = replies[index].ts
        if not asked <= sent <= close:
            continue
        state = state_of(replies[index], standards[index], terms)
        if sent > asked + terms.reply_ns:
            if state == OK:
                return Direct(-1, index, miss, miss_state)
        elif state == OK:
            return Direct(index, -1, miss, miss_state)
        elif state > miss_state:
            miss = index
            miss_state = state
    return Direct(-1, -1, miss, miss_state)


@inlined
def _reply_rest(replies: Array, standards: Array, terms: Record, answer: int) -> int:
    """How long it was until the dealer sent a response that does not conform."""
    for index in range(answer + 1, len(replies)):
        if state_of(replies[index], standards[index], terms) != OK:
            return int(replies[index].ts - replies[answer].ts)
    return NEVER


@inlined
def _book_rest(quotes: Array, standards: Array, terms: Record, answer: int, followed_ns: int) -> int:
    """How long it was until the dealer sent a row that does not conform, up to `followed_ns`."""
    index = in_force(quotes, answer) + 1
    while quotes[index].ts <= answer + followed_ns:
        quote = quotes[index]
        if quote.sent and state_of(quote, standards[in_force(standards, quote.ts)], terms) != OK:
            return int(quote.ts - answer)
        index += 1
    return followed_ns


@inlined
def _first_sent_ok(quotes: Array, standards: Array, terms: Record, after: int, last: int) -> int:
    index = in_force(quotes, after) + 1
    while quotes[index].ts <= last:
        quote = quotes[index]
        if quote.sent and state_of(quote, standards[in_force(standards, quote.ts)], terms) == OK:
            return int(quote.ts)
        index += 1
    return NEVER
