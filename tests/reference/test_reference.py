"""The reference against the outside cases, whose expected rows come from yet another program."""

import csv
from datetime import date

import pytest

from tests.reference import reference_review
from tests.shared import CASES, SHARED, needs_shared, period_of, venue_of

pytestmark = [needs_shared, pytest.mark.slow]
PROGRAMMES = sorted(path.name for path in (SHARED / "programmes").glob("*")) or ["absent"]


def as_text(value):
    return "" if value is None else str(value).upper()


def assert_gives(tables, expected):
    files = sorted(expected.glob("*.csv"))
    assert files
    for file in files:
        wanted = list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))
        if file.stem == "verdicts":
            wanted = [
                {"dealer": row["dealer"], "provisional": row.get("provisional") or row["verdict"]} for row in wanted
            ]
        columns = list(wanted[0]) if wanted else []
        given = [[as_text(row[column]) for column in columns] for row in tables[file.stem]]
        assert sorted(given) == sorted([as_text(value) for value in row.values()] for row in wanted), file.name


@pytest.mark.parametrize("case", [case for case in CASES if case != "real-taq"])  # that one is too long for it
def test_the_reference_gives_every_expected_row_of_the_outside_cases(case):
    assert_gives(reference_review(venue_of(case), **period_of(case)), venue_of(case).parent / "expected")


@pytest.mark.parametrize("case", [case for case in PROGRAMMES if not case.startswith("real-taq")])
def test_it_gives_those_of_the_outside_programmes(case):
    folder = SHARED / "programmes" / case
    venue, _, first, _, last, *flags = (folder / "arguments").read_text().split()
    period = date.fromisoformat(first), date.fromisoformat(last)
    tables = reference_review(folder / venue, *period, assume_complete="--assume-complete" in flags)
    assert_gives(tables, folder / "expected")
