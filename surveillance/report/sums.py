"""The long tables, which may have millions of rows, cut down in one pass each to what the pages show."""

import polars as pl

from surveillance.report.states import BREACHES
from surveillance.report.tables import ReviewTables

LOST = [f"{state}_ns" for state in BREACHES]
LATENCY_BINS = 20  # within the time allowed
MOST_MISSED = 100
MOST_BREACHES = 10
_MOST_ALIKE = 25
_BATCH_ROWS = 500_000
_FAST_MARKETS = ("fast_market_ns", "fast_two_sided_ns", "fast_ok_ns")
_SHARE = pl.col("numerator").cast(pl.Float64) / pl.col("denominator").cast(pl.Float64)  # to rank by, never to show


def _first_of_each(rows: pl.LazyFrame, keys: list[str], order: pl.Expr, most: int) -> pl.LazyFrame:
    """The `most` rows of each group that come first in `order`, each with its `number` in the table.

    `alike` is the size of a row's whole group. Rows are ranked a batch at a time, so that memory stays flat.
    """
    numbered = rows.with_row_index("number").with_columns(rank=order)
    is_first = pl.int_range(pl.len()).over(keys) < most
    ranks = numbered.select(*keys, "number", "rank")
    sizes = rows.group_by(keys).agg(alike=pl.len()).collect()
    firsts = [
        ranks.slice(start, _BATCH_ROWS).collect().sort("rank", maintain_order=True).filter(is_first)
        for start in range(0, int(sizes["alike"].sum()) or 1, _BATCH_ROWS)
    ]
    chosen = pl.concat(firsts).sort("rank", "number").filter(is_first)["number"]
    kept = numbered.filter(pl.col("number").is_in(chosen.implode()))
    return kept.join(sizes.lazy(), on=keys, nulls_equal=True).sort("rank", "number")


def nearest_tests(tables: ReviewTables) -> pl.LazyFrame:
    """Of each test's groups that passed, failed, had nothing at all or are in doubt, those nearest the threshold.

    One that the shortest route would mend has that `route`'s path, and what it is `short` of.
    """
    standing = (
        pl.when(pl.col("passed_at_worst") != pl.col("passed_at_best"))
        .then(pl.lit("unknown"))
        .when("passed")
        .then(pl.lit("passed"))
        .when(pl.col("numerator") == 0)
        .then(pl.lit("nothing"))
        .otherwise(pl.lit("failed"))
    )
    tests = tables.review.scan("tests").with_columns(standing=standing, is_whole=pl.col("scope") == "period")
    keys = ["dealer", "path", "test", "standing", "is_whole"]
    nearest = _first_of_each(tests, keys, (_SHARE - pl.col("required")).abs(), _MOST_ALIKE)
    place = ["dealer", "test", "scope"]
    nearest = nearest.collect().lazy()
    changes = tables.review.scan("routes").select(*place, "short", route="path")
    changes = changes.join(nearest, on=place, how="semi").unique(place)
    return nearest.join(changes, on=place, how="left", maintain_order="left")


def route_days(tables: ReviewTables) -> pl.LazyFrame:
    return tables.review.scan("routes").select("dealer", "path", "date").drop_nulls().unique()


def deciding_groups(tables: ReviewTables) -> pl.LazyFrame:
    """For each day of a test by date, the row that the day turns on: if it needs two contracts, the second best."""
    programme = tables.programme
    tests = tables.review.scan("tests").with_row_index("number")
    keys = ["dealer", "path", "date"]
    numbers = []
    for name, test in programme.tests.items():
        if programme.duty_of(name) is None or "date" not in test.by:
            continue
        groups = tests.filter(test=programme.recorded_name(name), duty=programme.duty_of(name)).drop_nulls("date")
        counts = [count for count, its in programme.tests.items() if its.of == [name] and its.by == ["date"]]
        if test.by == ["date"]:
            numbers.append(groups.select("number", place=pl.lit(0, pl.Int64)))
        elif counts:
            needed = tests.filter(test=programme.recorded_name(counts[0])).select(*keys, place="needed")
            ranked = groups.group_by(keys).agg(pl.col("number").sort_by(-_SHARE, "number")).join(needed, on=keys)
            place = pl.col("place").cast(pl.Int64).clip(1, pl.col("number").list.len())
            numbers.append(ranked.select(pl.col("number").list.get(place - 1), place))
    if not numbers:
        return tests.clear()
    chosen = pl.concat(numbers).collect()
    return tests.filter(pl.col("number").is_in(chosen["number"].implode())).join(chosen.lazy(), on="number")


