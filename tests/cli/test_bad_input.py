from datetime import datetime

import polars as pl
import pytest

import surveillance
from tests.venues import ONE_DAY, TABLES, write_venue
from tests.worked import contents

PERIOD = ("--from", "2024-01-02", "--to", "2024-01-02")
HEADER = "ts,dealer,contract,bid,bid_size,ask,ask_size\n"


def parquet_quotes(**changes):
    row = {"ts": datetime(2024, 1, 2, 8), "dealer": "ALDER", "contract": "ACME-MAR"}
    row |= {"bid": 50.0, "bid_size": 10, "ask": 50.1, "ask_size": 10}
    frame = pl.DataFrame([row, row | changes])
    return frame.with_columns(pl.col("ts").dt.replace_time_zone("America/Chicago"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"quotes": parquet_quotes().drop("ask")}, ["quotes.parquet, column ask: is missing", "columns.ask"]),
        (
            {"quotes": parquet_quotes(bid=-1.5)},
            ["quotes.parquet, row 2, column bid: '-1.5' is negative", "zero or more"],
        ),
        ({"quotes": parquet_quotes(ask_size=-7)}, ["row 2, column ask_size: '-7' is negative"]),
        ({"quotes": parquet_quotes(ask=float("inf"))}, ["row 2, column ask: 'inf' is not a number"]),
        ({"quotes": parquet_quotes(dealer=None)}, ["row 2, column dealer: is blank. Fill it in"]),
        ({"quotes": parquet_quotes(contract="  ")}, ["row 2, column contract: is blank"]),
        ({"quotes": parquet_quotes(ts=None)}, ["row 2, column ts: is blank"]),
        (
            {"quotes": HEADER + "2024-01-02 08:00,ALDER,ACME-MAR,fifty,1,51,1"},
            ["quotes.csv, row 2, column bid: 'fifty'"],
        ),
        ({"quotes": None}, ["has no quotes table", "quotes.parquet"]),
        ({"settings": "[policy]\nnear_bets = 0.02"}, ["venue.toml, setting policy.near_bets", "'near_best'"]),
        ({"settings": "[policy]\ncontinuous_presence = 90"}, ["setting policy.continuous_presence: 90 cannot be used"]),
        ({"settings": 'timezone = "Chicago"'}, ["setting timezone: 'Chicago'", "America/Chicago"]),
        ({"settings": 'rulebook = "cbto"'}, ["'cbto'", "'cbot'"]),
        ({"settings": 'close = "08:00"'}, ["setting close", "trading_days"]),
        ({"settings": "format_version = 2"}, ["format_version 2", "Upgrade"]),
        (
            {"assignments": "dealer,product\nALDRE,ACME1C"},
            ["assignments.csv, row 2, column dealer: 'ALDRE'", "'ALDER'"],
        ),
        ({"assignments": "dealer,product\nALDER,ACME"}, ["row 2, column product: 'ACME' is not a product", "'ACME1C'"]),
        ({"dealers": TABLES["dealers"] + "    alder ,,true,none,true,true"}, ["row 3, column dealer", "listed twice"]),
        (
            {"exclusions": "start,end,kind\n2024-01-02 10:00,2024-01-02 09:00,halt"},
            ["exclusions.csv, row 2, column end: '2024-01-02 09:00' is before start"],
        ),
        ({"exclusions": "start,end,kind\n2024-01-02 10:00,,waiver"}, ["Give the waiver an end", "Name its approver"]),
        ({"exclusions": "start,end,kind\n2024-01-02 10:00,,dealer_outage"}, ["'dealer_outage'", "exchange_outage"]),
        (
            {"settings": 'rulebook = "nqlx"', "dealers": "dealer,member,registration,records\nALDER,y,sec_dealer,y"},
            ["dealers.csv, column written_agreement: is missing"],
        ),
    ],
)
def test_a_fault_is_named_with_its_place_and_remedy(surveil, tmp_path, given, said):
    ran = surveil("review", write_venue(tmp_path / "venue", **given), *PERIOD, "--out", tmp_path / "out")
    assert ran.status == 2
    assert [words for words in said if words not in ran.err] == []
    assert [path.name for path in tmp_path.iterdir()] == ["venue"]


def test_all_faults_are_reported_at_once(surveil, tmp_path):
    venue = write_venue(
        tmp_path / "venue",
        quotes={"a.parquet": parquet_quotes(bid=-1.0, dealer=None), "b.parquet": parquet_quotes()},
        contracts=TABLES["contracts"].replace(",100,", ",0,", 1),
        assignments="dealer,product\nNOBODY,ACME1C",
        trades="ts,contract\n",
    )
    cut = venue / "quotes" / "b.parquet"
    cut.write_bytes(cut.read_bytes()[:-20])
    ran = surveil("review", venue, *PERIOD, "--out", tmp_path / "out")
    for words in (
        "b.parquet: is cut short",
        "'-1.0'",
        "column dealer: is blank",
        "'0' is zero",
        "'NOBODY'",
        "quantity",
    ):
        assert words in ran.err


