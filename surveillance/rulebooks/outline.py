"""A whole programme, checked and set out for a reader."""

import os
from collections.abc import Iterator
from typing import NamedTuple

from surveillance.core.formatting import counted
from surveillance.rulebooks.book import ProgrammeBook, load_programme
from surveillance.rulebooks.numbers import shown
from surveillance.rulebooks.own_policies import about_policy, defaults_under, policies_of, policy_shown
from surveillance.rulebooks.sentences import Sentences, listed

_REQUIREMENTS = {
    "member": "The dealer is a member of the exchange.",
    "registration": "The dealer has a qualifying registration{}.",
    "records": "The dealer keeps records of its compliance.",
    "written_agreement": "The dealer has a written agreement with the exchange.",
}


class Clause(NamedTuple):
    section: str  # programme, conditions, duties, tests, paths, values or policies
    name: str
    text: str
    citation: str


def describe_rules(rulebook: str | os.PathLike[str]) -> list[Clause]:
    """Check a programme, built in or a file, and give each clause in plain words. Raises InputError."""
    book = load_programme(rulebook)
    return list(clauses_of(Sentences(book, defaults_under(book.programme))))


def clauses_of(sentences: Sentences) -> Iterator[Clause]:
    book, programme = sentences.rulebook, sentences.rulebook.programme
    yield Clause("programme", book.title, _overview(book), book.citation if programme.citation else "")
    qualifying = listed(book.lists.get("registrations", []), "or")
    for condition in programme.requires:
        text = _REQUIREMENTS[condition].format(f": {qualifying}" if qualifying else "")
        yield Clause("conditions", condition, text, book.citations[condition])
    for name, duty in programme.duties.items():
        yield Clause("duties", name, sentences.duty(name), book.cite(duty.citation))
    on_paths = [test for path in programme.paths for test in programme.tests_of(path)]
    for name in dict.fromkeys((*on_paths, *programme.tests)):
        unused = "" if name in on_paths else " No path uses it, so it decides nothing."
        yield Clause("tests", name, sentences.test(name) + unused, "; ".join(sentences.citations_of_test(name)))
    for name, path in programme.paths.items():
        yield Clause("paths", name, sentences.path(name), book.cite(path.citation))
    for key, rules in book.rules.items():
        for rule in rules:
            until = f" until {rule.until}" if rule.until else ""
            value = shown(rule.value, rule.unit, programme.currency)
            yield Clause("values", key, f"{rule.about}: {value} from {rule.start}{until}.", rule.citation)
    for name in policies_of(programme):
        default = sentences.policy.get(name)
        setting = (
            "The venue must set it" if default is None else f"By default, {policy_shown(programme, name, default)}"
        )
        yield Clause("policies", name, f"{about_policy(programme, name)}. {setting}.", "")


def _overview(book: ProgrammeBook) -> str:
    programme = book.programme
    paths = "its one path" if len(programme.paths) == 1 else f"any of {counted(len(programme.paths), 'path')}"
    if programme.paths_by_agreement:
        paths += " that its agreement leaves open"
    conditions = "the conditions and " if programme.requires else ""
    return (
        f"Reviewed each {programme.period}, in {programme.currency}. "
        f"A dealer keeps {programme.benefit} if it meets {conditions}{paths}. "
        "Equality passes, and a group with nothing to measure is not tested. A figure followed by [policy.NAME] is "
        "the venue's choice, not rule."
    )
