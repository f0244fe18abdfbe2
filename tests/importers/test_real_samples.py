"""Each real file, against a plain reading of its own text."""

import csv
import re
import shutil
import struct
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from zoneinfo import ZoneInfo

import polars as pl
import pyarrow as pa
import pytest

from surveillance import import_files, review
from tests.importers.landed import landed
from tests.reading.samples import utc
from tests.shared import DATA, assert_matches, needs_shared, period_of, venue_of

pytestmark = needs_shared
PRIMARY = "primary_quotes"


def millionths(text):
    return int(Decimal(text) * 10**6) if text else None


def new_york(text, pattern):
    return int(datetime.strptime(text, pattern).replace(tzinfo=ZoneInfo("America/New_York")).timestamp()) * 10**9


def lines(path, **options):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines(), **options))


@pytest.mark.slow
def test_wrds_quotes_reproduce_the_worked_case(tmp_path, surveil):
    venue = tmp_path / "venue"
    venue.mkdir()
    for file in venue_of("real-taq").iterdir():
        if file.suffix != ".parquet":
            shutil.copyfile(file, venue / file.name)
    for table in (PRIMARY, "quotes"):
        file = DATA / "taq" / "wrds-style-2018-01-02_03.parquet"
        assert surveil("import", venue, table, file, "--format", "taq", "--primary", "N").status == 0
        wanted = pl.read_parquet(venue_of("real-taq") / f"{table}.parquet")
        found = pl.read_parquet(venue / table / "*.parquet", columns=wanted.columns)
        assert found.with_columns(pl.col("bid", "ask").cast(pl.String)).cast(wanted.schema).equals(wanted)
    assert_matches(review(venue, **period_of("real-taq")), "real-taq")


def test_daily_taq(venue):
    file = DATA / "taq" / "SPLITS_US_ALL_BBO_Z_20260401.psv"
    import_files(venue, PRIMARY, file, "taq", primary="Q")
    assert landed(venue, PRIMARY) == [
        (
            new_york("20260401" + row["Time"][:6], "%Y%m%d%H%M%S") + int(row["Time"][6:]),
            "ZEOW W",
            *(millionths(row["Bid_Price"]), int(row["Bid_Size"])),
            *(millionths(row["Offer_Price"]), int(row["Offer_Size"])),
        )
        for row in lines(file, delimiter="|")
        if row["Exchange"] == "Q"
    ]


@pytest.mark.slow
def test_lobster(venue):
    import_files(venue, PRIMARY, DATA / "lobster", "lobster")
    messages, book = (csv.reader(file.read_text().splitlines()) for file in sorted((DATA / "lobster").glob("*.csv")))
    assert landed(venue, PRIMARY) == [
        (utc(2012, 6, 21, 4) + int(Decimal(time) * 10**9), "AMZN", int(bid) * 100, int(bids), int(ask) * 100, int(asks))
        for (time, *_), (ask, asks, bid, bids) in zip(messages, book, strict=True)
    ]


@pytest.mark.parametrize("ending", ["decoded.csv", "dbn.zst"])
@pytest.mark.parametrize(("name", "time"), [("XNAS.ITCH.mbp-1", "ts_event"), ("EQUS.MINI.bbo-1s", "ts_recv")])
def test_databento(venue, name, time, ending):
    pytest.importorskip("databento_dbn")
    import_files(venue, PRIMARY, DATA / "databento" / f"{name}.{ending}", "databento")
    assert landed(venue, PRIMARY) == [
        (
            utc(*map(int, re.findall(r"\d+", row[time])[:6]), ns=int(row[time][20:29])),
            row["symbol"],
            *(millionths(row["bid_px_00"]), int(row["bid_sz_00"]), millionths(row["ask_px_00"]), int(row["ask_sz_00"])),
        )
        for row in lines(DATA / "databento" / f"{name}.decoded.csv")
    ]


def test_dbn_version_1_against_its_bytes(venue):
    pytest.importorskip("databento_dbn")
    (file,) = (DATA / "databento").glob("futures_*")
    import_files(venue, "market_quotes", file, "databento")
    data = pa.CompressedInputStream(pa.OSFile(str(file)), "zstd").read()
    records = struct.iter_unpack("<8xQ14xBxQ8xqq16x", data[8 + int.from_bytes(data[4:8], "little") :])
    assert landed(venue, "market_quotes") == [
        (received if flags & 32 else event, "ESU4", bid // 1000, ask // 1000)
        for event, flags, received, bid, ask in records
    ]


@pytest.mark.slow
def test_nyse_halts(venue):
    file = DATA / "halts" / "nyse-trade-halts.csv"
    warnings = import_files(venue, "exclusions", file, "halts").warnings
    wanted = {}
    for row in lines(file):
        key = row["Symbol"].strip(), new_york(row["Halt Date"] + row["Halt Time"], "%m/%d/%Y%H:%M:%S")
        resumed = row["Resume Date"] + row["NYSE Resume Time"]
        wanted[key] = new_york(resumed, "%Y-%m-%d%H:%M:%S") if resumed[:1].isdigit() else wanted.get(key)
    keys = sorted(wanted)
    for key, following in pairwise(keys):
        if wanted[key] is None and key[0] == following[0]:
            wanted[key] = following[1]
    assert sorted(landed(venue, "exclusions", "underlying", "start", "end")) == [(*key, wanted[key]) for key in keys]
    assert sum("is left open" in warning for warning in warnings) == list(wanted.values()).count(None)
    assert "NA" in {symbol for symbol, _ in wanted}


def test_nasdaq_halts(venue):
    file = DATA / "halts" / "nasdaq-trade-halts.xml"
    assert len(import_files(venue, "exclusions", file, "halts").warnings) == 14
    listed = re.findall(r"HaltDate>([\d/]+)<.*?HaltTime>([\d:]+)<.*?IssueSymbol>(\w+)<", file.read_text(), re.S)
    assert sorted(landed(venue, "exclusions", "underlying", "start", "end")) == sorted(
        (symbol, new_york(day + time, "%m/%d/%Y%H:%M:%S"), None) for day, time, symbol in listed
    )
