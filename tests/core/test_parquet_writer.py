from decimal import Decimal

import duckdb
import polars as pl
import pytest

from surveillance.core import parquet_writer
from surveillance.core.parquet_writer import TableWriter


@pytest.mark.parametrize("group_rows", [1, 1000])
def test_enums_that_differ_by_day_are_read_back_as_text(tmp_path, monkeypatch, group_rows):
    monkeypatch.setattr(parquet_writer, "GROUP_ROWS", group_rows)
    days = [[], ["ALDER", None], [None], [f"D{number}" for number in range(300)], ["BIRCH", "ALDER"]]
    writer, plain = TableWriter(tmp_path / "days.parquet"), []
    for dealers in days:
        frame = pl.DataFrame({"dealer": dealers}, {"dealer": pl.String}).with_columns(
            ts=pl.lit(1).cast(pl.Datetime("ns", "UTC")), bid=pl.lit(Decimal("1.13"), pl.Decimal(18, 6))
        )
        plain.append(frame)
        writer.add(frame.cast({"dealer": pl.Enum([name for name in dealers if name])}))
    writer.close()
    written = pl.read_parquet(writer.path)
    assert written.schema == plain[0].schema
    assert written.equals(pl.concat(plain))
    assert duckdb.read_parquet(str(writer.path)).filter("dealer = 'ALDER'").count("*").fetchall() == [(2,)]