def pooled_days(tables: ReviewTables) -> pl.LazyFrame:
    """Each duty's `part` of its `whole` on each day, over all the dealer's contracts."""
    ratios = {
        "quoting_daily": (pl.col("ok_ns"), pl.col("required_ns"), pl.col("unknown_ns")),
        "near_best_daily": (pl.col("near_ns"), pl.col("required_ns"), pl.col("unknown_ns")),
        "rfq_daily": (pl.col("answered"), pl.col("answered") + pl.col("missed"), pl.col("unknown")),
    }
    return pl.concat(
        tables.review.scan(name)
        .group_by("dealer", "duty", "date")
        .agg(part=part.cast(pl.Int128).sum(), whole=whole.cast(pl.Int128).sum(), unknown=unknown.max() > 0)
        for name, (part, whole, unknown) in ratios.items()
    )


def time_by_product(tables: ReviewTables) -> pl.LazyFrame:
    """Required time by state, with the most lost first. Nothing that is in doubt counts as a breach or as ok."""
    doubtful_breach = pl.col("unknown_required_ns") - pl.col("unknown_ok_ns")
    sure_breach = pl.col("required_ns") - pl.col("ok_ns") - doubtful_breach
    times = tables.review.scan("quoting_daily").select(
        *("dealer", "duty", "product", "unknown_ns", *_FAST_MARKETS),
        *(pl.when(doubtful_breach == 0).then(name).otherwise(0).alias(name) for name in LOST),
        unsplit_ns=pl.when(doubtful_breach > 0).then(sure_breach).otherwise(0),
        ok_ns=pl.col("ok_ns") - pl.col("unknown_ok_ns"),
    )
    sums = times.group_by("dealer", "duty", "product").agg(pl.col("^.*_ns$").cast(pl.Int128).sum())
    lost = pl.sum_horizontal(*LOST, "unsplit_ns", "unknown_ns")
    return sums.with_columns(lost_ns=lost).sort("lost_ns", "product", descending=[True, False])


def time_by_half_hour(tables: ReviewTables) -> pl.LazyFrame:
    """Lost time, on the days for which the dealer's data is whole."""
    scan = tables.review.scan
    doubtful_days = scan("dealer_daily").filter("gap").select("date", "dealer")
    lost = scan("lost_time").join(doubtful_days, on=["date", "dealer"], how="anti")
    lost = lost.join(scan("trading_days").select("date", "open"), on="date").with_columns(
        half_hour=pl.col("start").dt.convert_time_zone(tables.zone).dt.time(),
        since_open=pl.col("start") - pl.col("open"),
    )
    sums = lost.group_by("dealer", "duty", "half_hour").agg(pl.col(LOST).cast(pl.Int128).sum(), pl.min("since_open"))
    return sums.sort("since_open", "half_hour")


def longest_breaches(tables: ReviewTables) -> pl.LazyFrame:
    breaches = tables.review.scan("longest_breaches").filter(~pl.col("unknown"))
    return _first_of_each(breaches, ["dealer", "duty"], -pl.col("duration_ns"), MOST_BREACHES)


def first_missed(tables: ReviewTables) -> pl.LazyFrame:
    missed = tables.review.scan("rfq_results").filter(~pl.col("unknown"), outcome="missed")
    return _first_of_each(missed, ["dealer", "duty"], pl.col("ts"), MOST_MISSED)


def replies(tables: ReviewTables) -> pl.LazyFrame:
    """Requests counted by outcome, reason and delay. A bin includes its upper edge, as the time allowed does."""
    delay = pl.coalesce("latency_ns", "late_ns")
    delay_bin = ((delay * LATENCY_BINS - 1) // pl.col("reply_ns").clip(1)).clip(0, 2 * LATENCY_BINS)
    outcome = pl.when("unknown").then(pl.lit("unknown")).otherwise("outcome")
    requests = tables.review.scan("rfq_results").with_columns(outcome=outcome, bin=delay_bin)
    return requests.group_by("dealer", "duty", "outcome", "reason", "reply_ns", "bin").agg(requests=pl.len())
