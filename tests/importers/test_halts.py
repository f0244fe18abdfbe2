import itertools

import pytest

from surveillance import import_files
from surveillance.reading import limits
from surveillance.reading.tables import load
from surveillance.venue.folder import VenueFolder
from surveillance.venue.tables import EXCLUSIONS
from tests.importers.landed import bare_venue, landed, refused
from tests.reading.samples import saved, utc

NYSE = "Halt Date,Halt Time,Symbol,Name,Exchange,Reason,Resume Date,NYSE Resume Time\n"
OPEN = "01/02/2024,10:00:00,ACME,Acme,NYSE,News pending,,\n"
RESUMED = "01/02/2024,10:00:00,ACME,Acme,NYSE,News pending,2024-01-03,09:45:00\n"
LATER = "01/05/2024,11:00:00,ACME,Acme,NYSE,LULD pause,2024-01-05,11:05:00\n"
RSS = """<?xml version="1.0" encoding="utf-8"?>
<rss version="2.0" xmlns:ndaq="http://www.nasdaqtrader.com/"><channel><item>
<ndaq:HaltDate>01/02/2024</ndaq:HaltDate><ndaq:HaltTime>10:00:00      .000</ndaq:HaltTime>
<ndaq:IssueSymbol>acme</ndaq:IssueSymbol><ndaq:ReasonCode>T1</ndaq:ReasonCode>
<ndaq:ResumptionDate>01/03/2024</ndaq:ResumptionDate><ndaq:ResumptionQuoteTime>09:40:00</ndaq:ResumptionQuoteTime>
<ndaq:ResumptionTradeTime>09:45:00</ndaq:ResumptionTradeTime></item></channel></rss>"""
START, END = utc(2024, 1, 2, 15), utc(2024, 1, 3, 14, 45)


def imported(venue, content):
    return import_files(venue, "exclusions", saved(venue.parent, content), "halts")


def halts(venue):
    return landed(venue, "exclusions", "underlying", "start", "end")


@pytest.mark.parametrize("rows", [OPEN + RESUMED, RESUMED + OPEN])
def test_a_halt_listed_with_and_without_its_resumption_ends_there(venue, rows):
    assert imported(venue, NYSE + rows).warnings == []
    assert landed(venue, "exclusions") == [(START, END, "halt", None, None, "ACME", "News pending", None)]


@pytest.mark.slow
def test_lists_fetched_at_different_times_give_one_result_in_any_order(tmp_path):
    for number, lists in enumerate(itertools.permutations([NYSE + OPEN, NYSE + LATER, RSS])):
        venue = bare_venue(tmp_path / str(number))
        for content in lists:
            imported(venue, content)
        assert halts(venue) == [("ACME", START, END), ("ACME", utc(2024, 1, 5, 16), utc(2024, 1, 5, 16, 5))]
        assert imported(venue, NYSE + OPEN).written == []


def test_each_open_halt_draws_a_warning_with_the_venues_own_first(venue):
    first, second = imported(venue, NYSE + OPEN.replace("ACME", "NA").replace("10:", "09:") + OPEN).warnings
    assert first.startswith("The halt of ACME at 2024-01-02 10:00:00 New York time has no resumption and is left open")
    assert second.startswith("The halt of NA at")
    assert halts(venue) == [("NA", utc(2024, 1, 2, 14), None), ("ACME", START, None)]


@pytest.mark.parametrize(("resumption", "warnings"), [("See Subsequent Halt,See Subsequent Halt", 0), (",", 1)])
def test_a_halt_runs_until_the_next_one(venue, resumption, warnings):
    assert len(imported(venue, NYSE + LATER + OPEN.replace(",,", f",{resumption}")).warnings) == warnings
    assert halts(venue)[0] == ("ACME", START, utc(2024, 1, 5, 16))


def test_a_list_that_a_spreadsheet_saved_again(venue):
    imported(venue, NYSE + ",,,,,,,\n02/01/2024,10:00:00,ACME,Acme,NYSE,News pending,16/01/2024,10:00\n\n")
    assert halts(venue) == [("ACME", START, utc(2024, 1, 16, 15))]


def test_the_exchanges_own_exclusions_stay(tmp_path):
    venue = bare_venue(tmp_path / "venue", exclusions="start,end,kind\n2024-01-02 09:00,2024-01-02 09:01,fast_market")
    imported(venue, RSS.encode("utf-16"))
    assert landed(venue, "exclusions", "kind", "start") == [("fast_market", START), ("halt", START)]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (NYSE + OPEN.replace("ACME", ""), "column symbol: is blank"),  # it would exclude the whole market
        (NYSE + RESUMED.replace("09:45:00", ""), "column end"),
        (NYSE + RESUMED.replace("2024-01-03", "2024-01-01"), "is before the halt began"),
        (RSS[:-20], "is not plain, whole XML"),
        (RSS.replace("<rss", '<!DOCTYPE rss [<!ENTITY a "aaaa">]><rss'), "is not plain, whole XML"),
        ("<html></html>", "is not an RSS feed"),
    ],
)
def test_faults(venue, tmp_path, content, problem):
    assert problem in refused(venue, "exclusions", saved(tmp_path, content), "halts")


@pytest.mark.slow
def test_the_limit_on_xml(venue, tmp_path):
    file = saved(tmp_path, RSS + " " * limits.XML_BYTES)
    assert "over the limit of 64 MiB" in refused(venue, "exclusions", file, "halts")


@pytest.mark.slow
@pytest.mark.parametrize("lists", list(itertools.permutations(["10:00:07.693,,", "10:00:07,{}", "10:00,,"])))
def test_one_halt_stamped_to_different_precisions(venue, lists):
    for listing in lists:
        stamp, _, resumption = listing.format("2024-01-03,09:45:00").partition(",")
        imported(venue, f"{NYSE}01/02/2024,{stamp},ACME,Acme,NYSE,LULD pause,{resumption}\n")
    assert halts(venue) == [("ACME", START + 7_693_000_000, END)]


def test_an_open_halt_is_put_before_reviews_until_it_has_resumed(venue):
    def notes():
        return load(EXCLUSIONS, VenueFolder.open(venue).sources(EXCLUSIONS)).notes

    imported(venue, NYSE + OPEN)
    imported(venue, NYSE + LATER.replace("ACME", "BOLT"))
    assert ["has no resumption" in note for note in notes()] == [True]
    imported(venue, NYSE + RESUMED)
    assert notes() == []
