"""Whether each path is secured, still open or out of reach, whatever the unknown days turn out to hold.

Unknown are the days after the as-of date, and those with missing data. Requests and volume on a day that is still to
come have no bound, so nothing that they could change is certain.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from surveillance.core.formatting import counted
from surveillance.judge.blocks import volume_days
from surveillance.judge.codes import Array
from surveillance.judge.groups import Grouping
from surveillance.judge.judge import Judge
from surveillance.judge.judgement import Judgement
from surveillance.judge.record import DealerRecord, records_of
from surveillance.judge.results import Leaning
from surveillance.judge.tables import table_of
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.model import Venue

_SCHEMA = {
    "dealer": pl.String,
    "path": pl.String,
    "open": pl.Boolean,
    "status": pl.String,
    "unknown_days": pl.Int64,
    "days_to_spare": pl.Int64,
    "finding": pl.String,
}


def outlook(
    venue: Venue, judgements: list[Judgement], days: list[TradingDay], days_to_come: list[TradingDay], facts: Facts
) -> pl.DataFrame:
    widest = owed = [judgement.record for judgement in judgements]
    if days_to_come:
        widest = records_of(venue, days, facts, days_to_come)
        owed = records_of(venue, days, facts, days_to_come, heed_later_exclusions=True)
    rows: list[tuple[object, ...]] = []
    for judgement, record, as_owed in zip(judgements, widest, owed, strict=True):
        unknown_days = len(judgement.unknown_days) + int(record.registered[len(days) :].sum())
        # An ineligible dealer has lost already, whichever paths it goes on to meet.
        if unknown_days and judgement.is_eligible:
            rows += _rows(venue, record, as_owed, unknown_days)
    return table_of(rows, _SCHEMA)


def _rows(venue: Venue, record: DealerRecord, as_owed: DealerRecord, unknown_days: int) -> Iterator[tuple[object, ...]]:
    worst, best = Judge(venue, record, Leaning.AGAINST), Judge(venue, record, Leaning.IN_FAVOUR)
    days = counted(unknown_days, "unknown day")
    for path in venue.programme.paths:
        spare = None
        if worst.outcome(path) == "met":
            status, finding = "secured", f"met whatever the {days} may hold"
        elif best.outcome(path) not in ("met", "no_data"):
            status, finding = "out_of_reach", f"not met whatever the {days} may hold"
        else:
            spare = _days_to_spare(Judge(venue, as_owed, Leaning.IN_FAVOUR), path, unknown_days)
            status, finding = "open", _in_words(spare, unknown_days, _waits_on(worst, best, path))
        yield record.dealer.dealer, path, path in worst.open_paths, status, unknown_days, spare, finding


def _in_words(spare: int | None, unknown_days: int, waits_on: list[str]) -> str:
    days, parts = counted(unknown_days, "unknown day"), []
    if spare is not None and spare >= unknown_days:
        parts.append(f"may miss all of the {days}")
    elif spare is not None:
        parts.append(f"may miss {counted(spare, 'more day')} of the {unknown_days} unknown")
    if waits_on:
        parts.append(f"depends on {' and '.join(waits_on)} not yet known")
    return "; ".join(parts) or f"depends on the {days}"


def _waits_on(worst: Judge, best: Judge, path: str) -> list[str]:
    programme, record, awaited = worst.venue.programme, worst.record, []
    requests = [record.ledger(duty) for duty in programme.duties_of(path) if programme.duties[duty].kind == "requests"]
    if "rfqs" in worst.lacks(path) or any(ledger.unknown.any() or ledger.unseen.any() for ledger in requests):
        awaited.append("requests")
    for test in programme.paths[path].all:
        block, no_trades = programme.tests[test].block, "trades" in best.result(test).tally.lacks
        if block == "share_of_volume" and (no_trades or record.exchange.unseen_volume[volume_days(worst, test)].any()):
            awaited.append("volume")
        if block == "assigned_trading" and (no_trades or worst.result(test).failed.any()):
            awaited.append("trading")
    return list(dict.fromkeys(awaited))


def _days_to_spare(best: Judge, path: str, unknown_days: int) -> int | None:
    """How many of the unknown days the dealer may be absent for, if it is perfect on the rest.

    Products are weighed by the volume so far, which it cannot choose.
    """
    programme, record = best.venue.programme, best.record
    timed = [duty for duty in programme.duties_of(path) if programme.duties[duty].kind != "requests"]
    if not timed:
        return None
    if any(programme.tests[test].block == "share_of_volume" for test in programme.tests_of(path)):
        exchange = replace(record.exchange, unseen_volume=np.zeros_like(record.exchange.unseen_volume))
        record = replace(record, exchange=exchange)

    def fails(absent_days: Array) -> bool:
        absent = record.with_ledgers({duty: record.ledger(duty).absent_on(absent_days) for duty in timed})
        return best.but(record=absent).outcome(path) not in ("met", "no_data")

    spare = unknown_days
    for order in _costliest_first(best, path, timed):
        spare = bisect_left(range(spare + 1), True, key=lambda count: fails(order[:count])) - 1
    return spare if spare >= 0 else None


def _costliest_first(best: Judge, path: str, duties: list[str]) -> Iterator[Array]:
    """The days in the order in which missing them does most harm: to the path as a whole, and to each month."""
    programme, day_count = best.venue.programme, len(best.record.registered)
    already_lost = np.zeros(day_count, bool)
    for test in programme.tests_of(path):
        if programme.tests[test].by == ["date"]:
            already_lost[best.result(test).tally.keys["date"][best.result(test).failed]] = True
    for duty in duties:
        ledger = best.record.ledger(duty)
        months = Grouping.of({"product": ledger.product, "rank": ledger.rank}, len(ledger.date))
        at_stake = np.zeros((months.size + 1, day_count), np.int64)
        np.add.at(at_stake, (months.group_of, ledger.date), ledger.unknown)
        at_stake[:, already_lost] = 0
        at_stake[-1] = at_stake.max(axis=0)
        yield from np.unique(np.argsort(-at_stake, axis=1, kind="stable"), axis=0)
