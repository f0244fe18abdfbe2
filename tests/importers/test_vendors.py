import sys

import pytest

from surveillance import import_files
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


def dbn_file(count):
    dbn = pytest.importorskip("databento_dbn")
    metadata = dbn.Metadata("XNAS.ITCH", AT, dbn.SType.INSTRUMENT_ID, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBP_1)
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
