"""The threshold that each test applies, with its citation."""

from datetime import date

from surveillance.judge.results import Threshold
from surveillance.rulebooks.programme import Programme
from surveillance.rulebooks.vocabulary import ThresholdClause
from surveillance.venue.model import Venue


def setting_of(programme: Programme, test: str) -> str:
    """The name under which a test's threshold can be moved: its policy or dated value, or else the test's own."""
    names = [option.number.name or "" for option in programme.tests[test].thresholds]
    if len(set(names)) == 1:
        return names[0] or f"test.{test}"
    sections = {name.partition(".")[0] for name in names}
    return sections.pop() if len(sections) == 1 and all(names) else f"test.{test}"


def threshold_on(venue: Venue, test: str, option: ThresholdClause, day: date) -> Threshold:
    number, rulebook = option.number, venue.rulebook
    citation = option.citation or venue.programme.tests[test].citation
    if citation is None and number.name and not number.policy:
        citation = rulebook.on(number.name, day).citation
    value = venue.turned.get(setting_of(venue.programme, test)) if venue.turned else None
    return Threshold(
        option.kinds[0],
        venue.value_of(number, day) if value is None else value,
        rulebook.cite(citation or ""),
        "policy" if number.policy else "rule",
    )


def easiest(thresholds: list[Threshold]) -> Threshold:
    return min(thresholds, key=lambda threshold: -threshold.value if threshold.kind == "all_but" else threshold.value)
