"""Reads a rulebook file, and those that it extends."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from surveillance.core import storage
from surveillance.core.errors import Faults, refusal, suggestion
from surveillance.core.units import MICRO, SECOND
from surveillance.reading.options import Settings
from surveillance.reading.toml_files import read_toml, validated
from surveillance.rulebooks.numbers import UNITS, exact, shown

_HEADINGS = ("title", "extends", "format_version", "citations", "lists")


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
    currency: str = "USD"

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
        return shown(self.value, self.unit, self.currency)


@dataclass(frozen=True)
class Rulebook:
    name: str
    title: str
    lineage: tuple[str, ...]  # the built-in rulebooks that it is or extends, nearest first
    rules: dict[str, tuple[Rule, ...]]  # for each key, the values in order of precedence
    citations: dict[str, str]
    lists: dict[str, list[str]]
    files: tuple[tuple[storage.File, str], ...]  # the user's own, with their hashes
    parts: dict[str, Any]  # what is not a dated value, as it is written
    written_in: dict[str, str]  # the file of each named part, such as duty.quoting

    @property
    def family(self) -> str:
        return self.lineage[-1] if self.lineage else self.name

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
        return max((min(rule.start for rule in rules) for rules in self.rules.values()), default=date.min)


def load_rulebook(
    library: Path, name: str | os.PathLike[str], beside: str = ".", parts: tuple[str, ...] = ()
) -> Rulebook:
    """A rulebook in the folder `library` by name, or a user's file by a path taken from the folder `beside`.

    `parts` are the top-level keys that hold no dated values. Where there are any, a user's file may stand alone.
    """
    return _Library(library, parts).load(os.fspath(name), storage.absolute(beside), ())


@dataclass(frozen=True)
class _Library:
    folder: Path
    parts: tuple[str, ...]

    def load(self, name: str, beside: str, extended_by: tuple[str, ...]) -> Rulebook:
        built_in = sorted(path.stem for path in self.folder.glob("*.toml"))
        own = name.strip().lower() not in built_in
        name = name if own else name.strip().lower()
        file = storage.find(storage.join(beside, name) if own else str(self.folder / f"{name}.toml"), name)
        if file is None:
            raise refusal(f"rulebook {name!r}", "is neither built in nor a file", suggestion(name, built_in))
        if file.uri in extended_by:
            raise refusal(name, "extends itself", f"End the chain at one of {', '.join(built_in)}")
        values = read_toml(file)
        heading = validated(_Heading, {key: values.pop(key) for key in _HEADINGS if key in values}, name)
        parts = {key: values.pop(key) for key in self.parts if key in values}
        if heading.extends:
            folder = file.uri.rpartition("/")[0] if file.uri.startswith(storage.S3) else os.path.dirname(file.uri)
            base = self.load(heading.extends, folder, (*extended_by, file.uri))
        elif own and not parts:
            raise refusal(name, "extends no rulebook", f'Start it with extends = "{built_in[0]}", or another')
        else:
            base = Rulebook(name, "", (), {}, {}, {}, (), {}, {})
        if own:
            self._require_read(name, heading, values, parts, base)
        named = (f"{part}.{key}" for part, keys in parts.items() if isinstance(keys, dict) for key in keys)
        amended = f"{base.title}, as amended by " if base.title else ""
        return Rulebook(
            name=name,
            title=heading.title or amended + os.path.basename(name),
            lineage=base.lineage if own else (name, *base.lineage),
            rules=_laid_over(base, values, name),
            citations=base.citations | heading.citations,
            lists=base.lists | heading.lists,
            files=(*base.files, (file, file.sha256())) if own else (),
            parts=_merged(base.parts, parts),
            written_in=base.written_in | dict.fromkeys(named, name),
        )

    def _require_read(
        self, file: str, heading: _Heading, values: dict[str, Any], parts: dict[str, Any], base: Rulebook
    ) -> None:
        """A misspelt key would otherwise change nothing, in silence."""
        named, faults = set(_texts_in(parts)), Faults()
        for key in heading.citations.keys() - base.citations.keys():
            if not {key, f"citations.{key}"} & named:
                faults.add(file, f"citations.{key}", "there is no such entry", suggestion(key, base.citations))
        for key in heading.lists.keys() - base.lists.keys():
            if key.removesuffix("s") not in named:
                faults.add(file, f"lists.{key}", "there is no such entry", suggestion(key, base.lists))
        for key, entries in _entries(values):
            is_declared = parts and any(isinstance(entry, dict) and "unit" in entry for entry in entries)
            if not (base.has(key) or key in named or is_declared):
                _, dot, rest = key.partition(".")
                known = [*base.rules, *(part + dot + rest for part in (*self.parts, *_HEADINGS))]
                faults.add(file, key, "there is no such rule", suggestion(key, known))
        faults.raise_any()


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(item)


def _merged(base: dict[str, Any], parts: dict[str, Any]) -> dict[str, Any]:
    """A named part, such as one duty, is replaced whole."""
    merged = dict(base)
    for key, value in parts.items():
        are_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = base[key] | value if are_tables else value
    return merged


def _entries(values: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    for section, keys in values.items():
        for key, entries in keys.items() if isinstance(keys, dict) else [("", keys)]:
            yield f"{section}.{key}".rstrip("."), entries if isinstance(entries, list) else [entries]


def _laid_over(base: Rulebook, values: dict[str, Any], file: str) -> dict[str, tuple[Rule, ...]]:
    rules, faults = dict(base.rules), Faults()
    for key, entries in _entries(values):
        with faults.gather():
            rules[key] = (*_rules(file, key, entries, base), *rules.get(key, ()))
    faults.raise_any()
    return rules


def _rules(file: str, key: str, written: list[Any], base: Rulebook) -> list[Rule]:
    if not written or not all(isinstance(entry, dict) for entry in written):
        raise refusal(file, "has no date or citation", f"Write [[{key}]] and under it from, value and citation", key)
    entries = [validated(_Entry, entry, f"{file}, {key}") for entry in written]
    first = base.rules[key][0] if base.has(key) else entries[0]
    unit, about = first.unit or "number", first.about or key
    if unit not in UNITS:
        raise refusal(file, f"{unit!r} is not a unit", suggestion(unit, UNITS), key)
    faults, rules = Faults(), []
    for entry in sorted(entries, key=lambda entry: entry.start, reverse=True):
        value = exact(entry.value)
        if value is None or not UNITS[unit].allows(value):
            faults.add(file, key, f"{entry.value} cannot be used", f"Write {UNITS[unit].wanted}")
            continue
        if entry.until and entry.until < entry.start:
            faults.add(file, key, f"until {entry.until} is before from {entry.start}", "Correct one of the dates")
        if sum(other.start == entry.start for other in entries) > 1:
            faults.add(file, key, f"has two values from {entry.start}", "Keep one")
        rules.append(Rule(key, value, entry.citation, entry.start, entry.until, unit, about))
    faults.raise_any()
    return rules
