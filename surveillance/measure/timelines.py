"""When a duty applies to a dealer in a product on one day."""

from collections import Counter
from collections.abc import Iterable

from surveillance.measure.kernels.records import EXCLUDED, FAST_MARKET, OFF_HOURS, REQUIRED, STRESSED
from surveillance.rulebooks.duties import Duty
from surveillance.venue.calendar import TradingDay
from surveillance.venue.exclusions import Span
from surveillance.venue.model import Venue

Timeline = tuple[tuple[int, int], ...]  # each instant at which the mode changes, and the mode. It starts off hours
WAIVER = "waiver"
_SCOPE = ("dealer", "product", "underlying")


class Timelines:
    """The day's distinct timelines, numbered. Each is worked out once, however many dealers share it."""

    def __init__(self, venue: Venue, day: TradingDay) -> None:
        self._venue = venue
        self._day = day
        self._exclusions = venue.exclusions(day)
        self._named = [self._exclusions.named(column) for column in _SCOPE]
        self._numbers: dict[tuple[str, ...], tuple[int, int]] = {}
        self.distinct: dict[Timeline, int] = {}

    def numbers(self, duty: Duty, dealer: str, product: str, underlying: str | None) -> tuple[int, int]:
        """The number of the timeline as it is, and as it would be with no waiver."""
        ids = (dealer, product, underlying or "")
        scope = [name if name in named else "" for name, named in zip(ids, self._named, strict=True)]
        key = (duty.name, *scope)
        if key not in self._numbers:
            hours = self._venue.hours(duty, self._day)
            spans = self._exclusions.of(*scope)
            as_it_is = timeline_of(duty, hours, spans)
            unwaived = timeline_of(duty, hours, (span for span in spans if span[2] != WAIVER))
            self._numbers[key] = (self._number(as_it_is), self._number(unwaived))
        return self._numbers[key]

    def _number(self, timeline: Timeline) -> int:
        return self.distinct.setdefault(timeline, len(self.distinct))


def timeline_of(duty: Duty, hours: Iterable[tuple[int, int]], exclusions: Iterable[Span]) -> Timeline:
    """One pass over the starts and ends, which counts the spans of each mode that are open."""
    spans = [(start, end, REQUIRED) for start, end in hours]
    for start, end, kind in exclusions:
        if kind in duty.excused_by:
            spans.append((start, end, FAST_MARKET if kind == "fast_market" else EXCLUDED))
        elif duty.stress and kind == duty.stress.kind:
            spans.append((start, end, STRESSED))
    edges = [(start, 1, mode) for start, _, mode in spans] + [(end, -1, mode) for _, end, mode in spans]
    open_spans: Counter[int] = Counter()
    mode_from: dict[int, int] = {}
    for instant, step, mode in sorted(edges):
        open_spans[mode] += step
        mode_from[instant] = _mode(open_spans)
    changes = []
    last_mode = OFF_HOURS
    for instant, mode in mode_from.items():
        if mode != last_mode:
            changes.append((instant, mode))
            last_mode = mode
    return tuple(changes)


def _mode(open_spans: Counter[int]) -> int:
    if not open_spans[REQUIRED]:
        return OFF_HOURS
    # A halt inside a fast market is a halt: nobody could quote. Any excuse outranks stress.
    for mode in (EXCLUDED, FAST_MARKET, STRESSED):
        if open_spans[mode]:
            return mode
    return REQUIRED
