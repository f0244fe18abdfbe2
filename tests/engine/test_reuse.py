import os

import polars as pl
import pyarrow.parquet as pq
import pytest

import surveillance
from surveillance.core.errors import Fault, Unreachable
from surveillance.engine import cache, workers
from surveillance.venue.pieces import Piece
from tests.worked import WEEK, assert_same_tables

pytestmark = pytest.mark.slow


def append(path, text):
    path.write_text(path.read_text() + text)


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def rewrite(path, change):
    change(pl.read_parquet(path)).write_parquet(path)


def own_rulebook(key, value, start):
    def write(venue):
        (venue / "own.toml").write_text(f'extends = "cbot"\n[[{key}]]\nfrom = {start}\nvalue = {value}\ncitation = "x"')
        replace(venue / "venue.toml", '"cbot"', '"own.toml"')

    return write


def halved(column):
    return lambda rows: rows.with_columns(pl.col(column) // 2)


# Each change, and how many of the five days it leaves alone.
CHANGES = {
    "nothing": (lambda v: None, 5),
    "quotes": (lambda v: rewrite(v / "quotes/2024-01-10.parquet", lambda rows: rows.head(100)), 4),
    "primary quotes": (lambda v: rewrite(v / "primary_quotes/2024-01-10.parquet", lambda rows: rows.tail(300)), 4),
    "requests": (lambda v: rewrite(v / "rfqs/2024-01-10.parquet", lambda rows: rows.head(3)), 4),
    "responses": (lambda v: (v / "rfq_responses/2024-01-10.parquet").unlink(), 4),
    "trades": (lambda v: rewrite(v / "trades/2024-01-10.parquet", halved("quantity")), 4),
    "a file renamed": (lambda v: (v / "quotes/2024-01-10.parquet").rename(v / "quotes/z.parquet"), 4),
    "a table added": (lambda v: (v / "market_quotes.csv").write_text("ts,contract,bid,ask\n"), 0),
    "an exclusion": (lambda v: append(v / "exclusions.csv", "2024-01-08 09:00,2024-01-08 10:00,halt,,,,\n"), 4),
    "an assignment": (lambda v: (v / "assignments.csv").write_text("dealer,product,end\nASHFORD,ACME1C,2024-01-09"), 0),
    "a contract": (lambda v: append(v / "contracts.csv", "NEW,BOLT1C,BOLT,100,2024-01-11,2025-01-01\n"), 3),
    "a registration": (lambda v: replace(v / "dealers.csv", "2024-01-12", "2024-01-11"), 4),
    "eligibility": (lambda v: replace(v / "dealers.csv", "sec_dealer", "none"), 5),
    "the hours": (lambda v: replace(v / "venue.toml", "15:00", "14:00"), 0),
    "a price scale": (lambda v: append(v / "venue.toml", "[tables.quotes]\nprice_scale = 10\n"), 0),
    "near_best": (lambda v: append(v / "venue.toml", "[policy]\nnear_best = 0\n"), 0),
    "standing quotes": (lambda v: append(v / "venue.toml", "[policy]\nstanding_quote_answers = false\n"), 0),
    "a dated floor": (own_rulebook("continuous.spread_floor", "0.05", "2024-01-11"), 3),
    "a quarterly policy": (lambda v: append(v / "venue.toml", "[policy]\ncontinuous_presence = 0.99\n"), 5),
    "a quarterly rule": (own_rulebook("requests.response_rate", "0.99", "2020-01-01"), 5),
}


def assert_rerun(venue, out, reused):
    again = surveillance.review(venue, **WEEK, out=out)
    assert again.days_reused == reused
    assert_same_tables(again, surveillance.review(venue, **WEEK))


@pytest.fixture(autouse=True)
def without_pages(monkeypatch):
    monkeypatch.setattr("surveillance.pipeline.write_pack", lambda *arguments: None)


@pytest.mark.parametrize("change", CHANGES)
def test_only_changed_days_are_measured_and_the_result_is_a_cold_runs(week, tmp_path, change):
    assert surveillance.review(week, **WEEK, out=tmp_path / "out").days_reused == 0
    CHANGES[change][0](week)
    assert_rerun(week, tmp_path / "out", CHANGES[change][1])


def test_a_file_rewritten_with_the_same_size_and_time_is_noticed(week, tmp_path):
    path = week / "trades/2024-01-10.parquet"

    def write(quantity):
        rows = pl.read_parquet(path).with_columns(quantity=pl.lit(quantity, pl.Int64))
        pq.write_table(rows.to_arrow(), path, compression="none")
        os.utime(path, ns=(10**18, 10**18))
        return path.stat().st_size

    size = write(7)
    surveillance.review(week, **WEEK, out=tmp_path / "out")
    assert write(9) == size
    assert_rerun(week, tmp_path / "out", 4)


def one_file(venue, table, write):
    paths = sorted((venue / table).iterdir())
    rows = pl.read_parquet(paths)
    for path in paths:
        path.unlink()
    write(rows, venue / table)
    return rows


@pytest.mark.parametrize("form", ["csv", "parquet", "parquet with a row group a day"])
def test_a_corrected_row_in_a_file_of_many_days_costs_one_day(week, tmp_path, monkeypatch, form):
    def write(rows, folder):
        if form == "csv":
            return rows.write_csv(folder / "all.csv")
        parts = [rows] if form == "parquet" else rows.group_by(pl.col("ts").dt.date().alias("day"), maintain_order=True)
        with pq.ParquetWriter(folder / "all.parquet", rows.to_arrow().schema) as writer:
            for part in parts:
                writer.write_table((part if form == "parquet" else part[1]).to_arrow())
        return None

    rows = one_file(week, "quotes", write)
    surveillance.review(week, **WEEK, out=tmp_path / "out")
    rows[0, "bid_size"] = 0
    write(rows, week / "quotes")
    assert_rerun(week, tmp_path / "out", 4)
    monkeypatch.setattr(Piece, "decoded", lambda piece: pytest.fail("a tick was read"))
    monkeypatch.setattr("surveillance.engine.logs.batches", lambda context: pytest.fail("a tick was read"))
    stricter = surveillance.review(week, **WEEK, out=tmp_path / "out", settings={"policy.continuous_presence": 1})
    assert stricter.paths.filter(dealer="HALCYON", path="c1")["outcome"].item() == "failed"


def test_other_code_reuses_nothing(week, tmp_path, monkeypatch):
    surveillance.review(week, **WEEK, out=tmp_path / "out")
    monkeypatch.setattr(cache, "measuring_code", lambda: "another")
    assert_rerun(week, tmp_path / "out", 0)


def test_tampered_workings_are_not_reused(week, tmp_path):
    surveillance.review(week, **WEEK, out=tmp_path / "out")
    first, *others = (tmp_path / "out" / "workings").iterdir()
    for path in others:
        path.write_bytes(first.read_bytes())
    assert surveillance.review(week, **WEEK, out=tmp_path / "out").days_reused <= 1


def test_an_interrupted_run_resumes(week, tmp_path):
    def interrupt(stage, done, total):
        if stage == "Measuring days" and done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        surveillance.review(week, **WEEK, out=tmp_path / "out", progress=interrupt)
    assert not (tmp_path / "out").exists()
    assert_rerun(week, tmp_path / "out", 3)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "venue"]


