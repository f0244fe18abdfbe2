"""Each dealer's days at a glance. The paths are decided over the period, so these only show where time went."""

import polars as pl

from surveillance.judge import cbot
from surveillance.judge.record import Facts
from surveillance.judge.verdicts import Judgement

_KEYS = ("date", "dealer")
_SCHEMA = pl.Schema(
    {"date": pl.Date, "dealer": pl.String, "products": pl.Int64, "gap": pl.Boolean, "c3_passed": pl.Boolean}
)


def dealer_daily(judgements: list[Judgement], facts: Facts) -> pl.DataFrame:
    rows = []
    for judgement in judgements:
        record = judgement.record
        made = [c for path in judgement.paths if path.path == cbot.c3.__name__ for c in path.comparisons]
        passed: dict[str, bool] = {}
        for comparison in made:
            if comparison.test != "limited_assignment":
                passed[comparison.scope] = passed.get(comparison.scope, True) and comparison.passed
        rows += [
            (day.date, record.dealer.dealer, len(day.assigned), day.date in record.gaps, passed.get(str(day.date)))
            for day in record.days
        ]
    days = pl.DataFrame(rows, schema=_SCHEMA, orient="row")
    sums = (
        facts["quoting_daily"].group_by(_KEYS).agg(pl.col("required_ns", "ok_ns", "absent_ns").sum()),
        facts["rfq_daily"].group_by(_KEYS).agg(pl.col("answered", "missed", "excused", "silent").sum()),
        facts["near_best_daily"].group_by(_KEYS).agg(pl.sum("near_ns"), near_required_ns=pl.sum("required_ns")),
    )
    for frame in sums:
        days = days.join(frame, on=_KEYS, how="left")
    days = days.with_columns(pl.col(pl.Int64).fill_null(0))
    # A dealer whose case rests on replies is not absent on a day when nobody asked it anything.
    by_replies = [j.record.dealer.dealer for j in judgements if j.deciding.path in ("c2", "e2") and j.record.responses]
    quoting = (pl.col("required_ns") + pl.col("near_required_ns") > 0) & ~pl.col("dealer").is_in(by_replies)
    no_quote = (pl.col("absent_ns") == pl.col("required_ns")) & (pl.col("near_ns") == 0)
    no_reply = (pl.col("answered") == 0) & (pl.col("silent") == pl.col("missed"))
    absent = (quoting | (pl.col("missed") > 0)) & no_quote & no_reply
    return days.with_columns(wholly_absent=absent).drop("silent").sort(_KEYS)
