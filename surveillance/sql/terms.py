"""A review's programme as SQL: the table `terms`, and macros for its limits and its `where` clauses.

queries/verify is the same for every programme, and reads these.
"""

from datetime import date, time
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from surveillance.core.units import MICRO
from surveillance.results.as_reviewed import days_of, venue_of
from surveillance.results.saved import Review
from surveillance.rulebooks.duties import ByBid, Duty, Extreme, Limit, Stress, Term
from surveillance.sql.text import constant, identifier, literal, text_list, values
from surveillance.venue.model import Venue

_FRACTION = "STRUCT(top HUGEINT, bottom HUGEINT)"
_TERMS = {
    "terms_id": "INTEGER",
    "duty": "VARCHAR",
    "kind": "VARCHAR",
    "first_day": "DATE",
    "last_day": "DATE",
    "uses_primary": "BOOLEAN",
    "has_max_distance": "BOOLEAN",
    "lots": _FRACTION,
    "money": "HUGEINT",
    "or_primary": "BOOLEAN",
    "balance": _FRACTION,
    "hours": "STRUCT(first_second INTEGER, end_second INTEGER)[]",
    "excused_by": "VARCHAR[]",
    "stress_kind": "VARCHAR",
    "stress_spread": _FRACTION,
    "stress_size": _FRACTION,
    "reply_ns": "BIGINT",
    "hold_ns": "BIGINT",
    "near_within": "BIGINT",
}
_EARLIER_DAYS = {"date": "DATE", "starts": "BIGINT", "opens": "BIGINT", "closes": "BIGINT", "ends": "BIGINT"}
# What each kind of term is a multiple of, in millionths. It is NULL where there is no primary market.
_BASES = {
    "ticks": "d.tick",
    "of_bid": "own_bid",
    "of_mid": "own_bid + own_ask",
    "times_primary": "p.ask - p.bid",
    "of_primary": "primary_price",
}
_SECONDS_IN_A_DAY = 86_400


class Terms(NamedTuple):
    """A duty over a run of days on which none of its numbers changes."""

    duty: Duty
    where: str
    first_day: date
    last_day: date


def terms_script(review: Review) -> str:
    venue = venue_of(review)
    terms = _terms_of(venue, [day.date for day in days_of(review)])
    earlier = [
        [constant(day[key]) for key in ("date", "start", "open", "close", "end")]
        for day in review.manifest.get("earlier_calendar", ())
    ]
    return f"""-- The programme's duties, with their numbers as they stood on each day.
CREATE OR REPLACE TEMP TABLE terms AS
{values(_TERMS, [_row(number, duty_terms) for number, duty_terms in enumerate(terms)])};

CREATE OR REPLACE TEMP MACRO is_covered(terms_id, listed, details) AS
{_by_terms("terms_id", [duty_terms.where for duty_terms in terms])};

-- Each limit is cut to whole millionths, which changes no comparison with a whole number of them.
-- greatest and least pass over NULL, so a term on a primary market that a contract lacks drops out.
CREATE OR REPLACE TEMP MACRO stressed(amount, divisor, stress) AS amount * stress.top // (divisor * stress.bottom);

CREATE OR REPLACE TEMP MACRO max_spread(d, own_bid, own_ask, p, stress) AS
{_by_terms("d.terms_id", [_limit(duty_terms.duty.max_spread) for duty_terms in terms])};

CREATE OR REPLACE TEMP MACRO max_distance(d, own_bid, own_ask, p, primary_price, stress) AS
{_by_terms("d.terms_id", [_limit(duty_terms.duty.max_distance) for duty_terms in terms])};

SET VARIABLE standing_quote_answers = {constant(bool(venue.policy("standing_quote_answers")))};

-- The trading days before the period from which a book was carried.
CREATE OR REPLACE TEMP TABLE earlier_days AS
{values(_EARLIER_DAYS, earlier)};
"""


def _terms_of(venue: Venue, days: list[date]) -> list[Terms]:
    terms = []
    for place, name in enumerate(venue.programme.duties):
        daily = [((venue.duties(day)[place], _where(venue, name, day)), day) for day in days]
        for (duty, where), run in groupby(daily, key=lambda pair: pair[0]):
            run_days = [day for _, day in run]
            terms.append(Terms(duty, where, run_days[0], run_days[-1]))
    return terms


