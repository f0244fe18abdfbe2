"""Share lots: set on a Selection Date, and adjusted for corporate actions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from surveillance.core.formatting import counted, some
from surveillance.core.units import MICRO
from surveillance.index import tables
from surveillance.index.actions import Holding, outcome
from surveillance.index.amounts import Number, decimal, rounded
from surveillance.index.job import RULEBOOK, Job, Path, Result, Row, exact_rows, source
from surveillance.reading.schema import NUMBER_PLACES
from surveillance.reading.words import id_key


@dataclass(frozen=True)
class Lot:
    symbol: str
    shares: Decimal
    price: Decimal
    value: Decimal
    weight: Decimal


@dataclass(frozen=True)
class Change:
    action: str
    symbol: str
    shares_before: Decimal | None  # None for a company that is added
    price_before: Decimal | None
    shares: Decimal | None  # None for one that is deleted
    price: Decimal | None
    source: str


@dataclass(frozen=True, kw_only=True)
class ShareLots(Result):
    components: tuple[Lot, ...]
    changes: tuple[Change, ...]
    value_before: Decimal | None  # None for new lots
    value: Decimal  # differs from value_before only by the rounding of lots and closes
    level_before: Decimal | None
    level: Decimal | None  # None with no divisor
    citation: str


def share_lots(
    components: Path,
    actions: Path | None = None,
    *,
    divisor: Number | None = None,
    on: date | None = None,
    rulebook: Path = RULEBOOK,
    read: Mapping[str, Any] | None = None,
) -> ShareLots:
    """New lots of equal value at the components' closes or, given `actions`, their lots after those, in order."""
    job = Job(rulebook, read, tables.CORPORATE_ACTIONS.name)
    by = None if divisor is None else job.number("--divisor", divisor)
    rows = job.components(components, tables.PRICES if actions is None else tables.LOTS)
    events = [] if actions is None else exact_rows(job.frame(actions, tables.CORPORATE_ACTIONS))
    for event in events:
        event["dividend"] = event["dividend"] and Fraction(event["dividend"], MICRO)
    job.day = _effective_day(job, events, on)
    job.faults.raise_any()
    before = None
    changes = []
    if actions is None:
        lot = job.rule("lots.value")
        citation = lot.citation
        new = (_published(job, row, Holding(row["symbol"], lot.value / row["price"], row["price"])) for row in rows)
        holdings = {id_key(holding.symbol): holding for holding in new}
    else:
        citation = job.cite("corporate_actions")
        holdings = {id_key(row["symbol"]): Holding(row["symbol"], row["shares"], row["price"]) for row in rows}
        before = _value(holdings.values())
        for event in events:
            with job.faults.gather():
                changes += _apply(job, event, holdings)
    job.faults.raise_any()
    _note_the_count(job, len(holdings))
    after = _value(holdings.values())
    lots = (Lot(h.symbol, *map(decimal, (h.shares, h.price, h.value, h.value / after))) for h in holdings.values())
    return ShareLots(
        components=tuple(lots),
        changes=tuple(changes),
        value_before=None if before is None else decimal(before),
        value=decimal(after),
        level_before=None if before is None or by is None else decimal(before / by),
        level=None if by is None else decimal(after / by),
        citation=citation,
        **job.record(),
    )


def _value(holdings: Iterable[Holding]) -> Fraction:
    return sum((holding.value for holding in holdings), Fraction(0))


def _effective_day(job: Job, events: list[Row], on: date | None) -> date:
    days = sorted({event["date"] for event in events if event["date"]} | ({on} if on else set()))
    if len(days) > 1:
        problem = f"the actions and --date name more than one day ({some([*map(str, days)])})"
        job.faults.add(events[0]["source_file"], "column date", problem, "Adjust a day at a time, from its own closes")
    seen: dict[tuple[object, ...], Row] = {}
    for event in events:
        cells = tuple(event[name] for name in tables.CORPORATE_ACTIONS.names())
        if (first := seen.setdefault(cells, event)) is not event:
            job.blame(event, "action", f"repeats {source(first)}", "List each action once")
    return days[0] if days else job.day


def _published(job: Job, row: Row, exact: Holding) -> Holding:
    places = min(job.rule("lots.decimals").whole, NUMBER_PLACES)
    holding = Holding(exact.symbol, rounded(exact.shares, places), rounded(exact.price, NUMBER_PLACES))
    if not holding.value:
        job.blame(row, "symbol", f"the lot or the close of {exact.symbol!r} rounds to zero", "Check the row's figures")
        return exact
    return holding


def _apply(job: Job, event: Row, holdings: dict[str, Holding]) -> list[Change]:
    def figures(holding: Holding | None) -> tuple[Decimal | None, Decimal | None]:
        return (decimal(holding.shares), decimal(holding.price)) if holding else (None, None)

    own = id_key(event["symbol"])
    changed = {id_key(holding.symbol): _published(job, event, holding) for holding in outcome(event, holdings)}
    if (event["subscription_price"] or 0) > holdings[own].price:
        job.note(f"{event['symbol']}'s subscription price is above its close, so the formula raises the close.")
    changes = []
    for key in dict.fromkeys((own, *changed)):
        symbol = (changed.get(key) or holdings[key]).symbol
        was = figures(holdings.get(key))
        now = figures(changed.get(key))
        changes.append(Change(event["action"], symbol, *was, *now, source(event)))
    if own not in changed:
        del holdings[own]
    holdings.update(changed)
    return changes


def _note_the_count(job: Job, count: int) -> None:
    most = job.rule("maintenance.rebalance_components")
    least = job.rule("lots.least_components")
    has = f"The index has {counted(count, 'component')}"
    if count > most.whole:
        job.note(f"{has}, more than {most.shown}: reconstitution and rebalancing are mandatory ({most.citation}).")
    if count < least.whole:
        job.note(f"{has}, fewer than {least.shown}: it must be refilled or its future delisted ({least.citation}).")
