import json
import sys

import pytest

from surveillance import import_files
from surveillance.reading.tables import load
from surveillance.venue.folder import VenueFolder
from surveillance.venue.tables import BY_NAME
from tests.importers.landed import bare_venue, landed, refused
from tests.reading.samples import saved, utc

PRIMARY = "primary_quotes"
AT = utc(2024, 1, 2, 14, 30)
DAILY = """Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|Sequence_Number
093000000000001|N|ACME|50.01|2|50.02|3|R|7
93000000000002|P|ACME|.5|4|0|0|R|8
093000123|Q|NA|9|1|9.5|1|R|9
END|20240102|3
"""


@pytest.fixture
def daily(tmp_path):
    return saved(tmp_path, DAILY, "SPLITS_US_ALL_BBO_A_20240102")


def test_daily_taq_with_a_primary_market_for_each_symbol(venue, daily):
    result = import_files(venue, PRIMARY, daily, "taq", primary=["n", "NA=Q"])
    assert landed(venue, PRIMARY) == [
        (AT + 1, "ACME", 50_010_000, 200, 50_020_000, 300),
        (AT + 123_000_000, "NA", 9_000_000, 100, 9_500_000, 100),
    ]
    assert landed(venue, PRIMARY, "seq") == [(7,), (9,)]
    assert "No underlying in the contracts table matches NA." in result.warnings[0]


def test_the_primary_market_is_never_guessed(venue, daily):
    assert "which of N, P, Q is the primary market. Give it with --primary" in refused(venue, PRIMARY, daily, "taq")
    assert "Give --primary one of N, P, Q" in refused(venue, PRIMARY, daily, "taq", primary="X")
    assert (
        "no quotes from the primary market for NA"
        in import_files(venue, PRIMARY, daily, "taq", primary="N").warnings[0]
    )


@pytest.mark.parametrize(
    ("day", "options", "size"),
    [
        ("20251031", {}, 200),
        ("20251103", {}, 2),
        ("20251031", {"sizes": "shares"}, 2),
        ("20251103", {"sizes": "lots", "read": {"lot_size": 40}}, 80),
    ],
)
def test_lots_or_shares(venue, tmp_path, day, options, size):
    import_files(venue, PRIMARY, saved(tmp_path, DAILY, f"BBO_{day}.psv"), "taq", primary="N", **options)
    assert landed(venue, PRIMARY, "bid_size") == [(size,)]


def test_a_file_with_no_date_needs_one_and_is_then_known_again(venue, daily, tmp_path, surveil):
    import_files(venue, PRIMARY, daily, "taq", primary="N")
    command = ["import", venue, PRIMARY, saved(tmp_path, DAILY, "quotes.psv"), "--format", "taq", "--primary", "N"]
    assert "Give it with --date" in surveil(*command).err
    assert "already imported" in surveil(*command, "--date", "2024-01-02").out
    assert "1 row" in surveil(*command, "--date", "2024-01-03").out


def test_the_other_exchanges_as_dealers(venue, daily):
    assert "--symbol 'ACME=ACME-MAR'" in refused(venue, "quotes", daily, "taq", primary="N")
    assert "cannot all be X" in refused(venue, "quotes", daily, "taq", read={"constants.contract": "X"})
    import_files(venue, "quotes", daily, "taq", primary=["N", "NA=Q"], symbols={"acme": "ACME-JUN"})
    assert landed(venue, "quotes") == [(AT + 2, "P", "ACME-JUN", 500_000, 4, 0, 0)]


def test_a_wrds_extract_with_a_suffix(tmp_path):
    contracts = (
        "contract,product,underlying,multiplier,first_trade_date,last_trade_date\nC,P,BRK.B,100,2024-01-02,2024-03-15"
    )
    venue = bare_venue(tmp_path / "venue", contracts=contracts)
    text = "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT,SYM_SUFFIX\n20240102,9:30:00.000000005,N,1,2,3,4,BRK,B\n"
    assert import_files(venue, PRIMARY, saved(tmp_path, text), "taq").warnings == []
    assert landed(venue, PRIMARY) == [(AT + 5, "BRK.B", 1_000_000, 200, 3_000_000, 400)]


def lobster_pair(folder, messages, book):
    name = "ACME_2024-01-02_34200000_57600000_{}_2.csv"
    return saved(folder, messages, name.format("message")), saved(folder, book, name.format("orderbook"))


