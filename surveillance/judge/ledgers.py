"""A dealer's daily facts under one duty, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from surveillance.judge.codes import Array, Codes, Keys

KEYS = ("date", "product", "contract", "rank")


@dataclass(frozen=True)
class Ledger:
    """A row for each day and contract; under a near_best duty, for each day and product."""

    date: Array
    product: Array
    contract: Array
    rank: Array
    part: Array  # conforming time or answered requests, as measured
    whole: Array  # required time or scored requests, as measured
    sure_part: Array  # what is left of each when all that is in doubt is taken out
    sure_whole: Array
    unknown: Array  # time or logged requests that may or may not count, either way
    unseen: Array  # the most requests that the log may lack for that day and product, in all its contracts

    @classmethod
    def of(cls, rows: pl.DataFrame) -> "Ledger":
        """A column that is left out is zero."""
        zeros = np.zeros(rows.height, np.int32)
        return cls(*(rows[field.name].to_numpy() if field.name in rows else zeros for field in fields(cls)))

    @property
    def keys(self) -> Keys:
        return {name: getattr(self, name) for name in KEYS}

    def only(self, rows: Array) -> "Ledger":
        return Ledger(*(column[rows] for column in vars(self).values()))

    def followed_by(self, other: "Ledger") -> "Ledger":
        return Ledger(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def absent_on(self, dates: Array) -> "Ledger":
        """As it would be if all that is unknown on those days were known to be lost."""
        lost = np.where(np.isin(self.date, dates), self.unknown, 0)
        return replace(self, sure_whole=self.sure_whole + lost, unknown=self.unknown - lost)


EMPTY = Ledger.of(pl.DataFrame())


def _time(part: str, unknown_part: str) -> dict[str, pl.Expr]:
    return {
        "part": pl.col(part),
        "whole": pl.col("required_ns"),
        "sure_part": pl.col(part) - pl.col(unknown_part),
        "sure_whole": pl.col("required_ns") - pl.col("unknown_required_ns"),
        "unknown": pl.col("unknown_ns"),
    }


_SCORED = pl.col("answered") + pl.col("missed")
TABLE_OF_KIND = {"presence": "quoting_daily", "requests": "rfq_daily", "near_best": "near_best_daily"}
AMOUNTS_OF_KIND = {
    "presence": _time("ok_ns", "unknown_ok_ns"),
    "near_best": _time("near_ns", "unknown_near_ns"),
    "requests": {
        "part": pl.col("answered"),
        "whole": _SCORED,
        "sure_part": pl.col("answered") - pl.col("unknown_answered"),
        "sure_whole": _SCORED - pl.col("unknown_scored"),
        "unknown": pl.col("unknown"),
    },
}


def ledgers_in(table: pl.LazyFrame, amounts: dict[str, pl.Expr], codes: Codes) -> Iterator[tuple[str, str, Ledger]]:
    """Each dealer and duty that a table of daily facts has, with its ledger."""
    present = table.collect_schema()
    keys = [pl.col(key).cast(pl.Int32) if key == "rank" else codes.coded(key) for key in KEYS if key in present]
    rows = table.select(pl.col("dealer", "duty").cast(pl.Categorical), *keys, **amounts).collect()
    for (dealer, duty), own in rows.partition_by("dealer", "duty", as_dict=True, include_key=False).items():
        yield dealer, duty, Ledger.of(own)
