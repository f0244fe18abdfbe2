"""Reads a rulebook file, and those that it extends."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from surveillance.core import formatting, storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.core.units import MICRO, SECOND
from surveillance.reading.options import Settings
from surveillance.reading.toml_files import read_toml, validated

PROGRAMMES = Path(__file__).with_name("programmes")
_HEADINGS = ("title", "extends", "format_version", "citations", "lists")


def _within(most: int, places: int) -> Callable[[Fraction], bool]:
    return lambda value: 0 <= value <= most and (value * 10**places).denominator == 1


_UNITS: dict[str, tuple[Callable[[Fraction], bool], str]] = {
    "share": (lambda value: 0 <= value <= 1 and value.denominator <= 10**18, "a share from 0 to 1, such as 0.75"),
    "ratio": (_within(1000, 6), "a multiple up to 1000, such as 1.5"),
    "dollars": (_within(10**12, 6), "dollars, to six decimals at most"),
    "seconds": (_within(86_400, 9), "seconds, up to a day"),
    "days": (_within(36_500, 0), "a whole number of days"),
    "count": (_within(10**9, 0), "a whole number"),
}


class _Entry(Settings):
    start: Annotated[date, Field(alias="from")]
    until: date | None = None
    value: Decimal | Annotated[str, Field(pattern=r"^\d+/[1-9]\d*$")]
    citation: Annotated[str, Field(min_length=1)]
    unit: str | None = None
    about: str | None = None


class _Heading(Settings):
    title: str | None = None
    extends: str | None = None
    format_version: Annotated[int, Field(ge=1, le=1)] = 1
    citations: dict[str, str] = Field(default_factory=dict)
    lists: dict[str, list[str]] = Field(default_factory=dict)


@dataclass(frozen=True)
class Rule:
    key: str
    value: Fraction
    citation: str
    start: date
    until: date | None
    unit: str
    about: str

    @property
    def whole(self) -> int:
        return int(self.value)

    @property
    def millionths(self) -> int:
        return int(self.value * MICRO)

    @property
    def ns(self) -> int:
        return int(self.value * SECOND)

    @property
    def shown(self) -> str:
        if self.unit in ("share", "ratio"):
            return formatting.stated_percent(self.value) if 10**18 % self.value.denominator == 0 else str(self.value)
        if self.unit == "dollars":
            return formatting.dollars(self.millionths)
        return formatting.plain(self.value) + {"seconds": " s", "days": " days"}.get(self.unit, "")


@dataclass(frozen=True)
class Rulebook:
    name: str
    title: str
    lineage: tuple[str, ...]  # the built-in rulebooks that it is or extends, nearest first
    rules: dict[str, tuple[Rule, ...]]  # for each key, the values in order of precedence
    citations: dict[str, str]
    lists: dict[str, list[str]]
    files: tuple[tuple[storage.File, str], ...]  # the user's own, with their hashes

    @property
    def family(self) -> str:
        return self.lineage[-1]

    def has(self, key: str) -> bool:
        return key in self.rules

    def on(self, key: str, day: date) -> Rule:
        for rule in self.rules[key]:
            if rule.start <= day <= (rule.until or day):
                return rule
        first = min(rule.start for rule in self.rules[key])
        remedy = f"Its first date is {first}; choose a later day, or extend the rulebook with a value for this one"
        raise refusal(f"rulebook {self.name}", f"{key} is not in force on {day}", remedy)

    def in_force(self, days: list[date]) -> list[tuple[Rule, date, date]]:
        """Each value that applies on a run of `days`, with the first and last of them."""
        runs = ((rule, list(run)) for key in self.rules for rule, run in groupby(days, partial(self.on, key)))
        return [(rule, run[0], run[-1]) for rule, run in runs]

    def first_day(self) -> date:
        return max(min(rule.start for rule in rules) for rules in self.rules.values())

    def with_value(self, key: str, value: Fraction) -> "Rulebook":
        return replace(self, rules={**self.rules, key: tuple(replace(rule, value=value) for rule in self.rules[key])})


def load_rulebook(library: Path, name: str | os.PathLike[str], beside: str = ".") -> Rulebook:
    """A rulebook in the folder `library` by name, or a user's file by a path taken from the folder `beside`."""
    return _load(library, os.fspath(name), storage.absolute(beside), ())


