import io
import json
import shutil
from datetime import UTC, datetime
from decimal import Decimal

import duckdb
import polars as pl
import pytest

import surveillance
from surveillance.sql.views import files_read
from tests.audit.schemes import write_scheme
from tests.venues import ONE_DAY, write_venue
from tests.worked import TWO_DAYS, write_worked

pytestmark = pytest.mark.slow
NS = 1_704_204_000_123_456_789  # 2024-01-02 08:00:00.123456789 in Chicago


def test_logs_are_in_dollars_and_zoned_nanoseconds(surveil, worked):
    ran = surveil("sql", worked, "select ts, ask, source_row from quotes order by ts desc limit 1", "--json")
    assert ran.out == '[{"ts": "2024-01-03T08:00:00.123456789-06:00", "ask": 50.100000, "source_row": 9}]\n'


FORMS = {
    "float32": ({"bid": pl.Series([1.13], dtype=pl.Float32)}, ""),
    "a computed float": ({"bid": [1.1300000000000001]}, ""),
    "a tie, to even": ({"bid": [1.1300005]}, ""),
    "decimal": ({"bid": [Decimal("1.13")]}, ""),
    "text": ({"bid": ["$1.13"], "ts": ["1/2/2024 8:00:00.123456789 AM"]}, 'date_order = "mdy"'),
    "scaled, in lots": ({"bid": [11300], "ask": [12000], "bid_size": [1]}, "price_scale = 10000\nlot_size = 10"),
    "local times": ({"ts": pl.Series([NS - 6 * 3600 * 10**9]).cast(pl.Datetime("ns"))}, ""),
    "epoch times": ({"ts": [NS]}, ""),
    "padded ids": ({"dealer": pl.Series([" ALDER\xa0"], dtype=pl.Categorical)}, ""),
    "another name": ({"bid": None, "B\"i'd": [1.13]}, 'columns.bid = "B\\"i\'d"'),
    "a partition": ({"dealer": None}, ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_view_reads_a_file_as_the_review_does(tmp_path, form):
    changes, options = FORMS[form]
    columns = {"ts": pl.Series([NS]).cast(pl.Datetime("ns", "UTC")), "dealer": ["ALDER"], "contract": ["ACME-MAR"]}
    columns |= {"bid": [1.13], "bid_size": [10], "ask": [1.2], "ask_size": [10]} | changes
    frame = pl.DataFrame({name: values for name, values in columns.items() if values is not None})
    name = "dealer=ALDER/part [1]*.parquet" if form == "a partition" else "part.parquet"
    venue = write_venue(tmp_path / "it's [a] venue?", f"[tables.quotes]\n{options}", quotes={name: frame})
    surveillance.review(venue, **ONE_DAY, out=tmp_path / "o'ut")
    found = surveillance.connect(tmp_path / "o'ut").sql(
        "select epoch_ns(ts), dealer, bid, bid_size, source_file from quotes"
    )
    assert found.fetchall() == [(NS, "ALDER", Decimal("1.13"), 10, f"quotes/{name}")]
    assert surveillance.verify(tmp_path / "o'ut", recompute=True).problems == ()


def test_any_client_gets_the_same_views_from_the_file(worked):
    plain = duckdb.connect()
    plain.execute((worked / "views.sql").read_text(encoding="utf-8"))
    assert plain.sql("show tables").fetchall() == surveillance.connect(worked).sql("show tables").fetchall()
    assert plain.sql("select count(*) from quotes join verdicts using (dealer) where verdict = 'loses'").fetchall() == [
        (2,)
    ]
    assert plain.sql("select count(*) from market_quotes").fetchall() == [(0,)]


def test_results_can_be_queried_when_the_logs_are_gone(surveil, tmp_path):
    frame = pl.DataFrame({"ts": [datetime(2024, 1, 2, 15, tzinfo=UTC)], "rfq_id": ["R"], "contract": ["ACME-MAR"]})
    surveillance.review(write_worked(tmp_path / "venue", rfqs=frame), **TWO_DAYS, out=tmp_path / "out")
    moved = shutil.move(tmp_path / "venue", tmp_path / "moved")
    assert surveil("sql", tmp_path / "out", "select count(*) n from verdicts", "--csv").out == "n\n2\n"
    assert "--venue" in surveil("sql", tmp_path / "out", "select * from rfqs").err
    assert surveil("sql", tmp_path / "out", "select rfq_id from rfqs", "--csv", "--venue", moved).out == "rfq_id\nR\n"


def test_sql_comes_from_a_file_or_standard_input(surveil, worked, tmp_path, monkeypatch):
    text = "create temp table t as select 2 n; select n * $times::int n from t"
    (tmp_path / "q.sql").write_text(text, encoding="utf-16")
    for source in ([tmp_path / "q.sql"], ["--file", tmp_path / "q.sql"], ["-"], []):
        monkeypatch.setattr("sys.stdin", io.StringIO(text))
        assert surveil("sql", worked, *source, "-p", "times=3", "--csv").out == "n\n6\n"


def test_a_parameter_stays_text_and_a_csv_cell_is_no_formula(surveil, worked):
    text = "='; drop view quotes; --"
    assert json.loads(surveil("sql", worked, "select $x x", "-p", f"x={text}", "--json").out) == [{"x": text}]
    assert surveil("sql", worked, 'select $x "@x", -1 n', "-p", f"x={text}", "--csv").out == f"'@x,n\n'{text},-1\n"


def test_rows_are_written_to_parquet_but_not_into_a_review(surveil, worked, tmp_path):
    assert surveil("sql", worked, "from quotes", "--out", tmp_path / "q.parquet").status == 0
    assert pl.read_parquet(tmp_path / "q.parquet")["ts"].dt.epoch("ns").max() == NS + 86_400 * 10**9
    assert "inside a review" in surveil("sql", worked, "from quotes", "--out", worked / "verdicts.parquet").err


def test_any_result_can_be_shown(surveil, worked):
    query = "select [1, 2] a, {'x': 1} a, interval 90 second i, sum(1) h, 'x'::blob b, null n"
    for flags in ((), ("--csv",), ("--json",)):
        ran = surveil("sql", worked, query, *flags)
        assert (ran.status, "90" in ran.out) == (0, True)
    assert surveil("sql", worked, "select 1 where false", "--json").out == "[]\n"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("selec 1",), "syntax error"),
        (("from nothing",), "nothing"),
        (("worst",), "worst_contracts"),
        (("book_at",), "--param at="),
    ],
)
def test_a_bad_query_is_a_clear_error(surveil, worked, words, said):
    ran = surveil("sql", worked, *words)
    assert (ran.status, said in ran.err) == (2, True)


