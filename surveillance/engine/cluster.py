"""Measuring days on Dask distributed."""

import io
import pickle
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow.parquet as pq

from surveillance.core.errors import refusal
from surveillance.engine.code_hashes import measuring_code
from surveillance.engine.workers import Outcome, Threads, Workers, outcome_of
from surveillance.measure.buffer_pool import BufferPool
from surveillance.measure.loaded import Unit
from surveillance.venue.pieces import Piece

CONNECT_SECONDS = 15
WORKER_SECONDS = 120  # how long a cluster may be without any worker
_POLL_SECONDS = 5


class ClusterLost(OSError):
    """Not an InputError, so that the finished days are kept for the next run."""


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise refusal("--cluster", "needs Dask", "Install this program with its [cluster] extra") from None
        self._dask: Any = distributed
        self._address = address
        self._keys: dict[Any, str] = {}  # of the running units, by future
        try:
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            problem = f"no scheduler answers at {address}"
            raise refusal("--cluster", problem, "Check the address and the scheduler") from error

    def has_room_for(self, unit: Unit) -> bool:
        threads: int = sum(self._client.nthreads().values())
        return len(self._keys) <= 2 * max(1, threads)

    def start(self, key: str, unit: Unit) -> None:
        pieces = {table: tuple(map(_portable, pieces)) for table, pieces in unit.pieces.items()}
        # As bytes, so that neither Dask nor the scheduler looks inside.
        pickled = pickle.dumps(replace(unit, pieces=pieces))
        future = self._client.submit(_on_a_worker, pickled, measuring_code(), pure=False)
        self._keys[future] = key

    def finished(self) -> Iterator[tuple[str, Outcome]]:
        try:
            for future in self._ended():
                yield self._keys.pop(future), future.result()
        except (OSError, self._dask.KilledWorker, self._dask.CancelledError) as error:
            remedy = "Check the workers and their memory, then run again; finished days are kept"
            raise ClusterLost(f"the cluster at {self._address} stopped working ({error}). {remedy}.") from error

    def close(self) -> None:
        self._client.close()

    def _ended(self) -> list[Any]:
        self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
        try:
            with self._client.as_current():
                return list(self._dask.wait(list(self._keys), _POLL_SECONDS, return_when="FIRST_COMPLETED").done)
        except TimeoutError:
            return []


def workers_at(address: str | None) -> Callable[[], Workers]:
    """A Dask scheduler's workers, or with no address this machine's threads."""
    if not address:
        return Threads
    Cluster(address).close()  # so that a wrong address is refused before any file is read
    return partial(Cluster, address)


def _on_a_worker(pickled_unit: bytes, code_hash: str) -> Outcome:
    if measuring_code() != code_hash:
        remedy = "Install the same release and the same library versions on every worker"
        return refusal("--cluster", "a worker runs other code than this machine", remedy)
    return outcome_of(pickle.loads(pickled_unit), map, BufferPool())


def _portable(piece: Piece) -> Piece:
    """Working copies live beside the review, where workers cannot see them, so their rows travel with the unit."""
    if piece.source.file.name == piece.origin:
        return piece
    metadata = piece.footer.metadata if piece.footer else None
    with piece.source.file.open() as stream:
        rows = pq.ParquetFile(stream, metadata=metadata).read_row_groups(piece.groups)
    content = io.BytesIO()
    pq.write_table(rows, content, row_group_size=max(1, rows.num_rows), compression="lz4")
    source = replace(piece.source, file=replace(piece.source.file, content=content.getvalue()))
    return replace(piece, source=source, groups=(0,), footer=None)
