import subprocess
import sys
import zipfile

import pytest

from tests.shared import ROOT


@pytest.mark.slow
def test_a_wheel_holds_all_that_it_needs_outside_the_checkout(tmp_path, week):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = f"""
import surveillance
assert surveillance.__file__.startswith({str(tmp_path)!r}), surveillance.__file__
from surveillance.sql.library import named_queries
surveillance.review({str(week)!r}, quarter="2024Q1", as_of=__import__("datetime").date(2024, 1, 9), out="out")
print(surveillance.verify("out", recompute=True).ok, len(named_queries()) > 12)
"""
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path / "site", capture_output=True, text=True)
    assert ran.stdout == "True True\n", ran.stderr
