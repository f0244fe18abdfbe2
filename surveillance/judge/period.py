"""All that is found for a period, from its daily facts."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from surveillance.judge.agreements import agreements
from surveillance.judge.alerts import alerts
from surveillance.judge.break_evens import break_evens
from surveillance.judge.comparisons import routes_table
from surveillance.judge.daily import dealer_daily
from surveillance.judge.judge import Judge, Verdict
from surveillance.judge.outlook import outlook
from surveillance.judge.record import records_of, records_without_facts
from surveillance.judge.sensitivity import readings
from surveillance.judge.verdicts import judgements_of, tables_of
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.model import Venue

NO_WAIVERS, NO_EXCLUSIONS = "no waivers", "no exclusions"
Remeasure = Callable[[Venue, str], Facts]  # the facts of the venue under another reading, which is named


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

    def verdicts_under(reading: Venue, changed: Facts) -> list[Verdict]:
        return [Judge(reading, record).verdict() for record in records_of(reading, days, {**facts, **changed})]

    judgements = judgements_of(venue, days, facts)
    provisional = [judgement.provisional for judgement in judgements]
    remeasured = {NO_WAIVERS: verdicts_under(venue, unwaived) if unwaived else provisional}
    if remeasure:
        for reading, other in _readings_that_need_ticks(venue).items():
            remeasured[reading] = verdicts_under(other, remeasure(other, reading))
    tables = {
        **tables_of(judgements),
        "routes": routes_table(judgements),
        "readings": readings(venue, judgements, remeasured),
        "break_evens": break_evens(venue, judgements, facts, with_distances=remeasure is not None),
        "outlook": outlook(venue, judgements, days, period_days[len(days) :], facts),
        "alerts": alerts(judgements, facts, remeasured[NO_WAIVERS]),
        "agreements": agreements(judgements, facts),
        "dealer_daily": dealer_daily(judgements, facts),
    }
    return Findings(tables, _exceeded_limits([judgement.measured for judgement in judgements]))


def _readings_that_need_ticks(venue: Venue) -> dict[str, Venue]:
    others = {NO_EXCLUSIONS: venue.without_exclusions()}
    if venue.programme.has_kind("requests"):
        flipped = not venue.settings.policy.standing_quote_answers
        reading = f"policy.standing_quote_answers = {str(flipped).lower()}"
        others[reading] = venue.with_policy(standing_quote_answers=flipped)
    return others


def notices_of(venue: Venue, days: list[TradingDay]) -> list[tuple[str, str]]:
    """Those of a review's notices that the reference tables alone give."""
    return _exceeded_limits([Judge(venue, record) for record in records_without_facts(venue, days)])


def _exceeded_limits(judges: list[Judge]) -> list[tuple[str, str]]:
    notices = []
    for judge in judges:
        dealer, tests = judge.record.dealer, judge.venue.programme.tests
        for test in (test for test, clause in tests.items() if clause.block == "limited_assignment"):
            if dealer.assignment == "limited" and judge.result(test).failed.any():
                size = judge.result(test).comparison()
                day = judge.record.exchange.codes.scope(judge.result(test).tally.keys, 0)
                text = (
                    f"{dealer.dealer} declared a limited assignment but held {size.part} of {size.whole} listed "
                    f"products on {day}, so it is tested as unlimited."
                )
                notices.append(("limit_exceeded", text))
    return notices
