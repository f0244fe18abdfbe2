"""The order of each sender's messages, and the numbers that are missing from it."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import polars as pl

from surveillance.importers.fix.catalog import Purposes, coded
from surveillance.importers.fix.frames import records
from surveillance.importers.fix.kernels import sequence
from surveillance.importers.fix.kernels.records import NOWHERE, Array
from surveillance.importers.fix.purposes import BUSINESS, Kind

_KIND = pl.col("kind")
_ROLES = {Kind.LOGON: sequence.LOGON, Kind.GAP_FILL: sequence.GAP_FILL, Kind.RESET: sequence.RESET}
_SPEAKER = pl.when(_KIND.is_in((*BUSINESS, Kind.LOGON, Kind.LOGOUT))).then("speaker").otherwise(NOWHERE)


class Gap(NamedTuple):
    session: int
    first: int  # of the numbers that are missing
    last: int
    start: int
    end: int


class Sequences:
    """Of one day."""

    def __init__(self, purposes: Purposes) -> None:
        self._purposes = purposes
        self._sessions = np.zeros(0, sequence.SESSION)
        self._applied = np.zeros(0, np.int64)  # by speaker: the time of its last message to have been applied
        self._spans: list[Array] = []
        self._is_disordered = False

    def followed(self, events: pl.DataFrame) -> pl.DataFrame:
        """Events in order of sending time, each with its run of numbers and the time that its sender was last heard."""
        self._sessions = _grown(self._sessions, len(self._purposes.sessions.names))
        role = coded("kind", _ROLES, sequence.PLAIN)
        is_resent = pl.col("is_possible_duplicate") & (_KIND != Kind.GAP_FILL)
        numbered = records(
            events,
            sequence.NUMBERED,
            sent=pl.col("sent_ts"),
            number=pl.col("seq"),
            next_number=pl.col("other_seq"),
            role=pl.when(is_resent).then(sequence.RESENT).otherwise(role),
        )
        runs, heard = np.empty((2, events.height), np.int64)
        spans = np.empty(events.height, sequence.SPAN)
        count, self._is_disordered = sequence.follow(numbered, self._sessions, runs, heard, spans)
        self._spans.append(spans[:count].copy())
        return events.drop("sent_ts").with_columns(run=runs, heard=heard)

    def in_order(self, events: pl.DataFrame) -> pl.DataFrame:
        """In order of time, after raising each time that would put a message before one with a lower number."""
        if self._is_disordered:
            # Each session keeps its places among the others, and fills them in the order of its numbers.
            places = events.select(pl.arg_sort_by("session", maintain_order=True)).to_series()
            number = pl.col("seq").forward_fill().over("session")
            by_number = events.select(pl.arg_sort_by("session", "run", number, maintain_order=True)).to_series()
            events = events[by_number.gather(places.arg_sort())]
        self._applied = _grown(self._applied, len(self._purposes.speakers.names))
        events = events.with_columns(ts=_raised_times(events, self._applied.copy()))
        return events if events["ts"].is_sorted() else events.sort("ts", maintain_order=True)

    def applied(self, events: pl.DataFrame) -> None:
        _raised_times(events, self._applied)

    def gaps(self) -> Iterator[Gap]:
        growing = self._sessions[self._sessions["run"] > 0]
        columns = list(sequence.SPAN.names or ())
        spans = sorted(span for part in (*self._spans, growing[columns]) for span in part.tolist())
        for (session, _), run in groupby(spans, key=lambda span: span[:2]):
            covered = heard = None
            for _, _, first, last, opened, closed in run:
                if covered is not None and heard is not None and first > covered + 1:
                    start, end = sorted((heard, opened))
                    yield Gap(session, covered + 1, first - 1, start, max(end, start + 1))
                if covered is None or last >= covered:
                    covered, heard = last, closed


def _grown(array: Array, size: int) -> Array:
    return np.concatenate([array, np.zeros(size - len(array), array.dtype)])


def _raised_times(events: pl.DataFrame, latest: Array) -> Array:
    columns = events.select(_SPEAKER.cast(pl.Int64), "message", "ts")
    speakers, messages, times = (column.to_numpy(writable=True) for column in columns)
    sequence.keep_order(speakers, messages, latest, times)
    return times
