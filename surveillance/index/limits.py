"""The speculative position limit: Rule 1002(e)(2)."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from surveillance.core.errors import refusal
from surveillance.core.formatting import some
from surveillance.index import tables
from surveillance.index.amounts import Number, decimal, money, number, rounded, typed_number
from surveillance.index.days import BusinessDays
from surveillance.index.job import RULEBOOK, Job, Path, Result, Row, source, weights
from surveillance.index.positions import Excess, Expiry, over_the_limit, read_positions
from surveillance.reading.headers import header_key

_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\u2019\s])\d{3}(\1\d{3})*(?P<zeros>[.,]0{1,2})?")


@dataclass(frozen=True)
class Step:
    step: str
    working: str
    figure: str
    citation: str


@dataclass(frozen=True)
class ImpliedLimit:
    symbol: str
    market_cap: Decimal
    weight: Decimal
    notional_value: Decimal
    implied_shares: Decimal
    implied_contracts: Decimal
    ssf_limit: int | None  # None under position accountability
    implied_limit: Decimal | None
    source: str


@dataclass(frozen=True, kw_only=True)
class PositionLimit(Result):
    position_limit: int
    rounding: str  # nearest, raised (from 400 to under 500) or below_minimum (under 400, which rounds to zero)
    market_cap_limit: Decimal
    ssf_limit: Decimal | None  # None when every component is under position accountability
    method: str  # market_cap or ssf: the one that gives less
    workings: tuple[Step, ...]
    components: tuple[ImpliedLimit, ...]
    expiries: tuple[Expiry, ...] | None  # None when no positions were given
    over_limit: tuple[Excess, ...] | None


def position_limit(
    components: Path,
    *,
    level: Number,
    multiplier: Number,
    sp500_level: Number,
    sp500_cap: Number,
    positions: Path | None = None,
    month: str | date | None = None,
    last_trading_day: date | None = None,
    on: date | None = None,
    closed: Iterable[date] = (),
    opened: Iterable[date] = (),
    rulebook: Path = RULEBOOK,
    read: Mapping[str, Any] | None = None,
) -> PositionLimit:
    """The limit by both methods, under the rules in force `on` a day (today by default), and who is over it."""
    job = Job(rulebook, read, tables.POSITIONS.name)
    job.day = on or job.day
    given = {"--level": level, "--multiplier": multiplier, "--sp500-level": sp500_level, "--sp500-cap": sp500_cap}
    points, per_point, sp_points, sp_cap = (job.number(flag, value) for flag, value in given.items())
    only = None if month is None else job.month(month)
    rows = job.components(components, tables.LIMIT)
    ssf_limits = [_ssf_limit(job, row) for row in rows]
    held = None if positions is None else read_positions(job, positions, only)
    if last_trading_day and not only:
        job.faults.add("--last-trading-day", "", "belongs to one contract", "Give its --month too")
    if only and held is None:
        job.faults.add("--month", "", "chooses among positions", "Give --positions too")
    job.faults.raise_any()

    notional = points * per_point
    by_cap, steps = _market_cap_method(job, rows, notional, sp_points, sp_cap)
    working = f"{number(points, places=8)} x {number(per_point, places=8)}"
    steps.insert(3, Step("Notional value", working, money(notional), f"{job.cite('market_cap_method')}(v)"))
    by_ssf, implied, step = _ssf_method(job, rows, ssf_limits, notional)
    lesser = by_cap if by_ssf is None else min(by_cap, by_ssf)
    limit, rounding, last = _rounded_limit(job, lesser)
    expiries = excesses = None
    if held is not None:
        expiries, excesses = over_the_limit(job, held, limit, only, last_trading_day, BusinessDays(closed, opened))
    return PositionLimit(
        position_limit=limit,
        rounding=rounding,
        market_cap_limit=decimal(by_cap),
        ssf_limit=None if by_ssf is None else decimal(by_ssf),
        method="market_cap" if lesser == by_cap else "ssf",
        workings=(*steps, step, last),
        components=tuple(implied),
        expiries=expiries,
        over_limit=excesses,
        **job.record(),
    )


def _ssf_limit(job: Job, row: Row) -> int | None:
    text = row["ssf_limit"]
    if header_key(text) in ("accountability", "positionaccountability"):
        return None
    # A count of contracts has no decimals, so any mark before three digits parts the thousands.
    grouped = _GROUPED.fullmatch(text)
    bare = re.sub(r"\D", "", text.removesuffix(grouped["zeros"] or "")) if grouped else re.sub(r",0{1,2}$", "", text)
    value = typed_number(bare)
    if not value or value.denominator != 1:
        problem = f"{text[:80]!r} is not a limit"
        job.blame(row, "ssf_limit", problem, "Write a whole number of contracts above zero, or accountability")
        return None
    usual = [job.rule(f"limit.ssf_{which}").whole for which in ("lower", "higher")]
    if value not in usual:
        job.note(
            f"{row['symbol']}'s ssf_limit of {number(value)} is used. The rule names {usual[0]:,} and {usual[1]:,}."
        )
    return int(value)


def _contracts(job: Job, value: Fraction) -> str:
    """Shown on its own side of every line at which the limit would change."""
    multiple = _above_zero(job, "limit.rounding")
    halfway = (value // multiple + Fraction(1, 2)) * multiple
    return number(value, halfway, job.rule("limit.raised_from").value, job.rule("limit.raised_below").value)


def _above_zero(job: Job, key: str) -> Fraction:
    if not (value := job.rule(key).value):
        raise refusal(job.book.name, "is zero", "Write more than zero", key)
    return value


def _market_cap_method(
    job: Job, rows: list[Row], notional: Fraction, sp_points: Fraction, sp_cap: Fraction
) -> tuple[Fraction, list[Step]]:
    contracts = _above_zero(job, "limit.sp500_contracts")
    per_point = _above_zero(job, "limit.sp500_multiplier")
    sp_limit = sp_points * contracts * per_point
    ratio = sp_cap / sp_limit
    index_cap = sum((row["market_cap"] for row in rows), Fraction(0))
    result = index_cap / (notional * ratio)
    if sp_cap <= index_cap:
        job.note(f"The S&P 500's {money(sp_cap)} is no more than this index's market cap. Is --sp500-cap in dollars?")
    least = job.book.on("maintenance.market_cap_of_lightest", max(job.day, job.book.first_day())).value
    if small := [row["symbol"] for row in rows if row["market_cap"] < least]:
        job.note(f"The market cap of {some(small)} is under {money(least)}, too small to list. Is it in dollars?")
    shown = number(ratio, places=6)
    steps = (
        (
            "ii",
            "S&P 500 notional value limit",
            f"{number(sp_points, places=8)} x {number(contracts)} x {money(per_point)}",
            money(sp_limit),
        ),
        ("iii", "Market cap ratio", f"{money(sp_cap)} / {money(sp_limit)}", shown),
        ("iv", "Index market cap", "The sum over the components", money(index_cap)),
        (
            "vi",
            "Market cap position limit",
            f"{money(index_cap)} / ({money(notional)} x {shown})",
            _contracts(job, result),
        ),
    )
    rule = job.cite("market_cap_method")
    return result, [Step(name, working, figure, f"{rule}({clause})") for clause, name, working, figure in steps]


def _ssf_method(
    job: Job, rows: list[Row], limits: list[int | None], notional: Fraction
) -> tuple[Fraction | None, list[ImpliedLimit], Step]:
    implied = []
    candidates = []
    for row, weight, limit in zip(rows, weights(rows), limits, strict=True):
        shares = weight * notional / row["price"]
        contracts = shares / _above_zero(job, "limit.ssf_shares")
        if limit:
            candidates.append((limit / contracts, f"{row['symbol']}: {limit:,} / {number(contracts, places=6)}"))
        implied.append(
            ImpliedLimit(
                symbol=row["symbol"],
                market_cap=decimal(row["market_cap"]),
                weight=decimal(weight),
                notional_value=decimal(weight * notional),
                implied_shares=decimal(shares),
                implied_contracts=decimal(contracts),
                ssf_limit=limit,
                implied_limit=decimal(limit / contracts) if limit else None,
                source=source(row),
            )
        )
    name = "SSF position limit"
    citation = f"{job.cite('ssf_method')}(vi)"
    if not candidates:
        return None, implied, Step(name, "Every component is under position accountability", "none", citation)
    least, working = min(candidates)
    return least, implied, Step(name, f"The least implied limit, that of {working}", _contracts(job, least), citation)


def _rounded_limit(job: Job, lesser: Fraction) -> tuple[int, str, Step]:
    floor = job.rule("limit.raised_from")
    ceiling = job.rule("limit.raised_below")
    multiple = _above_zero(job, "limit.rounding")
    shown = _contracts(job, lesser)
    limit = int(rounded(lesser / multiple, 0) * multiple)
    rounding = "nearest"
    working = f"The lesser, {shown}, to the nearest {number(multiple)}"
    if floor.value <= lesser < ceiling.value:
        limit = job.rule("limit.raised_to").whole
        rounding = "raised"
        working = f"The lesser, {shown}, is at least {floor.shown} and under {ceiling.shown}, so it is raised"
    elif lesser < floor.value and not limit:
        rounding = "below_minimum"
        job.note(
            f"The result, {shown}, is below {floor.shown} contracts. It rounds to a limit of zero and the rule "
            "does not raise it, so on these terms no position may be held in the last trading days."
        )
    return limit, rounding, Step("Position limit", working, f"{limit:,}", floor.citation)
