"""Reads a venue folder into plain Python values: integer nanoseconds, fractions and dates."""

import csv
import re
import tomllib
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.reference.programmes import BUILT_IN

SECOND = 10**9
POLICY = {
    "continuous_presence": Decimal("0.90"),
    "response_rate": Decimal("0.90"),
    "products_required": Decimal("1"),
    "near_best": Decimal("0.05"),
    "activity_basis": "quarter",
    "standing_quote_answers": True,
    "request_basis": "product",
    "size_balance": Decimal("0.5"),
}
TABLES = (
    *("contracts", "dealers", "assignments", "aliases", "exclusions", "trading_days"),
    *("quotes", "orders", "primary_quotes", "market_quotes", "rfqs", "rfq_responses", "trades"),
)
IDS = ("dealer", "contract", "product", "underlying", "rfq_id", "requester", "buyer", "seller", "alias", "id")
NUMBERS = ("bid", "ask", "bid_size", "ask_size", "multiplier", "quantity", "seq", "price", "size", "tick")
DATES = ("date", "first_trade_date", "last_trade_date", "registered_from", "registered_to", "start", "end")
FLAGS = ("member", "records", "written_agreement", "obligated")


class Row(SimpleNamespace):
    def __getattr__(self, column):
        return None  # an optional column that is absent reads as blank


def read_venue(folder, rulebook, policy):
    settings = read_toml(Path(folder, "venue.toml"))
    zone = ZoneInfo(settings["timezone"])
    chosen = POLICY | settings.get("policy", {}) | (policy or {})
    venue = SimpleNamespace(
        zone=zone,
        rulebook=str(rulebook or settings["rulebook"]),
        commencement=settings.get("commencement"),
        carry_overnight=settings.get("carry_overnight", False),
        policy=SimpleNamespace(**{name: exact(value) for name, value in chosen.items()}),
        **{name: read_table(Path(folder), name, zone) for name in TABLES},
    )
    if venue.rulebook in BUILT_IN:
        venue.programme = BUILT_IN[venue.rulebook](venue.policy)
    else:
        venue.programme = read_toml(Path(folder, venue.rulebook))
    days = venue.trading_days if venue.trading_days is not None else nyse_days(venue, settings, zone)
    venue.days = with_windows(sorted(days, key=lambda day: day.date), zone)
    return venue


def read_toml(file):
    return tomllib.loads(file.read_text(encoding="utf-8"), parse_float=Fraction)


def exact(value):
    if isinstance(value, bool) or str(value).isalpha():
        return value
    return Fraction(str(value))


def read_table(folder, name, zone):
    """The rows in file order, or None if the table is not supplied."""
    files = [*folder.glob(f"{name}.*"), *folder.glob(f"{name}/**/*.*")]
    if not files:
        return None
    times = ("start", "end") if name == "exclusions" else ("ts", "open", "close")
    return [
        Row(**{column: parsed(column, value, column in times, zone) for column, value in row.items()})
        for file in sorted(files, key=str)
        for row in raw_rows(file)
    ]


def raw_rows(file):
    if file.suffix == ".csv":
        return list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))
    table = pq.read_table(file)
    columns = [raw_values(column) for column in table.columns]
    return [dict(zip(table.column_names, values, strict=True)) for values in zip(*columns, strict=True)]


def raw_values(column):
    if pa.types.is_timestamp(column.type):
        assert column.type.tz, "only zoned Parquet timestamps are read here"
        return column.cast(pa.timestamp("ns", "UTC")).cast(pa.int64()).to_pylist()
    printed = np.float32 if column.type == pa.float32() else lambda value: value
    return ["" if value is None else str(printed(value)) for value in column.to_pylist()]


def parsed(column, value, is_time, zone):
    if isinstance(value, int):
        return value
    text = (value or "").strip()
    if not text:
        return None
    if is_time:
        whole, fraction, offset = re.fullmatch(r"(.{10}[T ][\d:]+)(?:\.(\d+))?(.*)", text).groups("")
        moment = datetime.fromisoformat(whole + offset)
        return nanoseconds(moment if offset else moment.replace(tzinfo=zone)) + int(fraction.ljust(9, "0"))
    if column in IDS:
        return text.upper()
    if column in NUMBERS:
        return Fraction(text)
    if column in DATES:
        return date.fromisoformat(text)
    return text.lower() in ("true", "yes") if column in FLAGS else text


def nanoseconds(moment):
    return int(moment.timestamp()) * SECOND


def local(day, clock, zone):
    return nanoseconds(datetime.combine(day, time.fromisoformat(clock), zone))


def nyse_days(venue, settings, zone):
    """Every NYSE day of the years in which a contract is listed or the book has a row."""
    dates = [day for row in venue.contracts for day in (row.first_trade_date, row.last_trade_date) if day]
    dates += [datetime.fromtimestamp(row.ts // SECOND, zone).date() for row in venue.orders or venue.quotes or ()]
    first = min(dates).replace(month=1, day=1)
    last = max(dates).replace(month=12, day=31)
    closed, early = (holidays.financial_holidays("XNYS", categories=kind) for kind in ("public", "half_day"))
    days = []
    for day in (first + timedelta(n) for n in range((last - first).days + 1)):
        if day.weekday() < 5 and day not in closed:
            close = local(day, settings["close"], zone)
            if day in early:
                close = min(close, local(day, "13:00", ZoneInfo("America/New_York")))
            days.append(Row(date=day, open=local(day, settings["open"], zone), close=close))
    return days


def with_windows(days, zone):
    def midnight(instant, days_on):
        return local(datetime.fromtimestamp(instant // SECOND, zone).date() + timedelta(days_on), "00:00", zone)

    for day in days:
        day.start, day.end = midnight(day.open, 0), midnight(day.close - 1, 1)
    for earlier, later in pairwise(days):
        later.start = max(later.start, earlier.close)
        earlier.end = min(earlier.end, later.start)
    return days
