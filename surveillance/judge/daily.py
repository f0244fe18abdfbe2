"""Each dealer's days at a glance. The paths are decided over the period, so these only show where time went."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.judge.judgement import Judgement
from surveillance.venue.daily_facts import Facts

_KEYS = ("date", "dealer")
_RELEASED_PATH = "c3"  # whose daily test has a column of its own name
_COLUMNS = (
    *(*_KEYS, "products", "gap", "c3_passed", "required_ns", "ok_ns", "absent_ns", "answered", "missed", "excused"),
    *("near_ns", "near_required_ns", "wholly_absent", "unknown_ns", "day_passed", "deciding_kind"),
)


class _Day(NamedTuple):
    date: date
    dealer: str
    products: int
    gap: bool
    c3_passed: bool | None
    day_passed: bool | None
    deciding_kind: str | None
    rests_on_replies: bool


_SCHEMA = dict(zip(_Day._fields, (pl.Date, pl.String, pl.Int64, *[pl.Boolean] * 3, pl.String, pl.Boolean), strict=True))


def dealer_daily(judgements: list[Judgement], facts: Facts) -> pl.DataFrame:
    days = pl.LazyFrame([day for judgement in judgements for day in _days_of(judgement)], _SCHEMA, orient="row")
    sums = (
        facts["quoting_daily"].group_by(_KEYS).agg(pl.col("required_ns", "ok_ns", "absent_ns", "unknown_ns").sum()),
        facts["rfq_daily"].group_by(_KEYS).agg(pl.col("answered", "missed", "excused", "silent").sum()),
        facts["near_best_daily"]
        .group_by(_KEYS)
        .agg(pl.sum("near_ns"), near_required_ns=pl.sum("required_ns"), near_unknown_ns=pl.sum("unknown_ns")),
    )
    for table in sums:
        days = days.join(table, on=_KEYS, how="left")
    days = days.with_columns(pl.col(pl.Int64).fill_null(0))
    # A dealer whose case rests on replies is not absent on a day when nobody asked it anything.
    owed_quotes = (pl.col("required_ns") + pl.col("near_required_ns") > 0) & ~pl.col("rests_on_replies")
    no_quote = (pl.col("absent_ns") == pl.col("required_ns")) & (pl.col("near_ns") == 0)
    no_reply = (pl.col("answered") == 0) & (pl.col("silent") == pl.col("missed"))
    days = days.with_columns(
        wholly_absent=(owed_quotes | (pl.col("missed") > 0)) & no_quote & no_reply,
        unknown_ns=pl.when(pl.col("unknown_ns") > 0).then("unknown_ns").otherwise("near_unknown_ns"),
    )
    return days.select(_COLUMNS).sort(_KEYS).collect()


def _passed_by_day(judgement: Judgement, paths: list[str]) -> dict[int, bool]:
    """Under the topmost test of each day alone, in the first of `paths` that has one."""
    programme = judgement.measured.venue.programme
    for path in paths if judgement.record.ever_assigned else ():
        counted = (test for top in programme.paths[path].all for test in programme.tests_beneath(top))
        daily = [test for test in dict.fromkeys(counted) if programme.tests[test].by == ["date"]]
        if daily:
            result = judgement.measured.result(daily[-1])
            days, passed = result.tally.keys["date"][result.tested], result.passed[result.tested]
            return dict(zip(days.tolist(), passed.tolist(), strict=True))
    return {}


def _days_of(judgement: Judgement) -> Iterator[_Day]:
    record, programme = judgement.record, judgement.measured.venue.programme
    kinds = programme.kinds_of(judgement.deciding)
    has_requests = any(record.ledger(duty).whole.any() for duty in programme.duties_of(judgement.deciding))
    passed = _passed_by_day(judgement, [judgement.deciding, *programme.paths])
    released = _passed_by_day(judgement, [path for path in programme.paths if path == _RELEASED_PATH])
    products, unknown_days = record.assigned.sum(axis=1).tolist(), set(judgement.unknown_days.tolist())
    for day in np.flatnonzero(record.registered).tolist():
        yield _Day(
            date=record.exchange.codes.dates[day],
            dealer=judgement.dealer,
            products=products[day],
            gap=day in unknown_days,
            c3_passed=released.get(day),
            day_passed=passed.get(day),
            deciding_kind=kinds[0] if kinds else None,
            rests_on_replies=kinds == ["requests"] and has_requests,
        )
