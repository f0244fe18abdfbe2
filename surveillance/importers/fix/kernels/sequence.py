"""Each session's sequence numbers, and the times that keep its messages in their order.

Messages come here in order of sending time. A number that falls is either a message out of its place, or the start
of a new run of numbers. Each span of consecutive numbers is written out, and what lies between spans is a gap.
"""

from surveillance.core.units import SECOND
from surveillance.importers.fix.kernels.records import BLANK, NOWHERE, Array, Record, inner, kernel, whole_numbers

PLAIN, RESENT, LOGON, GAP_FILL, RESET = range(5)
# `next_number` is a SequenceReset's NewSeqNo.
NUMBERED = whole_numbers("session", "message", "number", "next_number", "role", "is_filtered", "ts", "sent")
SPAN = whole_numbers("session", "run", "first", "last", "opened", "closed")
# `seen` has a bit for each of the numbers just below the highest. Its span is the one still growing.
SESSION = whole_numbers(*SPAN.names or (), "message", "began", "lowest", "highest", "highest_sent", "seen", "heard")
_REMEMBERED = 62
_SAME_MOMENT = SECOND  # two of a sender's clocks may differ by less than this in precision alone
_LONGEST_DISORDER = 120 * SECOND  # FIX engines refuse a sending time that is further out


@inner
def _starts_again(session: Record, event: Record) -> bool:
    if session.run == 0 or event.role == RESET:
        return True
    if event.number > session.highest or event.role == RESENT or event.role == GAP_FILL:
        return False
    behind = session.highest - event.number
    elapsed = event.sent - session.highest_sent
    is_remembered = behind < _REMEMBERED
    if is_remembered and session.seen >> behind & 1:
        return True
    if event.role == LOGON:
        return bool(event.sent > session.began)
    fills_a_hole = is_remembered and event.number > session.lowest
    return bool(elapsed >= (_LONGEST_DISORDER if fills_a_hole else _SAME_MOMENT))


@inner
def _remember(session: Record, number: int, sent: int) -> None:
    session.lowest = min(session.lowest, number)
    if number > session.highest:
        ahead = number - session.highest
        session.seen = session.seen << ahead if ahead < _REMEMBERED else 0
        session.highest = number
        session.highest_sent = sent
    if session.highest - number < _REMEMBERED:
        session.seen |= 1 << (session.highest - number)


@inner
def _write_span(session: Record, span: Record) -> None:
    span.session = session.session
    span.run = session.run
    span.first = session.first
    span.last = session.last
    span.opened = session.opened
    span.closed = session.closed


@kernel
def follow(events: Array, sessions: Array, runs: Array, heard: Array, spans: Array) -> tuple[int, bool]:
    """Give each event its run, and the time of its session's message before. Count the spans, and tell of disorder."""
    count = 0
    is_disordered = False
    for index in range(len(events)):
        event = events[index]
        session = sessions[event.session]
        heard[index] = session.heard
        session.heard = event.sent
        if event.number != BLANK and not (session.run and event.message == session.message):
            first = last = event.number
            if event.next_number != BLANK and event.role == GAP_FILL:
                last = max(event.next_number - 1, first)
            elif event.next_number != BLANK and event.role == RESET:
                first = last = event.next_number - 1
            starts_again = _starts_again(session, event)
            goes_on = first == session.last + 1 or (event.is_filtered and first > session.last)
            if starts_again or not goes_on:
                if session.run:
                    _write_span(session, spans[count])
                    count += 1
                session.session = event.session
                session.first = first
                session.opened = min(event.ts, event.sent)
            if starts_again:
                session.run += 1
                session.began = event.sent
                session.lowest = first
                session.highest = NOWHERE
                session.seen = 0
            is_disordered |= first < session.highest
            _remember(session, last, event.sent)
            session.last = last
            session.closed = event.sent
            session.message = event.message
        runs[index] = session.run
    return count, is_disordered


@kernel
def keep_order(speakers: Array, messages: Array, latest: Array, times: Array) -> None:
    """Raise each time to the latest of its speaker's earlier messages. `latest` begins with those already applied."""
    message = floor = BLANK
    for index in range(len(times)):
        speaker = speakers[index]
        if speaker != NOWHERE:
            if messages[index] != message:
                message = messages[index]
                floor = latest[speaker]
            times[index] = max(times[index], floor)
            latest[speaker] = max(latest[speaker], times[index])
