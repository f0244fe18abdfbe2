import hashlib
import json
import shutil
from datetime import date

import duckdb
import polars as pl
import pytest

import surveillance
from surveillance.measure import facts
from surveillance.sql import recomputing
from tests.shared import CASES, needs_shared, period_of, venue_of
from tests.worked import TWO_DAYS, contents, write_worked


@pytest.fixture
def out(tmp_path):
    surveillance.review(write_worked(tmp_path / "venue"), **TWO_DAYS, out=tmp_path / "out")
    return tmp_path / "out"


def test_the_manifest_records_every_file(worked):
    manifest = json.loads((worked / "manifest.json").read_text())
    for folder, entries in ((worked.parent / "venue", manifest["inputs"]), (worked, manifest["outputs"])):
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in contents(folder).items()}
        hashes.pop("manifest.json", None)
        assert {entry["name"]: entry["sha256"] for entry in entries} == hashes
    rows = {entry["name"]: entry["rows"] for entry in (*manifest["inputs"], *manifest["outputs"])}
    assert (rows["quotes.csv"], rows["dealers.csv"], rows["rfq_results.parquet"]) == (8, 2, 10)
    assert (manifest["format_version"], len(manifest["calendar"]), manifest["versions"]["polars"]) == (
        1,
        2,
        pl.__version__,
    )


def test_the_same_inputs_give_the_same_bytes(out, tmp_path):
    first = contents(out)
    shutil.rmtree(out)
    surveillance.review(tmp_path / "venue", **TWO_DAYS, out=out)
    assert [name for name, content in contents(out).items() if first[name] != content] == []


def edit(path):
    path.write_bytes(path.read_bytes() + b"\n")


TAMPERING = {
    "verdicts.parquet: was changed": lambda out: edit(out / "verdicts.parquet"),
    "scorecards/BIRCH.html: was removed": lambda out: (out / "scorecards/BIRCH.html").unlink(),
    "scorecards/CEDAR.html: was added": lambda out: (out / "scorecards/CEDAR.html").touch(),
    "manifest.json: has been changed": lambda out: (out / "manifest.json").write_text(
        (out / "manifest.json").read_text().replace('"0.90"', '"0.50"')
    ),
    "has no manifest.json": lambda out: (out / "manifest.json").unlink(),
    "quotes.csv: was changed": lambda out: edit(out.parent / "venue/quotes.csv"),
    "venue.toml: was changed": lambda out: edit(out.parent / "venue/venue.toml"),
    "exclusions.csv: was removed": lambda out: (out.parent / "venue/exclusions.csv").unlink(),
    "market_quotes.csv: was added": lambda out: (out.parent / "venue/market_quotes.csv").write_text(
        "ts,contract,bid,ask"
    ),
}


@pytest.mark.parametrize("said", TAMPERING)
def test_tampering_is_named(surveil, out, said):
    assert surveil("verify", out).status == 0
    TAMPERING[said](out)
    ran = surveil("verify", out)
    assert (ran.status, said in ran.out) == (1, True)


def test_a_folder_that_is_no_review_is_bad_usage(surveil, tmp_path):
    assert surveil("verify", tmp_path).status == 2


def test_a_review_and_its_venue_can_move(out, tmp_path):
    venue, review = shutil.move(tmp_path / "venue", tmp_path / "v2"), shutil.move(out, tmp_path / "r2")
    assert not surveillance.verify(review).ok
    assert surveillance.verify(review, venue=venue, recompute=True).ok


@needs_shared
@pytest.mark.parametrize(("case", "rulebook"), [*((case, None) for case in CASES), ("real-taq", "nqlx")])
def test_plain_sql_agrees_on_the_outside_cases(case, rulebook, tmp_path):
    surveillance.review(venue_of(case), **period_of(case), rulebook=rulebook, out=tmp_path / "out")
    found = surveillance.verify(tmp_path / "out", recompute=True)
    assert found.problems == ()
    assert found.dealer_days == found.all_dealer_days > 0


@pytest.mark.parametrize("rulebook", ["cbot", "nqlx"])
def test_plain_sql_agrees_on_the_demo(demo, rulebook):
    found = surveillance.verify(demo / rulebook / "review", recompute=True)
    assert (found.problems, found.dealer_days) == ((), 61 * 12)


@pytest.mark.parametrize(
    ("function", "table", "column"),
    [
        ("quoting", "quoting_daily", "ok_ns"),
        ("answers", "rfq_results", "latency_ns"),
        ("near_best", "near_best_daily", "near_ns"),
    ],
)
def test_a_planted_nanosecond_is_caught(surveil, tmp_path, monkeypatch, function, table, column):
    honest = getattr(facts, function)

    def faulty(*arguments):
        found = honest(*arguments)
        return found | {table: found[table].with_columns(pl.col(column) + (pl.col("dealer") == "ALDER"))}

    monkeypatch.setattr(facts, function, faulty)
    surveillance.review(write_worked(tmp_path / "venue"), **TWO_DAYS, out=tmp_path / "out")
    assert surveil("verify", tmp_path / "out").status == 0
    ran = surveil("verify", tmp_path / "out", "--recompute")
    assert (ran.status, f"{table}.parquet, 2024-01-02: only the review has" in ran.out, "BIRCH" in ran.out) == (
        1,
        True,
        False,
    )


def test_a_large_venue_is_sampled_and_says_so(surveil, demo, monkeypatch):
    monkeypatch.setattr(recomputing, "LARGE_VENUE_ROWS", 1000)
    monkeypatch.setattr(recomputing, "DEFAULT_SAMPLE", 3)
    ran = surveil("verify", demo / "nqlx" / "review", "--recompute", "--seed", "5")
    assert (ran.status, "a sample of 3 of 732 dealer-days (seed 5)" in ran.out) == (0, True)


def test_an_auditor_can_run_the_sql_alone(surveil, worked):
    connection = duckdb.connect()
    assert connection.execute(surveil("verify", worked, "--show-sql").out).fetchall() == []
    own = connection.execute(
        "select ok_ns from my_quoting_daily where dealer = 'ALDER' and date = ?", [date(2024, 1, 2)]
    )
    assert own.fetchall() == [(21_900 * 10**9,)]
