"""What the listing standards are tested on: components, their daily history, and facts from outside the data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Annotated

import polars as pl
from pydantic import Field

from surveillance.core.formatting import counted, some
from surveillance.index import tables
from surveillance.index.amounts import number
from surveillance.index.days import BusinessDays
from surveillance.index.findings import STATUS, Finding, Truth
from surveillance.index.job import Job, Path, Row, exact_rows, source
from surveillance.reading.options import Settings
from surveillance.reading.words import id_key, id_keys
from surveillance.rulebooks import Rule

History = dict[str, dict[date, Row]]  # by symbol key and day
_MOST_REPEATS = 5


class Facts(Settings):
    """What is true of the index as a whole. A fact that is left out is not known."""

    report_seconds: Annotated[Decimal, Field(gt=0, le=10**6, decimal_places=9)] | None = None
    am_settled: bool | None = None
    qualifying_securities: Annotated[int, Field(ge=0)] | None = None
    initial_components: Annotated[int, Field(ge=1)] | None = None
    created: date | None = None
    rebalanced: bool | None = None  # since the last 31 December


@dataclass(frozen=True)
class Average:
    """Daily volume over some days. With days missing, it is the least that the average can be."""

    least: Fraction
    missing: int
    days: list[date]

    def reaches(self, line: Fraction, strictly: bool = False) -> Truth:
        if self.least > line or (self.least == line and not strictly):
            return True
        return None if self.missing else False

    def shown(self, *lines: Fraction) -> str:
        if self.missing == len(self.days):
            return "no volume given"
        figure = f"{number(self.least, *lines, places=0)} a day"
        return f"at least {figure} ({counted(self.missing, 'day')} missing)" if self.missing else figure


@dataclass(frozen=True)
class Evidence:
    job: Job
    components: list[Row]  # each with its weight
    history: History
    facts: Facts
    days: BusinessDays
    stage: str = ""

    def at(self, stage: str) -> "Evidence":
        return replace(self, stage=stage)

    def rule(self, name: str) -> Rule:
        return self.job.rule(f"{self.stage}.{name}")

    def cite(self, name: str) -> str:
        return self.job.cite(f"{self.stage}_{name}")

    def daily(self, component: Row, column: str, days: list[date]) -> dict[date, Fraction]:
        """The values that are known, by day."""
        rows = self.history.get(id_key(component["symbol"]), {})
        return {day: rows[day][column] for day in days if day in rows and rows[day][column] is not None}

    def daily_source(self, component: Row, days: list[date]) -> str:
        rows = self.history.get(id_key(component["symbol"]), {})
        used = [rows[day] for day in days if day in rows]
        if len(used) == 1:
            return source(used[0])
        files = sorted({row["source_file"] for row in used})
        return f"{some(files)}, {len(used)} rows from {days[0]} to {days[-1]}" if used else ""

    def average(self, component: Row, days: list[date]) -> Average:
        volumes = self.daily(component, "volume", days)
        return Average(Fraction(sum(volumes.values()), len(days) or 1), len(days) - len(volumes), days)


def finding(component: Row, truth: Truth, figure: str, place: str | None = None) -> Finding:
    return Finding(component["symbol"], STATUS[truth], figure, source(component) if place is None else place)


def weight_of(components: Iterable[Row]) -> Fraction:
    return sum((component["weight"] for component in components), Fraction(0))


def symbols(components: Iterable[Row]) -> tuple[str, ...]:
    return tuple(component["symbol"] for component in components)


def read_history(job: Job, path: Path, components: list[Row], days: BusinessDays) -> History:
    """The rows of components, and of any stock that once had a share lot."""
    rows = job.frame(path, tables.DAILY).with_columns(key=id_keys("symbol"))
    wanted = pl.col("key").is_in([id_key(component["symbol"]) for component in components])
    wanted |= (pl.col("share_lot") > 0).any().over("key")
    if others := rows.filter(~wanted)["symbol"].unique().sort().to_list():
        job.note(f"Daily rows are not used for symbols that are not components: {some(others)}.")
    rows = rows.filter(wanted)
    history: History = {}
    repeats = 0
    for row in exact_rows(rows):
        first = history.setdefault(row["key"], {}).setdefault(row["date"], row)
        if any(row[name] != first[name] for name in ("close", "volume", "share_lot")):
            repeats += 1
            if repeats <= _MOST_REPEATS:
                problem = f"{row['symbol']!r} has other figures for {row['date']} in {source(first)}"
                job.blame(row, "date", problem, "Keep one row for each symbol and day")
    if repeats > _MOST_REPEATS:
        job.faults.add(
            path, "", f"{counted(repeats - _MOST_REPEATS, 'more row')} clash in that way", "Keep one of each"
        )
    dates = {day for day in rows["date"].unique() if day <= job.day}
    if closed_days := sorted(dates.difference(days.between(min(dates, default=job.day), job.day))):
        job.note(f"Daily rows on {some([*map(str, closed_days)])} are not used: the market was shut (see --open).")
    return history
