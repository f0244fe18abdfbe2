"""The final settlement day and price: Rule 1002(i)(2)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from surveillance.core.errors import suggestion
from surveillance.index import tables
from surveillance.index.amounts import Number, decimal
from surveillance.index.days import BusinessDays
from surveillance.index.job import RULEBOOK, Job, Path, Result, Row, source
from surveillance.reading.words import id_key
from surveillance.venue.calendar import nth_friday

_QUOTATION_PLACES = 8  # the rule names no tick


@dataclass(frozen=True)
class Opening:
    symbol: str
    shares: Decimal
    price: Decimal
    basis: str  # open, last_price or next_open
    value: Decimal
    citation: str
    source: str


@dataclass(frozen=True, kw_only=True)
class Settlement(Result):
    month: str
    settlement_day: date
    third_friday: date
    final_settlement_price: Decimal | None  # None when only the day was asked for
    basis: str | None  # special_opening_quotation or fixed_price
    citation: str
    total_value: Decimal | None
    divisor: Decimal | None
    contract_value: Decimal | None
    components: tuple[Opening, ...]


def settlement_days(job: Job, month: date, days: BusinessDays) -> tuple[date, date]:
    """The third Friday, and the day on which the month settles."""
    friday = nth_friday(month, job.rule("settlement.friday", month).whole)
    return friday, days.ending(friday, 1)[0]


def final_settlement(
    components: Path | None = None,
    *,
    month: str | date,
    divisor: Number | None = None,
    multiplier: Number | None = None,
    fallbacks: Mapping[str, str] | None = None,
    fixed_price: Number | None = None,
    closed: Iterable[date] = (),
    opened: Iterable[date] = (),
    rulebook: Path = RULEBOOK,
    read: Mapping[str, Any] | None = None,
) -> Settlement:
    """The day on which `month` settles and, given opening prices or the clearing house's price, at what price.

    `fallbacks` is the Designated Officer's choice, last_price or next_open, for each stock that did not open.
    """
    job = Job(rulebook, read)
    first = job.month(month)
    per_point = None if multiplier is None else job.number("--multiplier", multiplier)
    price = total = by = basis = None
    citation = job.cite("opening_price")
    openings = []
    if fixed_price is not None:
        price = job.number("--fixed-price", fixed_price)
        basis = "fixed_price"
        citation = job.cite("fixed_price")
        if components is not None:
            job.note(f"{components} was not read: a price fixed by the clearing house sets the rule aside.")
    elif components is not None:
        if divisor is None:
            job.faults.add("--divisor", "", "is missing", "Give the index divisor, which turns value into level")
        by = job.number("--divisor", 1 if divisor is None else divisor)
        rows = job.components(components, tables.OPENINGS)
        _add_choices(job, rows, fallbacks or {})
        priced = [(row, column) for row in rows if (column := _price_column(job, row))]
        openings = [_opening(job, row, column) for row, column in priced]
        total = sum((row["shares"] * row[column] for row, column in priced), Fraction(0))
        price = total / by
        basis = "special_opening_quotation"
    elif fallbacks or divisor is not None or multiplier is not None:
        job.faults.add("COMPONENTS", "", "is missing", "Name the file of opening prices, or give --fixed-price")
    job.faults.raise_any()
    friday, day = settlement_days(job, first, BusinessDays(closed, opened))
    stated = None if price is None else decimal(price) if total is None else decimal(price, _QUOTATION_PLACES)
    return Settlement(
        month=f"{first:%Y-%m}",
        settlement_day=day,
        third_friday=friday,
        final_settlement_price=stated,
        basis=basis,
        citation=citation,
        total_value=None if total is None else decimal(total),
        divisor=None if by is None else decimal(by),
        contract_value=None if stated is None or per_point is None else decimal(Fraction(stated) * per_point, 2),
        components=tuple(openings),
        **job.record(),
    )


def _add_choices(job: Job, rows: list[Row], fallbacks: Mapping[str, str]) -> None:
    by_key = {id_key(row["symbol"]): row for row in rows}
    for symbol, word in fallbacks.items() if rows else ():
        row = by_key.get(id_key(symbol))
        choice = word.strip().lower().replace("-", "_")
        if row is None:
            remedy = suggestion(symbol, (row["symbol"] for row in rows))
            job.faults.add("--fallback", "", f"{symbol!r} is not a component", remedy)
        elif choice not in tables.FALLBACKS:
            job.faults.add("--fallback", symbol, f"{word!r} is not a fallback", "Use last_price or next_open")
        elif row["fallback"] not in (None, choice):
            job.blame(row, "fallback", f"{row['fallback']!r} is at odds with --fallback {symbol}={word}", "Keep one")
        else:
            row["fallback"] = choice


def _price_column(job: Job, row: Row) -> str | None:
    symbol = row["symbol"]
    choice = row["fallback"]
    if row["open"] is not None:
        if choice:
            job.note(f"{symbol} has an opening price, so its fallback ({choice}) does not apply.")
        return "open"
    if choice is None:
        remedy = (
            f"Give the decision under {job.cite('officer')}, in the column fallback or as --fallback {symbol}=WORD: "
            "next_open if it is likely to open within a reasonable time, and last_price if not"
        )
        job.blame(row, "open", f"{symbol!r} did not open, and the Designated Officer's decision is not given", remedy)
    elif row[choice] is None:
        job.blame(row, choice, f"is blank, and is the price chosen for {symbol!r}", "Fill it in once it is known")
    else:
        job.note(f"{symbol} did not open. The Designated Officer chose its {choice} ({job.cite(choice)}).")
        return str(choice)
    return None


def _opening(job: Job, row: Row, column: str) -> Opening:
    shares = row["shares"]
    price = row[column]
    citation = job.cite("opening_price" if column == "open" else column)
    value = decimal(shares * price)
    return Opening(row["symbol"], decimal(shares), decimal(price), column, value, citation, source(row))
