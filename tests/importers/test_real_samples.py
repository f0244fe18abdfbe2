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
from tests.importers.landed import landed, refused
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


def test_fix_prices_in_a_vendors_own_tag(venue):
    file = DATA / "fix" / "gfi_fenics_rfq_fix44.txt"
    assert "decimals are in 5678" in refused(venue, "quotes", file, "fix")
    read = {"columns.bid": "5678", "columns.ask": "5678", "constants.bid_size": "1", "constants.ask_size": "1"}
    import_files(venue, "quotes", file, "fix", read=read)
    asked = [(12, 18, 50, 602), (12, 25, 10, 964), (12, 47, 33, 280)]
    ids = re.findall(r"35=R.*\|131=([^|]*)", file.read_text())
    assert landed(venue, "rfqs") == [
        (utc(2025, 11, 14, *time[:3], ns=time[3] * 10**6), rfq_id, "EURUSD", "SWES")
        for time, rfq_id in zip(asked, ids, strict=True)
    ]
    assert landed(venue, "rfq_responses") == [
        (utc(2025, 11, 14, 12, 18, 53, ns=890_033_000), ids[0], "DEUT", None, None, 6_510_000, 1),
        (utc(2025, 11, 14, 12, 23, 54), ids[0], "DEUT", None, None, None, None),
        (utc(2025, 11, 14, 12, 25, 19, ns=761_089_000), ids[1], "DEUT", 6_390_000, 1, None, None),
        (utc(2025, 11, 14, 12, 30, 15), ids[1], "DEUT", None, None, None, None),
        (utc(2025, 11, 14, 12, 47, 45, ns=93_135_000), ids[2], "DEUT", 6_490_000, 1, None, None),
        (utc(2025, 11, 14, 12, 52, 37), ids[2], "DEUT", None, None, None, None),
    ]


def test_fix_mass_quotes_with_the_mapping_that_the_message_gives(venue):
    file = DATA / "fix" / "massquote_fix44_mkst_tests.txt"
    read = dict(re.findall(r"--read (columns\.\w+)=(\d+)", refused(venue, "quotes", file, "fix")))
    assert read == {"columns.bid": "188", "columns.ask": "190", "columns.contract": "302"}
    import_files(venue, "quotes", file, "fix", read=read)
    wanted = []
    for line in file.read_text().splitlines():
        sender, sent = re.search(r"\|49=(\w+)\|52=([^|]*)", line).groups()
        ts = utc(*datetime.strptime(sent[:17], "%Y%m%d-%H:%M:%S").timetuple()[:6], ns=int(sent[18:]) * 10**6)
        for group in line.split("|302=")[1:]:
            bids, asks = (list(map(millionths, re.findall(rf"\|{tag}=([^|]*)", group))) for tag in (188, 190))
            wanted.append((ts, sender, group.partition("|")[0], max(bids, default=None), min(asks, default=None)))
    found = landed(venue, "quotes", "ts", "dealer", "contract", "bid", "ask")
    assert found == sorted(wanted, key=lambda row: row[0])
    first = (utc(2021, 3, 28, 21, 0, 17, ns=157_000_000), "XC461", "0", 2_470_000, 1_100_000, 2_480_000, 2_200_000)
    assert first in landed(venue, "quotes")


def test_a_fix_cancel_with_nothing_before_it(venue):
    result = import_files(venue, "quotes", DATA / "fix" / "quotecancel_fixt11_sailfish_test.txt", "fix")
    assert result.rows == {"quotes": 0}
    assert result.warnings == ["1 cancel matched no standing quote of that dealer and day."]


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
