import json
from datetime import date

import pytest

import surveillance
from tests.web.client import serving
from tests.worked import write_worked

pytestmark = pytest.mark.slow
SIGN = "sign-off?dealer=BIRCH"
DECISION = {"action": "revoke", "by": "Market <Regulation>", "reason": "Absent on 3 January"}


def register(tmp_path):
    path = tmp_path / "venue/decisions.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def test_the_page_and_decide_write_one_chain(own_site, own_review, tmp_path):
    answer = own_site.post(SIGN, DECISION)
    assert (answer.status, answer.headers["location"]) == (303, SIGN)
    surveillance.decide(own_review, "ALDER", action="keep", by="Another", reason="Fine")
    first, second = register(tmp_path)
    assert first.items() >= (DECISION | {"dealer": "BIRCH", "verdict": "loses"}).items()
    assert (second["previous"], list(second)) == (first["digest"], list(first))
    assert surveillance.verify(own_review).ok
    assert own_site.get("decisions").column("dealers", "By") == ["Market <Regulation>", "Another"]
    assert own_site.get().column("dealers", "Decision") == ["Revoke", "Keep"]


def test_a_second_click_makes_no_second_entry_but_a_second_decision_does(own_site, tmp_path):
    own_site.post(SIGN, DECISION)
    again = own_site.post(SIGN, DECISION)
    assert (again.status, len(register(tmp_path))) == (400, 1)
    own_site.post(SIGN, DECISION | {"action": "warn", "follows": again.fields["follows"]})
    assert own_site.get(SIGN).column("decisions", "Decision") == ["Warn", "Revoke"]


@pytest.mark.parametrize(("field", "words"), [("by", "The name: is blank"), ("action", "is not an action")])
def test_a_refused_decision_keeps_what_was_typed(own_site, tmp_path, field, words):
    page = own_site.post(SIGN, DECISION | {field: " "})
    assert (page.status, words in page.text, DECISION["reason"] in page.text) == (400, True, True)
    assert register(tmp_path) == []


def test_a_damaged_register_stops_sign_off_but_not_reading(own_site, tmp_path):
    own_site.post(SIGN, DECISION)
    path = tmp_path / "venue/decisions.jsonl"
    path.write_text(path.read_text().replace("revoke", "keep"))
    assert own_site.get().column("dealers", "Decision") == ["See the register"] * 2
    assert "has been changed" in own_site.get(SIGN).text
    assert own_site.post("sign-off?dealer=ALDER", DECISION).status == 409


def test_a_dealers_record_has_earlier_reviews_signed_or_not(tmp_path):
    venue = write_worked(tmp_path / "venue")
    for day in (2, 3, 4):
        period = {"first": date(2024, 1, day), "last": date(2024, 1, day)}
        surveillance.review(venue, **period, out=tmp_path / f"day-{day}", assume_complete=True)
    entry = surveillance.decide(tmp_path / "day-3", "BIRCH", action="warn", by="A", reason="Absent all day")
    with serving(tmp_path / "day-4") as site:
        page = site.get(SIGN)
        assert page.column("record", "Decision") == ["Warn", "Not signed"]
        assert page.column("record", "Period")[0] == f"{entry['label']}, indicative"
        page = site.get("decisions")
        earlier = dict(
            zip(page.column("dealers", "Dealer"), page.column("dealers", "Latest earlier reviews"), strict=True)
        )
        assert "loses (warn)" in earlier["BIRCH Birch Markets"]
