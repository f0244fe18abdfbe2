import polars as pl
import pytest

from surveillance.engine import daily_tables
from surveillance.engine.bundles import Bundle, bundled


@pytest.mark.parametrize("group_rows", [1, 5, 1000])
def test_every_day_is_written_once_and_in_order(tmp_path, monkeypatch, group_rows):
    monkeypatch.setattr(daily_tables, "GROUP_ROWS", group_rows)
    days = [{"long": [1, 2, 3], "rare": [1]}, {}, {"long": [4, 5, 6]}, {"long": [7], "rare": [2]}]
    bundles = [Bundle(tmp_path / f"{number}.zip") for number in range(len(days))]
    for bundle, tables in zip(bundles, days, strict=True):
        bundle.path.write_bytes(bundled({name: pl.DataFrame({"n": rows}) for name, rows in tables.items()}))
    files = daily_tables.DailyTables(bundles, tmp_path).files()
    written = {name: pl.read_parquet(path)["n"].to_list() for name, path in files.items()}
    assert written == {"long": [1, 2, 3, 4, 5, 6, 7], "rare": [1, 2]}