def test_orders_in_parquet_are_read_in_our_own_words(tmp_path):
    frame = pl.DataFrame(
        {
            "ts": pl.Series([NS] * 3).cast(pl.Datetime("ns", "UTC")),
            "contract": "ACME",
            "action": [" SET", "Set", "remove"],
            "order_id": ["9.0", "007", "1e+05"],
            "dealer": ["ALDER", "NULL", "\\N"],
            "side": ["B", "2", None],
            "price": 50.1,
            "size": 10,
        }
    )
    surveillance.review(write_scheme(tmp_path / "venue", orders=frame), **ONE_DAY, out=tmp_path / "out")
    assert surveillance.connect(tmp_path / "out").sql(
        "select action, order_id, dealer, side from orders"
    ).fetchall() == [
        ("set", "9", "ALDER", "buy"),
        ("set", "007", None, "sell"),
        ("remove", "100000", None, None),
    ]


def test_the_views_read_the_listed_files_and_no_others(worked):
    review = surveillance.open_review(worked)
    connection = surveillance.connect(worked)
    connection.execute("set allowed_paths = $paths", {"paths": files_read(review)})
    connection.execute("set enable_external_access = false")
    for (name,) in connection.sql("show tables").fetchall():
        connection.sql(f'from "{name}"').to_arrow_table()
    with pytest.raises(duckdb.PermissionException):
        connection.execute("from read_text($path)", {"path": str(worked / "manifest.json")})


def test_a_file_of_other_days_may_be_archived(tmp_path):
    def requests(month):
        return pl.DataFrame({"ts": [datetime(2024, month, 2, 15, tzinfo=UTC)], "rfq_id": "R", "contract": "ACME-MAR"})

    venue = write_worked(tmp_path / "venue", rfqs={"january.parquet": requests(1), "april.parquet": requests(4)})
    surveillance.review(venue, **TWO_DAYS, out=tmp_path / "out")
    assert surveillance.connect(tmp_path / "out").sql("select count(*) from rfqs").fetchall() == [(2,)]
    (venue / "rfqs/april.parquet").unlink()
    assert surveillance.connect(tmp_path / "out").sql("select count(*) from rfqs").fetchall() == [(1,)]
    assert surveillance.verify(tmp_path / "out", recompute=True).problems == ()


def test_the_views_are_written_again_after_a_move(surveil, tmp_path):
    frame = pl.DataFrame({"ts": [datetime(2024, 1, 2, 15, tzinfo=UTC)], "rfq_id": ["R"], "contract": ["ACME-MAR"]})
    surveillance.review(write_worked(tmp_path / "a/venue", rfqs=frame), **TWO_DAYS, out=tmp_path / "a/review")
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert surveil("report", moved / "review", "--venue", moved / "venue").status == 0
    plain = duckdb.connect()
    plain.execute((moved / "review/views.sql").read_text(encoding="utf-8"))
    assert plain.sql("select rfq_id from rfqs").fetchall() == [("R",)]
    assert surveillance.verify(moved / "review", venue=moved / "venue").ok
