import csv

import pytest

from tests.reference import reference_review
from tests.shared import CASES, needs_shared, period_of, venue_of


def as_text(value):
    return "" if value is None else str(value).upper()


@needs_shared
@pytest.mark.parametrize("case", [case for case in CASES if case != "real-taq"])  # that one is too long for it
def test_the_reference_gives_every_expected_row_of_the_outside_cases(case):
    tables = reference_review(venue_of(case), **period_of(case))
    files = sorted((venue_of(case).parent / "expected").glob("*.csv"))
    assert files
    for file in files:
        columns, *wanted = csv.reader(file.read_text(encoding="utf-8").splitlines())
        found = [[as_text(row[column]) for column in columns] for row in tables[file.stem]]
        assert sorted(found) == sorted([as_text(value) for value in row] for row in wanted), file.name
