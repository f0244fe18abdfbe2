"""The tutorial's commands, and the output that it shows for them."""

import re
import shlex
import shutil
import subprocess

import pytest

from tests.shared import ROOT

BLOCKS = re.findall(r"```(sh|text)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), re.S)
RUN_ELSEWHERE = ("pip install", "surveil serve")  # the wheel and the workbench have tests of their own


def lines_of(text):
    return {" ".join(line.split()) for line in text.splitlines()} - {""}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="its last step prints through Chromium")
def test_the_tutorial_runs_and_prints_what_it_shows(surveil, tmp_path, monkeypatch):
    (tmp_path / "fixtures").symlink_to(ROOT / "fixtures")
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, block in BLOCKS:
        if language == "text":
            assert lines_of(block) <= lines_of(printed), printed
            continue
        printed = ""
        for line in block.splitlines():
            if line.startswith("cp "):
                subprocess.run(shlex.split(line), check=True)
            elif not line.startswith(RUN_ELSEWHERE):
                ran = surveil(*shlex.split(line)[1:])
                assert ran.status == 0, (line, ran.err)
                printed += ran.out
    assert (tmp_path / "review/scorecards/BIRCH.pdf").read_bytes().startswith(b"%PDF")
