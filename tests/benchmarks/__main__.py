"""Prints speed and memory: python -m tests.benchmarks [SECTION]... [--tiny]"""

import argparse
import os
import platform
import tempfile
import time
from pathlib import Path

from tests.benchmarks import importing, margining, reviewing, serving
from tests.benchmarks.reference_tables import reference_tables
from tests.benchmarks.timing import Bench


def imports(bench):
    """CSV, FIX and ITCH files into a venue."""
    importing.main()


def margin(bench):
    """Large books of positions."""
    margining.main()


# Margin is first: it reads its children's peak memory, which starts from this process's size.
SECTIONS = {
    "margin": margin,
    "import": imports,
    "small": reviewing.small_review,
    "review": reviewing.usual_logs,
    "large": reviewing.large_logs,
    "orders": reviewing.orders,
    "requests": reviewing.requests,
    "options": reviewing.options,
    "tables": reference_tables,
    "workbench": serving.workbench_pages,
}


def main():
    parser = argparse.ArgumentParser(description="Speed and memory, as ratios in one run.")
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"Any of {', '.join(SECTIONS)}. By default, all."
    )
    parser.add_argument("--tiny", action="store_true", help="Review tiny loads, only to see that the sections run.")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}; use {', '.join(SECTIONS)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch:
        reviewing.warm_up(Bench(Path(scratch), arguments.tiny))
    for name, section in SECTIONS.items():
        if name in arguments.sections or not arguments.sections:
            print(f"\n{name}: {section.__doc__}", flush=True)
            started = time.perf_counter()
            with tempfile.TemporaryDirectory() as scratch:
                section(Bench(Path(scratch), arguments.tiny))
            print(f"  (this section ran for {time.perf_counter() - started:.0f} s)")


main()
