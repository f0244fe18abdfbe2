"""ITCH, Databento's mbo and RTS 24."""

import gzip
import re
from datetime import date

import polars as pl
import pytest

from surveillance import import_files, review
from surveillance.importers.itch import messages
from tests.importers.itch_files import DAY, END, add, directory, halt, message, registration
from tests.importers.landed import bare_venue, landed, refused
from tests.reading.samples import saved, utc
from tests.shared import DATA, ROOT, needs_shared
from tests.venues import ONE_DAY, write_venue

NAME = "01022024.NASDAQ_ITCH50"
HOUR = 3600 * 10**9
PROGRAMME = """
title = "Two sides within 8%"
currency = "USD"
period = "day"
benefit = "its rebate"

[duty.quote]
kind = "presence"
citation = "Clause 1"
max_spread = { of_mid = 0.08 }

[test.half]
of = "quote"
share = 0.5
citation = "Clause 1"

[path.quoting]
title = "Quoting"
citation = "Clause 1"
all = ["half"]
"""
SETTINGS = 'rulebook = "programme.toml"\ntimezone = "America/New_York"\nopen = "09:30"\nclose = "16:00"'


def stock_venue(path, stock="ACME", dealer="ALDR", assigned=False):
    write_venue(
        path,
        SETTINGS,
        contracts=f"contract,product,multiplier\n{stock},{stock},1",
        dealers=f"dealer\n{dealer}",
        assignments="dealer,product" + (f"\n{dealer},{stock}" if assigned else ""),
        quotes=None,
        primary_quotes=None,
    )
    (path / "programme.toml").write_text(PROGRAMME)
    return path


@pytest.fixture
def stocks(tmp_path):
    return stock_venue(tmp_path / "venue")


def at(hour):
    """In New York on 2 January 2024."""
    return utc(2024, 1, 2, 5) + round(hour * HOUR)


def itch(venue, parts, table="orders", name=NAME, **options):
    return import_files(venue, table, saved(venue.parent, b"".join(parts), name), "itch", **options)


@pytest.mark.slow
@pytest.mark.parametrize("block", [1 << 20, 17])
def test_an_itch_day_fills_three_tables(stocks, monkeypatch, block):
    monkeypatch.setattr(messages, "BLOCK_BYTES", block)
    result = itch(stocks, DAY)
    assert landed(stocks, "orders") == [
        (at(9), "ACME", "set", "1", "ALDR", "buy", 50_000_000, 300, None),
        (at(9), "ACME", "set", "2", None, "sell", 50_123_400, 100, None),
        *((at(10), "ACME", "reduce", "1", None, None, None, shares, None) for shares in (10, 20, 30)),
        (at(11), "ACME", "set", "4", None, None, 50_010_000, 200, "1"),
        (at(13), "ACME", "set", "5", "ALDR", "sell", 50_200_000, 100, None),
        (at(14), "ACME", "remove", "4", None, None, None, None, None),
    ]
    assert landed(stocks, "exclusions", "start", "end", "kind", "product") == [(at(12), at(12.5), "halt", "ACME")]
    assert landed(stocks, "assignments", "dealer", "product", "start", "end") == [("ALDR", "ACME", *ONE_DAY.values())]
    assert result.rows == {"assignments": 1, "exclusions": 1, "orders": 8}
    (warning,) = result.warnings
    assert "lower bound" in warning
    assert itch(stocks, DAY).written == itch(stocks, DAY, "assignments").written == []


