"""Runs the SQL page's queries in a process of their own, which can be stopped whatever it is doing."""

import io
import json
import os
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from surveillance.core.errors import Fault, InputError, refusal

THE_QUERY = "The query"
NO_LIMITS = "Narrow it, or run it with surveil sql, which has no limits"
_REMEMBERED = 4  # answers, so that paging and downloading do not run a query again
_SECONDS_TO_START = 300
_VIEWS = """
SELECT table_name, list([column_name, data_type] ORDER BY column_index)
FROM duckdb_columns() WHERE NOT internal GROUP BY table_name ORDER BY table_name
"""


class Limits(NamedTuple):
    seconds: float = 30
    megabytes: int = 1024  # of working memory
    rows: int = 250_000
    result_megabytes: int = 128


class Answer(NamedTuple):
    rows: pl.DataFrame
    is_cut: bool  # there were more


class QueryRunner:
    """One query at a time. The process starts with the first, and again after one that had to be stopped."""

    def __init__(self, folder: Path, venue: str | None, limits: Limits) -> None:
        self.limits = limits
        self._setup = {"folder": str(folder), "venue": venue, "limits": limits}
        self._process: subprocess.Popen[bytes] | None = None
        self._views: pl.DataFrame | None = None
        self._lock = threading.Lock()
        self._remembered = lru_cache(_REMEMBERED)(self._answer)

    def answer(self, sql: str, parameters: Mapping[str, str]) -> Answer:
        """Raises InputError."""
        with self._lock:
            return self._remembered(sql, tuple(sorted(parameters.items())))

    def views(self) -> pl.DataFrame:
        """Each view's name, and the name and type of each of its columns."""
        if self._views is None:
            with self._lock:
                self._views = self._answer(_VIEWS, (), is_own=True).rows
        return self._views

    def interrupt(self) -> None:
        if process := self._process:
            process.kill()

    def close(self) -> None:
        self.interrupt()
        with self._lock:
            self._stop()

    def _answer(self, sql: str, parameters: tuple[tuple[str, str], ...], is_own: bool = False) -> Answer:
        """The limits on time and rows are for users' queries, not for our own."""
        if self._process is None or self._process.poll() is not None:
            self._start()
        limits = Limits() if is_own else self.limits
        reply, content = self._exchange({"sql": sql, "parameters": dict(parameters), "limits": limits}, limits.seconds)
        return Answer(pl.read_ipc(io.BytesIO(content)), reply["is_cut"])

    def _start(self) -> None:
        self._stop()
        self._process = subprocess.Popen(
            [sys.executable, "-B", "-P", "-m", "surveillance.web.query_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        try:
            self._exchange(self._setup, _SECONDS_TO_START)
        except InputError:
            self._stop()
            raise

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()

    def _exchange(self, request: Mapping[str, Any], seconds: float) -> tuple[dict[str, Any], bytes]:
        """A line of JSON goes out. One comes back, followed by as many bytes as it says."""
        process, timed_out = self._process, threading.Event()
        assert process and process.stdin and process.stdout

        def time_out() -> None:
            timed_out.set()
            process.kill()

        timer = threading.Timer(seconds, time_out)
        timer.start()
        try:
            process.stdin.write(json.dumps(request).encode() + b"\n")
            process.stdin.flush()
            reply = json.loads(process.stdout.readline())
            content = process.stdout.read(reply["bytes"])
            if len(content) < reply["bytes"]:
                raise EOFError
        except (OSError, ValueError, EOFError):
            self._stop()
            if timed_out.is_set():
                raise refusal(THE_QUERY, f"was stopped at the limit of {seconds:g} seconds", NO_LIMITS) from None
            problem = f"ended without an answer, most likely at the limit of {self.limits.megabytes:,} MB of memory"
            raise refusal(THE_QUERY, problem, NO_LIMITS) from None
        finally:
            timer.cancel()
        if reply["faults"]:
            raise InputError(Fault(**fault) for fault in reply["faults"])
        return reply, content
