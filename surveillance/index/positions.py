"""Accounts over the limit in an expiring contract's last trading days: Rule 1002(e)(1)."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from surveillance.core.formatting import counted, some
from surveillance.index import tables
from surveillance.index.days import BusinessDays, contract_month
from surveillance.index.job import Job, Path, source
from surveillance.index.settlement import settlement_days
from surveillance.reading.words import id_keys, spelt_alike


@dataclass(frozen=True)
class Expiry:
    month: str
    days: tuple[date, ...]  # on which the limit applies
    days_without_positions: tuple[date, ...]


@dataclass(frozen=True)
class Excess:
    account: str
    month: str
    date: date
    position: int  # net; negative when short
    excess: int
    source: str


def read_positions(job: Job, path: Path, month: date | None) -> pl.DataFrame:
    """With each row's contract month as its first day, and shorts negative."""
    quantity = pl.col("quantity")
    signed = pl.when(pl.col("side") == "short").then(-quantity.abs()).otherwise(quantity)
    rows = job.frame(path, tables.POSITIONS).with_columns(quantity=signed)
    if rows["month"].is_null().all():
        if rows.height and not month:
            job.faults.add(path, "column month", "is missing or blank", "Add it, or give the contract's --month")
        return rows.with_columns(month=pl.lit(month, pl.Date))
    months = {}
    for row in rows.unique("month", keep="first", maintain_order=True).iter_rows(named=True):
        months[row["month"]] = contract_month(row["month"] or "")
        if not months[row["month"]]:
            problem = f"{row['month'][:80]!r} is not a month" if row["month"] else "is blank"
            job.blame(row, "month", problem, "Write it as in 2003-09")
    return rows.with_columns(pl.col("month").replace_strict(months, return_dtype=pl.Date))


def over_the_limit(
    job: Job, rows: pl.DataFrame, limit: int, only: date | None, last_day: date | None, days: BusinessDays
) -> tuple[tuple[Expiry, ...], tuple[Excess, ...]]:
    expiries = []
    excesses = []
    latest = max(rows["date"].unique())
    _note_lookalikes(job, rows)
    if not last_day:
        job.note(
            "The filing names no last trading day, so the settlement day is taken. "
            "If trading ends sooner, give --month and --last-trading-day."
        )
    for month in [only] if only else rows["month"].unique().sort():
        name = f"{month:%Y-%m}"
        window = _last_days(job, month, last_day, days)
        if not only and window and window[0] > latest:
            job.note(f"{name} is not checked: its last trading days start on {window[0]}, after the positions end.")
            continue
        held = rows.filter(pl.col("month") == month)
        dates = set(held["date"])
        missing = tuple(day for day in window if day not in dates)
        expiries.append(Expiry(name, tuple(window), missing))
        if missing:
            job.note(f"No data: {name} has no positions on {some([*map(str, missing)])}. Those days are not checked.")
        if closed_days := sorted(day for day in dates if window and day >= window[0] and day not in window):
            listed = some([*map(str, closed_days)])
            job.note(f"Not checked: positions in {name} on {listed}, when the contract did not trade.")
        excesses += _excesses(job, held.filter(pl.col("date").is_in(window)), name, limit)
    return tuple(expiries), tuple(excesses)


def _note_lookalikes(job: Job, rows: pl.DataFrame) -> None:
    """One account under two spellings could hide an excess."""
    if alike := spelt_alike(rows["account"].unique(maintain_order=True)):
        job.note(f"Accounts with like names are kept apart: {some(alike)}.")


def _last_days(job: Job, month: date, last_day: date | None, days: BusinessDays) -> list[date]:
    _, settles = settlement_days(job, month, days)
    if last_day and last_day not in days.between(month, settles):
        problem = f"{last_day} is not a business day from {month} to the settlement day, {settles}"
        job.faults.add("--last-trading-day", "", problem, "Check the date")
        job.faults.raise_any()
    return days.ending(last_day or settles, job.rule("limit.last_days", settles).whole)


def _excesses(job: Job, held: pl.DataFrame, month: str, limit: int) -> list[Excess]:
    net = held.group_by(id_keys("account").alias("key"), "date").agg(
        pl.col("account").first(),
        position=pl.col("quantity").cast(pl.Int128).sum(),
        rows=pl.struct("source_file", "source_row"),
    )
    if several := net.filter(pl.col("rows").list.len() > 1)["key"].n_unique():
        job.note(f"In {month}, rows of the same day were added up for {counted(several, 'account')}.")
    over = net.filter(pl.col("position").abs() > limit).sort("key", "date")
    return [
        Excess(account, month, day, position, abs(position) - limit, "; ".join(map(source, rows)))
        for account, day, position, rows in over.select("account", "date", "position", "rows").iter_rows()
    ]
