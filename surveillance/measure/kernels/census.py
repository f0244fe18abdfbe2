"""Counts of a market's rows, by which missing data is found."""

from typing import NamedTuple

import numpy as np

from surveillance.core.compiling import kernel
from surveillance.core.units import MINUTE
from surveillance.measure.kernels.conformity import is_usable
from surveillance.measure.kernels.records import Array

# A run of rows with no silence in it. `active_minutes` are those of the trading day that have a row.
STRETCH = np.dtype([(name, np.int64) for name in ("first_row", "last_row", "rows", "active_minutes")])


class Hours(NamedTuple):
    start: int  # of the day's window, from which minutes are counted
    open: int
    silence_ns: int


@kernel
def take_census(rows: Array, hours: Hours, counts: Array, stretches: Array) -> int:
    """Add rows in time order to `counts`, by participant and contract. Fill `stretches`, and say how many there are."""
    count = 0
    last = hours.start - hours.silence_ns - 1
    minute_end = hours.open
    for index in range(len(rows)):
        row = rows[index]
        counts[np.uint32(row.who), np.uint32(row.contract)] += 1
        if row.ts - last > hours.silence_ns:
            stretches[count].first_row = row.ts
            stretches[count].rows = 0
            stretches[count].active_minutes = 0
            count += 1
            minute_end = hours.open
        stretch = stretches[np.uint64(count - 1)]
        stretch.last_row = last = row.ts
        stretch.rows += 1
        if row.ts >= minute_end:
            stretch.active_minutes += 1
            minute_end = row.ts + MINUTE - (row.ts - hours.start) % MINUTE
    return count


@kernel
def count_usable(primary: Array) -> int:
    usable = 0
    for index in range(len(primary)):
        usable += 1 if is_usable(primary[index]) else 0
    return usable
