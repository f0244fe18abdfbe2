"""The process that answers the SQL page. `query_runner` starts it, and speaks to it over its standard streams."""

import json
import os
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import duckdb
import polars as pl
import pyarrow as pa

from surveillance.core.errors import InputError, refusal
from surveillance.results.saved import open_review
from surveillance.sql.library import Query, frames_of, run
from surveillance.web.query_runner import NO_LIMITS, THE_QUERY, Answer, Limits
from surveillance.web.read_only import confined_connection, require_reading

_BATCH_ROWS = 10_000
_MEGABYTE = 1_000_000
_SPARE_MEGABYTES = 512  # for the stacks and arenas of threads that start later
_MOST_THREADS = 4


def _reply(answer: Answer | None = None, error: InputError | None = None) -> None:
    content = answer.rows.write_ipc(None).getvalue() if answer else b""
    reply = {
        "bytes": len(content),
        "is_cut": bool(answer and answer.is_cut),
        "faults": [asdict(fault) for fault in error.faults] if error else [],
    }
    sys.stdout.buffer.writelines((json.dumps(reply).encode(), b"\n", content))
    sys.stdout.buffer.flush()


def _answer(connection: duckdb.DuckDBPyConnection, sql: str, parameters: dict[str, str], limits: Limits) -> Answer:
    try:
        require_reading(connection, sql)
        result = run(connection, Query(THE_QUERY, sql), parameters)
        assert result is not None
        return _within_limits(result.to_arrow_reader(_BATCH_ROWS), limits)
    except (duckdb.Error, pa.ArrowException, pl.exceptions.PolarsError, OSError, MemoryError, RecursionError) as error:
        problem = " ".join(str(error).partition("\n\nLINE")[0].split()).rstrip(".")
        # An error in a later batch comes through Arrow, with only its words to tell it by.
        if isinstance(error, MemoryError) or problem.startswith("Out of Memory"):
            raise refusal(THE_QUERY, f"needs more than the limit of {limits.megabytes:,} MB", NO_LIMITS) from None
        if problem.startswith("Permission Error"):
            problem = "reads a file that is no part of this review or its venue"
            raise refusal(THE_QUERY, problem, "Read from the views") from None
        raise refusal(THE_QUERY, problem, "Mend the SQL; the views and their columns are listed here") from None


def _within_limits(reader: Any, limits: Limits) -> Answer:
    frames, rows, size = [], 0, 0.0
    most_bytes = limits.result_megabytes * _MEGABYTE
    for frame in frames_of(reader):
        frames.append(frame)
        rows += frame.height
        size += frame.estimated_size()
        if rows > limits.rows or size > most_bytes:
            kept = min(limits.rows, int(rows * most_bytes / max(size, 1)))
            return Answer(pl.concat(frames).head(kept), is_cut=True)
    return Answer(pl.concat(frames), is_cut=False)


def _have_the_system_enforce(limits: Limits) -> None:
    """DuckDB's own limit misses some memory, such as that of one huge value."""
    if sys.platform == "win32":
        return
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
    with suppress(OSError, ValueError):  # Linux alone says what is in use, and holds a process to this limit
        data_pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[5])
        megabytes = limits.megabytes + 3 * limits.result_megabytes + _SPARE_MEGABYTES
        most = data_pages * resource.getpagesize() + megabytes * _MEGABYTE
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))


def _listen(requests: SimpleQueue[Any]) -> None:
    """The process ends when the workbench does, even in the middle of a query."""
    for line in sys.stdin.buffer:
        requests.put(json.loads(line))
    os._exit(0)


def _answer_all(requests: SimpleQueue[Any]) -> None:
    setup = requests.get()
    limits = Limits(*setup["limits"])
    threads = min(_MOST_THREADS, os.cpu_count() or 1)
    try:
        connection = confined_connection(open_review(setup["folder"]), setup["venue"], limits.megabytes, threads)
    except InputError as error:
        _reply(error=error)
        return
    _answer(connection, "SELECT 1", {}, limits).rows.write_ipc(None)  # so that the libraries' threads are there
    _have_the_system_enforce(limits)
    _reply()
    while True:
        request = requests.get()
        try:
            _reply(_answer(connection, request["sql"], request["parameters"], Limits(*request["limits"])))
        except InputError as error:
            _reply(error=error)


if __name__ == "__main__":
    _requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(_requests,), daemon=True).start()
    try:
        _answer_all(_requests)
    finally:
        os._exit(1)  # an ordinary exit would wait for the lock on standard input
