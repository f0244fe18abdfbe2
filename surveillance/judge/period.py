"""All that is found for a period, from its daily facts."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from surveillance.judge import cbot
from surveillance.judge.agreements import agreements
from surveillance.judge.alerts import alerts
from surveillance.judge.daily import dealer_daily
from surveillance.judge.findings import Standards
from surveillance.judge.outlook import outlook
from surveillance.judge.record import DealerDay, records_of
from surveillance.judge.sensitivity import break_evens, readings
from surveillance.judge.verdicts import Judgement, judge, verdict_tables
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.model import Venue

NO_WAIVERS, NO_EXCLUSIONS = "no waivers", "no exclusions"
Remeasure = Callable[[Venue, str], Facts]  # the facts of the venue under another reading, which is named
_JUDGED = (
    "quoting_daily",
    "rfq_daily",
    "near_best_daily",
    "trading_daily",
    "volume_daily",
    "gaps",
    "coverage",
    "agreement_quoting",
    "agreement_requests",
)


class Findings(NamedTuple):
    tables: dict[str, pl.DataFrame]
    notices: list[tuple[str, str]]  # for the review's warnings: a kind and a sentence


def findings_of(
    venue: Venue,
    period_days: list[TradingDay],
    days: list[TradingDay],
    facts: Facts,
    unwaived: Facts | None = None,
    remeasure: Remeasure | None = None,
) -> Findings:
    """`days` are those of `period_days` that were measured. With `remeasure`, readings that need ticks are tried."""

    def eager(lazy: Facts) -> dict[str, pl.DataFrame]:
        return {name: lazy[name].lazy().collect() for name in _JUDGED if name in lazy}

    def judged(reading: Venue, daily: Facts) -> list[Judgement]:
        applied = Standards(reading, days[-1].date)
        return [judge(record, applied) for record in records_of(reading, [day.date for day in days], eager(daily))]

    standards, judgements, held = Standards(venue, days[-1].date), judged(venue, facts), eager(facts)
    remeasured = {NO_WAIVERS: judged(venue, unwaived) if unwaived else judgements}
    if remeasure:
        flipped = not venue.settings.policy.standing_quote_answers
        others = {
            NO_EXCLUSIONS: venue.without_exclusions(),
            f"policy.standing_quote_answers = {str(flipped).lower()}": venue.with_policy(
                standing_quote_answers=flipped
            ),
        }
        remeasured |= {reading: judged(other, remeasure(other, reading)) for reading, other in others.items()}
    near = held["near_best_daily"] if remeasure and venue.rulebook.has("near.day_share") else None
    tables = {
        **verdict_tables(judgements, standards),
        "readings": readings(judgements, standards, remeasured),
        "break_evens": break_evens(judgements, standards, near),
        "outlook": outlook(judgements, Standards(venue, period_days[-1].date), period_days, held),
        "alerts": alerts(judgements, standards, held, remeasured[NO_WAIVERS]),
        "agreements": agreements(standards, held),
        "dealer_daily": dealer_daily(judgements, held),
    }
    return Findings(tables, notices_of(venue, days))


def notices_of(venue: Venue, days: list[TradingDay]) -> list[tuple[str, str]]:
    """What the reference tables alone show."""
    notices = []
    for dealer in venue.dealers if venue.rulebook.has("assignment.limited_share") else ():
        own = [
            DealerDay(
                d.date,
                len(venue.listed(d.date)),
                {a.product for a in venue.assigned(d.date) if a.dealer == dealer.dealer},
            )
            for d in days
        ]
        if dealer.assignment == "limited" and any(day.assigned for day in own):
            size = cbot.assignment_size(own, Standards(venue, days[-1].date))
            if not size.passed:
                text = f"{dealer.dealer} declared a limited assignment but held {size.rate.part} of {size.rate.whole}"
                notices.append(
                    ("limit_exceeded", f"{text} listed products on {size.scope}, so it is tested as unlimited.")
                )
    return notices
