"""Framing, groups, sequence numbers, scopes, shared request ids and dialects."""

import os
import subprocess
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest

from surveillance import InputError, import_files, review
from surveillance.importers.fix import merging, messages, replay
from surveillance.reading import limits
from tests.importers.landed import bare_venue, fix, landed, quote, refused
from tests.importers.wire import (
    ASK_ONLY,
    BID_ONLY,
    FULL,
    GONE,
    JUN,
    MAR,
    SEP,
    SIDES,
    Wire,
    book,
    framed,
    gaps,
    orders,
    stamp,
)
from tests.reading.samples import saved
from tests.shared import SHARED, needs_shared
from tests.venues import ONE_DAY, TABLES

INNER = framed(f"35=S|34=9|49=ALDER|52={stamp(3)}|55={JUN}|{SIDES}").decode()


@pytest.mark.slow
@pytest.mark.parametrize("data", ["a\nb", "a\r\n|132=99|10=000|", INNER, "\xff\xfe\x00 "])
@pytest.mark.parametrize("tags", [(354, 355), (95, 96), (93, 89), (212, 213)])
def test_a_data_field_may_hold_anything(venue, data, tags):
    Wire().quote(1, body=f"{tags[0]}={len(data)}|{tags[1]}={data}|{SIDES}").quote(2).into(venue)
    assert book(venue) == [(1, MAR, FULL), (2, MAR, FULL)]


def test_text_and_private_data_are_framed_by_the_body_length(venue):
    wire = Wire().quote(1, body=f"58=two\nlines|{SIDES}").quote(2, body=f"7000={len(INNER)}|7001={INNER}|{SIDES}")
    wire.reply(3, "n", f"212={len(INNER)}|213={INNER}").into(venue)
    assert book(venue) == [(1, MAR, FULL), (2, MAR, FULL)]
    assert landed(venue, "quotes") and pl.read_parquet(venue / "quotes/*.parquet")["imported_row"].to_list() == [1, 3]


