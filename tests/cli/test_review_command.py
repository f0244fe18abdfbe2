import json
import os
import subprocess
import sys

import pytest

import surveillance
from tests.venues import TABLES as DEFAULTS
from tests.venues import write_venue
from tests.worked import TABLES, write_worked

PERIOD = ("--from", "2024-01-02", "--to", "2024-01-03")


@pytest.mark.slow
def test_verdicts_come_with_their_figures_and_then_warnings(surveil, tmp_path):
    venue = write_worked(tmp_path / "venue", "[policy]\nnear_best = 0.02", rfq_responses=None, quotes=_without("BIRCH"))
    ran = surveil("review", venue, *PERIOD, "--out", tmp_path / "out", "--set", "policy.activity_basis=both")
    assert ran.status == 0
    assert ran.out.index("presence 98.1% in ACME1C month 1") < ran.out.index("BIRCH is assigned but has no row")
    for words in ("Indicative", "90% (the default)", "$0.02 (the exchange's choice)", "both (set for this run)"):
        assert words in ran.out


def _without(dealer):
    return "\n".join(line for line in TABLES["quotes"].splitlines() if dealer not in line)


@pytest.mark.slow
def test_json_and_fail_on(surveil, tmp_path):
    command = ("review", write_worked(tmp_path / "venue"), *PERIOD, "--out", tmp_path / "out", "--json")
    ran = surveil(*command, "--fail-on", "loses")
    assert ran.status == 1
    assert [(row["dealer"], row["verdict"]) for row in json.loads(ran.out)["verdicts"]] == [
        ("ALDER", "keeps"),
        ("BIRCH", "loses"),
    ]
    assert surveil(*command, "--fail-on", "undetermined").status == 0


@pytest.mark.slow
def test_names_cannot_style_or_drive_the_terminal(surveil, tmp_path):
    name = "[bold]A[/x]\x1b[2J:smile:"
    dealers = f"dealer,member,registration,records\n{name},y,sec_dealer,y"
    venue = write_venue(tmp_path / "venue", dealers=dealers, assignments=f"dealer,product\n{name},ACME1C")
    ran = surveil("review", venue, *PERIOD, "--out", tmp_path / "out")
    assert "[bold]A[/x]\\x1b[2J:smile:" in ran.out
    assert "\x1b" not in ran.out


def test_help_loads_no_heavy_library():
    script = (
        "import sys, surveillance.cli; print({'polars', 'numpy', 'duckdb', 'pydantic', 'numba'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )


@pytest.mark.slow
def test_accented_paths_work_in_an_ascii_locale(tmp_path):
    venue = write_venue(tmp_path / "société", quotes={"février.csv": DEFAULTS["quotes"]})
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for words in (("review", venue, *PERIOD, "--out", tmp_path / "revué"), ("verify", tmp_path / "revué")):
        ran = subprocess.run([sys.executable, "-m", "surveillance", *words], env=ascii_only, capture_output=True)
        assert (ran.returncode, ran.stderr) == (0, b"")
    assert surveillance.open_review(tmp_path / "revué").manifest["inputs"][-2]["name"] == "quotes/février.csv"