def test_a_damaged_page_is_bad_input(tmp_path):
    venue = write_venue(tmp_path / "venue", quotes=parquet_quotes())
    content = (venue / "quotes.parquet").read_bytes()
    (venue / "quotes.parquet").write_bytes(content[:4] + b"\xff" * 60 + content[64:])
    with pytest.raises(surveillance.InputError, match=r"quotes\.parquet: is cut short or is not Parquet"):
        surveillance.review(venue, **ONE_DAY)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ((), "Give --quarter"),
        (("--quarter", "2024Q5"), "2024Q1"),
        (("--quarter", "2024Q1", *PERIOD), "Give --quarter"),
        (("--from", "2024-01-03", "--to", "2024-01-02"), "is before --from"),
        (("--from", "2024-01-06", "--to", "2024-01-07"), "holds no trading day"),
        (("--from", "3/4/24", "--to", "2024-01-07"), "is not a date"),
        (("--quarter", "2005Q1"), "is not in force"),
        (("--quarter", "2024Q1", "--as-of", "2024-04-01"), "outside 2024Q1"),
        ((*PERIOD, "--set", "policy.near_bets=1"), "--set, setting policy.near_bets"),
        ((*PERIOD, "--set", "near_best"), "KEY=VALUE"),
        ((*PERIOD, "--fail-on", "losses"), "is not a verdict"),
    ],
)
def test_bad_usage(surveil, tmp_path, flags, said):
    ran = surveil("review", write_venue(tmp_path / "venue"), *flags, "--out", tmp_path / "out")
    assert (ran.status, said in ran.err) == (2, True)


@pytest.mark.slow
def test_an_earlier_review_survives_a_failed_run(surveil, tmp_path):
    command = ("review", write_venue(tmp_path / "venue"), *PERIOD, "--out", tmp_path / "out")
    assert surveil(*command).status == 0
    before = contents(tmp_path / "out")
    write_venue(tmp_path / "venue", quotes=HEADER + "2024-01-02 08:00,ALDER,ACME-MAR,-1,1,51,1")
    assert surveil(*command).status == 2
    assert contents(tmp_path / "out") == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "venue"]


@pytest.mark.parametrize(
    "files", [{"notes.txt": "mine"}, {"manifest.json": '{"format_version": 1}'}, {"manifest.json": "["}]
)
def test_a_folder_that_is_not_a_review_is_never_overwritten(surveil, tmp_path, files):
    (tmp_path / "out").mkdir()
    for name, text in files.items():
        (tmp_path / "out" / name).write_text(text)
    ran = surveil("review", write_venue(tmp_path / "venue"), *PERIOD, "--out", tmp_path / "out")
    assert (ran.status, "not overwritten" in ran.err) == (2, True)
    assert contents(tmp_path / "out") == {name: text.encode() for name, text in files.items()}


@pytest.mark.slow
def test_a_users_file_in_a_review_is_not_lost(surveil, tmp_path):
    command = ("review", write_venue(tmp_path / "venue"), *PERIOD, "--out", tmp_path / "out")
    surveil(*command)
    (tmp_path / "out" / "minutes.txt").write_text("mine")
    assert "minutes.txt" in surveil(*command).err
    assert (tmp_path / "out" / "minutes.txt").read_text() == "mine"


@pytest.mark.slow
def test_a_review_is_not_written_among_a_tables_files(surveil, tmp_path):
    venue = write_venue(tmp_path / "venue", quotes={"a.csv": TABLES["quotes"]})
    assert "inside one of the venue's tables" in surveil("review", venue, *PERIOD, "--out", venue / "quotes" / "r").err
    assert surveil("review", venue, *PERIOD, "--out", venue / "reviews" / "r").status == 0


@pytest.mark.slow
def test_skipped_rows_are_kept_and_every_row_is_accounted_for(surveil, tmp_path):
    quotes = {
        "a.csv": TABLES["quotes"]
        + "    2024-01-02 09:00,ALDER,ACME-MAR,-1,x,51,1\n        soon,ALDER,ACME-MAR,1,1,2,1",
        "b.parquet": parquet_quotes(ask=-2.0),
        "c.parquet": parquet_quotes(contract="GHOST"),
        "d.parquet": parquet_quotes(ts=datetime(2024, 5, 1), bid=-1.0),
    }
    venue = write_venue(tmp_path / "venue", quotes=quotes, assignments="dealer,product\nALDER,ACME1C\nNOBODY,ACME1C")
    ran = surveil("review", venue, *PERIOD, "--out", tmp_path / "out", "--skip-bad-rows")
    assert (ran.status, "4 bad rows" in ran.out) == (0, True)
    assert "4 bad rows" in (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    review = surveillance.open_review(tmp_path / "out")
    assert review.table("rejected").select("source_file", "source_row", "column").rows() == [
        ("assignments.csv", 3, "dealer"),
        ("quotes/a.csv", 5, "bid"),
        ("quotes/a.csv", 5, "bid_size"),
        ("quotes/a.csv", 6, "ts"),
        ("quotes/b.parquet", 2, "ask"),
    ]
    counts = {row[0]: row[1:5] for row in review.table("row_counts").rows()}
    assert (counts["quotes"], counts["assignments"]) == ((11, 6, 2, 3), (2, 1, 0, 1))
    assert surveillance.verify(tmp_path / "out", recompute=True).problems == ()
    assert surveil("review", venue, *PERIOD, "--out", tmp_path / "out").status == 2
