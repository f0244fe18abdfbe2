"""A second opinion: the daily facts again, from the logs, by the plain SQL in queries/verify/."""

import random
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import NamedTuple

import duckdb
import polars as pl

from surveillance.core.errors import refusal
from surveillance.core.progress import Progress
from surveillance.core.resources import QUERIES
from surveillance.results.saved import Review
from surveillance.sql.session import connection_to
from surveillance.sql.terms import terms_script
from surveillance.sql.views import Place, is_in_period, view_script

LARGE_VENUE_ROWS = 10_000_000
DEFAULT_SAMPLE = 12  # dealer-days
_ROWS_AT_ONCE = 1_000_000
_SET_SCOPE = "CREATE OR REPLACE TEMP TABLE scope AS SELECT unnest($days) AS date, unnest($dealers) AS dealer"


class DealerDay(NamedTuple):
    date: date
    dealer: str


@dataclass(frozen=True)
class Recomputed:
    dealer_days: int
    all_dealer_days: int
    differences: pl.DataFrame  # each row that only the review has, or only the SQL


def _steps() -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in sorted((QUERIES / "verify").glob("*.sql")))


def whole_script(review: Review, venue: Place) -> str:
    """All that DuckDB needs to recompute a review by itself."""
    return "\n".join((view_script(review, venue, is_in_period), terms_script(review), _steps()))


def recompute(review: Review, venue: Place, sample: int | None, seed: int, progress: Progress) -> Recomputed:
    """All dealer-days, or a seeded `sample` of them. A large venue is sampled unless a size is given."""
    rows_on = dict(review.table("coverage").group_by("date").agg(pl.sum("used")).sort("date").rows())
    everything = [DealerDay(day, dealer) for day in rows_on for dealer in review.table("dealers")["dealer"]]
    if sample is None and sum(rows_on.values()) > LARGE_VENUE_ROWS:
        sample = DEFAULT_SAMPLE
    chosen = everything if sample is None else _drawn(review, everything, sample, seed)
    if review.manifest["settings"].get("carry_overnight"):
        batches = [chosen] if chosen else []  # each batch would replay every day before it
    else:
        batches = _batches(chosen, rows_on, _ROWS_AT_ONCE if len(chosen) == len(everything) else 0)
    differences = []
    with connection_to([review], venue, is_in_period) as connection:
        try:
            connection.execute(terms_script(review))
            for done, batch in enumerate(batches):
                progress("Recomputing in SQL", done, len(batches))
                days, dealers = map(list, zip(*batch, strict=True))
                connection.execute(_SET_SCOPE, {"days": days, "dealers": dealers})
                differences.append(connection.sql(_steps()).pl())
        except duckdb.Error as error:
            raise refusal("--recompute", str(error).splitlines()[0], "Check the venue's logs and the memory") from error
    return Recomputed(len(chosen), len(everything), pl.concat(differences) if differences else pl.DataFrame())


def _drawn(review: Review, everything: list[DealerDay], sample: int, seed: int) -> list[DealerDay]:
    """Idle dealer-days prove little, so they are drawn only when the others run out."""
    busy = set(review.table("dealer_daily").filter(pl.col("products") > 0).select("date", "dealer").rows())
    shuffled = random.Random(seed).sample(everything, len(everything))
    return sorted(sorted(shuffled, key=lambda dealer_day: dealer_day not in busy)[:sample])


def _batches(chosen: list[DealerDay], rows_on: dict[date, int], most_rows: int) -> list[list[DealerDay]]:
    """Whole days, as many together as have at most `most_rows` rows."""
    batches: list[list[DealerDay]] = []
    rows = 0
    for day, dealer_days in groupby(chosen, key=lambda dealer_day: dealer_day.date):
        if not batches or rows + rows_on[day] > most_rows:
            batches.append([])
            rows = 0
        batches[-1] += dealer_days
        rows += rows_on[day]
    return batches
