"""The sweep that time-weights a dealer's quote in one contract against the moving limit."""

import numpy as np

from surveillance.core.units import MINUTE
from surveillance.measure.kernels.conformity import UNUSABLE, in_force, is_usable, standard, state_of, witness
from surveillance.measure.kernels.records import (
    ABSENT,
    FAST_OK,
    FAST_QUIET,
    FAST_TWO_SIDED,
    NEVER,
    NO_PRIMARY,
    OK,
    OUT,
    TOO_SMALL,
    TOO_WIDE,
    Array,
    Record,
    inner,
    kernel,
    step,
)
from surveillance.measure.plan import EXCLUDED, FAST_MARKET

BUCKET = 30 * MINUTE
LONGEST = 10  # breaches kept for each dealer and day


@kernel
def limit_changes(primary: Array, duty: Record) -> Array:
    """Rows of (instant, widest spread, least bid size, least ask size). Most primary ticks change none."""
    changes = np.empty((len(primary), 4), np.int64)
    count, before = 0, (NEVER, NEVER, NEVER)
    for index in range(len(primary) - 1):
        now = standard(primary[index], duty)
        if (now[0] != before[0]) | (now[1] != before[1]) | (now[2] != before[2]):
            changes[count, 0] = primary[index].ts
            changes[count, 1], changes[count, 2], changes[count, 3] = before = now
            count += 1
    changes[count, 0] = NEVER
    return changes[: count + 1]


@kernel
def runs_of(quotes: Array, limits: Array, modes: Array, closes: int) -> tuple[Array, Array]:
    """Cut the day into runs of one state: their starts, ending with the close, and their states."""
    most = len(quotes) + len(limits) + len(modes)
    starts, states = np.empty(most, np.int64), np.empty(most, np.int64)
    now = modes[0, 0]
    quote, limit, mode, count, before = in_force(quotes, now), 0, 0, 0, -1
    while limits[limit + 1, 0] <= now:
        limit += 1
    while now < closes:
        state = state_of(quotes[quote], limits[limit, 1], limits[limit, 2], limits[limit, 3])
        if modes[mode, 1] == EXCLUDED:
            state = OUT
        elif modes[mode, 1] == FAST_MARKET:
            state = FAST_OK if state == OK else FAST_TWO_SIDED if state >= TOO_WIDE else FAST_QUIET
        elif limits[limit, 1] == UNUSABLE:
            state = NO_PRIMARY
        if state != before:
            starts[count], states[count], before = now, state, state
            count += 1
        next_quote, next_limit, next_mode = quotes[quote + 1].ts, limits[limit + 1, 0], modes[mode + 1, 0]
        now = min(next_quote, next_limit, next_mode)
        quote += next_quote == now
        limit += next_limit == now
        mode += next_mode == now
    starts[count] = closes
    return starts[: count + 1], states[:count]


@step
def _same_standard(one: Record, other: Record) -> bool:
    same: bool = (one.floor == other.floor) & (one.minimum == other.minimum) & (one.multiplier == other.multiplier)
    return same and one.ratio_numerator == other.ratio_numerator and one.ratio_denominator == other.ratio_denominator


@kernel
def sweep_presence(
    book: tuple[Array, Array, Array],
    primary: Array,
    duties: Array,
    modes: Array,
    closes: int,
    stale: tuple[int, int],
    totals: Array,
    lost: Array,
    longest: Array,
    evidence: tuple[Array, Array, Array],
) -> None:
    """For each duty: time by state, then breaches and stale time, in `totals`; its `longest` breaches with their
    `evidence`; and `lost` time by dealer, half-hour and state."""
    limits = limit_changes(primary, duties[0])
    for index in range(len(duties)):
        duty = duties[index]
        if index and not _same_standard(duty, duties[index - 1]):
            limits = limit_changes(primary, duty)
        quotes = book[0][book[1][duty.pair] : book[2][duty.pair]]
        starts, states = runs_of(quotes, limits, modes[duty.timeline :], closes)
        first = index * LONGEST
        for run in range(len(states)):
            state, start, end = states[run], starts[run], starts[run + 1]
            totals[index, state] += end - start
            if ABSENT <= state <= TOO_SMALL:
                totals[index, -2] += 1
                if end - start > longest[first + LONGEST - 1, 1]:
                    _insert(longest, first, start, end - start, state)
                if not duty.agreed:
                    _spread(lost, duty.who, state, start - starts[0], end - starts[0])
        for at in range(first, first + LONGEST):
            if longest[at, 1]:
                instant = longest[at, 0]
                witness(evidence, at, quotes[in_force(quotes, instant)], primary[in_force(primary, instant)], duty)
        if duty.has_primary:
            totals[index, -1] = _stale_time(quotes, primary, starts, states, stale[0], stale[1])


@step
def _insert(longest: Array, first: int, start: int, length: int, state: int) -> None:
    at = first + LONGEST - 1
    while at > first and longest[at - 1, 1] < length:
        for column in range(3):
            longest[at, column] = longest[at - 1, column]
        at -= 1
    longest[at, 0], longest[at, 1], longest[at, 2] = start, length, state


@step
def _spread(lost: Array, who: int, state: int, start: int, end: int) -> None:
    while start < end:
        bucket = start // BUCKET
        stop = min(end, (bucket + 1) * BUCKET)
        lost[who, bucket, state] += stop - start
        start = stop


@inner
def _stale_time(quotes: Array, primary: Array, starts: Array, states: Array, basis_points: int, least_ns: int) -> int:
    """Conforming time under prices that stood long, while the primary midpoint was far from where it had been."""
    stale, since, run = 0, max(quotes[1].ts, starts[0]), 0
    for index in range(2, len(quotes)):
        quote, earlier = quotes[index], quotes[index - 1]
        # All ones if a price moved: a mask, since that is too hard to foresee for a branch.
        moved = -((quote.bid ^ earlier.bid) | (quote.ask ^ earlier.ask) | (index == len(quotes) - 1)) >> 63
        start, end = since, min(quote.ts, starts[-1])
        since = max(since, end & moved)
        if (end - start) & moved < max(least_ns, 1):
            continue
        at, anchor = in_force(primary, start), 0
        while primary[at].ts < end:
            twice_mid = primary[at].bid + primary[at].ask if is_usable(primary[at]) else anchor
            anchor = anchor or twice_mid
            if abs(twice_mid - anchor) > anchor // 10_000 * basis_points:
                now, until = max(primary[at].ts, start), min(primary[at + 1].ts, end)
                while now < until:
                    while starts[run + 1] <= now:
                        run += 1
                    stop = min(until, starts[run + 1])
                    stale += (stop - now) * (states[run] == OK)
                    now = stop
            at += 1
    return stale
