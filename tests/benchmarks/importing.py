"""Imports of CSV, FIX and ITCH: records a second, and peak memory as the file grows.

Run with: python -m tests.benchmarks.importing [csv] [fix] [itch]
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import surveillance
from tests.benchmarks.timing import release_in

DAY_ROWS = 1_000_000
PART = 250_000
DEALERS, CONTRACTS = 20, 400
SESSION_NS = 23_400 * 10**9
MOST_GROWTH = 1.25

# On Linux a child starts with its parent's ru_maxrss, so the peak is read from the kernel's own line where it has one.
_TIMED = """
import json, pathlib, re, resource, sys, time
from surveillance import import_files
began, cpu = time.perf_counter(), time.process_time()
rows = sum(import_files(*sys.argv[1:]).rows.values())
seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
status = pathlib.Path("/proc/self/status")
usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) * 1024 if status.exists() else usage
print(json.dumps({"rows": rows, "seconds": seconds, "cpu_seconds": cpu, "peak_mib": peak / 2**20}))
"""


def random_quotes(random, times):
    """From 20 dealers in 400 contracts."""
    contract = random.integers(CONTRACTS, size=len(times))
    cents = 2_000 + 37 * contract + random.integers(50, size=len(times))
    return pl.DataFrame(
        {
            "ts": times,
            "dealer": "D" + pl.Series(random.integers(DEALERS, size=len(times))).cast(pl.String),
            "contract": "SSF-" + pl.Series(contract).cast(pl.String),
            "bid": cents / 100,
            "bid_size": random.integers(1, 50, size=len(times)),
            "ask": (cents + random.integers(1, 20, size=len(times))) / 100,
            "ask_size": random.integers(1, 50, size=len(times)),
        }
    )


def write_csv(path, rows):
    """A million quotes a day, with local times to the nanosecond."""
    random = np.random.default_rng(3)
    with path.open("wb") as stream:
        for day, done in enumerate(range(0, rows, DAY_ROWS)):
            opening = np.datetime64("2024-01-02T08:30", "ns") + np.timedelta64(day, "D")
            times = opening + np.sort(random.integers(SESSION_NS, size=min(DAY_ROWS, rows - done)))
            random_quotes(random, times).write_csv(stream, include_header=not day)


def write_fix(path, count):
    """One day. Of every hundred messages 90 are quotes, 4 fills, 1 a rejection, 4 cancels and 1 a heartbeat."""
    random, numbers = np.random.default_rng(3), {}
    with path.open("wb") as stream:
        for done in range(0, count, PART):
            place = np.arange(done, min(done + PART, count))
            times = np.datetime64("2024-01-02T14:30", "ns") + place * (SESSION_NS // count)
            messages = fix_messages(random_quotes(random, times).with_columns(place=place), numbers)
            text = np.frombuffer("".join(messages).encode(), np.uint8)
            lengths = messages.str.len_bytes().to_numpy().astype(np.int64)
            checksums = pl.Series(np.add.reduceat(text, np.cumsum(lengths) - lengths, dtype=np.uint8))
            stream.write("".join(messages + "10=" + checksums.cast(pl.String).str.zfill(3) + "\x01\n").encode())


def fix_messages(quotes, numbers):
    """Up to their checksums. `numbers` holds each session's last MsgSeqNum."""
    turn = pl.col("place") % 100
    is_fill, is_rejection, is_cancel = turn % 25 == 5, turn == 50, turn % 25 == 10
    is_reply = is_fill | is_rejection
    before = pl.col("place") - 1
    quotes = quotes.with_columns(
        pl.when(is_reply | is_cancel).then(pl.col(name).shift(1)).otherwise(name).alias(name)
        for name in ("dealer", "contract", "bid")
    )
    kind = pl.when(is_fill).then(pl.lit("8")).when(is_rejection).then(pl.lit("AI")).when(is_cancel).then(pl.lit("Z"))
    body = (
        pl.when(is_fill)
        .then(pl.format("37={}|11=Q{}|150=F|39=2|55={}|54=1|32=1|31={}|151=0", "place", before, "contract", "bid"))
        .when(is_rejection)
        .then(pl.format("117=Q{}|55={}|297=5", before, "contract"))
        .when(is_cancel)
        .then(pl.format("117=C{}|298=1|295=1|55={}", "place", "contract"))
        .when(turn == 99)
        .then(pl.lit("112=test"))
        .otherwise(pl.format("117=Q{}|55={}|132={}|134={}|133={}|135={}", "place", *quotes.columns[2:7]))
    )
    session = (
        pl.when(is_reply).then(pl.format("49=EXCH|56={}", "dealer")).otherwise(pl.format("49={}|56=EXCH", "dealer"))
    )
    quotes = quotes.with_columns(session=session, body=body, kind=kind.when(turn == 99).then(pl.lit("0")))
    earlier = pl.col("session").replace_strict(numbers | {"": 0}, default=0)
    quotes = quotes.with_columns(number=earlier + pl.int_range(1, pl.len() + 1).over("session"))
    numbers.update(quotes.group_by("session").agg(pl.col("number").max()).rows())
    sent = pl.col("ts").dt.strftime("%Y%m%d-%H:%M:%S%.6f")
    fields = pl.format("35={}|34={}|{}|52={}|{}|", pl.col("kind").fill_null("S"), "number", "session", sent, "body")
    whole = pl.format("8=FIX.4.4|9={}|{}", fields.str.len_bytes(), fields)
    return quotes.select(whole.str.replace_all("|", "\x01", literal=True)).to_series()