@pytest.mark.slow
def test_a_review_of_an_itch_day_says_that_presence_is_a_lower_bound(stocks):
    itch(stocks, DAY)
    result = review(stocks, **ONE_DAY)
    assert result.table("quoting_daily").select("ok_ns", "excluded_ns").rows() == [(HOUR, HOUR // 2)]
    assert "lower bound" in str(result.warnings.rows())


@pytest.mark.parametrize(
    ("states", "is_assigned", "is_partial"),
    [
        ({4: "A", 8: "W"}, False, False),
        ({4: "E"}, False, False),
        ({4: "S", 17: "A"}, False, False),
        ({4: "A", 17: "D"}, True, False),
        ({4: "A", 12: "E"}, True, True),
        ({12: "A"}, True, True),
    ],
)
def test_a_registration_counts_if_it_was_active_in_trading_hours(stocks, states, is_assigned, is_partial):
    own = [registration(hour, "ALDR", state) for hour, state in states.items()]
    result = itch(stocks, [registration(3, "ELSE"), registration(3, "ALDR", symbol="BOLT"), *own], "assignments")
    assert len(landed(stocks, "assignments")) == is_assigned
    assert any("only part of" in warning for warning in result.warnings) == is_partial
    assert "2 registrations left out" in result.notes[0]


def test_what_a_partial_itch_file_warns_of(stocks):
    warnings = itch(stocks, [message("D", 9, "Q", 7, locate=9), add(9, 1, "B", 1, 1), halt(10, "P")]).warnings
    for words in ("1 event left out", "ends at 10:00", "does not lift the halt of ACME"):
        assert any(words in warning for warning in warnings)
    assert landed(stocks, "exclusions", "start", "end") == [(at(10), at(24))]


@pytest.mark.parametrize("name", ["S010224-v50.txt", "20240102.itch", "ACME_2024-01-02_part-13.bin"])
def test_the_date_of_an_itch_file_is_in_its_name(stocks, name):
    itch(stocks, [gzip.compress(b"".join(DAY))], name=name)
    assert landed(stocks, "orders", "ts")[0] == (at(9),)


def test_an_itch_file_with_no_date_needs_one(stocks, tmp_path):
    assert "--date" in refused(stocks, "orders", saved(tmp_path, b"".join(DAY), "feed.bin"), "itch")
    itch(stocks, DAY, name="feed.bin", date=date(2024, 7, 1))
    assert landed(stocks, "orders", "ts")[0] == (utc(2024, 7, 1, 13),)


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (add(9, 1, "B", 1, 1)[:-1], "is cut short"),
        (b"\0", "is cut short"),
        (add(9, 1, "B", 1, 1).replace(b"\x00\x24A", b"\x00\x25A") + END, "gives 37 bytes for a message of type A"),
        (add(9, 1, "X", 1, 1), "has a side"),
        (add(30, 1, "B", 1, 1), "has a time"),
        (add(9, 1, "B", 1, 1, "\x01"), "has a symbol or an MPID"),
        (b"\x00\x05\x00abcd", "has no message type"),
    ],
)
def test_a_damaged_itch_file_is_refused_at_its_byte(stocks, tmp_path, damage, problem):
    file = saved(tmp_path, directory("ACME") + damage, NAME)
    assert f"byte 41 (message 2): {problem}" in refused(stocks, "orders", file, "itch")


MBO = """ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,price,size,order_id,flags,symbol
2024-01-02T14:00:00Z,2024-01-01T10:00:00Z,160,2,7,R,N,,0,0,40,ACME
2024-01-02T14:00:00Z,2024-01-01T10:00:00Z,160,2,7,A,B,50.00,10,1,40,ACME
2024-01-02T15:00:01Z,2024-01-02T15:00:00Z,160,2,7,M,B,50.01,8,1,128,ACME
2024-01-02T16:00:01Z,2024-01-02T16:00:00Z,160,2,7,T,A,50.01,3,0,0,ACME
2024-01-02T16:00:01Z,2024-01-02T16:00:00Z,160,2,7,F,B,50.01,3,1,0,ACME
2024-01-02T16:00:01Z,2024-01-02T16:00:00Z,160,2,7,C,B,50.01,3,1,128,ACME
2024-01-02T17:00:01Z,2024-01-02T17:00:00Z,160,2,7,A,A,,0,0,192,ACME
"""
MBO_ROWS = [
    (at(9), "ACME", "clear", None, None, None, None, None, None),
    (at(9), "ACME", "set", "1", None, "buy", 50_000_000, 10, None),
    (at(10), "ACME", "set", "1", None, "buy", 50_010_000, 8, None),
    (at(11), "ACME", "reduce", "1", None, None, None, 3, None),
    (at(12), "ACME", "set", "top-A", None, "sell", 0, 0, None),
]


def test_mbo_as_csv(stocks, tmp_path):
    (warning,) = import_files(stocks, "orders", saved(tmp_path, MBO), "databento").warnings
    assert landed(stocks, "orders") == MBO_ROWS
    assert "names no firm" in warning


