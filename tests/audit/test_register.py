import hashlib
import json
import shutil
import subprocess
import sys

import pytest

import surveillance
from surveillance.audit import register
from surveillance.audit.record import dealer_record
from surveillance.results.manifest import digest_of
from tests.venues import TABLES, write_venue
from tests.worked import TWO_DAYS, contents, write_worked

pytestmark = pytest.mark.slow
WHO = {"by": "Market Regulation", "reason": "Absent, unlike ALDER"}


@pytest.fixture
def out(tmp_path):
    surveillance.review(write_worked(tmp_path / "venue"), **TWO_DAYS, out=tmp_path / "out")
    return tmp_path / "out"


def register_of(out):
    return out.parent / "venue" / "decisions.jsonl"


def test_entries_are_chained_and_bound_to_the_manifest(surveil, out):
    assert (
        surveil("decide", out, "birch", "--action", "warn", "--by", "Market Regulation", "--reason", "a\nb").status == 0
    )
    before = register_of(out).read_bytes()
    surveillance.decide(out, "ALDER", action="keep", **WHO)
    assert register_of(out).read_bytes().startswith(before)
    first, second = map(json.loads, register_of(out).read_text().splitlines())
    assert (first["dealer"], first["verdict"], first["reason"], first["previous"]) == ("BIRCH", "loses", "a\nb", None)
    assert second["previous"] == first["digest"]
    assert second["manifest_sha256"] == hashlib.sha256((out / "manifest.json").read_bytes()).hexdigest()
    assert surveillance.verify(out).ok


@pytest.mark.parametrize(
    "tamper",
    [
        lambda lines: [lines[0].replace("revoke", "keep"), lines[1]],
        lambda lines: lines[1:],
        lambda lines: lines[:1],
        lambda lines: lines[::-1],
        lambda lines: [lines[0], lines[1][:40]],
    ],
)
def test_a_changed_register_is_found_and_not_added_to(out, tamper):
    for dealer in ("BIRCH", "ALDER"):
        surveillance.decide(out, dealer, action="revoke", **WHO)
    register_of(out).write_text("\n".join(tamper(register_of(out).read_text().splitlines())) + "\n")
    assert [fault.file for fault in surveillance.verify(out).problems] == ["decisions.jsonl"]
    with pytest.raises(surveillance.InputError, match=r"decisions\.jsonl"):
        surveillance.decide(out, "ALDER", action="keep", **WHO)


def test_a_signed_review_is_never_overwritten(out, tmp_path):
    surveillance.decide(out, "BIRCH", action="revoke", **WHO)
    before = contents(out)
    with pytest.raises(surveillance.InputError, match="signed review"):
        surveillance.review(write_worked(tmp_path / "another"), **TWO_DAYS, out=out)
    surveillance.redraw(out)
    assert before.items() <= contents(out).items()
    (out / "signatures.jsonl").unlink()
    with pytest.raises(surveillance.InputError, match="signed review"):
        surveillance.review(tmp_path / "another", **TWO_DAYS, out=out)


def test_a_changed_review_cannot_be_signed(out):
    (out / "index.html").write_text("All keep")
    with pytest.raises(surveillance.InputError, match=r"index\.html: was changed"):
        surveillance.decide(out, "BIRCH", action="keep", **WHO)
    assert not register_of(out).exists()


@pytest.mark.parametrize(
    "wrong", [{"dealer": "CEDAR"}, {"action": "fine"}, {"by": " "}, {"reason": ""}, {"manifest_sha256": "0" * 64}]
)
def test_an_incomplete_decision_is_refused(worked, wrong):
    with pytest.raises(surveillance.InputError):
        surveillance.decide(worked, **({"dealer": "ALDER", "action": "keep"} | WHO | wrong))


def test_writers_at_once_lose_nothing(out, tmp_path):
    other = shutil.copytree(out, tmp_path / "other")
    surveillance.review(tmp_path / "venue", **TWO_DAYS, out=other, settings={"policy.near_best": 0})
    call = "surveillance.decide(sys.argv[1], 'BIRCH', action='warn', by=sys.argv[2], reason=str(n))"
    script = f"import sys, surveillance\nfor n in range(10): {call}"
    writers = [
        subprocess.Popen([sys.executable, "-c", script, folder, name])
        for folder, name in ((out, "a"), (out, "b"), (other, "c"))
    ]
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    entries = [json.loads(line) for line in register_of(out).read_text().splitlines()]
    assert sorted((entry["by"], entry["reason"]) for entry in entries) == [
        (name, str(n)) for name in "abc" for n in range(10)
    ]
    assert surveillance.verify(out).ok


