import gzip
import json
import random
import subprocess
import sys
from decimal import Decimal

import polars as pl
import pytest

from surveillance import import_files
from surveillance.core import folders
from surveillance.importers import daily
from surveillance.reading import parquet
from tests.importers.landed import bare_venue, fix, landed, quote, refused
from tests.reading.samples import saved, utc

HEADER = "ts,underlying,bid,bid_size,ask,ask_size\n"
FIRST, SECOND = "2024-01-02 23:30:00.000000001,ACME,1.13,1,1.14,2\n", "2024-01-03 09:00:00,ACME,,,1.15,3\n"
ROWS = [
    (utc(2024, 1, 3, 5, 30, ns=1), "ACME", 1_130_000, 1, 1_140_000, 2),
    (utc(2024, 1, 3, 15), "ACME", None, None, 1_150_000, 3),
]
TABLE = "primary_quotes"


@pytest.fixture
def file(tmp_path):
    return saved(tmp_path, HEADER + FIRST + SECOND, "feed.csv")


def test_rows_land_by_local_day_in_plain_types_with_their_origin(venue, file):
    result = import_files(venue, TABLE, file)
    assert [path[:25] for path in result.written] == ["primary_quotes/2024-01-02", "primary_quotes/2024-01-03"]
    assert landed(venue, TABLE) == ROWS
    day = pl.read_parquet(venue / result.written[1])
    assert day.schema["ts"] == pl.Datetime("ns", "UTC")
    assert day.select("ask", "imported_from", "imported_row").rows() == [(Decimal("1.15"), "feed.csv", 3)]


def test_the_command_maps_columns_and_reports(venue, tmp_path, surveil):
    file = saved(tmp_path, "Date;Time;Bid;BidSize;Offer;AskSize\n2024-01-03;09:00;11300;1;11400;2\n")
    read = ["columns.ts=Date+Time", "columns.ask=Offer", "constants.underlying=X", "price_scale=10000", "lot_size=100"]
    command = ["import", venue, "Primary-Quotes", file, "--format", "csv", *(f"--read={text}" for text in read)]
    assert surveil(*command).out == "primary_quotes: 1 row in 1 file.\n"
    assert landed(venue, TABLE) == [(utc(2024, 1, 3, 15), "X", 1_130_000, 100, 1_140_000, 200)]
    assert json.loads(surveil(*command, "--json").out)["already_imported"] == [str(file)]


def test_the_venues_mapping_applies_once(tmp_path, file):
    venue = bare_venue(tmp_path / "venue", "[tables.primary_quotes]\nlot_size = 100")
    assert "[tables.primary_quotes]" in import_files(venue, TABLE, file).notes[0]
    assert landed(venue, TABLE, "ask_size") == [(200,), (300,)]


def test_the_same_content_adds_nothing_under_any_name_or_form(venue, file, tmp_path):
    packed = saved(tmp_path, gzip.compress(file.read_bytes()), "other.csv.gz")
    resaved = saved(tmp_path, file.read_text().replace(",", "\t").encode("utf-16"), "resaved.txt")
    assert import_files(venue, TABLE, [file, file, packed]).already_imported == [str(file), str(packed)]
    assert import_files(venue, TABLE, [packed, resaved, file]).written == []
    assert landed(venue, TABLE) == ROWS


def test_other_options_never_double_the_rows_unasked(venue, file):
    import_files(venue, TABLE, file)
    assert import_files(venue, TABLE, file, read={"lot_size": 1}).written == []
    assert "--replace" in refused(venue, TABLE, file, read={"lot_size": 100})
    assert len(import_files(venue, TABLE, file, read={"lot_size": 100}, replace=True).removed) == 2
    assert landed(venue, TABLE, "ask_size") == [(200,), (300,)]
    import_files(venue, TABLE, file, symbols={"ACME": "OTHER"}, keep_both=True)
    assert landed(venue, TABLE, "underlying") == [("ACME",), ("OTHER",)] * 2


def test_a_corrected_copy_draws_a_warning(venue, file, tmp_path):
    import_files(venue, TABLE, file)
    result = import_files(venue, TABLE, saved(tmp_path, file.read_text().replace("1.15", "1.16")))
    assert result.rows == {TABLE: 1}
    assert "same times and ids" in result.warnings[0]


def test_a_log_that_has_grown_takes_the_place_of_its_start(venue, tmp_path):
    import_files(venue, TABLE, saved(tmp_path, HEADER + FIRST))
    import_files(venue, TABLE, saved(tmp_path, HEADER + FIRST + FIRST + SECOND))
    assert landed(venue, TABLE) == [ROWS[0], *ROWS]


def test_a_file_that_the_review_reads_in_place_is_refused(tmp_path, file):
    venue = bare_venue(tmp_path / "venue", primary_quotes=file.read_text())
    assert "is read in place already, as primary_quotes.csv" in refused(venue, TABLE, file)


def test_partitions_that_differ_only_in_their_paths_are_both_kept(venue, tmp_path):
    for name in "AB":
        saved(tmp_path, "ts,bid,bid_size,ask,ask_size\n2024-01-03 09:00,1,1,2,1\n", f"hive/underlying={name}/0.csv")
    import_files(venue, TABLE, tmp_path / "hive")
    assert landed(venue, TABLE, "underlying") == [("A",), ("B",)]


