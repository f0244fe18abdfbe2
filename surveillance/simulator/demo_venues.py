"""The demo: a simulated venue under each built-in programme, reviewed like any other."""

import os
from datetime import date, time
from pathlib import Path

import polars as pl

from surveillance.core.progress import Progress, no_progress
from surveillance.pipeline import review
from surveillance.results.saved import Review
from surveillance.simulator.futures import FuturesExchange
from surveillance.simulator.venues import EXCHANGES, MARKER, simulate
from surveillance.venue.calendar import local_instant

HOLE_DAY = date(2024, 2, 21)
HOLE_HOURS = (time(13, 0), time(13, 50))


def demo(out: str | os.PathLike[str], *, seed: int = 1, progress: Progress = no_progress) -> list[Review]:
    """Write `out`/cbot, `out`/nqlx and `out`/rts8, each holding a `venue` and its `review`.

    The first two are a quarter long, and the last a month. The first has a hole in its quote log.
    """
    reviews = []
    for rulebook, exchange in EXCHANGES.items():

        def labelled(stage: str, done: int, total: int, label: str = rulebook.upper()) -> None:
            progress(f"{label}: {stage}", done, total)

        folder = Path(out, rulebook)
        venue = simulate(folder / "venue", rulebook=rulebook, seed=seed, progress=labelled)
        if rulebook == "cbot":
            _cut_hole(venue)
        period = exchange.usual_period
        month, quarter = (str(period), None) if period.by_month else (None, str(period))
        reviews.append(review(venue, quarter=quarter, month=month, out=folder / "review", progress=labelled))
    return reviews


def _cut_hole(venue: Path) -> None:
    start, end = (local_instant(HOLE_DAY, clock, FuturesExchange.zone) for clock in HOLE_HOURS)
    path = venue / "quotes" / f"{HOLE_DAY}.parquet"
    rows = pl.read_parquet(path.read_bytes())
    with path.open("wb") as stream:
        rows.remove(pl.col("ts").to_physical().is_between(start, end, closed="left")).write_parquet(stream)
    with (venue / MARKER).open("a") as notes:
        notes.write(f"\nThe quote log has lost {HOLE_HOURS[0]:%H:%M} to {HOLE_HOURS[1]:%H:%M} on {HOLE_DAY}.\n")
