"""Running the same units of work on Dask distributed."""

import io
import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pyarrow.parquet as pq

from surveillance.core.errors import refusal
from surveillance.engine.cache import code_version
from surveillance.engine.threads import Outcome, Runner, work
from surveillance.measure.loaded import Unit
from surveillance.venue.pieces import Piece

CONNECT_SECONDS = 15
WORKER_SECONDS = 120  # how long a cluster may be without any worker


def _remote(pickled: bytes, version: str) -> Outcome:
    if code_version() != version:
        remedy = "Install the same release and the same library versions on every worker"
        return refusal("--cluster", "a worker runs other code than this machine", remedy)
    return work(pickle.loads(pickled))


def _portable(piece: Piece) -> Piece:
    """Working copies live beside the review, where workers cannot see them, so their rows travel with the unit."""
    if piece.source.file.name == piece.origin:
        return piece
    content = io.BytesIO()
    with piece.source.file.open() as stream:
        rows = pq.ParquetFile(stream, metadata=piece.footer and piece.footer.metadata).read_row_groups(piece.groups)
    pq.write_table(rows, content, row_group_size=max(1, rows.num_rows), compression="lz4")
    source = replace(piece.source, file=replace(piece.source.file, content=content.getvalue()))
    return replace(piece, source=source, groups=(0,), footer=None)


@contextmanager
def on_cluster(address: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise refusal("--cluster", "needs Dask", "Install this program with its [cluster] extra") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refusal(
            "--cluster", f"no scheduler answers at {address}", "Check the address and the scheduler"
        ) from error

    def run(units: Iterable[tuple[str, Unit]]) -> Iterator[tuple[str, Outcome]]:
        running: dict[Any, str] = {}

        def finished() -> Iterator[tuple[str, Outcome]]:
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
                try:
                    done = dask.wait(list(running), timeout=5, return_when="FIRST_COMPLETED").done
                except TimeoutError:
                    return
                for future in done:
                    yield running.pop(future), future.result()
            except (OSError, dask.KilledWorker, dask.CancelledError) as error:
                remedy = "Check the workers and their memory, then run again; finished days are kept"
                raise ClusterLost(f"the cluster at {address} stopped working ({error}). {remedy}.") from error

        with client.as_current():
            for key, unit in units:
                while len(running) > 2 * max(1, sum(client.nthreads().values())):
                    yield from finished()
                pieces = {name: tuple(map(_portable, found)) for name, found in unit.pieces.items()}
                # As bytes, so that neither Dask nor the scheduler looks inside.
                pickled = pickle.dumps(replace(unit, pieces=pieces))
                running[client.submit(_remote, pickled, code_version(), pure=False)] = key
            while running:
                yield from finished()

    with client:
        yield run


class ClusterLost(OSError):
    """Not an InputError, so that the finished days are kept for the next run."""