MESSAGES = "34200.000000001,1,5,10,500100,1\n34200.125,7,0,0,-1,-1\n"
BOOK = "500200,30,500100,10,500300,1,500000,1\n9999999999,0,-9999999999,0,9999999999,0,-9999999999,0\n"


def test_lobster_from_either_file_of_the_pair(venue, tmp_path):
    messages, book = lobster_pair(tmp_path, MESSAGES, BOOK)
    assert "1 halt message" in import_files(venue, PRIMARY, book, "lobster").warnings[0]
    assert import_files(venue, PRIMARY, [messages, book], "lobster").written == []
    assert landed(venue, PRIMARY) == [
        (AT + 1, "ACME", 50_010_000, 10, 50_020_000, 30),
        (AT + 125_000_000, "ACME", None, 0, None, 0),
    ]


def test_a_wildcard_may_take_in_lobsters_readme(venue, tmp_path):
    readme = tmp_path / "LOBSTER_SampleFiles_ReadMe.txt"
    readme.write_text("Sample files")
    files = [*lobster_pair(tmp_path, MESSAGES, BOOK), readme]
    assert import_files(venue, PRIMARY, files, "lobster").rows == {PRIMARY: len(MESSAGES.splitlines())}


def test_a_lobster_pair_must_be_whole(venue, tmp_path):
    for messages, book in ((MESSAGES * 2, BOOK), (MESSAGES, BOOK * 2)):
        assert "as many rows" in refused(venue, PRIMARY, lobster_pair(tmp_path, messages, book), "lobster")
    messages, book = lobster_pair(tmp_path, MESSAGES, BOOK)
    book.unlink()
    assert "has no orderbook file" in refused(venue, PRIMARY, messages, "lobster")


DATABENTO = "ts_recv,ts_event,rtype,publisher_id,instrument_id,flags,bid_px_00,ask_px_00,bid_sz_00,ask_sz_00\n"


def test_databento_integers_and_the_time_that_each_schema_means(venue, tmp_path):
    rows = [(1, AT - 1, 128), (195, AT - 2, 128), (1, AT - 3, 32), (1, 2**64 - 1, 128)]
    text = "".join(f"{AT},{event},{rtype},2,77,{flags},50010000000,{2**63 - 1},5,0\n" for rtype, event, flags in rows)
    import_files(venue, PRIMARY, saved(tmp_path, DATABENTO + text), "databento", symbols={"77": "ACME"})
    assert landed(venue, PRIMARY) == [(ts, "ACME", 50_010_000, 5, None, 0) for ts in (AT - 1, AT, AT, AT)]


def test_databento_publishers_are_not_mixed_and_quotes_need_a_dealer(venue, tmp_path):
    file = saved(tmp_path, f"{DATABENTO}{AT},,1,2,77,0,1.5,2.5,5,6\n{AT},,1,9,77,0,-0.5,2.6,5,6\n")
    assert "which of 2, 9 is the primary market" in refused(venue, "market_quotes", file, "databento")
    assert "constants.dealer" in refused(venue, "quotes", file, "databento", primary="9")
    result = import_files(venue, "quotes", file, "databento", primary="9", read={"constants.dealer": "ALDER"})
    assert landed(venue, "quotes") == [(AT, "ALDER", "77", None, 5, 2_600_000, 6)]
    assert "below zero" in result.warnings[0]


def dbn_file(count, schema="mbp-1"):
    dbn = pytest.importorskip("databento_dbn")
    metadata = dbn.Metadata("XNAS.ITCH", AT, dbn.SType.INSTRUMENT_ID, dbn.SType.INSTRUMENT_ID, dbn.Schema(schema))
    top = dbn.BidAskPair(bid_px=50_010_000_000, ask_px=dbn.UNDEF_PRICE, bid_sz=5)
    records = (
        dbn.MBP1Msg(2, 77, AT + n, 1, 1, dbn.Action.ADD, dbn.Side.BID, 0, AT + n + 9, levels=top) for n in range(count)
    )
    return bytes(metadata) + b"".join(map(bytes, records))


def test_dbn_is_decoded_across_pieces(venue, tmp_path):
    import_files(venue, PRIMARY, saved(tmp_path, dbn_file(30_000), "a.dbn"), "databento")
    assert landed(venue, PRIMARY) == [(AT + n, "77", 50_010_000, 5, None, 0) for n in range(30_000)]


