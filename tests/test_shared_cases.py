import pytest

import surveillance
from tests.shared import CASES, PROGRAMMES, SHARED, assert_matches, needs_shared, period_of, venue_of

pytestmark = needs_shared


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_expected_row_is_matched(case):
    assert_matches(surveillance.review(venue_of(case), **period_of(case)), case)


@pytest.mark.slow
def test_real_quotes_under_nqlx():
    review = surveillance.review(venue_of("real-taq"), **period_of("real-taq"), rulebook="nqlx")
    assert_matches(review, "real-taq", "expected-nqlx")


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("case", PROGRAMMES)
def test_every_expected_row_of_another_programme(case, surveil, tmp_path, monkeypatch):
    monkeypatch.chdir(SHARED / "programmes" / case)
    ran = surveil(
        "review", *(SHARED / "programmes" / case / "arguments").read_text().split(), "--out", tmp_path / "out"
    )
    assert ran.status == 0, ran.err
    assert_matches(surveillance.open_review(tmp_path / "out"), f"../programmes/{case}")
