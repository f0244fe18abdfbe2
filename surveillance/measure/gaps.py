"""Each dealer and product for which a log is missing on a day, and which log."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from surveillance.measure.coverage import Coverage
from surveillance.measure.frames import TEXT, sorted_table
from surveillance.measure.kernels.records import DOUBT_BITS, REQUIRED, STRESSED, Array
from surveillance.measure.loaded import LoadedDay
from surveillance.measure.plan import BOOK_LOGS

Gap = tuple[str, str, str]


def gaps(day: LoadedDay, coverage: Coverage, doubts: Iterable[tuple[Array, Array]], variant: int) -> pl.DataFrame:
    """`doubts` has the tasks of each kind of duty, and the doubt about each."""
    rows = set(_wholly_missing(day, coverage, variant))
    for tasks, doubt in doubts:
        for table, bit in DOUBT_BITS.items():
            doubted = tasks[np.flatnonzero((doubt & bit > 0) & (tasks["variant"] == variant))]
            for who, contract in zip(doubted["who"].tolist(), doubted["contract"].tolist(), strict=True):
                rows.add((day.plan.dealers[who], day.plan.contracts.products[contract], table))
    return sorted_table(rows, dealer=TEXT, product=TEXT, missing=TEXT)


def _wholly_missing(day: LoadedDay, coverage: Coverage, variant: int) -> Iterator[Gap]:
    """These are gaps whether or not the plan has a hole for them."""
    plan = day.plan
    if plan.assume_complete:
        return
    is_silent = day.is_silent
    book_log = next((table for table in BOOK_LOGS if table in day.supplied), "quotes")
    market_of = dict(zip(plan.contracts.products, plan.contracts.markets, strict=True))
    has_duty = [any(mode in (REQUIRED, STRESSED) for _, mode in timeline) for timeline in plan.timelines]
    products = [{plan.contracts.products[contract] for contract in planned.contracts} for planned in plan.duties]
    uses_primary = [planned.duty.uses_primary for planned in plan.duties]
    for owed in plan.obligations:
        if owed.variant != variant or not has_duty[owed.timeline] or owed.product not in products[owed.duty]:
            continue
        market = market_of[owed.product]
        if is_silent:
            yield plan.dealers[owed.who], owed.product, book_log
        elif uses_primary[owed.duty] and plan.markets[market] and not coverage.has_usable_primary(market):
            yield plan.dealers[owed.who], owed.product, "primary_quotes"