def test_dbn_that_is_damaged_or_has_no_decoder(venue, tmp_path, monkeypatch):
    data = dbn_file(3)
    for damaged in (data[:-5], data[:40], b"DBN\xff" + data[4:], data[:-80] + bytes(80)):
        assert "Download it again" in refused(venue, PRIMARY, saved(tmp_path, damaged, "a.dbn"), "databento")
    monkeypatch.setitem(sys.modules, "databento_dbn", None)
    assert "[databento]" in refused(venue, PRIMARY, saved(tmp_path, data, "a.dbn"), "databento")


WRDS = "DT,SYMBOL,EX,BID,BIDSIZ,OFR,OFRSIZ,QU_COND,QU_CANCEL\n"
FIRM, NO_QUOTE = (50_000_000, 100, 51_000_000, 100), (None,) * 4


def wrds(folder, *tails, header=WRDS):
    return saved(folder, header + "".join(f"2024-01-02 09:30:0{at},ACME,{tail}\n" for at, tail in enumerate(tails)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "flags", "quote"),
    [
        *(("QU_COND", f"{condition},", FIRM) for condition in ("R", "O", "Y", "A", "")),
        *(("QU_COND", f"{condition},", NO_QUOTE) for condition in "NLIZ4"),
        ("QU_COND", "R,B", NO_QUOTE),
        ("MODE", "12,", FIRM),
        ("MODE", "9,", NO_QUOTE),
    ],
)
def test_a_quote_that_is_not_firm_is_no_quote(venue, tmp_path, column, flags, quote):
    file = wrds(tmp_path, f"N,50,1,51,1,{flags}", header=WRDS.replace("QU_COND", column))
    assert import_files(venue, PRIMARY, file, "taq").warnings == []
    assert landed(venue, PRIMARY) == [(AT, "ACME", *quote)]


def test_an_unknown_condition_reaches_the_review(venue, tmp_path):
    import_files(venue, PRIMARY, wrds(tmp_path, "N,50,1,51,1,QQ,"), "taq")
    assert "unknown quote condition QQ" in stored_notes(venue, PRIMARY)


def stored_notes(venue, table):
    return "\n".join(load(BY_NAME[table], VenueFolder.open(venue).sources(BY_NAME[table])).notes)


def test_half_lots(venue, tmp_path):
    file = wrds(tmp_path, "N,50.25,10.5,51,0.5,R,")
    import_files(venue, PRIMARY, file, "taq")
    assert landed(venue, PRIMARY, "bid_size", "ask_size") == [(1050, 50)]
    result = import_files(venue, "quotes", file, "taq", symbols={"ACME": "ACME-MAR"})
    assert landed(venue, "quotes", "bid_size", "ask_size") == [(10, 0)]
    assert "rounded down to whole lots" in result.warnings[0]


@pytest.mark.parametrize("primary", ["Q", "t", ()])
def test_q_and_t_are_one_market(venue, tmp_path, primary):
    import_files(venue, PRIMARY, wrds(tmp_path, "Q,50,1,51,1,R,", "T,50,1,51,1,R,"), "taq", primary=primary)
    assert len(landed(venue, PRIMARY)) == 2


def test_nasdaq_as_a_dealer_takes_the_letter_that_the_venue_lists(tmp_path):
    venue = bare_venue(tmp_path / "venue", dealers="dealer,member,registration,records\nT,true,none,true")
    file = wrds(tmp_path, "Q,50,1,51,1,R,", "T,50,1,51,1,R,", "N,50,1,51,1,R,")
    import_files(venue, "quotes", file, "taq", primary="N", symbols={"ACME": "ACME-MAR"})
    assert landed(venue, "quotes", "dealer") == [("T",), ("T",)]


def test_a_time_that_repeats_the_date(venue, tmp_path):
    text = "Time,EX,Symbol,BID,BIDSIZ,OFR,OFRSIZ,Date\n2024-01-02 09:30:00.000000,N,ACME,50,1.0,51,1.0,2024-01-02\n"
    import_files(venue, PRIMARY, saved(tmp_path, text), "taq")
    assert landed(venue, PRIMARY) == [(AT, "ACME", *FIRM)]


