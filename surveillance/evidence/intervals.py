"""A dealer's day as intervals: stretches of one state, each with the quotes in force as it began."""

import polars as pl

from surveillance.measure.kernels.records import STATES

UNKNOWN = "unknown"
BREACHES = STATES[1:]
# `state` is always the data as it stands. A breach in unknown time is not held against the dealer.
SHOWN_AS = pl.when("unknown").then(pl.lit(UNKNOWN)).otherwise("state")
IS_BREACH = SHOWN_AS.is_in(BREACHES)


def merged(intervals: pl.DataFrame) -> pl.DataFrame:
    """With neighbours of one state joined. Each duty's intervals in a contract must be together, and in order."""
    run = pl.struct("contract", "duty", "state", "unknown").rle_id()
    runs = intervals.with_columns(pl.col("end").last().over(run), pl.col("duration_ns").sum().over(run))
    return runs.filter(run.is_first_distinct())
