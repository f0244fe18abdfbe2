"""Everything but the ticks that one day's measuring depends on.

A plan holds no quarterly threshold, so equal plans on equal ticks give equal facts.
"""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from surveillance.core.units import MICRO, SECOND
from surveillance.venue.calendar import TradingDay
from surveillance.venue.exclusions import DayExclusions, Span
from surveillance.venue.model import Venue

REQUIRED, EXCLUDED, FAST_MARKET = range(3)
Timeline = tuple[tuple[int, int], ...]  # each instant from the open on at which the mode changes, and the mode


class Terms(NamedTuple):
    floor: int
    ratio_numerator: int
    ratio_denominator: int
    minimum: int
    reply_ns: int


class Month(NamedTuple):
    contract: str
    product: str
    market: int
    month: int  # its place among its market's contracts
    rank: int
    multiplier: int


class Obligation(NamedTuple):
    who: int
    product: str
    timeline: int
    agreed_quotes: Terms | None
    agreed_replies: Terms | None


@dataclass(frozen=True)
class DayPlan:
    day: TradingDay
    dealers: tuple[str, ...]
    markets: tuple[str | None, ...]  # one for each underlying, and one for each product that has none
    months: tuple[Month, ...]
    obligations: tuple[Obligation, ...]
    unwaived: tuple[Obligation, ...]  # those that a waiver changes, as they would be without it
    timelines: tuple[Timeline, ...]
    quotes: Terms
    replies: Terms
    front_months: int | None
    near_best: int | None  # None where the rulebook has no such test
    near_share: Fraction | None  # if given, the least `near_best` that reaches this share is found too
    standing_quote_answers: bool
    has_market_quotes: bool
    assume_complete: bool
    stub_basis_points: int
    stale_basis_points: int
    stale_ns: int
    fleeting_ns: int


def plan_day(venue: Venue, day: TradingDay, assume_complete: bool, find_near_best: bool = False) -> DayPlan:
    rules, policy, alerts = venue.rulebook, venue.settings.policy, venue.settings.alerts
    markets: dict[tuple[str | None, str | None], list[Month]] = {}
    places: dict[tuple[str | None, str | None], int] = {}
    for product, listed in venue.listed(day.date).items():
        key = (listed[0].underlying, None if listed[0].underlying else product)
        market, months = places.setdefault(key, len(places)), markets.setdefault(key, [])
        for month in listed:
            months.append(Month(month.contract, product, market, len(months), month.rank, month.multiplier))
    quotes, replies = _terms(venue, day, "continuous"), _terms(venue, day, "requests")
    dealers = {dealer.dealer: index for index, dealer in enumerate(venue.dealers)}
    exclusions = DayExclusions(venue.tables["exclusions"], day)
    timelines: dict[Timeline, int] = {}
    obligations, unwaived = [], []
    for assigned in venue.assigned(day.date):
        underlying = venue.listed(day.date)[assigned.product][0].underlying
        spans = exclusions.of(assigned.dealer, assigned.product, underlying)
        timeline, without = _timeline(day, spans), _timeline(day, [span for span in spans if span[2] != "waiver"])
        obligations.append(
            Obligation(
                dealers[assigned.dealer],
                assigned.product,
                timelines.setdefault(timeline, len(timelines)),
                _agreed(quotes, assigned.agreement, "quote"),
                _agreed(replies, assigned.agreement, "rfq"),
            )
        )
        if without != timeline:
            unwaived.append(obligations[-1]._replace(timeline=timelines.setdefault(without, len(timelines))))
    tests_near = rules.has("near.day_share")
    return DayPlan(
        day=day,
        dealers=tuple(dealers),
        markets=tuple(underlying for underlying, _ in markets),
        months=tuple(month for months in markets.values() for month in months),
        obligations=tuple(obligations),
        unwaived=tuple(unwaived),
        timelines=tuple(timelines),
        quotes=quotes,
        replies=replies,
        front_months=venue.front_months(day.date),
        near_best=int(policy.near_best * MICRO) if tests_near else None,
        near_share=rules.on("near.day_share", day.date).value if tests_near and find_near_best else None,
        standing_quote_answers=policy.standing_quote_answers,
        has_market_quotes="market_quotes" in venue.supplied,
        assume_complete=assume_complete,
        stub_basis_points=int(alerts.stub_distance * 10_000),
        stale_basis_points=int(alerts.stale_move * 10_000),
        stale_ns=int(alerts.stale_seconds * SECOND),
        fleeting_ns=int(alerts.fleeting_seconds * SECOND),
    )


def _terms(venue: Venue, day: TradingDay, duty: str) -> Terms:
    floor, ratio, size = (
        venue.rulebook.on(f"{duty}.{key}", day.date) for key in ("spread_floor", "spread_ratio", "minimum_size")
    )
    reply_ns = venue.rulebook.on("requests.reply_time", day.date).ns if duty == "requests" else 0
    return Terms(floor.millionths, ratio.value.numerator, ratio.value.denominator, size.whole, reply_ns)


def _agreed(rule: Terms, agreement: dict[str, Fraction], prefix: str) -> Terms | None:
    if not agreement:
        return None
    ratio = agreement.get("spread_ratio", Fraction(rule.ratio_numerator, rule.ratio_denominator))
    terms = Terms(
        int(agreement.get(f"{prefix}_spread", Fraction(rule.floor, MICRO)) * MICRO),
        ratio.numerator,
        ratio.denominator,
        int(agreement.get(f"{prefix}_size", rule.minimum)),
        int(agreement.get(f"{prefix}_seconds", Fraction(rule.reply_ns, SECOND)) * SECOND),
    )
    return None if terms == rule else terms


def _timeline(day: TradingDay, spans: list[Span]) -> Timeline:
    if not spans:
        return ((day.open, REQUIRED),)
    changes: list[tuple[int, int]] = []
    for instant, _ in pairwise(sorted({day.open, day.close, *(t for span in spans for t in span[:2])})):
        # A halt inside a fast market is a halt: nobody could quote.
        kinds = {kind for start, end, kind in spans if start <= instant < end}
        mode = FAST_MARKET if kinds == {"fast_market"} else EXCLUDED if kinds else REQUIRED
        if not changes or changes[-1][1] != mode:
            changes.append((instant, mode))
    return tuple(changes)
