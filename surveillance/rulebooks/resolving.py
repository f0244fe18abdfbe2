"""From a duty as it is written to the duty as it stands on a day."""

from collections.abc import Callable
from fractions import Fraction

from surveillance.core.units import SECOND
from surveillance.rulebooks.book import ProgrammeBook
from surveillance.rulebooks.duties import Band, ByBid, Duty, Extreme, Limit, MinSize, Stress, Term
from surveillance.rulebooks.numbers import Number
from surveillance.rulebooks.vocabulary import TERM_KINDS, LimitClause

ValueOf = Callable[[Number], Fraction]


def resolved_duty(rulebook: ProgrammeBook, name: str, value_of: ValueOf) -> Duty:
    clause = rulebook.programme.duties[name]

    def or_zero(number: Number | None) -> Fraction:
        return value_of(number) if number else Fraction(0)

    size, stress = clause.min_size, clause.stress
    return Duty(
        name=name,
        kind=clause.kind,
        citation=rulebook.cite(clause.citation),
        max_spread=_limit(clause.max_spread, value_of) if clause.max_spread else None,
        max_distance=_limit(clause.max_distance, value_of) if clause.max_distance else None,
        min_size=MinSize(or_zero(size.lots), or_zero(size.money), size.or_primary) if size else MinSize(),
        size_balance=value_of(clause.size_balance) if clause.size_balance else None,
        hours=tuple(clause.hours or ()),
        excused_by=tuple(clause.excused_by),
        stress=Stress(stress.kind, value_of(stress.spread), value_of(stress.size)) if stress else None,
        reply_ns=int(or_zero(clause.reply_seconds) * SECOND),
        hold_ns=int(or_zero(clause.hold_seconds) * SECOND),
        within=or_zero(clause.within),
    )


def _limit(clause: LimitClause, value_of: ValueOf) -> Limit:
    if clause.largest:
        return Extreme("largest", tuple(_limit(inner, value_of) for inner in clause.largest))
    if clause.smallest:
        return Extreme("smallest", tuple(_limit(inner, value_of) for inner in clause.smallest))
    if clause.by_bid:
        bands = (Band(value_of(band.below) if band.below else None, _limit(band, value_of)) for band in clause.by_bid)
        return ByBid(tuple(bands))
    kind = next(kind for kind in TERM_KINDS if getattr(clause, kind))
    return Term(kind, value_of(getattr(clause, kind)))
