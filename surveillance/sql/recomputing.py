"""A second opinion: the daily facts again, from the logs, by the plain SQL in queries/verify/."""

import os
import random
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import duckdb
import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.progress import Progress
from surveillance.core.resources import QUERIES
from surveillance.results.saved import Review
from surveillance.sql.session import connection_to

LARGE_VENUE_ROWS = 10_000_000
DEFAULT_SAMPLE = 12  # dealer-days
_ROWS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Recomputed:
    dealer_days: int
    of: int
    differences: pl.DataFrame  # each row that only the review has, or only the SQL


def script() -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in sorted((QUERIES / "verify").glob("*.sql")))


def recompute(
    review: Review, venue: str | os.PathLike[str] | None, sample: int | None, seed: int, progress: Progress
) -> Recomputed:
    """All dealer-days, or a seeded `sample` of them. A large venue is sampled unless a size is given."""
    rows_on = dict(review.table("coverage").group_by("date").agg(pl.sum("used")).sort("date").rows())
    chosen = everything = [(day, dealer) for day in rows_on for dealer in review.verdicts["dealer"]]
    if sample is None and sum(rows_on.values()) > LARGE_VENUE_ROWS:
        sample = DEFAULT_SAMPLE
    if sample is not None and sample < len(everything):
        # Idle dealer-days prove little, so they are drawn only when the others run out.
        busy = set(review.table("dealer_daily").filter(pl.col("products") > 0).select("date", "dealer").rows())
        drawn = random.Random(seed).sample(everything, len(everything))
        chosen = sorted(sorted(drawn, key=lambda pair: pair not in busy)[:sample])
    batches: list[list[tuple[date, str]]] = []
    for day, pairs in groupby(chosen, key=lambda pair: pair[0]):
        days = {found for found, _ in batches[-1]} if batches else set()
        if len(chosen) < len(everything) or not batches or sum(rows_on[d] for d in {*days, day}) > _ROWS_AT_ONCE:
            batches.append([])
        batches[-1] += pairs
    found = []
    with connection_to([review], venue) as connection:
        for done, batch in enumerate(batches):
            progress("Recomputing in SQL", done, len(batches))
            try:
                create = (
                    "CREATE OR REPLACE TEMP TABLE scope AS SELECT unnest($days) AS date, unnest($dealers) AS dealer"
                )
                connection.execute(create, {"days": [day for day, _ in batch], "dealers": [name for _, name in batch]})
                found.append(connection.sql(script()).pl())
            except duckdb.Error as error:
                raise refusal(
                    "--recompute", str(error).splitlines()[0], "Check the venue's logs and the memory"
                ) from error
    return Recomputed(len(chosen), len(everything), pl.concat(found) if found else pl.DataFrame())
