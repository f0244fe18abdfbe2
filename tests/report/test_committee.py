import re

import pytest

import surveillance
from surveillance.core.resources import PACKAGE, TEMPLATES
from surveillance.report import charts
from surveillance.report.links import Links
from surveillance.report.tables import ReviewTables
from tests.report.reading import markup_of, text_of
from tests.report.scheme import write_scheme
from tests.worked import WEEK


@pytest.mark.slow
def test_the_pictures_come_before_any_table(scheme):
    assert markup_of(scheme / "index.html").partition("<table")[0].count("<svg") == 2


@pytest.mark.slow
def test_the_heat_map_has_each_days_state(scheme):
    figure = charts.heat_map(ReviewTables(surveillance.open_review(scheme)), Links())
    states = {note.partition(":")[0]: trace["name"] for trace in figure["data"] for note in trace["hovertext"]}

    def week(dealer):
        return [states.get(f"{dealer}, 2024-01-{day:02}") for day in range(8, 13)]

    assert week("BIRCH") == ["Enough", "Enough", "Short", "Short", "Nothing at all"]
    assert week("CEDAR") == ["Enough", "Enough", "Enough", "Unknown", "Nothing at all"]
    assert week("DOGWOOD") == ["Enough", "Enough", "Enough", None, None]


@pytest.mark.slow
def test_the_standings_put_a_dealer_beside_its_threshold(scheme):
    figure = charts.standings(ReviewTables(surveillance.open_review(scheme)), Links())
    traces = {trace["name"]: trace for trace in figure["data"]}
    assert (traces["Short"]["x"], traces["Short"]["y"]) == ([40], [0])  # BIRCH, with two days of five
    assert traces["Unknown"]["x"] == [60]
    assert set(traces["Needed"]["x"]) == {80, None}


@pytest.mark.slow
def test_it_lists_the_holes_and_the_verdicts_that_wait_on_them(scheme):
    shown = text_of(scheme / "index.html", unfolded=False)
    assert "2024-01-11 all day quotes dealer CEDAR Declared in data_gaps" in shown
    assert re.search(r"Supply the rows.* CEDAR . Loses . Keeps . Loses", shown)


@pytest.mark.slow
def test_a_review_as_of_a_date_shows_the_outlook(tmp_path):
    out = tmp_path / "out"
    surveillance.review(write_scheme(tmp_path / "venue"), **WEEK, as_of=WEEK["last"].replace(day=11), out=out)
    assert re.search(r"Outlook.* ALDER daily . Secured", text_of(out / "index.html", unfolded=False))
    assert re.search(r"Outlook.* daily . Out of reach", text_of(out / "scorecards/BIRCH.html", unfolded=False))


def test_no_source_or_template_names_a_built_in_path():
    for file in (*(PACKAGE / "report").glob("*.py"), *(PACKAGE / "pages").glob("*.py"), *TEMPLATES.glob("*.html")):
        assert not re.search(r"\b[ce][123]\b", file.read_text(encoding="utf-8")), file.name