@pytest.mark.slow
@pytest.mark.parametrize("delimiter", [b"|", b"^A", b"<SOH>", b"\\x01", b" | ", b";"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_as_loggers_and_editors_write_it(venue, delimiter, encoding):
    wire = Wire().quote(1, body=f"354=3|355=a|b|{SIDES}").quote(2, sender="ALDER")
    text = b"".join(wire.lines).replace(b"\x01", delimiter).decode().replace("\n", "\r\n")
    assert import_files(venue, "quotes", saved(venue.parent, text.encode(encoding)), "fix").warnings == []
    assert book(venue) == [(1, MAR, FULL), (2, MAR, FULL)]


@pytest.mark.slow
def test_a_damaged_or_cut_message_is_refused_with_its_line_or_byte(venue, tmp_path):
    wire = Wire()
    for second in range(9):
        wire.quote(second)
    whole = b"".join(wire.lines)
    damaged = whole.replace(wire.lines[4], wire.lines[4].replace(b"132=50", b"132=40"))
    assert "line 5: is damaged" in refused(venue, "quotes", saved(tmp_path, damaged), "fix")
    stream = saved(tmp_path, damaged.replace(b"\n", b""))
    assert f"byte {4 * len(wire.lines[0]) - 4}: is damaged" in refused(venue, "quotes", stream, "fix")
    for kept in (1, 4, 7, 12, 30, len(wire.lines[8]) - 7, len(wire.lines[8]) - 4):
        cut = saved(tmp_path, b"".join(wire.lines[:8]) + wire.lines[8][:kept])
        assert "line 9: " in refused(venue, "quotes", cut, "fix")


def test_fields_of_a_message_or_a_set_may_follow_its_groups(venue):
    entries = f"295=2|299=1|55={MAR}|454=2|455=x|456=1|455=y|456=4|132=50|299=2|55={JUN}|555=1|600=z|133=51"
    body = f"296=1|302=A|{entries}|367={stamp(5)}|293=10|294=20|453=1|448=BIRCH|452=66|802=1|523=d|803=1"
    Wire().send(1, "i", body).send(6, "i", f"296=1|302=A|{entries}|134=1|135=1|537=0").into(venue)
    assert book(venue) == [
        (1, MAR, BID_ONLY),
        (1, JUN, ASK_ONLY),
        *((at, c, GONE) for at in (5, 6) for c in (MAR, JUN)),
    ]
    assert landed(venue, "quotes", "dealer")[:2] == [("BIRCH",)] * 2


def test_a_dealer_in_a_private_tag_after_the_groups_is_every_entrys(venue):
    wire = Wire().send(1, "i", f"296=1|302=A|295=2|299=1|55={MAR}|{SIDES}|299=2|55={JUN}|{SIDES}|9771=ALDER", "GATE")
    wire.into(venue, read={"columns.dealer": "9771"})
    assert landed(venue, "quotes", "dealer") == [("ALDER",)] * 2


@pytest.mark.parametrize("logged", [slice(None), slice(None, None, -1)])
def test_a_senders_messages_apply_in_sequence_whichever_clock_is_finer(venue, logged):
    wire = Wire().quote(1).send(5.105, "Z", "298=4").quote(5.106, body=f"{SIDES}|60={stamp(5.1)}")
    wire.quote(7.9).send(7, "Z", "298=4", sent="20240102-15:00:07").into(venue, lines=logged)
    expected = [(1, FULL), (5.105, GONE), (5.105, FULL), (7.9, FULL), (7.9, GONE)]
    assert [(at, sides) for at, _, sides in book(venue)] == expected
    assert gaps(venue) == []


def test_a_gap_is_missing_data_until_a_log_fills_it(venue):
    wire = Wire().quote(1).send(10, "0").send(20, "Z", "298=4").send(30, "0").quote(40).quote(1, sender="BIRCH")
    lost = Wire()
    lost.lines = [wire.lines.pop(2), wire.lines.pop(2)]
    assert any("messages 3 to 4 from ALDER to EXCH" in warning for warning in wire.into(venue).warnings)
    assert gaps(venue) == [(10, 40, "quotes", "ALDER")]
    lost.into(venue)
    assert gaps(venue) == []


def test_a_gap_is_of_the_tables_that_its_session_serves(venue):
    wire = Wire().quote(1).reply(2, "8", f"37=1|55={MAR}|54=1|44=1|150=0|151=1").reply(9, "0", number=5)
    wire.send(3, "R", f"131=1|55={MAR}", "CUST").send(8, "0", sender="CUST", number=3).into(venue)
    assert gaps(venue) == [(2, 9, "orders", "ALDER"), (2, 9, "quotes", "ALDER"), (3, 8, "rfqs", None)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "wire",
    [
        Wire().quote(1, number=70).send(2, "5").send(2, "A", "141=Y", number=1).quote(2),
        Wire().quote(1).quote(9, number=5).send(10, "4", "43=Y|123=Y|36=5", number=2),
        Wire().quote(1).send(2, "4", "36=50").quote(3, number=50),
        Wire().quote(1).quote(9, number=3).quote(10, body=f"43=Y|122={stamp(5)}|{SIDES}", number=2),
        Wire().quote(1).quote(2, body=f"97=Y|{SIDES}").quote(3),
        Wire().quote(1).quote(2, body=f"{SIDES}|60={stamp(2, day=1)}").quote(3),
        Wire().quote(1, target="A").quote(2, target="B", number=90).quote(3, target="A"),
    ],
    ids=["new logon", "gap fill", "reset", "resent", "repeated", "of another day", "two sessions"],
)
def test_what_is_no_gap(venue, wire):
    wire.into(venue)
    assert gaps(venue) == []


def test_a_filtered_log_has_no_gaps(venue):
    assert Wire().quote(1).quote(9, number=7).into(venue, filtered=True).warnings == []
    assert gaps(venue) == []


@pytest.mark.slow
def test_a_gap_and_a_logout_reach_the_review(tmp_path):
    venue = bare_venue(tmp_path / "venue", primary_quotes=TABLES["primary_quotes"])
    Wire().mass_quote(1).mass_quote(600, number=3).send(700, "5").into(venue)
    said = str(review(venue, **ONE_DAY).warnings.rows())
    assert "logged out" in said
    assert "gap in the sequence numbers" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cancel", "left"),
    [
        ("298=1|295=1|55=ACME|48=2", {JUN: GONE}),
        ("298=1|295=1|55=ACME|541=20240621", {JUN: GONE}),
        ("298=1|295=1|55=ACME|200=20240614", {}),
        ("298=100|295=1|55=ACME|302=7", {SEP: GONE}),
        ("298=100|295=1|55=ACME|302=7|134=0", {SEP: ASK_ONLY}),
        ("298=100|295=1|55=ACME|302=7|135=0", {SEP: BID_ONLY}),
        ("298=100|295=1|55=ACME|302=8", {}),
        ("298=6|537=2", {JUN: GONE}),
        ("298=7|295=1|55=[N/A]|106=Acme Inc", {MAR: GONE}),
        ("298=8|295=1|55=[N/A]|711=1|311=X|306=Parent", {JUN: GONE}),
    ],
)
def test_further_scopes_of_a_cancel(venue, cancel, left):
    wire = Wire().quote(1, "a", "ACME", f"48=1|200=202403|106=Acme Inc|537=1|{SIDES}")
    wire.quote(1, "b", "ACME", f"48=2|200=202406|537=2|711=1|311=X|306=Parent|{SIDES}")
    wire.mass_quote(1, contracts=[SEP], set_id=7).mass_quote(1, contracts=["BOLT-MAR"], set_id=7)
    wire.send(2, "Z", cancel).into(venue)
    assert {contract: sides for _, contract, sides in book(venue)[4:]} == left


def test_maturities_are_told_apart_to_the_day(tmp_path):
    contracts = """
        contract,product,underlying,multiplier,first_trade_date,last_trade_date,obligated
        MONTHLY,ACME1C,ACME,100,2023-01-03,2024-03-15,yes
        WEEKLY,ACME1C,ACME,100,2023-01-03,2024-03-08,no
    """
    venue, wire = bare_venue(tmp_path / "venue", contracts=contracts), Wire()
    maturities = {
        "200=202403": "MONTHLY",
        "541=20240315": "MONTHLY",
        "200=20240308": "WEEKLY",
        "200=202403|205=8": "WEEKLY",
        "200=202403w2": "WEEKLY",
        "200=202403|541=20240308": "WEEKLY",
        "541=20240322": "ACME-20240322",
    }
    for second, maturity in enumerate(maturities):
        wire.quote(second, contract="ACME", body=f"{maturity}|{SIDES}")
    wire.into(venue)
    assert [contract for _, contract, _ in book(venue)] == list(maturities.values())


def test_two_firms_may_choose_one_request_id(venue):
    ask, answer = f"131=1|146=1|55={MAR}", f"131=1|{SIDES}"
    wire = Wire().send(1, "R", ask, "CUSTA").reply(1.1, "R", ask).send(2, "R", ask, "CUSTB").reply(2.1, "R", ask)
    wire.quote(3, body=f"128=CUSTA|{answer}").send(900, "R", ask, "CUSTA").quote(901, body=answer).into(venue)
    assert landed(venue, "rfqs", "rfq_id", "requester") == [("1", "CUSTA"), ("1/CUSTB", "CUSTB"), ("1/CUSTA", "CUSTA")]
    assert book(venue, "rfq_responses", "rfq_id") == [(3, "1", FULL), (901, "1/CUSTA", FULL)]


@pytest.mark.slow
def test_a_request_that_the_exchange_rejects_was_not_put_but_one_that_a_dealer_declines_was(venue):
    wire = Wire().send(1, "R", f"131=a|55={MAR}", "CUST").reply(2, "AG", "131=a|658=1", target="CUST")
    wire.reply(3, "R", f"131=b|55={MAR}").send(4, "AG", "131=b|658=99").into(venue)
    assert landed(venue, "rfqs", "rfq_id") == [("b",)]


def test_a_rejected_response_answers_nothing_and_one_with_no_contract_is_in_its_requests(venue):
    wire = Wire().send(1, "R", f"131=a|55={MAR}", "CUST").quote(2, body=f"131=a|{SIDES}")
    wire.reply(3, "AI", "117=q|131=a|297=5").send(4, "S", f"131=a|{SIDES}").send(5, "Z", f"298=1|55={MAR}").into(venue)
    assert book(venue, "rfq_responses", "rfq_id") == [(2, "a", GONE), (4, "a", FULL), (5, "a", GONE)]


def test_under_cme_a_side_left_out_is_unchanged(venue):
    def entry(second, quote_id, sides):
        wire.send(second, "i", f"117={quote_id}|131=r|296=1|302=1|295=1|299={quote_id}|55=GROUP|107={MAR}|{sides}")

    wire = Wire()
    entry(1, "a", SIDES)
    entry(2, "b", "132=49|134=5")
    wire.reply(3, "8", f"37=1|11=a|150=1|39=1|55=GROUP|107={MAR}|54=2|32=2|151=18")
    entry(4, "c", "133=0|135=0")
    entry(5, "d", "133=52|135=1")
    wire.send(6, "Z", "298=3|295=1|55=GROUP").into(venue, dialect="cme")
    expected = [FULL, (49, 5, 51, 20), (49, 5, 51, 18), (49, 5, None, None), (49, 5, 52, 1), GONE]
    assert book(venue) == [(second, MAR, sides) for second, sides in enumerate(expected, 1)]
    assert landed(venue, "rfq_responses") is None


def busy_day():
    wire = Wire()
    for step in range(150):
        at, contract = step * 2, (MAR, JUN, SEP)[step % 3]
        wire.quote(at, f"q{step}", contract, f"{SIDES}|62={stamp(at + 5)}" if step % 4 else SIDES)
        if step % 5 == 0:
            wire.reply(at + 0.5, "AI", f"117=q{step}|297=5")
        elif step % 5 == 1:
            wire.reply(at + 0.5, "8", f"37=f{step}|11=q{step}|150=F|39=1|55={contract}|54=1|32=3|151=7")
        elif step % 5 == 2:
            wire.reply(at + 0.5, "8", f"37=o{step // 30}|150=5|39=0|55={MAR}|54=1|44=40|151={step}")
        elif step % 25 == 3:
            wire.send(at + 0.5, "Z", "298=4").send(at + 1, "0", number=wire.numbers["ALDER", "EXCH"] + 2)
    return wire


@pytest.mark.slow
def test_the_tables_do_not_depend_on_the_size_of_blocks_and_windows(tmp_path, monkeypatch):
    whole, parts = bare_venue(tmp_path / "whole"), bare_venue(tmp_path / "parts")
    busy_day().into(whole)
    monkeypatch.setattr(messages, "BLOCK_BYTES", 9_000)
    monkeypatch.setattr(limits, "LINE_BYTES", 300)
    monkeypatch.setattr(merging, "LEAST_CHUNK_ROWS", 7)
    monkeypatch.setattr(merging, "SLICE_ROWS", 20)
    monkeypatch.setattr(replay, "HELD_ROWS", 6)
    busy_day().into(parts, lines=slice(100, None))
    busy_day().into(parts, lines=slice(120))
    assert (len(orders(whole)), len(gaps(whole))) == (30, 12)
    assert (sorted(book(parts), key=str), orders(parts), gaps(parts)) == (
        sorted(book(whole), key=str),
        orders(whole),
        gaps(whole),
    )


@pytest.mark.slow
def test_an_import_does_not_spend_time_loading_pandas(tmp_path):
    venue, log = bare_venue(tmp_path / "venue"), saved(tmp_path, b"".join(busy_day().lines))
    script = "import sys, surveillance; surveillance.import_files(*sys.argv[1:]); print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script, venue, "quotes", log, "fix"]).strip() == b"False"


@pytest.fixture
def released(tmp_path):
    """A venue into which the first release imported morning.log, which lies beside it."""
    with zipfile.ZipFile(Path(__file__).with_name("fix-events-1.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path / "venue"


def times_and_sizes(venue):
    return [(at, contract, sides[1]) for at, contract, sides in book(venue)]


MORNING = [(0, MAR, 10), (1, JUN, 10), (2, SEP, 10), (3, SEP, None)]


def test_a_venue_of_the_first_release_takes_further_logs(released, tmp_path):
    assert times_and_sizes(released) == [*MORNING, (30, MAR, None)]
    assert import_files(released, "quotes", tmp_path / "morning.log", "fix").written == []
    overlap = quote(2, contract=SEP) + fix("Z", 3, f"298=1|295=1|55={SEP}") + fix("Z", 9, f"298=1|55={JUN}", number=8)
    fill = Wire().reply(12, "8", f"37=1|11=Q0|150=F|39=1|55={MAR}|54=1|32=4|151=6").lines[0]
    result = import_files(released, "quotes", saved(tmp_path, overlap.encode() + fill), "fix")
    assert times_and_sizes(released) == [*MORNING, (9, JUN, None), (12, MAR, 6), (30, MAR, None)]
    assert landed(released, "rfqs", "rfq_id") == [("R1",)]
    assert [at for at, *_ in book(released, "rfq_responses", "rfq_id")] == [6]
    assert any("earlier release" in note for note in result.notes)


def test_another_days_log_leaves_the_first_releases_files_alone(released):
    before = {path: path.read_bytes() for path in released.rglob("2024-01-02.*")}
    Wire().quote(1, day=3).into(released)
    assert before and {path: path.read_bytes() for path in released.rglob("2024-01-02.*")} == before


def test_events_from_a_later_release_are_refused(venue, tmp_path):
    Wire().quote(1).into(venue)
    (path,) = (venue / ".fix").iterdir()
    pl.read_parquet(path.read_bytes()).with_columns(format_version=pl.lit(3, pl.Int64)).write_parquet(path)
    assert "from a later release" in refused(venue, "quotes", saved(tmp_path, quote(2)), "fix")


@pytest.mark.parametrize("is_cut", [False, True])
def test_an_import_leaves_no_temporary_file_behind(venue, tmp_path, monkeypatch, is_cut):
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    (venue / "..import-journal.0a1b.tmp").write_text("left by a killed import")
    wire = Wire().send(1, "R", f"131=a|55={MAR}", "CUST").quote(2, body=f"131=a|{SIDES}")
    with suppress(InputError):
        import_files(venue, "quotes", saved(tmp_path, b"".join(wire.lines)[: -9 if is_cut else None]), "fix")
    assert [path.name for path in venue.rglob(".*")] == ([] if is_cut else [".fix"])
    assert list(temporary.iterdir()) == []


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("case", sorted(path.name for path in SHARED.glob("faults/fix/*")) or ["absent"])
def test_logs_that_once_gave_a_wrong_result(case):
    command = {"SURVEIL": str(Path(sys.executable).with_name("surveil"))}
    ran = subprocess.run([SHARED / "faults" / "run", f"fix/{case}"], env=os.environ | command, capture_output=True)
    assert ran.returncode == 0, ran.stdout


@pytest.mark.slow
@pytest.mark.parametrize(("is_lost", "verdict"), [(False, "keeps"), (True, "undetermined")])
def test_a_gap_that_could_change_the_verdict_leaves_it_open(tmp_path, is_lost, verdict):
    tables = {"primary_quotes": TABLES["primary_quotes"], "rfqs": "ts,rfq_id,contract"}
    venue = bare_venue(tmp_path / "venue", 'rulebook = "nqlx"', **tables)
    sides = "132=50|133=50.1|134=10|135=10"
    wire = Wire().quote(0, body=sides).quote(0, contract=JUN, body=sides).send(3600, "0").send(5 * 3600, "0")
    if is_lost:
        del wire.lines[2]
    wire.into(venue)
    assert review(venue, **ONE_DAY).verdicts["verdict"].to_list() == [verdict]