def _load(library: Path, name: str, beside: str, seen: tuple[str, ...]) -> Rulebook:
    built_in = sorted(path.stem for path in library.glob("*.toml"))
    own = name.strip().lower() not in built_in
    name = name if own else name.strip().lower()
    file = storage.find(storage.join(beside, name) if own else str(library / f"{name}.toml"), name)
    if file is None:
        raise refusal(f"rulebook {name!r}", "is neither built in nor a file", suggestion(name, built_in))
    if file.uri in seen:
        raise refusal(name, "extends itself", f"End the chain at one of {', '.join(built_in)}")
    values = read_toml(file)
    heading = validated(_Heading, {key: values.pop(key) for key in _HEADINGS if key in values}, name)
    if heading.extends:
        folder = file.uri.rpartition("/")[0] if file.uri.startswith(storage.S3) else os.path.dirname(file.uri)
        base = _load(library, heading.extends, folder, (*seen, file.uri))
    elif own:
        raise refusal(name, "extends no rulebook", f'Start it with extends = "{built_in[0]}", or another')
    else:
        base = Rulebook(name, "", (), {}, {}, {}, ())
    faults = Faults()
    for part, given, known in (("citations", heading.citations, base.citations), ("lists", heading.lists, base.lists)):
        for key in given.keys() - known.keys() if own else ():
            faults.add(name, f"{part}.{key}", "there is no such entry", suggestion(key, known))
    rules = dict(base.rules)
    for key, entries in _entries(values):
        with faults.gather():
            rules[key] = (*_rules(name, key, entries, base, own), *rules.get(key, ()))
    faults.raise_any()
    return Rulebook(
        name=name,
        title=heading.title or f"{base.title}, as amended by {os.path.basename(name)}",
        lineage=base.lineage if own else (name, *base.lineage),
        rules=rules,
        citations=base.citations | heading.citations,
        lists=base.lists | heading.lists,
        files=(*base.files, (file, file.sha256())) if own else (),
    )


def _entries(values: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    for section, keys in values.items():
        for key, entries in keys.items() if isinstance(keys, dict) else [("", keys)]:
            yield f"{section}.{key}".rstrip("."), entries if isinstance(entries, list) else [entries]


def _rules(file: str, key: str, entries: list[Any], base: Rulebook, own: bool) -> list[Rule]:
    if own and not base.has(key):
        raise refusal(file, "there is no such rule", suggestion(key, base.rules), key)
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        raise refusal(file, "has no date or citation", f"Write [[{key}]] and under it from, value and citation", key)
    read = [validated(_Entry, entry, f"{file}, {key}") for entry in entries]
    first = base.rules[key][0] if base.has(key) else read[0]
    unit, about = str(first.unit), str(first.about)
    allows, wanted = _UNITS[unit]
    faults = Faults()
    for entry in read:
        if not allows(Fraction(entry.value)):
            faults.add(file, key, f"{entry.value} cannot be used", f"Write {wanted}")
        if entry.until and entry.until < entry.start:
            faults.add(file, key, f"until {entry.until} is before from {entry.start}", "Correct one of the dates")
        if sum(other.start == entry.start for other in read) > 1:
            faults.add(file, key, f"has two values from {entry.start}", "Keep one")
    faults.raise_any()
    latest_first = sorted(read, key=lambda entry: entry.start, reverse=True)
    return [Rule(key, Fraction(e.value), e.citation, e.start, e.until, unit, about) for e in latest_first]
