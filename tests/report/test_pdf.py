import os
import shutil
import subprocess
import sys

import pytest

import surveillance
from surveillance.report import pdf
from tests.worked import TWO_DAYS, contents, write_worked

pytestmark = pytest.mark.slow
needs_chromium = pytest.mark.skipif(
    not pdf.find_chromium() and not os.environ.get("CI"), reason=f"no Chromium on PATH or in ${pdf.SETTING}"
)


@pytest.fixture
def out(tmp_path):
    surveillance.review(write_worked(tmp_path / "venue"), **TWO_DAYS, out=tmp_path / "out")
    return tmp_path / "out"


@needs_chromium
def test_a_signed_review_is_printed_and_still_verifies(surveil, out):
    surveillance.decide(out, "BIRCH", action="warn", by="Market Regulation", reason="First failure")
    before = contents(out)
    assert surveil("report", out, "--pdf").status == 0
    added = {name.replace(os.sep, "/") for name, _ in contents(out).items() - before.items()}
    own = {f"scorecards/{dealer}.{kind}" for dealer in ("ALDER", "BIRCH") for kind in ("pdf", "xlsx")}
    assert added == {"review.pdf", "printed.json", *own}
    assert surveillance.verify(out).problems == ()
    assert (out / "review.pdf").read_bytes().startswith(b"%PDF")
    if shutil.which("pdftotext"):
        text = subprocess.run(["pdftotext", out / "scorecards/BIRCH.pdf", "-"], capture_output=True).stdout.decode()
        assert "Loses the exemption" in text
        assert "Left to the exchange" in text  # folded on the screen
        assert "ALDER" not in text


def test_with_no_chromium_it_says_how_to_get_one_and_still_writes_the_workbooks(surveil, out, monkeypatch, tmp_path):
    monkeypatch.delenv(pdf.SETTING, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PLAYWRIGHT_BROWSERS_PATH", str(tmp_path))
    monkeypatch.setattr(pdf, "_USUAL_PLACES", ())
    ran = surveil("report", out, "--pdf")
    assert ran.status == 2
    assert "apt install chromium" in " ".join(ran.err.split())
    assert (out / "scorecards/ALDER.xlsx").is_file()
    assert not list(out.rglob("*.pdf"))
    assert surveillance.verify(out).problems == ()


def test_a_setting_that_names_no_program_is_refused(out, monkeypatch, tmp_path):
    monkeypatch.setenv(pdf.SETTING, str(tmp_path / "nowhere"))
    with pytest.raises(surveillance.InputError, match="nowhere, which is not a program"):
        surveillance.redraw(out, pdf=True, out=tmp_path / "pages")
    assert not (tmp_path / "pages").exists()


@pytest.mark.skipif(not shutil.which("false"), reason="needs a program that only fails")
def test_a_browser_that_will_not_start_is_named(out, monkeypatch):
    monkeypatch.setenv(pdf.SETTING, "false")
    with pytest.raises(surveillance.InputError, match=r"could not print with .*false"):
        surveillance.redraw(out, pdf=True)


def test_without_playwright_it_names_the_extra(out, monkeypatch):
    monkeypatch.setitem(sys.modules, "playwright.sync_api", None)
    with pytest.raises(surveillance.InputError, match="pdf extra"):
        surveillance.redraw(out, pdf=True)
