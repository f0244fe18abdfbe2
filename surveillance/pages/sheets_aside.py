"""A large workbook, made by another process while this one draws the pages. Each is a core's worth of Python."""

import io
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from surveillance.core.resources import PACKAGE
from surveillance.pages.sheets import write_workbook

WORTH_A_PROCESS = 40_000  # cells, which take about as long to write as Python does to start


@contextmanager
def workbook_aside(path: Path, tables: Mapping[str, pl.DataFrame], footnotes: Mapping[str, str]) -> Iterator[None]:
    """The workbook is at `path` when the block ends."""
    with ThreadPoolExecutor(1) as thread:
        is_large = sum(frame.height * frame.width for frame in tables.values()) >= WORTH_A_PROCESS
        made = thread.submit(_in_another_process, pickle.dumps((tables, footnotes))) if is_large else None
        yield
        content = made.result() if made else None
    if content:
        path.write_bytes(content)
    else:  # also if the other process failed, so that the true error is raised here
        write_workbook(path, tables, footnotes=footnotes)


def _in_another_process(sheets: bytes) -> bytes | None:
    """It returns the content and writes no file, so it can do no harm by outliving this process."""
    command = [sys.executable, "-P", "-m", __name__]
    this_copy = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
    try:
        return subprocess.run(command, input=sheets, capture_output=True, check=True, env=this_copy).stdout
    except (OSError, subprocess.CalledProcessError):
        return None


def _main() -> None:
    tables, footnotes = pickle.load(sys.stdin.buffer)
    content = io.BytesIO()
    write_workbook(content, tables, footnotes=footnotes)
    sys.stdout.buffer.write(content.getvalue())


if __name__ == "__main__":
    _main()
