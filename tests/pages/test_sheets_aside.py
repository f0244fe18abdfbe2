import polars as pl
import pytest

from surveillance.pages import sheets_aside
from surveillance.pages.sheets import write_workbook

pytestmark = pytest.mark.slow
TABLES = {"rows": pl.DataFrame({"number": range(sheets_aside.WORTH_A_PROCESS // 2), "text": "=1+1"})}
NOTES = {"rows": "A note"}


@pytest.mark.parametrize("has_python", [True, False])
def test_a_large_workbook_is_the_same_whichever_process_makes_it(tmp_path, monkeypatch, has_python):
    write_workbook(tmp_path / "here.xlsx", TABLES, footnotes=NOTES)
    if has_python:
        monkeypatch.setattr(sheets_aside, "write_workbook", lambda *_, **__: pytest.fail("it was written here"))
    else:
        monkeypatch.setattr("sys.executable", str(tmp_path / "none"))
    with sheets_aside.workbook_aside(tmp_path / "aside.xlsx", TABLES, NOTES):
        pass
    assert (tmp_path / "aside.xlsx").read_bytes() == (tmp_path / "here.xlsx").read_bytes()
