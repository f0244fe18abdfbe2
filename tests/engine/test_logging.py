import logging
import re

import pytest

import surveillance
from tests.worked import write_worked

PERIOD = ("--from", "2024-01-02", "--to", "2024-01-03")


@pytest.mark.slow
def test_v_says_which_days_were_reused_and_what_each_stage_took(surveil, tmp_path):
    review = ("review", write_worked(tmp_path / "venue"), *PERIOD, "--out", tmp_path / "out")
    first = surveil("-v", *review)
    assert "2024-01-03 was measured" in first.err
    for stage in ("Reading files", "Measuring days", "Judging", "Drawing the pages"):
        assert re.search(rf"^{stage} took \d+\.\d\d s$", first.err, re.MULTILINE)
    assert "2024-01-03 is unchanged, and was reused" in surveil(*review, "--verbose").err
    assert surveil(*review).err == ""


def test_a_warning_shows_without_v_and_cannot_drive_the_terminal(surveil, monkeypatch):
    def warn(*arguments, **options):
        logging.getLogger("surveillance.engine").warning("look at \x1b[2J")
        raise surveillance.InputError([])

    monkeypatch.setattr("surveillance.evidence.explanation.explain", warn)
    assert surveil("explain", "review", "ALDER").err == "warning: look at \\x1b[2J\n"
    assert not logging.getLogger("surveillance").handlers
