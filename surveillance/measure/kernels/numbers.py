"""Columns of numbers as exact integers. Each pass says whether it is sure of every value."""

import numpy as np

from surveillance.core.compiling import kernel
from surveillance.core.units import MICRO
from surveillance.measure.kernels.records import Array


@kernel
def all_between(values: Array, least: int, most: int) -> bool:
    outside = 0
    for index in range(len(values)):
        outside += (values[index] < least) | (values[index] > most)
    return outside == 0


@kernel
def from_decimals(words: Array, divisor: int, into: Array) -> bool:
    """False unless each pair of words is a 64-bit multiple of `divisor`."""
    left_over = 0
    for index in range(len(into)):
        low = words[2 * index]
        high = words[2 * index + 1]
        into[index] = low // divisor
        left_over |= high | low % divisor
    return left_over == 0


@kernel
def from_whole(values: Array, into: Array) -> bool:
    """False unless each is blank, or a whole number that even a 32-bit float prints as it is."""
    doubtful = 0
    for index in range(len(values)):
        sure = (values[index] >= 0) & (values[index] <= 2**24) & (values[index] == np.rint(values[index]))
        into[index] = values[index] if sure else 0.0
        doubtful += not (sure | np.isnan(values[index]))
    return doubtful == 0


@kernel
def from_doubles(values: Array, per_unit: float, most: float, into: Array) -> bool:
    """False unless plain rounding is sure to give the decimal that each prints as, as it is below `most`."""
    doubtful = 0
    for index in range(len(values)):
        scaled = values[index] * per_unit
        nearest = np.rint(scaled)
        sure = (scaled >= 0) & (scaled < most) & (abs(scaled - nearest) < 0.49)
        into[index] = nearest if sure else 0.0
        doubtful += not (sure | np.isnan(scaled))
    return doubtful == 0


@kernel
def from_singles(values: Array, into: Array) -> bool:
    """Each as the shortest decimal that reads back as it. False if one needs more than six places."""
    for index in range(len(values)):
        if np.isnan(values[index]):
            into[index] = 0
            continue
        value = np.float64(values[index])
        power = 1
        while np.float32(np.rint(value * power) / power) != values[index] and power <= MICRO:
            power *= 10
        if power > MICRO or not 0 <= value < 2**16:
            return False
        into[index] = int(np.rint(value * power)) * (MICRO // power)
    return True


@kernel
def fill_blanks(values: Array, is_null: Array, blank: int, into: Array) -> None:
    """As `np.where`, which is several times slower when nulls come at random."""
    for index in range(len(values)):
        value = values[index]
        into[index] = blank if is_null[index] else value
