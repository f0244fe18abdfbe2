"""Whole cold reviews of logs of several shapes, against the time to decode them."""

import os
from dataclasses import replace

import polars as pl

import surveillance
from tests.benchmarks import loads
from tests.benchmarks.loads import DAYS, SESSION_NS, Market, opening_of, write_venue
from tests.benchmarks.serving import say_tick_times
from tests.benchmarks.timing import (
    cold_review,
    decoding_seconds,
    first_files,
    first_review,
    growth,
    release_in,
    rerun,
    run_command,
    say,
    seconds_for,
)

QUOTE_LOGS = ("quotes", "primary_quotes")


def busy_logs(bench, market):
    """For each underlying and day: 100,000 primary quotes, 240,000 dealer quotes, 200 requests and 1,000 trades."""
    return market.logs(quotes_each=bench.size(10_000, 100), primary_each=bench.size(100_000, 1_000))


def say_further_day(label, measured, decoding, target):
    ratio = measured.a_further_day / decoding
    say(f"{label}: a further day takes {measured.a_further_day:.3f} s, {ratio:.1f}x decoding (target {target}x)")
    say(f"    {measured.long_days} days take {measured.long.seconds:.1f} s; {measured.memory()}")


def usual_logs(bench):
    """Ten underlyings: a file a day, 100 files a day, reruns, a day's ticks, and an analyst's as-of joins."""
    market = Market(products=10)
    tables, logs = market.reference_tables(), busy_logs(bench, market)
    days = bench.size(22, 3)
    venue = write_venue(bench.scratch / "venue", days, tables, logs)
    files = first_files(venue, *QUOTE_LOGS)
    measured = growth(bench, venue, 2, days)
    decoding = decoding_seconds(files)
    say(f"{sum(logs[name].height for name in QUOTE_LOGS):,} quotes a day decode in {decoding:.3f} s")
    say_further_day("A file a day", measured, decoding, target=3)
    if release := _release(bench):
        _against_release(bench, venue, measured, release)
    _as_of_joins(bench, venue, measured)
    say_tick_times(bench, measured)
    _reruns(bench, venue, measured)
    days = bench.size(12, 3)
    cut = write_venue(bench.scratch / "cut", days, tables, logs, files_a_day=100)
    say_further_day("100 files a day in each log", growth(bench, cut, 2, days), decoding_seconds(files), target=5)


def _against_release(bench, venue, measured, release):
    apart = replace(bench, scratch=bench.scratch / "released")
    released = growth(apart, venue, measured.short_days, measured.long_days, cwd=release).a_further_day
    say(f"Release 0.1.0: a further day takes {released:.3f} s; now {measured.a_further_day / released:.2f}x that")


def _reruns(bench, venue, measured):
    days = measured.long_days
    unchanged = rerun(venue, days, bench.out, "--set", "policy.continuous_presence=0.95")
    share = unchanged.seconds / measured.long.seconds
    say(f"A rerun with another threshold: {unchanged.seconds:.1f} s, {share:.2f}x cold")
    corrected = venue / "quotes" / f"{DAYS[days - 1]}-000.parquet"
    pl.read_parquet(corrected).slice(1).write_parquet(corrected)
    again = rerun(venue, days, bench.out)
    say(
        f"A rerun after one corrected day: {again.seconds:.1f} s, {again.seconds / measured.long.seconds:.2f}x cold, "
        f"{again.seconds / measured.short.seconds:.2f}x a cold review of {measured.short_days} days"
    )


def _as_of_joins(bench, venue, measured):
    totals = []
    seconds = seconds_for(lambda: totals.append(_conforming_ns_by_joins(venue)))
    reviewed = surveillance.open_review(bench.out).quoting_daily.filter(date=DAYS[0])["ok_ns"].sum()
    assert totals == [reviewed], "the joins and the review disagree"
    ratio = seconds / measured.a_further_day
    say(f"Polars as-of joins, for conforming time alone: {seconds:.1f} s a day, {ratio:.0f}x a further day")


def _conforming_ns_by_joins(venue):
    """Conforming time on the first day, as an analyst would write it."""
    opens = opening_of(DAYS[0])
    closes = opens + SESSION_NS
    spread = ((pl.col("ask") - pl.col("bid")) * 100).round().cast(pl.Int32)
    ts = pl.col("ts").dt.epoch("ns").clip(opens, closes)
    quotes_file, primary_file = first_files(venue, *QUOTE_LOGS)
    quotes = pl.read_parquet(quotes_file).select(ts, "dealer", "contract", spread=spread).lazy()
    primary = pl.read_parquet(primary_file).select(ts, "underlying", primary=spread).lazy()
    contracts = pl.scan_csv(venue / "contracts.csv").select("contract", "underlying")
    pairs = quotes.select("dealer", "contract").unique().join(contracts, on="contract")
    keys = ["ts", "dealer", "contract", "underlying"]
    own_changes = quotes.join(pairs, on=["dealer", "contract"]).select(keys)
    primary_changes = primary.join(pairs, on="underlying").select(keys)
    return (
        pl.concat([own_changes, primary_changes])
        .sort("ts")
        .with_columns(ns=pl.col("ts").shift(-1, fill_value=closes).over("dealer", "contract") - pl.col("ts"))
        .join_asof(quotes, on="ts", by=["dealer", "contract"], check_sortedness=False)
        .join_asof(primary, on="ts", by="underlying", check_sortedness=False)
        .select(pl.col("ns").filter(2 * pl.col("spread") <= (3 * pl.col("primary")).clip(40)).sum())
        .collect()
        .item()
    )