@pytest.fixture
def quarters(tmp_path):
    """A venue that trades on two days of 2024Q1 and one of 2024Q2. ALDER quotes on all of them, and BIRCH never."""
    days = ("2024-01-02", "2024-01-03", "2024-04-02")

    def daily(text):
        header, *rows = text.split("\n")[1:-1]
        return "\n".join([header, *(row.replace("2024-01-02", day) for day in days for row in rows)])

    return write_venue(
        tmp_path / "venue",
        dealers=TABLES["dealers"].rstrip() + "\n        BIRCH,Birch Markets,true,sec_dealer,true,true",
        assignments="dealer,product\nALDER,ACME1C\nBIRCH,ACME1C",
        quotes=daily(TABLES["quotes"]),
        primary_quotes=daily(TABLES["primary_quotes"]),
        rfqs="ts,rfq_id,contract",
        trades="ts,contract,quantity,buyer,seller",
        trading_days="\n".join(["date,open,close", *(f"{day},{day} 08:30,{day} 15:00" for day in days)]),
    )


@pytest.mark.parametrize(
    ("period", "indicative"),
    [
        ({"quarter": "2024Q1"}, False),
        ({"quarter": "2024Q1", "as_of": TWO_DAYS["first"]}, True),
        ({"quarter": "2024Q1", "as_of": TWO_DAYS["last"]}, True),
        (TWO_DAYS, True),
    ],
)
def test_only_a_full_review_makes_a_repeat_failure(quarters, tmp_path, period, indicative):
    surveillance.review(quarters, **period, out=tmp_path / "first")
    entry = surveillance.decide(tmp_path / "first", "BIRCH", action="warn", **WHO)
    as_of = str(period["as_of"]) if "as_of" in period else None
    assert (entry["verdict"], entry["indicative"], entry["as_of"]) == ("loses", indicative, as_of)
    later = surveillance.review(quarters, quarter="2024Q2", out=tmp_path / "later")
    assert later.table("history").select("dealer", "action", "indicative").rows() == [("BIRCH", "warn", indicative)]
    birch = (tmp_path / "later/scorecards/BIRCH.html").read_text(encoding="utf-8")
    assert ("repeat failure" in birch) is not indicative
    assert "ALDER" not in birch
    assert "Earlier decisions" not in (tmp_path / "later/scorecards/ALDER.html").read_text(encoding="utf-8")


def write_format_1(venue, **fields):
    entry = {"format_version": 1, "at": "2024-04-05T10:00:00+00:00", "label": "2024Q1", "first": "2024-01-01"}
    entry |= {"last": "2024-03-31", "dealer": "BIRCH", "verdict": "loses", "action": "warn", **WHO}
    entry |= {"manifest_sha256": "0" * 64, "previous": None} | fields
    (venue / "decisions.jsonl").write_text(json.dumps(entry | {"digest": digest_of(entry)}) + "\n")


@pytest.mark.parametrize(
    ("fields", "indicative"),
    [({}, False), ({"at": "2024-03-15T10:00:00+00:00"}, True), ({"last": "2024-01-31"}, True)],
)
def test_a_format_1_entry_is_indicative_where_that_is_evident(tmp_path, fields, indicative):
    write_format_1(tmp_path, **fields)
    assert register.history(str(tmp_path), "2024-04-01")["indicative"].to_list() == [indicative]


def test_deciding_again_tells_what_a_format_1_entry_rested_on(quarters, tmp_path):
    surveillance.review(quarters, quarter="2024Q1", as_of=TWO_DAYS["first"], out=tmp_path / "so-far")
    write_format_1(
        quarters, manifest_sha256=hashlib.sha256((tmp_path / "so-far/manifest.json").read_bytes()).hexdigest()
    )
    surveillance.decide(tmp_path / "so-far", "ALDER", action="keep", **WHO)
    assert register.history(str(quarters), "2024-04-01")["indicative"].to_list() == [True, True]
    assert [entry["dealer"] for entry in register.decisions_on(tmp_path / "so-far")] == ["BIRCH", "ALDER"]


def test_an_entry_of_a_later_format_is_refused(tmp_path):
    write_format_1(tmp_path, format_version=register.FORMAT_VERSION + 1)
    with pytest.raises(surveillance.InputError, match="Upgrade"):
        register.read_register(str(tmp_path))


def test_the_record_joins_the_register_with_the_reviews_beside(quarters, tmp_path):
    surveillance.review(quarters, quarter="2024Q1", out=tmp_path / "q1")
    surveillance.review(quarters, quarter="2024Q2", out=tmp_path / "q2")
    surveillance.review(write_worked(tmp_path / "another"), **TWO_DAYS, out=tmp_path / "of-another")
    for action in ("revoke", "warn"):
        surveillance.decide(tmp_path / "q1", "BIRCH", action=action, **WHO)
    columns = ("dealer", "period", "verdict", "action", "review")
    assert dealer_record(tmp_path / "q2").select(columns).rows() == [
        ("ALDER", "2024Q1", "keeps", None, str(tmp_path / "q1")),
        ("BIRCH", "2024Q1", "loses", "warn", str(tmp_path / "q1")),
    ]
    assert dealer_record(tmp_path / "q1").is_empty()
    shutil.rmtree(tmp_path / "q1")
    assert dealer_record(tmp_path / "q2").select(columns).rows() == [("BIRCH", "2024Q1", "loses", "warn", None)]
