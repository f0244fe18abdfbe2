"""A venue lives on after its review. Only what could bear on the period fails `verify`."""

import shutil
from datetime import UTC, datetime

import polars as pl
import pytest

import surveillance
from tests.venues import write_file
from tests.worked import TABLES, TWO_DAYS, write_worked

pytestmark = pytest.mark.slow
HEADER = "ts,dealer,contract,bid,bid_size,ask,ask_size\n"


def quote(ts, bid="50.00"):
    return f"{ts},ALDER,ACME-MAR,{bid},10,50.10,10\n"


def quotes_at(*instants):
    columns = {"dealer": "ALDER", "contract": "ACME-MAR", "bid": 50.0, "bid_size": 10, "ask": 50.1, "ask_size": 10}
    return pl.DataFrame({"ts": [datetime(*instant, tzinfo=UTC) for instant in instants], **columns})


def append(path, text):
    path.write_text(path.read_text() + text)


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reviewed")
    quotes = {"january.csv": TABLES["quotes"], "february.parquet": quotes_at((2024, 2, 1, 15))}
    surveillance.review(write_worked(folder / "venue", quotes=quotes), **TWO_DAYS, out=folder / "review")
    return folder


OUTSIDE = {
    "a later text file": lambda venue: write_file(venue / "quotes/april.csv", HEADER + quote("2024-04-02 09:00")),
    "a later Parquet file": lambda venue: write_file(venue / "quotes/april.parquet", quotes_at((2024, 4, 2, 15))),
    "the first instant after": lambda venue: write_file(venue / "quotes/x.csv", HEADER + quote("2024-01-04 00:00")),
    "rows on both sides": lambda venue: write_file(
        venue / "quotes/x.parquet", quotes_at((2023, 12, 1, 15), (2024, 4, 2, 15))
    ),
    "a later bad row": lambda venue: write_file(venue / "quotes/x.csv", HEADER + quote("2024-04-02 09:00", "what")),
    "later rows appended": lambda venue: append(venue / "quotes/january.csv", quote("2024-04-02 09:00")),
    "a later file rewritten": lambda venue: write_file(venue / "quotes/february.parquet", quotes_at((2024, 2, 2, 15))),
    "a later file removed": lambda venue: (venue / "quotes/february.parquet").unlink(),
    "a log that starts later": lambda venue: write_file(
        venue / "market_quotes.csv", "ts,contract,bid,ask\n2024-04-02 09:00,ACME-MAR,50,51"
    ),
    "a later contract": lambda venue: append(
        venue / "contracts.csv", "ACME-DEC,ACME1C,ACME,100,2024-04-01,2024-12-20\n"
    ),
    "a later exclusion": lambda venue: append(venue / "exclusions.csv", "2024-04-02 13:00,,halt,News\n"),
}
INSIDE = {
    "quotes/late.csv: was added to the venue after the review, with 1 row in": lambda venue: write_file(
        venue / "quotes/late.csv", HEADER + quote("2024-04-02 09:00") + quote("2024-01-03 23:59:59.999999999")
    ),
    "quotes/late.parquet: was added": lambda venue: write_file(
        venue / "quotes/late.parquet", quotes_at((2024, 1, 2, 15), (2024, 4, 2, 15))
    ),
    "quotes/timeless.csv: was added": lambda venue: write_file(
        venue / "quotes/timeless.csv", HEADER + quote("2024-04-02 09:00") + quote("")
    ),
    "quotes/january.csv: was changed": lambda venue: append(
        venue / "quotes/january.csv", quote("2024-01-02 11:00") + quote("2024-04-02 09:00")
    ),
    "january.csv: was changed": lambda venue: write_file(
        venue / "quotes/january.csv",
        TABLES["quotes"].replace("50.50", "50.10").rstrip() + "\n        " + quote("2024-04-02 09:00"),
    ),
    "quotes/february.parquet: was changed": lambda venue: write_file(
        venue / "quotes/february.parquet", quotes_at((2024, 1, 2, 15))
    ),
    "contracts.csv: was changed": lambda venue: append(
        venue / "contracts.csv", "ACME-DEC,ACME1C,ACME,100,2024-01-03,2024-12-20\n"
    ),
    "exclusions.csv: was changed": lambda venue: append(venue / "exclusions.csv", "2023-12-01 13:00,,halt,News\n"),
    "assignments.csv: was changed": lambda venue: append(venue / "assignments.csv", "BIRCH,BOLT1C\n"),
}


@pytest.fixture
def venue(reviewed, tmp_path):
    return shutil.copytree(reviewed / "venue", tmp_path / "venue")


@pytest.mark.parametrize("change", OUTSIDE)
def test_a_change_outside_the_period_is_noted_and_passes(reviewed, venue, change):
    OUTSIDE[change](venue)
    audit = surveillance.verify(reviewed / "review", venue=venue)
    assert audit.problems == ()
    assert "outside the period, in 1 file" in audit.notes[0]


@pytest.mark.parametrize("said", INSIDE)
def test_a_change_inside_the_period_fails(reviewed, venue, said):
    INSIDE[said](venue)
    (problem,) = surveillance.verify(reviewed / "review", venue=venue).problems
    assert said in str(problem)


def test_the_days_after_as_of_are_outside(venue, tmp_path):
    surveillance.review(venue, **TWO_DAYS, as_of=TWO_DAYS["first"], out=tmp_path / "so-far")
    write_file(venue / "quotes/next.csv", HEADER + quote("2024-01-03 09:00"))
    assert surveillance.verify(tmp_path / "so-far").ok


JANUARY_2, JANUARY_3, APRIL = (2024, 1, 2, 14), (2024, 1, 3, 14), (2024, 4, 2, 14)
DELTA_CHANGES = {
    "a later append": (lambda table: table_gains(table, APRIL), None),
    "a compaction": (
        lambda table: (table_gains(table, APRIL), table.update_incremental(), table.optimize.compact()),
        None,
    ),
    "later rows deleted": (lambda table: table.delete("ts > '2024-02-01T00:00:00Z'"), None),
    "an append inside": (lambda table: table_gains(table, JANUARY_3), "with 1 row in its period"),
    "a day deleted": (
        lambda table: table.delete("ts < '2024-01-03T00:00:00Z'"),
        "quotes: was reviewed at Delta version 1, and version 2 has other rows in the period",
    ),
    "a price corrected": (lambda table: table.update({"bid": "50.05"}), "version 2 has other rows"),
}


def table_gains(table, *instants):
    from deltalake import write_deltalake

    write_deltalake(table, quotes_at(*instants).to_arrow(), mode="append")


@pytest.mark.parametrize("change", DELTA_CHANGES)
def test_a_delta_table_may_move_on_if_the_periods_rows_stay(tmp_path, change):
    deltalake = pytest.importorskip("deltalake")
    venue = write_worked(tmp_path / "venue", quotes=None)
    table_gains(venue / "quotes", JANUARY_2)
    table_gains(venue / "quotes", JANUARY_3, (2024, 2, 2, 14))
    review = surveillance.review(venue, **TWO_DAYS, out=tmp_path / "review")
    assert {entry["delta_version"] for entry in review.manifest["inputs"] if entry["table"] == "quotes"} == {1}
    make_change, said = DELTA_CHANGES[change]
    make_change(deltalake.DeltaTable(venue / "quotes"))
    problems = surveillance.verify(tmp_path / "review").problems
    assert [said in str(problem) for problem in problems] == ([True] if said else [])
