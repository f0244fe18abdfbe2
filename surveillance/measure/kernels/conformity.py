"""What a conforming quote is. Every sweep decides it here."""

from surveillance.core.units import MICRO
from surveillance.measure.kernels.records import (
    ABSENT,
    CROSSED,
    OK,
    ONE_SIDED,
    TOO_SMALL,
    TOO_WIDE,
    Array,
    Record,
    step,
)

UNUSABLE = -1


@step
def is_usable(primary: Record) -> bool:
    usable: bool = (primary.bid > 0) & (primary.bid <= primary.ask)
    return usable


@step
def standard(primary: Record, duty: Record) -> tuple[int, int, int]:
    """The widest spread and the least contracts on each side. The spread is UNUSABLE if the primary quote is."""
    if not duty.has_primary:
        return duty.floor, duty.minimum, duty.minimum
    if not is_usable(primary):
        return UNUSABLE, 0, 0
    # A spread is whole millionths, so exceeding the limit and exceeding its floor are the same.
    spread, numerator, denominator = primary.ask - primary.bid, duty.ratio_numerator, duty.ratio_denominator
    if spread < 2**32:
        widest = spread * numerator // denominator
    else:
        widest = spread // denominator * numerator + spread % denominator * numerator // denominator
    return max(duty.floor, widest), _least_size(primary.bid_size, duty), _least_size(primary.ask_size, duty)


@step
def _least_size(shares: int, duty: Record) -> int:
    minimum: int = duty.minimum
    return min(minimum, (shares * MICRO + duty.multiplier - 1) // duty.multiplier) if minimum else 0


@step
def state_of(quote: Record, widest: int, least_bid: int, least_ask: int) -> int:
    # Written last to first, so that the first state that fits wins and no branch is needed.
    state = TOO_SMALL if (quote.bid_size < least_bid) | (quote.ask_size < least_ask) else OK
    state = TOO_WIDE if quote.ask - quote.bid > widest else state
    state = CROSSED if quote.bid >= quote.ask else state
    state = ONE_SIDED if (quote.bid == 0) | (quote.ask == 0) else state
    return ABSENT if (quote.bid | quote.ask) == 0 else state


@step
def in_force(ticks: Array, instant: int) -> int:
    """The index of the last row at or before `instant`, in a stretch from `by_pair`."""
    low, high = 0, 1
    while ticks[high].ts <= instant:  # the row sought is usually near the start
        low, high = high, min(4 * high, len(ticks) - 1)
    while high - low > 1:
        middle = (low + high) >> 1
        if ticks[middle].ts <= instant:
            low = middle
        else:
            high = middle
    return low


@step
def witness(evidence: tuple[Array, Array, Array], at: int, quote: Record, primary: Record, duty: Record) -> None:
    """Keep the dealer's quote, the primary quote and the limits that they were judged by."""
    quotes, primaries, limits = evidence
    quotes[at], primaries[at] = quote, primary
    limits[at, 0], limits[at, 1], limits[at, 2] = standard(primary, duty)
