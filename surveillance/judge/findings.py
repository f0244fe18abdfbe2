"""What judging yields: comparisons, and the outcome of each path."""

from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

from surveillance.core import formatting
from surveillance.judge.record import Rate, Record
from surveillance.venue.model import Venue

Outcome = Literal["met", "failed", "not_tested", "no_data"]


class Threshold(NamedTuple):
    value: Fraction
    citation: str
    source: Literal["rule", "policy"] = "rule"


class Comparison(NamedTuple):
    test: str
    scope: str
    rate: Rate
    threshold: Threshold
    at_most: bool = False

    @property
    def needed(self) -> int:
        """The numerator that just passes."""
        exact, value = self.threshold.value.numerator * self.rate.whole, self.threshold.value
        return exact // value.denominator if self.at_most else -(-exact // value.denominator)

    @property
    def passed(self) -> bool:
        return self.rate.part <= self.needed if self.at_most else self.rate.part >= self.needed

    @property
    def percent(self) -> str:
        return formatting.percent(self.rate.share, self.threshold.value)

    @property
    def asked(self) -> str:
        policy = " by policy" if self.threshold.source == "policy" else ""
        return f"{formatting.stated_percent(self.threshold.value)} needed{policy}"


@dataclass
class PathFinding:
    path: str
    outcome: Outcome
    figure: str  # what decided it, in a few words
    comparisons: list[Comparison] = field(default_factory=list)
    shortfall: Fraction = Fraction(0)  # how far a failed path is from being met, to tell the nearest


@dataclass(frozen=True)
class Standards:
    """The thresholds of a period. A quarterly one is that in force on its last trading day."""

    venue: Venue
    last_day: date

    def rule(self, key: str, day: date | None = None) -> Threshold:
        rule = self.venue.rulebook.on(key, day or self.last_day)
        return Threshold(rule.value, rule.citation)

    def policy(self, name: str, citation: str) -> Threshold:
        return Threshold(Fraction(getattr(self.venue.settings.policy, name)), self.cite(citation), "policy")

    def cite(self, key: str) -> str:
        return self.venue.rulebook.citations[key]

    def has(self, table: str) -> bool:
        return table in self.venue.supplied

    @cached_property
    def presence(self) -> Threshold:
        return self.policy("continuous_presence", "presence")


ByProduct = dict[str, list[Comparison]]


def presence_by_product(record: Record, standards: Standards) -> ByProduct:
    return {
        product: [
            Comparison("presence", f"{product} month {rank}", rate, standards.presence) for rank, rate in ranks.items()
        ]
        for product, ranks in record.presence.items()
    }


def responses_by_product(responses: dict[str, Rate], threshold: Threshold) -> ByProduct:
    return {product: [Comparison("response_rate", product, rate, threshold)] for product, rate in responses.items()}


def passing(products: ByProduct) -> list[str]:
    return [product for product, comparisons in products.items() if all(c.passed for c in comparisons)]


def flattened(products: ByProduct) -> list[Comparison]:
    return [comparison for comparisons in products.values() for comparison in comparisons]


def room(comparison: Comparison) -> int:
    """Orders comparisons by how far they are above their thresholds."""
    return comparison.rate.order() - Rate(*comparison.threshold.value.as_integer_ratio()).order()


def shortfall(comparison: Comparison) -> Fraction:
    return max(Fraction(0), comparison.threshold.value - comparison.rate.share)


def described(comparison: Comparison) -> str:
    """A presence or a response rate, in words."""
    if comparison.test == "presence":
        return f"presence {comparison.percent} in {comparison.scope} ({comparison.asked})"
    answered = f"{comparison.rate.part:,} of {formatting.counted(comparison.rate.whole, 'request')} answered"
    return f"{answered} in {comparison.scope}, {comparison.percent} ({comparison.asked})"
