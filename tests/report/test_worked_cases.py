"""Every worked case, with its odd dealers and empty tables, must come out as pages."""

import pytest
from markupsafe import escape

import surveillance
from surveillance.pages.html import render
from surveillance.report.committee import committee_context
from surveillance.report.links import Links
from surveillance.report.scorecard import scorecard_context
from surveillance.report.tables import ReviewTables
from tests.venues import FIXTURES, read_case, write_case

CASES = sorted(path.relative_to(FIXTURES).with_suffix("").as_posix() for path in FIXTURES.glob("*/*.toml"))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_dealers_page_has_its_reason_and_its_route(name, tmp_path):
    case = read_case(name)
    tables = ReviewTables(surveillance.review(write_case(case, tmp_path), **case["review"]))
    committee = render("review.html", **committee_context(tables, Links()))
    for dealer, verdict in tables.verdicts.items():
        assert f">{escape(dealer)}</a>" in committee
        opening = render("scorecard.html", **scorecard_context(tables, dealer, Links())).partition("<h2")[0]
        assert escape(verdict["reason"]) in opening
        assert escape(verdict["route"] or "") in opening
