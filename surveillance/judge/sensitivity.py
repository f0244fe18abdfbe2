"""The thresholds that can be moved, and each verdict under the other readings of what the rule leaves open."""

from collections.abc import Iterator, Mapping
from datetime import date
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from surveillance.judge.judge import Verdict
from surveillance.judge.judgement import Judgement
from surveillance.judge.tables import table_of
from surveillance.judge.thresholds import setting_of
from surveillance.rulebooks.numbers import POLICY
from surveillance.rulebooks.policy import CHOICES, NUMERIC_POLICIES
from surveillance.rulebooks.programme import Programme
from surveillance.venue.model import Venue

_READINGS = {"dealer": pl.String, "reading": pl.String, "verdict": pl.String, "changes": pl.Boolean}
_SHARE_OF = {
    "presence": "presence",
    "requests": "response rate",
    "near_best": "share of the day near the best market",
    "share_of_volume": "share of volume",
    "assigned_trading": "share of trading",
}


class Dial(NamedTuple):
    """A threshold that can be moved without rereading a tick, by `Venue.with_setting`."""

    setting: str
    words: str
    kind: str  # share, count or all_but
    tests: tuple[str, ...]

    def in_force(self, venue: Venue, day: date) -> list[Fraction]:
        """More than one where the threshold depends on the dealer."""
        options = (option for test in self.tests for option in venue.programme.tests[test].thresholds)
        return sorted({venue.value_of(option.number, day) for option in options})


def dials(venue: Venue) -> list[Dial]:
    """Policies, then dated values, then the rest.

    A test that only asks for at least one, or that chooses a threshold, has none.
    """
    programme = venue.programme
    conditions = {name for clause in programme.tests.values() for name in clause.conditions}
    by_setting: dict[str, Dial] = {}
    for test, clause in programme.tests.items():
        kinds = {option.kinds[0] for option in clause.thresholds}
        is_at_least_one = clause.count is not None and clause.count.value == 1
        if clause.listed and len(kinds) == 1 and test not in conditions and not is_at_least_one:
            setting, kind = setting_of(programme, test), kinds.pop()
            dial = by_setting.get(setting, Dial(setting, _words(programme, test, kind), kind, ()))
            by_setting[setting] = dial._replace(tests=(*dial.tests, test))
    order = [setting for setting in by_setting if setting.startswith(POLICY)]
    order += [*venue.rulebook.rules, *by_setting]
    return [by_setting[setting] for setting in dict.fromkeys(order) if setting in by_setting]


def _words(programme: Programme, test: str, kind: str) -> str:
    duty, noun = programme.duty_of(test), programme.noun_of(test)
    if kind != "share":
        return f"number of {noun}s to pass" if kind == "count" else f"number of {noun}s allowed to fail"
    subject = programme.duties[duty].kind if duty else programme.tests[test].block
    return _SHARE_OF.get(str(subject), f"share of {noun}s")


def choices(venue: Venue) -> dict[str, tuple[str, ...]]:
    """The policies that choose among tests, by setting."""
    return {POLICY + name: options for name, options in CHOICES.items() if name in venue.programme.policies_read}


def _other_readings(venue: Venue) -> Iterator[tuple[str, Venue]]:
    programme, literal = venue.programme, venue
    tolerances = [dial for dial in dials(venue) if dial.setting.removeprefix(POLICY) in NUMERIC_POLICIES]
    for dial in tolerances:
        literal = literal.with_setting(dial.setting, Fraction(1))
        if venue.policy(dial.setting.removeprefix(POLICY)) != 1:
            yield f"{dial.setting} = 1 (the literal reading)", venue.with_setting(dial.setting, Fraction(1))
    if len(tolerances) > 1:
        yield "every share at 100% (the literal reading)", literal
    for dial in tolerances:
        if programme.duty_of(dial.tests[0]) is None:
            any_at_all = venue.with_setting(dial.setting, Fraction(1, 10**9))
            yield f"one passing {programme.noun_of(dial.tests[0])} is enough", any_at_all
    for setting, options in choices(venue).items():
        for option in options:
            if option != venue.policy(setting.removeprefix(POLICY)):
                yield f"{setting} = {option}", venue.with_setting(setting, option)


def readings(venue: Venue, judgements: list[Judgement], remeasured: Mapping[str, list[Verdict]]) -> pl.DataFrame:
    """Each dealer's provisional verdict under each other reading. `remeasured` has those that needed the ticks."""
    verdicts = {
        reading: [judgement.measured.but(venue=other).verdict() for judgement in judgements]
        for reading, other in _other_readings(venue)
    }
    rows = (
        (judgement.dealer, reading, under[number], under[number] != judgement.provisional)
        for number, judgement in enumerate(judgements)
        for reading, under in {**verdicts, **remeasured}.items()
    )
    return table_of(rows, _READINGS)