@pytest.mark.slow
def test_equal_times_keep_the_order_of_the_files_and_of_the_imports(venue, tmp_path):
    files = [saved(tmp_path, f"{HEADER}2024-01-03 09:00,A,1,{size},2,1\n", f"{99 - size}.csv") for size in range(12)]
    import_files(venue, TABLE, files[:11])
    import_files(venue, TABLE, files[11])
    assert landed(venue, TABLE, "bid_size") == [(size,) for size in range(12)]


def test_shuffled_days_spill_and_still_make_one_file_each(venue, tmp_path, monkeypatch):
    monkeypatch.setattr(daily, "_MOST_WAITING", 30)
    monkeypatch.setattr(parquet, "BATCH_ROWS", 25)
    days = random.Random(1).choices(range(2, 7), k=200)
    frame = pl.DataFrame({"ts": [utc(2024, 1, day, 15) for day in days], "bid_size": range(200)})
    frame.with_columns(underlying=pl.lit("A"), bid=1, ask=2, ask_size=1).write_parquet(tmp_path / "mixed.parquet")
    assert len(import_files(venue, TABLE, tmp_path / "mixed.parquet").written) == 5
    assert landed(venue, TABLE, "ts", "bid_size") == sorted(frame.rows())


def test_an_overnight_session_lands_in_its_trading_day(tmp_path, file):
    venue = bare_venue(tmp_path / "venue", trading_days="date,open,close\n2024-01-03,2024-01-02 17:00,2024-01-03 15:00")
    assert [path[:25] for path in import_files(venue, TABLE, file).written] == ["primary_quotes/2024-01-03"]


def test_a_header_alone_says_that_nothing_happened(venue, tmp_path):
    assert landed(venue, "rfqs") is None
    assert "nothing happened" in import_files(venue, "rfqs", saved(tmp_path, "ts,rfq_id,contract\n")).warnings[0]
    assert landed(venue, "rfqs") == []


def test_one_bad_row_lands_nothing_and_every_file_is_reported(venue, file, tmp_path):
    bad = [saved(tmp_path, HEADER + FIRST + SECOND.replace("1.15", word), f"{word}.csv") for word in ("x", "y")]
    message = refused(venue, TABLE, [file, *bad])
    assert "x.csv, row 3, column ask" in message
    assert "y.csv, row 3, column ask" in message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["quote"], "Use 'quotes'"),
        (["trades", "--format", "taq"], "Name primary_quotes or"),
        ([TABLE, "--format", "ouch"], "Use one of csv, taq"),
        ([TABLE, "--primary", "N"], "--format taq or databento"),
        ([TABLE, "--read", "lots=100"], "no such setting"),
        ([TABLE, "--read", "columns.time=ts"], "is not a column of primary_quotes"),
        ([TABLE, "missing.csv"], "no such file"),
        *(([TABLE, "--format", form], "error: ") for form in ("taq", "lobster", "databento")),
        (["quotes", "--format", "fix"], "Check that it is a FIX log"),
        (["exclusions", "--format", "halts"], "is missing"),
    ],
)
def test_mistakes_say_what_to_do(venue, file, surveil, arguments, remedy):
    ran = surveil("import", venue, arguments[0], file, *arguments[1:])
    assert ran.status == 2
    assert remedy in ran.err


def test_two_imports_do_not_run_at_once(venue, file):
    with folders.exclusive(venue / "import"):
        assert "another run is writing here" in refused(venue, TABLE, file)


def test_a_journal_cannot_delete_other_files(venue, file):
    outside = saved(venue.parent, "", "x.imported.parquet")
    (venue / ".import-journal").write_text(f"dealers.csv\n../{outside.name}\n{outside}")
    import_files(venue, TABLE, file)
    assert outside.exists()
    assert (venue / "dealers.csv").exists()


# Copies the venue before each change to it, which is what a kill at that moment would leave.
COPYING = """
import shutil, sys
from surveillance import import_files
venue, log, copies = sys.argv[1:]
count = 0
def copy(event, arguments):
    global count
    if event in ("os.rename", "os.remove") and any(venue in str(path) for path in arguments[:2]):
        count += 1
        shutil.copytree(venue, f"{copies}/{count:03}")
sys.addaudithook(copy)
import_files(venue, "quotes", log, "fix")
"""


@pytest.mark.slow
def test_a_kill_at_any_step_leaves_all_three_tables_old_or_new(venue, tmp_path):
    def tables(place):
        return [len(landed(place, name) or ()) for name in ("quotes", "rfqs", "rfq_responses")]

    import_files(venue, "quotes", saved(tmp_path, quote(0), "first.log"), "fix")
    log = saved(tmp_path, quote(1) + fix("R", 2, "131=R1|55=ACME-MAR") + quote(3, "131=R1"), "second.log")
    subprocess.run([sys.executable, "-c", COPYING, venue, log, tmp_path / "copies"], check=True)
    copies = sorted((tmp_path / "copies").iterdir())
    states = [tables(copy) for copy in copies]
    commit = states.index([2, 1, 1])
    assert commit > 5
    assert states == [[1, 0, 0]] * commit + [[2, 1, 1]] * (len(states) - commit)
    for copy in copies[commit - 2 : commit + 1]:
        import_files(copy, "quotes", log, "fix")
        assert tables(copy) == [2, 1, 1]
        assert len(list(copy.rglob("*.parquet"))) == 3


def test_progress_runs_over_all_of_the_files(venue, file, tmp_path):
    other, seen = saved(tmp_path, HEADER + SECOND.replace("ACME", "B")), []
    import_files(venue, TABLE, [file, other], progress=lambda *step: seen.append(step))
    total = file.stat().st_size + other.stat().st_size
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (("Importing", 0, total), ("Importing", total, total))
