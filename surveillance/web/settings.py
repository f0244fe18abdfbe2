"""The policies and thresholds that a what-if can move, and reading the values that are typed for them."""

from collections.abc import Iterator, Mapping
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from surveillance.core.errors import Faults
from surveillance.judge.sensitivity import choices, dials
from surveillance.rulebooks.numbers import POLICY, UNITS, exact, shown
from surveillance.rulebooks.own_policies import about_policy, policies_of, unit_of_policy
from surveillance.venue.model import Venue

Value = Fraction | str
_FLAG = ("true", "false")


class Setting(NamedTuple):
    name: str
    about: str
    in_force: str
    unit: str | None  # None if it has options
    options: tuple[str, ...]
    needs_ticks: bool  # so that the review must be run again

    @property
    def is_policy(self) -> bool:
        return self.name.startswith(POLICY)


def settings_of(venue: Venue, day: date) -> list[Setting]:
    """With the values in force on `day`. Those that need no tick come first."""
    quick = list(_quick_settings(venue, day))
    programme = venue.programme
    moved = {setting.name for setting in quick}
    for dial in dials(venue):
        moved.update(str(option.number.name) for test in dial.tests for option in programme.tests[test].thresholds)
    return quick + [setting for setting in _named_values(venue, day) if setting.name not in moved]


def _quick_settings(venue: Venue, day: date) -> Iterator[Setting]:
    programme = venue.programme
    for dial in dials(venue):
        unit = "share" if dial.kind == "share" else "count"
        about = f"Required {dial.words}" if dial.kind == "share" else dial.words.capitalize()
        if dial.setting.startswith(POLICY):
            about = about_policy(programme, dial.setting.removeprefix(POLICY))
        elif venue.rulebook.has(dial.setting):
            about = venue.rulebook.on(dial.setting, day).about
        in_force = " or ".join(shown(value, unit) for value in dial.in_force(venue, day))
        yield Setting(dial.setting, about, in_force, unit, (), needs_ticks=False)
    for setting, options in choices(venue).items():
        name = setting.removeprefix(POLICY)
        yield Setting(setting, about_policy(programme, name), venue.policy(name), None, options, needs_ticks=False)


def _named_values(venue: Venue, day: date) -> Iterator[Setting]:
    programme = venue.programme
    for name in policies_of(programme):
        unit, value = unit_of_policy(programme, name), venue.policy(name)
        in_force = shown(Fraction(value), unit, programme.currency) if unit else str(value).lower()
        yield Setting(POLICY + name, about_policy(programme, name), in_force, unit, () if unit else _FLAG, True)
    for key in dict.fromkeys(number.name for _, number in programme.numbers() if number.name and not number.policy):
        rule = venue.rulebook.on(key, day)
        yield Setting(key, rule.about, rule.shown, rule.unit, (), needs_ticks=True)


def values_in(typed: Mapping[str, str], settings: list[Setting]) -> dict[Setting, Value]:
    """The settings that were given a value. A number may be written 0.85, 85% or 2/3. Raises InputError."""
    values: dict[Setting, Value] = {}
    faults = Faults()
    for setting in settings:
        text = typed.get(setting.name, "").strip()
        if not text:
            continue
        if setting.unit is None:
            values[setting] = text
            if text not in setting.options:
                faults.add(setting.name, "", f"{text!r} is not a choice", f"Use one of {', '.join(setting.options)}")
            continue
        number = exact(text.removesuffix("%"))
        if number is not None and text.endswith("%"):
            number = number / 100 if setting.unit in ("share", "fraction", "ratio") else None
        if number is None or not UNITS[setting.unit].allows(number):
            faults.add(setting.name, "", f"{text!r} cannot be used", f"Write {UNITS[setting.unit].wanted}")
        else:
            values[setting] = number
    faults.raise_any()
    return values
