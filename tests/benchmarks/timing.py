"""Times whole commands, each in a process of its own so that its peak memory is its own."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl

from tests.benchmarks.loads import DAYS, first_days

RELEASE = "656d7a6"  # 0.1.0
# On Linux a child starts with its parent's ru_maxrss, so the peak is read from the kernel's own line where it has one.
_COMMAND = """
import json, pathlib, re, resource, time
from surveillance.cli import run
try:
    run()
except SystemExit as ended:
    assert not ended.code
status = pathlib.Path("/proc/self/status")
if status.exists():
    peak = int(re.search(r"VmHWM:\\s+(\\d+)", status.read_text())[1]) * 1024
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([time.process_time(), peak / 2**30]))
"""


@dataclass(frozen=True)
class Bench:
    scratch: Path
    tiny: bool  # only to see that every section runs

    def size(self, full, tiny):
        return tiny if self.tiny else full

    @property
    def out(self):
        return self.scratch / "review"

    @property
    def short_out(self):
        return self.scratch / "short-review"


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_gib: float
    compiled: bool


class Growth(NamedTuple):
    short_days: int
    short: Run
    long_days: int
    long: Run

    @property
    def a_further_day(self):
        return (self.long.seconds - self.short.seconds) / (self.long_days - self.short_days)

    def memory(self):
        return (
            f"peak {self.short.peak_gib:.2f} GiB to day {self.short_days} and {self.long.peak_gib:.2f} to day "
            f"{self.long_days} ({self.long.peak_gib / self.short.peak_gib:.2f}x)"
        )


def say(line):
    print(f"  {line}", flush=True)


def seconds_for(work, tries=1):
    timings = []
    for _ in range(tries):
        started = time.perf_counter()
        work()
        timings.append(time.perf_counter() - started)
    return min(timings)


def release_in(folder):
    """Unpack the release, for Python to import when it runs in that folder. None outside a Git checkout."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=Path(__file__).parents[2], capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def run_command(*words, env=os.environ, **process):
    env = {**env, "PYTHONDONTWRITEBYTECODE": ""}  # an installed copy has its bytecode
    started = time.perf_counter()
    command = [sys.executable, "-c", _COMMAND, *map(str, words)]
    ran = subprocess.run(command, capture_output=True, text=True, env=env, **process)
    assert ran.returncode == 0, ran.stderr
    cpu_seconds, peak_gib = json.loads(ran.stdout.splitlines()[-1])
    return Run(time.perf_counter() - started, cpu_seconds, peak_gib, compiled="Compiling" in ran.stderr)


def rerun(venue, days, out, *flags, **process):
    return run_command("review", venue, "--from", DAYS[0], "--to", DAYS[days - 1], "--out", out, *flags, **process)


def first_review(venue, days, out, **process):
    shutil.rmtree(out, ignore_errors=True)
    return rerun(venue, days, out, **process)


def cold_review(venue, days, out, **process):
    """With nothing to reuse. One that had to compile a sweep is run again."""
    run = first_review(venue, days, out, **process)
    return first_review(venue, days, out, **process) if run.compiled else run


def growth(bench, venue, short_days, long_days, tries=2, **process):
    """A short and a long review in turn, and the best of each. They are left in `short_out` and `out`."""
    short_venue = first_days(venue, short_days, bench.scratch / "short-venue")
    short, long = [], []
    for _ in range(bench.size(tries, 1)):
        short.append(cold_review(short_venue, short_days, bench.short_out, **process))
        long.append(cold_review(venue, long_days, bench.out, **process))
    return Growth(short_days, min(short), long_days, min(long))


def first_files(venue, *logs):
    return [venue / log / f"{DAYS[0]}-000.parquet" for log in logs]


def decoding_seconds(files):
    """Polars reading the files and doing nothing else: the limit for any review of them."""
    return seconds_for(lambda: [pl.read_parquet(file).height for file in files], tries=5)
