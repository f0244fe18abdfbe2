"""Runs the worked cases in fixtures/review. Their format is in fixtures/README.md."""

import csv
from collections import Counter
from decimal import Decimal

import pytest

import surveillance
from tests.reference import reference_review
from tests.venues import FIXTURES, read_case, write_case

CASES = sorted(path.relative_to(FIXTURES).with_suffix("").as_posix() for path in FIXTURES.rglob("*.toml"))


def as_written(value):
    return str(value).lower() if isinstance(value, bool) else "" if value is None else str(value)


def without_clock(column, text):
    if not column.endswith("_ns") or not text:
        return text
    hours, minutes, seconds = map(Decimal, text.split(":"))
    return str(int((hours * 3600 + minutes * 60 + seconds) * 10**9))


def assert_expected(case, tables, without=()):
    """`tables` holds lists of dicts. An expected table that it lacks is passed over, as are columns in `without`."""
    for section in ("expected", "expected_among"):
        for name in case.get(section, {}).keys() & tables.keys():
            rows = list(csv.DictReader(case[section][name].splitlines()))
            rows = [{column: text for column, text in row.items() if column not in without} for row in rows]
            wanted = Counter(tuple(without_clock(column, text) for column, text in row.items()) for row in rows)
            found = Counter(tuple(as_written(row[column]) for column in rows[0]) for row in tables[name])
            assert found == wanted if section == "expected" else found >= wanted, f"{name}: {found}"


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_review_gives_the_expected_rows(tmp_path, name):
    case = read_case(name)
    assert case["why"].strip()
    assert case.keys() <= {"why", "review", "files", "expected", "expected_among"}
    review = surveillance.review(write_case(case, tmp_path), **case["review"])
    names = [*case.get("expected", ()), *case.get("expected_among", ())]
    assert names
    assert_expected(case, {table: review.table(table).to_dicts() for table in names})


@pytest.mark.parametrize("name", [name for name in CASES if "amended.toml" not in read_case(name)["files"]])
def test_the_reference_gives_them_too(tmp_path, name):
    case = read_case(name)
    tables = reference_review(write_case(case, tmp_path), **case["review"])
    if "reason" in case.get("expected", {}).get("rfq_results", ""):
        del tables["rfq_results"]  # the reference does not choose among the reasons for a miss
    # It judges the data as it stands, so it gives only the provisional verdict.
    tables["verdicts"] = [row | {"verdict": row["provisional"]} for row in tables["verdicts"]]
    assert_expected(case, tables, without=("verdict", "unknown_ns") if name.startswith("gaps/") else ())
