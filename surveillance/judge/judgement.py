"""A dealer's verdict: given only if it is the same with all that is unknown against the dealer and in its favour."""

from dataclasses import dataclass
from functools import cached_property

from surveillance.judge.codes import Array
from surveillance.judge.judge import Judge, Verdict
from surveillance.judge.record import DealerRecord
from surveillance.judge.results import Leaning
from surveillance.judge.routes import Route, shortest_route
from surveillance.venue.model import Venue

_OUTCOMES_BY_WEIGHT = ("met", "no_data", "failed", "not_tested")


@dataclass(frozen=True)
class Judgement:
    measured: Judge
    worst: Judge
    best: Judge
    unknown_days: Array

    @classmethod
    def of(cls, venue: Venue, record: DealerRecord) -> "Judgement":
        measured, unknown_days = Judge(venue, record), record.unknown_days(venue)
        if not len(unknown_days):
            return cls(measured, measured, measured, unknown_days)
        return cls(
            measured, measured.but(leaning=Leaning.AGAINST), measured.but(leaning=Leaning.IN_FAVOUR), unknown_days
        )

    @property
    def record(self) -> DealerRecord:
        return self.measured.record

    @property
    def dealer(self) -> str:
        return self.record.dealer.dealer

    @property
    def is_eligible(self) -> bool:
        return all(self.measured.conditions().values())

    @property
    def is_tested(self) -> bool:
        """Whether its paths have any bearing on its verdict."""
        return self.is_eligible and self.record.ever_assigned

    @cached_property
    def is_in_doubt(self) -> bool:
        return self.worst.verdict() != self.best.verdict()

    @cached_property
    def verdict(self) -> Verdict:
        return "undetermined" if self.is_in_doubt else self.worst.verdict()

    @cached_property
    def provisional(self) -> Verdict:
        return self.measured.verdict()

    @cached_property
    def routes(self) -> dict[str, Route]:
        """To each open path that failed and that other conduct would have met."""
        failed = [path for path in self.measured.open_paths if self.measured.outcome(path) == "failed"]
        return {path: route for path in failed if (route := shortest_route(self.measured, path))}

    @property
    def shortest_route(self) -> Route | None:
        """To keeping the benefit, for a dealer that does not keep it even as the data stands."""
        if not self.is_tested or "keeps" in (self.verdict, self.provisional):
            return None
        return min(self.routes.values(), key=lambda route: route.cost, default=None)

    @cached_property
    def deciding(self) -> str:
        """The path that is met, else one that missing data leaves open, else the one that the least change meets."""
        paths = self.measured.open_paths
        if self.is_in_doubt:
            unsettled = [path for path in paths if self.worst.outcome(path) != self.best.outcome(path)]
            return min(unsettled, key=lambda path: (_weight(self.best, path), _weight(self.measured, path)))
        if self.verdict != "loses":
            return min(paths, key=lambda path: _weight(self.worst, path))
        if self.routes:
            return min(self.routes, key=lambda path: self.routes[path].cost)
        return min(paths, key=lambda path: (_weight(self.best, path), _weight(self.measured, path)))


def _weight(judge: Judge, path: str) -> int:
    return _OUTCOMES_BY_WEIGHT.index(judge.outcome(path))
