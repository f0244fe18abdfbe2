"""What may and may not be written into a review once it is signed."""

import re
import shutil

import pytest

import surveillance
from surveillance.results.printed import add_printed
from tests.shared import ROOT
from tests.venues import write_file
from tests.worked import TWO_DAYS, contents, write_worked

pytestmark = pytest.mark.slow
PRINTED = ("review.pdf", "scorecards/ALDER.pdf", "scorecards/ALDER.xlsx")


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signed")
    surveillance.review(write_worked(folder / "venue"), **TWO_DAYS, out=folder / "review")
    surveillance.decide(folder / "review", "BIRCH", action="warn", by="Market Regulation", reason="Absent")
    return folder / "review"


@pytest.fixture
def printed(signed, tmp_path):
    review = shutil.copytree(signed, tmp_path / "review")
    for name in PRINTED:
        write_file(tmp_path / "drafts" / name, name)
    add_printed(review, tmp_path / "drafts", PRINTED)
    return review


def problems(review):
    return [f"{fault.file} {fault.problem}" for fault in surveillance.verify(review).problems]


def test_printed_files_may_come_and_go(printed):
    assert (printed / "review.pdf").is_file()
    assert problems(printed) == []
    (printed / "scorecards/ALDER.pdf").unlink()
    assert problems(printed) == []


def test_a_print_that_was_changed_or_slipped_in_is_named(printed):
    write_file(printed / "review.pdf", "All keep")
    write_file(printed / "scorecards/BIRCH.pdf", "BIRCH keeps")
    assert problems(printed) == [
        "review.pdf was changed after it was printed",
        "scorecards/BIRCH.pdf was added to the review",
    ]


def test_a_changed_list_of_prints_vouches_for_nothing(printed):
    listing = printed / "printed.json"
    listing.write_text(listing.read_text().replace("ALDER.pdf", "BIRCH.pdf"))
    assert problems(printed) == [
        "printed.json has been changed",
        *(f"{name} was added to the review" for name in PRINTED),
    ]


WRITERS = {
    "review": lambda review, out: (
        "review",
        review.parent / "venue",
        "--from",
        "2024-01-02",
        "--to",
        "2024-01-03",
        "--out",
        out,
    ),
    "report": lambda review, out: ("report", review, "--out", out),
    "simulate": lambda review, out: ("simulate", out, "--from", "2024-01-02", "--to", "2024-01-02"),
    "demo": lambda review, out: ("demo", "--out", out),
    "init": lambda review, out: ("init", out),
    "import": lambda review, out: ("import", out, "trades", review.parent / "venue/trades.csv"),
    "margin": lambda review, out: (
        "margin",
        ROOT / "fixtures/margin/positions.csv",
        "--rulebook",
        "cbot",
        "--as-of",
        "2024-03-28",
        "--out",
        out,
    ),
    "index": lambda review, out: ("index", "settle", "--month", "2003-04", "--out", out),
    "explain": lambda review, out: ("explain", review, "ALDER", "--date", "2024-01-02", "--html", out / "index.html"),
    "sql": lambda review, out: ("sql", review, "from verdicts", "--out", out / "verdicts.parquet"),
    "a copy in a select": lambda review, out: ("sql", review, f"with x as (copy verdicts to '{out}/x.csv') select 1"),
    "sql's copy": lambda review, out: ("sql", review, f"copy (select 1) to '{out}/verdicts.parquet'"),
}


@pytest.mark.parametrize("place", [".", "scorecards", "new/deeper"])
@pytest.mark.parametrize("command", WRITERS)
def test_no_command_writes_into_it(surveil, signed, command, place):
    before = sorted(signed.rglob("*")), contents(signed)
    ran = surveil(*WRITERS[command](signed, signed / place))
    assert ran.status == 2
    assert re.search("review|is not empty|venue.toml", ran.err.replace(str(signed), ""))
    assert (sorted(signed.rglob("*")), contents(signed)) == before
