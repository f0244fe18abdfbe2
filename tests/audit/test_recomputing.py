"""`verify --recompute`: the SQL agrees with the engine wherever both are right, and notices when one is not."""

import json
import shutil

import duckdb
import polars as pl
import pytest

import surveillance
from surveillance.results import manifest as manifests
from surveillance.sql import recomputing
from tests.audit.schemes import TOP, write_scheme
from tests.reference.rich_venues import SCALES, RichVenue
from tests.shared import CASES, SHARED, needs_shared, period_of, venue_of
from tests.venues import ONE_DAY
from tests.worked import TWO_DAYS, write_worked

pytestmark = pytest.mark.slow
PROGRAMMES = sorted(path.name for path in (SHARED / "programmes").glob("*")) or ["absent"]
RULEBOOKS = ("programme.toml", "cbot", "programme.toml", "nqlx", "rts8")


def assert_agrees(folder):
    audit = surveillance.verify(folder, recompute=True)
    assert [str(problem) for problem in audit.problems] == []
    assert audit.dealer_days == audit.all_dealer_days > 0


@needs_shared
@pytest.mark.parametrize(("case", "rulebook"), [*((case, None) for case in CASES), ("real-taq", "nqlx")])
def test_it_agrees_on_the_outside_cases(case, rulebook, tmp_path):
    surveillance.review(venue_of(case), **period_of(case), rulebook=rulebook, out=tmp_path / "out")
    assert_agrees(tmp_path / "out")


@needs_shared
@pytest.mark.parametrize("case", PROGRAMMES)
def test_it_agrees_on_the_outside_programmes(surveil, case, tmp_path, monkeypatch):
    monkeypatch.chdir(SHARED / "programmes" / case)
    arguments = (SHARED / "programmes" / case / "arguments").read_text().split()
    assert surveil("review", *arguments, "--out", tmp_path / "out").status == 0
    assert_agrees(tmp_path / "out")


@pytest.mark.parametrize("rulebook", ["cbot", "nqlx", "rts8"])
def test_it_agrees_on_the_demo(demo, rulebook):
    assert_agrees(demo / rulebook / "review")


def random_venue(seed):
    scale = list(SCALES)[seed % len(SCALES)]
    venue = RichVenue(seed, RULEBOOKS[seed % 5], scale, orders=seed % 7 > 1, aliases=seed % 3 > 0, carry=seed % 4 == 1)
    if seed % 11 > 3:
        venue.lose_and_declare()
    return venue


@pytest.mark.parametrize("seed", range(22))
def test_it_agrees_on_random_programmes_with_orders_and_holes(tmp_path, seed):
    venue = random_venue(seed)
    surveillance.review(venue.write(tmp_path / "venue"), **venue.period, out=tmp_path / "out")
    assert_agrees(tmp_path / "out")
    assert surveillance.verify(tmp_path / "out", recompute=True, sample=2, seed=seed).problems == ()


@pytest.fixture(scope="module")
def holed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("holed")
    gaps = "start,end,table\n2024-01-02 09:20,2024-01-02 09:25,quotes"
    surveillance.review(write_worked(folder / "venue", data_gaps=gaps), **TWO_DAYS, out=folder / "review")
    return folder / "review"


def forge(review, table, change):
    """Change a table and the manifest with it, as a faulty engine or a careful forger would leave them."""
    path = review / f"{table}.parquet"
    rows = pl.read_parquet(path)
    rows.with_columns(change.cast(rows.schema[change.meta.output_name()])).write_parquet(path)
    manifest = json.loads((review / "manifest.json").read_text())
    (review / "manifest.json").write_bytes(manifests.encoded(manifest | {"outputs": manifests.outputs_in(review)}))


def one_more(column):
    return pl.col(column) + (pl.int_range(pl.len()) == 0)


PLANTED = [
    ("quoting_daily", one_more("ok_ns")),
    ("quoting_daily", one_more("unknown_ns")),
    ("quoting_daily", one_more("unknown_ok_ns")),
    ("quoting_daily", one_more("rank")),
    ("rfq_results", pl.col("latency_ns") + 1),
    ("rfq_results", ~pl.col("unknown")),
    ("rfq_daily", one_more("answered")),
    ("near_best_daily", one_more("near_ns")),
    ("near_best_daily", one_more("unknown_near_ns")),
    ("trading_daily", one_more("traded")),
    ("volume_daily", one_more("volume")),
    ("holes", pl.col("end") + pl.duration(nanoseconds=1)),
    ("verdicts", pl.col("verdict").reverse()),
    ("paths", ~pl.col("open")),
    ("tests", one_more("numerator")),
]


@pytest.mark.parametrize(("table", "change"), PLANTED, ids=[f"{t}.{c.meta.output_name()}" for t, c in PLANTED])
def test_a_planted_change_is_caught(holed, tmp_path, table, change):
    review = shutil.copytree(holed, tmp_path / "review")
    forge(review, table, change)
    assert surveillance.verify(review).ok
    problems = surveillance.verify(review, recompute=True).problems
    assert any(fault.file == f"{table}.parquet" and "only the review has" in fault.problem for fault in problems)


def test_a_large_venue_is_sampled_and_says_so(surveil, worked, monkeypatch):
    monkeypatch.setattr(recomputing, "LARGE_VENUE_ROWS", 10)
    monkeypatch.setattr(recomputing, "DEFAULT_SAMPLE", 3)
    ran = surveil("verify", worked, "--recompute", "--seed", "5")
    assert (ran.status, "a sample of 3 of 4 dealer-days (seed 5)" in ran.out) == (0, True)


def test_an_auditor_can_run_the_sql_alone(surveil, tmp_path):
    surveillance.review(write_scheme(tmp_path / "venue"), **ONE_DAY, out=tmp_path / "out")
    connection = duckdb.connect()
    assert connection.execute(surveil("verify", tmp_path / "out", "--show-sql").out).fetchall() == []
    assert connection.sql("select duty, seconds(ok_ns) from my_quoting_daily order by duty").fetchall() == [
        ("deep", 16_200),
        (TOP, 19_800),
    ]
