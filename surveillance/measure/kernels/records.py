"""The fixed-width records that the compiled sweeps work on."""

from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from surveillance.core.compiling import Function, compiled

Array = NDArray[Any]
Record = Any  # one element of a record array

NEVER = 2**63 - 1
ALWAYS = -NEVER
NO_FILE = -1
SMALL: Final = "in-memory"  # the Polars engine for a day's small frames: streaming takes longer to start than to run

# An absent side has zero for both price and size. Sizes stop at 2**32 - 1, far above any minimum.
TICK = np.dtype(
    [
        *((name, np.int64) for name in ("ts", "bid", "ask")),
        *((name, np.uint32) for name in ("bid_size", "ask_size", "row")),
        *((name, np.int32) for name in ("who", "month", "file")),
    ],
    align=True,
)
# One dealer's duty in one contract. `timeline` is where its changes of mode start in the day's array of them.
DUTY = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("who", "month", "pair", "timeline", "has_primary", "multiplier", "agreed"),
            *("floor", "ratio_numerator", "ratio_denominator", "minimum", "reply_ns"),
            *("ts", "first_reply", "end_reply"),  # of a request
        )
    ]
)

STATES = ("ok", "absent", "one_sided", "crossed", "too_wide", "too_small")
OK, ABSENT, ONE_SIDED, CROSSED, TOO_WIDE, TOO_SMALL = range(6)
# Time that is not required. Quoting in a fast market is unscored, and kept as evidence of best efforts.
NO_PRIMARY, OUT, FAST_QUIET, FAST_TWO_SIDED, FAST_OK = range(6, 11)
UNSCORED = ("no_primary", "excluded", "fast_market", "fast_market", "fast_market")
STATE_COUNT = 11


def kernel(function: Function) -> Function:
    return compiled(function, error_model="numpy")


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so is spared counting references to those it is given."""
    return compiled(function, error_model="numpy", _nrt=False)


def inner(function: Function) -> Function:
    """A lean kernel that only kernels can call, which halves the time to compile it."""
    return compiled(function, error_model="numpy", _nrt=False, no_cpython_wrapper=True)


def step(function: Function) -> Function:
    """A small inner kernel, compiled into its callers."""
    return compiled(function, error_model="numpy", _nrt=False, no_cpython_wrapper=True, forceinline=True)
