"""Whether a programme's duties, tests and paths fit together."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from surveillance.core.errors import suggestion
from surveillance.rulebooks.loader import Rulebook
from surveillance.rulebooks.numbers import UNITS, exact
from surveillance.rulebooks.policy import CHOICES, NUMERIC_POLICIES
from surveillance.rulebooks.programme import Programme
from surveillance.rulebooks.vocabulary import TestClause

CITATIONS = "citations."
REGISTRATIONS = ("floor_trader", "floor_broker", "sec_dealer", "none")
MOST_TESTS = 200
_NOT_COLUMNS = ("dealer", "source_file", "source_row")


class Flaw(NamedTuple):
    key: str
    problem: str
    remedy: str


class BlockShape(NamedTuple):
    threshold: str | None
    by: tuple[list[str], ...]  # each that it allows
    of_by: list[str] | None  # the `by` of the one test that it takes; None if it takes none


_BLOCKS = {
    "share_of_volume": BlockShape("share", ([],), ["product"]),
    "assigned_trading": BlockShape("share", ([], ["date"]), None),
    "limited_assignment": BlockShape("share", ([],), None),
    "few_products": BlockShape("count", ([],), None),
    "unassigned_days": BlockShape(None, (["date"],), None),
    "every_assigned_product": BlockShape(None, (["product"],), []),
}


def flaws_in(programme: Programme, rulebook: Rulebook) -> list[Flaw]:
    flaws = [*_names(programme), *_numbers(programme, rulebook), *_citations(programme, rulebook)]
    for entry in rulebook.lists.get("registrations", ()):
        if entry not in REGISTRATIONS:
            flaws.append(
                Flaw("lists.registrations", f"{entry!r} is not a registration", suggestion(entry, REGISTRATIONS))
            )
    if flaws:
        return flaws
    try:
        TopologicalSorter({name: programme.inputs_of(name) for name in programme.tests}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        return [Flaw(f"test.{cycle[0]}.of", f"is a cycle ({' -> '.join(cycle)})", "Let the chain end at a duty")]
    for name, test in programme.tests.items():
        check = _block if test.block else _plain_test
        flaws += [*check(programme, name, test), *_conditions(programme, name, test)]
    for name, path in programme.paths.items():
        for listed in path.all:
            if programme.tests[listed].by:
                remedy = f'Add a test with of = "{listed}" and no by, and list that'
                flaws.append(Flaw(f"path.{name}.all", f"test {listed} has a by, so it has many results", remedy))
    return flaws


def _names(programme: Programme) -> Iterator[Flaw]:
    sources = [*programme.duties, *programme.tests]
    if len(programme.tests) > MOST_TESTS:
        yield Flaw("test", f"there are over {MOST_TESTS} tests", "Group with by, in place of a test for each")
    for name, test in programme.tests.items():
        if name in programme.duties:
            yield Flaw(f"test.{name}", "has the name of a duty", "Rename one of the two")
        for source in test.of:
            if source not in sources:
                yield Flaw(f"test.{name}.of", f"there is no duty or test {source!r}", suggestion(source, sources))
        for source in test.conditions:
            if source not in programme.tests:
                yield Flaw(
                    f"test.{name}.easiest_of", f"there is no test {source!r}", suggestion(source, programme.tests)
                )
        for key, names in (("of", test.of), ("by", test.by)):
            if len(set(names)) < len(names):
                yield Flaw(f"test.{name}.{key}", "names one thing twice", "Name it once")
    for name, path in programme.paths.items():
        if name == "eligibility":
            yield Flaw(f"path.{name}", "has the name that the dealer's own conditions go under", "Rename it")
        for listed in path.all:
            if listed not in programme.tests:
                yield Flaw(f"path.{name}.all", f"there is no test {listed!r}", suggestion(listed, programme.tests))
    for column, key in programme.contract_columns.items():
        if column in _NOT_COLUMNS or column == "date":
            yield Flaw(key, f"{column} is not a column of contracts", "Remove it; each dealer is judged on its own")


def _numbers(programme: Programme, rulebook: Rulebook) -> Iterator[Flaw]:
    policies = [*NUMERIC_POLICIES, *programme.policies]
    for key, number in programme.numbers():
        if number.policy is not None:
            if number.policy not in policies:
                remedy = f"{suggestion(number.policy, policies)}, or declare it as [policy.{number.policy}]"
                yield Flaw(key, f"there is no policy {number.policy!r} that is a number", remedy)
        elif number.name is not None and not rulebook.has(number.name):
            known = [*rulebook.rules, *(f"policy.{name}" for name in policies)]
            yield Flaw(key, f"there is no dated value {number.name!r}", suggestion(number.name, known))
        elif number.name is not None:
            unit = UNITS[number.unit]
            if not all(unit.allows(rule.value) for rule in rulebook.rules[number.name]):
                yield Flaw(key, f"{number.name} has a value that cannot be used here", f"Write {unit.wanted}")
    for name, policy in programme.policies.items():
        if name not in programme.policies_read and not policy.about:
            yield Flaw(f"policy.{name}", "is a policy that nothing reads", suggestion(name, programme.policies_read))
        elif policy.default is not None and name not in CHOICES and exact(policy.default) is None:
            yield Flaw(f"policy.{name}", f"{policy.default!r} is not a number", "Give a number, or no default")


def _citations(programme: Programme, rulebook: Rulebook) -> Iterator[Flaw]:
    cited = [(f"duty.{name}", duty.citation) for name, duty in programme.duties.items()]
    cited += [(f"path.{name}", path.citation) for name, path in programme.paths.items()]
    for name, test in programme.tests.items():
        cited.append((f"test.{name}", test.citation or ""))
        for threshold in test.thresholds if len(test.kinds) < 2 else ():
            is_dated = threshold.number.name is not None and threshold.number.policy is None
            cited.append((f"test.{name}", threshold.citation or ""))
            if test.listed and not (threshold.citation or test.citation or is_dated):
                yield Flaw(f"test.{name}.citation", "is missing", "Add the clause that sets this test")
    cited += [("requires", CITATIONS + name) for name in programme.requires]
    for key, citation in cited:
        name = citation.removeprefix(CITATIONS)
        if citation.startswith(CITATIONS) and name not in rulebook.citations:
            yield Flaw(key, f"there is no {citation}", f"Add {name} under [citations]")


def _plain_test(programme: Programme, name: str, test: TestClause) -> Iterator[Flaw]:
    key, duties = f"test.{name}", [source for source in test.of if source in programme.duties]
    if len(test.kinds) + bool(test.easiest_of) != 1:
        yield Flaw(key, "needs one threshold", "Give exactly one of share, count and all_but")
    if not test.of:
        yield Flaw(f"{key}.of", "is missing", "Name the duty that it pools, or the tests that it counts")
    elif duties and len(test.of) > 1:
        yield Flaw(f"{key}.of", "lists a duty beside others", "Pool each duty in a test of its own, and list those")
    elif programme.noun_of(name) == "ns" and any(option.share is None for option in test.thresholds):
        yield Flaw(
            key, f"counts {duties[0]}, which is time", "Give a share; count and all_but are for tests and requests"
        )
    if duties and programme.duties[duties[0]].kind == "near_best" and not set(test.by) <= {"date", "product"}:
        yield Flaw(f"{key}.by", "cannot be met, since nearness is measured in a whole product", "Use date and product")
    if test.only_rfq_months and not duties:
        yield Flaw(f"{key}.only_rfq_months", "goes with a test of a duty", "Move it to that test")
    if test.from_day:
        yield Flaw(f"{key}.from_day", "goes with the block share_of_volume", "Remove it")
    for source in test.of if not duties else ():
        if foreign := [column for column in test.by if column not in programme.tests[source].by]:
            remedy = f"Add {foreign[0]} to test.{source}.by, or take it out of this one"
            yield Flaw(f"{key}.by", f"cannot be met, since test {source} is not grouped by {foreign[0]}", remedy)


def _block(programme: Programme, name: str, test: TestClause) -> Iterator[Flaw]:
    key, shape = f"test.{name}", _BLOCKS[str(test.block)]
    if test.easiest_of or test.kinds != ([shape.threshold] if shape.threshold else []):
        yield Flaw(key, f"has the wrong threshold for {test.block}", f"Give {shape.threshold or 'none'}")
    if test.by not in shape.by:
        yield Flaw(f"{key}.by", f"cannot be met by {test.block}", f"Write {' or '.join(map(str, shape.by))}")
    wanted = test.by if test.block == "assigned_trading" and test.of else shape.of_by
    groupings = [programme.tests[source].by if source in programme.tests else None for source in test.of]
    if groupings != ([] if wanted is None else [wanted]):
        remedy = "Remove it" if wanted is None else f"Name one test with by = {wanted}"
        yield Flaw(f"{key}.of", f"does not suit {test.block}", remedy)


def _conditions(programme: Programme, name: str, test: TestClause) -> Iterator[Flaw]:
    for condition in test.conditions:
        if programme.tests[condition].block not in ("limited_assignment", "few_products"):
            remedy = "Name a test of the block limited_assignment or few_products"
            yield Flaw(f"test.{name}.easiest_of", f"{condition} cannot choose a threshold", remedy)
    options = test.easiest_of or []
    when_passed = {option.condition for option in options if not option.unless}
    when_failed = {option.unless for option in options if not option.condition}
    if options and not when_passed & when_failed:
        yield Flaw(f"test.{name}.easiest_of", "may leave no threshold", "Add one with neither if nor unless")
    if len({option.kinds[0] for option in options}) > 1 and (len(options) > 2 or None in when_passed | when_failed):
        yield Flaw(f"test.{name}.easiest_of", "mixes kinds of threshold that could apply together", "Use one kind")
    for policy, values in test.only_if.items():
        if policy not in CHOICES:
            yield Flaw(
                f"test.{name}.only_if", f"there is no policy {policy!r} with choices", suggestion(policy, CHOICES)
            )
        elif unknown := [value for value in values if value not in CHOICES[policy]]:
            yield Flaw(
                f"test.{name}.only_if", f"{unknown[0]!r} is not a choice", suggestion(unknown[0], CHOICES[policy])
            )
