"""Where a period's logs are missing rows: what data_gaps declares, and what the logs themselves show."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from surveillance.core.units import MINUTE
from surveillance.quality import feeds
from surveillance.quality.required_time import RequiredTime
from surveillance.quality.signs import BOOK_LOGS, SILENCE, Signs, Suspect
from surveillance.quality.spans import Span, shared_ns, united, without
from surveillance.venue.calendar import TradingDay
from surveillance.venue.daily_facts import Facts
from surveillance.venue.holes import Hole, Holes, declared_holes
from surveillance.venue.model import Venue

Scope = tuple[str, str | None, str | None, str | None, str | None]  # log, product, underlying, dealer and contract


def find_holes(venue: Venue, days: list[TradingDay], facts: Facts, log_rows: Mapping[str, int]) -> Holes:
    """All the holes, the declared ones first. `log_rows` counts each log's rows, outside the period too."""
    declared = declared_holes(venue, days)
    added = _weighed(venue, days, Signs(venue, days, facts, log_rows).suspects(), declared)
    return {day: (*declared.get(day, ()), *added.get(day, ())) for day in sorted({*declared, *added})}


def unproven_silences(venue: Venue, days: list[TradingDay], facts: Facts, holes: Holes) -> Holes:
    """Silences that look wrong but are not among the `holes`. They change no figure."""
    tolerated = venue.policy("silence_minutes") * MINUTE
    silences = feeds.unusual_silences(facts["coverage"], facts["feed_stretches"], days)
    suspects = [
        Suspect(day, Hole(log, start, end, underlying=underlying, cause=SILENCE), tolerated)
        for log, underlying, day, start, end in silences.iter_rows()
        if not any(hole.table == log and hole.start < end and start < hole.end for hole in holes.get(day, ()))
    ]
    return _weighed(venue, days, suspects, {})


def _weighed(venue: Venue, days: list[TradingDay], suspects: Iterable[Suspect], listed: Holes) -> Holes:
    real_silences = declared_holes(venue, days, missing=False)
    by_day = {
        day.date: _DayHoles(venue, day, listed.get(day.date, ()), real_silences.get(day.date, ())) for day in days
    }
    for suspect in suspects:
        by_day[suspect.date].weigh(suspect.hole, suspect.tolerated_ns)
    return {day: tuple(one_day.added) for day, one_day in by_day.items() if one_day.added}


class _SpansByScope:
    def __init__(self, holes: Iterable[Hole]) -> None:
        self._spans: dict[Scope, list[Span]] = defaultdict(list)
        for hole in holes:
            self.add(hole)

    def add(self, hole: Hole) -> None:
        self._spans[hole.table, hole.product, hole.underlying, hole.dealer, hole.contract].append(
            (hole.start, hole.end)
        )

    def over(self, hole: Hole, underlying: str | None) -> list[Span]:
        """Those whose scope takes in all of the hole's."""
        scopes = {
            (hole.table, product, stock, dealer, contract)
            for product in (hole.product, None)
            for stock in (underlying, None)
            for dealer in (hole.dealer, None)
            for contract in (hole.contract, None)
        }
        return united(span for scope in scopes for span in self._spans.get(scope, ()))


class _DayHoles:
    def __init__(self, venue: Venue, day: TradingDay, listed: Iterable[Hole], real: Iterable[Hole]) -> None:
        self.added: list[Hole] = []
        self._venue = venue
        self._day = day
        self._required = RequiredTime(venue, day)
        self._real_silences = [self._in_supplied_log(silence) for silence in real]
        self._real = _SpansByScope(self._real_silences)
        self._listed = _SpansByScope(map(self._in_supplied_log, listed))

    def _in_supplied_log(self, hole: Hole) -> Hole:
        """A venue with only one of quotes and orders may call it by either name."""
        supplied = [log for log in BOOK_LOGS if log in self._venue.supplied]
        return hole._replace(table=supplied[0]) if hole.table in BOOK_LOGS and len(supplied) == 1 else hole

    def weigh(self, suspect: Hole, tolerated_ns: int) -> None:
        """Add what is left of a suspect once excluded time, real silences and the holes so far are allowed for."""
        for hole in self._parts(suspect):
            required = self._required.of(hole)
            underlying = self._required.underlying_of(hole.product) if hole.product else hole.underlying
            unexplained = without([(hole.start, hole.end)], self._real.over(hole, underlying))
            if shared_ns(unexplained, required) <= tolerated_ns:
                continue
            for start, end in unexplained:
                listed = self._listed.over(hole, underlying)
                # A silence that is declared to the minute need not be listed again to the nanosecond.
                slack = MINUTE if tolerated_ns and shared_ns(listed, [(start, end)]) else 0
                if shared_ns(without([(start, end)], listed), required) > slack:
                    self.added.append(hole._replace(start=start, end=end))
                    self._listed.add(self.added[-1])

    def _parts(self, hole: Hole) -> Iterator[Hole]:
        """The hole; or each product's part of it, if its silence is said to be real in some products only."""
        narrower = any(
            silence.table == hole.table and silence.start < hole.end and hole.start < silence.end
            for silence in self._real_silences
            if silence.product or (silence.underlying and not hole.underlying)
        )
        if not narrower or hole.product:
            yield hole
            return
        for product, contracts in self._venue.listed(self._day.date).items():
            if hole.underlying in (None, contracts[0].underlying):
                yield hole._replace(product=product)
