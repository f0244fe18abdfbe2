"""The sweeps' arrays as named tables, each in its fixed row order."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from surveillance.core.units import MINUTE
from surveillance.measure.evidence import Evidence
from surveillance.measure.kernels import presence, records, requests
from surveillance.measure.kernels.records import SMALL, STATES, Array
from surveillance.measure.loading import Traffic
from surveillance.measure.plan import DayPlan
from surveillance.venue.stored import INSTANT, in_dollars

Facts = dict[str, pl.LazyFrame]
_BY_RULE = pl.col("agreed") == 0
_TEXT, _WHOLE = pl.String(), pl.Int64()


def dated(day: date, facts: Facts) -> dict[str, pl.DataFrame]:
    frames = (frame.with_columns(date=pl.lit(day)).select("date", pl.exclude("date")) for frame in facts.values())
    return dict(zip(facts, pl.collect_all(frames, engine=SMALL), strict=True))


def _named(codes: Array, names: tuple[str, ...]) -> pl.Series:
    return pl.Series(pa.array([name or None for name in names], pa.string()).take(np.ascontiguousarray(codes)))


def quoting(duties: pl.DataFrame, totals: Array) -> Facts:
    columns = {
        "required_ns": totals[:, : len(STATES)].sum(axis=1),
        **{f"{state}_ns": totals[:, index] for index, state in enumerate(STATES)},
        "excluded_ns": totals[:, records.OUT : records.STATE_COUNT].sum(axis=1),
        "no_primary_ns": totals[:, records.NO_PRIMARY],
        "breaches": totals[:, -2],
        "fast_market_ns": totals[:, records.FAST_QUIET : records.STATE_COUNT].sum(axis=1),
        "fast_two_sided_ns": totals[:, records.FAST_TWO_SIDED : records.STATE_COUNT].sum(axis=1),
        "fast_ok_ns": totals[:, records.FAST_OK],
        "stale_ns": totals[:, -1],
    }
    rows = duties.hstack(pl.DataFrame({name: values.copy() for name, values in columns.items()}))
    rows = rows.sort("dealer", "product", "rank")
    times = list(columns)
    keys = ("dealer", "contract", "rank")
    return {
        "quoting_daily": rows.lazy().filter(_BY_RULE).select(*keys, *times[:9], "product", *times[9:]),
        "agreement_quoting": rows.lazy().filter(~_BY_RULE).select(*keys, *times[:7], "product"),
    }


def breach_rows(duties: pl.DataFrame, runs: Array, evidence: pl.LazyFrame) -> pl.LazyFrame:
    """Runs of (start, length, state), each beside its duty and its evidence."""
    rows = duties.select(
        "dealer",
        "product",
        "contract",
        start=pl.Series(runs[:, 0].copy()).cast(INSTANT),
        end=pl.Series(runs[:, 0] + runs[:, 1]).cast(INSTANT),
        duration_ns=pl.Series(runs[:, 1].copy()),
        state=_named(runs[:, 2], (*STATES, *records.UNSCORED)),
    )
    return pl.concat([rows.lazy(), evidence], how="horizontal")


def breaches(duties: pl.DataFrame, longest: Array, evidence: Evidence, files: list[str]) -> Facts:
    duty = np.arange(len(longest)) // presence.LONGEST
    who = duties["who"].to_numpy()[duty]
    found = np.flatnonzero((longest[:, 1] > 0) & (duties["agreed"].to_numpy()[duty] == 0))
    found = found[np.lexsort((longest[found, 0], -longest[found, 1], who[found]))]
    found = found[np.arange(len(found)) - np.searchsorted(who[found], who[found]) < presence.LONGEST]
    rows = breach_rows(duties[duty[found]], longest[found], evidence.frame(files, found))
    return {"longest_breaches": rows.sort("dealer", "start", "contract")}


def lost_time(plan: DayPlan, lost: Array) -> Facts:
    who, bucket = np.nonzero(lost.sum(axis=2))
    rows = pl.LazyFrame(
        {
            "dealer": _named(who, plan.dealers),
            "start": pl.Series(plan.day.open + bucket * presence.BUCKET).cast(INSTANT),
            **{f"{state}_ns": lost[who, bucket, index] for index, state in enumerate(STATES) if index},
        }
    )
    return {"lost_time": rows.sort("dealer", "start")}


def answers(plan: DayPlan, duties: pl.DataFrame, results: Array, evidence: Evidence, files: list[str]) -> Facts:
    found = duties.select(
        *("rfq_id", "dealer", "contract", "product", "rank", "agreed", "reply_ns"),
        ts=pl.col("ts").cast(INSTANT),
        outcome=_named(results[:, 0], requests.OUTCOMES),
        reason=_named(results[:, 1], requests.REASONS),
        answered_by=_named(results[:, 2], requests.ROUTES),
        delay_ns=pl.Series(results[:, 3].copy()),
        rest_ns=pl.Series(results[:, 4].copy()),
    )
    shown = evidence.frame(files)
    answered = pl.col("outcome") == "answered"
    rows = (
        pl.concat([found.lazy(), shown], how="horizontal")
        .with_columns(
            latency_ns=pl.when(answered).then("delay_ns"),
            rest_ns=pl.when(answered).then("rest_ns"),
            late_ns=pl.when(pl.col("reason") == "late").then("delay_ns"),
        )
        .sort("ts", "rfq_id", "contract", "dealer")
        .collect(engine=SMALL)
        .lazy()
    )
    first = ("rfq_id", "dealer", "contract", "outcome", "latency_ns", "reason", "ts", "product", "rank", "reply_ns")
    rest = ("answered_by", "rest_ns", "late_ns", *shown.collect_schema())
    counts = {outcome: (pl.col("outcome") == outcome).sum().cast(pl.Int64) for outcome in requests.OUTCOMES}
    silent = (pl.col("reason") == "silent").sum().cast(pl.Int64)
    fleeting = (pl.col("rest_ns") < plan.fleeting_ns).sum().cast(pl.Int64)
    keys = ("dealer", "product", "rank")
    return {
        "rfq_results": rows.filter(_BY_RULE).select(*first, *rest),
        "rfq_daily": rows.filter(_BY_RULE).group_by(keys).agg(**counts, silent=silent, fleeting=fleeting).sort(keys),
        "agreement_requests": rows.filter(~_BY_RULE).select(first),
    }


def dealers_heard(plan: DayPlan, heard: Array) -> Facts:
    return {"dealers_heard": _table([(plan.dealers[who],) for who in np.flatnonzero(heard)], dealer=_TEXT)}


def reused_ids(asked: pl.DataFrame) -> Facts:
    return {
        "reused_request_ids": asked.lazy()
        .filter(~pl.col("request").is_first_distinct())
        .select("rfq_id")
        .sort("rfq_id")
    }


def near_best(duties: pl.DataFrame, totals: Array, needed: Array) -> Facts:
    rows = duties.lazy().select(
        "dealer",
        "product",
        required_ns=pl.Series(totals[:, 0].copy()),
        near_ns=pl.Series(totals[:, 1].copy()),
        lone_or_stub_ns=pl.Series(totals[:, 1] - totals[:, 2]),
        near_best_needed=pl.lit(pl.Series(needed)).replace(-1, None),
    )
    return {"near_best_daily": rows.with_columns(in_dollars(pl.col("near_best_needed"))).sort("dealer", "product")}


def trading(plan: DayPlan, volume: pl.LazyFrame, by_dealer: pl.LazyFrame) -> Facts:
    dealer = pl.lit(pl.Series("dealer", plan.dealers, pl.String)).gather(pl.col("who"))
    rows = by_dealer.select(dealer, pl.exclude("who"))
    return {"volume_daily": volume.sort("product"), "trading_daily": rows.sort("dealer", "product")}


def _table(found: Iterable[tuple[Any, ...]], /, **schema: pl.DataType) -> pl.LazyFrame:
    return pl.LazyFrame(sorted(found), schema=schema, orient="row")


def _traffic_row(name: str, traffic: Traffic) -> tuple[object, ...]:
    day = traffic.day
    first, end = (day.open - day.start) // MINUTE, -((day.start - day.close) // MINUTE)
    active = np.concatenate(([first - 1], first + np.flatnonzero(traffic.minutes[first:end]), [end]))
    quietest = int(np.argmax(np.diff(active)))
    silence = int(active[quietest + 1] - active[quietest] - 1) * MINUTE
    return (
        *(name, traffic.used, traffic.ignored.total(), int(traffic.minutes[first:end].sum()), len(active) - 2),
        *(traffic.first, traffic.last, day.start + int(active[quietest] + 1) * MINUTE, silence),
    )


def _median(samples: Array) -> Array:
    """For each row, the middle of its values that are not zero."""
    middle = samples.shape[1] - 1 - np.count_nonzero(samples, axis=1) // 2
    return np.asarray(np.sort(samples, axis=1)[np.arange(len(samples)), middle])


def gaps(found: list[tuple[str, str, str]]) -> Facts:
    return {"gaps": _table(found, dealer=_TEXT, product=_TEXT, missing=_TEXT)}


def coverage(plan: DayPlan, traffic: dict[str, Traffic], markets: Array, samples: Array) -> Facts:
    tables = _table(
        [_traffic_row(name, table) for name, table in traffic.items()],
        table=_TEXT,
        **dict.fromkeys(("used", "ignored", "in_hours", "active_minutes"), _WHOLE),
        **dict.fromkeys(("first_row", "last_row", "silence_start", "silence_ns"), _WHOLE),
    )
    ignored: list[tuple[object, ...]] = [
        (name, *why, rows) for name, table in traffic.items() for why, rows in table.ignored.items()
    ]
    names = ("quote_rows", "primary_rows", "usable_primary_rows", "last_primary_row")
    underlyings = pl.LazyFrame(
        {
            "underlying": pl.Series(plan.markets, dtype=pl.String),
            **{name: markets[:, index].copy() for index, name in enumerate(names)},
            "typical_bid": _median(samples[0]),
            "typical_primary_bid": _median(samples[2]),
            "typical_primary_size": _median(samples[3]),
        }
    )
    return {
        "coverage": tables.with_columns(pl.col("first_row", "last_row", "silence_start").cast(INSTANT)),
        "ignored": _table(ignored, table=_TEXT, reason=_TEXT, id=_TEXT, rows=_WHOLE),
        "underlyings_daily": underlyings.drop_nulls("underlying")
        .with_columns(
            pl.col("last_primary_row").replace(0, None).cast(INSTANT),
            in_dollars(pl.col("typical_bid", "typical_primary_bid")),
        )
        .sort("underlying"),
    }
