"""Prints speed and memory. Usage: python -m tests.benchmarks [review] [large] [import] [margin]"""

import os
import platform
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import importing, margining, reviewing

wanted = sys.argv[1:] or ["review", "import", "margin"]
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
if "import" in wanted:
    importing.main()
if "margin" in wanted:
    margining.main()
# Last, because a child's peak memory starts from this process's size, which the as-of baseline swells.
if {"review", "large"} & set(wanted):
    with tempfile.TemporaryDirectory() as scratch:
        reviewing.main(Path(scratch), large="large" in wanted)