def test_mbo_as_dbn(stocks, tmp_path):
    dbn = pytest.importorskip("databento_dbn")
    metadata = dbn.Metadata(
        "XNAS.ITCH", at(0), dbn.SType("instrument_id"), dbn.SType("instrument_id"), dbn.Schema("mbo")
    )
    content = metadata.encode()
    for row in pl.read_csv(MBO.encode(), try_parse_dates=True).iter_rows(named=True):
        times = {name: int(row[name].timestamp()) * 10**9 for name in ("ts_recv", "ts_event")}
        price = dbn.UNDEF_PRICE if row["price"] is None else round(row["price"] * 100) * 10**7
        numbers = {name: row[name] for name in ("publisher_id", "instrument_id", "order_id", "size", "flags")}
        letters = {"action": dbn.Action(row["action"]), "side": dbn.Side(row["side"])}
        content += bytes(dbn.MBOMsg(price=price, **times, **numbers, **letters))
    assert "cut short" in refused(stocks, "orders", saved(tmp_path, content[:-9], "cut.dbn"), "databento")
    import_files(stocks, "orders", saved(tmp_path, content, "day.dbn"), "databento", symbols={"7": "ACME"})
    assert landed(stocks, "orders") == MBO_ROWS


@pytest.mark.slow
def test_the_manuals_rts_24_record_maps_in_with_settings_alone(tmp_path):
    blocks = dict(re.findall(r"```(csv|toml)\n(.*?)```", (ROOT / "docs/order-feeds.md").read_text(), re.S))
    venue = bare_venue(
        tmp_path / "venue",
        blocks["toml"],
        orders=blocks["csv"],
        quotes=None,
        primary_quotes="ts,underlying,bid,bid_size,ask,ask_size\n2024-01-02 08:00:00,ACME,50.00,100,50.02,100",
    )
    march = review(venue, **ONE_DAY).table("quoting_daily").filter(contract="ACME-MAR")
    assert march.select("ok_ns", "one_sided_ns").rows() == [(4 * HOUR, 5 * HOUR // 2)]


STATES = ["required_ns", "ok_ns", "absent_ns", "one_sided_ns", "crossed_ns", "too_wide_ns"]


@needs_shared
@pytest.mark.slow
def test_a_real_day_gives_the_same_presence_from_its_orders_as_from_its_quotes(tmp_path):
    presence = []
    for table, schema in (("orders", "mbo"), ("quotes", "mbp-10")):
        venue = stock_venue(tmp_path / schema, "ARL", assigned=True)
        file = DATA / "orders" / f"ARL_2025-07-17.{schema}.csv.gz"
        import_files(venue, table, file, "databento", read={"constants.dealer": "ALDR"})
        daily = review(venue, first=date(2025, 7, 17), last=date(2025, 7, 17)).table("quoting_daily")
        presence.append(daily.select(STATES).row(0, named=True))
    assert presence[0] == presence[1]
    assert presence[0]["ok_ns"] > 0 < presence[0]["too_wide_ns"]


@needs_shared
@pytest.mark.slow
def test_a_real_stub_quote_is_found_and_is_too_wide(tmp_path):
    venue = stock_venue(tmp_path / "venue", "AAPL", "NITE", assigned=True)
    import_files(venue, "orders", DATA / "orders" / "AAPL_2020-01-30_locate-13-10k.bin", "itch")
    own = [row[1:] for row in landed(venue, "orders", "dealer", "side", "price") if row[0] == "NITE"]
    assert sorted(own) == [("buy", 10_000), ("sell", 199_999_990_000)]
    daily = review(venue, first=date(2020, 1, 30), last=date(2020, 1, 30)).table("quoting_daily")
    assert daily.select("required_ns", "too_wide_ns").rows() == [(13 * HOUR // 2,) * 2]


@needs_shared
@pytest.mark.slow
def test_a_real_start_of_day_gives_its_registrations(tmp_path):
    venue = stock_venue(tmp_path / "venue", "AAPL", "NITE")
    result = import_files(venue, "orders", DATA / "orders" / "NASDAQ_2019-12-30_partial.gz", "itch")
    assert landed(venue, "assignments", "dealer", "product", "start") == [("NITE", "AAPL", date(2019, 12, 30))]
    assert result.rows["orders"] > 0 < result.rows["exclusions"]


@needs_shared
@pytest.mark.slow
def test_a_real_fix_log_of_orders(venue):
    file = DATA / "orders" / "FIX.4.2-KOD-BON.messages.current.log.gz"
    text = gzip.decompress(file.read_bytes()).decode()
    result = import_files(venue, "orders", file, "fix")
    reported = [(re.search("\x0137=(.*?)\x01", line)[1], "\x01150=0" in line) for line in re.findall("35=8.*", text)]
    assert landed(venue, "orders", "order_id", "action") == [(id, "set" if new else "remove") for id, new in reported]
    assert result.rows == {"orders": 1204}