def test_an_outage_keeps_the_days_that_were_finished_or_running(week, tmp_path, monkeypatch):
    measure_day, measured = workers.measure_day, []

    def unless_wednesday(unit, *others):
        if unit.plan.day.date.weekday() == 2:
            raise Unreachable([Fault("quotes/2024-01-10.parquet", "", "S3 is not answering", "Run again")])
        measured.append(unit.plan.day.date)
        return measure_day(unit, *others)

    with monkeypatch.context() as patch, pytest.raises(Unreachable, match="not answering"):
        patch.setattr(workers, "measure_day", unless_wednesday)
        surveillance.review(week, **WEEK, out=tmp_path / "out")
    assert len(measured) >= 2
    assert_rerun(week, tmp_path / "out", len(measured))


def test_only_a_day_with_a_hole_is_measured_twice_and_a_rerun_reuses_both(week, tmp_path, monkeypatch):
    measure_day, measured = workers.measure_day, []

    def noted(unit, *others):
        measured.append(unit.plan.day.date.day)
        return measure_day(unit, *others)

    monkeypatch.setattr(workers, "measure_day", noted)
    (week / "primary_quotes/2024-01-10.parquet").unlink()
    review = surveillance.review(week, **WEEK, out=tmp_path / "out")
    assert sorted(measured) == [8, 9, 10, 10, 11, 12]
    assert {day.day for day in review.quoting_daily.filter(pl.col("unknown_ns") > 0)["date"]} == {10}
    assert surveillance.review(week, **WEEK, out=tmp_path / "out").days_reused == 5
    assert len(measured) == 6


def test_a_file_that_changes_during_the_run_is_refused(week, tmp_path):
    def meddle(stage, done, total):
        if (stage, done) == ("Measuring days", 0):
            rewrite(week / "trades/2024-01-10.parquet", halved("quantity"))

    with pytest.raises(surveillance.InputError, match="changed while it was being read"):
        surveillance.review(week, **WEEK, progress=meddle)


def test_a_review_in_hand_outlives_a_rerun_into_its_folder(week, tmp_path):
    first = surveillance.review(week, **WEEK, out=tmp_path / "out")
    rows = first.quoting_daily.height
    surveillance.review(week, first=WEEK["first"], last=WEEK["first"], out=tmp_path / "out")
    assert first.quoting_daily.height == rows
