"""Exact products and quotients. A price times a size, or times a ratio's numerator, can need 128 bits."""

from typing import Any

import numpy as np

from surveillance.core.compiling import helper, inlined
from surveillance.measure.kernels.records import UNBOUNDED

Wide = tuple[Any, Any]  # the high and the low 64 bits, unsigned

# Numba makes a float of a signed and an unsigned integer, so these are unsigned too.
ZERO, _ONE, _HALF, _TOP, _LOW_HALF = (np.uint64(number) for number in (0, 1, 32, 63, 2**32 - 1))


@inlined
def wide_product(one: int, other: int) -> Wide:
    """Long multiplication, in digits of 32 bits. Neither number is negative."""
    one_high = np.uint64(one) >> _HALF
    one_low = np.uint64(one) & _LOW_HALF
    other_high = np.uint64(other) >> _HALF
    other_low = np.uint64(other) & _LOW_HALF
    middle = one_high * other_low + one_low * other_high + (one_low * other_low >> _HALF)
    return one_high * other_high + (middle >> _HALF), np.uint64(one) * np.uint64(other)


@inlined
def wide_sum(one: Wide, other: Wide) -> Wide:
    one_high, one_low = one
    other_high, other_low = other
    low = one_low + other_low
    carry = _ONE if low < one_low else ZERO
    return one_high + other_high + carry, low


@inlined
def widened(number: int) -> Wide:
    """In two's complement, so that `wide_sum` can take it away if it is negative."""
    return np.uint64(number >> 63), np.uint64(number)


@inlined
def narrowed(number: Wide) -> int:
    """UNBOUNDED if it is more than that."""
    high, low = number
    return UNBOUNDED if high | low >> _TOP else int(np.int64(low))


@inlined
def is_above(one: Wide, other: Wide) -> bool:
    one_high, one_low = one
    other_high, other_low = other
    above: bool = one_high > other_high or (one_high == other_high and one_low > other_low)
    return above


@inlined
def quotient(dividend: Wide, divisor: int) -> int:
    """Rounded down. UNBOUNDED if it would be more than that, or if the divisor is zero."""
    high, low = dividend
    by = np.uint64(divisor)
    if high >= by:
        return UNBOUNDED
    return narrowed((ZERO, low // by if high == ZERO else _long_division(high, low, by)))


@helper
def _long_division(high: Any, low: Any, divisor: Any) -> Any:
    """A bit at a time. `high` holds the remainder, and the quotient moves into `low` as the dividend leaves it."""
    for _ in range(64):
        high = high << _ONE | low >> _TOP
        low = low << _ONE
        if high >= divisor:
            high -= divisor
            low |= _ONE
    return low


@inlined
def share_of(amount: int, numerator: int, denominator: int) -> int:
    """amount x numerator / denominator, rounded down."""
    if (amount | numerator) < 2**31:
        return int(np.int64(np.uint64(amount * numerator) // np.uint64(denominator)))
    return _wide_share_of(amount, numerator, denominator)


@helper
def _wide_share_of(amount: int, numerator: int, denominator: int) -> int:
    return quotient(wide_product(amount, numerator), denominator)