def _by_terms(key: str, expressions: list[str]) -> str:
    cases = "".join(f"    WHEN {number} THEN {expression}\n" for number, expression in enumerate(expressions))
    return f"CASE {key}\n{cases}END"


def _row(number: int, terms: Terms) -> list[str]:
    duty = terms.duty
    stress = duty.stress or Stress("", Fraction(1), Fraction(1))
    windows = (f"({_second(start)}, {_second(end) or _SECONDS_IN_A_DAY})" for start, end in duty.hours)
    cells = {
        "terms_id": str(number),
        "duty": literal(duty.name),
        "kind": literal(duty.kind),
        "first_day": constant(terms.first_day),
        "last_day": constant(terms.last_day),
        "uses_primary": constant(duty.uses_primary),
        "has_max_distance": constant(duty.max_distance is not None),
        "lots": _fraction(duty.min_size.lots),
        "money": _millionths(duty.min_size.money),
        "or_primary": constant(duty.min_size.or_primary),
        "balance": _fraction(duty.size_balance or Fraction(0)),
        "hours": f"[{', '.join(windows)}]",
        "excused_by": text_list(duty.excused_by),
        "stress_kind": constant(stress.kind or None),
        "stress_spread": _fraction(stress.spread),
        "stress_size": _fraction(stress.size),
        "reply_ns": constant(duty.reply_ns),
        "hold_ns": constant(duty.hold_ns),
        "near_within": _millionths(duty.within),
    }
    return [cells[name] for name in _TERMS]


def _second(clock: time) -> int:
    return clock.hour * 3600 + clock.minute * 60 + clock.second


def _fraction(value: Fraction) -> str:
    return f"({value.numerator}, {value.denominator})"


def _millionths(money: Fraction) -> str:
    return str(int(money * MICRO))


def _limit(limit: Limit | None) -> str:
    if isinstance(limit, Term):
        return _term(limit)
    if isinstance(limit, Extreme):
        function = "greatest" if limit.kind == "largest" else "least"
        return f"{function}({', '.join(map(_limit, limit.limits))})"
    if isinstance(limit, ByBid):
        conditions = ("true" if band.below is None else f"own_bid < {_millionths(band.below)}" for band in limit.bands)
        cases = (f"WHEN {when} THEN {_limit(band.limit)}" for when, band in zip(conditions, limit.bands, strict=True))
        return f"CASE {' '.join(cases)} END"
    return "NULL::HUGEINT"


def _term(term: Term) -> str:
    if term.kind == "money":
        return f"stressed({_millionths(term.value)}::HUGEINT, 1, stress)"
    share = term.value / 2 if term.kind == "of_mid" else term.value
    return f"stressed(({_BASES[term.kind]})::HUGEINT * {share.numerator}, {share.denominator}, stress)"


def _where(venue: Venue, duty: str, day: date) -> str:
    where = venue.programme.duties[duty].where
    conditions = []
    if where.rank:
        conditions.append(f"listed.rank IN ({', '.join(str(int(venue.value_of(rank, day))) for rank in where.rank)})")
    if where.max_rank:
        conditions.append(f"listed.rank <= {int(venue.value_of(where.max_rank, day))}")
    if where.after_rank:
        conditions.append(f"listed.rank > {int(venue.value_of(where.after_rank, day))}")
    if where.max_days_to_expiry:
        conditions.append(
            f"listed.last_trade_date - listed.date <= {int(venue.value_of(where.max_days_to_expiry, day))}"
        )
    for column, allowed in where.columns.items():
        cell = f"details.{identifier(column)}::VARCHAR"
        if column in ("tick", "multiplier"):
            cell = f"regexp_replace({cell}, '\\.?0+$', '')"
        conditions.append(
            f"list_contains({text_list(venue.contracts.spellings(column, allowed))}, coalesce({cell}, ''))"
        )
    return " AND ".join(conditions) or "true"
