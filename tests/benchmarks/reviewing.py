"""A whole cold CBOT review against the time to decode its logs, and against a plain as-of join."""

import json
import shutil
import subprocess
import sys
import time
from datetime import date

import polars as pl
import pyarrow.parquet as pq

import surveillance
from surveillance.venue.calendar import Period, nyse_dates

DAYS = nyse_dates(Period(date(2024, 1, 2), date(2024, 3, 31)))
TICKS = 100_000
LOGS = ("quotes", "primary_quotes")
# In a process of its own, so that its peak memory is the review's alone.
REVIEW = """
import json, re, sys, time
started = time.perf_counter()
from surveillance.cli import run
try:
    run()
except SystemExit as ended:
    assert not ended.code
peak = re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([time.perf_counter() - started, int(peak) / 2**20]))
"""


def best_of(count, work):
    seconds = []
    for _ in range(count):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


def timed_review(venue, days, out, *flags, cold=True):
    """Seconds and peak GiB."""
    if cold:
        shutil.rmtree(out, ignore_errors=True)
    words = ["review", venue, "--from", DAYS[0], "--to", DAYS[days - 1], "--out", out, *flags]
    ran = subprocess.run([sys.executable, "-c", REVIEW, *map(str, words)], capture_output=True, text=True, check=True)
    return json.loads(ran.stdout.splitlines()[-1])


def as_of_ok_ns(venue):
    """Conforming time on the first day, as an analyst would write it. It does far less than a review."""
    day = surveillance.open_review(venue.with_name("out")).manifest["calendar"][0]
    spread = ((pl.col("ask") - pl.col("bid")) * 100).round().cast(pl.Int32)
    quotes, primary = (
        pl.read_parquet(venue / name / f"{DAYS[0]}.parquet").with_columns(
            pl.col("ts").dt.epoch("ns").clip(day["open"], day["close"])
        )
        for name in LOGS
    )
    quotes = quotes.select(
        "ts", "dealer", "contract", spread=pl.when(pl.col("bid") > 0, pl.col("ask") > 0).then(spread)
    )
    primary = primary.select("ts", "underlying", primary=spread)
    pairs = (
        quotes.select("dealer", "contract")
        .unique()
        .join(pl.read_csv(venue / "contracts.csv").select("contract", "underlying"), on="contract")
    )
    keys = ["ts", "dealer", "contract", "underlying"]
    events = pl.concat(
        [quotes.join(pairs, on=["dealer", "contract"]).select(keys), primary.join(pairs, on="underlying").select(keys)]
    )
    return (
        events.lazy()
        .sort("ts")
        .with_columns(ns=pl.col("ts").shift(-1, fill_value=day["close"]).over("dealer", "contract") - pl.col("ts"))
        .join_asof(quotes.lazy(), on="ts", by=["dealer", "contract"], check_sortedness=False)
        .join_asof(primary.lazy(), on="ts", by="underlying", check_sortedness=False)
        .select(pl.col("ns").filter(2 * pl.col("spread") <= (3 * pl.col("primary")).clip(40)).sum())
        .collect()
        .item()
    )


def recut(venue, target, days, files_a_day):
    """The first `days` of the venue, with each log in `files_a_day` files a day, or in one file if that is 0."""
    shutil.rmtree(target, ignore_errors=True)
    wanted = {f"{day}.parquet" for day in DAYS[:days]}

    def left_out(folder, names):
        return [name for name in names if name.endswith(".parquet") and (name not in wanted or files_a_day != 1)]

    shutil.copytree(
        venue, target, ignore=left_out, copy_function=lambda source, to: type(target)(to).hardlink_to(source)
    )
    for name in [path.name for path in venue.iterdir() if path.is_dir() and files_a_day != 1]:
        paths = [venue / name / file for file in sorted(wanted)]
        if not files_a_day:
            pl.scan_parquet(paths).sink_parquet(target / name / "all.parquet")
        for path in paths if files_a_day else ():
            rows = pl.read_parquet(path)
            for number, part in enumerate(rows.iter_slices(-(-rows.height // files_a_day))):
                part.write_parquet(target / name / f"{path.stem}-{number:04}.parquet")
    return target


def measure(venue, days, layouts, baseline=False):
    first = [venue / name / f"{DAYS[0]}.parquet" for name in LOGS]
    rows, out = sum(pq.read_metadata(path).num_rows for path in first), venue.with_name("out")
    for label, files_a_day in layouts.items():
        short, long = (recut(venue, venue.with_name(f"cut-{count}"), count, files_a_day) for count in (2, days))
        runs = [
            (
                best_of(5, lambda: [pl.read_parquet(path).height for path in first]),
                timed_review(short, 2, out),
                timed_review(long, days, out),
            )
            for _ in range(2 if baseline else 1)
        ]
        decode, (two, low), (many, high) = (min(column) for column in zip(*runs, strict=True))
        each = (many - two) / (days - 2)
        print(f"{rows / 1e6:.1f} million rows a day, {label}: decoding takes {decode:.3f} s")
        print(f"  each further day: {each:.3f} s, {each / decode:.1f}x decoding, {each / rows * 1e9:.0f} ns a row")
        print(f"  {days} days: {many:.1f} s and {high:.2f} GiB (2 days: {two:.1f} s and {low:.2f} GiB)", flush=True)
        if files_a_day == 1 and baseline:
            again = timed_review(long, days, out, "--set", "policy.continuous_presence=0.95", cold=False)[0]
            print(f"  a rerun with another quarterly threshold: {again:.1f} s")
            engine, found = surveillance.open_review(out).quoting_daily.filter(date=DAYS[0])["ok_ns"].sum(), []
            joined = best_of(1, lambda found=found: found.append(as_of_ok_ns(venue)))
            print(f"  Polars as-of joins: {joined:.1f} s a day, {joined / each:.0f}x a further day")
            print(f"  they give the review's conforming time: {found == [engine]}")


def simulated(folder, days, products, ticks):
    """Without its positions, which are no part of a day's cost."""
    venue = surveillance.simulate(folder, first=DAYS[0], last=DAYS[days - 1], products=products, ticks=ticks)
    (venue / "positions.csv").unlink()
    return venue


def main(scratch, large):
    small = simulated(scratch / "small", 10, 3, 200)
    timed_review(small, 10, scratch / "out")  # compiles the sweeps
    command = [sys.executable, "-m", "surveillance", "--help"]
    print(f"surveil --help: {best_of(5, lambda: subprocess.run(command, capture_output=True, check=True)):.2f} s")
    print(f"a small ten-day review: {best_of(3, lambda: timed_review(small, 10, scratch / 'out')):.1f} s", flush=True)
    layouts = {"a file a day": 1, "one file": 0, "up to 100 files a log and day": 100}
    for products, days in ((10, 22), (100, 5))[: 1 + large]:
        venue = simulated(scratch / "venue", days, products, TICKS)
        measure(venue, days, layouts, baseline=products == 10)