def large_logs(bench):
    """A hundred underlyings."""
    market = Market(products=bench.size(100, 20))
    venue = write_venue(bench.scratch / "venue", 4, market.reference_tables(), busy_logs(bench, market))
    measured = growth(bench, venue, 1, 4)
    decoding = decoding_seconds(first_files(venue, *QUOTE_LOGS))
    say(f"A day's quotes decode in {decoding:.3f} s")
    say_further_day("A file a day", measured, decoding, target=3)


def orders(bench):
    """Ten million order events a day, in ten underlyings."""
    market = Market(products=10)
    logs = market.logs(quotes_each=1, primary_each=bench.size(100_000, 1_000))
    del logs["quotes"]
    logs["orders"] = market.orders(bench.size(10_000_000, 40_000))
    days = bench.size(6, 3)
    venue = write_venue(bench.scratch / "venue", days, market.reference_tables(), logs)
    measured = growth(bench, venue, 2, days)
    decoding = decoding_seconds(first_files(venue, "orders", "primary_quotes"))
    say(f"{logs['orders'].height:,} events a day, with the primary quotes, decode in {decoding:.3f} s")
    say_further_day("A file a day", measured, decoding, target=8)


def requests(bench):
    """Three million requests in twenty days, each put to one dealer."""
    market = Market(products=10, dealers=10, dealers_each=1)
    logs = market.logs(quotes_each=100, primary_each=1_000)
    days = bench.size(20, 4)
    few = cold_review(write_venue(bench.scratch / "venue", days, market.reference_tables(), logs), days, bench.out)
    logs["rfqs"] = market.requests(bench.size(150_000, 5_000))
    venue = write_venue(bench.scratch / "venue", days, market.reference_tables(), logs)
    measured = growth(bench, venue, days // 4, days, tries=1)
    cpu_seconds = measured.long.cpu_seconds
    say(f"{days * logs['rfqs'].height:,} requests: {cpu_seconds:.1f} CPU s; {measured.memory()}")
    say(f"    the same review with few requests: {few.cpu_seconds:.1f} CPU s")
    if release := _release(bench):
        released = cold_review(venue, days, bench.out, cwd=release)
        ratio = cpu_seconds / released.cpu_seconds
        say(f"Release 0.1.0: {released.cpu_seconds:.1f} CPU s and {released.peak_gib:.2f} GiB")
        say(f"    now {ratio:.2f}x that time (target 0.2x)")


def options(bench):
    """A month of an options venue with ten dealers, at 2,000 and at 20,000 series."""
    days = bench.size(21, 3)
    runs = []
    for products in bench.size((10, 100), (1, 3)):
        market = Market(products, contracts_each=200, dealers=10, dealers_each=10)
        logs = {"quotes": market.quotes(rows_each=5)}
        venue = write_venue(bench.scratch / "venue", days, market.reference_tables(), logs, 1, loads.OPTIONS_SCHEME)
        run = cold_review(venue, days, bench.out)
        runs.append(run)
        say(f"{market.contracts:,} series: {run.seconds:.1f} s, peak {run.peak_gib:.2f} GiB (target 3)")
    say(f"Ten times the series take {runs[1].seconds / runs[0].seconds:.1f}x the time (target 10x)")
    for pattern in ("*.xlsx", "*.html"):
        largest = max(bench.out.rglob(pattern), key=lambda path: path.stat().st_size)
        say(f"The largest {pattern} is {largest.name}, {largest.stat().st_size / 2**20:.1f} MiB")


def small_review(bench):
    """Ten days of three products, against the release; and the first run, which compiles."""
    market = Market(products=3)
    venue = write_venue(bench.scratch / "venue", 10, market.reference_tables(), market.logs(20, 200))
    release = _release(bench)
    ours, released = [], []
    for _ in range(bench.size(5, 1)):
        ours.append(cold_review(venue, 10, bench.out).seconds)
        if release:
            released.append(cold_review(venue, 10, bench.out, cwd=release).seconds)
    say(f"A small review: {min(ours):.2f} s")
    if release:
        say(f"Release 0.1.0: {min(released):.2f} s; now {min(ours) / min(released):.2f}x that (target 1x)")
    say(f"surveil --help: {min(run_command('--help').seconds for _ in range(3)):.2f} s")
    if not bench.tiny:
        no_kernels = os.environ | {"XDG_CACHE_HOME": str(bench.scratch / "cache")}
        say(f"The first review after installing: {first_review(venue, 10, bench.out, env=no_kernels).seconds:.0f} s")


def _release(bench):
    """A folder in which Python imports the release, with its kernels compiled. None outside a Git checkout."""
    folder = release_in(bench.scratch / "release")
    if folder:
        warm_up(bench, cwd=folder)
    return folder


def warm_up(bench, **process):
    """Compile the sweeps, so that no timing includes it."""
    market = Market(products=1)
    logs = market.logs(20, 200)
    if not process:
        logs["orders"] = market.orders(2_000)
    venue = write_venue(bench.scratch / "warm-up", 1, market.reference_tables(), logs)
    cold_review(venue, 1, bench.scratch / "warm-up-review", **process)
