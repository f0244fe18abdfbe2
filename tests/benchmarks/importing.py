"""CSV import: rows a second, and peak memory as the file grows. Run with: python -m tests.benchmarks.importing"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import surveillance

SIZES = (2_000_000, 8_000_000)
DAY_ROWS = 1_000_000
TARGET_ROWS_A_SECOND = 1_000_000
MOST_GROWTH = 1.25

# On Linux a child starts with its parent's ru_maxrss, so the peak is read from the kernel's own line where it has one.
_TIMED = """
import json, pathlib, re, resource, sys, time
from surveillance.importers.import_files import import_files
began, cpu = time.perf_counter(), time.process_time()
rows = import_files(sys.argv[1], "quotes", sys.argv[2]).rows["quotes"]
seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
status = pathlib.Path("/proc/self/status")
usage = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) * 1024 if status.exists() else usage
print(json.dumps({"rows": rows, "seconds": seconds, "cpu_seconds": cpu, "peak_mib": peak / 2**20}))
"""


def write_quotes(path, rows):
    """A million quotes a day from 20 dealers in 400 contracts, with local times to the nanosecond."""
    random = np.random.default_rng(3)
    with path.open("wb") as stream:
        for day in range(rows // DAY_ROWS):
            opening = np.datetime64("2024-01-02T08:30", "ns") + np.timedelta64(day, "D")
            contract = random.integers(400, size=DAY_ROWS)
            cents = 2_000 + 37 * contract + random.integers(50, size=DAY_ROWS)
            pl.DataFrame(
                {
                    "ts": opening + np.sort(random.integers(23_400 * 10**9, size=DAY_ROWS)),
                    "dealer": "D" + pl.Series(random.integers(20, size=DAY_ROWS)).cast(pl.String),
                    "contract": "SSF-" + pl.Series(contract).cast(pl.String),
                    "bid": cents / 100,
                    "bid_size": random.integers(1, 50, size=DAY_ROWS),
                    "ask": (cents + random.integers(1, 20, size=DAY_ROWS)) / 100,
                    "ask_size": random.integers(1, 50, size=DAY_ROWS),
                }
            ).write_csv(stream, include_header=not day)


def measure(rows):
    with tempfile.TemporaryDirectory() as scratch:
        venue, file = Path(scratch, "venue"), Path(scratch, "quotes.csv")
        surveillance.init_venue(venue)
        write_quotes(file, rows)
        figures = json.loads(subprocess.check_output([sys.executable, "-c", _TIMED, venue, file]))
        assert figures["rows"] == rows
        return figures | {"file_mib": file.stat().st_size / 2**20}


def main():
    runs = [measure(rows) for rows in SIZES]
    for run in runs:
        print(
            f"CSV import, {run['rows']:,} rows ({run['file_mib']:,.0f} MiB): {run['seconds']:.1f} s, "
            f"{run['cpu_seconds']:.1f} CPU s, {run['rows'] / run['seconds']:,.0f} rows a second "
            f"(target {TARGET_ROWS_A_SECOND:,}), peak {run['peak_mib']:,.0f} MiB"
        )
    growth = runs[-1]["peak_mib"] / runs[0]["peak_mib"]
    print(
        f"Peak memory is {growth:.2f} times as much for {SIZES[-1] // SIZES[0]} times the rows (target {MOST_GROWTH})"
    )
    return runs


if __name__ == "__main__":
    main()