def itch_type(*fields):
    head = [("length", ">u2"), ("type", "S1"), ("locate", ">u2"), ("tracking", ">u2"), ("high", ">u2"), ("low", ">u4")]
    return np.dtype([*head, ("order", ">u8"), *fields])


_ADDED = [("side", "S1"), ("shares", ">u4"), ("symbol", "S8"), ("price", ">u4")]
ITCH_CYCLE = np.dtype(
    [
        ("A", itch_type(*_ADDED)),
        ("F", itch_type(*_ADDED, ("owner", "S4"))),
        ("E", itch_type(("shares", ">u4"), ("match", ">u8"))),
        ("U", itch_type(("new", ">u8"), ("shares", ">u4"), ("price", ">u4"))),
        ("D", itch_type()),
    ]
)


def write_itch(path, count):
    """One day, in cycles of five: two new orders, an execution, a replacement and a deletion."""
    random, cycles = np.random.default_rng(3), count // len(ITCH_CYCLE)
    symbols = np.array([f"SSF{number}".ljust(8) for number in range(CONTRACTS)], "S8")
    with path.open("wb") as stream:
        for done in range(0, cycles, PART):
            place = np.arange(done, min(done + PART, cycles))
            stock, ns = random.integers(CONTRACTS, size=len(place)), 34_200 * 10**9 + place * (SESSION_NS // cycles)
            part = np.zeros(len(place), ITCH_CYCLE)
            for letter in ITCH_CYCLE.names:
                given = {"length": ITCH_CYCLE[letter].itemsize - 2, "type": letter, "locate": stock + 1}
                given |= {"high": ns >> 32, "low": ns & 0xFFFFFFFF, "order": 3 * place + (letter in "FU")}
                given |= {"new": 3 * place + 2, "side": "B", "symbol": symbols[stock], "owner": "DLR1", "shares": 100}
                given |= {"price": 200_000 + 3_700 * stock + 100 * random.integers(50, size=len(place)), "match": place}
                for name in given.keys() & set(ITCH_CYCLE[letter].names):
                    part[letter][name] = given[name]
            stream.write(part.tobytes())


class Load(NamedTuple):
    table: str
    file: str
    write: Callable
    sizes: tuple[int, int]
    target: int  # records a second


LOADS = {
    "csv": Load("quotes", "quotes.csv", write_csv, (2_000_000, 8_000_000), 1_000_000),
    "fix": Load("quotes", "session.log", write_fix, (1_500_000, 6_000_000), 280_000),
    "itch": Load("orders", "01022024.NASDAQ_ITCH50", write_itch, (5_000_000, 20_000_000), 1_000_000),
}


def measure(form, count, cwd=None):
    load = LOADS[form]
    with tempfile.TemporaryDirectory() as scratch:
        venue, file = Path(scratch, "venue"), Path(scratch, load.file)
        surveillance.init_venue(venue)
        load.write(file, count)
        command = [sys.executable, "-c", _TIMED, venue, load.table, file, form]
        figures = json.loads(subprocess.check_output(command, cwd=cwd))
        assert 0.9 * count <= figures["rows"] <= count
        return figures | {"format": form, "records": count, "file_mib": file.stat().st_size / 2**20}


def say_against_release(ours):
    with tempfile.TemporaryDirectory() as scratch:
        if release := release_in(Path(scratch)):
            theirs = measure("fix", 150_000, cwd=release)
            rate = theirs["records"] / theirs["seconds"]
            ratio = ours["records"] / ours["seconds"] / rate
            print(f"Release 0.1.0 imports {rate:,.0f} a second; now {ratio:.0f}x that (target 20x)")


def main(forms=tuple(LOADS)):
    runs = []
    for form in forms:
        measure(form, 1_000)  # so that compiling is not timed
        small, large = (measure(form, count) for count in LOADS[form].sizes)
        for run in (small, large):
            print(
                f"{form.upper()} import, {run['records']:,} records ({run['file_mib']:,.0f} MiB): "
                f"{run['seconds']:.1f} s, {run['cpu_seconds']:.1f} CPU s, {run['records'] / run['seconds']:,.0f} "
                f"a second (target {LOADS[form].target:,}), peak {run['peak_mib']:,.0f} MiB"
            )
        growth, times = large["peak_mib"] / small["peak_mib"], large["records"] // small["records"]
        print(f"Peak memory is {growth:.2f} times as much for {times} times the records (target {MOST_GROWTH})")
        if form == "fix":
            say_against_release(large)
        runs += [small, large]
    return runs


if __name__ == "__main__":
    main(sys.argv[1:] or tuple(LOADS))
