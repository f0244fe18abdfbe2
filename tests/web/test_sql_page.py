"""A query that tries another file names one in the test's own folder."""

import io

import polars as pl
import pytest

import surveillance
from surveillance.sql.library import named_queries
from surveillance.web.query_runner import Limits
from tests.web.client import serving
from tests.worked import TWO_DAYS, contents, write_worked

pytestmark = pytest.mark.slow
ENDLESS = "SELECT max(hash(a.range, b.range)) FROM range(100000000) a, range(100000000) b"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its name would be a pattern to DuckDB, if it were not escaped."""
    folder = tmp_path_factory.mktemp("sql") / "q[1] it's"
    surveillance.review(write_worked(folder / "venue"), **TWO_DAYS, out=folder / "review")
    for place in (folder, folder / "venue"):
        (place / "private.txt").write_text("word\nmarmalade\n")
    pl.DataFrame({"word": ["marmalade"]}).write_parquet(folder.parent / "private.parquet")
    return folder


@pytest.fixture(scope="module")
def limited(folder):
    with serving(folder / "review", limits=Limits(seconds=20, megabytes=200, rows=120, result_megabytes=5)) as site:
        yield site


def test_a_query_reads_the_review_and_the_logs(limited):
    page = limited.get(
        "sql", sql="SELECT dealer, sum(ok_ns) // 1000000000 AS s FROM quoting_daily GROUP BY 1 ORDER BY 1"
    )
    assert page.tables["rows"] == [["dealer", "s"], ["ALDER", "45300"], ["BIRCH", "12600"]]
    page = limited.get("sql", sql="SELECT ts, bid, source_file FROM quotes ORDER BY ts DESC LIMIT 1")
    assert page.tables["rows"][1] == ["2024-01-03T08:00:00.123456789-06:00", "50.000000", "quotes.csv"]


def test_the_page_lists_the_library_and_each_views_columns(site):
    page = site.get("sql")
    assert {f"sql?query={name}" for name in named_queries()} <= set(page.links)
    assert "primary_quotes" in page.text and "too_wide_ns bigint" in page.text


@pytest.mark.parametrize("name", named_queries())
def test_a_query_of_the_library_runs(site, name):
    values = {"at": "2024-01-02 09:05:00", "date": "2024-01-02", "contract": "ACME-MAR", "order": "1"}
    required = {f"${key}": values[key] for key in named_queries()[name].required}
    assert "Download CSV" in site.get("sql", query=name, **required).text
    assert site.get("sql", query=name).status == 200  # one that lacks a value waits for it


def test_a_parameter_is_bound_as_text(site):
    sql = "SELECT $word AS word, '$no' AS quoted -- $nor"
    page = site.get("sql", sql=sql, **{"$word": "'; <b>", "$left_over": "1"})
    assert page.tables["rows"][1] == ["'; <b>", "$no"]
    assert [name for name in page.fields if name.startswith("$")] == ["$word"]
    assert "has no value for $word" in site.get("sql", sql=sql).text


def test_any_column_name_and_type_is_shown(site):
    sql = """SELECT 1 AS "*", 2 AS "^.*$", 3 AS ">a", 4 AS a, 5 AS a, [1, 2] AS list, {'k': 1} AS struct,
        INTERVAL 1 DAY AS span, NULL AS nothing, true AS flag, 'x'::BLOB AS blob, TIME '10:00' AS clock"""
    headings, row = site.get("sql", sql=sql, **{"rows.sort": 1}).tables["rows"]
    assert headings[:5] == ["*", "^.*$", ">a", "a", "a_"]
    assert row[:7] == ["1", "2", "3", "4", "5", "[1, 2]", '{"k": 1}']
    assert site.get("answer.csv", sql=sql).body.startswith(b"*,^.*$,>a,a,a_,list")
    assert pl.read_parquet(site.get("answer.parquet", sql=sql).body).height == 1


def test_downloads_hold_the_rows_and_no_formula(site, worked):
    saved = surveillance.open_review(worked).quoting_daily
    parquet = site.get("answer.parquet", sql="SELECT * EXCLUDE (period) FROM quoting_daily")
    assert pl.read_parquet(io.BytesIO(parquet.body)).equals(saved)
    csv = site.get("answer.csv", sql="SELECT '=cmd()' AS text, 1.10 AS price")
    assert csv.body == b"text,price\n'=cmd(),1.10\n"
    assert csv.headers["Content-Disposition"] == 'attachment; filename="answer.csv"'


def test_no_other_file_is_read(limited, folder):
    def quoted(path):
        return "'" + str(path).replace("'", "''") + "'"

    parquet = folder.parent / "private.parquet"
    for sql in (
        f"FROM read_parquet({quoted(parquet)})",
        f"FROM {quoted(parquet)}",
        f"FROM read_parquet({quoted(folder / 'review/../../private.parquet')})",
        f"FROM read_parquet({quoted(folder.parent / '*.parquet')})",
        f"FROM read_csv({quoted(folder / 'private.txt')})",
        f"FROM read_text({quoted(folder / 'venue/private.txt')})",
        f"FROM glob({quoted(folder.parent / '*')})",
    ):
        page = limited.get("sql", sql=sql)
        assert page.status == 400, sql
        assert "no part of this review" in page.text or "does not allow" in page.text, sql
        assert b"marmalade" not in page.body + limited.get("answer.csv", sql=sql).body


def test_nothing_is_written_not_even_a_file_that_may_be_read(limited, folder):
    before = contents(folder.parent)
    own, new = (str(path).replace("'", "''") for path in (folder / "review/verdicts.parquet", folder / "new.csv"))
    over_own = f"COPY (SELECT 1) TO '{own}' (USE_TMP_FILE false)"
    for sql in (
        f"COPY verdicts TO '{new}'",
        over_own,
        f"SELECT 1; {over_own}",
        f"WITH hidden AS ({over_own}) SELECT 1",
        f"EXPLAIN ANALYZE {over_own}",
        f"ATTACH '{new}' AS other",
        f"EXPORT DATABASE '{new}'",
        "DROP VIEW verdicts",
        "CREATE TABLE kept AS SELECT 1",
        "SET memory_limit = '100GB'",
    ):
        page = limited.get("sql", sql=sql)
        assert (page.status, "does more than read" in page.text) == (400, True), sql
    assert "does not allow" in limited.get("sql", sql="FROM query('SELECT 1')").text
    assert contents(folder.parent) == before
    assert limited.get("sql", sql="SELECT count(*) AS n FROM verdicts").column("rows", "n") == ["2"]


def test_a_query_that_runs_too_long_is_stopped_and_the_next_one_runs(worked):
    with serving(worked, limits=Limits(seconds=2)) as site:
        page = site.get("sql", sql=ENDLESS)
        assert (page.status, "stopped at the limit of 2 seconds" in page.text) == (400, True)
        assert site.get("sql", sql="SELECT 7 AS n").column("rows", "n") == ["7"]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT list(range::VARCHAR) FROM range(1000000000)",
        "SELECT length(repeat('x', 2000000000 + range)) FROM range(2)",
    ],
)
def test_a_query_that_needs_too_much_memory_is_stopped(limited, sql):
    assert "limit of 200 MB" in limited.get("sql", sql=sql).text
    assert limited.get("sql", sql=f"SELECT {len(sql)} AS n").column("rows", "n") == [str(len(sql))]


def test_an_answer_is_cut_at_the_limit_and_says_so(limited):
    assert "cut at the limit" not in limited.get("sql", sql="FROM range(120)").text
    endless = "FROM range(1000000000000)"
    page = limited.get("sql", sql=endless, **{"rows.page": 3})
    assert "The first 120 rows" in page.text and "cut at the limit" in page.text
    assert page.column("rows", "range") == [str(number) for number in range(100, 120)]
    download = limited.get("answer.csv", sql=endless)
    assert "answer-first-120-rows.csv" in download.headers["Content-Disposition"]
    assert "The first 4 rows" in limited.get("sql", sql="SELECT repeat('x', 1100000 + range) FROM range(9)").text


def test_bad_sql_is_explained(site):
    assert "verdicts" in site.get("sql", sql="FROM verdict").text.partition("does not exist")[2]
    assert "syntax error" in site.get("sql", sql="SELEC 1").text
    assert "holds no statement" in site.get("sql", sql="-- nothing").text
    assert "ON column IN" in site.get("sql", sql="PIVOT paths ON path USING first(outcome)").text
    assert site.get("sql", query="nothing").status == 404
