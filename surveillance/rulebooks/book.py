"""A programme with the dated values and citations that it names: loaded from files, or from a review's manifest."""

import json
import os
from dataclasses import dataclass, fields, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from surveillance.core.errors import Fault, InputError
from surveillance.reading.toml_files import validated
from surveillance.rulebooks.consistency import CITATIONS, flaws_in
from surveillance.rulebooks.loader import Rule, Rulebook, load_rulebook
from surveillance.rulebooks.programme import PARTS, Programme

PROGRAMMES = Path(__file__).with_name("programmes")
BUILT_IN = sorted(path.stem for path in PROGRAMMES.glob("*.toml"))


@dataclass(frozen=True)
class ProgrammeBook(Rulebook):
    programme: Programme

    def cite(self, citation: str) -> str:
        """A citation is written out, or names an entry of [citations]."""
        if citation.startswith(CITATIONS):
            return self.citations[citation.removeprefix(CITATIONS)]
        return citation

    @property
    def citation(self) -> str:
        """Of the programme as a whole."""
        return self.cite(self.programme.citation or self.title)

    def fault(self, key: str, problem: str, remedy: str) -> Fault:
        return Fault(_file_of(self, key), key, problem, remedy)

    def stored(self) -> dict[str, Any]:
        """All of it as JSON, for `restored_programme`."""
        content = {
            "name": self.name,
            "title": self.title,
            "lineage": self.lineage,
            "citations": self.citations,
            "lists": self.lists,
            "parts": self.parts,
            "values": [vars(rule) for rules in self.rules.values() for rule in rules],
        }
        # As text, so that no number passes through a float.
        stored: dict[str, Any] = json.loads(json.dumps(content, default=_as_text))
        return stored


def _as_text(value: object) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def load_programme(name: str | os.PathLike[str], beside: str = ".") -> ProgrammeBook:
    """A built-in programme by name, or a user's file by a path taken from the folder `beside`."""
    return _checked(load_rulebook(PROGRAMMES, name, beside, PARTS))


def restored_programme(stored: dict[str, Any]) -> ProgrammeBook:
    rules: dict[str, tuple[Rule, ...]] = {}
    for entry in stored["values"]:
        typed = {
            "value": Fraction(entry["value"]),
            "start": date.fromisoformat(entry["start"]),
            "until": entry["until"] and date.fromisoformat(entry["until"]),
        }
        rules[entry["key"]] = (*rules.get(entry["key"], ()), Rule(**entry | typed))
    rulebook = Rulebook(
        name=stored["name"],
        title=stored["title"],
        lineage=tuple(stored["lineage"]),
        rules=rules,
        citations=stored["citations"],
        lists=stored["lists"],
        files=(),
        parts=stored["parts"],
        written_in={},
    )
    return _checked(rulebook)


def _file_of(rulebook: Rulebook, key: str) -> str:
    """The file, of those that extend one another, in which a key was written."""
    return rulebook.written_in.get(".".join(key.split(".")[:2]), rulebook.name)


def _checked(rulebook: Rulebook) -> ProgrammeBook:
    try:
        programme = validated(Programme, {"title": rulebook.title, **rulebook.parts}, rulebook.name)
    except InputError as error:
        keyed = [replace(fault, place=fault.place.removeprefix("setting ")) for fault in error.faults]
        raise InputError(replace(fault, file=_file_of(rulebook, fault.place)) for fault in keyed) from None
    if flaws := flaws_in(programme, rulebook):
        raise InputError(Fault(_file_of(rulebook, flaw.key), *flaw) for flaw in flaws)
    inherited = {field.name: getattr(rulebook, field.name) for field in fields(Rulebook)}
    inherited["rules"] = _in_their_units(rulebook, programme)
    return ProgrammeBook(**inherited, programme=programme)


def _in_their_units(rulebook: Rulebook, programme: Programme) -> dict[str, tuple[Rule, ...]]:
    """Each dated value in the programme's currency and, if it states no unit, in that of its use."""
    used_as = {number.name: number.unit for _, number in programme.numbers()}

    def settled(rule: Rule) -> Rule:
        unit = used_as.get(rule.key, rule.unit) if rule.unit == "number" else rule.unit
        return replace(rule, unit=unit, currency=programme.currency)

    return {key: tuple(map(settled, rules)) for key, rules in rulebook.rules.items()}