@pytest.mark.parametrize(("time", "tail"), [("093000250", ""), ("093000250000", " " * 7 + "0" * 32)])
def test_fixed_width_daily_taq(venue, tmp_path, time, tail):
    def line(condition):
        return f"{time}N{'ACME':16}{500_125:011}{3:07}{510_000:011}{4:07}{condition}    NN{17:016}02 C{tail}\r\n"

    text = "  01022024  Record Count : 2\r\n" + line("R") + line("L")
    import_files(venue, PRIMARY, saved(tmp_path, text, "taqquote"), "taq")
    at = AT + 250_000_000
    assert landed(venue, PRIMARY) == [(at, "ACME", 50_012_500, 300, 51_000_000, 400), (at, "ACME", *NO_QUOTE)]
    cut = saved(tmp_path, text[: -len(tail) - 40], "cut")
    assert "row 3: is shorter than a fixed-width quote" in refused(venue, PRIMARY, cut, "taq")


MBP = "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,flags,bid_px_00,ask_px_00,bid_sz_00,ask_sz_00,symbol\n"


def mbp(folder, *changes, name="table.csv"):
    usual = {"rtype": 1, "publisher": 2, "id": 7, "action": "A", "flags": 128, "symbol": "ACME"}
    line = f"{AT},{AT},{{rtype}},{{publisher}},{{id}},{{action}},{{flags}},50.0,51.0,100,100,{{symbol}}\n"
    return saved(folder, MBP + "".join(line.format(**usual | change) for change in changes), name)


def test_quotes_at_trades_only_are_refused(venue, tmp_path):
    for rows in ([{"action": "T"}] * 2, [{"rtype": 194}]):
        assert "tbbo" in refused(venue, PRIMARY, mbp(tmp_path, *rows), "databento")
    assert "tbbo" in refused(venue, PRIMARY, saved(tmp_path, dbn_file(1, "tbbo"), "a.dbn"), "databento")
    bars = saved(tmp_path, f"ts_event,rtype,publisher_id,instrument_id,open\n{AT},32,2,7,1\n")
    assert "has no best bid and offer" in refused(venue, PRIMARY, bars, "databento")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([{"flags": 132}], "gap in its feed in 1 row"),
        ([{"rtype": 195, "flags": 136}], "ts_recv as inaccurate"),
        ([{"rtype": 196}], "once a minute"),
        ([{"rtype": 177}, {"rtype": 177, "action": "T", "publisher": 5}], "across markets"),
        ([{}, {"id": 8}], "several instruments share the symbol ACME"),
    ],
)
def test_what_databento_says_against_its_data_reaches_the_review(venue, tmp_path, rows, words):
    assert words in import_files(venue, PRIMARY, mbp(tmp_path, *rows), "databento").warnings[0]
    assert words in stored_notes(venue, PRIMARY)


def test_a_snapshot_and_a_trade_draw_no_warning(venue, tmp_path):
    assert import_files(venue, PRIMARY, mbp(tmp_path, {"flags": 40}, {"action": "T"}), "databento").warnings == []


def test_a_batch_folder_and_its_degraded_day(venue, tmp_path):
    mbp(tmp_path, {}, name="job/x.mbp-1.csv")
    for name in ("manifest.json", "metadata.json", "symbology.json", "symbology.csv"):
        saved(tmp_path, "{}", f"job/{name}")
    days = [{"date": "2024-01-02", "condition": "degraded"}, {"date": "2024-01-03", "condition": "available"}]
    saved(tmp_path, json.dumps(days), "job/condition.json")
    result = import_files(venue, PRIMARY, tmp_path / "job", "databento")
    assert (result.rows, len(result.warnings)) == ({PRIMARY: 1}, 1)
    assert "2024-01-02 as degraded" in stored_notes(venue, PRIMARY)


def test_a_preferred_stock_is_not_the_class_and_a_parent_is_not_an_instrument(tmp_path):
    header = "contract,product,underlying,multiplier,first_trade_date,last_trade_date"
    venue = bare_venue(tmp_path / "venue", contracts=f"{header}\nC,P,ACME/A,100,2024-01-02,2024-03-15")
    rows = [{"symbol": "ACME.A"}, {"symbol": "ACME-A", "id": 8}, {"symbol": "ES.FUT", "id": 9}]
    import_files(venue, PRIMARY, mbp(tmp_path, *rows), "databento")
    assert landed(venue, PRIMARY, "underlying") == [("ACME/A",), ("ACME-A",), ("9",)]
