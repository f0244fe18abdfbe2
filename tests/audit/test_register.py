import hashlib
import json
import shutil
import subprocess
import sys
from datetime import date

import pytest

import surveillance
from tests.worked import TABLES, TWO_DAYS, contents, write_worked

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
    assert contents(out) == before
    (out / "signatures.jsonl").unlink()
    with pytest.raises(surveillance.InputError, match="signed review"):
        surveillance.review(tmp_path / "another", **TWO_DAYS, out=out)


def test_a_changed_review_cannot_be_signed(out):
    (out / "index.html").write_text("All keep")
    with pytest.raises(surveillance.InputError, match=r"index\.html: was changed"):
        surveillance.decide(out, "BIRCH", action="keep", **WHO)
    assert not register_of(out).exists()


@pytest.mark.parametrize("wrong", [{"dealer": "CEDAR"}, {"action": "fine"}, {"by": " "}, {"reason": ""}])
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


def test_a_later_scorecard_shows_earlier_decisions_and_the_repeat(out, tmp_path):
    surveillance.decide(out, "BIRCH", action="warn", **WHO)
    logs = {name: text.replace("2024-01-0", "2024-04-0") for name, text in TABLES.items()}
    venue = write_worked(tmp_path / "venue", **logs)
    surveillance.review(venue, first=date(2024, 4, 2), last=date(2024, 4, 3), out=tmp_path / "later")
    birch, alder = (
        (tmp_path / "later/scorecards" / f"{name}.html").read_text(encoding="utf-8") for name in ("BIRCH", "ALDER")
    )
    assert "repeat failure:</b> the finding was the same for 2024-01-02 to 2024-01-03" in birch
    assert "<td>warn</td>" in birch
    assert "ALDER" not in birch
    assert "Earlier decisions" not in alder
