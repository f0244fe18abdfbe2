"""Measures small made-up days under one duty, with no review around them.

The day runs from 10:00 to 11:00 UTC, and times are given in seconds from the open. Each case of a test is a contract of
its own, so one day serves them all.
"""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import polars as pl

from surveillance.core.progress import no_progress
from surveillance.core.units import SECOND, nanoseconds
from surveillance.engine.cache import temporary_cache
from surveillance.engine.logs import open_logs
from surveillance.engine.logs_by_day import LogsByDay
from surveillance.measure.buffer_pool import BufferPool
from surveillance.measure.day import measure_day
from surveillance.measure.kernels.records import STATES
from surveillance.measure.loaded import Unit
from surveillance.measure.plan import plan_day
from surveillance.measure.tracing import Tracer
from surveillance.venue.calendar import Period
from surveillance.venue.holes import Hole
from surveillance.venue.opening import open_venue
from tests.venues import write_file

DAY = date(2024, 1, 2)
OPEN = datetime(2024, 1, 2, 10, tzinfo=UTC)
NANO = Decimal("1e-9")
TOMORROW = 86_400
COLUMNS = {
    "quotes": "ts,dealer,contract,bid,bid_size,ask,ask_size",
    "primary_quotes": "ts,underlying,bid,bid_size,ask,ask_size",
    "market_quotes": "ts,contract,bid,ask",
    "orders": "ts,contract,action,order_id,dealer,side,price,size,previous_id",
    "rfqs": "ts,rfq_id,contract,requester",
    "rfq_responses": "ts,rfq_id,dealer,bid,bid_size,ask,ask_size",
    "trades": "ts,contract,quantity,buyer,seller",
    "exclusions": "start,end,kind,dealer,product,approved_by",
    "data_gaps": "start,end,table,missing",
    "aliases": "kind,alias,id",
}
PROGRAMME = """
title = "A scheme"
benefit = "its rebate"
currency = "USD"
period = "day"
[duty.owed]
kind = "{kind}"
citation = "1"
{terms}
[test.enough]
of = "owed"
share = 0.5
citation = "2"
[path.only]
title = "The only path"
citation = "3"
all = ["enough"]
"""


def at(seconds):
    return nanoseconds(OPEN) + int(seconds * SECOND)


def hole(table, start, end, **scope):
    return Hole(table, at(start), at(end), **scope)


def _csv(table, rows):
    columns = COLUMNS[table].split(",")
    lines = [COLUMNS[table]]
    for row in rows:
        cells = dict.fromkeys(columns, "") | dict(zip(columns, row, strict=False))
        for name in {"ts", "start", "end"} & set(columns):
            whole, part = divmod(at(cells[name]), SECOND)
            cells[name] = f"{datetime.fromtimestamp(whole, UTC):%Y-%m-%d %H:%M:%S}.{part:09}"
        lines.append(",".join("" if cell is None else str(cell) for cell in cells.values()))
    return "\n".join(lines)


class Days:
    """Each contract is a product of its own on the underlying U, and the dealers are assigned to all."""

    def __init__(self, folder, terms, contracts="X", *, kind="presence", dealers="A", settings="", **more):
        self.folder = folder
        listing = {"underlying": "U", "multiplier": 100, "tick": "0.05", "product": None} | more.pop("listing", {})
        products = {contract: listing["product"] or contract for contract in contracts}
        rest = f"{listing['underlying']},{listing['multiplier']},{listing['tick']}"
        files = {
            "venue.toml": f'name="V"\nrulebook="p.toml"\ntimezone="UTC"\nopen="10:00"\nclose="11:00"\n{settings}',
            "p.toml": PROGRAMME.format(kind=kind, terms=terms),
            "contracts.csv": "contract,product,underlying,multiplier,tick\n"
            + "\n".join(f"{contract},{product},{rest}" for contract, product in products.items()),
            "dealers.csv": "\n".join(["dealer", *dealers]),
            "assignments.csv": "dealer,product\n"
            + "\n".join(f"{dealer},{product}" for dealer in dealers for product in set(products.values())),
        }
        for table, rows in more.items():
            is_frame = isinstance(rows, pl.DataFrame)
            files[f"{table}.parquet" if is_frame else f"{table}.csv"] = rows if is_frame else _csv(table, rows)
        for name, content in files.items():
            write_file(folder / name, content)

    def _with_unit(self, work, holes=(), day=0, opening=None):
        today = DAY + timedelta(day)
        period = Period(today, today)
        opened = open_venue(self.folder, {}, period)
        with temporary_cache() as cache:
            (hours,) = opened.days(period)
            logs = LogsByDay([hours], cache)
            logs.add(open_logs(opened, cache, no_progress), opened.faults)
            opened.faults.raise_any()
            plan = plan_day(opened.venue, hours, assume_complete=False, holes=holes)
            return work(Unit(plan, logs.pieces(today, opened.venue.supplied), opening))

    def facts(self, *holes, **when):
        facts = self._with_unit(lambda unit: measure_day(unit, map, BufferPool()), holes, **when)
        assert facts["rejected"].is_empty()
        return {name: rows.with_columns(pl.col(pl.Enum).cast(pl.String)) for name, rows in facts.items()}

    def traced(self, ask, *holes, dealer="A", contract=None, **when):
        return self._with_unit(lambda unit: ask(Tracer(unit, dealer, contract)), holes, **when)

    def states(self):
        """The one state that each contract is in all day."""
        rows = self.facts()["quoting_daily"].iter_rows(named=True)
        return {row["contract"]: next(s for s in STATES if row[f"{s}_ns"] == 3600 * SECOND) for row in rows}


def seconds(rows, *columns, by="contract"):
    """Each row's times, exactly."""
    times = {row[by]: tuple(Decimal(row[f"{name}_ns"]) / SECOND for name in columns) for row in rows.to_dicts()}
    return {key: values if len(columns) > 1 else values[0] for key, values in times.items()}
